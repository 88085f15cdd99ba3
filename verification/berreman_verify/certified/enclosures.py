"""The balls of one point, at a precision that rises until they are narrow enough."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import mpmath
import numpy as np

from berreman.result.quantities import QUANTITIES
from berreman_verify.certified.balls import Unprovable, acb, arb, working_bits
from berreman_verify.certified.fields import FieldSample, proved_light_at
from berreman_verify.kinds.arithmetic import GivenNumber
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.precise.definitions import DEFINITIONS, Numbers, shape_of
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.interior import LightAtDepth
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.sample import Memory
from berreman_verify.precise.solution import Estimate

# The first try has this many bits more than are asked for.
_GUARD_BITS = 36
# The bits double up to this many, or to eight times those of the first try.
_MOST_BITS = 8192
_NOT_NARROW = (
    "the balls did not narrow: the point lies on a pole or a branch point, or exactly between two cases of a "
    "convention"
)


class Enclosure(NamedTuple):
    """One quantity, flat. Where there is no proof the radius is infinite, and `reason` says why."""

    estimate: Estimate
    reason: str = ""
    # For over 15 digits: midpoints and radii as mpmath numbers.
    unrounded: tuple[list[mpmath.mpf | mpmath.mpc], list[mpmath.mpf | mpmath.mpc]] | None = None


def _in_double(ball: acb | None) -> tuple[complex, float]:
    """The midpoint and a radius as doubles.

    The radius takes in the midpoint's rounding, and is rounded up.
    """
    if ball is None:
        return math.nan, math.nan
    value = complex(ball.mid())
    distance = (ball - acb(value)).abs_upper()
    return value, 0.0 if distance == 0 else math.nextafter(float(distance), math.inf)


def _in_mpmath(exact: acb | arb, is_complex: bool = False) -> mpmath.mpf | mpmath.mpc:
    """A ball of no radius as an mpmath number, with every bit."""
    real, imag = (mpmath.libmp.from_man_exp(*map(int, part.man_exp())) for part in (exact.real, exact.imag))
    return mpmath.mp.make_mpc((real, imag)) if is_complex else mpmath.mp.make_mpf(real)


def _unrounded(
    balls: list[acb | None], is_complex: bool
) -> tuple[list[mpmath.mpf | mpmath.mpc], list[mpmath.mpf | mpmath.mpc]]:
    return (
        [mpmath.nan if ball is None else _in_mpmath(ball.mid(), is_complex) for ball in balls],
        [mpmath.nan if ball is None else _in_mpmath((ball - ball.mid()).abs_upper()) for ball in balls],
    )


def _enclosure(name: str, numbers: Numbers, digits: int) -> Enclosure | None:
    """The balls of a quantity as they are handed out; None if one is too wide."""
    balls = [None if number is None else acb(number) for number in numbers]
    limit = arb(10) ** -digits / 2
    if not all(ball is None or ball.rad() < limit or ball.rad() < limit * abs(ball.mid()) for ball in balls):
        return None
    value, radius = np.array([_in_double(ball) for ball in balls], complex).reshape(-1, 2).T
    is_complex = QUANTITIES[name].dtype is complex
    estimate = Estimate(value if is_complex else value.real, radius.real)
    return Enclosure(estimate, "", _unrounded(balls, is_complex) if digits > 15 else None)


def _numbers(name: str, lit: LitStack, depths: Sequence[GivenNumber], inside: list[LightAtDepth]) -> Numbers:
    """A quantity, flat. The light `inside` the stack is filled in when a field first needs it."""
    if not QUANTITIES[name].is_field:
        return DEFINITIONS[name].compute(lit)
    inside.extend(proved_light_at(lit, z) for z in depths[len(inside) :])
    return [number for light in inside for number in DEFINITIONS[name].compute(lit, light)]


def enclosures(
    point: Point, names: Sequence[str], digits: int, depths: Sequence[GivenNumber] | None = None
) -> dict[str, Enclosure]:
    """The named quantities at one point, each within 10^−digits (times its size, if over 1) or unproved.

    Fields are taken at the `depths`, in metres.
    """
    found: dict[str, Enclosure] = {}
    wanted = [name for name in names if depths is not None or not QUANTITIES[name].is_field]
    bits = math.ceil(digits * math.log2(10)) + _GUARD_BITS
    memory = Memory()
    reason = _NOT_NARROW
    most = max(_MOST_BITS, 8 * bits)
    while bits <= most and len(found) < len(wanted):
        try:
            with working_bits(bits) as ctx, suppress(TooFewDigits, ZeroDivisionError):
                lit = LitStack(FieldSample(ctx, point, memory=memory))
                inside: list[LightAtDepth] = []
                for name in (name for name in wanted if name not in found):
                    with suppress(TooFewDigits):
                        if narrow := _enclosure(name, _numbers(name, lit, depths or (), inside), digits):
                            found[name] = narrow
        except Unprovable as error:
            reason = str(error)
            break
        bits *= 2
    for name in (name for name in names if name not in found):
        size = math.prod(shape_of(name, point.problem.stack))
        if QUANTITIES[name].is_field and depths is not None:
            size *= len(depths)
        nothing = Estimate(np.zeros(size, QUANTITIES[name].dtype), np.full(size, np.inf))
        found[name] = Enclosure(nothing, reason if name in wanted else "a field needs depths, given as z=")
    return found
