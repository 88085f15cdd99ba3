"""A number, array or function of wavelength as a user gave it, kept unrounded for verification.

Wavelengths are in metres and in vacuum. The sweep is the array of all points that are solved together.
"""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import SupportsComplex, TypeAlias

import numpy as np

from berreman.array_types import Dispersive
from berreman.checks import complex_array, real_array
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.media.arithmetic import Formula, as_tensor
from berreman.media.spectrum import CHECKED_WAVELENGTH
from berreman.media.unrounded import ObjectArray, Real, unrounded_entries
from berreman.media.user_functions import WavelengthFunction, evaluated

# A number or array, which may be exact, such as a Fraction; or a model or function of wavelength.
OpticalValue: TypeAlias = Dispersive | Real | SupportsComplex
# The same for a tensor, which may also be given as rows of such values.
OpticalTensor: TypeAlias = OpticalValue | Sequence[Sequence[OpticalValue]]


@dataclass(eq=False, slots=True)
class Value:
    """One input of a medium or layer, which errors call `name`.

    It is either the doubles in `array`, or a `function` of wavelength. If the input held more than doubles
    do, `exact` has its entries as they were given, in the shape of `array`.
    """

    name: str
    array: Number = None
    function: WavelengthFunction | None = None
    exact: ObjectArray | None = None
    # The number of rows if it is a tensor, which fills the last two axes of `array`; else 0. A function with
    # an order may turn out to give scalars.
    order: int = 0

    @staticmethod
    def of(name: str, given: OpticalTensor, order: int = 0) -> "Value":
        """A checked complex value. With an `order`, it may be a tensor with that many rows and columns."""
        if isinstance(given, Formula) and given.order not in (0, order):
            raise InputError(
                f"{name}= got a model of a {given.order}×{given.order} tensor; pass it as Medium(eps=...)."
            )
        # A constant of mpmath, such as its π, can be called too.
        if callable(given) and not hasattr(given, "_mpf_"):
            return Value(name, function=given, order=order)
        if order and (entries := _entries_with_functions(given, order)):
            values = tuple(Value.of(f"An entry of {name}", entry) for entry in entries)
            return Value(name, function=TensorOfValues(values, order), order=order)
        array = complex_array(name, given)
        is_tensor = array.shape[-2:] == (order, order)
        return Value(name, array, exact=unrounded_entries(given), order=order if is_tensor else 0)

    @staticmethod
    def real(name: str, given: "Real | Value") -> "Value":
        """A checked real number or array, such as a thickness or an angle. A `Value` is returned as it is."""
        if isinstance(given, Value):
            return given
        return Value(name, real_array(name, given), exact=unrounded_entries(given))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that broadcasts with the sweep."""
        return self.array.shape[:-2] if self.order else self.array.shape

    def leaves(self) -> list["Value"]:
        """The values that a mixture or another combination is made from in the end; else itself."""
        inner = self.function.sources() if isinstance(self.function, Formula) else ()
        return [leaf for value in inner for leaf in value.leaves()] or [self]

    def at(self, wavelength: Number) -> "Value":
        """The same value with any function evaluated at these wavelengths in metres, which must be valid
        ones.
        """
        if self.function is None:
            return self
        if not isinstance(wavelength, np.ndarray | np.generic | Dual):
            wavelength = np.float64(wavelength)
        token = CHECKED_WAVELENGTH.set(wavelength)
        try:
            return self._evaluated(self.function, wavelength)
        finally:
            CHECKED_WAVELENGTH.reset(token)

    def _evaluated(self, function: WavelengthFunction, wavelength: Number) -> "Value":
        if isinstance(function, Formula):
            return Value(self.name, complex_array(self.name, function(wavelength)), order=function.order)
        tensor_shapes = [(self.order, self.order)] if self.order else []
        array, tensor = evaluated(self.name, function, [wavelength], tensor_shapes)
        if self.order == 3 and not tensor and not _is_one_number_each(function, wavelength, array):
            raise InputError(
                f"{self.name} returned shape {array.shape} for wavelengths of shape {wavelength.shape}; "
                "return tensors (..., 3, 3), or one number for each wavelength."
            )
        return Value(self.name, array, order=self.order if tensor else 0)

    def __repr__(self) -> str:
        if self.function is not None:
            return repr(self.function)
        array = self.array if np.any(self.array.imag) else self.array.real
        return repr(array.tolist()) if array.size <= 36 else f"<array {array.shape}>"


def _is_one_number_each(function: WavelengthFunction, wavelength: Number, array: Number) -> bool:
    """Whether `array` has a number for each wavelength. Three principal values must not pass for that."""
    if array.shape == wavelength.shape == (3,):
        return evaluated("A tensor", function, [wavelength[0]])[0].shape != (3,)
    return array.shape in ((), wavelength.shape)


def _entries_with_functions(given: OpticalTensor, order: int) -> list[OpticalValue]:
    """The entries, row by row, of a square table that holds at least one function; else none."""
    rows = (
        list(given) if isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype == object else given
    )
    if not isinstance(rows, list | tuple) or len(rows) != order:
        return []
    if not all(isinstance(row, Sized) and np.iterable(row) and len(row) == order for row in rows):
        return []
    entries = [entry for row in rows for entry in row]
    return entries if any(map(callable, entries)) else []


@dataclass(frozen=True, eq=False, repr=False)
class TensorOfValues(Formula):
    """A tensor whose entries are numbers, arrays, models or functions, row by row."""

    entries: tuple[Value, ...]
    rows: int

    @property
    def order(self) -> int:  # type: ignore[override]
        """The number of the tensor's rows, and of its columns."""
        return self.rows

    def sources(self) -> Sequence[Value]:
        return self.entries

    def formula(self, wavelength: Number) -> Number:
        values = [permittivity_in(entry, wavelength) for entry in self.entries]
        return as_tensor([values[first : first + self.rows] for first in range(0, len(values), self.rows)])

    def __repr__(self) -> str:
        return repr(
            [
                list(self.entries[first : first + self.rows])
                for first in range(0, len(self.entries), self.rows)
            ]
        )


def permittivity_in(part: Value, wavelength: Number) -> Number:
    """The permittivity that `part` stands for at these wavelengths: its value, or the square
    of a model of n.
    """
    value = part.at(wavelength).array
    return value * value if getattr(part.function, "describes", None) == "n" else value


# The name under which earlier releases pickled it.
_TensorOfValues = TensorOfValues
