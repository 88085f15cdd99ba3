"""The search finds the orders of whatever makes fringes. The data are sums of Fresnel's coefficients."""

import numpy as np
import pytest

import berreman as bm
from berreman import Parameter, nm, um
from helpers import AIR, close

SILICON = 3.88 + 0.02j


def s_reflectance(indices, thicknesses, angle_deg):
    q = [np.sqrt(n * n - np.sin(np.radians(angle_deg)) ** 2 + 0j) for n in (1, *indices, SILICON)]
    r = (q[-2] - q[-1]) / (q[-2] + q[-1])
    for at in range(len(thicknesses), 0, -1):
        r = r * np.exp(4j * np.pi * q[at] * thicknesses[at - 1] / (633 * nm))
        upper = (q[at - 1] - q[at]) / (q[at - 1] + q[at])
        r = (upper + r) / (1 + upper * r)
    return abs(r) ** 2


def films(*pairs):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d) for n, d in pairs], bm.isotropic(n=SILICON))


@pytest.mark.filterwarnings("ignore:.*fit as well")
def test_the_order_of_an_incoherent_wave_plate():
    wavelength = np.linspace(630, 636, 7) * nm
    slow, fast = ((n - 1) / (n + 1) for n in (1.553, 1.544))
    phase = np.exp(2j * np.pi * 0.009 * 510 * um / wavelength)
    cross = ((1 - slow**2) * (1 - fast**2) * phase / (1 - (slow * fast * phase) ** 2)).real
    both = (1 - slow**2) / (1 + slow**2) + (1 - fast**2) / (1 + fast**2)
    powers = {"T_pp": (both + 2 * cross) / 4, "T_ps": (both - 2 * cross) / 4}
    data = bm.Measurement(wavelength=wavelength, angle_deg=0, **powers, errors=dict.fromkeys(powers, 0.01))
    quartz = bm.biaxial(n=(1.553, 1.544, 1.544)).rotated(0, 45)

    def plate(d):
        return bm.Stack(AIR, [bm.Layer(quartz, d, coherent=False)], AIR)

    close(bm.fit(plate, data, {"d": Parameter(440 * um, 300 * um, 700 * um)}).values["d"] / um, 510, 1e-3)


@pytest.mark.parametrize("is_repeated", [False, True])
def test_the_orders_of_an_index(is_repeated):
    data = bm.Measurement(
        wavelength=633 * nm, angle_deg=70, R_ss=s_reflectance([1.62], [5 * um], 70), errors={"R_ss": 0.002}
    )

    def model(n):
        stack = films((n, 5 * um / 50 if is_repeated else 5 * um))
        return bm.Stack(AIR, [bm.Repeat(stack.layers, 50)], stack.substrate) if is_repeated else stack

    with pytest.warns(bm.AccuracyWarning, match="as well"):
        found = bm.fit(model, data, {"n": Parameter(1.5, 1.4, 1.8)})
    assert found.other_minima


@pytest.mark.filterwarnings("ignore:.*fit as well")
@pytest.mark.slow
@pytest.mark.parametrize(("d", "n", "oxide", "seed"), [(5753, 1.4065, 96, 1), (6455, 1.955, 151, 0)])
def test_the_search_goes_on_where_a_wrong_fringe_passes_for_noise(d, n, oxide, seed):
    angles = np.linspace(20, 60, 21)
    noise = np.random.default_rng(seed).standard_normal(21)
    power = s_reflectance([n, 1.46], [d * nm, oxide * nm], angles) + 0.003 * noise
    data = bm.Measurement(wavelength=633 * nm, angle_deg=angles, R_ss=power, errors={"R_ss": 0.003})
    free = {"d": Parameter(4000, 0, 8000), "n": Parameter(1.8, 1.3, 2.5), "e": Parameter(100, 0, 450)}
    found = bm.fit(lambda d, n, e: films((n, d * nm), (1.46, e * nm)), data, free)
    assert found.chi_squared <= noise @ noise


def test_orders_at_one_wavelength_with_no_errors_and_one_degree_of_freedom():
    power = s_reflectance([1.46], [350 * nm], 70) + np.array([-0.002, 0.002])
    data = bm.Measurement(wavelength=633 * nm, angle_deg=70, azimuth_deg=[0, 90], R_ss=power)
    with pytest.warns(bm.AccuracyWarning, match="as well"):
        found = bm.fit(lambda d: films((1.46, d)), data, {"d": Parameter(50 * nm, 0, 500 * nm)})
    assert min(abs(one.values["d"] / nm - 350) for one in (found, *found.other_minima)) < 1e-3


def test_the_twin_of_an_antireflection_coatings_index():
    angles = np.array([0, 5, 10.0])
    power = s_reflectance([1.7], [80 * nm], angles)
    data = bm.Measurement(wavelength=633 * nm, angle_deg=angles, R_ss=power, errors={"R_ss": 0.002})
    with pytest.warns(bm.AccuracyWarning, match="as well"):
        found = bm.fit(lambda n: films((n, 80 * nm)), data, {"n": Parameter(2.2, 1.5, 2.5)})
    close(found.values["n"], 1.7, 1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::berreman.AccuracyWarning")
@pytest.mark.parametrize("thickness", [130, 137, 170])
def test_the_order_of_a_film_whose_spline_starts_flat(thickness):
    """While the heights are wrong, the right thickness looks no better than any other."""
    energy, angle = np.linspace(1.5, 4, 61), np.array([[55.0], [65], [75]])
    wavelength = 1239.841984 * nm / energy
    eps = [1, 2 + 9 / (3.2**2 - energy**2 - 0.9j * energy), 2.25]
    q = [np.sqrt(one - np.sin(np.radians(angle)) ** 2 + 0j) for one in eps]
    trip = np.exp(4j * np.pi * q[1] * thickness * nm / wavelength)

    def airy(a, b, c):
        top, bottom = (a - b) / (a + b), (b - c) / (b + c)
        return (top + bottom * trip) / (1 + top * bottom * trip)

    rho = airy(*(k / one for k, one in zip(q, eps, strict=True))) / airy(*q)
    angles = {"psi_deg": np.degrees(np.arctan(abs(rho))), "delta_deg": -np.angle(rho, deg=True) % 360}
    data = bm.Measurement(
        wavelength=wavelength, angle_deg=angle, **angles, errors=dict.fromkeys(angles, 0.02)
    )
    knots = bm.Spline.knots(1.5, 5, 0.25)

    def model(d, constant, heights):
        film = bm.Layer(bm.isotropic(eps=constant + bm.Spline(knots, heights)), d * nm)
        return bm.Stack(AIR, [film], bm.isotropic(n=1.5))

    start = {
        "d": Parameter(100, 50, 200),
        "constant": Parameter(2, low=1),
        "heights": Parameter(np.ones(len(knots) - 4), low=0),
    }
    close(bm.fit(model, data, start).values["d"], thickness, 0.5)
