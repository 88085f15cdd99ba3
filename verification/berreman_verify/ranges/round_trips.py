"""Rouché's test on the round trip of light at an interface, over discs of the in-plane wave vector ξ.

At a mode, a wave that is reflected by all that lies under an interface, and then by all that lies above it,
comes back unchanged. The *mismatch* is the determinant that says so. Over a square of complex ξ it is a
Taylor model in Re ξ and Im ξ, and it is analytic where that model is finite. If on a circle it is nearer to
its linear term than that term is to 0, it has just as many zeros inside: one.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

import numpy as np

from berreman import Mode
from berreman.array_types import BoolArray, ComplexArray, RealArray
from berreman_verify.certified.balls import working_bits
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import TooFewDigits, identity, is_diagonal, minus, product
from berreman_verify.precise.maxwell import equations, turned_over
from berreman_verify.precise.slabs import loaded, upside_down
from berreman_verify.ranges.arithmetic import BITS, BoxArithmetic
from berreman_verify.ranges.crystal_waves import riccati_solution
from berreman_verify.ranges.films import MixedLight
from berreman_verify.ranges.monomials import basis_of
from berreman_verify.ranges.region import Region
from berreman_verify.ranges.setting import BoxSetting
from berreman_verify.ranges.taylor import ROUNDING, TaylorModel, rounded_up, where

_ORDER = 3


def _root_near(ctx: BoxArithmetic, square: Scalar, near: complex) -> TaylorModel:
    """The analytic root on the side of `near`. It is endless in a square that may hold the branch point."""
    model = ctx.model(square)
    root = model.any_sqrt().widened(np.where(2 * model.spread < abs(model.centre), 0, np.inf))
    return where((root.centre * np.conj(near)).real < 0, -root, root)


def _reflection(ctx: BoxArithmetic, material: Rows, xi: Scalar, near: ComplexArray, upward: bool) -> Rows:
    """The reflection of a half-space on the Riemann sheet of the two waves whose q are `near`."""
    if not is_diagonal(material):
        generator = equations(ctx, material, xi).generator
        return riccati_solution(ctx, turned_over(generator) if upward else generator, near)
    eps_x, eps_y, eps_z, mu_x, mu_y, mu_z = (material[i][i] for i in range(6))
    q_p = _root_near(ctx, eps_x * (mu_y - xi * xi / eps_z), near[0])
    q_s = _root_near(ctx, mu_x * (eps_y - xi * xi / mu_z), near[1])
    return [[(q_p - eps_x) / (q_p + eps_x), ctx.zero], [ctx.zero, (mu_x - q_s) / (mu_x + q_s)]]


def has_one_zero(function: TaylorModel) -> BoolArray:
    """Whether an analytic function of x + iy, the variables 0 and 1, has just one zero in the unit disc."""
    basis = basis_of((0, 1), function.basis.order, function.basis.count)
    constant, along_x, along_y, *higher = function.terms_in(basis, len(function.centre))
    rest = abs(constant) + abs(along_y - 1j * along_x) + abs(np.array(higher)).sum(axis=0)
    return rounded_up(rest + function.radius + ROUNDING * function.size) < abs(along_x)


def _mismatch(trip: Rows, polarisation: str | None) -> Scalar:
    (a, b), (c, d) = minus(identity(2), trip)
    if polarisation is None or not is_diagonal(trip):
        return a * d - b * c
    return a if polarisation == "p" else d


def discs_with_one_mode(region: Region, mode: Mode, radii: RealArray) -> RealArray:
    """Those of some radii, each a rounding larger, within which the mode's ξ has just one mode near it."""
    empty = np.zeros((0, 1))
    stack = region.stack
    with working_bits(BITS), np.errstate(all="ignore"):
        setting = BoxSetting(region, empty, empty, _ORDER, {})
        ctx = setting.ctx
        x, y = (ctx.variable(number, -radii, radii) for number in (0, 1))
        setting.xi = xi = x + y * ctx.j + ctx.disc(complex(mode.xi))
        try:
            outer = setting.given_material(stack.incident, turns=False), setting.material(stack.substrate)
            above = [_reflection(ctx, outer[0], xi, mode.outgoing_q[0], upward=True)]
            below = [_reflection(ctx, outer[1], xi, mode.outgoing_q[1], upward=False)]
            light = MixedLight(ctx, xi)
            pieces = setting.slab(stack.layers).pieces
            slabs = [light.slab(piece) for piece in pieces]
        except TooFewDigits:
            return radii[:0]
        for upper, lower in zip(slabs, slabs[::-1], strict=True):
            above.append(loaded(ctx, upside_down(upper), above[-1])[0])
            below.append(loaded(ctx, lower, below[-1])[0])
        # A buried mode shows only at the interfaces near it. A proof at any one holds for the whole stack.
        is_proved = np.zeros(len(radii), bool)
        for up, down in zip(above, below[::-1], strict=True):
            is_proved |= has_one_zero(ctx.model(_mismatch(product(ctx, up, down), mode.polarisation)))
    return x.coefficients[1, is_proved]
