"""Structural zeros and ones, which drop out of a formula and so specialise it at no cost.

An entry is structural if it is 0 or 1 at every point because of the form of the problem, as are the
off-diagonal entries of an isotropic tensor. `ZERO * x` is `ZERO` and `ONE * x` is `x`, with no arithmetic
done. So one general formula costs only what its special case needs, and `value is ZERO` tells the form
without looking at any array.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from berreman.generated import Number

_instances: dict[type, Number] = {}


class _Structural:
    """What ZERO and ONE share: they compare, convert and conjugate as their `value` does."""

    # With this, NumPy hands `array * ZERO` to the methods below and does no arithmetic itself.
    __array_ufunc__ = None
    value: float

    def __new__(cls) -> Self:
        """There is one of each, which formulas know by identity; so unpickling must not make another."""
        if cls not in _instances:
            _instances[cls] = super().__new__(cls)
        return _instances[cls]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __abs__(self) -> Number:
        return self

    def __lt__(self, other: Number) -> Number:
        return plain(other) > self.value

    def __le__(self, other: Number) -> Number:
        return plain(other) >= self.value

    def __gt__(self, other: Number) -> Number:
        return plain(other) < self.value

    def __ge__(self, other: Number) -> Number:
        return plain(other) <= self.value

    def conjugate(self) -> Number:
        return self

    @property
    def real(self) -> Number:
        return self

    @property
    def imag(self) -> Number:
        return ZERO


class _Zero(_Structural):
    value = 0.0

    def __add__(self, other: Number) -> Number:
        return other

    def __sub__(self, other: Number) -> Number:
        return -other

    def __mul__(self, other: Number) -> Number:
        return self

    def __neg__(self) -> Number:
        return self

    __radd__ = __rsub__ = __add__
    __rmul__ = __truediv__ = __mul__


class _One(_Structural):
    value = 1.0

    def __add__(self, other: Number) -> Number:
        return self if other is ZERO else 1.0 + other

    def __sub__(self, other: Number) -> Number:
        return self if other is ZERO else 1.0 - other

    def __rsub__(self, other: Number) -> Number:
        return other - 1.0

    def __mul__(self, other: Number) -> Number:
        return other

    def __truediv__(self, other: Number) -> Number:
        return 1.0 / other

    def __neg__(self) -> Number:
        return -1.0

    __radd__ = __add__
    __rmul__ = __rtruediv__ = __mul__


ZERO: Number = _Zero()
ONE: Number = _One()


def with_structural(values: Iterable[Number]) -> tuple[Number, ...]:
    """The outputs of a formula in `berreman.generated`, with its literal 0 and 1 made structural."""
    return tuple((ZERO, ONE)[value] if type(value) is int else value for value in values)


def anywhere(values: Number) -> bool:
    """Whether any entry is true. On a scalar, np.any would cost more than the rest of a one-point solve."""
    return bool(values.any() if type(values) is np.ndarray else values)


def everywhere(values: Number) -> bool:
    """Whether every entry is true: np.all, but quick on a scalar."""
    return bool(values.all() if type(values) is np.ndarray else values)


def plain(value: Number) -> Number:
    """`value`, with a structural constant turned into an ordinary number."""
    return value.value if isinstance(value, _Structural) else value
