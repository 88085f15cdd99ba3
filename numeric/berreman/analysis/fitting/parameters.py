"""The parameters of a fit, and how one that is an array is taken apart into single numbers.

The optimiser and the search know only single numbers. So an array `d` becomes its *entries* "d[0]", "d[1]"
and so on, and is put together again for the model and for the report.
"""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.derivatives.array_parameters import entries_of
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.instrument import ANGLE_OFFSET
from berreman.array_types import BoolArray, RealArray
from berreman.checks import Shape, real_array
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.layers.stack import Stack


def _bound(name: str, given: ArrayLike | None, unbounded: float) -> RealArray:
    """A bound as an array. Where there is none, it is the infinite number `unbounded`."""
    if given is None:
        return np.asarray(unbounded)
    entries = np.asarray(given, object)
    is_unbounded = (entries == unbounded) | np.equal(entries, np.array(None))
    finite = real_array(name, np.where(is_unbounded, 0.0, entries).tolist())
    return np.where(is_unbounded, unbounded, finite)


@dataclass(frozen=True, init=False, eq=False)
class Parameter:
    """A parameter of a fit, with its starting value and its bounds.

    Args:
        value [its own; array]: Where the fit starts. Each entry of an array, such as the thicknesses of
            several layers, is fitted for itself.
        low, high [as the value; array]: The bounds, for all entries or for each.
        fixed [flag, or an array]: Whether it keeps its value, in all entries or in each.

    Attributes:
        shape [tuple]

    >>> Parameter(20e-9, low=0, high=1e-6)
    Parameter(value=2e-08, low=0.0, high=1e-06, fixed=False)
    >>> Parameter([1.4, 2.1], low=1, high=[2, 3]).entries()[1]
    Parameter(value=2.1, low=1.0, high=3.0, fixed=False)
    """

    value: float | RealArray
    low: float | RealArray
    high: float | RealArray
    fixed: bool | BoolArray

    def __init__(
        self,
        value: ArrayLike,
        low: ArrayLike | None = -math.inf,
        high: ArrayLike | None = math.inf,
        fixed: ArrayLike = False,
    ) -> None:
        start = np.asarray(real_array("value", value))
        if not start.size:
            raise InputError("A parameter's value is an empty array; give at least one number.")
        fields = {
            "value": start,
            "low": _bound("low", low, -math.inf),
            "high": _bound("high", high, math.inf),
            "fixed": np.array(fixed, bool),
        }
        for name, array in fields.items():
            try:
                # This view is read-only, as a frozen class needs.
                whole = np.broadcast_to(array, start.shape)
            except ValueError:
                raise InputError(
                    f"A parameter's value has shape {start.shape}, but its {name} has shape {array.shape}; "
                    "give one for all entries, or one for each."
                ) from None
            assign(self, **{name: whole if whole.ndim else whole.item()})
        if not np.all((self.low <= start) & (start <= self.high) & (self.low < self.high)):
            raise InputError(f"A parameter needs low ≤ value ≤ high, with low < high; got {self!r}.")

    @property
    def shape(self) -> Shape:
        """The shape of the value, which is () for one number."""
        return np.shape(self.value)

    def _rows(self) -> tuple[tuple[float, float, float, bool], ...]:
        columns = (np.ravel(field).tolist() for field in (self.value, self.low, self.high, self.fixed))
        return tuple(zip(*columns, strict=True))

    def entries(self) -> list["Parameter"]:
        """A parameter of one number for each entry, row by row.

        Returns:
            [list of Parameter]: As many as the value has entries.
        """
        return [Parameter(*row) for row in self._rows()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameter) and (self.shape, self._rows()) == (other.shape, other._rows())

    def __hash__(self) -> int:
        return hash(self._rows())


def entry_names(name: str, shape: Shape) -> list[str]:
    """The names of a parameter's entries, row by row, such as "d[2]". One number keeps its own name."""
    return entries_of(name, shape, tuple(range(len(shape)))).names if shape else [name]


def taken_apart(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The entries of all these parameters by name."""
    entries: dict[str, Parameter] = {}
    for name, parameter in parameters.items():
        for key, entry in zip(entry_names(name, parameter.shape), parameter.entries(), strict=True):
            if key in entries:
                raise InputError(f"{key} names both a parameter and an entry of an array; rename one.")
            entries[key] = entry
    return entries


def _as_array(entries: Sequence[Number], shape: Shape) -> Number:
    if not any(map(np.ndim, entries)):
        return np.stack(entries).reshape(shape)
    # The search gives an array of trials for each entry. As objects, those leave the shape as it is, so
    # indexing, sums and arithmetic mean to the model what they mean for plain numbers.
    objects = np.empty(len(entries), object)
    for at, entry in enumerate(entries):
        objects[at] = entry
    return objects.reshape(shape)


def put_together(entries: Mapping[str, Number], shapes: Mapping[str, Shape]) -> dict[str, Number]:
    """The parameters of these `shapes`, from a number for each of their entries."""
    return {
        name: _as_array([entries[key] for key in entry_names(name, shape)], shape) if shape else entries[name]
        for name, shape in shapes.items()
    }


@dataclass(frozen=True)
class ModelOfNumbers:
    """A `model` that is called with the single entries of its parameters, which have these `shapes`."""

    model: StackModel
    shapes: Mapping[str, Shape]

    def __call__(self, /, **entries: Number) -> Stack:
        return self.model(**put_together(entries, self.shapes))


def taken_by(model: StackModel, names: Iterable[str]) -> list[str]:
    """Those of `names` that the model takes as arguments; all of them if it has `**keywords`."""
    if isinstance(model, ModelOfNumbers):
        return [key for name, shape in model.shapes.items() for key in entry_names(name, shape)]
    arguments = inspect.signature(model).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in arguments.values())
    return [name for name in names if name != ANGLE_OFFSET and (takes_any or name in arguments)]
