import json

import numpy as np
import pytest

import berreman as bm
from berreman_verify import hard_cases, validate
from helpers import AIR, CLEAR, GLASS, MIXED, otto

GAP = bm.Stack(
    bm.isotropic(n=2.4),
    [bm.Layer(bm.biaxial(eps=(1.3, 1.9, 4.8)).rotated(20, 110), 2e-5)],
    bm.isotropic(eps=5),
)
FEW = {"risky": 6, "random": 2}


@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_the_default_method_passes_on_the_hard_cases():
    reports = {hard.name: validate(hard.case.to_stack(), **hard.case.sweep) for hard in hard_cases()}
    assert [name for name, report in reports.items() if not report.ok] == []


def test_transfer_fails_on_a_thick_evanescent_gap_for_the_right_cause():
    sweep = {"wavelength": 1e-6, "angle_deg": np.linspace(0, 60, 301), **FEW}
    assert validate(GAP, **sweep).max_error < 1e-11
    report = validate(GAP, **sweep, method="transfer")
    assert not report
    assert "grow by e^" in report.cause
    assert "layer 0" in report.cause
    assert not report.ill_conditioned
    assert "lost digits" in report.diagnosis
    assert "rounding, not a wrong formula" in report.diagnosis
    assert (report.points_checked, report.points_total) == (8, 301)
    assert json.loads(report.to_json())["where"]["angle_deg"] == sweep["angle_deg"][report.index]


def test_transfer_at_a_critical_angle_is_a_singular_formula():
    report = validate(
        bm.Stack(GLASS, [bm.Layer(AIR, 1e-7)], GLASS),
        wavelength=1e-6,
        xi=np.linspace(0, 1.25, 6),
        method="transfer",
    )
    assert (report.points_failed, report.where["xi"]) == (1, 1.0)
    assert "critical angle" in report.cause
    assert "singular here at any precision" in report.diagnosis


def test_the_riskiest_point_is_found_and_its_ill_conditioning_is_no_failure():
    xi = np.append(np.linspace(0, 1.9, 2000), np.sqrt(2))
    report = validate(bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps=2)), wavelength=1e-6, xi=xi, **FEW)
    assert report.ok
    assert report.index == (2000,)
    assert report.ill_conditioned
    assert report.max_error > 1e-9
    assert "the substrate" in report.cause


def test_another_programs_results():
    sweep = {"wavenumber_cm": np.linspace(800, 1000, 501), "angle_deg": 30}
    power = bm.solve(otto(5.5), **sweep).R_pp.copy()
    assert validate(otto(5.5), **sweep, results={"R_pp": power.round(7)}, tolerance=1e-7, **FEW)
    for wrong in (power[123] + 1e-6, np.nan):
        power[123] = wrong
        report = validate(otto(5.5), **sweep, results={"R_pp": power}, **FEW)
        assert (report.ok, report.index, report.points_failed) == (False, (123,), 1)
    with pytest.raises(bm.InputError, match="shape"):
        validate(otto(5.5), **sweep, results={"r": power})


@pytest.mark.parametrize(
    "layer",
    [
        bm.twisted(CLEAR, 5e-8, twist_deg=30),
        bm.Layer(CLEAR, 1e-4, coherent=False),
        bm.Repeat(MIXED.layers, [[2], [900]]),
    ],
)
def test_other_kinds_of_layer(layer):
    assert validate(bm.Stack(GLASS, [layer], AIR), wavelength=1e-6, xi=[0.5, 1.7]).ok


def test_the_sample_is_seeded():
    first, same, other = (
        validate(MIXED, wavelength=1e-6, xi=np.linspace(0, 1, 999), risky=0, random=2, seed=s)
        for s in (1, 1, 2)
    )
    assert first == same != other


@pytest.mark.parametrize(("roundings", "ok"), [(20, True), (3000, False)])
def test_conditioning_excuses_some_roundings_but_not_thousands(roundings, ok):
    """In a plate of phase φ, one rounding of the thickness turns t by φ · 2⁻⁵²."""
    thickness, sweep = 0.01234567, {"wavelength": 1e-6, "xi": 0}
    stack = bm.Stack(GLASS, [bm.Layer(GLASS, thickness)], GLASS)
    t = bm.solve(stack, **sweep).t_ss * np.exp(1j * roundings * 2.0**-52 * 2 * np.pi * 1.5 * thickness / 1e-6)
    report = validate(stack, **sweep, results={"t_ss": t})
    assert report.max_error > 3e-10
    assert report.ok == ok
