"""A number, array or function of wavelength as a user gave it, kept unrounded for the precise path."""

from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.checks import complex_array, real_array
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual, value_of
from berreman.media.arithmetic import DOUBLES, Arithmetic, Formula
from berreman.media.spectrum import CHECKED_WAVELENGTH
from berreman.media.unrounded import unrounded_entries
from berreman.media.user_functions import evaluated, require_elementwise


@dataclass(eq=False, slots=True)
class Value:
    """Either `array` or `function` is set. `exact` is set if the input held more than a double does."""

    name: str
    array: Number = None
    function: Callable[[Any], Any] | None = None
    exact: Any = None
    # Rows and columns, if the last two axes may hold a tensor.
    order: int = 0

    @staticmethod
    def of(name: str, given: Any, order: int = 0) -> "Value":
        if isinstance(given, Formula) and given.order not in (0, order):
            raise InputError(
                f"{name}= got a model of a {given.order}×{given.order} tensor; pass it as Medium(eps=...)."
            )
        if callable(given):
            return Value(name, function=given, order=order)
        if order and _has_functions(given, order):
            entries = tuple(Value.of(f"An entry of {name}", entry) for row in given for entry in row)
            return Value(name, function=TensorOfValues(entries, order), order=order)
        array = complex_array(name, given)
        return Value(
            name, array, exact=unrounded_entries(given), order=order * (array.shape[-2:] == (order, order))
        )

    @staticmethod
    def real(name: str, given: Any) -> "Value":
        return (
            given
            if isinstance(given, Value)
            else Value(name, real_array(name, given), exact=unrounded_entries(given))
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that broadcasts with the sweep."""
        return self.array.shape[:-2] if self.order else self.array.shape

    def leaves(self) -> list["Value"]:
        """The values that a mixture or another combination is made from in the end; else itself."""
        inner = self.function.sources() if isinstance(self.function, Formula) else ()
        return [leaf for value in inner for leaf in value.leaves()] or [self]

    def at(self, wavelength: Number) -> "Value":
        """The same value with any function evaluated."""
        if self.function is None:
            return self
        token = CHECKED_WAVELENGTH.set(
            wavelength if isinstance(wavelength, np.ndarray | np.generic | Dual) else np.float64(wavelength)
        )
        try:
            return self._evaluated(self.function, wavelength)
        finally:
            CHECKED_WAVELENGTH.reset(token)

    def _evaluated(self, function: Callable[[Any], Any], wavelength: Number) -> "Value":
        array = evaluated(self.name, function, wavelength)
        if isinstance(function, Formula):
            return Value(self.name, array, order=function.order)
        is_tensor = self.order > 0 and array.shape[-2:] == (self.order, self.order)
        if is_tensor and array.shape == wavelength.shape:
            # A square grid of wavelengths: only a single one tells a scalar from a tensor.
            is_tensor = np.ndim(function(value_of(wavelength).flat[0])) > 0
        if self.order == 3 and not is_tensor and array.shape not in ((), wavelength.shape):
            raise InputError(
                f"{self.name} returned shape {array.shape} for wavelengths of shape {wavelength.shape}; "
                "return tensors (..., 3, 3), or one number for each wavelength."
            )
        if wavelength.ndim and wavelength.size and Dual not in (type(wavelength), type(array)):
            require_elementwise(self.name, function, wavelength, array, self.order * is_tensor)
        return Value(self.name, array, order=self.order * is_tensor)

    def __repr__(self) -> str:
        if self.function is not None:
            return repr(self.function)
        array = self.array if np.any(self.array.imag) else self.array.real
        return repr(array.tolist()) if array.size <= 36 else f"<array {array.shape}>"


def _has_functions(given: Any, order: int) -> bool:
    rows = (
        given
        if isinstance(given, list | tuple)
        or (np.ndim(given) == 2 and getattr(given, "dtype", None) == np.dtype(object))
        else ()
    )
    is_square = len(rows) == order and all(isinstance(row, Sized) and len(row) == order for row in rows)
    return is_square and any(callable(entry) for row in rows for entry in row)


@dataclass(frozen=True, eq=False, repr=False)
class TensorOfValues(Formula):
    """A tensor whose entries are numbers, arrays, models or functions, row by row."""

    entries: tuple[Value, ...]
    rows: int

    @property
    def order(self) -> int:  # type: ignore[override]
        return self.rows

    def __call__(self, wavelength: Any) -> Number:
        return self.formula(DOUBLES, wavelength)

    def sources(self) -> Sequence[Value]:
        return self.entries

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        values = [permittivity_in(arithmetic, entry, wavelength) for entry in self.entries]
        return arithmetic.tensor(
            [values[first : first + self.rows] for first in range(0, len(values), self.rows)]
        )

    def __repr__(self) -> str:
        return repr(
            [
                list(self.entries[first : first + self.rows])
                for first in range(0, len(self.entries), self.rows)
            ]
        )


def permittivity_in(arithmetic: Arithmetic, part: Value, wavelength: Any) -> Any:
    """A model of n stands for its square."""
    value = arithmetic.value(part, wavelength)
    return value * value if getattr(part.function, "describes", None) == "n" else value


# The name under which earlier releases pickled it.
_TensorOfValues = TensorOfValues
