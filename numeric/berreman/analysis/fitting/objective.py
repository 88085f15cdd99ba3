"""The free parameters of a fit as one vector, with the residuals and the Jacobian of all its measurements."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.comparison import ANGLE_OFFSET, Comparison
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
            number: Any = (
                unbounded
                if unbounded and (given is None or np.array_equal(given, unbounded))
                else real_array(name, given)
            )
            if np.ndim(number):
                raise InputError(
                    f"A parameter's {name} must be one number; for a spectrum of them use fit_nk."
                )
            assign(self, **{name: float(number)})
        if not (self.low <= self.value <= self.high and self.low < self.high):
            raise InputError(f"A parameter needs low ≤ value ≤ high, with low < high; got {self!r}.")


@contextmanager
def quietly() -> Iterator[None]:
    """Trial steps may lead anywhere; only the last one's warnings are of interest."""
    with warnings_dropped(), np.errstate(all="ignore"):
        yield


def taken_by(model: StackModel, names: Iterable[str]) -> list[str]:
    own = inspect.signature(model).parameters
    return [
        name
        for name in names
        if name != ANGLE_OFFSET and (name in own or any(one.kind is one.VAR_KEYWORD for one in own.values()))
    ]


class Objective:
    """The vector holds each free parameter over its `scale`, so that all are near 1."""

    def __init__(self, comparisons: Sequence[Comparison], parameters: Mapping[str, Parameter]) -> None:
        self.comparisons, self.parameters, self.evaluations = comparisons, parameters, 0
        self.free = [name for name, one in parameters.items() if not one.fixed]
        self._taken = [taken_by(comparison.model, parameters) for comparison in comparisons]
        start, low, high = (
            np.array([getattr(parameters[name], key) for name in self.free])
            for key in ("value", "low", "high")
        )
        self.scale = np.where(
            start != 0, abs(start), np.where(np.isfinite(high - low), (high - low) / 10, 1.0)
        )
        self.start, self.bounds = start / self.scale, (low / self.scale, high / self.scale)
        self._last: tuple[bytes, list[Result]] = (b"", [])

    def values(self, vector: Sequence[Any]) -> dict[str, Any]:
        found = {name: one.value for name, one in self.parameters.items()}
        return found | {
            name: np.clip(entry * scale, self.parameters[name].low, self.parameters[name].high)[()]
            for name, entry, scale in zip(self.free, vector, self.scale, strict=True)
        }

    def stacks(self, vector: Sequence[Any]) -> list[Stack]:
        values = self.values(vector)
        return [
            one.model(**{name: values[name] for name in taken})
            for one, taken in zip(self.comparisons, self._taken, strict=True)
        ]

    def solved(self, vector: Sequence[Any]) -> list[Result]:
        values = self.values(vector)
        pairs = zip(self.comparisons, self._taken, strict=True)
        return [
            one.solved({name: values[name] for name in taken}, values.get(ANGLE_OFFSET, 0.0))
            for one, taken in pairs
        ]

    def results(self, vector: np.ndarray) -> list[Result]:
        if self._last[0] != vector.tobytes():
            self.evaluations += 1
            self._last = vector.tobytes(), self.solved(vector.tolist())
        return self._last[1]

    def residuals_of(self, results: Sequence[Result]) -> np.ndarray:
        return np.concatenate(
            [one.residuals(result) for one, result in zip(self.comparisons, results, strict=True)], axis=-1
        )

    def residuals(self, vector: np.ndarray) -> np.ndarray:
        """NaN for a sample that cannot exist, from which the optimiser steps back."""
        try:
            return self.residuals_of(self.results(vector))
        except (ValueError, ArithmeticError):
            return np.full(sum(len(one.point_of_residual) for one in self.comparisons), np.nan)

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        values, rows = (
            self.values(vector.tolist()),
            zip(self.comparisons, self.results(vector), self._taken, strict=True),
        )
        slopes = [
            one.slopes(result, {name: values[name] for name in taken}, self.free)
            for one, result, taken in rows
        ]
        # A kink, as of Ψ where a coefficient is 0, gives no direction.
        return np.nan_to_num(np.concatenate(slopes, axis=-1).T * self.scale, posinf=0, neginf=0)
