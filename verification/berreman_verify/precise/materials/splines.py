"""The Kramers–Kronig B-spline, from the definition of a B-spline as a divided difference.

The cubic B-spline on the knots t₀ to t₄ is (t₄ − t₀) times the fourth divided difference, in t, of (t − x)³
where t > x, and of 0 elsewhere. The Hilbert transform of that power is (t − E)³ log |t − E| / π, but for a
cubic in t, which the difference removes. The terms cancel far from the knots, which many digits can afford.
"""

import math

import numpy as np

import berreman as bm
from berreman.media.unrounded import as_given
from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.precise.algebra import TooFewDigits, below
from berreman_verify.precise.materials.definition import MaterialSetting, defines, terms


def _power(ctx: Arithmetic, offset: Scalar, side: int) -> Scalar:
    """The transform of one power at t − E = `offset`, plus `side` times i times the power itself."""
    if offset > 0:
        return offset**3 * (ctx.log(offset).real / ctx.pi + side * ctx.j)
    if offset < 0:
        return offset**3 * ctx.log(-offset).real / ctx.pi
    # The light may lie on the knot. For |y| < 1, both |y³ log |y|| and |y³| are under y².
    size = ctx.upper_bound(offset)
    if not below(size, 1):
        raise TooFewDigits
    return ctx.within(size * size) + ctx.j * ctx.within(size * size)


@defines(bm.Spline)
def _spline(model: bm.Spline, setting: MaterialSetting) -> Scalar:
    ctx = setting.ctx
    energy = setting.spectral("energy_ev")
    knots = [ctx.exact(knot).real for knot in np.asarray(as_given(model.knots_ev))]
    powers = [_power(ctx, knot - energy, 1) + _power(ctx, knot + energy, -1) for knot in knots]
    eps = ctx.zero
    for first, (height,) in enumerate(terms(setting, model.heights)):
        own = range(first, first + 5)
        difference = sum(powers[i] / math.prod(knots[i] - knots[j] for j in own if j != i) for i in own)
        eps = eps + height * (knots[first + 4] - knots[first]) * difference
    return eps
