"""A report says how far a number is off, what it was held to, and the likeliest reason."""

import pickle

import numpy as np
import pytest

import berreman as bm
from berreman_verify import PrecisionError, Report, solve_precise, validate
from helpers import AIR, GLASS

METAL = bm.Stack(AIR, [], bm.isotropic(n=0.9 + 3.4j))
LIGHT = {"wavelength": 633e-9, "angle_deg": 50, "backend": "numpy"}
RIGHT = bm.solve(METAL, **LIGHT)


def test_two_tolerances_are_said_to_add():
    text = str(validate(METAL, **LIGHT, results={"R_ps": 9e-7}, tolerance=1e-6, relative_tolerance=1e-3))
    assert "PASSED" in text and "1e-06 plus 0.001 of each number" in text
    assert "any number may be off by 1e-06" in text and "truly 0" not in text


def test_an_error_is_given_in_the_unit_of_its_number():
    report = validate(METAL, **LIGHT, results={"delta_deg": RIGHT.delta_deg + 10}, tolerance=1e-3)
    assert report.error * report.scale == pytest.approx(10)
    assert f"off by 1.0e+01, which is a share of {10 / RIGHT.delta_deg:.1e} of" in str(report)
    assert f"; {1e-3 * RIGHT.delta_deg:.1e} is allowed" in str(report)
    assert "off by 1.0e-02; 1.0e-10 is allowed" in str(
        validate(METAL, **LIGHT, results={"R_pp": RIGHT.R_pp + 0.01})
    )


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("r_pp", np.negative, "r_pp has the opposite sign"),
        ("r_ss", np.conj, "r_ss is the complex conjugate"),
        ("r_pp", lambda r: -np.conj(r), "r_pp is minus the complex conjugate"),
        ("delta_deg", lambda delta: 360 - delta, "delta_deg has the opposite sign"),
        ("delta_deg", lambda delta: delta - 180, "delta_deg is 180° away"),
        ("delta_deg", lambda delta: 180 - delta, "delta_deg is 180° less ours"),
        ("psi_deg", lambda psi: 90 - psi, "psi_deg is 90° less ours"),
        ("psi_deg", np.radians, "psi_deg is in radians"),
        ("R_pp", lambda power: 100 * power, "R_pp is in per cent"),
        ("R_pp", lambda power: 0.9 * power, "R_pp is far from the true"),
        ("R_pp", lambda power: power + 1e-8, "the solver lost digits"),
    ],
)
def test_the_likeliest_reason_comes_first(name, change, words):
    diagnosis = validate(METAL, **LIGHT, results={name: change(getattr(RIGHT, name))}).diagnosis
    assert diagnosis.rpartition("for this stack. ")[2].startswith(words)


@pytest.mark.slow
def test_an_endless_flux_at_grazing_incidence_is_no_pole():
    """The light runs along the surface, so its flux along x over that along z has no limit."""
    glass = bm.Stack(GLASS, [], GLASS)
    light = {"wavelength": 633e-9, "angle_deg": 90}
    report = validate(glass, **light, quantities=["poynting"], z=[1e-7])
    assert (report.verdict, report.quantity) == ("inconclusive", "the precise poynting")
    assert "no finite limit at grazing" in report.diagnosis and "pole" not in report.diagnosis
    with pytest.raises(PrecisionError, match="no finite limit at grazing"):
        solve_precise(glass, **light, digits=10).quantity("poynting", 1e-7)
    # It hides no wrong number at the same point.
    wrong = {"poynting": np.ones((1, 3, 2)), "R_pp": -0.5}
    assert validate(glass, **light, results=wrong, z=[1e-7]).verdict == "failed"


@pytest.mark.parametrize(
    ("layer", "verdict"),
    [
        (bm.linear_gradient(AIR, GLASS, 2e-8), "passed"),
        (bm.Graded(lambda z: bm.isotropic(n=1.5 + np.sin(z / 1e-7)), 1e-8), "passed"),
        (bm.twisted(bm.biaxial(n=(1.5, 1.6, 1.7)).rotated(30, 20), 1e-8, twist_deg=5), "passed"),
        (bm.linear_gradient(AIR, bm.isotropic(n=1.5 + 1e-18j), 2e-8), "inconclusive"),
    ],
)
@pytest.mark.slow
def test_a_graded_layer_absorbs_exactly_nothing_only_if_it_has_no_loss(layer, verdict):
    zeros = {"absorptance": np.zeros(2), "layer_absorptance": np.zeros((1, 2))}
    report = validate(bm.Stack(AIR, [layer], GLASS), **LIGHT, results=zeros, relative_tolerance=1e-3)
    assert report.verdict == verdict


@pytest.mark.parametrize(("off", "is_ok"), [(5e-11, True), (2e-10, False)])
def test_a_small_xi_is_held_to_the_absolute_tolerance(off, is_ok):
    theirs = bm.solve(METAL, wavelength=633e-9, xi=1e-3 + off)
    assert validate(METAL, wavelength=633e-9, xi=1e-3, results=theirs, quantities=["R_pp"]).ok == is_ok


@pytest.mark.parametrize(
    ("proved", "words"),
    [
        (0, "recomputed at high precision"),
        (1, "recomputed at high precision, 1 of them with proof"),
        (2, "proved"),
    ],
)
def test_a_report_claims_only_the_proofs_that_it_has(proved, words):
    report = Report(True, 0, 2, 2, 0, 1e-10, verdict="passed", points_proved=proved)
    assert str(report).splitlines()[0] == f"PASSED: 2 of 2 points were {words}."


def test_a_report_keeps_its_verdict_as_data():
    report = Report(False, np.inf, 2, 2, 0, 1e-10, verdict="inconclusive")
    assert pickle.loads(pickle.dumps(report)).verdict == report.to_dict()["verdict"] == "inconclusive"
    assert (report.to_dict()["max_error"], report.to_dict()["tolerance"]) == (None, 1e-10)
