"""The calculations of a job that sum over all directions: a dipole's emission, and heat across a gap."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dipoles.emission import EMISSION_TABLE, Emission, coherency_of, dipole_attributes, emit
from berreman.analysis.dipoles.heat import HEAT_TABLE, gap_of, heat_transfer
from berreman.analysis.dipoles.sample import checked_tolerance, problem_of, samples_of
from berreman.array_types import RealArray, SolveOptions, Spectrum
from berreman.checks import Shape, common_shape
from berreman.datasets.calculations import Keywords
from berreman.errors import InputError
from berreman.generated import Number
from berreman.layers.sequence import named_paths, path_of
from berreman.layers.sheet import Sheet
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.labelled import Attributes, QuantityTable, Reportable, swept_arrays
from berreman.units import SPECTRAL_NAMES


def _spectrum(keywords: Keywords) -> Spectrum:
    return cast(Spectrum, {name: value for name, value in keywords.items() if name != "source_z"})


def _backend_and_progress(options: SolveOptions) -> tuple[str, bool]:
    if options.get("method", "stable") != "stable":
        raise InputError("Emission and heat transfer have only the stable method; leave the method out.")
    return options.get("backend", "auto"), options.get("progress", False)


class Dipoles(NamedTuple):
    """The calculation of `emit`, with its arguments of these names. The depth is the axis source_z.

    It counts from the top of the `layer` with this number or name, or of the "substrate", if one is given.
    A negative depth lies above that layer, and a positive one must lie within it, unless it is a sheet.
    """

    dipole: ArrayLike | str = "isotropic"
    tolerance: float = 1e-6
    layer: int | str | None = None

    def depths(self, stack: Stack, keywords: Keywords) -> RealArray:
        """The depths of the dipoles in metres, from the top of the stack."""
        layers = stack.layers
        if self.layer is None:
            number = 0
        elif self.layer == "substrate" and self.layer not in dict(named_paths(layers)):
            number = len(layers)
        else:
            number, *inner = path_of(layers, self.layer)
            if inner or not -len(layers) <= number < len(layers):
                raise InputError(
                    f"The dipole's layer {self.layer!r} is not one of the stack's {len(layers)} layers, "
                    "counted from 0. For one within a repeat, name the repeat."
                )
            if not isinstance(layers[number], Sheet):
                self._require_within(keywords["source_z"], layers[number].extent)
        return np.asarray(np.add(keywords["source_z"], sum(layer.extent for layer in layers[:number])))

    def _require_within(self, depths: ArrayLike, thicknesses: ArrayLike) -> None:
        z, thickness = np.broadcast_arrays(depths, thicknesses)
        is_below = z > thickness
        if is_below.any():
            raise InputError(
                f"z={z[is_below][0]:g} m lies below the dipole's layer {self.layer!r} where that is "
                f"{thickness[is_below][0]:g} m thick. Keep z under the layer's least thickness, name the "
                "layer that holds the dipole, or leave layer out to count from the top of the stack."
            )

    @property
    def table(self) -> QuantityTable:
        """The quantities of an `Emission`."""
        return EMISSION_TABLE

    def takes(self, name: str) -> bool:
        """Whether it has an argument of this name that can be swept."""
        return name in (*SPECTRAL_NAMES, "source_z")

    def attributes(self, options: SolveOptions) -> Attributes:
        """The dipole and the tolerance."""
        return dipole_attributes(self.dipole, self.tolerance)

    def check(self, stack: Stack, keywords: Keywords) -> Shape:
        """Raise what `emit` would raise, and give the shape of its result."""
        checked_tolerance(self.tolerance)
        coherency_of(self.dipole)
        problem = problem_of(stack, _spectrum(keywords))
        shape = common_shape({"the sweep": problem.shape, "z": np.shape(keywords["source_z"])})
        z = np.broadcast_to(self.depths(stack, keywords), shape).ravel()
        for sample, own in samples_of(problem, shape, "numpy", progress=False):
            list(sample.sites(z[own], "z"))
        return shape

    def run(self, stack: Stack, keywords: Keywords, options: SolveOptions) -> Emission:
        """The `Emission`."""
        backend, progress = _backend_and_progress(options)
        return emit(
            stack,
            self.depths(stack, keywords),
            self.dipole,
            tolerance=self.tolerance,
            backend=backend,
            progress=progress,
            **_spectrum(keywords),
        )


class HeatSpectrum(Reportable):
    """The result of a job across a gap. Its `heat_transfer` is Φ in 1/m², over the sweep."""

    _table = HEAT_TABLE

    def __init__(self, problem: Problem, values: RealArray, attributes: Attributes) -> None:
        self._problem = problem
        self._given_attributes = attributes
        self.heat_transfer = values
        # The vacuum wavelength in metres.
        self.wavelength = np.broadcast_to(problem.wavelength, problem.shape)

    @property
    def stack(self) -> Stack:
        """The two bodies and the gap."""
        return self._problem.stack

    @property
    def shape(self) -> Shape:
        """The shape of the sweep."""
        return self._problem.shape

    def fields(self, z: ArrayLike) -> object:
        """Nothing of it depends on depth."""
        raise InputError("Heat transfer has no quantity that depends on depth.")

    def _swept(self) -> dict[str, Number]:
        swept = swept_arrays(self._problem)
        return {name: array for name, array in swept.items() if name not in ("xi", "azimuth_deg")}

    def _attributes(self) -> Attributes:
        return self._given_attributes


class Gap(NamedTuple):
    """The calculation of `heat_transfer`, with its arguments of these names."""

    gap: int | str | None = None
    tolerance: float = 1e-6

    @property
    def table(self) -> QuantityTable:
        """The one quantity, Φ."""
        return HEAT_TABLE

    def takes(self, name: str) -> bool:
        """Whether it has an argument of this name that can be swept."""
        return name in SPECTRAL_NAMES

    def attributes(self, options: SolveOptions) -> Attributes:
        """The tolerance."""
        return {"method": "stable", "tolerance": f"{self.tolerance:g}"}

    def check(self, stack: Stack, keywords: Keywords) -> Shape:
        """Raise what `heat_transfer` would raise, and give the shape of its result."""
        checked_tolerance(self.tolerance)
        problem = problem_of(stack, _spectrum(keywords))
        for sample, _ in samples_of(problem, problem.shape, "numpy", progress=False):
            gap_of(sample, self.gap)
        return problem.shape

    def run(self, stack: Stack, keywords: Keywords, options: SolveOptions) -> HeatSpectrum:
        """Φ, with its labels."""
        backend, progress = _backend_and_progress(options)
        spectrum = _spectrum(keywords)
        values = heat_transfer(
            stack, gap=self.gap, tolerance=self.tolerance, backend=backend, progress=progress, **spectrum
        )
        return HeatSpectrum(problem_of(stack, spectrum), values, self.attributes(options))
