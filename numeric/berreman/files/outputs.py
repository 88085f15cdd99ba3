"""Writing results as CSV, NPZ, NetCDF or Zarr, at full precision.

The results are `Labelled`: arrays with the names, units and coordinates of their axes.
"""

import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from berreman.datasets.tabular import columns_of, in_memory
from berreman.errors import InputError
from berreman.extras import require
from berreman.progress import progress_bar
from berreman.result.labelled import Labelled, saveable

_ROWS_AT_ONCE = 4096


def lengths_in(data: Labelled) -> list[str]:
    """Return the names of the coordinates that are in metres, which their names do not say."""
    return [name for name, variable in data.coordinates.items() if variable.unit == "m"]


def _write_csv(data: Labelled, path: Path, with_units: bool = False) -> None:
    rows, columns = columns_of(data)
    shape = tuple(len(data.coordinates[row].values) for row in rows)
    arrays = [np.broadcast_to(column, shape) for column in columns.values()]
    count = math.prod(shape)
    lengths = lengths_in(data) if with_units else []
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(f"{name} (m)" if name in lengths else name for name in columns) + "\n")
        for start in progress_bar(range(0, count, _ROWS_AT_ONCE), desc="writing", unit="block"):
            block = np.stack([array.flat[start : start + _ROWS_AT_ONCE] for array in arrays], axis=-1)
            file.writelines(",".join(map(repr, row)) + "\n" for row in block.tolist())


def _write_npz(data: Labelled, path: Path) -> None:
    variables = data.coordinates | in_memory(data).quantities
    described = {
        name: {"dims": variable.dims, "units": variable.unit} for name, variable in variables.items()
    }
    arrays: dict[str, Any] = {name: variable.values for name, variable in variables.items()}
    with path.open("wb") as file:
        np.savez(file, metadata=json.dumps(data.attributes | {"variables": described}), **arrays)


def _write_netcdf(data: Labelled, path: Path) -> None:
    dataset = saveable(in_memory(data).to_xarray())
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:
        # This is how netCDF4 reports a failed write.
        raise OSError(f"Cannot write {path.name} ({error}). Check that the disk has room.") from None


def _write_zarr(data: Labelled, path: Path) -> None:
    data.to_xarray().to_zarr(path, zarr_format=2)


# For each extension, its writer and the optional packages that this needs.
_WRITERS = {
    ".csv": (_write_csv, ()),
    ".npz": (_write_npz, ()),
    ".nc": (_write_netcdf, ("xarray", "netCDF4")),
    ".zarr": (_write_zarr, ("xarray", "zarr", "dask")),
}


def writer_for(path: Path, with_units: bool = False) -> Callable[[Labelled, Path], None]:
    """Return the function that writes the format of `path`, told by its extension.

    A missing optional package is reported now, before any work. `with_units` adds (m) to the names of the
    lengths in a CSV file; the other formats always hold their units.
    """
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"Cannot tell the format of {path}; end its name with one of {', '.join(_WRITERS)}.")
    writer, packages = _WRITERS[suffix]
    for package in packages:
        require(package, f"A {suffix} file")
    return partial(_write_csv, with_units=with_units) if suffix == ".csv" else writer
