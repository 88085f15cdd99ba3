"""Fits with a spread, a scale, the other kind of Ψ, a spline or a pump; and the residuals of a finished fit.

The data come from Airy's sum and from closed forms, averaged by brute force.
"""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from benchmarks import fit_spline
from benchmarks.fit_search import WAVELENGTH

import berreman as bm
from berreman import Parameter, nm, um
from berreman.files.fitted import fit_stack_file, fitted_text
from berreman.files.stack_file import StackFile
from helpers import AIR, close

SILICON = 3.9 + 0.02j
NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)


def airy(n, d, below, wavelength=WAVELENGTH, angle_deg=0):
    """r_p and r_s of one film."""
    eps = [1, n**2, below**2]
    q = [np.sqrt(one - np.sin(np.deg2rad(angle_deg)) ** 2 + 0j) for one in eps]
    echo = np.exp(4j * np.pi * q[1] * d / wavelength)
    found = []
    for a, b, c in ([q[i] / eps[i] for i in range(3)], q):
        top = (a - b) / (a + b)
        bottom = (b - c) / (b + c) * echo
        found.append((top + bottom) / (1 + top * bottom))
    return found


def uneven(d, share, angle_deg=0):
    """The means of |r_p|², |r_s|² and r_s r_p* over an oxide's thicknesses."""
    p, s = airy(1.46, d * (1 + share * NODES[:, None]), SILICON, angle_deg=angle_deg)
    return [WEIGHTS @ one / 2 for one in (abs(p) ** 2, abs(s) ** 2, s * p.conj())]


def reflectance(values):
    return bm.Measurement(wavelength=WAVELENGTH, angle_deg=0, R_ss=values)


def oxide(d):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.46), d, name="film")], bm.isotropic(n=SILICON))


def fit(*arguments, **options):
    return bm.fit(*arguments, backend="numpy", **options)


@pytest.mark.parametrize("start", [0, 0.03])
def test_a_spread_of_thickness_is_fitted(start):
    spread = bm.Spread(thickness={"film": Parameter(start)})
    found = fit(oxide, reflectance(uneven(900 * nm, 0.06)[1]), {"d": 890 * nm}, spread=spread)
    close([found.values["d"] / (900 * nm), found.values["thickness_spread_film"] / 0.06], 1, 1e-5)


def test_each_measurement_may_have_its_own_spread():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    band = WAVELENGTH + 8 * nm / np.sqrt(8 * np.log(2)) * nodes[:, None]
    blurred = weights @ abs(airy(1.46, 900 * nm, SILICON, band)[1]) ** 2 / weights.sum()
    data = [reflectance(uneven(900 * nm, 0)[1]), reflectance(blurred)]
    found = fit(oxide, data, {"d": 890 * nm}, spread=[None, bm.Spread(bandwidth=Parameter(0))])
    close(found.values["bandwidth_1"] / nm, 8, 1e-3)


@pytest.mark.parametrize("unit", [1, 3e4, 1e-9])
def test_a_film_is_found_under_an_unknown_scale_and_offset(unit):
    data = reflectance(unit * (7 * abs(airy(1.33, 1730 * nm, 1)[1]) ** 2 + 0.1))
    found = fit(
        lambda d: bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.33), d)], AIR),
        data,
        {"d": Parameter(100 * nm, 0, 3 * um)},
        scale=Parameter(1),
        offset=Parameter(0),
    )
    close(np.array(list(found.values.values())) / [1730 * nm, 7 * unit, 0.1 * unit], 1, 1e-6)


def test_scale_and_offset_may_drift_with_the_wavelength():
    along = (WAVELENGTH - 400 * nm) / (400 * nm)
    data = reflectance((1 + 4 * along) * abs(airy(1.33, 1730 * nm, 1)[1]) ** 2 + 0.2 + 0.4 * along**2)
    found = fit(
        lambda d: bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.33), d * nm)], AIR),
        data,
        {"d": Parameter(100, 0, 3000)},
        scale=Parameter([1, 1]),
        offset=Parameter([0, 0, 0]),
    )
    close(np.hstack(list(found.values.values())), [1730, 1, 5, 0.2, 0.3, 0.6], 1e-6)


def test_each_measured_power_has_its_own_scale():
    power = uneven(300 * nm, 0)[1]
    data = [reflectance(0.5 * power), reflectance(2 * power)]
    found = fit(oxide, data, {"d": 290 * nm}, scale=Parameter(1))
    close([found.values["scale_0"], found.values["scale_1"]], [0.5, 2], 1e-7)
    close(fit(oxide, data, {"d": 290 * nm}, scale=[0.5, 2]).values["d"] / nm, 300, 1e-6)
    with pytest.warns(bm.AccuracyWarning, match="scale=Parameter"):
        fit(oxide, data[0], {"d": 290 * nm})


def test_the_polarised_psi_is_fitted_on_request():
    p, s, cross = uneven(600 * nm, 0.02, 70)
    psi = np.rad2deg(np.arctan2(2 * abs(cross), s - p)) / 2
    data = bm.Measurement(
        wavelength=WAVELENGTH, angle_deg=70, psi_deg=psi, delta_deg=np.angle(cross, deg=True)
    )
    spread = bm.Spread(thickness={"film": 0.02})
    found = fit(oxide, data, {"d": 595 * nm}, spread=spread, psi="polarised")
    close(found.residuals(), 0, 1e-3)
    assert "polarised" not in str(found)
    assert 'psi="polarised"' in str(fit(oxide, data, {"d": 595 * nm}, spread=spread))
    constants = bm.fit_nk(
        lambda n, k: bm.Stack(
            AIR, [bm.Layer(bm.isotropic(n=n + 1j * k), 600 * nm, name="film")], oxide(0).substrate
        ),
        data.within(400 * nm, 420 * nm),
        1.455,
        spread=spread,
        psi="polarised",
        search=False,
        backend="numpy",
    )
    close(constants.n + 1j * constants.k, 1.46, 1e-5)


def test_channels_that_are_marked_polarised_are_fitted_so():
    p, s, cross = uneven(600 * nm, 0.02, 70)
    length = np.hypot(s - p, 2 * abs(cross))
    unit = {"N": (s - p) / length, "C": 2 * cross.real / length, "S": 2 * cross.imag / length}
    plain = bm.Measurement(
        wavelength=WAVELENGTH, angle_deg=70, psi_deg=np.rad2deg(np.arccos(unit["N"])) / 2, **unit
    )
    data = bm.Measurement.of({name: replace(one, polarised=True) for name, one in plain.items()})
    close(fit(oxide, data, {"d": 599 * nm}, spread=bm.Spread(thickness={"film": 0.02})).residuals(), 0, 1e-3)


def test_the_angles_of_transmission_are_fitted():
    """At a bare face t_p / t_s = 1 / cos(θ₁ − θ₂)."""
    angles = np.array([40, 55, 70])
    inside = np.arcsin(np.sin(np.deg2rad(angles)) / 1.7)
    psi = np.rad2deg(np.arctan(1 / np.cos(np.deg2rad(angles) - inside)))
    data = bm.Measurement(wavelength=500 * nm, angle_deg=angles, psi_t_deg=psi, delta_t_deg=0)
    close(fit(lambda n: bm.Stack(AIR, [], bm.isotropic(n=n)), data, {"n": 1.5}).values["n"], 1.7, 1e-7)


@pytest.mark.filterwarnings("ignore:This is a poor fit")
@pytest.mark.slow
def test_a_spline_finds_an_absorbing_film_from_flat_heights():
    found, error_of_eps = fit_spline.fitted(250 * nm)
    assert abs(found.values["d"] - fit_spline.THICKNESS) < 0.5 * nm
    assert error_of_eps < 0.05


def test_heights_that_rest_on_zero_share_one_note():
    knots = bm.Spline.knots(1.6, 3, spacing_ev=0.5)

    def clear(heights):
        return bm.Stack(AIR, [], bm.isotropic(eps=2.25 + bm.Spline(knots, heights)))

    found = fit(clear, reflectance(0.04), {"heights": Parameter(np.ones(len(knots) - 4), low=0)})
    assert [note for note in found.notes if "bound" in note] == [
        "heights rests on its bound of 0 in 6 of its entries, whose errors mean little."
    ]


def test_chi2_is_fitted_to_a_rotation_pattern():
    """A free sheet of class D3h radiates i k₀ χ E₀² cos 3φ / 2 as p light; k₀ is that of the harmonic."""
    azimuth = np.arange(0, 120, 8)
    peak = 2 / 376.730313 * (2 * np.pi / (400 * nm) * 3e-20 * 1e16 / 2) ** 2
    phase = np.deg2rad(3 * (azimuth + 7))
    light = {"wavelength": 800 * nm, "angle_deg": 0, "azimuth_deg": azimuth}
    data = bm.Measurement(
        **light,
        reflected_intensity_p=peak * np.cos(phase) ** 2,
        reflected_intensity_s=peak * np.sin(phase) ** 2,
    )

    def sheet(chi, turn):
        along, across = np.cos(np.deg2rad(3 * turn)), np.sin(np.deg2rad(3 * turn))
        tensor = np.zeros((3, 3, 3))
        tensor[:2, :2, :2] = [[[along, across], [across, -along]], [[across, -along], [-along, -across]]]
        return bm.Stack(AIR, [bm.Sheet(0, chi2=chi * tensor)], AIR)

    found = fit(sheet, data, {"chi": 1e-20, "turn": 0}, pump=(1e8, 0))
    close([found.values["chi"] / 3e-20, abs(found.values["turn"]) / 7], 1, 1e-6)
    scaled = fit(
        sheet, data, {"chi": Parameter(1e-20, fixed=True), "turn": 0}, pump=[(1e8, 0)], scale=Parameter(1)
    )
    close(scaled.values["scale"], 9, 1e-5)


def test_the_residuals_and_their_jacobian_are_functions():
    data = bm.Measurement(
        wavelength=WAVELENGTH, angle_deg=0, R_ss=uneven(300 * nm, 0)[1], errors={"R_ss": 0.01}
    )
    found = fit(lambda d: oxide(d[0]), data, {"d": Parameter([290 * nm], 0)}, scale=Parameter(1))
    other = uneven(310 * nm, 0)[1]
    close(found.residuals({"d": [310 * nm]}), (other - data["R_ss"].values) / 0.01, 1e-6)
    slope = (uneven(310.001 * nm, 0)[1] - uneven(309.999 * nm, 0)[1]) / 0.002
    close(found.jacobian([310 * nm, 2]) * [nm, 1], np.stack([2 * slope, other], -1) / 0.01, 1e-6)
    assert np.isnan(found.residuals([-nm, 1])).all()
    with pytest.raises(bm.InputError, match="lost its model"):
        pickle.loads(pickle.dumps(found)).residuals()


def test_a_stack_file_has_its_spread_and_scale_fitted(tmp_path):
    path = tmp_path / "stack.toml"
    path.write_text(
        """format = 1
incident = { n = 1 }
substrate = { n = "3.9+0.02j" }
layer = [{ name = "film", material = { n = 1.46 }, thickness = { fit = "890 nm" } }]
spread = { thickness = { film = { fit = 0.03 } } }
fit = { scale = { fit = 1 }, offset = [0, { fit = 0.1 }] }
"""
    )
    data = [reflectance(0.8 * uneven(900 * nm, 0.06)[1])]
    found = fit_stack_file(StackFile(path), data, {"backend": "numpy"})
    numbers = np.hstack(list(found.values.values())).tolist()
    close(numbers, [900, 0.06, 0.8, 0, 0], 1e-4)
    written = fitted_text(StackFile(path), found, path)
    assert all(repr(value) in written for value in numbers if value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": [1, 2]}, "as many entries"),
        ({"scale": Parameter(-1)}, "cannot be negative"),
        ({"spread": 0.03}, "must be a Spread"),
        ({"spread": bm.Spread(angle_deg=[1, 2])}, "one number"),
        ({"spread": bm.Spread(angle_deg=Parameter(-1))}, "cannot be negative"),
        ({"psi": "polarized"}, "polarised"),
        ({"pump": (1, 0)}, "no generated light"),
    ],
)
def test_a_bad_instrument_is_refused(options, words):
    with pytest.raises(bm.InputError, match=words):
        fit(oxide, reflectance(0.2), {"d": 50 * nm}, **options)
