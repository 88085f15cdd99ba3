"""The nine dispersion formulas of the refractiveindex.info database, with λ in µm."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.media.dispersion import Model, outside
from berreman.units import um

# How many coefficients the formulas of fixed form have.
_LENGTHS = {7: 6, 8: 4, 9: 6}


def _pairs(c: list[float]) -> list[tuple[float, float]]:
    return [(factor, other) for factor, other in zip(c[::2], c[1::2], strict=False) if factor]


def _powers(c: list[float], length: Number) -> Number:
    return sum(factor * length**power for factor, power in _pairs(c))


def _index(kind: int, c: list[float], length: Number) -> Number:
    square = length * length
    match kind:
        case 1 | 2:
            n2 = 1 + c[0] + sum(b * square / (square - pole ** (3 - kind)) for b, pole in _pairs(c[1:]))
        case 3:
            n2 = c[0] + _powers(c[1:], length)
        case 4:
            poles = (
                b * length**power / (square - base**exponent)
                for b, power, base, exponent in (c[1:5], c[5:9])
                if b
            )
            n2 = c[0] + sum(poles) + _powers(c[9:], length)
        case 5:
            return c[0] + _powers(c[1:], length)
        case 6:
            return 1 + c[0] + sum(b / (pole - 1 / square) for b, pole in _pairs(c[1:]))
        case 7:
            shifted = 1 / (square - 0.028)
            return (
                c[0] + shifted * (c[1] + c[2] * shifted) + square * (c[3] + square * (c[4] + square * c[5]))
            )
        case 8:
            refractivity = c[0] + c[1] * square / (square - c[2]) + c[3] * square
            n2 = (1 + 2 * refractivity) / (1 - refractivity)
        case _:
            n2 = (
                c[0]
                + c[1] / (square - c[2])
                + (c[3] * (length - c[4]) / ((length - c[4]) ** 2 + c[5]) if c[3] else 0)
            )
    return np.sqrt(n2 + 0j)


@dataclass(frozen=True)
class DatabaseFormula(Model):
    """Formula `kind`, 1 to 9. Missing coefficients are 0. A wavelength outside `span_um` is refused."""

    describes: ClassVar[str] = "n"
    kind: int
    coefficients: tuple[float, ...]
    span_um: tuple[float, float]

    def __post_init__(self) -> None:
        if not self.coefficients or any(self.coefficients[_LENGTHS.get(self.kind, len(self.coefficients)) :]):
            raise InputError(
                f"formula {self.kind} cannot take {len(self.coefficients)} coefficients; check the entry."
            )

    def _evaluate(self, wavelength: Number) -> Number:
        if complaint := outside(wavelength, self.span_um, str(self.label)):
            raise InputError(f"{complaint} Stay within the range, or use other data.")
        return _index(self.kind, [*self.coefficients, *[0.0] * 9], wavelength / um) + 0 * wavelength
