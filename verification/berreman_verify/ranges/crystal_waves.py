"""The two waves that leave into a turned crystal with no gain, over a batch of boxes.

They are b = X a in the amplitudes of `precise.maxwell`. The 2×2 *reflection* X solves a Riccati equation in
the blocks of the generator G, as in `certified.subspace`. With no gain, a wave goes forward if it decays or
carries power onwards, and no wave does one of the two forwards and the other backwards. So the sign of
Im q + flux is its direction.

`material` is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], ξ the in-plane wave vector over k0 = 2π / wavelength, and q
that along z. A *passive* medium has no gain.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`. `ctx.model` makes one from any number, and
`ctx.disc` from a centre and a radius.
"""

import itertools

import numpy as np

from berreman.array_types import BoolArray, ComplexArray
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    conjugated,
    identity,
    inverse,
    kronecker,
    minus,
    plus,
    product,
    quarters,
    scaled,
    squared,
    transposed,
)
from berreman_verify.precise.half_spaces import flux_form
from berreman_verify.precise.materials.polynomials import Polynomial
from berreman_verify.precise.maxwell import equations
from berreman_verify.ranges.arithmetic import BoxArithmetic
from berreman_verify.ranges.setting import loss_matrix
from berreman_verify.ranges.taylor import TaylorModel, rounded_up, where

_FLUX_SIGNS = (1, 1, -1, -1)


def _centres(ctx: BoxArithmetic, matrix: Rows) -> ComplexArray:
    """The matrix in the middle of each box, (boxes, rows, columns), for guesses. It is always finite."""
    entries = np.broadcast_arrays(*(ctx.model(entry).centre + 0j for row in matrix for entry in row))
    found = np.stack(entries, axis=-1).reshape(-1, len(matrix), len(matrix[0]))
    return np.where(abs(found) < 1e100, found, 0)


def _constants(ctx: BoxArithmetic, matrices: np.ndarray) -> Rows:
    """Matrices (boxes, rows, columns) as one matrix of models."""
    return [[ctx.disc(entry) for entry in row] for row in np.moveaxis(matrices, 0, -1)]


def _likely_waves(centres: ComplexArray, near: ComplexArray | None) -> ComplexArray:
    """Two columns (boxes, 4, 2) that about span the forward waves, or those with their q `near` a pair."""
    roots, vectors = np.linalg.eig(centres)
    if near is None:
        unwanted = np.argsort(roots.imag + np.array(_FLUX_SIGNS) @ abs(vectors) ** 2)[:, :2]
    else:
        unwanted = np.argsort(-abs(roots[:, :, None] - near).min(axis=2))[:, :2]
    # Removing the other two waves works even where the two that are wanted coincide.
    first, second = (centres - q[:, None, None] * np.eye(4) for q in np.take_along_axis(roots, unwanted, 1).T)
    return np.linalg.svd(first @ second)[0][:, :, :2]


def riccati_solution(ctx: BoxArithmetic, generator: Rows, near: ComplexArray | None = None) -> Rows:
    """An X that is analytic over each box, by Krawczyk's test. It is endless in a box where that fails.

    The test starts from the waves that seem to go forward, or from those whose q are `near` two numbers.
    """
    aa, ab, ba, bb = quarters(generator)

    def residual(x: Rows) -> Rows:
        rows = minus(plus(ba, product(ctx, bb, x)), product(ctx, x, plus(aa, product(ctx, ab, x))))
        return [[entry] for row in rows for entry in row]

    def slope(x: Rows) -> Rows:
        left = minus(bb, product(ctx, x, ab))
        right = transposed(plus(aa, product(ctx, ab, x)))
        return minus(kronecker(left, identity(2)), kronecker(identity(2), right))

    pair = _likely_waves(_centres(ctx, generator), near)
    guess = _constants(ctx, pair[:, 2:] @ np.linalg.pinv(pair[:, :2]))
    factor = _constants(ctx, np.linalg.pinv(_centres(ctx, slope(guess))))
    # Each step makes one more degree of the polynomial right.
    for _ in range(ctx.order + 1):
        step = product(ctx, factor, residual(guess))
        guess = [[ctx.model(guess[i][j] - step[2 * i + j][0]).polynomial() for j in (0, 1)] for i in (0, 1)]
    step = product(ctx, factor, residual(guess))
    radius = 2 * ctx.row_norm(step)
    around: Rows = [[ctx.model(entry).widened(radius) for entry in row] for row in guess]
    contraction = ctx.row_norm(minus(identity(4), product(ctx, factor, slope(around))))
    # Newton's step then maps the discs of this radius into themselves.
    radius = np.where(contraction <= 0.5, radius, np.inf)
    shares = ctx.model(generator[0][0] + generator[1][1] * ctx.j).shares
    return [[ctx.model(entry).widened(radius, shares) for entry in row] for row in guess]


def _is_positive(ctx: BoxArithmetic, form: Rows) -> BoolArray:
    """For each box, whether a Hermitian 2×2 matrix is proved to be positive definite."""
    first, second = (ctx.model(form[i][i]).low for i in (0, 1))
    return (first > 0) & (first * second > rounded_up(ctx.model(form[0][1]).size ** 2))


def _is_forward(ctx: BoxArithmetic, generator: Rows, reflection: Rows) -> BoolArray:
    """Whether every wave of the pair has a positive flux, or a positive sum of its flux and its Im q.

    The second is a quadratic form in any basis. It is tried in that of the amplitudes, and in one of nearly
    the waves themselves.
    """
    aa, ab, _, _ = quarters(generator)
    q = plus(aa, product(ctx, ab, reflection))
    flux = flux_form(ctx, reflection)
    waves = _constants(ctx, np.linalg.eig(_centres(ctx, q))[1])
    flux_of_waves = product(ctx, conjugated(transposed(waves)), flux, waves)
    decay_of_waves = loss_matrix(ctx, product(ctx, inverse(waves), q, waves))
    return (
        _is_positive(ctx, flux)
        | _is_positive(ctx, plus(flux, loss_matrix(ctx, q)))
        | _is_positive(ctx, plus(flux_of_waves, decay_of_waves))
    )


def _characteristic(ctx: BoxArithmetic, generator: Rows) -> Polynomial:
    """det(q − G), by the recursion of Faddeev and LeVerrier."""
    coefficients: list[Scalar] = [ctx.one]
    term = scaled(identity(4), ctx.zero)
    for k in range(1, 5):
        term = product(ctx, generator, plus(term, scaled(identity(4), coefficients[-1])))
        coefficients.append(-sum(term[i][i] for i in range(4)) / k)
    return Polynomial(coefficients[::-1])


def _simple_root(
    ctx: BoxArithmetic, generator: Rows, quartic: Polynomial, near: ComplexArray, wave: ComplexArray
) -> tuple[TaylorModel, TaylorModel]:
    """A q `near` a guess, and a number whose sign is its direction. `wave` (boxes, 4) is about its vector."""
    root = ctx.model(ctx.zero_near(lambda q: (quartic(q), quartic.without_root(q)(q)), ctx.disc(near)))
    # The cubic that is left, taken of G, removes the other three waves from any vector.
    start = _constants(ctx, wave[:, :, None])
    vector = scaled(start, ctx.zero)
    for coefficient in quartic.without_root(root).coefficients[::-1]:
        vector = plus(product(ctx, generator, vector), scaled(start, coefficient))
    flux = sum(sign * squared(entry) for sign, (entry,) in zip(_FLUX_SIGNS, vector, strict=True))
    return root, ctx.model(flux + root.imag)


def _near_critical_angle(ctx: BoxArithmetic, generator: Rows) -> Rows:
    """X where a forward wave meets a backward one, so that Newton's method fails.

    If the other two waves are one of each kind, the two that meet are so too. Both their q lie in a small
    disc, and G − q removes the backward one for some q in it.
    """
    centres = _centres(ctx, generator)
    roots, vectors = np.linalg.eig(centres)
    pairs = np.array(list(itertools.combinations(range(4), 2)))
    # In this list the pair that is left over from the k-th is the k-th from the end.
    others = pairs[::-1][abs(roots[:, pairs[:, 0]] - roots[:, pairs[:, 1]]).argmin(axis=1)]
    boxes = np.arange(len(roots))
    quartic = _characteristic(ctx, generator)
    (first, first_way), (second, second_way) = (
        _simple_root(ctx, generator, quartic, roots[boxes, k], vectors[boxes, :, k]) for k in others.T
    )
    is_first_back = (first_way.high < 0) & (second_way.low > 0)
    is_proved = is_first_back | ((second_way.high < 0) & (first_way.low > 0))
    is_proved &= (first - second).spread < abs((first - second).centre) / 2
    constant, linear, _ = quartic.without_root(first).without_root(second).coefficients
    middle = ctx.model(-linear / 2)
    gap = ctx.model(middle * middle - constant)
    meeting = middle.widened(np.where(is_proved, np.sqrt(gap.size), np.inf), gap.shares)
    backward = (where(is_first_back, first, second), meeting)
    removal = product(ctx, *(minus(generator, scaled(identity(4), q)) for q in backward))
    strongest = np.linalg.svd(_centres(ctx, removal))[2][:, :2].conj().swapaxes(1, 2)
    forward = product(ctx, removal, _constants(ctx, strongest))
    return product(ctx, forward[2:], inverse(forward[:2]))


def crystal_reflection(ctx: BoxArithmetic, material: Rows, xi: Scalar, is_passive: BoolArray) -> Rows:
    """The X of the forward waves. It is endless in a box where they are not proved, or gain is possible."""
    generator = equations(ctx, material, xi).generator
    smooth = riccati_solution(ctx, generator)
    is_proved = _is_forward(ctx, generator, smooth)
    critical = smooth if is_proved.all() else _near_critical_angle(ctx, generator)
    doubt = np.where(is_passive, 0, np.inf)
    shares = ctx.model(sum(material[i][i] for i in range(6))).shares
    return [
        [
            where(is_proved, ctx.model(first), ctx.model(second)).widened(doubt, shares)
            for first, second in zip(*rows, strict=True)
        ]
        for rows in zip(smooth, critical, strict=True)
    ]
