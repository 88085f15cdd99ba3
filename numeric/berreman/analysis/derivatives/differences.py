"""Slopes by finite differences of plain numbers. They stand in for exact slopes, and they check them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.matrix import dot
from berreman.kernel.structural import ZERO, anywhere, plain

# Steps for a difference, as shares of the parameter; and how well its two orders must agree.
_STEPS = (1e-5, 1e-8, 1e-11, 1e-14)
_AGREEMENT = 1e-5
# Longer steps for a change that rounding swallows: in single precision, or in a parameter that is 0 and so
# hides a scale such as that of a density. One counts only if its orders agree to this.
_STEPS_OVER_ROUNDING = (1e-3,)
_STEPS_FROM_ZERO = tuple(10.0**power for power in range(-1, 36, 3))
_ROUGH_AGREEMENT = 1e-3
# A change under this share of a number, or of 1, is too close to rounding to give a slope.
_FAINT = 1e-11
# A change agrees with its prediction to this share, which leaves room for the curvature of a resonance.
_CURVATURE = 1e-4
# What rounding can do to one of a stack's numbers, as a share of it or of 1. None of them has a unit.
_ROUNDING = 1e-13
_NOT_FINITE = "The model is not finite next to the given parameters; move them."
# Gives the numbers with a parameter moved by a share of its size. It raises InputError past a bound.
Sampler = Callable[[float], Sequence[Number]]


class Stencil(NamedTuple):
    """Where a function is sampled, in steps; and the weights of a difference of fourth and second order."""

    offsets: tuple[int, ...]
    fine: tuple[float, ...]
    coarse: tuple[float, ...]


CENTRAL = Stencil((-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12), (0, -1 / 2, 1 / 2, 0))
FORWARD = Stencil((0, 1, 2, 3, 4), (-25 / 12, 4, -3, 4 / 3, -1 / 4), (-3 / 2, 2, -1 / 2, 0, 0))
BACKWARD = Stencil((0, -1, -2, -3, -4), (25 / 12, -4, 3, -4 / 3, 1 / 4), (3 / 2, -2, 1 / 2, 0, 0))


class Difference(NamedTuple):
    """The slope of each number, and a bound of its error."""

    slopes: list[Number]
    errors: list[Number]


def largest_size(number: Number) -> float:
    """The largest absolute value of its entries; 0 if it has none."""
    return float(abs(number).max(initial=0) if isinstance(number, np.ndarray) else abs(number))


def _rounding_of(number: Number) -> float:
    return _ROUNDING * max(1, largest_size(number))


class _Trial(NamedTuple):
    """A difference by one step, the share by which its two orders differ, and whether anything moved."""

    found: Difference
    doubt: float
    moves: bool


def _trial(sample: Sampler, size: float, step: float, stencil: Stencil) -> _Trial:
    samples = [[plain(number) for number in sample(offset * step)] for offset in stencil.offsets]
    length = step * size
    columns = [[number - column[0] for number in column] for column in zip(*samples, strict=True)]
    slopes = [dot(stencil.fine, column) / length for column in columns]
    gaps = [
        abs(slope - dot(stencil.coarse, column) / length)
        for slope, column in zip(slopes, columns, strict=True)
    ]
    doubt = max(
        largest_size(gap) / max(largest_size(slope), 1e-300) for gap, slope in zip(gaps, slopes, strict=True)
    )
    errors = [10 * gap + _rounding_of(value) / length for gap, value in zip(gaps, samples[0], strict=True)]
    moves = any(
        largest_size(slope) * length > _FAINT * max(1, largest_size(value))
        for slope, value in zip(slopes, samples[0], strict=True)
    )
    if moves and stencil is CENTRAL:
        # Both orders give the mean of the two slopes at a kink, which only the even part shows.
        bend = max(largest_size(dot((1, -1, -1, 1), column)) for column in columns) / length
        doubt = doubt if bend < max(map(largest_size, slopes)) else max(doubt, 1.0)
    return _Trial(Difference([slope if anywhere(slope) else ZERO for slope in slopes], errors), doubt, moves)


def difference(
    sample: Sampler, size: float, stencils: Sequence[Stencil], is_zero: bool = False
) -> Difference:
    """The slopes in a parameter of this `size`, by the first stencil that the model allows and that settles.

    The step shrinks until two orders agree, since a parameter that `is_zero` does not show its scale. If
    nothing has moved then, longer steps are tried.
    """
    refusals: list[Exception] = []

    def trials(steps: Sequence[float]) -> Iterator[_Trial]:
        for step, stencil in itertools.product(steps, stencils):
            try:
                yield _trial(sample, size, step, stencil)
            except (InputError, ArithmeticError) as error:
                refusals.append(error)

    best = None
    has_moved = False
    for trial in trials(_STEPS):
        has_moved = has_moved or trial.moves
        if trial.doubt < (math.inf if best is None else best.doubt):
            best = trial
        if trial.doubt < _AGREEMENT:
            break
    if best is None:
        # A step up says most: one down often fails only because the parameter starts at 0.
        raise refusals[1 % len(refusals)] if refusals else InputError(_NOT_FINITE)
    if not best.moves and (has_moved or is_zero):
        with suppress(ValueError), np.errstate(all="ignore"):
            longer = trials(_STEPS_OVER_ROUNDING if has_moved else _STEPS_FROM_ZERO)
            best = next((one for one in longer if one.moves and one.doubt < _ROUGH_AGREEMENT), best)
    return best.found


def is_predicted(before: Number, after: Number, predicted: Number) -> bool:
    """Whether a number has changed as predicted. Where the prediction is not finite, nothing is claimed."""
    if before is after and predicted is ZERO:
        return True
    miss = abs(plain(after) - plain(before) - predicted)
    allowed = 0.0 if predicted is ZERO else _CURVATURE * np.fmax.reduce(abs(plain(predicted)), None)
    return not anywhere(miss > allowed) or not anywhere(miss > allowed + _rounding_of(plain(before)))


def contradicts(slopes: Sequence[Number], sides: Sequence[Difference]) -> bool:
    """Whether a slope disagrees with the differences from every side. At a kink, either side will do.

    A number with no slope at all, as that of max(0, d) at 0, must agree with the first side.
    """
    for place, slope in enumerate(map(plain, slopes)):
        is_wrong: Number = True
        for found, errors in sides[:1] if slopes[place] is ZERO else sides:
            right = plain(found[place])
            is_wrong = is_wrong & (abs(slope - right) > _AGREEMENT * abs(right) + errors[place])
        if sides and anywhere(is_wrong):
            return True
    return False
