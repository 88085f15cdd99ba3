"""Complex numbers of many digits, for the few points that are too stiff for any hardware float."""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import SupportsComplex

import numpy as np
from numpy.typing import ArrayLike


class ComplexDecimal:
    """A complex number of two Decimals. In NumPy object arrays, these run the code of complex arrays."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Decimal, imag: Decimal) -> None:
        self.real = real
        self.imag = imag

    @staticmethod
    def of(value: SupportsComplex | complex) -> "ComplexDecimal":
        """The value with every digit of its double kept."""
        if isinstance(value, ComplexDecimal):
            return value
        number = complex(value)
        return ComplexDecimal(Decimal(number.real), Decimal(number.imag))

    def __add__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        other = self.of(other)
        return ComplexDecimal(self.real + other.real, self.imag + other.imag)

    def __neg__(self) -> "ComplexDecimal":
        return ComplexDecimal(-self.real, -self.imag)

    def __sub__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        return self + -self.of(other)

    def __rsub__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        return -self + other

    def __mul__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        other = self.of(other)
        return ComplexDecimal(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def __rtruediv__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        square = self.real * self.real + self.imag * self.imag
        return ComplexDecimal(self.real / square, -self.imag / square) * other

    def __truediv__(self, other: SupportsComplex | complex) -> "ComplexDecimal":
        return self * (1 / self.of(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def conjugate(self) -> "ComplexDecimal":
        """The complex conjugate."""
        return ComplexDecimal(self.real, -self.imag)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))


def as_decimals(values: ArrayLike) -> np.ndarray:
    """The values as an object array of ComplexDecimal, with at least one axis."""
    array = np.atleast_1d(values)
    return np.array([ComplexDecimal.of(value) for value in array.flat], dtype=object).reshape(array.shape)


def decimal_digits(digits: int) -> AbstractContextManager[Context]:
    """A private context in which, as with floats, a division by zero gives NaN or infinity."""
    return localcontext(Context(prec=digits, traps=[]))
