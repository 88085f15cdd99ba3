"""Under a spread, no wrong number passes where the rays themselves are rough or too faint to be averaged."""

import numpy as np
import pytest

import berreman as bm
from berreman_verify import validate, validate_mixing

AIR = bm.isotropic(n=1)
WAVELENGTH = 600e-9
BAND = 1e-9
LIGHT = {"wavelength": WAVELENGTH, "angle_deg": 0, "backend": "numpy"}
ASKED = {"spread": bm.Spread(bandwidth=BAND), "risky": 1, "random": 0, "progress": False}
NODES, WEIGHTS = np.polynomial.hermite.hermgauss(12)
K0 = 2 * np.pi / (WAVELENGTH + BAND * NODES / np.sqrt(4 * np.log(2)))
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def airy_t(n, d):
    phase = np.exp(1j * K0 * n * d)
    return 4 * n / (1 + n) ** 2 * phase / (1 - ((n - 1) / (n + 1) * phase) ** 2)


def ramp_powers(top, bottom, d, substrate, steps=6000):
    """Mean R and T at normal incidence for a linear ramp of eps, by Runge-Kutta from the substrate up."""

    def slope(z, y):
        return 1j * K0 * np.array([y[1], (top**2 + (bottom**2 - top**2) * z / d) * y[0]])

    y = np.array([1, substrate], complex)[:, None] + 0 * K0
    h = -d / steps
    for z in d + h * np.arange(steps):
        a = slope(z, y)
        b = slope(z + h / 2, y + h / 2 * a)
        c = slope(z + h / 2, y + h / 2 * b)
        y = y + h / 6 * (a + 2 * b + 2 * c + slope(z + h, y + h * c))
    e, m = y
    return WEIGHTS @ abs((e - m) / (e + m)) ** 2, WEIGHTS @ abs(2 / (e + m)) ** 2 * substrate


def ramp(top, bottom, d, substrate, **options):
    layer = bm.linear_gradient(bm.isotropic(n=top), bm.isotropic(n=bottom), d, **options)
    return bm.Stack(AIR, [layer], bm.isotropic(n=substrate))


def polariser(k):
    return bm.Stack(AIR, [bm.Layer(bm.biaxial(n=(1.5, 1.5 + 1j * k, 1.5)), 20e-6)], AIR)


def test_a_given_tolerance_holds_for_a_graded_layer_under_a_spread():
    """The solver's R_ss is 1.4e-8 from that of Runge-Kutta."""
    stack = ramp(1.5, 2.5, 60e-9, 1.5)
    true, _ = ramp_powers(1.5, 2.5, 60e-9, 1.5)
    claimed = bm.solve(stack, **LIGHT, spread=ASKED["spread"]).R_ss
    report = validate(stack, **LIGHT, **ASKED, results={"R_ss": claimed}, tolerance=1e-10)
    assert abs(claimed - true) < 1e-10 or not report.ok


def test_the_right_mean_of_a_graded_layer_does_not_fail():
    """Runge-Kutta's R_ss is right to 1e-13."""
    true, _ = ramp_powers(1.5, 2.5, 60e-9, 1.5)
    report = validate(ramp(1.5, 2.5, 60e-9, 1.5), **LIGHT, **ASKED, results={"R_ss": true}, tolerance=1e-10)
    assert report.verdict != "failed"


def test_a_relative_tolerance_holds_for_faint_light_through_a_graded_layer_under_a_spread():
    """T_ss is 1e-16. The truth is Runge-Kutta through the ramp, and a 2×2 matrix for the gold."""
    gold = 0.2 + 3j
    layers = [bm.Layer(bm.isotropic(n=gold), 600e-9), *ramp(1.5, 2.5, 60e-9, 1).layers]
    stack = bm.Stack(AIR, layers, AIR)
    y = np.ones((2, len(K0)), complex)
    h = -60e-9 / 2000

    def slope(z, y):
        return 1j * K0 * np.array([y[1], (2.25 + 4 * z / 60e-9) * y[0]])

    for z in 60e-9 + h * np.arange(2000):
        a = slope(z, y)
        b = slope(z + h / 2, y + h / 2 * a)
        c = slope(z + h / 2, y + h / 2 * b)
        y = y + h / 6 * (a + 2 * b + 2 * c + slope(z + h, y + h * c))
    cos, sin = np.cos(K0 * gold * 600e-9), np.sin(K0 * gold * 600e-9)
    true = WEIGHTS @ abs(2 / ((cos - 1j * gold * sin) * y[0] + (cos - 1j * sin / gold) * y[1])) ** 2
    claimed = bm.solve(stack, **LIGHT, spread=ASKED["spread"]).T_ss
    assert abs(claimed / true - 1) < 1e-6
    report = validate(stack, **LIGHT, **ASKED, results={"T_ss": claimed}, relative_tolerance=1e-9)
    assert abs(claimed / true - 1) < 1e-9 or not report.ok


@pytest.mark.parametrize("name", ["faraday_rotation_deg", "faraday_ellipticity_deg"])
def test_a_faraday_angle_of_the_blocked_polarisation_is_checked_under_a_spread(name):
    """An aligned polariser (T_ss = 6e-19) turns nothing, by symmetry."""
    assert not validate(polariser(0.1), **LIGHT, **ASKED, results={name: [0, 33.0]}).ok


def test_delta_t_behind_a_polariser_is_checked_under_a_spread():
    """Airy's formula gives 358.4°, at T_ss = 4e-37."""
    true = np.degrees(np.angle(WEIGHTS @ (airy_t(1.5 + 0.2j, 20e-6) * airy_t(1.5, 20e-6).conj())))
    assert abs(true) < 2
    assert not validate(polariser(0.2), **LIGHT, **ASKED, results={"delta_t_deg": 123.0}).ok


@pytest.mark.parametrize(
    ("results", "options"), [({"psi_t_deg": 5.0}, {}), ({"T_ss": 5e-15}, {"relative_tolerance": 1e-3})]
)
def test_light_whose_power_underflows_is_not_absent_under_a_spread(results, options):
    """At normal incidence Ψ_t is 45° by symmetry, and T is 1e-546."""
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=0.2 + 3j), 20e-6)], AIR)
    assert not validate(stack, **LIGHT, **ASKED, results=results, **options).ok


def test_validate_mixing_holds_a_given_tolerance_with_a_graded_layer_under_a_spread():
    """The reference is `mix` with the ramp solved to 1e-13."""
    crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("3m", d33=1e-10, d22=1e-10))
    pump = bm.Beam(wavelength=1.5e-6, angle_deg=0, jones=(1e6, 0))

    def mixed(**options):
        stack = bm.Stack(AIR, ramp(1.5, 2.5, 30e-9, 1, **options).layers, crystal)
        return bm.mix(stack, pump, spread=ASKED["spread"])

    claimed = mixed()
    error = abs(claimed.reflected_flux / mixed(tolerance=1e-13).reflected_flux - 1)
    report = validate_mixing(claimed, tolerance=1e-10, quantities=["reflected_flux"], points=1)
    assert error < 1e-10 or not report.ok
