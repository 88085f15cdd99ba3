"""What must not fool a fit: coarse fringes, stated errors, weights, and the twin of a thin metal.

All data come from Airy's sum, which shares nothing with the code under test.
"""

import numpy as np
import pytest
from benchmarks.fit_search import airy_angles

import berreman as bm
from berreman import Parameter, nm, um
from helpers import AIR, close

SILICON = 3.9 + 0.02j
WAVELENGTH = np.linspace(400, 800, 41) * nm


def film(n, d, substrate):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d)], bm.isotropic(n=substrate))


def fit_on_glass(points, true, start, noise=0.0, error=None):
    """The thickness from the reflectance of a film of index 1.6 at normal incidence."""
    wavelength = np.linspace(400, 800, points) * nm
    top = (1 - 1.6) / (1 + 1.6)
    bottom = (1.6 - 1.5) / (1.6 + 1.5) * np.exp(4j * np.pi * 1.6 * true / wavelength)
    power = abs((top + bottom) / (1 + top * bottom)) ** 2
    power += noise * np.random.default_rng(0).normal(size=points)
    data = bm.Measurement(wavelength=wavelength, angle_deg=0, R_ss=power, errors=error and {"R_ss": error})
    return bm.fit(lambda d: film(1.6, d, 1.5), data, {"d": start}, backend="numpy")


@pytest.mark.parametrize(
    ("points", "true", "noise", "error"),
    [
        (81, 5 * um, 0, None),
        (41, 3 * um, 0, None),
        (15, 1.2 * um, 0.001, None),
        (41, 9 * um, 0.002, None),
        (81, 5 * um, 0.006, 0.006),
        (401, 25 * um, 0.005, None),
    ],
)
def test_coarse_fringes_do_not_pass_for_noise(points, true, noise, error):
    with pytest.warns(bm.AccuracyWarning, match="bad fit"):
        fit_on_glass(points, true, 200 * nm, noise, error)
    assert fit_on_glass(points, true, true + nm, noise, error).quality == "good"


def test_a_fit_that_explains_none_of_the_variation_says_so():
    assert "may be noise, or fringes" in str(fit_on_glass(15, 1.8 * um, 200 * nm, 0.001))
    assert "may be noise, or fringes" not in str(fit_on_glass(15, 1.8 * um, 1.8 * um, 0.001))


@pytest.mark.parametrize(("error", "quality"), [(None, "bad"), (0.015, "bad"), (0.03, "poor")])
def test_stated_errors_do_not_hide_a_wrong_fringe(error, quality):
    with pytest.warns(bm.AccuracyWarning, match=f"{quality} fit.*wrong interference fringe"):
        fit_on_glass(401, 900 * nm, 200 * nm, 0.015, error)
    assert fit_on_glass(401, 900 * nm, 890 * nm, 0.015, error).quality == "good"


@pytest.mark.parametrize("errors", [{"psi_deg": 0.02, "delta_deg": 0.02}, None])
@pytest.mark.parametrize("weights", [(1, 10), (30, 1), (5, 5)])
@pytest.mark.parametrize("unused", [{}, {"unused": 1.0}])
@pytest.mark.filterwarnings("ignore:The data do not depend on unused")
def test_weights_make_the_data_no_more_precise(errors, weights, unused):
    """The expected error is that of a weighted mean of independent numbers."""

    def angles(d):
        found = airy_angles([1.46], [d], SILICON, WAVELENGTH)
        return np.array([found["psi_deg"], found["delta_deg"]])

    noise = np.random.default_rng(1).normal(size=(2, 41))
    psi, delta = angles(300 * nm) + 0.02 * noise / noise.std(axis=1, keepdims=True)
    data = bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, psi_deg=psi, delta_deg=delta, errors=errors)
    found = bm.fit(
        lambda d, unused=0: film(1.46, d, SILICON),
        data,
        {"d": 299 * nm, **unused},
        weights=dict(zip(("psi_deg", "delta_deg"), weights, strict=True)),
        backend="numpy",
    )
    slopes = (angles(300.001 * nm) - angles(299.999 * nm)) / (0.002 * nm)
    shares = np.square(weights)[:, None] * slopes
    expected = 0.02 * np.linalg.norm(shares) / np.sum(shares * slopes)
    close(found.errors["d"] / expected, 1, 1e-3 if errors else 0.05)
    assert "more than their errors" not in str(found)


def with_the_other_sign_of_delta(**options):
    angles = airy_angles([1.46], [312 * nm], SILICON, WAVELENGTH)
    angles["delta_deg"] = 360 - angles["delta_deg"]
    data = bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, **angles)
    return bm.fit(lambda d, n: film(n, d, SILICON), data, backend="numpy", **options)


@pytest.mark.slow
def test_a_bad_fit_that_did_not_converge_names_the_causes():
    with pytest.warns(bm.AccuracyWarning, match="did not converge.*negate_delta=True"):
        with_the_other_sign_of_delta(
            parameters={"d": Parameter(305 * nm, 0, um), "n": 1.45}, max_evaluations=3
        )


@pytest.mark.slow
def test_the_other_sign_of_delta_ends_the_search_early(monkeypatch):
    start = {"d": Parameter(100 * nm, 0, 3 * um), "n": Parameter(1.5, 1.3, 2.2)}
    with pytest.warns(bm.AccuracyWarning, match="negate_delta=True"):
        short = with_the_other_sign_of_delta(parameters=start)
    monkeypatch.setattr("berreman.analysis.fitting.diagnosis.is_misread", lambda *_: False)
    with pytest.warns(bm.AccuracyWarning, match="negate_delta=True"):
        whole = with_the_other_sign_of_delta(parameters=start)
    assert short.evaluations < whole.evaluations


def fit_nk(index, d, substrate, start=1.5):
    angles = airy_angles([index], [d], substrate, WAVELENGTH[::8])
    data = bm.Measurement(wavelength=WAVELENGTH[::8], angle_deg=70, **angles)
    return bm.fit_nk(lambda n, k: film(n + 1j * k, d, substrate), data, start, backend="numpy")


@pytest.mark.parametrize(("index", "d"), [(0.2 + 3j, 20 * nm), (4 + 1j, 10 * nm)])
def test_a_thin_metal_is_preferred_to_its_twin_with_gain(index, d):
    with pytest.warns(bm.AccuracyWarning, match="Another index fits as well"):
        found = fit_nk(index, d, SILICON)
    close(found.n + 1j * found.k, index, 1e-6)
    assert (found.other_index.imag < 0).all()
    close(fit_nk(index, d, SILICON, 1.02 * index).k, index.imag, 1e-6)


@pytest.mark.parametrize(("index", "d"), [(2.95 + 2.46j, 3 * nm), (1.44 + 2.33j, 17 * nm)])
def test_a_dielectric_start_does_not_choose_between_two_absorbing_films(index, d):
    with pytest.warns(bm.AccuracyWarning, match="Another index fits as well"):
        found = fit_nk(index, d, 1 + 6j)
    close(found.other_index, index, 1e-4)


@pytest.mark.filterwarnings("ignore:Another index fits as well")
def test_gain_is_named_unless_the_start_has_it():
    with pytest.warns(bm.AccuracyWarning) as said:
        fit_nk(1.5 - 0.06j, 60 * nm, SILICON)
    assert "k is negative" in str(said[0].message)
    close(fit_nk(1.5 - 0.2j, 60 * nm, SILICON, 1.5 - 0.15j).k, -0.2, 1e-6)


def test_a_metal_on_a_metal_does_not_pass_for_a_clear_film():
    wavelength = WAVELENGTH[::8]
    index = (0.52 + 2.82j) + (1.05 + 3.66j) * np.linspace(0, 1, len(wavelength))
    rows = [airy_angles([n], [6 * nm], 1 + 6j, at) for n, at in zip(index, wavelength[:, None], strict=True)]
    angles = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    data = bm.Measurement(wavelength=wavelength, angle_deg=70, **angles)
    with pytest.warns(bm.AccuracyWarning, match="Another index fits as well"):
        found = bm.fit_nk(lambda n, k: film(n + 1j * k, 6 * nm, 1 + 6j), data, 1.5, backend="numpy")
    close(found.other_index, index, 1e-4)
