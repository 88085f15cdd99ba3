"""The nine dispersion formulas of the refractiveindex.info database, with λ in µm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar

from berreman.errors import InputError, InputWarning, warn
from berreman.generated import Number, materials
from berreman.media.arithmetic import DOUBLES, Doubles, microns
from berreman.media.dispersion import Model, require_within

# How many coefficients the formulas of fixed form have.
_LENGTHS = {7: 6, 8: 4, 9: 6}


def _index(kind: int, c: Sequence[float], length: Number) -> Number:
    """n from the formula numbered `kind` with the coefficients `c`, at the wavelength `length` in µm."""

    def total(term: Callable[..., Number], start: int, stop: int = len(c), size: int = 2) -> Number:
        """The sum of terms of `size` coefficients. One whose factor is 0 is left out, lest it be 0 / 0."""
        firsts = (first for first in range(start, stop - size + 1, size) if c[first])
        return sum(term(DOUBLES, length, *c[first : first + size]) for first in firsts)

    def squared_pole(functions: Doubles, length: Number, factor: Number, pole: Number) -> Number:
        return materials.sellmeier_term(functions, length, factor, pole * pole)

    match kind:
        case 1 | 2:
            square = 1 + c[0] + total(squared_pole if kind == 1 else materials.sellmeier_term, 1)
        case 3:
            square = c[0] + total(materials.power_term, 1)
        case 4:
            square = c[0] + total(materials.pole_term, 1, 9, 4) + total(materials.power_term, 9)
        case 5:
            return c[0] + total(materials.power_term, 1)
        case 6:
            return 1 + c[0] + total(materials.gas_term, 1)
        case 7:
            return materials.herzberger_index(DOUBLES, length, *c[:6])
        case 8:
            square = materials.retro_square(DOUBLES, length, *c[:4])
        case _:
            square = materials.exotic_background(DOUBLES, length, *c[:3]) + total(
                materials.exotic_line, 3, 6, 3
            )
    return DOUBLES.sqrt(square)


@dataclass(frozen=True)
class DatabaseFormula(Model):
    """The refractive index by the formula numbered `kind`, 1 to 9. Missing coefficients are 0.

    A wavelength outside `span_um`, in µm, is refused.
    """

    describes: ClassVar[str] = "n"
    kind: int
    coefficients: tuple[float, ...]
    span_um: tuple[float, float]

    def __post_init__(self) -> None:
        if not self.coefficients or any(self.coefficients[_LENGTHS.get(self.kind, len(self.coefficients)) :]):
            raise InputError(
                f"formula {self.kind} cannot take {len(self.coefficients)} coefficients; check the entry."
            )

    def check_range(self, wavelength: Number) -> None:
        require_within(wavelength, self.span_um, str(self.label))

    def formula(self, wavelength: Number) -> Number:
        return _index(self.kind, [*self.coefficients, *[0.0] * 9], microns(wavelength)) + 0 * wavelength


def ends_with_a_whole_term(kind: int, coefficients: Sequence[float]) -> bool:
    """Whether the last term of the formula numbered `kind` has all its coefficients, or has the factor 0 and
    so needs no more.
    """
    count = len(coefficients)
    sizes = {4: [1, 4, 4], 7: [1] * 6, 8: [1, 2, 1], 9: [1, 2, 3]}.get(kind, [1]) + [2] * count
    starts = list(accumulate(sizes, initial=0))
    return count in starts or not coefficients[max(start for start in starts if start < count)]


def warn_of_incomplete_term(label: str) -> None:
    """Warn that the formula of the material `label` stops in the middle of a term."""
    warn(
        f"The last term of the formula of {label} is incomplete. What is missing is taken as 0, so n is "
        "probably wrong; look the coefficient up in the source, or use other data.",
        InputWarning,
    )
