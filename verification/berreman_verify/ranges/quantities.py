"""The real quantities of a result, over a batch of boxes, by their definitions in docs/conventions.md.

Each function takes the `LitBoxes` and the index of one entry. Matrices are indexed [out][in] over p and s.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from berreman.array_types import RealArray
from berreman_verify.certified.balls import Unprovable
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    conjugated,
    is_diagonal,
    passive_root,
    product,
    squared,
    transposed,
)
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.precise.half_spaces import is_isotropic
from berreman_verify.ranges.lighting import LitBoxes
from berreman_verify.ranges.taylor import TaylorModel, where

# The Stokes parameter a of the field v is v† _STOKES[a] v.
_STOKES = cast(list[Rows], [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]])
# A Jones coefficient [out][in], scaled so that its square is a share of the incoming power.
Coefficient = Callable[[LitBoxes, int, int], Scalar]


def _reflected(lit: LitBoxes, out: int, light: int) -> Scalar:
    return lit.reflection(out, light)


def _transmitted(lit: LitBoxes, out: int, light: int) -> Scalar:
    """It is right but for a phase that all four share."""
    if not is_isotropic(lit.substrate):
        raise Unprovable("the state of the transmitted light is enclosed only in an isotropic substrate")
    eps = lit.substrate[0][0]
    mu = lit.substrate[3][3]
    # The columns of the substrate's face are n times the unit p wave, and μ times the unit s wave.
    unit = mu if out else passive_root(lit.ctx, eps) * passive_root(lit.ctx, mu)
    scale = lit.ctx.real_sqrt(lit.exit_weight(out, light) / squared(unit))
    return lit.ctx.zero + lit.exit_amplitude(out, light) * unit * scale


def _reflected_share(lit: LitBoxes, out: int, light: int) -> Scalar:
    return squared(lit.reflection(out, light))


def _transmitted_share(lit: LitBoxes, out: int, light: int) -> Scalar:
    if not is_diagonal(lit.substrate):
        raise Unprovable("the two modes of a turned substrate can swap within a range; enclose transmittance")
    return squared(lit.exit_amplitude(out, light)) * lit.exit_weight(out, light)


def _reflectance(lit: LitBoxes, light: int) -> Scalar:
    return _reflected_share(lit, 0, light) + _reflected_share(lit, 1, light)


def _transmittance(lit: LitBoxes, light: int) -> Scalar:
    return lit.flux(-1, light)


def _absorptance(lit: LitBoxes, light: int) -> Scalar:
    return 1 - _reflectance(lit, light) - _transmittance(lit, light)


def _layer_absorptance(lit: LitBoxes, layer: int, light: int) -> Scalar:
    return lit.flux(layer, light) - lit.flux(layer + 1, light)


def _unpolarised(power: Callable[[LitBoxes, int], Scalar], lit: LitBoxes) -> Scalar:
    return (power(lit, 0) + power(lit, 1)) / 2


def _mueller(coefficient: Coefficient, lit: LitBoxes, after: int, before: int) -> Scalar:
    jones = [[coefficient(lit, out, light) for light in (0, 1)] for out in (0, 1)]
    whole = product(lit.ctx, _STOKES[after], jones, _STOKES[before], conjugated(transposed(jones)))
    return (whole[0][0] + whole[1][1]).real / 2


def _degrees(lit: LitBoxes, y: Scalar, x: Scalar, lowest: float) -> TaylorModel:
    """The angle of the point (x, y), from `lowest` over one turn. Where it may wrap, it is the whole turn."""
    ctx = lit.ctx
    point = ctx.model(x + y * ctx.j)
    angle = ctx.model(point.log().imag * (180 / ctx.pi))
    angle = where(angle.centre < lowest, angle + 360, angle)
    is_inside = (angle.low > lowest) & (angle.high < lowest + 360)
    return where(is_inside, angle, ctx.disc(lowest + 180).widened(180, point.shares))


def _psi(upper: tuple[int, int], lower: tuple[int, int], lit: LitBoxes) -> Scalar:
    y, x = (lit.ctx.real_sqrt(_reflected_share(lit, *entry)) for entry in (upper, lower))
    return _degrees(lit, y, x, -180)


def _delta(upper: tuple[int, int], lower: tuple[int, int], lit: LitBoxes) -> Scalar:
    turn = lit.reflection(*lower) * lit.reflection(*upper).conjugate()
    return _degrees(lit, turn.imag, turn.real, 0)


def _ellipse(coefficient: Coefficient, is_rotation: bool, lit: LitBoxes, light: int) -> Scalar:
    p, s = (coefficient(lit, out, light) for out in (0, 1))
    # The Stokes parameters S₁ and S₂ + i S₃.
    excess = squared(p) - squared(s)
    cross = 2 * p * s.conjugate()
    if is_rotation:
        sign = 1 - 2 * light
        return _degrees(lit, sign * cross.real, sign * excess, -180) / 2
    return _degrees(lit, cross.imag, lit.ctx.real_sqrt(squared(excess) + squared(cross.real)), -180) / 2


ENCLOSED: dict[str, Callable[..., Scalar]] = {
    "R": _reflected_share,
    "T": _transmitted_share,
    "layer_absorptance": _layer_absorptance,
}
for _name, _power in (
    ("reflectance", _reflectance),
    ("transmittance", _transmittance),
    ("absorptance", _absorptance),
):
    ENCLOSED |= {_name: _power, f"{_name}_unpolarised": partial(_unpolarised, _power)}
for _letter, _effect, _coefficient in (("r", "kerr", _reflected), ("t", "faraday", _transmitted)):
    ENCLOSED |= {
        f"mueller_{_letter}": partial(_mueller, _coefficient),
        f"{_effect}_rotation_deg": partial(_ellipse, _coefficient, True),
        f"{_effect}_ellipticity_deg": partial(_ellipse, _coefficient, False),
    }
for _suffix, _entries in (("", ((0, 0), (1, 1))), ("_ps", ((1, 0), (0, 0))), ("_sp", ((0, 1), (1, 1)))):
    ENCLOSED |= {
        f"psi{_suffix}_deg": partial(_psi, *_entries),
        f"delta{_suffix}_deg": partial(_delta, *_entries),
    }


def natural_limits(name: str, lit: LitBoxes | None) -> tuple[RealArray, RealArray]:
    """What a quantity cannot pass in each box, by its definition or since energy is conserved."""
    definition = DEFINITIONS[name]
    low = definition.low
    high = definition.high
    if definition.period:
        low = definition.lowest_turn
        high = low + definition.period
    holds = np.array([definition.is_ratio]) | (lit is not None and lit.conserves_energy)
    # A substrate with gain can send power back, so only a reflected power is a square whatever happens.
    floor = 0 if name == "R" or name.startswith("reflectance") else -math.inf
    return np.where(holds, low, floor), np.where(holds, high, math.inf)
