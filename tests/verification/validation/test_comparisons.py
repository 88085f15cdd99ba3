"""Each comparison that decides a verdict, from both of its sides.

`python -m benchmarks.verdict_mutants` shows that these tests notice a change to any of them.
"""

import numpy as np
import pytest

import berreman as bm
from berreman_verify import PrecisionError, validate, validate_mixing
from berreman_verify.precise.solution import single_point
from berreman_verify.validation import judging, mixing, validating
from berreman_verify.validation.claims import Claim
from berreman_verify.validation.comparing import Standard, compare
from berreman_verify.validation.judging import VERDICTS, Effects, verdicts_of
from berreman_verify.validation.sampling import sampled_depths
from berreman_verify.validation.truth import DECIMALS, TrueNumbers, Truth
from helpers import AIR, GLASS

pytestmark = pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
NAN = np.nan
BARE = bm.Stack(AIR, [], GLASS)
LIGHT = {"wavelength": 6e-7, "xi": 0.5}
ONE = {"risky": 0, "random": 1}


def judged(name, claimed, true, radius=0.0, own=0.0, largest=0.0, grading=0.0, **standard):
    """The verdict on one number, and why. The truth is known to within the radius."""
    standard = Standard(
        **{"absolute": None, "relative": None, "graded": 0, "doubts_averaging": False} | standard
    )
    values = np.array([[claimed]])
    numbers = TrueNumbers(np.array([[true]]), np.array([[radius]]), np.array([[true == radius == 0]]))
    found = compare(Claim(name, [name], np.array([0]), values), values, numbers, 1e7, standard)
    verdict, why = verdicts_of(found, Effects(*np.reshape([own, largest, grading], (3, 1, 1))), standard)
    return VERDICTS[verdict.item()], why.item()


WITHIN = ("passed", "within")
LOST = ("failed", "lost")
IMPOSSIBLE = ("failed", "impossible")
UNRESOLVED = ("inconclusive", "unresolved")


@pytest.mark.parametrize(
    ("error", "given", "expected"),
    [
        (0.9e-10, {}, WITHIN),
        (1.1e-10, {}, LOST),
        # A verdict must hold wherever the truth lies in its ball.
        (0.7e-10, {"radius": 0.2e-10}, WITHIN),
        (0.9e-10, {"radius": 0.2e-10}, UNRESOLVED),
        (1.1e-10, {"radius": 0.2e-10}, UNRESOLVED),
        (1.3e-10, {"radius": 0.2e-10}, LOST),
        (1.9e-8, {"own": 1e-10}, ("passed", "conditioning")),
        (1.9e-8, {"own": 1e-10, "radius": 2e-9}, ("inconclusive", "conditioning")),
        (2.1e-8, {"own": 1e-10}, LOST),
        (1.9e-8, {"own": 1e-10, "absolute": 1e-10}, ("inconclusive", "conditioning")),
        (1.9e-8, {"own": 1e-10, "relative": 1e-10}, ("inconclusive", "conditioning")),
        (0.9e-6, {"own": 1}, ("passed", "conditioning")),
        (1.1e-6, {"own": 1}, ("inconclusive", "conditioning")),
        (0.9e-7, {"grading": 1e-7}, ("passed", "graded")),
        (1.1e-7, {"grading": 1e-7}, LOST),
        (0.9e-7, {"grading": 1e-7, "absolute": 1e-10}, LOST),
        (0.9e-4, {"grading": 1e-4}, ("inconclusive", "graded")),
        (1.9e-8, {"largest": 1e-10}, ("inconclusive", "neighbour")),
        (2.1e-8, {"largest": 1e-10}, LOST),
        (1.9e-8, {"largest": 1e-10, "relative": 1e-10}, LOST),
        (0.4e-6, {"relative": 1e-6}, WITHIN),
        (0.6e-6, {"relative": 1e-6}, LOST),
        (1.4e-6, {"relative": 1e-6, "absolute": 1e-6}, WITHIN),
        (1.6e-6, {"relative": 1e-6, "absolute": 1e-6}, LOST),
    ],
)
def test_an_error_on_either_side_of_each_limit(error, given, expected):
    assert judged("r", 0.5 + error, 0.5, **given) == expected


@pytest.mark.parametrize(
    ("name", "claimed", "true", "given", "expected"),
    [
        ("r", 100 + 0.9e-8, 100, {}, WITHIN),
        ("r", 100 + 1.1e-8, 100, {}, LOST),
        ("absorbed_density", 0.9e-3, 0, {}, WITHIN),
        ("absorbed_density", 1.1e-3, 0, {}, LOST),
        ("r", 0.9e-14, 0, {"relative": 1e-6}, WITHIN),
        ("r", 1.1e-14, 0, {"relative": 1e-6}, LOST),
        ("r", 0.9e-9, 0, {"relative": 1e-6, "absolute": 1e-9}, WITHIN),
        ("r", 0, 1e-320, {"relative": 1e-6}, WITHIN),
        ("r", NAN, 0.5, {}, LOST),
        ("r", NAN, 0.5, {"absolute": 1e9}, LOST),
        ("psi_deg", NAN, 20, {"absolute": 100}, LOST),
        ("psi_deg", NAN, 20, {"own": 1}, ("inconclusive", "conditioning")),
        ("delta_deg", NAN, 0.5, {"own": 1}, ("inconclusive", "conditioning")),
        ("reflectance", NAN, NAN, {}, WITHIN),
        ("reflectance", 0.5, NAN, {}, ("failed", "undefined")),
        ("delta_deg", 12, NAN, {}, WITHIN),
        ("delta_deg", 380, 20, {}, WITHIN),
        ("delta_deg", 200, 20, {}, LOST),
        ("delta_deg", 20 + 360e4, 20, {}, IMPOSSIBLE),
        ("reflectance", -0.9e-13, 0, {}, WITHIN),
        ("reflectance", -1.1e-13, 0, {}, IMPOSSIBLE),
        ("reflectance", 1 + 0.9e-6, 1, {"own": 1}, ("passed", "conditioning")),
        ("reflectance", 1 + 1.1e-6, 1, {"own": 1}, IMPOSSIBLE),
        ("reflectance", 1.001, 1, {"absolute": 0.01}, WITHIN),
        ("absorptance", -0.9e-6, 0, {"own": 1}, ("passed", "conditioning")),
        ("absorptance", -1.1e-6, 0, {"own": 1}, IMPOSSIBLE),
        # With gain the truth itself leaves the range, unless only averaging made it do so.
        ("reflectance", 1.2, 1.2, {}, WITHIN),
        ("absorptance", -0.2, -0.2, {}, WITHIN),
        ("reflectance", 1.2, 1.2, {"doubts_averaging": True}, IMPOSSIBLE),
    ],
)
def test_large_undefined_and_impossible_numbers(name, claimed, true, given, expected):
    assert judged(name, claimed, true, **given) == expected


@pytest.mark.parametrize("prove", [False, True])
def test_the_truth_tells_zero_from_what_is_too_faint_to_resolve(prove):
    lossless = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 1e-7)], GLASS)
    found = Truth(single_point(lossless, LIGHT), ["r", "R", "absorptance"], prove, None)
    for name in ("r", "R"):
        numbers = found.of(name, [])
        assert numbers.is_zero.tolist() == [[False, True, True, False]]
        assert numbers.radius[0, 1] == 0
        assert numbers.radius.max() < 1e-16
    rough, sharp = (found.of("absorptance", [], decimals) for decimals in (17, 330))
    assert not rough.is_zero.any()
    assert rough.radius.min() >= 1e-17
    assert sharp.is_zero.all()
    assert found.unproved == (None if prove else "")


def test_a_resolved_number_keeps_its_own_radius():
    gap = bm.Stack(GLASS, [bm.Layer(AIR, 6e-6)], GLASS)
    for prove in (False, True):
        numbers = Truth(single_point(gap, LIGHT | {"xi": 1.42}), ["t"], prove, None).of("t", [])
        assert 0 < numbers.radius[0, 0] < 1e-10 * abs(numbers.value[0, 0]) < 1e-30


@pytest.mark.parametrize(
    ("tolerance", "digits"), [(None, [17]), (1e-3, [11]), (1e-12, [13, 11]), (1e-30, [17, 11])]
)
def test_a_graded_layer_is_solved_to_the_digits_that_the_tolerance_needs(tolerance, digits, monkeypatch):
    asked = []

    def recomputed(self, name, z, decimals):
        asked.append(decimals)
        if tolerance and decimals > 11:
            raise PrecisionError
        return TrueNumbers(0, 0, 0)

    monkeypatch.setattr(Truth, "_recomputed", recomputed)
    Truth(single_point(BARE, LIGHT), ["r"], False, tolerance).of("r", [])
    assert asked == digits


def test_the_ratio_of_two_faint_waves_is_not_free():
    """Whatever the usual digits make of it, an angle is held to the truth at more of them."""
    film = bm.Medium([[2, 1e-40, 0], [1e-40, 3, 0], [0, 0, 4]])
    stack = bm.Stack(AIR, [bm.Layer(film, 1e-7)], GLASS)
    true = bm.solve(stack, **LIGHT).delta_ps_deg
    for everywhere in (False, True):
        assert validate(stack, **LIGHT, results={"delta_ps_deg": true}, everywhere=everywhere).ok
        assert not validate(stack, **LIGHT, results={"delta_ps_deg": true + 1}, everywhere=everywhere).ok


def test_a_small_entry_shares_the_rounding_of_a_huge_one():
    eps = -10 + 1e-6j
    metal = bm.Stack(AIR, [], bm.isotropic(eps=eps))
    light = {"wavelength": 6e-7, "xi": np.sqrt(eps.real / (eps.real + 1))}
    result = bm.solve(metal, **light)
    assert 1e7 < abs(result.r_pp) < 1e8
    report = validate(metal, **light, results={"r_ss": result.r_ss + 1e-8})
    assert report.ok and report.ill_conditioned and 1e-8 < report.allowed < 1e-6
    assert not validate(metal, **light, results={"r_ss": result.r_ss + 1e-6}).ok


@pytest.mark.parametrize(
    ("name", "off", "is_ok"),
    [("r_ss", 0.9e-8, True), ("r_ss", 1.1e-8, False), ("psi_deg", 2e-8, True), ("psi_deg", 5e-8, False)],
)
def test_a_graded_layer_excuses_ten_times_its_tolerance(name, off, is_ok, monkeypatch):
    """An angle may be off by as many radians. Errors count against its size, here 36°."""
    monkeypatch.setattr(validating, "Standard", lambda *given: Standard(*given)._replace(graded=1e-9))
    true = getattr(bm.solve(BARE, **LIGHT), name)
    report = validate(
        BARE, **LIGHT, results={name: true + off * max(1, abs(true)) * (0.5 if "psi" in name else 1)}
    )
    assert report.ok == is_ok
    assert ("tolerance of its own" in str(report)) == is_ok


def test_the_worst_number_of_the_worst_quantity_decides():
    result = bm.solve(BARE, **LIGHT)
    wrong = result.r + np.array([[0, 1e-12], [3e-9, 0]])
    report = validate(BARE, **LIGHT, results={"t": result.t, "r": wrong, "R": result.R})
    assert (report.verdict, report.quantity, report.allowed) == ("failed", "r_ps", 1e-10)
    assert report.error == report.max_error == pytest.approx(3e-9)
    assert (report.points_failed, report.points_inconclusive, report.points_proved) == (1, 0, 0)


@pytest.mark.parametrize("name", ["wavelength", "xi"])
@pytest.mark.parametrize(
    ("off", "tolerance", "is_ok"), [(1e-11, None, True), (1e-8, None, False), (1e-8, 1e-6, True)]
)
def test_a_result_must_state_the_light_of_the_sweep(name, off, tolerance, is_ok):
    nothing = bm.Stack(GLASS, [], GLASS)
    other = bm.solve(nothing, **LIGHT | {name: LIGHT[name] * (1 + off)})
    assert validate(nothing, **LIGHT, results=other, quantities=["r"], tolerance=tolerance).ok == is_ok


def with_truth(monkeypatch, value, radii=(0, 0, 0), moves=None):
    """Make every quantity truly `value`, to within one of `radii` at each of DECIMALS.

    `moves` says for some quantities how far the first way of rounding the inputs moves them.
    """
    asked = []

    def of(self, name, depths, decimals=DECIMALS[0]):
        asked.append(decimals)
        move = (moves or {}).get(name, 0) if self._point.jitter == 0 else 0
        numbers = np.array([value]) + move
        radius = np.full(numbers.shape, radii[DECIMALS.index(decimals)])
        return TrueNumbers(numbers, radius, np.zeros(numbers.shape, bool))

    monkeypatch.setattr(judging.Truth, "of", of)
    return asked


@pytest.mark.parametrize(
    ("value", "radii", "off", "verdict", "decimals"),
    [
        (1e-30, (1e-17, 1e-60, 0), 0, "passed", 60),
        (1e-30, (1e-17, 1e-60, 0), 1e-33, "failed", 60),
        (1e-30, (1e-17, 1e-20, 1e-25), 0, "inconclusive", 330),
        (0.5, (1e-12, 0, 0), 1e-3, "failed", 17),
    ],
)
def test_a_blunt_truth_is_sharpened_until_it_decides(value, radii, off, verdict, decimals, monkeypatch):
    asked = with_truth(monkeypatch, [value] * 2, radii)
    results = {"transmittance": np.array([value + off, value])}
    assert validate(BARE, **LIGHT, results=results, relative_tolerance=1e-6).verdict == verdict
    assert max(asked) == decimals


def test_no_digits_are_spent_on_the_rounding_of_the_truth_itself(monkeypatch):
    asked = with_truth(monkeypatch, [0.5] * 2, (1e-16, 0, 0))
    assert not validate(BARE, **LIGHT, results={"transmittance": np.full(2, 0.6)}, tolerance=1e-15).ok
    assert set(asked) == {DECIMALS[0]}


@pytest.mark.parametrize(
    ("name", "moved", "is_ok"),
    [
        ("transmittance", "transmittance", True),
        ("transmittance", "reflectance", False),
        ("absorptance", "reflectance", True),
        ("absorptance", "transmittance", False),
    ],
)
def test_the_largest_effect_of_rounding_excuses_its_own_quantity(name, moved, is_ok, monkeypatch):
    """Absorptance is what reflectance leaves, so it shares that one's excuse."""
    with_truth(monkeypatch, [0.5] * 2, moves={moved: 1e-10})
    assert validate(BARE, **LIGHT, results={name: np.full(2, 0.5 + 1e-8)}).ok == is_ok


def test_a_larger_error_that_is_excused_hides_no_failure(monkeypatch):
    with_truth(monkeypatch, [0.5, 0.0], moves={"transmittance": np.array([1e-9, 0])})
    report = validate(BARE, **LIGHT, results={"transmittance": np.array([0.5 + 1e-8, -1e-12])})
    assert (report.verdict, report.quantity) == ("failed", "transmittance_s")


def test_one_blunt_number_is_enough_to_sharpen_the_truth(monkeypatch):
    with_truth(monkeypatch, [0.5, 1e-30], (1e-17, 1e-60, 0))
    assert validate(BARE, **LIGHT, results={"transmittance": [0.5, 1e-30]}, relative_tolerance=1e-6).ok


def test_an_ill_conditioned_neighbour_leaves_the_verdict_open(monkeypatch):
    with_truth(monkeypatch, [0.5, 0.5], moves={"transmittance": np.array([1e-9, 0])})
    assert validate(BARE, **LIGHT, results={"transmittance": [0.5, 0.5 + 1e-8]}).verdict == "inconclusive"


def test_a_pole_is_inconclusive(monkeypatch):
    def on_a_pole(*_):
        raise PrecisionError

    monkeypatch.setattr(judging.Truth, "of", on_a_pole)
    report = validate(BARE, **LIGHT)
    assert (report.verdict, report.ok, report.points_inconclusive) == ("inconclusive", False, 1)


@pytest.mark.parametrize("wrong", [1e-9, NAN, -1])
def test_the_one_wrong_point_of_a_sweep_is_the_one_that_is_recomputed(wrong):
    light = {"wavelength": 6e-7, "xi": np.linspace(0, 0.9, 50)}
    power = bm.solve(BARE, **light).R.copy()
    assert validate(BARE, **light, results={"R": power}, **ONE).points_checked == 1
    power[31, 1, 1] += wrong
    report = validate(BARE, **light, results={"R": power, "t": bm.solve(BARE, **light).t}, **ONE)
    assert (report.verdict, report.index, report.points_checked) == ("failed", (31,), 1)


def test_a_negative_power_within_the_tolerance_is_a_suspect():
    light = {"wavelength": 6e-7, "xi": np.linspace(0, 0.9, 50)}
    assert not validate(BARE, **light, results={"R_ps": -1e-11 * (np.arange(50) == 31)}, **ONE).ok


def test_suspects_that_were_not_recomputed_leave_the_verdict_open(monkeypatch):
    critical = bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps=2))
    light = {"wavelength": 1e-6, "xi": [np.sqrt(2)] * 3 + [0.3]}
    results = {"r_ss": bm.solve(critical, **light).r_ss + np.array([3e-9, 2e-9, 1e-9, 0])}
    for most, verdict in ((1, "inconclusive"), (2, "passed")):
        monkeypatch.setattr(validating, "_MOST_SUSPECTS", most)
        report = validate(critical, **light, results=results, **ONE)
        assert (report.verdict, report.points_checked) == (verdict, 1 + most)


def test_a_point_is_a_suspect_if_one_of_its_depths_is(monkeypatch):
    light = {"wavelength": 6e-7, "xi": np.linspace(0, 0.9, 4)}
    z = [1e-8, 2e-8]
    field = bm.solve(BARE, **light).fields(z).E.copy()
    field[2, 1] += 1e-6
    monkeypatch.setattr(validating, "suspicion", lambda *_: np.array([[9, 9], [0, 0], [0, 2], [0, 0]]))
    report = validate(BARE, **light, z=z, results={"E": field}, **ONE)
    assert (report.verdict, report.index, report.points_checked) == ("failed", (2,), 2)


def test_the_transfer_method_is_suspected_where_it_differs_from_the_stable_one(monkeypatch):
    compared_with = []

    def recorded(claims, stable, standard):
        compared_with.append(stable.method)
        return np.zeros((1, 1))

    monkeypatch.setattr(validating, "suspicion", recorded)
    assert validate(BARE, **LIGHT, method="transfer").ok
    assert compared_with == ["stable"]


def test_quantities_may_not_narrow_the_columns_of_results():
    with pytest.raises(bm.InputError, match="leave quantities out"):
        validate(BARE, **LIGHT, results={"R_pp": 0.1}, quantities=["R_pp"])


def test_of_many_right_depths_a_sample_is_recomputed_and_passes(monkeypatch):
    counts = []

    def sampled(scores, count, seed, number):
        counts.append(count)
        return [count - 1]

    monkeypatch.setattr(validating, "sampled_depths", sampled)
    assert validate(BARE, **LIGHT, z=np.linspace(0, 1e-7, 70), quantities=["E"]).ok
    assert counts == [70]


def test_an_absorptance_that_cancels_at_two_precisions_is_not_known_to_be_zero():
    nothing = bm.Stack(AIR, [], AIR)
    truth = Truth(single_point(nothing, LIGHT | {"xi": 0}), ["absorptance"], False, None)
    assert not truth.of("absorptance", []).is_zero.any()


def test_one_quantity_may_be_named_without_a_list():
    assert validate(BARE, **LIGHT, quantities="R_pp").checked == ("R_pp",)


def test_suspect_depths_that_were_not_recomputed_leave_it_open_too(monkeypatch):
    critical = bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps=2))
    light = {"wavelength": 1e-6, "xi": np.sqrt(2)}
    z = [1e-9, 2e-9]
    results = {"E": bm.solve(critical, **light).fields(z).E * (1 + 1e-9)}
    for most, verdict in ((1, "inconclusive"), (2, "passed")):
        monkeypatch.setattr(validating, "MOST_SUSPECT_DEPTHS", most)
        assert validate(critical, **light, z=z, results=results).verdict == verdict


def test_every_suspect_depth_is_recomputed_and_both_ends():
    scores = np.zeros(100)
    assert sampled_depths(scores, 100, 0, 0)[:2] == [0, 99]
    assert len(sampled_depths(scores, 100, 0, 0)) == 8
    scores[40:60] = 2
    assert sampled_depths(scores, 100, 0, 0) == list(range(40, 60))


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_field_is_compared_at_its_own_depth(everywhere):
    z = [-1e-7, 2e-7, 3e-7]
    result = bm.solve(BARE, **LIGHT)
    field = result.fields(z).E.copy()
    assert validate(BARE, **LIGHT, z=z, results={"E": field, "r": result.r}, everywhere=everywhere).ok
    field[2, 0, 0] += 1e-9
    assert validate(BARE, **LIGHT, z=z, results={"E": field}, everywhere=everywhere).where["z"] == 3e-7


def test_what_is_checked_by_default():
    assert {"r", "t", "transmittance"} <= set(usual := validate(BARE, **LIGHT).checked)
    assert "mueller_r" not in usual
    plate = bm.Stack(AIR, [bm.Layer(GLASS, 1e-3, coherent=False)], AIR)
    assert "mueller_r" in validate(plate, **LIGHT).checked
    assert validate(BARE, **LIGHT, quantities=["R"]).checked == ("R",)
    assert "delta_deg" in validate(BARE, **LIGHT, quantities="all").checked
    with pytest.raises(bm.InputError, match="shape"):
        validate(BARE, **LIGHT, results=bm.solve(BARE, wavelength=6e-7, xi=[0.5]))


TABLE_LIGHT = {"wavelength": [6e-7, 7e-7], "xi": 0.5}
FRESNEL = bm.solve(BARE, **TABLE_LIGHT)


@pytest.mark.parametrize(
    ("columns", "checked"),
    [
        ({"r_ss_re": FRESNEL.r_ss.real, "Remark": None, "r_ss_IM": FRESNEL.r_ss.imag}, ("r_ss",)),
        (
            {"R_ss_re": FRESNEL.r_ss.real, "R_ss_im": FRESNEL.r_ss.imag, "R_ss": FRESNEL.R_ss},
            ("R_ss", "r_ss"),
        ),
        ({"R_SS": FRESNEL.R_ss, "r_PP": FRESNEL.r_pp, "sample": ["a", "b"]}, ("R_ss", "r_pp")),
        ({"r_ss": FRESNEL.r_ss.real, "wavelength": [6e-7, 7e-7], "xi": [0.5, 0.5]}, ("r_ss",)),
        (
            {"reflectance": FRESNEL.reflectance, "incoming": ["p", "s"], "layer": [], "layer_name": []},
            ("reflectance",),
        ),
    ],
)
def test_columns_are_understood(columns, checked):
    ignore = [name for name, values in columns.items() if values is None]
    assert validate(BARE, **TABLE_LIGHT, results=columns, ignore=ignore, **ONE).checked == checked


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"wavelength": [6e-7, 8e-7]}, "does not match the sweep"),
        ({"wavelength": [6e-7] * 3}, "does not match the sweep"),
        ({"wavelength": ["a", "b"]}, "does not match the sweep"),
        ({"thickness_1": [1e-7]}, "does not match the sweep"),
        ({"incoming": ["s", "p"]}, "in the order"),
        ({"layer": [1]}, "in the order"),
        ({"R_pp": ["0.1", "0.2"]}, "needs numbers"),
        ({"R_pp": [0.1] * 3}, "needs numbers"),
        ({"Rpp": [0.1] * 2}, "not understood"),
        ({"r_pp_re": [0.1] * 2}, "no column for its other part"),
        ({"r_pp_re": [0.1] * 2, "r_pp_im": [0.1]}, "real numbers of one shape"),
        ({"r_pp_re": [0.1] * 2, "r_pp_im": [0.1j] * 2}, "real numbers of one shape"),
        ({"z": [1e-7, 3e-7]}, "z does not match"),
        ({"z": [1e-7, 2e-7, 2e-7]}, "z does not match"),
    ],
)
def test_columns_that_cannot_be_checked_are_refused(columns, words):
    with pytest.raises(bm.InputError, match=words):
        validate(BARE, **TABLE_LIGHT, z=[1e-7, 2e-7], results={"R_ss": FRESNEL.R_ss} | columns)


def test_ignoring_a_column_ignores_no_other():
    results = {"R_ss": FRESNEL.R_ss, "r_ss_re": [0.3] * 2, "r_ss_im": [0] * 2, "My Note": [1, 2]}
    assert validate(BARE, **TABLE_LIGHT, results=results, ignore=["r_ss", "my-note"], **ONE).ok
    assert not validate(BARE, **TABLE_LIGHT, results=results, ignore=["R_ss", "my-note"], **ONE).ok
    with pytest.raises(bm.InputError, match="nothing to check"):
        validate(BARE, **TABLE_LIGHT, results=results, ignore=["r_ss", "R_ss", "my-note"])


def test_a_table_gives_its_own_depths():
    z = [1e-7, 2e-7]
    field = FRESNEL.fields(z).E[..., 1, 1].ravel()
    for depths in (z, z * 2):
        assert validate(BARE, **TABLE_LIGHT, results={"z": depths, "E_y_s": field}, **ONE).ok
        assert validate(BARE, **TABLE_LIGHT, z=z, results={"z": depths, "E_y_s": field}, **ONE).ok
    assert not validate(BARE, **TABLE_LIGHT, results={"z": z[::-1] * 2, "E_y_s": field}, **ONE).ok


class KnownLight:
    """In place of the precise path: waves of known size, which rounding the inputs moves by a known share."""

    waves = {"reflected": [1e-3, 0], "transmitted": [1, 1e-20]}  # noqa: RUF012
    moved = 1e-16

    def __init__(self, mixing, place, digits, jitter):
        self.factor = 1 + (self.moved if jitter == 0 else 0)

    def to_numpy(self, name, z):
        wave, _, kind = name.partition("_")
        amplitudes = self.factor * np.array(self.waves[wave], float)
        intensity = 0.005 * amplitudes**2
        return {
            "": amplitudes,
            "intensity": intensity,
            "flux": intensity.sum(),
            "angle_deg": np.array([0.1, NAN]),
        }[kind]


CRYSTAL = bm.Stack(
    AIR, [bm.Layer(bm.isotropic(n=2).with_chi2(bm.chi2_of_group("-43m", d14=5e-13)), 1e-7)], GLASS
)


def mixing_verdict(name, found, monkeypatch, tolerance=None, **known):
    monkeypatch.setattr(mixing, "PreciseGenerated", type("Known", (KnownLight,), known))
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=0.5, jones=(1e6, 0)))
    vars(generated)[name] = np.array(found)
    return validate_mixing(generated, quantities=[name], tolerance=tolerance).verdict


DARK = {"waves": {"reflected": [0, 0], "transmitted": [1, 0]}}
FORBIDDEN = {"waves": {"reflected": [0, 0], "transmitted": [0, 0]}}


@pytest.mark.parametrize(
    ("name", "right", "wrong", "given"),
    [
        ("reflected", [1e-3 + 0.9e-12, 0], [1e-3 + 1.1e-12, 0], {}),
        ("reflected", [1e-3, 0.9e-12], [1e-3, 1.1e-12], {}),
        ("reflected", [1e-3, 0], [1e-3, NAN], {}),
        ("reflected", [1e-3 + 0.9e-9, 0], [1e-3 + 1.1e-9, 0], {"tolerance": 1e-6}),
        ("reflected", [1e-3 + 1.9e-11, 0], [1e-3 + 2.2e-11, 0], {"moved": 1e-10}),
        ("reflected", [0.9e-9, 0], [1.1e-9, 0], DARK),
        ("reflected", [0.9e-14, 0], [1.1e-14, 0], FORBIDDEN),
        ("transmitted", [1, 6e-15], [1, 8e-15], {}),
        ("reflected_intensity", [5e-9 * (1 + 0.9e-9), 0], [5e-9 * (1 + 1.1e-9), 0], {}),
        ("reflected_intensity", [5e-9, 4e-27], [5e-9, 6e-27], {}),
        ("reflected_flux", 5e-9 * (1 + 2.9e-9), 5e-9 * (1 + 3.1e-9), {}),
        ("reflected_flux", 5e-9 * (1 + 3.4e-14), 5e-9 * (1 + 3.9e-14), {"tolerance": 1e-15}),
        ("reflected_angle_deg", [0.1 + 0.9e-9, NAN], [0.1 + 1.1e-9, NAN], {}),
        ("reflected_angle_deg", [0.1, NAN], [0.1, 5], {}),
    ],
)
def test_generated_light_on_either_side_of_each_limit(name, right, wrong, given, monkeypatch):
    assert mixing_verdict(name, right, monkeypatch, **given) == "passed"
    assert mixing_verdict(name, wrong, monkeypatch, **given) == "failed"


@pytest.mark.parametrize(("off", "tolerance"), [(1.1e-6, None), (2e-9, 1e-9)])
def test_conditioning_passes_no_large_error_of_generated_light(off, tolerance, monkeypatch):
    assert mixing_verdict("transmitted", [1 + off, 0], monkeypatch, tolerance, moved=1e-7) == "inconclusive"


@pytest.mark.parametrize("noise", ["digits", "rounding"])
def test_a_generated_component_that_is_only_noise_counts_as_zero(noise, monkeypatch):
    class Noisy(KnownLight):
        def __init__(self, mixing, place, digits, jitter):
            is_other = digits == mixing_digits if noise == "digits" else jitter == 0
            self.waves = {"reflected": [1e-3, 1e-20 if is_other else 1e-30], "transmitted": [1, 0]}
            self.factor = 1

    mixing_digits = mixing.DIGITS
    monkeypatch.setattr(mixing, "PreciseGenerated", Noisy)
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=0, jones=(1e6, 0)))
    for off, is_ok in ((0.9e-12, True), (1.1e-12, False)):
        vars(generated)["reflected"] = np.array([1e-3, off])
        assert validate_mixing(generated, quantities=["reflected"]).ok == is_ok


def test_a_forbidden_wave_counts_against_the_strongest_source(monkeypatch):
    """The sheet's χ times k₀ is ten times the film's χ."""
    monkeypatch.setattr(mixing, "PreciseGenerated", type("Known", (KnownLight,), FORBIDDEN))
    sheet = bm.Sheet(0, chi2=bm.chi2_of_group("-43m", d14=5e-12 * 5e-7 / (2 * np.pi)))
    stack = bm.Stack(AIR, [sheet, *CRYSTAL.layers], GLASS)
    generated = bm.mix(stack, bm.Beam(wavelength=1e-6, xi=0.5, jones=(1e6, 0)))
    for off, is_ok in ((0.9e-13, True), (1.1e-13, False)):
        vars(generated)["reflected"] = np.array([off, 0])
        assert validate_mixing(generated, quantities=["reflected"]).ok == is_ok


def test_what_is_checked_of_generated_light_by_default(monkeypatch):
    asked = []

    def worst_at(generated, place, values, depths, tolerance):
        asked.append((place, set(values), len(depths)))
        return mixing._Finding(judging.PASSED, False, 0.0, 1e-9, "reflected", place)

    monkeypatch.setattr(mixing, "_worst_at", worst_at)
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=np.linspace(0.1, 0.6, 9), jones=(1e6, 0)))
    vars(generated)["reflected"] = np.transpose([[5, 4, 5, 1, 5, 5, 5, 5, 5], [2, 2, 2, 2, 2, 2, 9, 2, 0]])
    validate_mixing(generated, points=2)
    assert [place for place, _, _ in asked] == [(6,), (3,)]
    names = asked[-1][1]
    assert {"reflected", "transmitted", "reflected_angle_deg", "transmitted_flux"} <= names
    for points, depths in ((1, 3), (None, 5)):
        validate_mixing(generated, z=np.arange(5) * 1e-8, points=points)
        assert names < asked[-1][1] >= {"E"}
        assert asked[-1][2] == depths


@pytest.mark.parametrize(
    ("off", "verdict", "is_ill", "notes"),
    [
        (0, "passed", False, 0),
        (1e-8, "passed", True, 1),
        (1e-5, "inconclusive", True, 0),
        (1, "failed", False, 0),
    ],
)
def test_the_report_on_generated_light_says_what_it_excused(off, verdict, is_ill, notes, monkeypatch):
    monkeypatch.setattr(mixing, "PreciseGenerated", type("Known", (KnownLight,), {"moved": 1e-7}))
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=0.5, jones=(1e6, 0)))
    vars(generated)["transmitted"] = np.array([1 + off, 0])
    report = validate_mixing(generated, quantities=["transmitted"])
    assert (report.verdict, report.ill_conditioned, len(report.notes)) == (verdict, is_ill, notes)
    assert report.allowed <= 1e-6
    assert report.tolerance == 1e-9


@pytest.mark.parametrize("name", ["wavelength", "xi"])
@pytest.mark.parametrize("process", ["sfg", "dfg"])
def test_the_generated_wavelength_and_direction_are_checked(name, process, monkeypatch):
    monkeypatch.setattr(mixing, "PreciseGenerated", KnownLight)
    beams = (bm.Beam(wavelength=length, xi=xi, jones=(1e6, 0)) for length, xi in ((1e-6, 0.5), (3e-6, 0.2)))
    generated = bm.mix(CRYSTAL, *beams, process=process)
    vars(generated)["reflected"] = np.array([1e-3, 0])
    true = getattr(generated, name)
    for off, is_ok in ((1e-10, True), (1e-8, False)):
        monkeypatch.setattr(
            type(generated), name, property(lambda _, off=off: true * (1 + off)), raising=False
        )
        assert validate_mixing(generated, quantities=["reflected"]).ok == is_ok


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("reflected_intensity", [5e-9, 0], -1e-3),
        ("reflected_intensity", [5e-9, 0], NAN),
        ("transmitted", [1, 0], NAN),
        ("reflected_angle_deg", [0.1, NAN], np.inf),
    ],
)
def test_an_impossible_point_of_generated_light_is_the_first_to_be_recomputed(
    name, right, wrong, monkeypatch
):
    monkeypatch.setattr(mixing, "PreciseGenerated", KnownLight)
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=np.linspace(0.1, 0.6, 9), jones=(1e6, 0)))
    vars(generated)[name] = np.tile(np.array(right, float), (9, 1))
    report = validate_mixing(generated, quantities=[name], points=2)
    assert (report.ok, report.points_checked) == (True, 2)
    vars(generated)[name][4, 0] = wrong
    for points in (1, None):
        report = validate_mixing(generated, quantities=[name], points=points)
        assert (report.verdict, report.index, report.points_failed) == ("failed", (4,), 1)


def test_a_negative_amplitude_takes_no_place_from_an_impossible_number():
    generated = bm.mix(CRYSTAL, bm.Beam(wavelength=1e-6, xi=[0.1, 0.2], jones=(1e6, 0)))
    values = {"reflected": np.array([[-1, 1], [NAN, 1]], complex)}
    assert mixing._chosen_points(generated, values, 1, np.random.default_rng(0)) == [1]
    with pytest.raises(bm.InputError, match="1 or more"):
        validate_mixing(generated, points=0)


def test_of_mean_generated_light_every_real_quantity_is_checked(monkeypatch):
    monkeypatch.setattr(mixing, "report_on_mixing_means", lambda generated, names, *_: names)
    pump = bm.Beam(wavelength=1e-6, angle_deg=30, jones=(1e6, 0))
    names = validate_mixing(bm.mix(CRYSTAL, pump, spread=bm.Spread(angle_deg=1), backend="numpy"))
    assert "transmitted_intensity" in names and "transmitted" not in names


def test_under_a_spread_the_number_of_the_chief_ray_fails():
    light = {"wavelength": 6e-7, "angle_deg": 40, "backend": "numpy"}
    results = {"R_ss": bm.solve(BARE, **light).R_ss}
    assert not validate(BARE, **light, results=results, spread=bm.Spread(angle_deg=5), **ONE).ok


@pytest.mark.parametrize(
    ("claimed", "is_faint", "is_ok"),
    [
        ([NAN, 20], [True, False], True),
        ([NAN, 20], [False, True], False),
        ([NAN, NAN], [True, False], False),
        ([NAN, 21], [True, True], False),
    ],
)
def test_an_angle_may_be_nan_only_where_its_own_light_is_too_faint(claimed, is_faint, is_ok, monkeypatch):
    with_truth(monkeypatch, [10.0, 20.0])
    monkeypatch.setattr(judging.Truth, "too_faint", lambda *_: np.array(is_faint))
    assert (
        validate(BARE, **LIGHT, results={"kerr_rotation_deg": np.array(claimed)}, tolerance=1e-6).ok == is_ok
    )


def test_a_power_may_not_be_nan_however_faint_it_is(monkeypatch):
    with_truth(monkeypatch, [1e-300, 0.5])
    monkeypatch.setattr(judging.Truth, "too_faint", lambda *_: np.True_)
    assert validate(BARE, **LIGHT, results={"transmittance": np.array([NAN, 0.5])}).verdict == "failed"


def test_a_wrong_absorptance_fails_under_proof_too():
    assert validate(BARE, **LIGHT, results={"absorptance": [0.1, 0]}, everywhere=True).verdict == "failed"


def test_an_empty_table_may_name_the_light_that_is_not_swept():
    results = {"xi": 0.5, "R_pp": np.empty(0)}
    assert validate(BARE, wavelength=np.empty(0), xi=0.5, results=results).points_total == 0
