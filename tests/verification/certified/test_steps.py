"""Each step of a proof refuses what it has not shown. The tests are quick, since mutants meet them."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, acb_mat, arb

import berreman as bm
from berreman.propagation.problem import Problem
from berreman_verify import certify
from berreman_verify.certified import enclosures, subspace
from berreman_verify.certified.balls import Unprovable, around_zero, generator_of, working_bits
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.precise.half_spaces import flux_form
from berreman_verify.precise.inputs import Point

pytestmark = pytest.mark.filterwarnings("ignore::berreman.GainWarning", "ignore::berreman.UndefinedWarning")
AIR = bm.isotropic(n=1)
PRISM = bm.isotropic(n=2)
CRYSTAL = bm.biaxial(eps=(2 + 0.1j, 3, 4.5)).rotated(30, 40, 50)
LIGHT = {"wavelength": 8e-7, "xi": 0.55}


@pytest.fixture
def ctx():
    with working_bits(120) as balls:
        yield balls


def column(*entries):
    return acb_mat(4, 1, entries)


def square_roots_of(first, second):
    """The equation X² = diag(first, second)."""
    return subspace.Riccati([[0, 0, 1, 0], [0, 0, 0, 1], [first, 0, 0, 0], [0, second, 0, 0]])


def in_balls(ctx, medium):
    return [[ctx.exact(complex(entry)) for entry in row] for row in medium.material_matrix(1e-6)]


def reflections(material, xi):
    """X of the two waves that decay downwards, and of the two that grow."""
    roots, vectors = np.linalg.eig(np.array(generator_of(material, xi).tolist(), complex))
    order = np.argsort(-roots.imag)
    return [
        (vectors[2:, pair] @ np.linalg.inv(vectors[:2, pair])).tolist() for pair in (order[:2], order[2:])
    ]


@pytest.mark.parametrize(("roots", "least"), [((1, 2), 5), ((1 / 128, 128), 1 / 16)])
def test_krawczyks_test_refuses_a_box_with_two_solutions(ctx, roots, least):
    first, second = roots
    equation = square_roots_of(first**2, second**2)
    assert equation.enclosed(column(first, 0, 0, second), arb(least)) is None
    assert equation.enclosed(column(first, 0, 0, second), ctx.eps) is not None


def test_krawczyks_image_holds_the_solution_from_a_rough_centre(ctx):
    box, image = square_roots_of(1, 4).enclosed(column(1.001, 2e-4j, -3e-4, 2.002), arb(0))
    assert box.contains(image)
    assert image.contains(column(1, 0, 0, 2))
    assert max(entry.rad() for entry in image.entries()) < 3e-4


def test_the_slope_of_the_riccati_equation_is_its_central_difference(ctx):
    """The equation is quadratic, so the two are equal."""
    draw = np.random.default_rng(1)
    equation = subspace.Riccati(draw.integers(1, 99, (4, 4)).tolist())
    place, step = (column(*draw.integers(1, 99, 4).tolist()) for _ in range(2))
    difference = equation._parts(place + step)[0] - equation._parts(place - step)[0]
    assert difference == 2 * equation._parts(place)[1] * step


def test_a_way_that_jumps_to_the_forward_waves_does_not_prove_the_backward_ones(ctx, monkeypatch):
    material = in_balls(ctx, CRYSTAL)
    forward, backward = reflections(material, arb(0.5))
    assert subspace.proved_reflection(ctx, material, arb(0.5), False, forward) is not None
    assert subspace.proved_reflection(ctx, material, arb(0.5), False, backward) is None
    starts = [backward, forward]
    refined = subspace.Riccati.refined
    monkeypatch.setattr(
        subspace.Riccati,
        "refined",
        lambda equation, _, accuracy: refined(equation, column(*np.ravel(starts.pop(0)).tolist()), accuracy),
    )
    with pytest.raises(TooFewDigits):
        subspace.proved_reflection(ctx, material, arb(0.5), False, backward)


def test_a_solution_that_may_lie_outside_the_tube_does_not_continue_the_way(ctx, monkeypatch):
    material = in_balls(ctx, CRYSTAL)
    # The solution with no added loss, the tube from there, and the solution at its end.
    widths = [0, 0, 1e-6]
    enclosed = subspace.Riccati.enclosed

    def widened(equation, centre, least):
        box, image = enclosed(equation, centre, least)
        return box, image + column(*[around_zero(arb(widths.pop(0)))] * 4)

    monkeypatch.setattr(subspace, "_loss_to_passivity", lambda *_: arb(2) ** -60)
    monkeypatch.setattr(subspace.Riccati, "enclosed", widened)
    with pytest.raises(TooFewDigits):
        subspace.proved_reflection(ctx, material, arb(0.5), False, reflections(material, arb(0.5))[0])


@pytest.mark.parametrize(("bits", "error"), [(100, TooFewDigits), (320, Unprovable)])
def test_a_way_that_stalls_asks_for_more_bits_and_then_gives_up(bits, error, monkeypatch):
    enclosed = [subspace.Riccati.enclosed]
    monkeypatch.setattr(
        subspace.Riccati, "enclosed", lambda *given: enclosed.pop()(*given) if enclosed else None
    )
    with working_bits(bits) as ctx:
        material = in_balls(ctx, bm.biaxial(eps=(2 - 0.3j, 3, 4)).rotated(30, 40, 50))
        with pytest.raises(error):
            subspace.proved_reflection(ctx, material, arb(0.5), False, reflections(material, arb(0.5))[0])


@pytest.mark.parametrize(
    ("rows", "is_definite"),
    [
        ([[2, 1j], [-1j, 1]], True),
        ([[2, 2j], [-2j, 1]], False),
        ([[1, 1], [1, 1]], False),
        ([[1, 0], [0, arb(0.1, 0.2)]], False),
        ([[1, arb(0, 2)], [arb(0, 2), 1]], False),
    ],
)
def test_a_matrix_is_positive_definite_only_if_all_in_its_balls_are(ctx, rows, is_definite):
    assert subspace.is_positive_definite(acb_mat(rows).tolist()) == is_definite


def test_the_loss_that_makes_a_medium_passive_exceeds_its_gain(ctx):
    medium = bm.Medium([[2, 0.3 + 0.25j, 0], [0.3 + 0.25j, 3, 0], [0, 0, 4]])
    assert 0.25 < subspace._loss_to_passivity(ctx, in_balls(ctx, medium)) < 0.26


def test_a_root_of_unknown_direction_holds_both(ctx):
    root = subspace._aligned_root(ctx, acb(4), acb(arb(0, 1)))
    assert root.contains(acb(2))
    assert root.contains(acb(-2))


@pytest.mark.parametrize(
    "substrate",
    [
        bm.biaxial(eps=(2 + 0.1j, 3, 0.4), mu=1.2),
        bm.biaxial(eps=(-2, -3 + 0.2j, -4), mu=-1.5),
        bm.biaxial(eps=(2 - 0.3j, 0.5 - 0.1j, 0.7 + 0.1j), mu=1.2),
        bm.biaxial(eps=(-2 - 0.3j, 3 - 1j, -0.7 - 0.4j), mu=0.3 - 0.2j),
        bm.biaxial(eps=(0.2j, 3 - 1j, 2)),
        bm.biaxial(eps=(2 - 0.3j, 3, 4 - 0.1j)).rotated(30, 40, 50),
        CRYSTAL,
    ],
)
def test_the_balls_of_a_film_on_a_half_space_hold_the_solvers_answer(substrate):
    stack = bm.Stack(PRISM, [bm.Layer(CRYSTAL, 4e-6)], substrate)
    proof = certify(stack, wavelength=8e-7, xi=1.1)
    assert proof.proved
    assert (
        abs(proof.midpoint("r") - bm.solve(stack, wavelength=8e-7, xi=1.1, backend="numpy").r).max() < 1e-11
    )


def test_with_gain_the_waves_that_carry_power_down_need_not_be_the_forward_ones(ctx):
    material = in_balls(ctx, bm.biaxial(eps=(2.2 - 1j, 2.3 - 1j, 2.4 - 1j)).rotated(30, 40, 50))
    decaying, growing = reflections(material, arb(2))
    assert subspace.is_positive_definite(flux_form(ctx, acb_mat(growing).tolist()))
    assert subspace.proved_reflection(ctx, material, arb(2), False, growing) is None
    assert subspace.proved_reflection(ctx, material, arb(2), False, decaying) is not None


def test_a_guess_that_is_near_no_solution_proves_nothing(ctx, monkeypatch):
    monkeypatch.setattr(subspace.Riccati, "refined", lambda self, column, accuracy: column)
    assert subspace.proved_reflection(ctx, in_balls(ctx, CRYSTAL), arb(0.5), False, [[1, 2], [3, 4]]) is None


def test_newtons_method_gives_a_half_space_all_its_digits():
    assert certify(bm.Stack(AIR, [], CRYSTAL), **LIGHT, digits=40).radius("r", unrounded=True).max() < 1e-40


def test_a_way_into_gain_through_a_branch_point_is_not_proved():
    proof = certify(bm.Stack(PRISM, [], bm.biaxial(eps=(-0.5j, 2, 3))), **LIGHT)
    assert not proof.proved
    assert "gain meet" in proof.reason[()]


def test_a_root_stays_narrow_on_both_halves_of_the_real_axis(ctx):
    for real in (-4, 4):
        root = ctx.any_sqrt(acb(real, arb(0, 1e-20)))
        assert root.rad() < 1e-19
        assert (root * root).contains(acb(real))


def test_a_zero_is_enclosed_and_a_real_one_stays_real(ctx):
    real = ctx.zero_near(lambda x: (x * x - 2, 2 * x), 1.4)
    turned = ctx.zero_near(lambda x: (x * x - 2j, 2 * x), 1.1)
    unsure = ctx.zero_near(lambda x: (x - acb(1, arb(0, 1e-9)), acb(1)), 1)
    assert real.imag == 0
    assert real.overlaps(acb(2).sqrt())
    assert turned.contains(acb(1, 1))
    assert max(real.rad(), turned.rad()) < 1e-30
    assert unsure.contains(acb(1, 9e-10))


def test_a_zero_is_enclosed_though_newtons_method_has_not_reached_it(ctx):
    """The slope is only known to lie between 1 and 1.5, so each step leaves a fifth of the error."""
    zero = ctx.zero_near(lambda x: (x - 1, acb(arb(1.25, 0.25))), 2)
    assert zero.contains(acb(1))
    assert zero.rad() < 1e-9


@pytest.mark.parametrize("near", [0.3, 0.9, 2.0])
def test_no_real_zero_is_proved_where_there_is_none(ctx, near):
    with pytest.raises(TooFewDigits):
        ctx.zero_near(lambda x: (x * x + 1, 2 * x), near)


def test_a_slope_that_says_nothing_proves_no_zero(ctx):
    with pytest.raises(TooFewDigits):
        ctx.zero_near(lambda x: (acb(1), acb(arb(0, 1))), 1)


def test_a_step_of_no_length_proves_no_zero(ctx):
    """An endless slope at the centre makes Newton's map the identity, which keeps every box."""
    with pytest.raises(TooFewDigits):
        ctx.zero_near(lambda x: (acb(1), arb.pos_inf() if x.is_exact() else arb(1)), 1)


def test_a_ball_holds_an_input_that_no_double_is(ctx):
    assert (3 * ctx.exact(Fraction(1, 3))).contains(acb(1))
    assert (10 * ctx.exact("0.1+0.3j")).contains(acb(1, 3))


def test_a_ball_in_doubles_holds_the_ball_that_it_came_from(ctx):
    third = acb(1) / 3
    value, radius = enclosures._in_double(third)
    assert abs(third - value) <= radius < 3e-17
    assert enclosures._in_double(acb(0.5)) == (0.5, 0)
    assert all(map(math.isnan, enclosures._in_double(None)))


@pytest.mark.parametrize(
    ("ball", "is_narrow"),
    [((0, 1e-21), True), ((0, 1e-20), False), ((1e6, 1e-15), True), ((1e6, 1e-14), False)],
)
def test_a_ball_is_handed_out_only_if_it_is_narrow(ctx, ball, is_narrow):
    found = enclosures._enclosure("r", [acb(1), None, acb(arb(*ball))], 20)
    assert (found is not None) == is_narrow
    if is_narrow:
        midpoints, radii = found.unrounded
        assert midpoints[2] == ball[0]
        assert ball[1] <= radii[2] < 1.01 * ball[1]
        assert mpmath.isnan(midpoints[1]) and mpmath.isnan(radii[1])


def test_a_proof_gives_each_quantity_in_its_own_kind_of_number():
    stack = bm.Stack(AIR, [], bm.isotropic(n=3 + 4j))
    usual, fine = (certify(stack, wavelength=1e-6, xi=0, digits=digits) for digits in (15, 30))
    assert usual.midpoint("R_pp") == 0.625
    assert usual.midpoint("R_pp").dtype == float
    assert usual.midpoint("r_ss") == -0.75 - 0.25j
    assert fine.radius("R_pp", unrounded=True) < 1e-30
    assert isinstance(fine.midpoint("R_pp", unrounded=True), mpmath.mpf)
    with pytest.raises(bm.InputError, match="more than 15"):
        usual.midpoint("r", unrounded=True)
    with pytest.raises(bm.InputError, match="field"):
        usual.midpoint("E")


def test_a_quantity_with_no_proof_leaves_the_others_theirs():
    proof = certify(bm.Stack(AIR, [], PRISM), **LIGHT, quantities=["E"])
    assert not proof.proved
    assert proof.reason[()] == "for E, a field needs depths, given as z="
    assert proof.radius("r").max() < 1e-15


def test_only_exactly_grazing_incidence_is_refused():
    proof = certify(bm.Stack(AIR, [], PRISM), wavelength=1e-6, xi=[0.5, 1, 1.5])
    assert proof.proved.tolist() == [True, False, True]
    assert proof.reason[1].startswith("exactly grazing")
    assert np.isinf(proof.radius("R_pp")[1])


def test_the_first_reason_is_kept_at_a_pole(monkeypatch):
    monkeypatch.setattr(enclosures, "_MOST_BITS", 0)
    proof = certify(bm.Stack(AIR, [], bm.isotropic(eps=-1, mu=-1)), wavelength=1e-6, xi=2)
    assert np.isinf(proof.radius("R_pp"))
    assert proof.reason[()].startswith("the balls did not narrow")


def test_a_remembered_medium_is_not_used_at_another_azimuth_or_wavelength():
    above = bm.biaxial(eps=(2, 3, 4)).rotated(5, 20)
    stack = bm.Stack(above, [bm.Layer(CRYSTAL, 1e-7)], bm.isotropic(n=bm.Cauchy(1.5, 0.1)))
    light = {"wavelength": [6e-7, 7e-7, 8e-7], "xi": 0.5, "azimuth_deg": [0, 30, 0]}
    assert (
        abs(certify(stack, **light).midpoint("r") - bm.solve(stack, **light, backend="numpy").r).max() < 1e-12
    )


def test_an_opaque_film_needs_few_bits(monkeypatch):
    monkeypatch.setattr(enclosures, "_MOST_BITS", 0)
    stack = bm.Stack(AIR, [bm.Layer(bm.biaxial(eps=(-40 + 1j, -9 + 2j, 3)).rotated(0, 30), 1e-3)], PRISM)
    assert certify(stack, **LIGHT).proved


def test_a_remembered_medium_is_not_mixed_up_with_one_that_is_moved_by_rounding():
    stack = bm.Stack(AIR, [], bm.isotropic(n=3 + 4j))
    light = {"wavelength": 1e-6, "xi": 0}
    point = Point.of(Problem(stack, light), light, ())
    moved, plain = (enclosures.enclosures(one, ["R"], 30)["R"] for one in (point._replace(jitter=0), point))
    with mpmath.workdps(50):
        assert abs(plain.unrounded[0][0] - 0.625) < 1e-30 < abs(moved.unrounded[0][0] - 0.625)


def test_an_incident_medium_must_be_known_to_be_isotropic_or_not(monkeypatch):
    monkeypatch.setattr(enclosures, "_MOST_BITS", 0)
    assert certify(bm.Stack(bm.biaxial(eps=("2.1", "2.1", "2.2")), [], AIR), **LIGHT).proved
    assert not certify(bm.Stack(bm.biaxial(eps=("2.1", "21/10", "2.10")), [], AIR), **LIGHT).proved


@pytest.mark.parametrize(
    ("substrate", "xi"),
    [(AIR, 1), (bm.biaxial(eps=(-0.07 - 0.09j, 0.05 - 0.125j, -1.05 - 0.29j)).rotated(30, 40, 50), 1.15)],
)
def test_a_half_space_is_proved_where_double_precision_gives_no_guess(substrate, xi):
    assert certify(bm.Stack(PRISM, [], substrate), wavelength=8e-7, xi=xi).proved
