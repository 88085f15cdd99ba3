"""A number, array or function of wavelength as a user gave it, kept unrounded for the precise path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.checks import complex_array, real_array
from berreman.errors import InputError
from berreman.generated import Number
from berreman.media.arithmetic import Formula, Unrounded
from berreman.media.spectrum import CHECKED_WAVELENGTH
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
        array = complex_array(name, given)
        return Value(name, array, exact=_unrounded(given), order=order * (array.shape[-2:] == (order, order)))

    @staticmethod
    def real(name: str, given: Any) -> "Value":
        return (
            given
            if isinstance(given, Value)
            else Value(name, real_array(name, given), exact=_unrounded(given))
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that broadcasts with the sweep."""
        return self.array.shape[:-2] if self.order else self.array.shape

    def at(self, wavelength: Number) -> "Value":
        """The same value with any function evaluated."""
        if self.function is None:
            return self
        token = CHECKED_WAVELENGTH.set(
            wavelength if isinstance(wavelength, np.ndarray | np.generic) else np.float64(wavelength)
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
            is_tensor = np.ndim(function(wavelength.flat[0])) > 0
        if self.order == 3 and not is_tensor and array.shape not in ((), wavelength.shape):
            raise InputError(
                f"{self.name} returned shape {array.shape} for wavelengths of shape {wavelength.shape}; "
                "return tensors (..., 3, 3), or one number for each wavelength."
            )
        if wavelength.ndim and wavelength.size:
            require_elementwise(self.name, function, wavelength, array, self.order * is_tensor)
        return Value(self.name, array, order=self.order * is_tensor)

    def __repr__(self) -> str:
        if self.function is not None:
            return repr(self.function)
        array = self.array if np.any(self.array.imag) else self.array.real
        return repr(array.tolist()) if array.size <= 36 else f"<array {array.shape}>"


def _unrounded(given: Any) -> Any:
    if isinstance(given, Unrounded):
        return _unrounded(given.given)
    if isinstance(given, float | complex | int) or np.asarray(given).dtype.kind not in "OU":
        return None
    return np.array(given, dtype=object)
