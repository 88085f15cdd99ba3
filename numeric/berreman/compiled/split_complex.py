"""What every stand-in for a number shares: Python's operators, and complex numbers as two real parts.

A backend that traces the kernel derives its real numbers from `TracedReal`, and says there how one operation
is written down. The stand-ins mix with Python's numbers and with structural zeros and ones. This module needs
no compiler.
"""

from abc import ABC, abstractmethod
from typing import Self

from berreman.generated import Number
from berreman.kernel import primitives
from berreman.kernel.structural import ZERO


class TracedReal(ABC):
    """A real number whose arithmetic writes code instead of computing."""

    @abstractmethod
    def call(self, function: str, *others: Number) -> Self:
        """The function with this name in C's math.h, such as "sqrt", of this number and any others."""

    @abstractmethod
    def combined(self, operator: str, first: Number, second: Number) -> Self:
        """The result of +, -, * or / on two real operands, of which this number is one."""

    @abstractmethod
    def compared(self, relation: str, other: Number) -> Number:
        """The mask of where this number stands in the relation, such as "<=", to the other."""

    @abstractmethod
    def __neg__(self) -> Self: ...

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value; use where().")

    def _arithmetic(self, operator: str, other: Number, swapped: bool = False) -> Number:
        operands = (other, self) if swapped else (self, other)
        if isinstance(other, complex) and operator in "+-":
            first, second = (Complex(*_parts(value)) for value in operands)
            return first + second if operator == "+" else first - second
        if not isinstance(other, TracedReal | int | float):
            return NotImplemented
        return self.combined(operator, *operands)

    def __add__(self, other: Number) -> Number:
        return self._arithmetic("+", other)

    def __sub__(self, other: Number) -> Number:
        return self._arithmetic("-", other)

    def __rsub__(self, other: Number) -> Number:
        return self._arithmetic("-", other, swapped=True)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, complex):
            return Complex(*_parts(other)) * self
        return self._arithmetic("*", other)

    def __truediv__(self, other: Number) -> Number:
        return self._arithmetic("/", other)

    def __rtruediv__(self, other: Number) -> Number:
        return self._arithmetic("/", other, swapped=True)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Number:
        return self * self if exponent == 2 else NotImplemented

    def __abs__(self) -> Self:
        return self.call("fabs")

    def __lt__(self, other: Number) -> Number:
        return self.compared("<", other)

    def __le__(self, other: Number) -> Number:
        return self.compared("<=", other)

    def __gt__(self, other: Number) -> Number:
        return self.compared(">", other)

    def __ge__(self, other: Number) -> Number:
        return self.compared(">=", other)

    def conjugate(self) -> Self:
        """The number itself."""
        return self

    @property
    def real(self) -> Self:
        """The number itself."""
        return self

    @property
    def imag(self) -> Number:
        """A structural zero."""
        return ZERO


def _parts(value: Number) -> tuple[Number, Number]:
    """The real and the imaginary part. Those of a constant that are 0 become structural."""
    if isinstance(value, int | float | complex):
        return value.real or ZERO, value.imag or ZERO
    return value.real, value.imag


def _ordinary(value: Number) -> bool:
    return isinstance(value, Complex | TracedReal | int | float | complex)


class Complex:
    """A complex number as two real parts. Each is a TracedReal, a constant, or ZERO."""

    def __init__(self, real: Number, imag: Number, factors: tuple[Number, ...] = ()) -> None:
        self.real = real
        self.imag = imag
        # Of a product, the parts of its two factors: adding it then takes four fused multiply-adds.
        self.factors = factors

    def __add__(self, other: Number) -> Number:
        if not _ordinary(other):
            return NotImplemented
        product, rest = (other, self) if getattr(other, "factors", ()) else (self, other)
        real, imag = _parts(rest)
        if not product.factors:
            return Complex(product.real + real, product.imag + imag)
        a, b, c, d = product.factors
        return Complex(real + a * c - b * d, imag + a * d + b * c)

    def __sub__(self, other: Number) -> Number:
        return self + -other if _ordinary(other) else NotImplemented

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __mul__(self, other: Number) -> Number:
        if not _ordinary(other):
            return NotImplemented
        real, imag = _parts(other)
        factors = self.real, self.imag, real, imag
        return Complex(self.real * real - self.imag * imag, self.real * imag + self.imag * real, factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> Number:
        return self * (1 / other)

    def __rtruediv__(self, other: Number) -> Number:
        square = self._square()
        # The difference is NaN if the square overflowed, where the quotient alone would be a silent 0.
        reciprocal = self.conjugate() * (1 / square + (square - square))
        return reciprocal if other == 1 else reciprocal * other

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag, (*(-part for part in self.factors[:2]), *self.factors[2:]))

    def __abs__(self) -> Number:
        return self._square().call("sqrt")

    def _square(self) -> Number:
        return self.real * self.real + self.imag * self.imag

    def conjugate(self) -> "Complex":
        """The complex conjugate."""
        return Complex(self.real, -self.imag)


@primitives.with_sign.register(TracedReal)
def _with_sign(value: TracedReal, sign: Number) -> TracedReal:
    return value.call("copysign", sign)


@primitives.at_least.register(TracedReal)
def _at_least(value: TracedReal, floor: Number) -> Number:
    return primitives.where(value < floor, floor, value)


@primitives.from_parts.register(TracedReal)
def _from_parts(real: TracedReal, imag: Number) -> Complex:
    return Complex(real, imag)


@primitives.rounded.register(Complex)
def _rounded(value: Complex) -> Complex:
    return Complex(value.real, value.imag)


@primitives.size.register(Complex)
def _size(value: Complex) -> Number:
    return abs(value.real) + abs(value.imag)


@primitives.real_sqrt.register(TracedReal)
def _real_sqrt(value: TracedReal) -> TracedReal:
    return value.call("sqrt")


@primitives.principal_root.register(Complex)
def _principal_root(square: Complex) -> Number:
    root = primitives.upper_root(square)
    return primitives.where(root.real < 0, -root, root)
