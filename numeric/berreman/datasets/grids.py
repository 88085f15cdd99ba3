"""Sweeps on a grid: every list of values is a dimension of its own. In memory, or lazy on Dask."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray, SolveKeywords, SolveOptions
from berreman.checks import Shape, real_array, require_choice, suggestion
from berreman.datasets.calculations import Calculation, LinearResponse, Pumps
from berreman.datasets.chunks import lazy_arrays
from berreman.datasets.near_field import Dipoles, Gap
from berreman.errors import InputError
from berreman.extras import require
from berreman.frozen import assign
from berreman.layers.sequence import LayerKey
from berreman.layers.stack import Stack
from berreman.moved import forwarder
from berreman.propagation.backends import BACKENDS
from berreman.propagation.problem import SWEEP_NAMES, require_in_memory
from berreman.result.labelled import (
    Attributes,
    Labelled,
    Reportable,
    Variable,
    assembled,
    attributes_of,
    depths,
    inner_coordinates,
    quantity_values,
    saveable,
    thickness_name,
    unit_of,
)
from berreman.result.quantities import Quantity
from berreman.solver.solving import METHODS
from berreman.solver.spread import Spread, swept_widths

if TYPE_CHECKING:
    from xarray import Dataset

CHUNK_POINTS = 2**18
# A pickled lazy sweep names the functions of its tasks.
__getattr__ = forwarder(__name__)


@dataclass(frozen=True)
class Job:
    """A stack with a grid to sweep, as `load_stack` returns it.

    Its `stack` holds one value of each swept thickness. `Job.arguments` gives the stack with them all.

    Args:
        axes [each its own; dict]: A number or a list for each of `solve`'s keywords of the light, and for
            each thickness that is swept.
        thickness_of [dict]: For each name in `axes` that is a thickness in metres, the number or name of its
            layer.
        quantities [list]: The names of what to report. None means the usual ones.
        z [m; list]: The depths at which to report fields.
        source [text]: The text of the stack file, which results carry along.
        pumps [object]: What a file's [mixing] table describes. With it, `Job.solve` returns the `Generated`
            light.
        near_field [object]: What a file's [emission] or [heat_transfer] table describes.

    Attributes:
        dims, shape [tuple]

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> Job(glass, {"wavelength": [5e-7, 6e-7], "angle_deg": [0, 30, 60]}).solve().shape
    (2, 3)
    """

    stack: Stack
    axes: Mapping[str, RealArray]
    thickness_of: Mapping[str, LayerKey] = field(default_factory=dict)
    quantities: Sequence[str] | None = None
    z: RealArray | None = None
    # The text of the stack file, which results carry along.
    source: str | None = field(default=None, repr=False)
    pumps: Pumps | None = field(default=None, repr=False)
    spread: Spread | None = None
    # From a file's [emission] or [heat_transfer] table.
    near_field: Dipoles | Gap | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name in () if self.spread is None else swept_widths(self.spread):
            raise InputError(f"The spread's {name} is an array, but a grid takes one width; use solve.")
        axes = {}
        for name, given in self.axes.items():
            if not _calculation_of(self).takes(name) and name not in self.thickness_of:
                raise InputError(f"{name} cannot be swept. {suggestion(name, (*SWEEP_NAMES, 'thickness'))}")
            axes[name] = real_array(name, given)
            if axes[name].ndim > 1:
                raise InputError(
                    f"{name} has shape {axes[name].shape}; a grid takes a number or a list. Or use solve."
                )
        assign(self, axes=axes, z=depths(self.z))

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes that are lists, in order."""
        return tuple(name for name, values in self.axes.items() if values.ndim)

    @property
    def shape(self) -> Shape:
        """The lengths of those lists."""
        return tuple(len(self.axes[name]) for name in self.dims)

    def arguments(self) -> tuple[Stack, dict[str, Any]]:
        """The stack and the keywords that make `solve` or `validate` cover the grid.

        Returns:
            [pair]: The `Stack`, and a dict of keywords in which each list lies along an axis of its own.
        """
        stack, keywords = self._on_the_grid()
        return stack, {**keywords} if self.spread is None else {**keywords, "spread": self.spread}

    def _on_the_grid(self) -> tuple[Stack, dict[str, RealArray]]:
        """The stack and the light, with each list along an axis of its own."""
        stack = self.stack
        keywords = {}
        for name, values in self.axes.items():
            if values.ndim:
                values = values.reshape([len(values) if dim == name else 1 for dim in self.dims])
            if name in self.thickness_of:
                stack = stack.with_thickness(self.thickness_of[name], values)
            else:
                keywords[name] = values
        return stack, keywords

    def check(self) -> None:
        """Raise what a solve would raise at the corners of the grid, without solving."""
        if not all(self.shape):
            return
        calculation = _calculation_of(self)
        one_point = replace(self, axes={name: values.min() for name, values in self.axes.items()})
        if calculation.check(*one_point._on_the_grid()):
            raise InputError(
                "The stack holds arrays of its own, which a grid cannot label; sweep thickness=, or "
                "use solve."
            )
        ends = {name: np.unique([v.min(), v.max()]) if v.ndim else v for name, v in self.axes.items()}
        calculation.check(*replace(self, axes=ends)._on_the_grid())

    def solve(self, **options: Unpack[SolveOptions]) -> Reportable:
        """Solve the whole grid. `options` are the method, backend, threads and progress of `berreman.solve`.

        Returns:
            [a result]: The `Result`, the `Generated` light, the `Emission` or the heat transfer, with an axis
                for each of `dims`.
        """
        require_in_memory(math.prod(self.shape))
        return _calculation_of(self).run(*self._on_the_grid(), options)

    def to_xarray(
        self, *, lazy: bool = False, chunk_points: int = CHUNK_POINTS, **options: Unpack[SolveOptions]
    ) -> "Dataset":
        """The grid as a Dataset. With `lazy` it is made of Dask arrays, solved chunk by chunk when read.

        To save r and t from it as NetCDF, give `to_netcdf` the option `auto_complex=True`.

        Returns:
            [Dataset]: A variable for each quantity, with a dimension for each list.
        """
        require("xarray", "A Dataset")
        reported(self)
        self.check()
        if lazy:
            return lazily_labelled(self, chunk_points, **options).to_xarray()
        return labelled_grid(self, self.solve(**options)).to_xarray()


def _calculation_of(job: Job) -> Calculation:
    if job.near_field is not None:
        return job.near_field
    return job.pumps._replace(spread=job.spread) if job.pumps else LinearResponse(job.spread)


def quantity_table(job: Job) -> Mapping[str, Quantity]:
    """All the quantities that the job's kind of result has, by name."""
    return _calculation_of(job).table.quantities


def reported(job: Job) -> list[str]:
    """The names of the quantities that the job reports, checked."""
    return _calculation_of(job).table.choose(job.stack, job.quantities, job.z)


def _labelled(job: Job, values: Mapping[str, np.ndarray], attributes: Attributes) -> Labelled:
    coordinates = {
        name: Variable((name,) if v.ndim else (), v, unit_of(name)) for name, v in job.axes.items()
    }
    if job.source:
        attributes = attributes | {"stack_file": job.source}
    return assembled(job.stack, quantity_table(job), job.dims, coordinates, values, job.z, attributes)


def labelled_grid(job: Job, result: Reportable) -> Labelled:
    """What the job reports of the result that its `solve` gave."""
    return _labelled(job, quantity_values(result, reported(job), job.z), attributes_of(result))


def _solve_chunk(job: Job, options: SolveOptions, *axes: RealArray) -> dict[str, np.ndarray]:
    part = replace(job, axes={**job.axes, **dict(zip(job.dims, axes, strict=True))})
    return quantity_values(part.solve(**options), reported(job), job.z)


def lazily_labelled(job: Job, chunk_points: int, **options: Unpack[SolveOptions]) -> Labelled:
    """What the job reports, as Dask arrays that are solved in chunks of about `chunk_points` points."""
    names = reported(job)
    require_choice("method", options.get("method", "stable"), METHODS)
    require_choice("backend", options.get("backend", "auto"), BACKENDS)
    if not isinstance(chunk_points, int | np.integer) or chunk_points < 1:
        raise InputError(f"chunk_points={chunk_points!r} must be a whole number, 1 or more.")
    table = quantity_table(job)
    inner = inner_coordinates(job.stack, table, names, job.z)
    if "z" in inner:
        # Fields take as much room at each depth as everything else at a point.
        chunk_points = max(1, chunk_points // (len(inner["z"].values) + 1))
    # Each task carries the job without its long axes. Dask runs tasks side by side, so each has one thread.
    empty = replace(job, axes={name: v[:0] if v.ndim else v for name, v in job.axes.items()})
    task = partial(_solve_chunk, empty, SolveOptions(threads=1) | options)
    layouts = {
        name: ({dim: len(inner[dim].values) for dim in table[name].dims}, table[name].dtype) for name in names
    }
    values = lazy_arrays(task, [job.axes[dim] for dim in job.dims], chunk_points, layouts)
    return _labelled(job, values, _calculation_of(job).attributes(options))


def sweep(
    stack: Stack,
    *,
    thickness: Mapping[LayerKey, ArrayLike] | None = None,
    quantities: Sequence[str] | None = None,
    z: ArrayLike | None = None,
    lazy: bool = False,
    chunk_points: int = CHUNK_POINTS,
    spread: Spread | None = None,
    **arguments: Unpack[SolveKeywords],
) -> "Dataset":
    """Solve on the grid of all the lists given, and label the result as an xarray Dataset.

    `spread` is that of `solve`. With `lazy`, the Dataset is made of Dask arrays and has no limit on its size.

    Args:
        thickness [m; dict]: For layers by number or name, a list of thicknesses.
        quantities [list]: The names of the quantities of a `Result` or of `Fields` to keep. None means the
            usual ones: R_pp to R_ss, reflectance, transmittance, absorptance, r and t, and with `z` also E
            and H.
        z [m; list]: The depths at which to take fields.
        **arguments [number or list]: The keywords of `solve`. Each list becomes a dimension.

    Returns:
        [Dataset]: A variable for each quantity, with its unit.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> sweep(glass, wavelength=[5e-7, 6e-7], angle_deg=[0, 30, 60]).R_pp.dims
    ('wavelength', 'angle_deg')
    """
    if not isinstance(thickness, Mapping | None):
        raise InputError(f"thickness={thickness!r:.60} must map layers to values, as in {{0: [1e-6, 2e-6]}}.")
    option_names = SolveOptions.__annotations__
    options = cast(SolveOptions, {name: value for name, value in arguments.items() if name in option_names})
    axes: dict = {name: v for name, v in arguments.items() if name not in option_names and v is not None}
    layers = {}
    for layer, values in (thickness or {}).items():
        layers[thickness_name(layer)] = layer
        axes[thickness_name(layer)] = values
    job = Job(stack, axes, layers, quantities, depths(z), spread=spread)
    return saveable(job.to_xarray(lazy=lazy, chunk_points=chunk_points, **options))
