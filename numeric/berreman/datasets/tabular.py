"""Labelled results as a flat table of real columns, and as a summary of that table."""

import math
from dataclasses import replace

import numpy as np

from berreman.array_types import RealArray
from berreman.extras import require
from berreman.propagation.problem import require_in_memory
from berreman.result.labelled import Labelled
from berreman.result.quantities import entry_names

# A column that stays under this is rounding, and is left out of a summary.
_ZERO = 1e-14


def real_parts(name: str, values: np.ndarray) -> dict[str, RealArray]:
    """Real values under their name; complex ones as two arrays, name_re and name_im."""
    if values.dtype.kind == "c":
        return {f"{name}_re": values.real, f"{name}_im": values.imag}
    return {name: values}


def in_memory(data: Labelled) -> Labelled:
    """The same data with any Dask arrays computed, all in one pass."""
    if all(isinstance(variable.values, np.ndarray) for variable in data.quantities.values()):
        return data
    require_in_memory(math.prod(len(data.coordinates[dim].values) for dim in data.dims))
    arrays = require("dask", "A lazy sweep").compute(
        *(variable.values for variable in data.quantities.values())
    )
    pairs = zip(data.quantities.items(), arrays, strict=True)
    return replace(
        data, quantities={name: v._replace(values=np.asarray(array)) for (name, v), array in pairs}
    )


def columns_of(data: Labelled) -> tuple[tuple[str, ...], dict[str, RealArray]]:
    """The data as a flat table: the dimensions of its rows, and real columns that broadcast over those."""
    rows = (*data.dims, "z") if "z" in data.coordinates else data.dims
    found = {}
    for name, (dims, values, _) in data.coordinates.items():
        if set(dims) <= set(rows):
            found[name] = np.reshape(values, [np.size(values) if row in dims else 1 for row in rows])
    layers = len(data.coordinates["layer"].values) if "layer" in data.coordinates else 0
    for name, variable in in_memory(data).quantities.items():
        for header, place in entry_names(name, variable.dims[len(data.dims) :], layers).items():
            index: tuple = (..., *place)
            column = variable.values[index]
            found |= real_parts(header, column if column.ndim == len(rows) else column[..., None])
    return rows, found


def summary_of(data: Labelled) -> str:
    """The sweep, then the range and the place of the minimum of each column that is not zero."""
    rows, columns = columns_of(data)
    lines = []
    for name, values in columns.items():
        if name in data.coordinates:
            rest = f" to {values.max():g}, {values.size} points" if values.size > 1 else ""
            lines.append(f"{name}: {values.min():g}{rest}")
    for name, values in columns.items():
        if name in data.coordinates or (abs(values) < _ZERO).all():
            continue
        if values.size == 1 or np.isnan(values).all():
            lines.append(f"{name:16} {values.flat[0]:.6g}")
            continue
        at = np.unravel_index(np.nanargmin(values), values.shape)
        where = ", ".join(
            f"{row} = {data.coordinates[row].values[i]:g}"
            for row, i, n in zip(rows, at, values.shape, strict=True)
            if n > 1
        )
        lines.append(f"{name:16} {np.nanmin(values):<12.6g} to {np.nanmax(values):<12.6g} lowest at {where}")
    return "\n".join(lines)
