"""Calling a user's function of wavelength over a sweep, however that function was written.

The sweep is the array of points that are solved together. What the function gives for one point alone
defines it, and shows whether its values are tensors. A call with arrays is only a quicker way to the same.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from berreman.checks import Shape, complex_array
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import value_of

# It takes vacuum wavelengths in metres: one for ε, μ or σ, and three for χ⁽²⁾.
WavelengthFunction: TypeAlias = Callable[..., Number]
# A function that computes in single precision, or iterates, may differ by this share between two calls.
_REPEATABLE = 1e-5
# No tensor has a longer axis, so a list of more points cannot be mistaken for one.
_LONGEST_TENSOR_AXIS = 6
# What a function raises when it is given arrays in place of numbers, or numbers in place of arrays.
_WRONG_KIND = (TypeError, ValueError, IndexError, AttributeError)


def evaluated(
    name: str,
    function: WavelengthFunction,
    wavelengths: Sequence[Number],
    tensor_shapes: Sequence[Shape] = (),
) -> tuple[Number, Shape]:
    """The values of `function(*wavelengths)` with any tensor axes last, and the shape of those axes.

    `tensor_shapes` lists the tensors that it may return; any other value counts as scalars, which have the
    shape (). The function may take only numbers or only arrays, and may put the sweep's axes last. It may
    also hold arrays of its own that broadcast with the sweep. Errors call it the function for `name`.
    """
    call = _Call(name, function, wavelengths, tensor_shapes)
    if not call.size:
        values = complex_array(name, function(*wavelengths))
        return values, call.tensor_shape(values)
    # Neither an end nor the middle of a long sweep, which a minimum, maximum or mean would match.
    point = 2 * call.size // 3
    alone = call.at_point(point)
    tensor = call.tensor_shape(alone)
    if not call.sweep:
        return alone, tensor
    own_shape = alone.shape[: alone.ndim - len(tensor)]
    holds_arrays = math.prod(own_shape) != 1
    values = call.as_list(tensor) if tensor and not holds_arrays else call.as_given()
    if values is None and holds_arrays:
        raise InputError(
            f"The function for {name} takes no array of wavelengths, and returns an array for one; "
            "write it with NumPy's operations, so that the two broadcast."
        )
    if values is None:
        return call.point_by_point(tensor), tensor
    call.require_same(values, alone, point, tensor)
    if tensor and holds_arrays:
        # Here the sweep's last axis may have been taken for the tensor's, which one point need not show.
        for other in range(min(call.size, _LONGEST_TENSOR_AXIS)):
            call.require_same(values, call.at_point(other), other, tensor)
    return values, tensor


class _Call:
    """The ways to call one function over one sweep. A `point` is an index into the flattened sweep."""

    def __init__(
        self,
        name: str,
        function: WavelengthFunction,
        wavelengths: Sequence[Number],
        tensor_shapes: Sequence[Shape],
    ) -> None:
        self.name = name
        self.function = function
        self.wavelengths = wavelengths
        self.tensor_shapes = tensor_shapes
        shapes = {one.shape for one in wavelengths}
        self.sweep = np.broadcast_shapes(*shapes) if len(shapes) > 1 else wavelengths[0].shape
        self.size = math.prod(self.sweep)
        self.columns = [
            (one if one.shape == self.sweep else np.broadcast_to(one, self.sweep)).reshape(-1)
            for one in wavelengths
        ]

    def tensor_shape(self, values: Number) -> Shape:
        """The tensor that the last axes of `values` hold, or () if they hold none."""
        return next((shape for shape in self.tensor_shapes if values.shape[-len(shape) :] == shape), ())

    def at_point(self, point: int) -> Number:
        """The value for one point, given as numbers, or else as arrays of one entry."""
        arguments = [column[point] for column in self.columns] if self.sweep else self.wavelengths
        try:
            returned = self.function(*arguments)
        except InputError:
            raise
        except _WRONG_KIND:
            rank = max(1, len(self.sweep))
            values = self._with_arrays([np.reshape(one, (1,) * rank) for one in arguments])
            if values is None:
                raise
            for shape in (*self.tensor_shapes, ()):
                if values.shape in ((1,) * rank + shape, shape + (1,) * rank):
                    return values.reshape(shape)[()]
            return values
        return complex_array(self.name, returned)

    def _with_arrays(self, arguments: Sequence[Number]) -> Number | None:
        """The values for these arguments, or None if the function takes no such arrays."""
        try:
            returned = self.function(*arguments)
            if isinstance(returned, list | tuple):
                # Rows that mix arrays with plain numbers are ragged, and fail here.
                np.shape(returned)
        except InputError:
            raise
        except _WRONG_KIND:
            return None
        return complex_array(self.name, returned)

    def as_given(self) -> Number | None:
        """The values from one call with the wavelengths in their own shapes, or None if that fails."""
        return self._with_arrays(self.wavelengths)

    def as_list(self, tensor: Shape) -> Number | None:
        """Tensors from one call with a flat list of all points, or None if that is ambiguous or fails."""
        values = self._with_arrays(self.columns) if self.size > _LONGEST_TENSOR_AXIS else None
        if values is None or values.shape == tensor:
            return values
        if values.shape == (*tensor, self.size):
            values = np.moveaxis(values, -1, 0)
        return values.reshape(self.sweep + tensor) if values.shape == (self.size, *tensor) else None

    def point_by_point(self, tensor: Shape) -> Number:
        """The values from one call for each point."""
        values = [self.at_point(point) for point in range(self.size)]
        if len(shapes := {value.shape for value in values}) > 1:
            raise InputError(
                f"The function for {self.name} returns the shapes {sorted(shapes)} at different wavelengths; "
                "return one shape at all of them."
            )
        return complex_array(self.name, np.stack(values).reshape(self.sweep + tensor))

    def require_same(self, values: Number, alone: Number, point: int, tensor: Shape) -> None:
        """Refuse `values` unless they hold what the point gives `alone`, as they do not after a stray sum."""
        place = np.unravel_index(point, self.sweep)
        # Along an axis that the wavelengths do not fill, the function's own arrays vary.
        parts = (i if size > 1 else slice(None) for i, size in zip(place, self.sweep, strict=True))
        there = (..., *parts, *(slice(None) for _ in tensor))
        try:
            shape = np.broadcast_shapes(alone.shape, self.sweep + tensor)
        except ValueError:
            raise InputError(
                f"The function for {self.name} returns the shape {alone.shape} for one wavelength, which "
                f"does not broadcast with the wavelengths' shape {self.sweep}; return one value for each."
            ) from None
        with suppress(ValueError):
            among = np.broadcast_to(value_of(values), shape)[there]
            change = abs(np.broadcast_to(value_of(alone), shape)[there] - among)
            if np.max(change, initial=0) <= _REPEATABLE * np.max(abs(among), initial=0):
                return
        raise InputError(
            f"The function for {self.name} gives one value at the wavelength {self.columns[0][point]:.6g} "
            "alone, and another within the sweep. Make it treat each wavelength apart (look for a sum, diag "
            "or array over the wrong axis, or use numpy.vectorize), or pass its values as an array."
        )
