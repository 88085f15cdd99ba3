"""Each step of the arithmetic holds the true function: in wide boxes, where its radius is all truncation, and
in narrow ones, where it is all rounding. FLINT gives the truth, with 200 bits.
"""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import berreman as bm
from berreman_verify.certified.balls import acb, arb, working_bits
from berreman_verify.precise.maxwell import equations
from berreman_verify.ranges import crystal_waves, films, half_spaces
from berreman_verify.ranges.arithmetic import BoxArithmetic
from berreman_verify.ranges.half_spaces import forward_roots
from berreman_verify.ranges.monomials import basis_of
from berreman_verify.ranges.peaks import peak_of
from berreman_verify.ranges.round_trips import has_one_zero
from berreman_verify.ranges.setting import is_semidefinite, loss_matrix
from berreman_verify.ranges.tables import table_over
from berreman_verify.ranges.taylor import MixedBatch, TaylorModel, centre_and_half_width, decided

HALF_WIDTHS = np.array([2, 0.9, 0.6, 0.3, 0.1, 1e-2, 1e-5, 1e-9, 1e-13, 0])
PLACES = (-1, -0.375, 0, 0.5, 1)


@pytest.fixture(autouse=True)
def precision():
    with working_bits(200), np.errstate(all="ignore"):
        yield


def polynomial_at(model, box, place):
    coefficients = model.coefficients[:, min(box, model.coefficients.shape[1] - 1)].tolist()
    total = acb(0)
    for term, coefficient in zip(model.basis.terms, coefficients, strict=True):
        total += acb(coefficient) * np.prod([place[variable] for variable in term], initial=1.0)
    return total


def holds(model, box, place, truths):
    """Whether one of the truths lies within the radius. A real model also promises a real value."""
    radius = float(np.broadcast_to(model.radius, len(HALF_WIDTHS))[box])
    near = (truth for truth in truths if abs(truth - polynomial_at(model, box, place)) <= radius + 1e-50)
    return not np.isfinite(radius) or any(not model.is_real or abs(truth.imag) < 1e-50 for truth in near)


def check(function, truth, centres=(1.1, 0.7), orders=(2, 5), blur=0.0):
    """With `blur`, the first argument has that share of its half width as a radius, and is off by it."""
    for order in orders:
        ctx = BoxArithmetic(2, order)
        x, y = (
            ctx.variable(i, centre - HALF_WIDTHS, centre + HALF_WIDTHS) for i, centre in enumerate(centres)
        )
        model = function(ctx, x.widened(blur * HALF_WIDTHS) if blur else x, y)
        assert model.radius[-2] < 1e-6
        for box, *place, off in itertools.product(range(len(HALF_WIDTHS)), PLACES, (-1, 1), {-blur, blur}):
            found = truth(polynomial_at(x, box, place) + off * HALF_WIDTHS[box], polynomial_at(y, box, place))
            assert holds(model, box, place, found if isinstance(found, list) else [found]), (
                order,
                box,
                place,
            )


def both_roots(square):
    return [square.sqrt(), -square.sqrt()]


TWIST = 0.3 + 1.7j
FUNCTIONS = {
    "sum": (lambda c, x, y: x + y, lambda x, y: x + y),
    "difference": (lambda c, x, y: 0.1 - x - y, lambda x, y: 0.1 - x - y),
    "multiple": (lambda c, x, y: x * TWIST, lambda x, y: x * TWIST),
    "inexact constant": (lambda c, x, y: x * arb(1, 1e-9), lambda x, y: x * (1 + arb(1e-9))),
    "third": (lambda c, x, y: c.model(arb(1) / 3) + 0 * x + c.disc(0 * HALF_WIDTHS), lambda x, y: acb(1) / 3),
    "product": (lambda c, x, y: x * y, lambda x, y: x * y),
    "square": (lambda c, x, y: x * x, lambda x, y: x * x),
    "high product": (lambda c, x, y: (x * x) * (x * y) * (y * y), lambda x, y: x**3 * y**3),
    "reciprocal": (lambda c, x, y: 1 / x, lambda x, y: 1 / x),
    "quotient": (lambda c, x, y: y / (x + 0.2j), lambda x, y: y / (x + 0.2j)),
    "whole power": (lambda c, x, y: x**-2, lambda x, y: x**-2),
    "power": (lambda c, x, y: x ** arb(0.3), lambda x, y: x ** arb(0.3)),
    "exp": (lambda c, x, y: c.exp(x), lambda x, y: x.exp()),
    "dying wave": (lambda c, x, y: c.exp(x * (40j - 1) - 9), lambda x, y: (x * (40j - 1) - 9).exp()),
    "log": (lambda c, x, y: c.log(x), lambda x, y: x.log()),
    "log near its cut": (lambda c, x, y: c.log(1j * (x - 1) - 9), lambda x, y: (1j * (x - 1) - 9).log()),
    "sqrt": (lambda c, x, y: c.sqrt(x), lambda x, y: x.sqrt()),
    "sqrt near its cut": (lambda c, x, y: c.sqrt(1j * (x - 1) - 9), lambda x, y: (1j * (x - 1) - 9).sqrt()),
    "any root": (lambda c, x, y: c.any_sqrt(x * TWIST), lambda x, y: both_roots(x * TWIST)),
    "any root of a negative": (lambda c, x, y: c.any_sqrt(-x), lambda x, y: both_roots(-x)),
    "real root": (lambda c, x, y: c.real_sqrt(x * x), lambda x, y: acb(abs(x))),
    "abs of a positive": (lambda c, x, y: abs(x), lambda x, y: acb(abs(x))),
    "real abs": (lambda c, x, y: abs(-x), lambda x, y: acb(abs(x))),
    "complex abs": (lambda c, x, y: abs(x + 1j * y), lambda x, y: acb(abs(x + 1j * y))),
    "parts": (lambda c, x, y: (x * TWIST).conjugate().imag, lambda x, y: -x * TWIST.imag),
    "cospi": (lambda c, x, y: c.cospi(x), lambda x, y: x.cos_pi()),
    "sinpi": (lambda c, x, y: c.sinpi(x), lambda x, y: x.sin_pi()),
    "tanh": (lambda c, x, y: c.tanh(x), lambda x, y: x.tanh()),
    "damped erfi": (lambda c, x, y: c.damped_erfi(x), lambda x, y: (-x * x).exp() * x.erfi()),
    "ei": (lambda c, x, y: c.ei(x + 2), lambda x, y: (x + 2).ei()),
    "within": (lambda c, x, y: c.within(x - 1.1), lambda x, y: x - 1.1),
    "zero": (
        lambda c, x, y: c.zero_near(lambda z: (z * z - x, 2 * z), acb(1)),
        lambda x, y: x.sqrt(),
    ),
}


@pytest.mark.parametrize("blur", [0, 0.25])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_holds_the_truth(name, blur):
    check(*FUNCTIONS[name], blur=blur)


def test_two_radii_multiply():
    ctx = BoxArithmetic(0, 2)
    assert (ctx.disc(0.0, 2.0) * ctx.disc(0.0, 3.0)).radius >= 6


def test_a_variable_covers_its_range():
    random = np.random.default_rng(0)
    low, high = np.sort(random.normal(size=(2, 200)) * 10.0 ** random.integers(-3, 3, (2, 200)), axis=0)
    for start, end, centre, half_width in zip(low, high, *centre_and_half_width(low, high), strict=True):
        assert arb(centre) - half_width <= start
        assert arb(centre) + half_width >= end


def test_sizes_and_ends_are_rounded_outwards():
    ctx = BoxArithmetic(2, 2)
    terms = np.array([[1.0], [2.0**-60], [2.0**-60], [0], [0], [0]])
    model = TaylorModel(basis_of((0, 1), 2, 6), terms, np.zeros(1), np.zeros((6, 1)))
    assert model.low < 1 < model.high
    assert model.size > 1
    assert (ctx.disc(1e-200) * ctx.disc(1e-200)).size > 0
    assert ctx.disc(1.0, 0.5).low < 0.5


@pytest.mark.parametrize("square", [1.1, 30, 0.001, -0.5, -30])
@pytest.mark.parametrize("loss", [0, 2j])
def test_the_cosine_and_sine_of_a_film(square, loss):
    def model(part):
        def function(ctx, x, y):
            found = films.oscillation(ctx, x + loss, y)
            return found[part] / found[2]

        return function

    check(model(0), lambda x, y: ((x + loss).sqrt() * y).cos(), (square, 0.7), [3])
    check(model(1), lambda x, y: ((x + loss).sqrt() * y).sinc() * y, (square, 0.7), [3])


def test_what_the_series_of_a_film_leave_out(monkeypatch):
    """With all their terms, that is under the rounding."""
    monkeypatch.setattr(films, "_COSINE_TERMS", 2)
    monkeypatch.setattr(films, "_EXPONENTIAL_TERMS", 4)
    ctx = BoxArithmetic(0, 2)
    cosine = films._by_series(ctx.disc(-0.9))[0]
    assert 0.01 < abs(cosine.centre - np.cosh(0.9**0.5)) < cosine.radius < 0.1
    exponent = [[ctx.disc(0.9 * (i == j)) for j in range(4)] for i in range(4)]
    corner = films._small_exponential(ctx, exponent, np.array([0.9]))[0][0]
    assert 0.01 < abs(corner.centre - np.exp(0.9)) < corner.radius < 0.1


@pytest.mark.parametrize("nodes", [3, 14])
@pytest.mark.parametrize("half_width", [0.2, 1e-9])
def test_an_integral(half_width, nodes, monkeypatch):
    from berreman_verify.ranges import arithmetic

    monkeypatch.setattr(arithmetic, "_NODES", nodes)
    monkeypatch.setattr(arithmetic, "_gauss_rule", arithmetic._gauss_rule.__wrapped__)
    ctx = BoxArithmetic(1, 4)
    x = ctx.variable(0, np.array([1 - half_width]), np.array([1 + half_width]))
    model = ctx.integral(lambda t: 1 / (t + x), acb(0), acb(3))
    assert model.radius < (1e-12 if (half_width, nodes) == (1e-9, 14) else 1)
    for place in PLACES:
        assert holds(model, 0, [place], [(1 + 3 / polynomial_at(x, 0, [place])).log()])


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ([0.2, 0.9, 1.0, 1.1 + 2**-18, 1.12, 1.5, 2.0], [1.5, 1.5 + 0.1j, 4, 1.4 + 0.3j, 2, 2.1, 1.7]),
        ([0.4, 1.8], [-777.7, 777.7]),
    ],
    ids=["a spike between the ends of a box", "a zero that is all rounding"],
)
def test_a_table(rows, values):
    def truth(x, _):
        place = min(max(x.real.mid(), arb(rows[0])), arb(rows[-1]))
        row = max(k for k in range(len(rows) - 1) if place >= rows[k])
        share = (place - rows[row]) / (arb(rows[row + 1]) - rows[row])
        return values[row] + share * (acb(values[row + 1]) - values[row])

    check(lambda c, x, y: table_over(bm.Tabulated(rows, eps=values), x), truth, orders=[2])


def test_a_comparison_is_true_only_if_it_holds_in_the_whole_box():
    x = BoxArithmetic(1, 2).variable(0, np.array([1.0]), np.array([2.0]))
    assert [x < 2.1, x > 0.9, x <= 2.1, x >= 0.9] == [True] * 4
    assert [x < 1.9, x > 1.1, x <= 1.9, x >= 1.1, x == 1.5, x != 1.5] == [False] * 6
    with pytest.raises(MixedBatch):
        decided(np.array([True, False]))


@pytest.mark.parametrize("loss", [0, 5e-4j])
def test_the_forward_root_through_a_critical_angle(loss):
    ctx = BoxArithmetic(1, 3)
    xi = ctx.variable(0, np.array([1.4999]), np.array([1.5002]))
    q = forward_roots(ctx, diagonal(ctx, 2.25 + loss), xi, np.array([True]))[0]
    truth = np.sqrt(2.25 + loss + 0j - np.linspace(1.4999, 1.5002, 7) ** 2)
    for part, true in ((q.real, truth.real), (q.imag, truth.imag)):
        assert part.low <= true.min() <= true.max() <= part.high < 0.05


def diagonal(ctx, eps, mu=1):
    entries = [acb(eps)] * 3 + [acb(mu)] * 3
    return [[entries[i] if i == j else ctx.zero for j in range(6)] for i in range(6)]


def test_a_root_whose_direction_is_in_doubt_holds_both():
    ctx = BoxArithmetic(1, 3)
    x = ctx.variable(0, np.array([-0.1]), np.array([0.2]))
    assert half_spaces._with_positive(ctx, x + 3, x).low < -3


def test_the_forward_root_of_a_negative_index_is_negative_up_to_its_critical_angle():
    ctx = BoxArithmetic(1, 3)
    xi = ctx.variable(0, np.array([1.49]), np.array([1.5001]))
    q = forward_roots(ctx, diagonal(ctx, -2.25, -1), xi, np.array([True]))[0]
    assert q.low <= -np.sqrt(2.25 - 1.49**2)


def crystal_over(centre):
    """A clear tilted crystal over boxes of ξ, and its forward X at a place of a box, by NumPy's waves."""
    ctx = BoxArithmetic(1, 2)
    eps = bm.biaxial(eps=(2.2, 2.9, 3.6)).rotated(35, 25, 10).permittivity(1e-6).real
    material = diagonal(ctx, 1)
    for i, j in np.ndindex(3, 3):
        material[i][j] = acb(eps[min(i, j), max(i, j)])
    xi = ctx.variable(0, centre - HALF_WIDTHS / 4, centre + HALF_WIDTHS / 4)

    def truth(box, place):
        generator = equations(ctx, material, polynomial_at(xi, box, [place])).generator
        roots, vectors = np.linalg.eig(np.array(generator, complex))
        pair = vectors[:, np.argsort(-roots.imag - np.array([1, 1, -1, -1]) @ abs(vectors) ** 2)[:2]]
        return pair[2:] @ np.linalg.inv(pair[:2])

    return ctx, material, xi, truth


@pytest.mark.parametrize("centre", [0.9, 1.5, 1.56, 1.6, 2.5])
def test_the_waves_of_a_crystal_before_between_and_beyond_its_critical_angles(centre):
    ctx, material, xi, truth = crystal_over(centre)
    found = crystal_waves.crystal_reflection(ctx, material, xi, np.array([True]))
    assert found[0][0].radius[-1] < 1e-9
    for box, place, i, j in itertools.product(range(7), PLACES, (0, 1), (0, 1)):
        assert holds(found[i][j].widened(1e-12), box, [place], [acb(truth(box, place)[i, j])])


def test_the_waves_of_a_crystal_at_its_critical_angle():
    ctx, material, _, _ = crystal_over(0)

    def growth(xi):
        generator = np.array(equations(ctx, material, arb(xi)).generator, complex)
        return np.linalg.eigvals(generator).imag.max() - 1e-7

    ctx, material, xi, truth = crystal_over(brentq(growth, 0.9, 2.5, xtol=1e-12))
    found = crystal_waves.crystal_reflection(ctx, material, xi, np.array([True]))
    assert found[0][0].radius[6] < 0.1
    for place, i, j in itertools.product(PLACES, (0, 1), (0, 1)):
        assert holds(found[i][j], 6, [place], [acb(truth(6, place)[i, j])])


def test_only_the_forward_waves_of_a_crystal_with_no_gain_pass():
    ctx, material, xi, _ = crystal_over(0.9)
    assert np.isinf(crystal_waves.crystal_reflection(ctx, material, xi, np.array([False]))[0][0].radius).all()
    generator = equations(ctx, material, xi).generator
    roots = np.sort(np.linalg.eigvals(np.array(generator, complex)))
    for pair in itertools.combinations(range(4), 2):
        reflection = crystal_waves.riccati_solution(ctx, generator, roots[list(pair)])
        assert crystal_waves._is_forward(ctx, generator, reflection)[-1] == (pair == (2, 3))


def test_only_a_matrix_with_no_gain_is_passive():
    ctx = BoxArithmetic(0, 2)

    def is_passive(rows):
        return is_semidefinite(ctx, loss_matrix(ctx, [[acb(entry) for entry in row] for row in rows])).all()

    assert is_passive([[2, 0.3j], [-0.3j, 2]])
    assert is_passive([[2 + 1j, 0.9j], [0.9j, 2 + 1j]])
    assert not is_passive([[2 + 1j, 1.1j], [1.1j, 2 + 1j]])
    assert not is_passive([[2, 0.1], [0, 2]])
    assert not is_passive([[2, 0], [0, 2 - 1e-30j]])


def test_the_peak_of_a_polynomial_and_its_slopes():
    random = np.random.default_rng(3)
    basis = basis_of((0, 1, 2), 3, 3)
    boxes = 400
    falls = random.choice([1, 0.3, 0.03], boxes) ** basis.degrees[:, None]
    terms = random.normal(size=falls.shape) * falls * (random.random(falls.shape) < 0.5)
    peak = peak_of(TaylorModel(basis, terms, np.full(boxes, 0.01), np.zeros((3, 1))), boxes)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=3)))
    values = (grid[:, :, None] ** basis.exponents).prod(axis=1) @ terms + 0.01
    assert (values <= peak.bound).all()
    for variable, slope in enumerate(peak.slopes):
        assert (values <= peak.bound - abs(slope) + slope * grid[:, [variable]]).all()
    is_monotone = (peak.slopes != 0).all(axis=0)
    assert is_monotone.sum() > 10
    assert (peak.bound - values.max(axis=0))[is_monotone].max() < 1e-9


def test_a_peak_is_rounded_up():
    terms = np.array([[1.0], [2.0**-60], [0]])
    assert peak_of(TaylorModel(basis_of((0,), 2, 1), terms, np.zeros(1), np.zeros((1, 1))), 1).bound > 1


def test_rouches_test_counts_one_zero_only():
    ctx = BoxArithmetic(2, 3)
    x, y = (ctx.variable(i, np.array([-1.0]), np.array([1.0])) for i in (0, 1))
    z = x + y * 1j
    assert has_one_zero(z - 0.9)
    assert not has_one_zero(z - 1.1)
    assert not has_one_zero(z * (z - 0.9))
    assert not has_one_zero(z.widened(1.1))
    assert not has_one_zero(x + 0j * y + ctx.disc(0j))
