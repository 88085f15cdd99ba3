"""The reflection that picks out the forward waves of any half-space, found without sorting modes."""

from collections.abc import Hashable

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
_ROUGH_DIGITS, _MAX_DOUBLINGS, _GAIN_STEPS = 40, 1000, 64
# Above this share of the largest entry, an eigenvalue found in double precision is no rounding noise.
_RESOLVED = 1e-12


# By half-space, direction and trace of loss: a reflection of few digits that serves every working precision.
RoughStarts = dict[Hashable, Rows]


def newton_reflection(ctx: Digits, generator: Rows, reflection: Rows, steps: int) -> tuple[Rows, Scalar]:
    """Towards a reflection that one more slice of the medium leaves unchanged; and what is left to go."""
    aa, ab, ba, bb = quarters(generator)
    best, lowest = reflection, ctx.inf
    for _ in range(steps + 1):
        down, up = plus(aa, product(ctx, ab, reflection)), minus(bb, product(ctx, reflection, ab))
        residual = minus(plus(ba, product(ctx, bb, reflection)), product(ctx, reflection, down))
        if not norm(residual) < lowest:
            break
        best, lowest = reflection, norm(residual)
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


def _rough_reflection(ctx: Digits, material: Rows, xi: Scalar, upward: bool, trace: float) -> Rows:
    """Add loss, look at a slab too thick to see through, and take the loss away again."""
    # A share of a far larger entry would be no trace to the waves that see only the small ones.
    cap = 1e3 * _smallest_principal_value(material)

    def generator(added: Scalar) -> Rows:
        lossy = [list(row) for row in material]
        for i in range(6):
            lossy[i][i] += ctx.j * (added + trace * min(abs(material[i][i]), cap))
        return _generator(ctx, lossy, xi, upward)

    # A mismatch of impedance, which is at most the generator's size, also keeps light out of a thin slab.
    mismatch = max(ctx.one, norm(generator(0))) ** 2
    with ctx.workdps(_ROUGH_DIGITS + int(ctx.log10(mismatch * _TRACES_OF_LOSS[0] / trace))):
        gain = _gain(ctx, material, 1e-3 * trace * cap)
        slab = uniform_slab(ctx, generator(gain), ctx.one)
        for _ in range(_MAX_DOUBLINGS):
            if norm(slab.t) * norm(slab.t_up) * mismatch < _OPAQUE:
                break
            slab = joined(ctx, slab, slab)
        else:
            raise PrecisionError(
                "A half-space stays transparent under added loss, so its forward waves are unknown."
            )
        reflection = slab.r
        if gain > 1e-3 * trace * min(norm(material), cap):
            for step in reversed(range(_GAIN_STEPS)):
                reflection = newton_reflection(ctx, generator(gain * step / _GAIN_STEPS), reflection, 4)[0]
    return reflection


def forward_reflection(
    ctx: Digits, material: Rows, xi: Scalar, upward: bool, starts: RoughStarts, key: Hashable
) -> Rows:
    """`starts` keeps the rough reflection for the next working precision."""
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
    """The root that any added loss makes decay."""
    loss = (
        1 + ctx.j * ctx.sqrt(ctx.eps) * ctx.sign(eps.real),
        1 + ctx.j * ctx.sqrt(ctx.eps) * ctx.sign(mu.real),
    )
    q, lossy = ctx.sqrt(eps * mu - xi * xi), ctx.j * ctx.sqrt(xi * xi - eps * loss[0] * mu * loss[1])
    q = q if abs(q - lossy) <= abs(q + lossy) else -q
    return [[(q - eps) / (q + eps), ctx.zero], [ctx.zero, (mu - q) / (mu + q)]]
