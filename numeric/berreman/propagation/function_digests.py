"""Noticing that a user's function has changed between a solve and a later reading of its result.

Fields and some other quantities call the functions of wavelength and of depth again. So the solve keeps a
*digest* of what each gave, which is a few weighted sums, and compares it then.
"""

import math
from collections.abc import Iterable

import numpy as np

from berreman.checks import Shape
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.structural import plain

# A sweep of up to this many points is watched whole.
_WHOLE_SWEEP = 4096
# Digests that differ by less than this are the same.
_SAME = 1e-12
# By place in the stack: a few sums over what a function gave.
FunctionDigests = dict[str, np.ndarray]


def boxes_to_watch(shape: Shape) -> list[tuple[slice, ...] | None]:
    """The parts of a sweep at which functions are compared: all of a small one, else three of its points."""
    points = math.prod(shape)
    if points <= _WHOLE_SWEEP:
        return [None] if points else []
    places = (np.unravel_index(number, shape) for number in (0, points // 2, points - 1))
    return [tuple(slice(i, i + 1) for i in place) for place in places]


def digest(arrays: Iterable[Number]) -> np.ndarray:
    """One sum for each array. The weights are unequal, so that values which only trade places are noticed."""
    flat = [np.ravel(plain(array)) for array in arrays]
    weights = {size: np.linspace(1, 2, size) for size in {array.size for array in flat}}
    return np.array([array @ weights[array.size] for array in flat], complex)


def require_same(before: FunctionDigests, now: FunctionDigests) -> None:
    """Raise an error that names the place of the first function whose digest has changed."""
    for place in (place for place in now if place in before):
        old, new = before[place], now[place]
        if old.shape != new.shape or not np.allclose(old, new, _SAME, _SAME):
            raise InputError(
                f"The function of {place} has changed since this result was solved, and what is asked for "
                "needs it again. A function made in a loop sees the loop's last value; bind the value, as in "
                "lambda z, k=k: ..., or read the quantity inside the loop."
            )
