"""Functions that are called again after the solve must still be what they were."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from berreman.checks import Shape
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.structural import plain

_WHOLE_SWEEP, _SAME = 4096, 1e-12
# By place: a few sums over what a function gave.
FunctionDigests = dict[str, np.ndarray]


def boxes_to_watch(shape: Shape) -> list[Any]:
    """All of a small sweep; else its first, middle and last point."""
    points = math.prod(shape)
    if points <= _WHOLE_SWEEP:
        return [None] * bool(points)
    places = (np.unravel_index(number, shape) for number in (0, points // 2, points - 1))
    return [tuple(slice(i, i + 1) for i in place) for place in places]


def digest(arrays: Iterable[Number]) -> np.ndarray:
    """Unequal weights, so that values which only trade places are noticed."""
    flat = [np.ravel(plain(array)) for array in arrays]
    return np.array([array @ np.linspace(1, 2, array.size) for array in flat], complex)


def require_same(before: FunctionDigests, now: FunctionDigests) -> None:
    for place in (place for place in now if place in before):
        old, new = before[place], now[place]
        if old.shape != new.shape or not np.allclose(old, new, _SAME, _SAME):
            raise InputError(
                f"The function of {place} has changed since this result was solved, and what is asked for "
                "needs it again. A function made in a loop sees the loop's last value; bind the value, as in "
                "lambda z, k=k: ..., or read the quantity inside the loop."
            )
