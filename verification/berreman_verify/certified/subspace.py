"""The forward waves of a half-space, enclosed and proved to be the forward ones.

M is the medium's 6×6 matrix, and a and b are the amplitudes that go down and up (see `precise.maxwell`). A
pair of waves is b = X a, where the 2×2 *reflection* X solves a Riccati equation. Krawczyk's test encloses a
solution: if one step of Newton's method maps a box into its own interior, the box holds exactly one. That
needs no eigenvalue or eigenvector, so modes may coincide.

The test is repeated along M + i s, over intervals of s, which proves that X continues smoothly up to a loss s
at which the medium is strictly passive. There the forward pair is the only one on which the flux |a|² − |b|²
is positive.
"""

import math
from contextlib import suppress

import numpy as np

from berreman_verify.certified.balls import Balls, Unprovable, acb_mat, arb, around_zero, generator_of
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    TooFewDigits,
    below,
    conjugated,
    identity,
    is_diagonal,
    minus,
    passive_root,
    quarters,
    scaled,
    transposed,
)
from berreman_verify.precise.half_spaces import flux_form
from berreman_verify.precise.maxwell import turned_over

# The most steps of Newton's method.
_NEWTON_STEPS = 40
# How many ever larger boxes Krawczyk's test tries.
_INFLATIONS = 3
# The most stretches into which the way to a passive medium is cut.
_PATH_STEPS = 4000
# A way that stalls with this many bits does so where two waves meet, and more bits would not help.
_BITS_TO_GIVE_UP = 300
_WAVES_MEET = (
    "the waves of a half-space with gain meet, or come too close to be followed from a passive medium"
)


def _aligned_root(ctx: Balls, square: Scalar, coupling: Scalar) -> Scalar:
    """In a passive medium neither decay nor flux is negative for the forward wave, so their sum decides."""
    root = ctx.any_sqrt(square)
    forwardness = root.imag + (root * coupling.conjugate()).real
    return root if forwardness > 0 else -root if forwardness < 0 else around_zero(root)


def _root_with_gain(ctx: Balls, along: Scalar, across: Scalar, normal: Scalar, xi: Scalar) -> Scalar:
    """The root of along · (across − ξ² / normal), continued from a large loss s added to all three.

    The square is a product of four factors c + is, one of them inverted. Each goes straight down as s falls,
    and so keeps the root whose cut is the negative imaginary axis, unless it ends on that cut.
    """
    mean = (across + normal) / 2
    spread = ctx.any_sqrt((mean - normal) * (mean - normal) + xi * xi)
    factors = [along, mean + spread, mean - spread, normal]
    if any(factor.real == 0 and below(factor.imag, 0) for factor in factors):
        raise Unprovable(_WAVES_MEET)
    first, second, third, last = (passive_root(ctx, factor) for factor in factors)
    return first * second * third / last


def aligned_reflection(ctx: Balls, material: Rows, xi: Scalar) -> Rows | None:
    """The reflection of a half-space in closed form; None unless M is diagonal.

    This also holds at a critical angle.
    """
    if not is_diagonal(material):
        return None
    eps_x, eps_y, eps_z, mu_x, mu_y, mu_z = diagonal = [material[i][i] for i in range(6)]
    if all(entry.imag >= 0 for entry in diagonal):
        q_p = _aligned_root(ctx, eps_x * (mu_y - xi * xi / eps_z), eps_x)
        q_s = _aligned_root(ctx, mu_x * (eps_y - xi * xi / mu_z), mu_x)
    else:
        q_p = _root_with_gain(ctx, eps_x, mu_y, eps_z, xi)
        q_s = _root_with_gain(ctx, mu_x, eps_y, mu_z, xi)
    return [[(q_p - eps_x) / (q_p + eps_x), ctx.zero], [ctx.zero, (mu_x - q_s) / (mu_x + q_s)]]


def is_positive_definite(matrix: Rows) -> bool:
    """Whether every Hermitian matrix in the balls is, by elimination."""
    rows = [list(row) for row in matrix]
    for k, pivots in enumerate(rows):
        if not pivots[k].real > 0:
            return False
        for row in rows[k + 1 :]:
            if row[k] == 0:
                continue
            factor = row[k] / pivots[k].real
            row[:] = [entry - factor * pivot for entry, pivot in zip(row, pivots, strict=True)]
    return True


def _shifted(matrix: Rows, shift: Scalar) -> Rows:
    return [
        [entry + shift if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(matrix)
    ]


def _loss_to_passivity(ctx: Balls, material: Rows) -> arb:
    """A loss that, added to every diagonal entry, is proved to make M strictly passive."""
    lossy = scaled(minus(material, conjugated(transposed(material))), -ctx.j / 2)
    loss = arb(2) ** -(ctx.prec // 2)
    if is_positive_definite(_shifted(lossy, loss)):
        return loss
    losses = np.linalg.eigvalsh(np.array(lossy, complex))
    loss = (loss + max(0, -1.001 * losses[0]) + 4e-15 * abs(losses).max()).mid()
    if is_positive_definite(_shifted(lossy, loss)):
        return loss
    raise TooFewDigits


class Riccati:
    """ba + bb X − X aa − X ab X = 0, for the four blocks of a generator.

    X is a column of its four entries.
    """

    def __init__(self, generator: Rows) -> None:
        self.aa, self.ab, self.ba, self.bb = map(acb_mat, quarters(generator))

    def _parts(self, column: acb_mat) -> tuple[acb_mat, acb_mat]:
        """The residual of the equation, and its 4×4 derivative in X."""
        x = acb_mat(2, 2, column.entries())
        down = self.aa + self.ab * x
        a, b, c, d = (self.bb - x * self.ab).entries()
        e, f, g, h = down.entries()
        slope = [a - e, -g, b, 0, -f, a - h, 0, b, c, 0, d - e, -g, 0, c, -f, d - h]
        return acb_mat(4, 1, (self.ba + self.bb * x - x * down).entries()), acb_mat(4, 4, slope)

    def refined(self, column: acb_mat, accuracy: arb) -> acb_mat:
        """A better guess at X, by Newton's method on midpoints. It proves nothing."""
        last = math.inf
        for _ in range(_NEWTON_STEPS):
            residual, slope = self._parts(column)
            step = slope.mid().solve(residual.mid(), algorithm="approx")
            column = (column - step).mid()
            size = max(entry.abs_upper() for entry in step.entries())
            if not accuracy < size * size or (size < 1e-3 and not size < last):
                break
            last = size
        return column

    def enclosed(self, centre: acb_mat, least: arb) -> tuple[acb_mat, acb_mat] | None:
        """A box around `centre` with just one solution for each equation in the balls, and a tighter one.

        The radius of the first is at least `least`. None means that Krawczyk's test failed.
        """
        residual, slope = self._parts(centre)
        inverse = slope.mid().solve(_identity(), algorithm="approx").mid()
        step = inverse * residual
        radius = least + 2 * sum(entry.abs_upper() for entry in step.entries())
        for _ in range(_INFLATIONS):
            offsets = acb_mat(4, 1, [around_zero(radius)] * 4)
            box = centre + offsets
            image = centre - step + (_identity() - inverse * self._parts(box)[1]) * (box - centre)
            if all(
                outer.contains_interior(inner)
                for outer, inner in zip(box.entries(), image.entries(), strict=True)
            ):
                return box, image
            radius *= 4
        return None


def _identity() -> acb_mat:
    return acb_mat(identity(4))


def proved_reflection(ctx: Balls, material: Rows, xi: Scalar, upward: bool, guess: Rows) -> Rows | None:
    """The X near the guess for the waves that go down, or `upward`, if it is proved to be the forward one.

    None means that it was not found, or is not proved to be forward.
    """

    def equation(loss: arb) -> Riccati:
        generator = generator_of(_shifted(material, ctx.j * loss), xi).tolist()
        return Riccati(turned_over(generator) if upward else generator)

    def solution(loss: arb, start: acb_mat) -> acb_mat | None:
        riccati = equation(loss)
        found = riccati.enclosed(riccati.refined(start.mid(), ctx.eps), 16 * ctx.eps)
        return None if found is None else found[1]

    def continued(here: acb_mat, losses: arb, reached: arb) -> acb_mat | None:
        """The solution at `reached`, if one branch is proved to run through all `losses` from `here`."""
        width = 4 * sum(entry.rad() for entry in here.entries())
        # Too long a stretch may hold a zero of ε_zz.
        with suppress(ZeroDivisionError):
            tube = equation(losses).enclosed(here.mid(), width + 16 * ctx.eps)
            if tube is not None and tube[0].contains(here):
                there = solution(reached, here)
                return there if there is not None and tube[0].contains(there) else None
        return None

    if (answer := solution(0, acb_mat(4, 1, [entry for row in guess for entry in row]))) is None:
        return None
    here = answer
    done = arb(0)
    step = total = _loss_to_passivity(ctx, material)
    for _ in range(_PATH_STEPS):
        reached = (done + step).mid() if done + step < total else total
        if (there := continued(here, done.union(reached), reached)) is None:
            # More bits make the way through a passive medium shorter, and the balls narrower.
            if total < 2 * arb(2) ** -(ctx.prec // 2):
                raise TooFewDigits
            if step < total * 2.0**-40:
                raise TooFewDigits if ctx.prec < _BITS_TO_GIVE_UP else Unprovable(_WAVES_MEET)
            step /= 4
        elif reached is total:
            ending = acb_mat(2, 2, there.entries()).tolist()
            return (
                acb_mat(2, 2, answer.entries()).tolist()
                if is_positive_definite(flux_form(ctx, ending))
                else None
            )
        else:
            done = reached
            here = there
            step *= 1.25
    raise Unprovable(_WAVES_MEET)
