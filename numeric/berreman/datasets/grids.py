"""Sweeps on a grid: every list of values is a dimension of its own. In memory, or lazy on Dask."""

import math
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.mixing.mix import mix
from berreman.analysis.mixing.output_wave import GENERATED, generated_names, generated_values
from berreman.analysis.mixing.pumps import Beam, Mixing
from berreman.checks import real_array, require_choice, suggestion
from berreman.errors import GATHERED, InputError
from berreman.extras import require
from berreman.frozen import assign
from berreman.layers.stack import Stack
from berreman.propagation.backends import BACKENDS
from berreman.propagation.block import Block
from berreman.propagation.problem import SWEEP_NAMES, Problem, require_in_memory
from berreman.result.labelled import (
    Labelled,
    Variable,
    assembled,
    depths,
    inner_coordinates,
    saveable,
    thickness_name,
    unit_of,
)
from berreman.result.quantities import QUANTITIES, Quantity, chosen_quantities, computed
from berreman.result.result import response_of
from berreman.solver.solving import METHODS, solve

CHUNK_POINTS = 2**18


class Pumps(NamedTuple):
    """What makes a job mix waves: the process, and the (p, s) in V/m of each pump."""

    process: str
    jones: tuple[Any, ...]

    def beams(self, light: Mapping[str, Any]) -> list[Beam]:
        """The second one's arguments start with second_. Without a direction, it takes that of the first."""
        first = {name: value for name, value in light.items() if name in SWEEP_NAMES[:-1]}
        second = {name[7:]: value for name, value in light.items() if name.startswith("second_")}
        if bool(second) != (len(self.jones) == 2) or "azimuth_deg" in second:
            raise InputError(
                "sfg and dfg, and only those, take a second pump, as second_wavelength and perhaps "
                "second_angle_deg."
            )
        if not {"angle_deg", "xi"} & set(second):
            second |= {name: first[name] for name in ("angle_deg", "xi") if name in first}
        return [Beam(**given, jones=jones) for given, jones in zip((first, second), self.jones, strict=False)]


@dataclass(frozen=True)
class Job:
    """A stack with a grid to sweep, as `load_stack` returns it.

    `axes` maps names to a number or a list. They are `solve`'s sweep arguments, or thicknesses whose
    layer `thickness_of` gives. `quantities` and the depths `z` say what to report. With `pumps`,
    from a file's [mixing] table, `solve` returns the `Generated` light.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> Job(glass, {"wavelength": [5e-7, 6e-7], "angle_deg": [0, 30, 60]}).solve().shape
    (2, 3)
    """

    stack: Stack
    axes: Mapping[str, Any]
    thickness_of: Mapping[str, Any] = field(default_factory=dict)
    quantities: Sequence[str] | None = None
    z: Any = None
    # The text of the stack file, which results carry along.
    source: str | None = field(default=None, repr=False)
    pumps: Pumps | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        axes = {}
        for name, given in self.axes.items():
            if (
                name.removeprefix("second_" * bool(self.pumps)) not in SWEEP_NAMES
                and name not in self.thickness_of
            ):
                raise InputError(f"{name} cannot be swept. {suggestion(name, (*SWEEP_NAMES, 'thickness'))}")
            axes[name] = real_array(name, given)
            if axes[name].ndim > 1:
                raise InputError(
                    f"{name} has shape {axes[name].shape}; a grid takes a number or a list. Or use solve."
                )
        assign(self, axes=axes, z=depths(self.z))

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(name for name, values in self.axes.items() if values.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.axes[name]) for name in self.dims)

    def arguments(self) -> tuple[Stack, dict[str, Any]]:
        """The stack and the keywords that make `solve` or `validate` cover the grid."""
        stack, keywords = self.stack, {}
        for name, values in self.axes.items():
            shaped = (
                values.reshape([len(values) if dim == name else 1 for dim in self.dims])
                if values.ndim
                else values
            )
            if name in self.thickness_of:
                stack = stack.with_thickness(self.thickness_of[name], shaped)
            else:
                keywords[name] = shaped
        return stack, keywords

    def check(self) -> None:
        """Raise what a solve would raise at the corners of the grid, without solving."""
        if not all(self.shape):
            return
        ends = {name: np.unique([v.min(), v.max()]) if v.ndim else v for name, v in self.axes.items()}
        if self.pumps:
            stack, light = replace(self, axes=ends).arguments()
            Mixing(stack, self.pumps.beams(light), self.pumps.process, light.get("azimuth_deg", 0))
            return
        if Problem(*replace(self, axes={name: v.min() for name, v in ends.items()}).arguments()).shape:
            raise InputError(
                "The stack holds arrays of its own, which a grid cannot label; sweep thickness=, or "
                "use solve."
            )
        Block(Problem(*replace(self, axes=ends).arguments()), None).check_media()

    def solve(self, **options: Any) -> Any:
        """`options` are `solve`'s method, backend, threads and progress."""
        require_in_memory(math.prod(self.shape))
        stack, keywords = self.arguments()
        if self.pumps is None:
            return solve(stack, **keywords, **options)
        if options.pop("method", "stable") != "stable":
            raise InputError("Wave mixing has only the stable method; leave the method out.")
        return mix(
            stack,
            *self.pumps.beams(keywords),
            process=self.pumps.process,
            azimuth_deg=keywords.get("azimuth_deg", 0),
            **options,
        )

    def to_xarray(self, *, lazy: bool = False, chunk_points: int = CHUNK_POINTS, **options: Any) -> Any:
        """The grid as a Dataset. With `lazy` it is made of Dask arrays, solved chunk by chunk when read.

        To save r and t from it as NetCDF, give `to_netcdf` the option `auto_complex=True`.
        """
        require("xarray", "A Dataset")
        reported(self)
        self.check()
        data = (
            lazily_labelled(self, chunk_points, **options)
            if lazy
            else labelled_grid(self, self.solve(**options))
        )
        return data.to_xarray()


def _label(job: Job, values: dict[str, Any], method: str) -> Labelled:
    coordinates = {name: Variable((name,) * v.ndim, v, unit_of(name)) for name, v in job.axes.items()}
    found = assembled(job.stack, method, job.dims, coordinates, values, job.z, quantity_table(job))
    found.attributes.update({"process": job.pumps.process} if job.pumps else {})
    found.attributes.update({"stack_file": job.source} if job.source else {})
    return found


def reported(job: Job) -> list[str]:
    """The names of the job's quantities, checked."""
    return (generated_names if job.pumps else chosen_quantities)(job.stack, job.quantities, job.z)


def quantity_table(job: Job) -> Mapping[str, Quantity]:
    return GENERATED if job.pumps else QUANTITIES


def _values(job: Job, result: Any) -> dict[str, np.ndarray]:
    return (
        generated_values(result, reported(job), job.z)
        if job.pumps
        else computed(response_of(result), reported(job), job.z)
    )


def labelled_grid(job: Job, result: Any) -> Labelled:
    return _label(job, _values(job, result), "stable" if job.pumps else result.method)


def lazily_labelled(job: Job, chunk_points: int, **options: Any) -> Labelled:
    array, dask = require("dask.array", "A lazy sweep"), require("dask", "A lazy sweep")
    method, names = options.get("method", "stable"), reported(job)
    require_choice("method", method, METHODS)
    require_choice("backend", options.get("backend", "auto"), BACKENDS)
    if not isinstance(chunk_points, int | np.integer) or chunk_points < 1:
        raise InputError(f"chunk_points={chunk_points!r} must be a whole number, 1 or more.")
    inner = inner_coordinates(job.stack, names, job.z, table := quantity_table(job))
    # Fields take as much room at each depth as everything else at a point.
    room = max(1, chunk_points // (len(job.z) + 1 if "z" in inner else 1))
    sizes: list[int] = []
    for length in reversed(job.shape):
        sizes.insert(0, max(1, min(length, room)))
        room //= sizes[0]
    index = tuple(f"axis{i}" for i in range(len(job.dims)))
    axes = [
        (array.from_array(job.axes[dim], chunks=size), (i,))
        for dim, size, i in zip(job.dims, sizes, index, strict=True)
    ]
    # Dask runs chunks side by side, so each keeps to one thread.
    task = partial(
        _solve_chunk,
        replace(job, axes={k: v[:0] if v.ndim else v for k, v in job.axes.items()}),
        {"threads": 1} | options,
    )
    if axes:
        pieces = (part for pair in axes for part in pair)
        chunks = array.blockwise(
            task,
            index,
            *pieces,
            meta=np.empty((0,) * len(index), object),
            name=f"solve-{uuid.uuid4().hex}",
        )
    else:
        chunks = array.from_delayed(dask.delayed(task)(), (), dtype=object)
    values = {}
    for name in names:
        extra = {dim: len(inner[dim].values) for dim in table[name].dims}
        meta: np.ndarray = np.empty((0,) * (len(index) + len(extra)), table[name].dtype)
        values[name] = array.blockwise(
            _pick, index + tuple(extra), chunks, index, name, None, new_axes=extra, meta=meta
        )
    return _label(job, values, method)


@contextmanager
def _warnings_sent_home() -> Iterator[None]:
    """A cluster's worker would show its warnings in its own log alone."""
    distributed: Any = sys.modules.get("distributed")
    try:
        distributed.get_worker()
    except (AttributeError, ValueError):
        distributed = None
    gathered: list[Warning] = []
    token = GATHERED.set(gathered if distributed else None)
    try:
        yield
    finally:
        GATHERED.reset(token)
        for warning in {str(warning): warning for warning in gathered}.values():
            distributed.warn(str(warning), type(warning))


def _solve_chunk(job: Job, options: dict[str, Any], *axes: np.ndarray) -> dict[str, np.ndarray]:
    part = replace(job, axes={**job.axes, **dict(zip(job.dims, axes, strict=True))})
    with _warnings_sent_home():
        return _values(job, part.solve(**options))


def _pick(values: dict[str, np.ndarray], name: str) -> np.ndarray:
    return values[name]


def sweep(
    stack: Stack,
    *,
    thickness: Mapping[Any, Any] | None = None,
    quantities: Sequence[str] | None = None,
    z: Any = None,
    lazy: bool = False,
    chunk_points: int = CHUNK_POINTS,
    **arguments: Any,
) -> Any:
    """Solve on the grid of all the lists given, and return an xarray Dataset with one dimension for each.

    `arguments` are those of `solve`. `thickness` maps a layer's number or name to its thicknesses, and `z`
    gives depths for fields, all in metres. With `lazy`, the Dataset is made of Dask arrays and has no
    limit on its size.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> sweep(glass, wavelength=[5e-7, 6e-7], angle_deg=[0, 30, 60]).R_pp.dims
    ('wavelength', 'angle_deg')
    """
    options = {
        name: arguments.pop(name)
        for name in ("method", "backend", "threads", "progress")
        if name in arguments
    }
    if not isinstance(thickness, Mapping | None):
        raise InputError(f"thickness={thickness!r:.60} must map layers to values, as in {{0: [1e-6, 2e-6]}}.")
    layers = {thickness_name(layer): layer for layer in thickness or {}}
    axes = {name: values for name, values in arguments.items() if values is not None}
    axes |= {name: (thickness or {})[layer] for name, layer in layers.items()}
    return saveable(
        Job(stack, axes, layers, quantities, z).to_xarray(lazy=lazy, chunk_points=chunk_points, **options)
    )
