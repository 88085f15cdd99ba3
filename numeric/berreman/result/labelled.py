"""Results with named dimensions, coordinates and units, from which Datasets, files and plots are made.

`Reportable` is the one protocol of all results: a new calculation gets its labels by deriving from it.
"""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman._version import __version__
from berreman.array_types import RealArray
from berreman.checks import Shape, real_array
from berreman.errors import InputError
from berreman.extras import require
from berreman.generated import Number
from berreman.layers.sequence import LayerKey
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.quantities import DIMENSION_LABELS, Quantity
from berreman.units import UNIT_OF

if TYPE_CHECKING:
    from xarray import Dataset

RESULT_FORMAT = 1
# What a Dataset or a file says of how its numbers were made.
Attributes = dict[str, str | int]


class Variable(NamedTuple):
    """An array with the names of its dimensions and its unit. In a lazy sweep the array is one of Dask's."""

    dims: tuple[str, ...]
    values: np.ndarray
    unit: str | None = None


@dataclass(frozen=True)
class Labelled:
    """What a Dataset holds, without xarray. `dims` are the sweep's, with which every quantity starts."""

    dims: tuple[str, ...]
    coordinates: dict[str, Variable]
    quantities: dict[str, Variable]
    attributes: Attributes

    def to_xarray(self) -> "Dataset":
        """The same as a plain xarray Dataset."""

        def entries(variables: dict[str, Variable]) -> dict[str, tuple]:
            return {
                name: (v.dims, v.values, {"units": v.unit} if v.unit else {}) for name, v in variables.items()
            }

        return require("xarray", "A Dataset").Dataset(
            entries(self.quantities), entries(self.coordinates), self.attributes
        )


class QuantityTable(NamedTuple):
    """The quantities of one kind of result, by name; and the rule for which of them a report holds."""

    quantities: Mapping[str, Quantity]
    # From the stack, the names that were asked for or None, and the depths or None: the checked names.
    choose: Callable[[Stack, Sequence[str] | None, RealArray | None], list[str]]


class Reportable(ABC):
    """A result over a sweep. Each quantity of its table is an attribute of it, or of its `fields(z)`."""

    _table: ClassVar[QuantityTable]

    @property
    @abstractmethod
    def stack(self) -> Stack:
        """The stack that was solved."""

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """The shape of the sweep."""

    @abstractmethod
    def fields(self, z: ArrayLike) -> object:
        """The quantities that depend on depth, at depths `z` in metres."""

    @abstractmethod
    def _swept(self) -> dict[str, Number]:
        """The arrays that span the sweep, by the names of their coordinates."""

    @abstractmethod
    def _attributes(self) -> Attributes:
        """How it was computed."""

    def to_xarray(self, quantities: Sequence[str] | None = None, *, z: ArrayLike | None = None) -> "Dataset":
        """An xarray Dataset of some quantities, with the sweep as coordinates.

        Args:
            quantities [list]: Their names. None means the usual ones that this result has.
            z [m; list]: The depths at which to take fields, if the result has any.

        Returns:
            [Dataset]: A variable for each quantity, with its unit.
        """
        at = depths(z)
        values = quantity_values(self, self._table.choose(self.stack, quantities, at), at)
        dims, coordinates = sweep_coordinates(self.shape, self._swept())
        found = assembled(
            self.stack, self._table.quantities, dims, coordinates, values, at, self._attributes()
        )
        return saveable(found.to_xarray())


# What the package needs of a result: functions, so that users see none of it on the result itself.


def table_of(result: Reportable) -> QuantityTable:
    """The quantities that a result has."""
    return result._table


def swept_of(result: Reportable) -> dict[str, Number]:
    """The arrays that span a result's sweep, by the names of their coordinates."""
    return result._swept()


def attributes_of(result: Reportable) -> Attributes:
    """What a stored result says of how it was computed."""
    return result._attributes()


def quantity_values(result: Reportable, names: Sequence[str], z: RealArray | None) -> dict[str, np.ndarray]:
    """The named quantities of a result. Those that are fields are taken at the depths `z` in metres."""
    is_field = {name: result._table.quantities[name].is_field for name in names}
    fields = result.fields(z) if z is not None and any(is_field.values()) else None
    return {name: np.asarray(getattr(fields if is_field[name] else result, name)) for name in names}


def saveable(data: "Dataset") -> "Dataset":
    """The Dataset, with a `to_netcdf` that takes its complex quantities, if it has any."""
    from berreman.result.dataset import Dataset

    is_complex = any(variable.dtype.kind == "c" for variable in data.data_vars.values())
    return Dataset(data.data_vars, data.coords, data.attrs) if is_complex else data


def depths(z: ArrayLike | None) -> RealArray | None:
    """The argument `z` as a checked list of depths in metres, or None if none were given."""
    if z is None:
        return None
    checked = np.atleast_1d(real_array("z", z))
    if checked.ndim > 1:
        raise InputError(f"z has shape {checked.shape}; give a list of depths in metres.")
    return checked


def unit_of(coordinate: str) -> str:
    """The unit of a swept argument. All that are not keywords of the light are lengths."""
    return UNIT_OF.get(coordinate.removeprefix("second_"), "m")


def inner_coordinates(
    stack: Stack, table: Mapping[str, Quantity], names: Sequence[str], z: RealArray | None
) -> dict[str, Variable]:
    """The coordinates of the named quantities' own dimensions, which follow the sweep's."""
    found = {}
    for dim in (dim for name in names for dim in table[name].dims):
        if dim == "z":
            found[dim] = Variable((dim,), np.array(z), "m")
        else:
            labels = range(len(stack.layers)) if dim == "layer" else DIMENSION_LABELS[dim]
            found[dim] = Variable((dim,), np.array(list(labels)))
    if "layer" in found and any(layer.name for layer in stack.layers):
        found["layer_name"] = Variable(("layer",), np.array([layer.name or "" for layer in stack.layers]))
    return found


def sweep_coordinates(
    shape: Shape, arrays: Mapping[str, Number]
) -> tuple[tuple[str, ...], dict[str, Variable]]:
    """The names of a sweep's axes, and its arrays as coordinates.

    An axis takes the name of the first array that varies along it alone.
    """
    axes = {}
    for name, array in arrays.items():
        own = enumerate(np.shape(array), len(shape) - np.ndim(array))
        axes[name] = [axis for axis, length in own if length == shape[axis] != 1]
    dims = tuple(
        next((name for name in axes if axes[name] == [axis]), f"dim_{axis}") for axis in range(len(shape))
    )
    return dims, {
        name: Variable(
            tuple(dims[axis] for axis in axes[name]),
            np.reshape(array, [shape[axis] for axis in axes[name]]),
            unit_of(name),
        )
        for name, array in arrays.items()
    }


def thickness_name(layer: LayerKey) -> str:
    """The name of the dimension along which a layer's thickness is swept.

    The prefix and the plain letters keep a layer's name from being a formula in a spreadsheet, or a path.
    """
    text = unicodedata.normalize("NFC", "_".join(map(str, np.atleast_1d(layer))))
    # A number may be negative.
    return "thickness_" + re.sub(r"\W" if isinstance(layer, str) else r"[^\w-]", "_", text)


def swept_arrays(problem: Problem) -> dict[str, Number]:
    """A problem's sweep, and those of its thicknesses that are arrays, by the names of their coordinates."""
    layers = enumerate(problem.stack.layers)
    return problem.sweep | {f"thickness_{i}": layer.extent for i, layer in layers if np.ndim(layer.extent)}


def assembled(
    stack: Stack,
    table: Mapping[str, Quantity],
    dims: tuple[str, ...],
    coordinates: dict[str, Variable],
    values: Mapping[str, np.ndarray],
    z: RealArray | None,
    attributes: Attributes,
) -> Labelled:
    """The `values` of some quantities of the table, labelled. `dims` and `coordinates` are the sweep's."""
    quantities = {
        name: Variable(dims + table[name].dims, array, table[name].unit) for name, array in values.items()
    }
    origin: Attributes = {
        "format": RESULT_FORMAT,
        "berreman_version": __version__,
        "method": attributes["method"],
        "stack": repr(stack),
    }
    inner = inner_coordinates(stack, table, list(values), z)
    return Labelled(dims, coordinates | inner, quantities, origin | attributes)
