"""The free parameters of a fit as one vector, with the residuals and the Jacobian of all its measurements.

A residual is the model less the measurement, over the measurement's error and times its weight.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from berreman.analysis.fitting.comparison import Comparison, Solved
from berreman.analysis.fitting.curves import Curve, full_scale_of
from berreman.analysis.fitting.observables import is_complex
from berreman.analysis.fitting.parameters import Parameter, taken_by
from berreman.array_types import BoolArray, RealArray
from berreman.errors import warnings_dropped
from berreman.layers.stack import Stack
from berreman.progress import progress_counter

# Residuals are good to this share of their quantity's full scale, and their slopes to this.
_ROUNDING_OF_RESIDUALS = 1e-10
_ROUNDING_OF_SLOPES = 1e-14
# Two values of χ² that differ by less than this share are the same.
_SAME_CHI_SQUARED = 1e-6
# A unit step of a parameter that starts at 0 moves the residuals by at most this share of their full scale.
_UNIT_STEP = 0.02
# A model that is this many times larger or smaller than the data is in another unit.
_FAR_OFF = 10.0
# The steps from 0 that are tried, until one moves the residuals by this share of their full scale.
_TRIED_UNITS = np.geomspace(1, 1e36, 19)
_VISIBLE = 1e-7

# One entry for each free parameter. An entry may be an array, to solve many samples at once.
Entries: TypeAlias = RealArray | Sequence[float | RealArray]


@contextmanager
def quietly() -> Iterator[None]:
    """Drop all warnings. Trial steps may lead anywhere, so only those of the final sample are of interest."""
    with warnings_dropped(), np.errstate(all="ignore"):
        yield


@contextmanager
def counter_of_solves(progress: bool) -> Iterator[Callable[[], object]]:
    """A function to call for each solve. With `progress`, it moves a counter on the terminal."""
    with progress_counter(progress, desc="Fitting", unit=" solves") as count:
        yield lambda: count(1)


def full_scale_of_residuals(comparison: Comparison) -> RealArray:
    """For each residual, its size if the model were off by the full scale of the quantity."""
    parts = []
    for name, channel in comparison.channels.items():
        size = (
            full_scale_of(name, channel)
            * abs(comparison.weights.get(name, 1))
            / np.nan_to_num(channel.errors, nan=1)
        )
        parts.append(np.tile(size, 2) if is_complex(name) else size)
    return np.concatenate(parts)


class Objective:
    """The residuals of all `comparisons` as a function of one vector, which an optimiser varies.

    Each of the `parameters` is one number. The vector has an entry for each one named in `free`: its value
    over its `scale`, so that all entries are near 1. `start` and the pair of `bounds` are such vectors.
    `evaluations` counts the single vectors for which the samples were solved, and `on_solve` is called for
    every solve. `full_scale` has the size of each residual for a model that is altogether wrong, and
    `rounding` is the χ² that rounding leaves.
    """

    def __init__(
        self,
        comparisons: Sequence[Comparison],
        parameters: Mapping[str, Parameter],
        on_solve: Callable[[], object] = lambda: None,
    ) -> None:
        self.on_solve = on_solve
        self.parameters = parameters
        self.free = [name for name, one in parameters.items() if not one.fixed]
        self._compare_with(comparisons)
        start = np.array([parameters[name].value for name in self.free])
        width = np.array([parameters[name].high - parameters[name].low for name in self.free])
        scale_at_zero = np.where(np.isfinite(width), width / 10, 1.0)
        self._use_scale(np.where(start != 0, abs(start), scale_at_zero))

    def _compare_with(self, comparisons: Sequence[Comparison]) -> None:
        self.comparisons = comparisons
        self.evaluations = 0
        # For which entries the models take arrays, once `Batches.near` has found out.
        self.takes_arrays: BoolArray | None = None
        self.has_errors = all(one.has_errors for one in comparisons)
        self.full_scale = np.concatenate([full_scale_of_residuals(one) for one in comparisons])
        self.rounding = float(np.sum((_ROUNDING_OF_RESIDUALS * self.full_scale) ** 2))
        self._taken = [[*taken_by(one.model, self.parameters), *one.instrument.names] for one in comparisons]
        self._forget()

    def _use_scale(self, scale: RealArray) -> None:
        free = [self.parameters[name] for name in self.free]
        self.scale = scale
        self.start = np.array([one.value for one in free]) / scale
        self.bounds = (
            np.array([one.low for one in free]) / scale,
            np.array([one.high for one in free]) / scale,
        )
        self._forget()

    def _forget(self) -> None:
        # The optimiser asks for residuals and then for the Jacobian at the same vector, so those are kept.
        self._last_vector = b""
        self._last_results: list[Solved] = []
        self._last_residuals: RealArray | None = None
        self._last_jacobian: RealArray | None = None

    def start_near_the_data(self) -> None:
        """Move the start of each measurement's free scale if it is far off, as it is for data in counts."""
        for comparison, curves in zip(self.comparisons, self.curves(self.start), strict=True):
            powers = [curve for curve in curves if curve.measured.arbitrary_unit]
            measured = sum(abs(one.measured.values).sum() for one in powers)
            modelled = sum(abs(one.model).sum() for one in powers)
            if not (measured and modelled) or 1 / _FAR_OFF < measured / modelled < _FAR_OFF:
                continue
            for name in comparison.instrument.scales:
                given = self.parameters[name]
                value = np.clip(given.value * measured / modelled, given.low, given.high)
                if value and not given.fixed:
                    self.parameters = {**self.parameters, name: Parameter(value, given.low, given.high)}
                    self._use_scale(np.where(np.array(self.free) == name, value, self.scale))

    def _visible_step(self, at: int) -> float:
        """The least of a few ever longer steps of this entry from the start that shows; 1 if none does."""
        before = self.residuals(self.start)
        for length in _TRIED_UNITS:
            for step in (length, -length):
                moved = np.clip(self.start + step * (np.arange(len(self.free)) == at), *self.bounds)
                if np.linalg.norm(self.residuals(moved) - before) > _VISIBLE * np.linalg.norm(
                    self.full_scale
                ):
                    return float(length)
        return 1.0

    def scale_by_slopes(self) -> None:
        """Take the scale of each parameter that starts at 0 from its slope, since 0 shows no unit."""
        # Nor does a start that is 0 but for rounding, as a value that was fitted onto its bound can be.
        slopes = np.linalg.norm(self.jacobian(self.start), axis=0)
        is_faint = (self.start != 0) & (slopes < _VISIBLE * np.linalg.norm(self.full_scale))
        if is_faint.any():
            self._use_scale(
                self.scale * [self._visible_step(at) if one else 1 for at, one in enumerate(is_faint)]
            )
        if (self.start == 0).any():
            # The unit may also be far too small to show, as that of a density in 1/m³ is.
            has_no_unit = (self.start == 0) & np.isinf(self.bounds[1] - self.bounds[0])
            growth = [self._visible_step(at) if lacks else 1.0 for at, lacks in enumerate(has_no_unit)]
            self._use_scale(self.scale * growth)
            slopes = np.linalg.norm(self.jacobian(self.start), axis=0)
            shrinking = np.minimum(1, _UNIT_STEP * np.linalg.norm(self.full_scale) / slopes)
            self._use_scale(self.scale * np.where(self.start == 0, shrinking, 1))

    def with_comparisons(self, comparisons: Sequence[Comparison]) -> "Objective":
        """An objective of the same vector for other data."""
        other = copy.copy(self)
        other._compare_with(comparisons)
        return other

    @property
    def is_linear(self) -> BoolArray:
        """Which entries are scales and offsets, in which the residuals are linear."""
        return np.isin(
            self.free, [name for one in self.comparisons for name in one.instrument.linear_parameters]
        )

    def negligible(self, chi_squared: float) -> float:
        """The change of this χ² that means nothing, since descents end no more exactly."""
        return _SAME_CHI_SQUARED * chi_squared + self.rounding

    def values(self, vector: Entries) -> dict[str, float | RealArray]:
        """Every parameter by name, in its own unit."""
        values: dict[str, float | RealArray] = {name: one.value for name, one in self.parameters.items()}
        for name, entry, scale in zip(self.free, vector, self.scale, strict=True):
            # Rounding must not carry a value past its bound.
            given = self.parameters[name]
            values[name] = np.minimum(np.maximum(entry * scale, given.low), given.high)
        return values

    def _arguments(self, vector: Entries) -> list[dict[str, float | RealArray]]:
        """For each comparison, the parameters that its model and its instrument take."""
        values = self.values(vector)
        return [{name: values[name] for name in taken} for taken in self._taken]

    def stacks(self, vector: RealArray) -> list[Stack]:
        """The sample of each comparison."""
        pairs = zip(self.comparisons, self._arguments(vector), strict=True)
        return [comparison.stack(arguments) for comparison, arguments in pairs]

    def exists(self, vector: RealArray) -> bool:
        """Whether the models can build these samples, which they cannot with a negative thickness, say."""
        try:
            self.stacks(vector)
        except (ValueError, ArithmeticError):
            return False
        return True

    def solved(self, vector: Entries) -> list[Solved]:
        """The sample of each comparison, solved at its measured points."""
        self.on_solve()
        pairs = zip(self.comparisons, self._arguments(vector), strict=True)
        return [comparison.solved(arguments) for comparison, arguments in pairs]

    def results(self, vector: RealArray) -> list[Solved]:
        """As `solved`, but the last answer is kept, and new ones are counted."""
        if self._last_vector != vector.tobytes():
            self.evaluations += 1
            self._last_results = self.solved(vector)
            self._last_vector = vector.tobytes()
            self._last_residuals = None
            self._last_jacobian = None
        return self._last_results

    def curves(self, vector: RealArray) -> list[list[Curve]]:
        """For each comparison, each of its measured quantities beside the model's values."""
        return [
            [Curve(name, channel, one.predicted(result, name)) for name, channel in one.channels.items()]
            for one, result in zip(self.comparisons, self.results(vector), strict=True)
        ]

    def residuals_of(self, results: Sequence[Solved]) -> RealArray:
        """The residuals of solved samples, one comparison after another along the last axis."""
        return np.concatenate(
            [one.residuals(result) for one, result in zip(self.comparisons, results, strict=True)], axis=-1
        )

    def residuals(self, vector: RealArray) -> RealArray:
        """All residuals. They are NaN for a sample that cannot exist, from which the optimiser steps back."""
        try:
            results = self.results(vector)
            if self._last_residuals is None:
                self._last_residuals = self.residuals_of(results)
        except (ValueError, ArithmeticError):
            return np.full(len(self.full_scale), np.nan)
        return self._last_residuals.copy()

    def jacobian(self, vector: RealArray) -> RealArray:
        """The exact derivatives of the residuals in the vector's entries, of shape (residuals, entries)."""
        rows = zip(self.comparisons, self.results(vector), self._arguments(vector), strict=True)
        if self._last_jacobian is None:
            sizes = dict(zip(self.free, self.scale.tolist(), strict=True))
            slopes = [
                comparison.slopes(result, arguments, self.free, sizes)
                for comparison, result, arguments in rows
            ]
            # A kink, as of Ψ where a coefficient is 0, gives no direction.
            jacobian = np.nan_to_num(np.concatenate(slopes, axis=-1).T * self.scale, posinf=0, neginf=0)
            # Nor does a slope that only rounding keeps from 0, as at a tilt of 90°.
            is_rounding = np.all(abs(jacobian) < _ROUNDING_OF_SLOPES * self.full_scale[:, None], axis=0)
            self._last_jacobian = np.where(is_rounding, 0.0, jacobian)
        return self._last_jacobian.copy()
