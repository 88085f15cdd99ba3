"""Slopes by finite differences of plain numbers. They stand in for exact slopes, and they check them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.matrix import dot
from berreman.kernel.structural import ZERO, anywhere, plain

# Steps for a difference, as shares of the parameter; and how well its two orders must agree.
_STEPS = (1e-5, 1e-8, 1e-11, 1e-14)
_AGREEMENT = 1e-5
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


def _largest(number: Number) -> float:
    return float(abs(number).max(initial=0) if isinstance(number, np.ndarray) else abs(number))


def _rounding_of(number: Number) -> float:
    return _ROUNDING * max(1, _largest(number))


def difference(sample: Sampler, size: float, stencils: Sequence[Stencil]) -> Difference:
    """The slopes in a parameter of this `size`, by the first stencil that the model allows and that settles.

    The step shrinks until two orders agree, since a parameter that is 0 does not show its scale.
    """
    best = None
    refusals = []
    least_doubt = math.inf
    for step, stencil in ((step, stencil) for step in _STEPS for stencil in stencils):
        try:
            samples = [[plain(number) for number in sample(offset * step)] for offset in stencil.offsets]
        except InputError as error:
            refusals.append(error)
            continue
        length = step * size
        columns = [[number - column[0] for number in column] for column in zip(*samples, strict=True)]
        slopes = [dot(stencil.fine, column) / length for column in columns]
        gaps = [
            abs(slope - dot(stencil.coarse, column) / length)
            for slope, column in zip(slopes, columns, strict=True)
        ]
        doubt = max(
            _largest(gap) / max(_largest(slope), 1e-300) for gap, slope in zip(gaps, slopes, strict=True)
        )
        if doubt < least_doubt:
            least_doubt = doubt
            best = Difference(
                [slope if anywhere(slope) else ZERO for slope in slopes],
                [
                    10 * gap + _rounding_of(value) / length
                    for gap, value in zip(gaps, samples[0], strict=True)
                ],
            )
        if least_doubt < _AGREEMENT:
            break
    if best is None:
        # A step up says most: one down often fails only because the parameter starts at 0.
        raise refusals[1 % len(refusals)] if refusals else InputError(_NOT_FINITE)
    return best


def is_predicted(before: Number, after: Number, predicted: Number) -> bool:
    """Whether a number has changed as predicted. Where the prediction is not finite, nothing is claimed."""
    if before is after and predicted is ZERO:
        return True
    expected = plain(predicted)
    miss = abs(plain(after) - plain(before) - expected)
    allowed = _CURVATURE * np.fmax.reduce(abs(expected), None) + _rounding_of(plain(before))
    return not anywhere(miss > allowed)


def contradicts(slopes: Sequence[Number], sides: Sequence[Difference]) -> bool:
    """Whether a slope disagrees with the differences from every side. At a kink, either side will do."""
    for place, slope in enumerate(map(plain, slopes)):
        is_wrong: Number = True
        for found, errors in sides:
            right = plain(found[place])
            is_wrong = is_wrong & (abs(slope - right) > _AGREEMENT * abs(right) + errors[place])
        if sides and anywhere(is_wrong):
            return True
    return False
