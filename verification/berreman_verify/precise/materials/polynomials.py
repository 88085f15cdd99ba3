"""Polynomials in one variable, whose coefficients are numbers of any `Arithmetic`."""

from collections.abc import Sequence
from itertools import zip_longest

from berreman_verify.kinds.arithmetic import Scalar


class Polynomial:
    """`coefficients[k]` multiplies the power k. Polynomials add and multiply, also with numbers."""

    def __init__(self, coefficients: Sequence[Scalar]) -> None:
        self.coefficients = list(coefficients)

    @property
    def degree(self) -> int:
        """The highest power that is listed, even if its coefficient is 0."""
        return len(self.coefficients) - 1

    def __call__(self, x: Scalar) -> Scalar:
        value = self.coefficients[-1]
        for coefficient in self.coefficients[-2::-1]:
            value = value * x + coefficient
        return value

    def __add__(self, other: "Polynomial | Scalar") -> "Polynomial":
        pairs = zip_longest(self.coefficients, _coefficients(other), fillvalue=0)
        return Polynomial([first + second for first, second in pairs])

    def __sub__(self, other: "Polynomial | Scalar") -> "Polynomial":
        return self + Polynomial(_coefficients(other)) * -1

    def __mul__(self, other: "Polynomial | Scalar") -> "Polynomial":
        factors = _coefficients(other)
        product: list[Scalar] = [0] * (self.degree + len(factors))
        for i, first in enumerate(self.coefficients):
            for j, second in enumerate(factors):
                product[i + j] = product[i + j] + first * second
        return Polynomial(product)

    def without_root(self, root: Scalar) -> "Polynomial":
        """The polynomial (p(x) − p(root)) / (x − root), found with no division."""
        quotient = [self.coefficients[-1]]
        for coefficient in self.coefficients[-2:0:-1]:
            quotient.append(quotient[-1] * root + coefficient)
        return Polynomial(quotient[::-1])

    def reversed(self) -> "Polynomial":
        """The polynomial x^degree p(1/x)."""
        return Polynomial(self.coefficients[::-1])


def _coefficients(value: Polynomial | Scalar) -> list[Scalar]:
    return value.coefficients if isinstance(value, Polynomial) else [value]


# The variable itself. A formula that is given it in place of a number returns its polynomial.
VARIABLE = Polynomial([0, 1])
