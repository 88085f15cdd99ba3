"""The scattering matrices of slabs, the finite pieces of a stack, and how they combine.

They act on the amplitudes a (down) and b (up) of `maxwell`, which obey d(a, b)/dz = i k0 generator (a, b).
Depths are in units of 1/k0, where k0 is 2π over the vacuum wavelength.
"""

from collections.abc import Callable

from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar, ScatteringMatrix
from berreman_verify.precise.algebra import (
    PrecisionError,
    conjugated,
    identity,
    inverse,
    minus,
    norm,
    plus,
    product,
    quarters,
    scaled,
    transposed,
)
from berreman_verify.precise.digits import Digits

# The most rows of the table of extrapolations, for one piece of a graded layer.
_MAX_EXTRAPOLATIONS = 60
# How often a piece that is already optically thin may be halved.
_MAX_BISECTIONS = 8
# A piece is optically thin if the norm of its generator times its depth is under this.
_THIN = 4
# So many roundings of the working precision may be left in a generator.
_ROUNDINGS = 1000


def nothing(ctx: Arithmetic) -> ScatteringMatrix:
    """The scattering matrix of a slab of no thickness."""
    zero = scaled(identity(2), ctx.zero)
    one = scaled(identity(2), ctx.one)
    return ScatteringMatrix(zero, one, zero, one)


def loaded(ctx: Arithmetic, slab: ScatteringMatrix, load: Rows) -> tuple[Rows, Rows]:
    """The reflection above a slab that lies on the reflection `load`, and the amplitude a under it."""
    passed = product(ctx, inverse(minus(identity(2), product(ctx, slab.r_up, load))), slab.t)
    return plus(slab.r, product(ctx, slab.t_up, load, passed)), passed


def upside_down(slab: ScatteringMatrix) -> ScatteringMatrix:
    """The slab as light from below sees it."""
    return ScatteringMatrix(slab.r_up, slab.t_up, slab.r, slab.t)


def joined(ctx: Arithmetic, upper: ScatteringMatrix, lower: ScatteringMatrix) -> ScatteringMatrix:
    """The scattering matrix of one slab on top of another."""
    r, down = loaded(ctx, upper, lower.r)
    r_up, up = loaded(ctx, upside_down(lower), upper.r_up)
    return ScatteringMatrix(r, product(ctx, lower.t, down), r_up, product(ctx, upper.t_up, up))


def repeated(ctx: Arithmetic, slab: ScatteringMatrix, times: int) -> ScatteringMatrix:
    """The slab, `times` over, by repeated doubling."""
    if times <= 1:
        return slab if times else nothing(ctx)
    half = repeated(ctx, slab, times // 2)
    return joined(ctx, joined(ctx, half, half), slab) if times % 2 else joined(ctx, half, half)


def from_transfer(ctx: Arithmetic, transfer: Rows) -> ScatteringMatrix:
    """The slab whose 4×4 `transfer` matrix carries (a, b) from its top to its bottom."""
    aa, ab, ba, bb = quarters(transfer)
    t_up = inverse(bb)
    r = scaled(product(ctx, t_up, ba), -1)
    return ScatteringMatrix(r, plus(aa, product(ctx, ab, r)), product(ctx, ab, t_up), t_up)


def _small_exponential(ctx: Digits, x: Rows) -> Rows:
    """exp(x) of a 4×4 matrix of norm 1 or less. Its characteristic polynomial keeps the series cubic."""
    square = product(ctx, x, x)
    powers = [identity(4), x, square, product(ctx, square, x)]
    traces = [ctx.fsum(power[i][i] for i in range(4)) for power in powers[1:]]
    traces.append(ctx.fdot((square[i][j], square[j][i]) for i in range(4) for j in range(4)))
    # Newton's identities give x⁴ = Σ reduction[k] x^(3 − k).
    reduction: list[Scalar] = []
    for k in range(4):
        reduction.append((traces[k] - ctx.fdot(reduction, traces[:k][::-1])) / (k + 1))
    terms = factorial = 1
    while factorial.bit_length() < ctx.prec + 8:
        terms += 1
        factorial *= terms
    # Horner's rule on terms! times the series, whose coefficients are integers.
    weights = [ctx.zero, ctx.zero, ctx.zero, ctx.one]
    coefficient = 1
    for order in range(terms, 0, -1):
        coefficient *= order
        weights = [
            weights[0] * c + lower for c, lower in zip(reduction, [*weights[1:], coefficient], strict=True)
        ]
    weights = [weight / coefficient for weight in weights[::-1]]
    return [[ctx.fdot(weights, [power[i][j] for power in powers]) for j in range(4)] for i in range(4)]


def _row_norm(matrix: Rows) -> Scalar:
    return max(sum(abs(entry.real) + abs(entry.imag) for entry in row) for row in matrix)


def uniform_slab(ctx: Digits, generator: Rows, depth: Scalar) -> ScatteringMatrix:
    """A homogeneous slab, as a thin slice that is doubled. The cost grows as the logarithm of the depth."""
    size = _row_norm(generator) * depth
    doublings = max(0, ctx.mag(size)) if size else 0
    slab = from_transfer(
        ctx, _small_exponential(ctx, scaled(generator, ctx.j * ctx.ldexp(depth, -doublings)))
    )
    for _ in range(doublings):
        slab = joined(ctx, slab, slab)
    return slab


def conserves_flux(ctx: Digits, generator: Rows) -> bool:
    """Whether a generator keeps |a|² − |b|² the same at every depth, to the working precision."""
    form = [*generator[:2], *scaled(generator[2:], -1)]
    return bool(norm(minus(form, transposed(conjugated(form)))) <= _ROUNDINGS * ctx.eps * norm(form))


def without_loss(ctx: Digits, slab: ScatteringMatrix) -> ScatteringMatrix:
    """The nearest slab that conserves flux, to one that nearly does.

    Its 4×4 matrix S is unitary. Each step of S → S (3 − S†S) / 2 doubles the digits to which that holds.
    """
    halves = ((slab.r, slab.t_up), (slab.t, slab.r_up))
    whole = [[*left, *right] for half in halves for left, right in zip(*half, strict=True)]
    for _ in range(ctx.prec.bit_length()):
        excess = minus(product(ctx, transposed(conjugated(whole)), whole), identity(4))
        whole = minus(whole, scaled(product(ctx, whole, excess), ctx.one / 2))
        if norm(excess) ** 2 < ctx.eps:
            break
    r, t_up, t, r_up = quarters(whole)
    return ScatteringMatrix(r, t, r_up, t_up)


def _extrapolated(
    ctx: Digits, generator: Callable[[Scalar], Rows], start: Scalar, end: Scalar, goal: Scalar
) -> Rows | None:
    """The transfer matrix by Gragg's midpoint rule, extrapolated to zero step; None if that stalls."""
    table: list[Rows] = []
    at_start = generator(start)
    lowest = ctx.inf
    stalls = 0
    for level in range(1, _MAX_EXTRAPOLATIONS):
        step = (end - start) / (2 * level)
        before = identity(4)
        now = plus(before, scaled(at_start, ctx.j * step))
        for number in range(1, 2 * level):
            slope = product(ctx, generator(start + number * step), now)
            following = plus(before, scaled(slope, 2 * ctx.j * step))
            before = now
            now = following
        row = [now]
        for order, older in enumerate(table, 1):
            weight = ctx.mpf((level - order) ** 2) / (level**2 - (level - order) ** 2)
            row.append(plus(row[-1], scaled(minus(row[-1], older), weight)))
        if table:
            change = norm(minus(row[-1], table[-1]))
            if change < goal and level > 2:
                return row[-1]
            if change > lowest / 3:
                stalls += 1
            lowest = min(lowest, change)
            if stalls > 2:
                break
        table = row
    return None


def graded_slab(
    ctx: Digits,
    generator: Callable[[Scalar], Rows],
    start: Scalar,
    end: Scalar,
    goal: Scalar,
    bisections: int = 0,
) -> ScatteringMatrix:
    """The slab between two depths, to the accuracy `goal`, of a generator that varies smoothly with depth."""
    middle = (start + end) / 2
    thin = _row_norm(generator(middle)) * (end - start) <= _THIN
    if thin and (transfer := _extrapolated(ctx, generator, start, end, goal)) is not None:
        return from_transfer(ctx, transfer)
    if bisections >= _MAX_BISECTIONS:
        raise PrecisionError(
            "A graded layer does not converge to these digits. Its profile is not smooth, or it computes in "
            "double precision; then ask for digits=11 or fewer, or use mpmath's functions in it, such as "
            "mpmath.exp, in place of those of NumPy or math."
        )
    halves = (
        graded_slab(ctx, generator, *ends, goal, bisections + thin)
        for ends in ((start, middle), (middle, end))
    )
    return joined(ctx, *halves)
