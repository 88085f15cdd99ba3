"""The free parameters of a fit as one vector, with the residuals and the Jacobian of all its measurements.

A residual is the model less the measurement, over the measurement's error and times its weight.
"""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.comparison import ANGLE_OFFSET, Comparison
from berreman.array_types import RealArray
from berreman.checks import real_array
from berreman.errors import InputError, warnings_dropped
from berreman.frozen import assign
from berreman.layers.stack import Stack
from berreman.result.result import Result


@dataclass(frozen=True)
class Parameter:
    """A parameter of a fit: its starting `value`, and bounds in the same unit. A `fixed` one is not varied.

    >>> Parameter(20e-9, low=0, high=1e-6)
    Parameter(value=2e-08, low=0.0, high=1e-06, fixed=False)
    """

    value: float
    low: float = -math.inf
    high: float = math.inf
    fixed: bool = False

    def __post_init__(self) -> None:
        for name, unbounded in (("value", None), ("low", -math.inf), ("high", math.inf)):
            given = getattr(self, name)
            is_unbounded = unbounded and (given is None or np.array_equal(given, unbounded))
            number = np.asarray(unbounded) if is_unbounded else real_array(name, given)
            if np.ndim(number):
                raise InputError(
                    f"A parameter's {name} must be one number; for a spectrum of them use fit_nk."
                )
            assign(self, **{name: float(number)})
        if not (self.low <= self.value <= self.high and self.low < self.high):
            raise InputError(f"A parameter needs low ≤ value ≤ high, with low < high; got {self!r}.")


@contextmanager
def quietly() -> Iterator[None]:
    """Drop all warnings. Trial steps may lead anywhere, so only those of the final sample are of interest."""
    with warnings_dropped(), np.errstate(all="ignore"):
        yield


def taken_by(model: StackModel, names: Iterable[str]) -> list[str]:
    """Those of `names` that the model takes as arguments; all of them if it has `**keywords`."""
    arguments = inspect.signature(model).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in arguments.values())
    return [name for name in names if name != ANGLE_OFFSET and (takes_any or name in arguments)]


class Objective:
    """The residuals of all `comparisons` as a function of one vector, which an optimiser varies.

    The vector has an entry for each parameter named in `free`: its value over its `scale`, so that all
    entries are near 1. `start` and the pair of `bounds` are such vectors. `evaluations` counts the vectors
    for which the samples were solved.
    """

    def __init__(self, comparisons: Sequence[Comparison], parameters: Mapping[str, Parameter]) -> None:
        self.comparisons = comparisons
        self.parameters = parameters
        self.evaluations = 0
        self.free = [name for name, one in parameters.items() if not one.fixed]
        self._taken = [taken_by(comparison.model, parameters) for comparison in comparisons]
        start = np.array([parameters[name].value for name in self.free])
        low = np.array([parameters[name].low for name in self.free])
        high = np.array([parameters[name].high for name in self.free])
        scale_at_zero = np.where(np.isfinite(high - low), (high - low) / 10, 1.0)
        self.scale = np.where(start != 0, abs(start), scale_at_zero)
        self.start = start / self.scale
        self.bounds = (low / self.scale, high / self.scale)
        # The optimiser asks for residuals and then for the Jacobian at the same vector.
        self._last_vector = b""
        self._last_results: list[Result] = []

    def values(self, vector: RealArray) -> dict[str, float | RealArray]:
        """Every parameter by name, in its own unit. Further axes of `vector` give arrays of values."""
        values: dict[str, float | RealArray] = {name: one.value for name, one in self.parameters.items()}
        for name, entry, scale in zip(self.free, vector, self.scale, strict=True):
            # Rounding must not carry a value past its bound.
            values[name] = np.clip(entry * scale, self.parameters[name].low, self.parameters[name].high)
        return values

    def _arguments(self, vector: RealArray) -> list[dict[str, float | RealArray]]:
        """For each comparison, the parameters that its model takes."""
        values = self.values(vector)
        return [{name: values[name] for name in taken} for taken in self._taken]

    def stacks(self, vector: RealArray) -> list[Stack]:
        """The sample of each comparison."""
        pairs = zip(self.comparisons, self._arguments(vector), strict=True)
        return [comparison.model(**arguments) for comparison, arguments in pairs]

    def solved(self, vector: RealArray) -> list[Result]:
        """The sample of each comparison, solved at its measured points."""
        offset = self.values(vector).get(ANGLE_OFFSET, 0.0)
        pairs = zip(self.comparisons, self._arguments(vector), strict=True)
        return [comparison.solved(arguments, offset) for comparison, arguments in pairs]

    def results(self, vector: RealArray) -> list[Result]:
        """As `solved`, but the last answer is kept, and new ones are counted."""
        if self._last_vector != vector.tobytes():
            self.evaluations += 1
            self._last_results = self.solved(vector)
            self._last_vector = vector.tobytes()
        return self._last_results

    def residuals_of(self, results: Sequence[Result]) -> RealArray:
        """The residuals of solved samples, one comparison after another along the last axis."""
        return np.concatenate(
            [one.residuals(result) for one, result in zip(self.comparisons, results, strict=True)], axis=-1
        )

    def residuals(self, vector: RealArray) -> RealArray:
        """All residuals. They are NaN for a sample that cannot exist, from which the optimiser steps back."""
        try:
            return self.residuals_of(self.results(vector))
        except (ValueError, ArithmeticError):
            return np.full(sum(len(one.point_of_residual) for one in self.comparisons), np.nan)

    def jacobian(self, vector: RealArray) -> RealArray:
        """The exact derivatives of the residuals in the vector's entries, of shape (residuals, entries)."""
        rows = zip(self.comparisons, self.results(vector), self._arguments(vector), strict=True)
        slopes = [comparison.slopes(result, arguments, self.free) for comparison, result, arguments in rows]
        # A kink, as of Ψ where a coefficient is 0, gives no direction.
        return np.nan_to_num(np.concatenate(slopes, axis=-1).T * self.scale, posinf=0, neginf=0)
