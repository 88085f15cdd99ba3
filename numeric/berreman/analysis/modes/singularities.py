"""Whether functions are analytic in a box of the complex plane. Nothing here knows of optics.

Zeros can be counted only in an analytic function: a pole takes one from the count, and so hides a zero. On a
circle, a function that is analytic inside is a series in the positive powers of exp(iφ), where φ is the angle
round the circle. A pole, a cut or an absolute value adds negative powers. Cells whose circles show any are
divided, until they pass or have shrunk to a point.
"""

from collections.abc import Callable, Sequence

import numpy as np

from berreman.analysis.modes.boxes import Box, corners_of
from berreman.array_types import BoolArray, ComplexArray, RealArray

# Takes a flat array of n points, and gives the values (n, m) of m functions.
Functions = Callable[[ComplexArray], ComplexArray]
_UNIT_CIRCLE = np.exp(2j * np.pi * (np.arange(64) + 0.3) / 64)
_NEGATIVE_POWERS = 8
# A negative power is rounding if it is under these shares of its own function, and of the largest one.
_OWN_ROUNDING = 1e-10
_COMMON_ROUNDING = 1e-15
# As shares of the distance from 0, or of 1: the radius of a cell that counts as a point, and the radius over
# which a function may grow so much round the circle that a pole would drown.
_POINT = 1e-5
_TOO_WIDE = 0.5
_CELLS_AT_ONCE = 128


def _circles_round(cells: Sequence[Box]) -> tuple[ComplexArray, RealArray]:
    """The centres and radii of circles that enclose the cells."""
    corners = np.array([corners_of(cell) for cell in cells])
    centres = corners.mean(axis=1)
    return centres, abs(corners - centres[:, None]).max(axis=1)


def _has_negative_powers(functions: Functions, centres: ComplexArray, radii: RealArray) -> BoolArray:
    points = centres[:, None] + radii[:, None] * _UNIT_CIRCLE
    values = functions(points.ravel()).reshape(*points.shape, -1)
    sizes = abs(values).max(axis=1)
    negative = abs(np.fft.fft(values, axis=1, norm="forward")[:, -_NEGATIVE_POWERS:]).max(axis=1)
    rounding = _OWN_ROUNDING * sizes + _COMMON_ROUNDING * sizes.max(axis=1, keepdims=True)
    return np.asarray((negative > rounding).any(axis=1))


@np.errstate(all="ignore")
def leftmost_singularity(functions: Functions, box: Box) -> complex | None:
    """The point of least real part in a box at which a function is not analytic, or None if there is none.

    The point is right to about four digits.
    """
    found = None
    waiting = [box]
    while waiting:
        cells = waiting[:_CELLS_AT_ONCE]
        centres, radii = _circles_round(cells)
        shares = radii / np.maximum(1, abs(centres))
        is_suspect = (shares > _TOO_WIDE) | _has_negative_powers(functions, centres, radii)
        parts: list[Box] = []
        for number in np.flatnonzero(is_suspect):
            if shares[number] > _POINT:
                parts += cells[number].divided(3, 0)
            elif found is None or centres[number].real < found.real:
                found = complex(centres[number])
        end = np.inf if found is None else found.real - 10 * _POINT * max(1, abs(found))
        rest = (cell for cell in parts + waiting[_CELLS_AT_ONCE:] if cell.left < end)
        waiting = sorted(rest, key=lambda cell: cell.left)
    return found
