"""Complex numbers of many digits, for the few points that are too stiff for any hardware float."""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np


class ComplexDecimal:
    """As entries of NumPy object arrays, these run the same code as complex arrays do."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Decimal, imag: Decimal) -> None:
        self.real, self.imag = real, imag

    @staticmethod
    def of(value: Any) -> "ComplexDecimal":
        if isinstance(value, ComplexDecimal):
            return value
        number = complex(value)
        return ComplexDecimal(Decimal(number.real), Decimal(number.imag))

    def __add__(self, other: Any) -> "ComplexDecimal":
        other = self.of(other)
        return ComplexDecimal(self.real + other.real, self.imag + other.imag)

    def __neg__(self) -> "ComplexDecimal":
        return ComplexDecimal(-self.real, -self.imag)

    def __sub__(self, other: Any) -> "ComplexDecimal":
        return self + -self.of(other)

    def __rsub__(self, other: Any) -> "ComplexDecimal":
        return -self + other

    def __mul__(self, other: Any) -> "ComplexDecimal":
        other = self.of(other)
        return ComplexDecimal(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def __rtruediv__(self, other: Any) -> "ComplexDecimal":
        square = self.real * self.real + self.imag * self.imag
        return ComplexDecimal(self.real / square, -self.imag / square) * other

    def __truediv__(self, other: Any) -> "ComplexDecimal":
        return self * (1 / self.of(other))

    __radd__, __rmul__ = __add__, __mul__

    def conjugate(self) -> "ComplexDecimal":
        return ComplexDecimal(self.real, -self.imag)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))


def as_decimals(values: Any) -> np.ndarray:
    array = np.atleast_1d(values)
    return np.array([ComplexDecimal.of(value) for value in array.flat], dtype=object).reshape(array.shape)


def decimal_digits(digits: int) -> AbstractContextManager[Context]:
    """A private context in which, as with floats, a division by zero gives NaN or infinity."""
    return localcontext(Context(prec=digits, traps=[]))
