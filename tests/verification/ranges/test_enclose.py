"""`enclose` and `prove`, against closed forms and dense searches with the solver."""

import dataclasses
import math
import pickle
import threading

import numpy as np
import pytest
from benchmarks.ranges import problems

import berreman as bm
from berreman import nm
from berreman.media.measured import Measured
from berreman_verify import Range, enclose, prove, solve_precise
from berreman_verify.cores import worker_pool
from berreman_verify.ranges import search, witnesses
from berreman_verify.ranges.requirements import read_requirement

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.52)
COATED = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.38), 100 * nm, name="film")], GLASS)
BARE = bm.Stack(AIR, [], bm.isotropic(n=3))
VISIBLE = {"wavelength": Range(430 * nm, 650 * nm), "angle_deg": 0}
# The error of the fast solver.
SLACK = 1e-11


def solved_at(stack, at):
    light = dict(at)
    for layer, thickness in light.pop("thickness", {}).items():
        stack = stack.with_thickness(layer, thickness)
    return bm.solve(stack, **light, backend="numpy")


def dense_search(stack, quantity, light, thickness, points=4000):
    """The lowest and the highest value, from random points and then from ever closer ones around the best."""
    random = np.random.default_rng(5)
    ranges = [one for one in (*light.values(), *thickness.values()) if isinstance(one, Range)]
    extremes = []
    for sign in (-1, 1):
        best = np.full((len(ranges), 1), 0.5)
        for reach in (0.6, 0.05, 0.003):
            shares = np.clip(best + reach * random.uniform(-1, 1, (len(ranges), points)), 0, 1)
            rows = iter(shares)
            drawn = [
                {
                    key: np.interp(next(rows), [0, 1], [one.low, one.high]) if isinstance(one, Range) else one
                    for key, one in given.items()
                }
                for given in (light, thickness)
            ]
            values = getattr(solved_at(stack, drawn[0] | {"thickness": drawn[1]}), quantity)
            values = (sign * values).reshape(points, -1).max(axis=1)
            best = shares[:, [values.argmax()]]
        extremes.append(sign * values.max())
    return extremes


def check(stack, quantity, tolerance, light, thickness):
    bound = enclose(stack, quantity, **light, thickness=thickness, tolerance=tolerance, threads=1)
    lowest, highest = dense_search(stack, quantity, light, thickness)
    assert bound.low - SLACK <= lowest and highest <= bound.high + SLACK
    assert bound.is_tight
    assert bound.low <= np.min(getattr(solved_at(stack, bound.lowest.at), quantity)) + SLACK
    assert np.min(getattr(solved_at(stack, bound.lowest.at), quantity)) <= bound.low + tolerance
    assert np.max(getattr(solved_at(stack, bound.highest.at), quantity)) >= bound.high - tolerance
    return bound


@pytest.mark.parametrize(
    "name",
    ["dispersive film", "Otto dip of SiC", "tilted biaxial film", "three films", "six films, 0° to 30°"],
)
def test_the_benchmarks_problems(name):
    check(*problems()[name])


def test_a_line_that_a_grid_misses_is_found():
    cavity = problems()["cavity"]
    grid = np.linspace(583 * nm, 623 * nm, 1002)
    assert bm.solve(cavity.stack, wavelength=grid, angle_deg=0).T_ss.max() < 0.1
    bound = check(*cavity)
    assert bound.high == 1
    assert bound.highest.at["wavelength"] == pytest.approx(600 * nm, rel=1e-7)


def random_problem(seed):
    random = np.random.default_rng(seed)

    def medium():
        eps = random.uniform(1, 6, 3) + 1j * random.choice([0, 0.3]) * random.random(3)
        return [
            bm.isotropic(eps=eps[0]),
            bm.isotropic(n=bm.Cauchy(random.uniform(1.3, 2.2), 0.01)),
            bm.isotropic(eps=-3 * eps[0].real + 0.5j),
            bm.uniaxial(eps=tuple(eps[:2])),
            bm.biaxial(eps=tuple(eps)).rotated(*random.uniform(0, 180, 3)),
        ][random.integers(5)]

    depths = random.uniform(10, 200, random.integers(1, 4)) * nm
    stack = bm.Stack(bm.isotropic(n=random.uniform(1, 2)), [bm.Layer(medium(), d) for d in depths], medium())
    angle = random.uniform(0, 60)
    light = {"wavelength": Range(500 * nm, 600 * nm), "angle_deg": Range(angle, angle + 20)}
    if random.random() < 0.7:
        light[random.choice(list(light))] = None
        light = {
            name: given or {"wavelength": 550 * nm, "angle_deg": angle}[name] for name, given in light.items()
        }
    quantity = random.choice(["R_pp", "R_ss", "reflectance", "transmittance", "absorptance_unpolarised"])
    return stack, str(quantity), 1e-4, light, {0: Range.around(depths[0], share=0.1)}


@pytest.mark.parametrize("seed", range(6))
def test_every_bound_holds_against_a_dense_search(seed):
    check(*random_problem(seed))


def test_a_quarter_wave_and_a_half_wave():
    bound = enclose(COATED, "R_ss", wavelength=Range(250 * nm, 700 * nm), angle_deg=0, tolerance=1e-10)
    quarter_wave = ((1.52 - 1.38**2) / (1.52 + 1.38**2)) ** 2
    assert quarter_wave - 1e-10 < bound.low <= quarter_wave
    assert (0.52 / 2.52) ** 2 <= bound.high < (0.52 / 2.52) ** 2 + 1e-10
    assert bound.lowest.at == {"wavelength": pytest.approx(552 * nm, rel=1e-3), "angle_deg": 0}
    assert "Proved: 0.01260079" in str(bound)
    assert pickle.loads(pickle.dumps(bound)) == bound


def test_the_bounds_do_not_rest_on_what_the_solver_suggests(monkeypatch):
    """With no good point known, every box stays open, and is shrunk and cut as far as its own bound says."""
    monkeypatch.setattr(witnesses, "first_places", lambda region: ((region.low + region.high) / 2)[:, None])
    monkeypatch.setattr(search.Search, "_look_at_peaks", lambda *_: None)
    stack, quantity, _, light, thickness = problems()["three films"]
    with pytest.warns(bm.AccuracyWarning):
        bound = enclose(stack, quantity, **light, thickness=thickness, max_seconds=0.3, threads=1)
    assert dense_search(stack, quantity, light, thickness)[1] <= bound.high < 0.01


def test_a_box_shrinks_only_as_far_as_its_slope_proves():
    found = object.__new__(search.Search)
    found._goals = {1: search.Goal(0.0, limit=0.75)}
    found.witnesses = {1: search.Witness(0.0, None, 0)}
    found._settled = {1: -math.inf}
    found._region = type("Region", (), {"spectral": None})
    boxes = search.Boxes(np.zeros((1, 2)), np.full((1, 2), 2.0), np.ones(2), np.zeros(2))
    # The functions x / 2 and 1 − x / 2, on 0 to 2.
    kept = found._towards_faces(boxes, search.Peak(np.ones(2), np.array([[0.5, -0.5]]), None, None, None))
    assert 1.5 - 1e-9 < kept.low[0, 0] <= 1.5 and 0.5 <= kept.high[0, 1] < 0.5 + 1e-9
    assert found._settled[1] == 0.75


def test_total_reflection_and_grazing_incidence():
    inside = bm.Stack(GLASS, [], AIR)
    bound = enclose(inside, "R_ss", wavelength=5e-7, angle_deg=Range(0, 90), tolerance=1e-9)
    assert (bound.low, bound.high) == (pytest.approx((0.52 / 2.52) ** 2, abs=1e-9), 1)
    bound = enclose(BARE, "transmittance_s", wavelength=5e-7, angle_deg=Range(0, 90), tolerance=1e-9)
    assert (bound.low, bound.high) == (0, pytest.approx(0.75, abs=1e-9))
    assert bound.lowest.at["angle_deg"] == 90


def test_a_peak_at_the_cusp_of_a_critical_angle():
    stack = bm.Stack(GLASS, [bm.Layer(bm.isotropic(eps=-11.7 + 1.2j), 50 * nm)], AIR)
    bound = enclose(stack, "R_pp", wavelength=633 * nm, angle_deg=Range(38, 42), tolerance=1e-6)
    cusp = float(solve_precise(stack, wavelength=633 * nm, xi=1, digits=20).R_pp)
    assert cusp <= bound.high
    assert (
        dense_search(stack, "R_pp", {"wavelength": 633 * nm, "angle_deg": Range(38, 42)}, {})[1] <= bound.high
    )


def test_both_critical_angles_of_a_tilted_substrate():
    crystal = bm.biaxial(eps=(2.2, 2.9, 3.6)).rotated(35, 25, 10)
    stack = bm.Stack(bm.isotropic(n=2.4), [bm.Layer(bm.isotropic(eps=4 + 1j), 30 * nm)], crystal)
    check(stack, "R_ss", 1e-3, {"wavelength": 633 * nm, "angle_deg": Range(30, 60)}, {})


@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: bm.Stack(GLASS, [bm.Layer(bm.isotropic(eps=2 - 0.1j), 50 * nm)], AIR),
        lambda: bm.Stack(GLASS, [bm.Sheet(-1e-4)], AIR),
        lambda: bm.Stack(GLASS, [], bm.isotropic(eps=1 - 0.1j)),
        lambda: bm.Stack(bm.isotropic(n=1.5 + 0.05j), [bm.Layer(GLASS, 100 * nm)], bm.isotropic(eps=-4)),
    ],
    ids=["film", "sheet", "substrate", "absorbing prism"],
)
@pytest.mark.slow
def test_a_power_is_held_under_1_only_where_energy_is_conserved(make):
    light = {"wavelength": 5e-7, "angle_deg": Range(50, 60)}
    assert check(make(), "reflectance", 1e-4, light, {}).high > 1.01


def test_with_no_range_it_is_one_point():
    bound = enclose(BARE, "R_pp", wavelength=5e-7, angle_deg=Range(0, 0), tolerance=1e-12)
    assert 0.25 - 1e-12 < bound.low <= 0.25 <= bound.high < 0.25 + 1e-12


def test_out_of_time_it_returns_the_wider_bound_and_says_so():
    stack, quantity, _, light, thickness = problems()["three films"]
    with pytest.warns(bm.AccuracyWarning, match="seconds"):
        bound = enclose(stack, quantity, **light, thickness=thickness, tolerance=1e-9, max_seconds=1e-9)
    lowest, highest = dense_search(stack, quantity, light, thickness)
    assert not bound.is_tight and "not within" in str(bound)
    assert bound.low <= lowest < highest <= bound.high


def test_a_tolerance_under_the_rounding_ends_early_and_says_so():
    with pytest.warns(bm.AccuracyWarning, match="rounding"):
        bound = enclose(COATED, "R_ss", **VISIBLE, tolerance=1e-18)
    assert bound.highest.value <= bound.high < bound.highest.value + 1e-12


def test_other_processes_give_the_same_bounds(monkeypatch):
    monkeypatch.setattr(search, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(search, "_BATCHES_TO_SHARE", 0)
    ranges = VISIBLE | {"thickness": {"film": Range(90 * nm, 110 * nm)}}
    alone, shared = (enclose(COATED, "R_ss", **ranges, tolerance=1e-6, threads=count) for count in (1, 2))
    assert shared == alone


def test_no_thread_of_the_processes_outlives_them():
    """One that did could be cut off at exit, while it frees its locks."""
    before = set(threading.enumerate())
    with worker_pool(abs, 2) as on_cores:
        assert on_cores([-1, -2]) == [1, 2]
    assert set(threading.enumerate()) <= before


def test_a_function_of_your_own_is_data_at_one_wavelength():
    stack = dataclasses.replace(BARE, substrate=bm.isotropic(n=lambda wavelength: 3 + 0 * wavelength))
    assert enclose(stack, "R_ss", wavelength=5e-7, angle_deg=Range(0, 10)).assumed == ("n of the substrate",)
    with pytest.raises(bm.InputError, match="your own function"):
        enclose(stack, "R_ss", **VISIBLE)


def with_layer(layer):
    return bm.Stack(AIR, [layer], GLASS)


@pytest.mark.parametrize(
    ("stack", "quantity", "changes", "message"),
    [
        (COATED, "r_pp", {}, "complex"),
        (COATED, "Rpp", {}, "R_pp"),
        (COATED, "emissivity", {}, "not enclosed"),
        (COATED, "E_squared", {}, "not enclosed"),
        (COATED, "R_pp", {"angle": 3}, "angle_deg"),
        (COATED, "R_pp", {"angle_deg": [0, 10]}, "Range"),
        (COATED, "R_pp", {"angle_deg": Range(0, 91)}, "90"),
        (COATED, "R_pp", {"wavelength": Range(0, 1e-6)}, "wavelength"),
        (COATED, "R_pp", {"angle_deg": None, "xi": Range(0, 1.2)}, "undefined"),
        (COATED, "R_pp", {"thickness": {"flim": Range(0, 1e-7)}}, "film"),
        (COATED, "R_pp", {"thickness": {"film": Range(-1e-9, 1e-7)}}, "thickness"),
        (COATED, "R_pp", {"thickness": {"film": Range(0, 1e-7), 0: 1e-7}}, "twice"),
        (COATED, "R_pp", {"thickness": Range(0, 1e-7)}, "name its layers"),
        (COATED, "R_pp", {"tolerance": 0}, "positive"),
        (COATED, "R_pp", {"max_seconds": math.nan}, "positive"),
        (with_layer(bm.Layer(GLASS, 1e-3, coherent=False)), "R_pp", {}, "incoherent"),
        (with_layer(bm.linear_gradient(AIR, GLASS, 1e-7)), "R_pp", {}, "graded"),
        (bm.Stack(bm.uniaxial(eps=(2, 3)), [], GLASS), "R_pp", {"angle_deg": None, "xi": 0}, "not isotropic"),
        (bm.Stack(AIR, [], bm.uniaxial(eps=(2, 3)).rotated(30)), "T_pp", {}, "transmittance"),
    ],
)
def test_what_cannot_be_enclosed_is_refused(stack, quantity, changes, message):
    with pytest.raises(bm.InputError, match=message):
        enclose(stack, quantity, **VISIBLE | changes)


@pytest.mark.parametrize("name", ["R_xx", "colour", "emisivity", "E_square"])
def test_an_unknown_name_is_answered_with_a_few_that_work(name):
    with pytest.raises(bm.InputError, match="not known") as error:
        enclose(COATED, name, **VISIBLE)
    hint = str(error.value).partition("known")[2]
    assert hint.count(",") < 30 and not any(word in hint for word in ("emissivity", "E_squared", "r_pp"))


def test_a_width_is_an_amount_or_a_share():
    assert Range.around(-200, share=0.25) == Range.around(-200, by=50) == Range(-250, -150)
    assert Range.around(0, by=0.5) == Range(-0.5, 0.5)
    with pytest.warns(bm.InputWarning, match="by="):
        Range.around(100 * nm, share=2 * nm)


@pytest.mark.parametrize(
    ("numbers", "width", "message"),
    [
        ((100 * nm, 2 * nm), {}, "by name"),
        ((1,), {}, "by name"),
        ((1,), {"by": 0.1, "share": 0.1}, "one width"),
        ((0,), {"share": 0.5}, "share of 0"),
        ((30,), {"share": 2}, "0.02"),
        ((30,), {"by": -2}, "negative"),
        ((30,), {"share": "2%"}, "real numbers"),
    ],
)
def test_a_doubtful_width_is_refused(numbers, width, message):
    with pytest.raises(bm.InputError, match=message):
        Range.around(*numbers, **width)


@pytest.mark.parametrize(
    ("requirement", "message"),
    [
        ("R_ss < 1.5", "write 1.5%"),
        ("reflectance < 1", "write 1%"),
        ("99 < transmittance", "write 99%"),
        ("psi_deg > 40%", "degrees"),
        ("delta_deg > -10", "0° to 360°"),
        ("psi_deg < 100", "0° to 90°"),
    ],
)
def test_a_limit_in_the_wrong_unit_is_doubted(requirement, message):
    with pytest.warns(bm.InputWarning, match=message):
        prove(COATED, requirement, wavelength=500 * nm, angle_deg=30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("requirement", ["R_ss < 150%", "0 <= R_ss < 0.99", "2 < psi_deg <= 90"])
def test_a_limit_that_is_plainly_meant_is_not_doubted(requirement):
    assert prove(COATED, requirement, wavelength=500 * nm, angle_deg=30)


def test_a_counterexample_is_replayed_with_its_thickness():
    found = prove(COATED, "R_ss < 1.9%", **VISIBLE, thickness={"film": Range.around(100 * nm, by=2 * nm)})
    assert found.counterexample.replay(COATED).R_ss == pytest.approx(found.counterexample.value, abs=SLACK)


@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
@pytest.mark.parametrize("gain", [0, 0.01])
@pytest.mark.parametrize("is_split", [False, True], ids=["n + ik", "n and k"])
def test_energy_is_conserved_where_the_loss_of_a_table_falls_to_0(is_split, gain):
    rows = [400 * nm, 480 * nm, 520 * nm, 600 * nm]
    k = np.array([0.01, 0, -gain, 0])
    if is_split:
        medium = bm.isotropic(eps=Measured(bm.Cauchy(2, 0.01), bm.Tabulated(rows, n=k), is_index=True))
    else:
        medium = bm.isotropic(n=bm.Tabulated(rows, n=2 + 1j * k))
    stack = bm.Stack(GLASS, [bm.Layer(medium, 100 * nm)], AIR)
    high = enclose(stack, "R_ss", wavelength=Range(450 * nm, 550 * nm), angle_deg=60).high
    assert high > 1.01 if gain else high == 1


@pytest.mark.parametrize("ends", [(2, 1), (0, math.inf), (math.nan, 1), (1j, 2), ("1", 2)])
def test_a_range_needs_two_real_ends_in_order(ends):
    with pytest.raises(bm.InputError, match="Range"):
        Range(*ends)


def test_a_requirement_is_proved_or_refuted_on_either_side_of_the_truth():
    """The reflectance is 0.0126007902 at its lowest, between the points of any grid."""
    assert prove(COATED, "R_ss > 0.01260079", **VISIBLE).verdict == "proved"
    refuted = prove(COATED, "1.26008% <= R_ss < 100%", **VISIBLE)
    assert not refuted and refuted.verdict == "refuted"
    assert solved_at(COATED, refuted.counterexample.at).R_ss < 0.0126008
    assert prove(COATED, "0 ≤ reflectance ≤ 0.02", **VISIBLE).counterexample is None


def test_a_limit_that_is_just_reached():
    """The reflectance of bare n = 3 is exactly 1/4 at normal incidence."""
    light = {"wavelength": 5e-7, "angle_deg": Range(0, 20)}
    assert prove(BARE, "R_pp < 0.25", **light).verdict == "refuted"
    touching = prove(BARE, "R_pp <= 0.25", **light)
    assert (touching.verdict, touching.ok) == ("undecided", False)
    assert "move the limit" in str(touching)


def test_a_limit_is_an_exact_decimal():
    (limit,) = read_requirement("R_pp <= 0.1").limits
    assert not limit.allows(0.1) and limit.last_allowed == math.nextafter(0.1, 0)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "R_pp",
        "R_pp = 1",
        "R_pp < R_ss",
        "1 < 2",
        "R_pp < 1/2",
        "R_pp < nan",
        "1 > R_pp < 2",
        "R_pp < 1e999",
        "print(1) < 2",
    ],
)
def test_a_requirement_is_never_evaluated(text, capsys):
    with pytest.raises(bm.InputError, match="requirement"):
        prove(COATED, text, **VISIBLE)
    assert not capsys.readouterr().out


@pytest.mark.parametrize("broadening", [0.3, 0.02])
def test_a_gaussian_far_from_its_centre(broadening):
    """There erfi is beyond any double."""
    stack = with_layer(bm.Layer(bm.isotropic(eps=2 + bm.Gaussian(1, 2, broadening)), 1e-7))
    bound = enclose(stack, "R_ss", energy_ev=Range(1.9, 2.9), angle_deg=40, tolerance=1e-5, threads=1)
    dense = bm.solve(stack, energy_ev=np.linspace(1.9, 2.9, 50_001), angle_deg=40).R_ss
    assert bound.low <= dense.min() < bound.low + 2e-5
    assert bound.high - 2e-5 < dense.max() <= bound.high


def test_an_angle_that_may_wrap_is_no_witness_and_hides_no_other():
    """By Fresnel, Δ of glass is 0 above Brewster's angle, and that of n = 2 + i falls to 0 at 90°."""
    light = {"wavelength": 5e-7, "threads": 1}
    found = prove(bm.Stack(AIR, [], GLASS), "delta_deg > 10", angle_deg=70, **light)
    assert not np.isfinite(found.worst.value)
    with pytest.warns(bm.AccuracyWarning):
        bound = enclose(
            bm.Stack(AIR, [], bm.isotropic(n=2 + 1j)), "delta_deg", angle_deg=Range(60, 90), **light
        )
    assert bound.lowest.value < 0.1


@pytest.mark.parametrize(("name", "total"), [("R", "reflectance"), ("T", "transmittance")])
def test_a_bare_matrix_of_powers_is_refused(name, total):
    glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    light = {"wavelength": Range(4e-7, 7e-7), "angle_deg": 0}
    with pytest.raises(bm.InputError, match=f"write {total}, .*{name}_pp, .*{name}_ss"):
        enclose(glass, name, **light)
    with pytest.raises(bm.InputError, match=f"write {total}, "):
        prove(glass, f"{name} < 55%", **light)
