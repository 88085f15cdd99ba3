"""Dask arrays over a grid, whose chunks are computed by one task each when they are read."""

import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import GATHERED
from berreman.extras import require

# Takes a piece of each axis of the grid, and gives all quantities there, by name.
Task = Callable[..., dict[str, np.ndarray]]
# Of one quantity: the lengths of its own dimensions, by name, and its type.
Layout = tuple[dict[str, int], type]


def _with_warnings_sent_home(task: Task, *axes: RealArray) -> dict[str, np.ndarray]:
    """A cluster's worker would show its warnings in its own log alone."""
    distributed = sys.modules.get("distributed")
    try:
        is_worker = distributed is not None and distributed.get_worker() is not None
    except ValueError:
        is_worker = False
    gathered: list[Warning] = []
    token = GATHERED.set(gathered if is_worker else None)
    try:
        return task(*axes)
    finally:
        GATHERED.reset(token)
        for warning in {str(warning): warning for warning in gathered}.values():
            sys.modules["distributed"].warn(str(warning), type(warning))


def _pick(values: dict[str, np.ndarray], name: str) -> np.ndarray:
    return values[name]


def _chunk_lengths(axes: Sequence[RealArray], points: int) -> list[int]:
    """The last axes are filled first, so that a chunk is contiguous."""
    lengths: list[int] = []
    for axis in reversed(axes):
        lengths.insert(0, max(1, min(len(axis), points)))
        points //= lengths[0]
    return lengths


def lazy_arrays(
    task: Task, axes: Sequence[RealArray], chunk_points: int, layouts: Mapping[str, Layout]
) -> dict[str, np.ndarray]:
    """A Dask array for each quantity in `layouts`: over the grid of the `axes`, then its own dimensions."""
    array = require("dask.array", "A lazy sweep")
    work = partial(_with_warnings_sent_home, task)
    index = tuple(f"axis{number}" for number in range(len(axes)))
    if axes:
        inputs = []
        for axis, length, name in zip(axes, _chunk_lengths(axes, chunk_points), index, strict=True):
            inputs += [array.from_array(axis, chunks=length), (name,)]
        meta = np.empty((0,) * len(index), object)
        chunks = array.blockwise(work, index, *inputs, meta=meta, name=f"solve-{uuid.uuid4().hex}")
    else:
        chunks = array.from_delayed(require("dask", "A lazy sweep").delayed(work)(), (), dtype=object)
    found = {}
    for name, (own_dims, dtype) in layouts.items():
        meta = np.empty((0,) * (len(index) + len(own_dims)), dtype)
        found[name] = array.blockwise(
            _pick, index + tuple(own_dims), chunks, index, name, None, new_axes=own_dims, meta=meta
        )
    return found
