"""The two waves that leave into a half-space, over a batch of boxes, in a medium whose matrix is diagonal.

Each has the wave vector k0 (ξ, 0, q). At a critical angle q² passes through 0, where its root has no Taylor
series. There the real and the imaginary part of q become variables of their own.

`material` is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], ξ the in-plane wave vector over k0 = 2π / wavelength, and q
that along z. A *passive* medium has no gain.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`. `ctx.model` makes one from any number, and
`ctx.disc` from a centre and a radius.
"""

import numpy as np

from berreman.array_types import BoolArray
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.half_spaces import is_isotropic
from berreman_verify.ranges.arithmetic import BoxArithmetic
from berreman_verify.ranges.taylor import TaylorModel, decided, rounded_up, where

# The series of a root is given up once its square changes by this share of itself.
_TOO_CLOSE_TO_ZERO = 0.7


def _with_positive(ctx: BoxArithmetic, root: TaylorModel, witness: TaylorModel) -> TaylorModel:
    """The root where the `witness` is positive, and its negative where that is negative. Else, both."""
    both = ctx.disc(0j).widened(root.size, root.shares)
    return where(witness.low > 0, root, where(witness.high < 0, -root, both))


def _root_from_loss(ctx: BoxArithmetic, square: Scalar) -> TaylorModel:
    """The square root whose cut is the negative imaginary axis."""
    root = ctx.model(square).any_sqrt()
    return _with_positive(ctx, root, root.real + root.imag)


def _continued_root(ctx: BoxArithmetic, along: Scalar, across: Scalar, normal: Scalar, xi: Scalar) -> Scalar:
    """The root of along · (across − ξ² / normal), continued from a large loss added to all three.

    That is a product of four factors, each of which keeps its own root; see `certified.subspace`.
    """
    mean = (across + normal) / 2
    spread = ctx.model((mean - normal) * (mean - normal) + xi * xi).any_sqrt()
    first, second, third, last = (
        _root_from_loss(ctx, factor) for factor in (along, mean + spread, mean - spread, normal)
    )
    return first * second * third / last


def _in_first_quadrant(ctx: BoxArithmetic, square: TaylorModel) -> TaylorModel:
    """The root u + iv with u, v ≥ 0. Since 2u² = |q²| + Re q², u² is under max(Re q², 0) + |Im q²| / 2."""
    half_loss = ctx.model(square.imag).size / 2
    real, imag = (
        ctx.unknown_up_to(rounded_up(np.sqrt(np.maximum(reach, 0) + half_loss)), square.shares)
        for reach in (square.high, -square.low)
    )
    return real + imag * ctx.j


def _forward_root(
    ctx: BoxArithmetic, square: TaylorModel, entries: tuple[Scalar, ...], xi: Scalar, is_passive: BoolArray
) -> TaylorModel:
    """The forward root of `square`, which is along · (across − ξ² / normal) for these three `entries`.

    In a passive medium that wave neither grows nor carries power backwards: Im q and Re(q / along) are not
    negative. So their sum tells the two roots apart.
    """
    along, across, normal = entries
    is_critical = ~(square.spread < _TOO_CLOSE_TO_ZERO * abs(square.centre))
    is_ordinary = is_passive & (ctx.model(along).low > 0) & ctx.is_nonnegative(square.imag)
    if decided(is_critical & is_ordinary):
        return _in_first_quadrant(ctx, square)
    root = square.any_sqrt()
    witness = (root * ctx.model(along).conjugate()).real + root.imag
    if not is_passive.all():
        agreement = root * _continued_root(ctx, along, across, normal, xi).conjugate()
        witness = where(is_passive, ctx.model(witness), agreement.real)
    return _with_positive(ctx, root, ctx.model(witness))


def forward_roots(ctx: BoxArithmetic, material: Rows, xi: Scalar, is_passive: BoolArray) -> list[Scalar]:
    """The q of the p wave and of the s wave. `is_passive` says for each box that the medium has no gain."""
    eps_x, eps_y, eps_z, mu_x, mu_y, mu_z = (material[i][i] for i in range(6))
    if is_isotropic(material):
        square = ctx.model(eps_x * mu_x - xi * xi)
        return [_forward_root(ctx, square, (mu_x, eps_x, mu_x), xi, is_passive)] * 2
    return [
        _forward_root(
            ctx, ctx.model(along * (across - xi * xi / normal)), (along, across, normal), xi, is_passive
        )
        for along, across, normal in ((eps_x, mu_y, eps_z), (mu_x, eps_y, mu_z))
    ]
