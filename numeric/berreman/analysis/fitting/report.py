"""The outcome of a fit, and the table that it prints.

χ² is the sum of the squared residuals, each the model less the measurement over the measurement's error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from berreman.analysis.fitting.curves import Curve
from berreman.analysis.fitting.parameters import entry_names
from berreman.analysis.fitting.picture import draw_fit
from berreman.analysis.fitting.residual_function import ResidualFunction, Values
from berreman.array_types import RealArray
from berreman.drawing.axes import AxesGrid
from berreman.errors import InputError
from berreman.layers.stack import Stack

Quality: TypeAlias = Literal["good", "poor", "bad"]
# A number for each parameter by name, or an array for a parameter that is one.
ByParameter: TypeAlias = dict[str, float | RealArray]
_HEADINGS = {"good": "Converged", "poor": "POOR FIT", "bad": "BAD FIT"}


class DataSet(NamedTuple):
    """How well one quantity of one measurement is fitted.

    `measurement` counts from 0 in the list that was fitted, and `name` is the quantity's. `chi_squared` is
    its part of χ², from `points` residuals. `rms` is the root mean square of the model less the data, in the
    quantity's unit.
    """

    measurement: int
    name: str
    points: int
    chi_squared: float
    rms: float
    has_errors: bool


class OtherMinimum(NamedTuple):
    """The `values` of all parameters at another minimum that fits as well, and its χ²."""

    values: ByParameter
    chi_squared: float


def labels_of(data_sets: Sequence[DataSet]) -> list[str]:
    """What messages call each data set: its quantity, and its measurement if there are several."""
    if any(one.measurement for one in data_sets):
        return [f"{one.name} of measurement {one.measurement}" for one in data_sets]
    return [one.name for one in data_sets]


def by_entry(numbers: ByParameter) -> dict[str, float]:
    """The same numbers, with each entry of an array under its own name."""
    return {
        key: entry
        for name, value in numbers.items()
        for key, entry in zip(entry_names(name, np.shape(value)), np.ravel(value).tolist(), strict=True)
    }


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. Printing it gives a table.

    A "good" fit explains the data. A "poor" one follows the data closely, but not within their errors, or
    with a misfit that is plainly no noise; the true errors are larger than its `errors`. A "bad" one misses
    the features of the data, and its `errors` are NaN.

    Attributes:
        values [each its own; dict]: The fitted value of each parameter, by name.
        errors [each its own; dict]: One standard deviation of each. It is infinite if the data do not fix the
            parameter.
        formal_errors [each its own; dict]: The same, but with numbers for a bad fit too.
        names [(free,)]: The parameters that were free. An array has a name such as "d[0]" for each entry.
        correlation [1; (free, free)]: The correlation of each pair of `names`.
        converged [flag]: Whether a minimum of χ² was reached.
        quality [text]: "good", "poor" or "bad".
        chi_squared [1; number]: χ², the sum of the squares of the weighted residuals.
        reduced_chi_squared [1; number]
        points [integer]: The number of residuals.
        evaluations [integer]: How often the model was evaluated.
        stack [Stack, or a list]: The fitted sample. A list of models gives a list, with one for each
            measurement.
        curves [tuple]: For each fitted quantity, its `name`, the `measured` channel, and the `model` and the
            `misfit` at each point.
        data_sets [tuple]: For each fitted quantity of each measurement, its `name`, its `points`, its part of
            `chi_squared`, and the `rms` misfit in its own unit.
        other_minima [tuple]: The minima that fit as well, each with its `values` and `chi_squared`.
        notes [tuple]: Sentences that say what to mind.
        residual_function [object]: What `residuals` and `jacobian` use. It is None in a stored or copied fit.

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> found = bm.fit(bare, bm.Measurement(wavelength=5e-7, angle_deg=0, R_ss=0.04), {"n": 1.3})
    >>> print(round(found.values["n"], 6), found.converged)
    1.5 True
    """

    values: ByParameter
    errors: ByParameter
    names: tuple[str, ...]
    correlation: RealArray
    chi_squared: float
    points: int
    converged: bool
    evaluations: int
    stack: Stack | list[Stack]
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]
    # A fit that an earlier release stored has none of these.
    quality: Quality = "good"
    formal_errors: ByParameter | None = None
    data_sets: tuple[DataSet, ...] = ()
    other_minima: tuple[OtherMinimum, ...] = ()
    # This holds the model, which may be a function that cannot be stored.
    residual_function: ResidualFunction | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"residual_function": None}

    def _function(self) -> ResidualFunction:
        if self.residual_function is None:
            raise InputError(
                "A stored or copied fit has lost its model; fit again, starting from its values."
            )
        return self.residual_function

    def residuals(self, values: Values = None) -> RealArray:
        """The weighted residuals, whose squares sum to χ², at the fitted values or at others.

        Args:
            values [each its own; dict or (free,)]: Some parameters by name, or all free ones in the order of
                `names`. None means the fitted values.

        Returns:
            [1; (points,)]: The residuals. Past a bound, or for a sample that cannot exist, they are NaN.
        """
        return self._function().residuals(values)

    def jacobian(self, values: Values = None) -> RealArray:
        """The derivatives of `residuals` in the free parameters.

        Args:
            values [each its own; dict or (free,)]: Where they are taken, as for `residuals`.

        Returns:
            [per unit of the parameter; (points, free)]: A column for each of `names`.
        """
        return self._function().jacobian(values)

    @property
    def reduced_chi_squared(self) -> float:
        """χ² for each degree of freedom: near 1 if the model and the errors are right."""
        freedom = self.points - len(self.names)
        return self.chi_squared / freedom if freedom > 0 else math.nan

    @property
    def _outcome(self) -> str:
        return _HEADINGS[self.quality] if self.converged else "NOT CONVERGED"

    def plot(self, ax: "AxesGrid | None" = None) -> np.ndarray:
        """Draw data, model and residuals, as `berreman.plot.fit` does.

        Args:
            ax [array of axes]: Two rows of Matplotlib's axes for every four quantities. None makes a new
                figure.

        Returns:
            [array of axes]: The axes that were drawn on.
        """
        is_good = self.converged and self.quality == "good"
        return draw_fit(self.curves, ax, "" if is_good else self._outcome)

    def _most_correlated_with(self, name: str) -> str:
        """The other free parameter that is most correlated with this one, as in "n (-0.981)"."""
        if name not in self.names or len(self.names) == 1:
            return ""
        row = dict(zip(self.names, np.nan_to_num(self.correlation[self.names.index(name)]), strict=True))
        del row[name]
        other = max(row, key=lambda key: abs(row[key]))
        return f"{other} ({row[other]:+.3f})"

    def _error_shown(self, name: str, error: float) -> str:
        if name not in self.names:
            return "fixed"
        return f"{error:.2g}" if self.quality == "good" else f"({error:.2g})"

    def _parameter_table(self) -> list[str]:
        values = by_entry(self.values)
        errors = by_entry(self.formal_errors or self.errors)
        width = max(map(len, ("parameter", *values)))
        lines = [f"{'parameter':{width}}  {'value':>14}  {'error':>9}  most correlated with"]
        for name, value in values.items():
            line = f"{name:{width}}  {value:14.8g}  {self._error_shown(name, errors[name]):>9}  "
            lines.append((line + self._most_correlated_with(name)).rstrip())
        if self.quality != "good":
            lines.append("The errors in brackets are only formal: they assume that the model is right.")
        return lines

    def _data_table(self) -> list[str]:
        if len(self.data_sets) < 2:
            return []
        labels = labels_of(self.data_sets)
        width = max(map(len, ("data", *labels)))
        lines = [f"{'data':{width}}  {'residuals':>9}  {'χ²':>10}  {'rms misfit':>10}  errors"]
        for label, one in zip(labels, self.data_sets, strict=True):
            errors = "stated" if one.has_errors else "none"
            lines.append(
                f"{label:{width}}  {one.points:9}  {one.chi_squared:10.4g}  {one.rms:10.2g}  {errors}"
            )
        return lines

    def __repr__(self) -> str:
        heading = (
            f"{self._outcome} after {self.evaluations} evaluations: χ² = {self.chi_squared:.9g} for "
            f"{self.points} residuals, {self.reduced_chi_squared:.4g} a degree of freedom."
        )
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([heading, *self._parameter_table(), *self._data_table(), *notes])
