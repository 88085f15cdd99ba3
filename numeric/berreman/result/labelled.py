"""Results with named dimensions, coordinates and units, from which Datasets, files and plots are made."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from berreman._version import __version__
from berreman.checks import real_array
from berreman.errors import InputError
from berreman.extras import require
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.quantities import DIMENSION_LABELS, QUANTITIES, Quantity, chosen_quantities, computed
from berreman.result.response import Response
from berreman.units import UNIT_OF

RESULT_FORMAT = 1


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    unit: str | None = None


@dataclass(frozen=True)
class Labelled:
    """`dims` are the sweep's dimensions, with which every quantity starts."""

    dims: tuple[str, ...]
    coordinates: dict[str, Variable]
    quantities: dict[str, Variable]
    attributes: dict[str, Any]

    def to_xarray(self) -> Any:
        """A plain Dataset."""

        def entries(variables: dict[str, Variable]) -> dict[str, Any]:
            return {
                name: (v.dims, v.values, {"units": v.unit} if v.unit else {}) for name, v in variables.items()
            }

        return require("xarray", "A Dataset").Dataset(
            entries(self.quantities), entries(self.coordinates), self.attributes
        )


def saveable(data: Any) -> Any:
    """The Dataset, with a `to_netcdf` that takes its complex quantities, if it has any."""
    from berreman.result.dataset import Dataset

    is_complex = any(variable.dtype.kind == "c" for variable in data.data_vars.values())
    return Dataset(data.data_vars, data.coords, data.attrs) if is_complex else data


def depths(z: Any) -> np.ndarray | None:
    if z is not None and (z := np.atleast_1d(real_array("z", z))).ndim > 1:
        raise InputError(f"z has shape {z.shape}; give a list of depths in metres.")
    return z


def unit_of(coordinate: str) -> str:
    return UNIT_OF.get(coordinate.removeprefix("second_"), "m")


def inner_coordinates(
    stack: Stack, names: Sequence[str], z: Any, table: Mapping[str, Quantity] = QUANTITIES
) -> dict[str, Variable]:
    """The coordinates of the dimensions that follow the sweep's."""
    found = {}
    for dim in (dim for name in names for dim in table[name].dims):
        labels = z if dim == "z" else range(len(stack.layers)) if dim == "layer" else DIMENSION_LABELS[dim]
        found[dim] = Variable((dim,), np.array(list(labels)), "m" if dim == "z" else None)
    if "layer" in found and any(layer.name for layer in stack.layers):
        found["layer_name"] = Variable(("layer",), np.array([layer.name or "" for layer in stack.layers]))
    return found


def attributes_of(stack: Stack, method: str) -> dict[str, Any]:
    return {"format": RESULT_FORMAT, "berreman_version": __version__, "method": method, "stack": repr(stack)}


def sweep_coordinates(
    shape: tuple[int, ...], arrays: Mapping[str, Any]
) -> tuple[tuple[str, ...], dict[str, Variable]]:
    """An axis takes the name of the first array that varies along it alone."""
    axes = {}
    for name, array in arrays.items():
        padded = (0,) * (len(shape) - np.ndim(array)) + tuple(n + 1 for n in np.shape(array))
        axes[name] = [axis for axis, n in enumerate(padded) if n == shape[axis] + 1 and n != 2]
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


def thickness_name(layer: Any) -> str:
    """Of the dimension for a layer's number, name or path. The prefix and the plain letters keep a name from
    being a formula in a spreadsheet, or a path."""
    return "thickness_" + re.sub(
        r"[^\w-]" if not isinstance(layer, str) else r"\W",
        "_",
        unicodedata.normalize("NFC", "_".join(map(str, np.atleast_1d(layer)))),
    )


def swept_arrays(problem: Problem) -> dict[str, Any]:
    """The sweep, and the thicknesses that are arrays."""
    layers = enumerate(problem.stack.layers)
    return problem.sweep | {f"thickness_{i}": layer.extent for i, layer in layers if np.ndim(layer.extent)}


def labelled(response: Response, names: Sequence[str] | None, z: Any) -> Labelled:
    problem, z = response.problem, depths(z)
    chosen = chosen_quantities(problem.stack, names, z)
    dims, coordinates = sweep_coordinates(problem.shape, swept_arrays(problem))
    return assembled(problem.stack, response.method, dims, coordinates, computed(response, chosen, z), z)


def assembled(
    stack: Stack,
    method: str,
    dims: tuple[str, ...],
    coordinates: dict[str, Variable],
    values: dict[str, Any],
    z: Any,
    table: Mapping[str, Quantity] = QUANTITIES,
) -> Labelled:
    quantities = {
        name: Variable(dims + table[name].dims, array, table[name].unit) for name, array in values.items()
    }
    return Labelled(
        dims,
        coordinates | inner_coordinates(stack, list(values), z, table),
        quantities,
        attributes_of(stack, method),
    )
