"""The parts of the complex plane in which zeros are counted: a `Rectangle` or a `Wedge`.

Both are convex, with an upright left and right side, and can be divided into smaller ones of their kind.
"""

import math
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from berreman.array_types import BoolArray, ComplexArray, RealArray

# Its multiples are spread evenly between whole numbers, and never repeat.
GOLDEN = (5**0.5 - 1) / 2


def _uneven_shares(count: int, attempt: int) -> list[float]:
    """Where to cut a length into `count` parts, so that no cut falls on a line of symmetry."""
    return [(k + 0.5 * ((k + attempt + 1) * GOLDEN % 1 - 0.5)) / count for k in range(1, count)]


def _spans(low: float, high: float, shares: list[float]) -> list[tuple[float, float]]:
    return list(pairwise([low, *(low + share * (high - low) for share in shares), high]))


class Rectangle(NamedTuple):
    """The complex numbers with real parts from `left` to `right`, and imaginary from `bottom` to `top`."""

    left: float
    right: float
    bottom: float
    top: float

    @staticmethod
    def around(centre: complex, half_width: float) -> "Rectangle":
        """The square with this centre."""
        return Rectangle(
            centre.real - half_width,
            centre.real + half_width,
            centre.imag - half_width,
            centre.imag + half_width,
        )

    def __str__(self) -> str:
        return "Re ξ from {:.6g} to {:.6g} and Im ξ from {:.6g} to {:.6g}".format(*self)

    @property
    def size(self) -> float:
        """The length of the longer side."""
        return max(self.right - self.left, self.top - self.bottom)

    def heights_at(self, real: float) -> tuple[float, float]:
        """The lowest and the highest imaginary part that go with this real part."""
        return self.bottom, self.top

    def holds(self, z: ComplexArray, slack: RealArray | float = 0.0) -> BoolArray:
        """Which points lie inside, on an edge, or no more than `slack` beyond one."""
        return (
            (z.real >= self.left - slack)
            & (z.real <= self.right + slack)
            & (z.imag >= self.bottom - slack)
            & (z.imag <= self.top + slack)
        )

    def enlarged(self, share: float) -> "Rectangle":
        """The rectangle with each side moved outwards by this share of the distance to the opposite one."""
        wider = share * max(self.right - self.left, 1e-3 * self.size)
        higher = share * max(self.top - self.bottom, 1e-3 * self.size)
        return Rectangle(self.left - wider, self.right + wider, self.bottom - higher, self.top + higher)

    def divided(self, count: int, attempt: int) -> list["Rectangle"]:
        """`count` uneven parts along the longer side, which differ for each `attempt`."""
        shares = _uneven_shares(count, attempt)
        if self.right - self.left >= self.top - self.bottom:
            return [self._replace(left=a, right=b) for a, b in _spans(self.left, self.right, shares)]
        return [self._replace(bottom=a, top=b) for a, b in _spans(self.bottom, self.top, shares)]


class Wedge(NamedTuple):
    """The complex numbers z with Re z from `left` to `right`, and Im z / |Re z| from `low` to `high`.

    `left` and `right` have the same sign.
    """

    left: float
    right: float
    low: float
    high: float

    def __str__(self) -> str:
        return "Re ξ from {:.6g} to {:.6g} and Im ξ / Re ξ from {:.6g} to {:.6g}".format(*self)

    @property
    def size(self) -> float:
        """The greater of its width and its longer upright side."""
        return max(self.right - self.left, (self.high - self.low) * max(abs(self.left), abs(self.right)))

    def heights_at(self, real: float) -> tuple[float, float]:
        """The lowest and the highest imaginary part that go with this real part."""
        return self.low * abs(real), self.high * abs(real)

    def holds(self, z: ComplexArray, slack: RealArray | float = 0.0) -> BoolArray:
        """Which points lie inside, on an edge, or no more than `slack` beyond one."""
        return (
            (z.real >= self.left - slack)
            & (z.real <= self.right + slack)
            & (z.imag >= self.low * abs(z.real) - slack)
            & (z.imag <= self.high * abs(z.real) + slack)
        )

    def enlarged(self, share: float) -> "Wedge":
        """The wedge with each side moved outwards by about this share of its distance from 0."""
        return Wedge(
            self.left - share * abs(self.left),
            self.right + share * abs(self.right),
            self.low - share,
            self.high + share,
        )

    def divided(self, count: int, attempt: int) -> list["Wedge"]:
        """`count` uneven parts, which differ for each `attempt`. Their widths grow as |Re z| does."""
        shares = _uneven_shares(count, attempt)
        growth = math.log1p((self.right - self.left) / self.left)
        if abs(growth) >= self.high - self.low:
            shares = [math.expm1(share * growth) / math.expm1(growth) for share in shares]
            return [self._replace(left=a, right=b) for a, b in _spans(self.left, self.right, shares)]
        return [self._replace(low=a, high=b) for a, b in _spans(self.low, self.high, shares)]


Box: TypeAlias = Rectangle | Wedge


def corners_of(box: Box) -> ComplexArray:
    """The four corners, anticlockwise from the lower left."""
    lower_left, upper_left = box.heights_at(box.left)
    lower_right, upper_right = box.heights_at(box.right)
    real = np.array([box.left, box.right, box.right, box.left])
    return real + 1j * np.array([lower_left, lower_right, upper_right, upper_left])
