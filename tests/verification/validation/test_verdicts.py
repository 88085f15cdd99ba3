"""Wrong numbers do not pass: every quantity, every kind of layer, and each way in which they could."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import berreman as bm
from berreman.propagation.problem import Problem
from berreman.result.quantities import QUANTITIES, available_quantities, computed
from berreman.result.result import response_of
from berreman_verify import check_solver, numpy_solver, solve_precise, supports, validate
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.solution import Rounds
from berreman_verify.validation import truth
from helpers import AIR, CLEAR, GLASS, MIXED, TILTED, close, doped, otto

pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
LIGHT, Z = {"wavelength": 8e-7, "xi": 0.55, "azimuth_deg": 20}, [-1e-7, 3e-8, 2.3e-7, 5e-5, 2e-4]
SHEET, PLATE = (
    bm.Sheet([[1e-3, 2e-4j], [-1e-4j, 3e-3]], 20),
    bm.Layer(bm.biaxial(eps=(2.1 + 1e-3j, 3 + 2e-3j, 4.5)).rotated(30, 40, 50), 1e-4, coherent=False),
)
STACKS = {
    "films": MIXED,
    "sheet and repeat": bm.Stack(AIR, [SHEET, bm.Repeat([*MIXED.layers[:2], SHEET], 3)], GLASS),
    "graded": bm.Stack(
        AIR,
        [
            bm.twisted(TILTED, 4e-8, twist_deg=20, tolerance=1e-12, steps=64),
            bm.Graded(doped, 1e-8, 1e-12, steps=16),
        ],
        GLASS,
    ),
    "incoherent": bm.Stack(AIR, [MIXED.layers[0], PLATE, SHEET, MIXED.layers[2]], GLASS),
    "crystal above": bm.Stack(CLEAR, MIXED.layers, CLEAR.rotated(20)),
}


@cache
def rounds(kind):
    stack = STACKS[kind]
    return Rounds(Point.of(Problem(stack, LIGHT), LIGHT, ()), 11)


@pytest.mark.parametrize("kind", STACKS)
def test_every_quantity_passes_when_right_and_fails_when_off_by_a_millionth(kind, monkeypatch):
    # One precise solution serves all quantities, and the plainly wrong need no conditioning.
    monkeypatch.setattr(truth, "Rounds", lambda point, digits: rounds(kind))
    stack = STACKS[kind]
    names = available_quantities(stack, Z)
    assert len(names) == len(QUANTITIES) or kind == "incoherent"
    for name, values in computed(response_of(bm.solve(stack, **LIGHT)), names, Z).items():
        report = validate(stack, **LIGHT, z=Z, results={name: values})
        assert report.ok, f"{name}: {report}"
        assert report.checked == (name,)
        for place in {0, values.size - 1}:
            wrong = values.copy()
            wrong.flat[place] += 1e-6 * max(1, abs(values).max())
            assert validate(stack, **LIGHT, z=Z, results={name: wrong}).verdict == "failed", name


def test_a_quantity_without_a_definition_is_not_skipped(monkeypatch):
    monkeypatch.setitem(QUANTITIES, "contrast", replace(QUANTITIES["psi_deg"], name="contrast"))
    with pytest.raises(NotImplementedError, match="contrast"):
        validate(MIXED, **LIGHT, quantities="all")


def test_delta_wraps():
    delta = bm.solve(MIXED, **LIGHT).delta_deg
    verdicts = [
        validate(MIXED, **LIGHT, results={"delta_deg": value}).verdict for value in (delta - 360, -delta)
    ]
    assert verdicts == ["passed", "failed"]


def test_an_angle_of_light_that_is_absent_is_free_and_the_report_says_so():
    report = validate(
        otto(5.5), wavenumber_cm=900, angle_deg=30, results={"delta_ps_deg": 12, "psi_ps_deg": 0}
    )
    assert report.ok
    assert "1 values of Ψ, Δ" in str(report)


def test_reflected_power_under_a_crystal_is_not_the_square_of_r():
    stack = STACKS["crystal above"]
    result = bm.solve(stack, **LIGHT)
    close(result.R.sum(axis=0), 1 - result.transmittance - result.layer_absorptance.sum(axis=0))
    assert validate(stack, **LIGHT, results={"R": result.R}).ok
    assert validate(stack, **LIGHT, results={"R": abs(result.r) ** 2}).verdict == "failed"


def test_a_sharp_cavity_excuses_no_impossible_value_and_passes_no_large_error():
    pair = [bm.Layer(bm.isotropic(n=n), 1e-6 / (4 * n)) for n in (3.5, 1.45)]
    stack, light = (
        bm.Stack(AIR, [bm.Repeat(pair, 20), bm.Repeat(pair[::-1], 20)], AIR),
        {"wavelength": 1e-6, "xi": 0},
    )
    negative, possible = (
        validate(stack, **light, results={"reflectance": [value] * 2}) for value in (-5, 0.999)
    )
    assert (negative.verdict, negative.ok) == ("failed", False)
    assert "-5 is not a possible value" in negative.diagnosis
    assert (possible.verdict, possible.ok, possible.points_inconclusive) == ("inconclusive", False, 1)
    assert str(possible).startswith("INCONCLUSIVE")


def test_a_users_tolerance_is_never_widened():
    coarse = bm.Stack(AIR, [bm.twisted(CLEAR, 1e-7, twist_deg=40, tolerance=1e-2)], GLASS)
    off = {"R_pp": bm.solve(coarse, **LIGHT).R_pp + 0.09}
    report = validate(coarse, **LIGHT, results=off, tolerance=1e-12)
    assert (report.verdict, report.tolerance, report.allowed) == ("failed", 1e-12, 1e-12)
    assert not validate(coarse, **LIGHT, results=off).ok
    critical, light = (
        bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps=2)),
        {"wavelength": 1e-6, "xi": np.sqrt(2)},
    )
    assert validate(critical, **light, tolerance=1e-12).verdict == "inconclusive"
    usual = validate(critical, **light)
    assert usual.ok
    assert "over the tolerance, because they are ill-conditioned" in str(usual)


@pytest.mark.parametrize("name", ["R_pp", "T_ss", "reflectance_s", "absorptance_p", "mueller_r_0_0"])
def test_power_beyond_the_light_line_must_be_nan(name):
    light = {"wavelength": 1e-6, "xi": np.linspace(1.6, 3, 500)}
    values = np.full(500, np.nan)
    assert validate(MIXED, **light, results={name: values}, risky=1, random=0).ok
    values[321] = 42
    report = validate(MIXED, **light, results={name: values}, risky=0, random=1)
    assert (report.verdict, report.index) == ("failed", (321,))


def test_a_tiny_transmittance():
    gap, light = bm.Stack(GLASS, [bm.Layer(AIR, 6e-6)], GLASS), {"wavelength": 1e-6, "xi": 1.42}
    true = bm.solve(gap, **light).T_ss
    assert 1e-34 < true < 1e-31
    assert validate(gap, **light, results={"T_ss": -5e-11}).verdict == "failed"
    assert "truly 0" not in str(validate(gap, **light))
    for everywhere in (False, True):
        options = {"relative_tolerance": 1e-9, "everywhere": everywhere}
        report = validate(gap, **light, results={"T_ss": true, "T_ps": 0}, **options)
        assert report.ok and "truly 0 may be" in str(report)
        assert validate(gap, **light, results={"T_ss": true * (1 + 1e-8)}, **options).verdict == "failed"


def test_a_thin_incoherent_layer_cannot_pass_and_its_warning_is_shown():
    stack, light = (
        bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.4 + 1.9j), 2e-9, coherent=False)], AIR),
        {"wavelength": 1e-6, "xi": 0},
    )
    with pytest.warns(bm.AccuracyWarning):
        result = bm.solve(stack, **light)
    assert (result.reflectance + result.transmittance).min() > 1.1
    report = validate(stack, **light)
    assert report.verdict == "failed"
    assert "too thin" in str(report)
    assert validate(stack, **light, results={"R_pp": result.R_pp}).verdict == "inconclusive"


def test_results_of_an_incoherent_stack():
    stack = STACKS["incoherent"]
    result = bm.solve(stack, **LIGHT)
    for results in ({"R_pp": result.R_pp}, result, result.to_xarray()):
        assert validate(stack, **LIGHT, results=results).ok
    assert validate(stack, **LIGHT, results=bm.solve(stack, **LIGHT | {"xi": 0.56})).verdict == "failed"
    with pytest.raises(bm.InputError, match="needs a phase"):
        validate(stack, **LIGHT, results={"r_pp": 0.1})


def test_a_wrong_number_cannot_hide_behind_larger_errors_that_are_excused():
    critical = bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps=2))
    light = {"wavelength": 1e-6, "xi": [np.sqrt(2)] * 5 + [0.3] * 20}
    r = bm.solve(critical, **light).r_ss + ([3e-8] * 5 + [0] * 19 + [1e-9])
    report = validate(critical, **light, results={"r_ss": r}, risky=1, random=0)
    assert (report.verdict, report.index) == ("failed", (24,))


def test_a_wrong_field_is_found_at_any_depth():
    z = np.linspace(-1e-7, 8e-7, 101)
    field = bm.solve(MIXED, **LIGHT).fields(z).E.copy()
    assert "8 of the 101 depths" in str(validate(MIXED, **LIGHT, z=z, results={"E": field}))
    field[57, 2, 1] += 1e-8
    report = validate(MIXED, **LIGHT, z=z, results={"E": field})
    assert (report.verdict, report.quantity, report.where["z"]) == ("failed", "E_z_s", z[57])


def test_everywhere_proves_each_point_and_says_where_it_cannot():
    light = {"wavelength": 1e-6, "angle_deg": np.linspace(0, 90, 46)}
    report = validate(MIXED, **light, everywhere=True)
    assert (report.ok, report.points_checked, report.points_proved) == (True, 46, 45)
    assert "1 points were recomputed without proof: exactly grazing" in str(report)
    r = bm.solve(MIXED, **light).r + 1e-9 * (np.arange(46) % 9 == 4)[:, None, None]
    assert validate(MIXED, **light, results=r, everywhere=True).points_failed == 5


def test_a_failed_row_of_the_suite_names_its_physical_cause():
    @supports()
    def fails_at_a_critical_angle(case):
        critical = any(abs(film.eps[0, 0] - case.xi**2) < 1e-3 for film, _ in case.layers)
        return {"r": numpy_solver(case)["r"] + 1e-5 * critical}

    card = check_solver(fails_at_a_critical_angle, only="hard cases: critical_film")
    assert "critical angle" in card.rows[0].cause
    assert "1 of the failed rows: a forward and a backward mode meet in a layer" in str(card)


@pytest.mark.parametrize(("loss", "is_defined"), [(1e-8, True), (1e-3, False)])
def test_both_sides_agree_on_when_two_modes_carry_flux_together(loss, is_defined):
    crystal = bm.biaxial(eps=(2.1 + 1j * loss, 3, 4.5)).rotated(30, 40, 50)
    result = bm.solve(stack := bm.Stack(AIR, [], crystal), **LIGHT)
    assert np.isfinite(result.T).all() == is_defined
    assert np.isfinite(solve_precise(stack, **LIGHT).to_numpy("T")).all() == is_defined
