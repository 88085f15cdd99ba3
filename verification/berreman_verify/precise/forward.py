"""The reflection that picks out the forward waves of any half-space, found without sorting modes.

In a passive medium the forward waves are those that enter a slab too thick to see through. With gain they are
what those become on the way from M + is to M. Here M is the 6×6 material matrix, and the loss s, which is
added to the diagonals of both ε and μ, falls to 0 from any value that makes the medium passive.
"""

from collections.abc import Callable, Hashable

import numpy as np

from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    PrecisionError,
    TooFewDigits,
    identity,
    kronecker,
    minus,
    norm,
    plus,
    product,
    quarters,
    solved,
    transposed,
)
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.maxwell import equations, turned_over
from berreman_verify.precise.slabs import joined, uniform_slab

# Relative losses, tried in turn until Newton's method finds its way from the lossy medium to the true one.
_TRACES_OF_LOSS = (1e-9, 1e-18, 1e-36)
_OPAQUE = 1e-8
_ROUGH_DIGITS = 40
_MAX_DOUBLINGS = 1000
# On the way into gain: the most steps, and the most steps of Newton's method in each.
_GAIN_STEPS = 3000
_CORRECTIONS = 8
# A step under this share of the whole way means that a forward and a backward wave meet.
_SHORTEST_STEP = 1e-24
# Above this share of the largest entry, an eigenvalue found in double precision is no rounding noise.
_RESOLVED = 1e-12


# By half-space, direction and trace of loss: a reflection of few digits that serves every working precision.
RoughStarts = dict[Hashable, Rows]


def newton_reflection(ctx: Digits, generator: Rows, reflection: Rows, steps: int) -> tuple[Rows, Scalar]:
    """Towards a reflection that one more slice of the medium leaves unchanged; and what is left to go."""
    aa, ab, ba, bb = quarters(generator)
    best = reflection
    lowest = ctx.inf
    for _ in range(steps + 1):
        down = plus(aa, product(ctx, ab, reflection))
        up = minus(bb, product(ctx, reflection, ab))
        residual = minus(plus(ba, product(ctx, bb, reflection)), product(ctx, reflection, down))
        if not norm(residual) < lowest:
            break
        best = reflection
        lowest = norm(residual)
        if lowest <= ctx.eps * norm(generator):
            break
        jacobian = minus(kronecker(up, identity(2)), kronecker(identity(2), transposed(down)))
        try:
            change = solved(jacobian, [[entry] for row in residual for entry in row])
        except ZeroDivisionError:
            break
        reflection = minus(reflection, [change[0] + change[1], change[2] + change[3]])
    return best, lowest / (norm(generator) * (1 + norm(best)) ** 2)


def _generator(ctx: Digits, material: Rows, xi: Scalar, upward: bool) -> Rows:
    found = equations(ctx, material, xi).generator
    return turned_over(found) if upward else found


def _smallest_principal_value(material: Rows) -> float:
    """Of ε and μ; 1 where it is smaller, or is lost in the rounding of the largest."""
    matrix = np.array(material, dtype=complex)
    smallest = np.linalg.svd(np.stack([matrix[:3, :3], matrix[3:, 3:]]), compute_uv=False).min()
    return float(smallest) if smallest > max(1, _RESOLVED * abs(matrix).max()) else 1.0


def _gain(ctx: Digits, material: Rows, resolution: float) -> Scalar:
    if resolution > _RESOLVED * norm(material):
        matrix = np.array(material, dtype=complex)
        return max(0.0, -np.linalg.eigvalsh((matrix - matrix.conj().T) * -0.5j)[0])
    exact = ctx.matrix(material)
    return max(ctx.zero, -min(ctx.eighe((exact - exact.H) * -0.5j, eigvals_only=True)))


def _eigenvalues(ctx: Digits, matrix: Rows) -> list[Scalar]:
    (a, b), (c, d) = matrix
    spread = ctx.sqrt((a - d) * (a - d) + 4 * b * c)
    return [(a + d + spread) / 2, (a + d - spread) / 2]


def _wave_numbers(ctx: Digits, generator: Rows, reflection: Rows) -> tuple[list[Scalar], list[Scalar]]:
    """The q of the two waves that a reflection picks out, and of the other two."""
    aa, ab, _, bb = quarters(generator)
    own = plus(aa, product(ctx, ab, reflection))
    others = minus(bb, product(ctx, reflection, ab))
    return _eigenvalues(ctx, own), _eigenvalues(ctx, others)


def _stay_apart(before: tuple[list[Scalar], ...], after: tuple[list[Scalar], ...]) -> bool:
    """Whether each wave has moved little against its distance from those that go the other way."""

    def distance(q: Scalar, pair: list[Scalar]) -> Scalar:
        return min(abs(q - other) for other in pair)

    return all(
        4 * distance(q, later[way]) < distance(q, earlier[1 - way])
        for earlier, later in ((before, after), (after, before))
        for way in (0, 1)
        for q in earlier[way]
    )


def _followed_into_gain(
    ctx: Digits, material: Rows, generator: Callable[[Scalar], Rows], loss: Scalar, reflection: Rows
) -> Rows:
    """The reflection with no added loss, from that with this `loss`. `generator` takes the added loss."""
    shortest = _SHORTEST_STEP * loss
    waves = _wave_numbers(ctx, generator(loss), reflection)
    step = loss
    for _ in range(_GAIN_STEPS):
        if loss < 100 * shortest:
            return reflection
        # Where ε_zz μ_zz − ρ₁_zz ρ₂_zz vanishes the generator has a pole, round which the waves can swap.
        normal = [[material[i][j] + (ctx.j * loss if i == j else 0) for j in (2, 5)] for i in (2, 5)]
        step = min(step, loss, min(map(abs, _eigenvalues(ctx, normal))) / 4)
        if step < shortest:
            break
        following = generator(loss - step)
        moved, left = newton_reflection(ctx, following, reflection, _CORRECTIONS)
        later = _wave_numbers(ctx, following, moved)
        if left < ctx.eps**0.6 and _stay_apart(waves, later):
            reflection = moved
            waves = later
            loss -= step
            step *= 1.5
        else:
            step /= 3
    raise PrecisionError(
        "As the gain of a half-space is turned up, a forward and a backward wave meet, so neither is the "
        "forward one; move the point a little."
    )


def _rough_reflection(ctx: Digits, material: Rows, xi: Scalar, upward: bool, trace: float) -> Rows:
    """Add loss, and look at a slab too thick to see through. With gain, take the loss away again."""
    # A share of a far larger entry would be no trace to the waves that see only the small ones.
    cap = 1e3 * _smallest_principal_value(material)

    def generator(added: Scalar, share: float = 0) -> Rows:
        """With this loss on each diagonal entry, and a further share of the entry itself."""
        lossy = [list(row) for row in material]
        for i in range(6):
            lossy[i][i] += ctx.j * (added + share * min(abs(material[i][i]), cap))
        return _generator(ctx, lossy, xi, upward)

    # A mismatch of impedance, which is at most the generator's size, also keeps light out of a thin slab.
    mismatch = max(ctx.one, norm(generator(0, trace))) ** 2
    with ctx.workdps(_ROUGH_DIGITS + int(ctx.log10(mismatch * _TRACES_OF_LOSS[0] / trace))):
        gain = ctx.mpf(_gain(ctx, material, 1e-3 * trace * cap))
        has_gain = gain > 1e-3 * trace * min(norm(material), cap)
        passive = generator(1.25 * gain) if has_gain else generator(gain, trace)
        slab = uniform_slab(ctx, passive, ctx.one)
        for _ in range(_MAX_DOUBLINGS):
            if norm(slab.t) * norm(slab.t_up) * mismatch < _OPAQUE:
                break
            slab = joined(ctx, slab, slab)
        else:
            raise PrecisionError(
                "A half-space stays transparent under added loss, so its forward waves are unknown."
            )
        if not has_gain:
            return slab.r
        start = newton_reflection(ctx, passive, slab.r, ctx.prec)[0]
        return _followed_into_gain(ctx, material, generator, 1.25 * gain, start)


def forward_reflection(
    ctx: Digits, material: Rows, xi: Scalar, upward: bool, starts: RoughStarts, key: Hashable
) -> Rows:
    """The reflection that picks out the waves that go down, or `upward`, in a thick medium.

    `starts` keeps a rough one under `key`, for the next working precision.
    """
    generator = _generator(ctx, material, xi, upward)
    for trace in _TRACES_OF_LOSS:
        if (place := (key, upward, trace)) not in starts:
            starts[place] = _rough_reflection(ctx, material, xi, upward, trace)
        reflection, left = newton_reflection(ctx, generator, starts[place], 2 * ctx.prec)
        # An iteration that stalls gives the same wrong answer at every precision.
        if left < ctx.eps**0.75:
            return reflection
    raise TooFewDigits


def isotropic_reflection(ctx: Digits, eps: Scalar, mu: Scalar, xi: Scalar) -> Rows:
    """The same for an isotropic medium without gain: its q is the root that any added loss makes decay."""
    eps_loss, mu_loss = (1 + ctx.j * ctx.sqrt(ctx.eps) * ctx.sign(value.real) for value in (eps, mu))
    q = ctx.sqrt(eps * mu - xi * xi)
    lossy = ctx.j * ctx.sqrt(xi * xi - eps * eps_loss * mu * mu_loss)
    q = q if abs(q - lossy) <= abs(q + lossy) else -q
    return [[(q - eps) / (q + eps), ctx.zero], [ctx.zero, (mu - q) / (mu + q)]]
