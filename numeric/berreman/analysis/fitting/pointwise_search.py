"""The indices n + ik that make χ² least at each wavelength, found for all wavelengths at once.

A residual r is the model less the measurement, over the measurement's error. At each wavelength χ² is the sum
of their squares, and J holds their derivatives in n and k. A film has a minimum of χ² for each interference
order, so a survey of the plane of n and k looks for others than the one that lies downhill from the start.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.batches import AGREEMENT, POINTS_IN_A_SOLVE
from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.inputs import require_one_sample
from berreman.analysis.fitting.objective import full_scale_of_residuals
from berreman.analysis.fitting.orders import coherent_thicknesses
from berreman.array_types import BoolArray, ComplexArray, Dispersive, RealArray
from berreman.media.values import Value


class _Effort(NamedTuple):
    """The most `iterations` of a descent. It has settled where its step is under this share of the index."""

    iterations: int
    settled_step: float


_POLISHING = _Effort(60, 1e-10)
_EXPLORING = _Effort(30, 1e-6)
_DIFFERENCE_STEP = 1e-7
# How often a good index may be handed on to the next wavelength.
_MOST_HANDOVERS = 30
# The survey's range of n and its values of k. Both grow in proportion with a start beyond the usual index.
_SURVEYED_N = (0.1, 5.0)
_SURVEYED_K = (0.0, 0.06, 0.25, 0.8, 2.0, 4.5)
_USUAL_INDEX = 2.5
# The survey has this many values of n to a fringe, within these limits in all.
_STEPS_PER_FRINGE = 8
_STEPS_OF_N = (20, 120)
# Descents start from the survey's dips; if there are too many, from the deepest and from those nearest to the
# start, half each.
_FEWEST_DIPS = 6
_MOST_DIPS = 24
# Two indices are one solution if they differ by less than this share.
SAME_INDEX = 1e-3


class Linearised(NamedTuple):
    """At each wavelength: χ², the 2×2 `normal` matrix JᵀJ, and the `gradient` Jᵀr."""

    chi_squared: RealArray
    normal: RealArray
    gradient: RealArray


class Solution(NamedTuple):
    """At each wavelength: `nk`, the index n + ik where a descent ended, χ² there, and if it had settled."""

    nk: ComplexArray
    chi_squared: RealArray
    settled: BoolArray

    def row(self, number: int) -> "Solution":
        """One of several rows."""
        return Solution(self.nk[number], self.chi_squared[number], self.settled[number])

    def replaced(self, where: BoolArray, other: "Solution") -> "Solution":
        """This solution, with the other one at some wavelengths."""
        return Solution(*(np.where(where, new, old) for new, old in zip(other, self, strict=True)))


def joined(solutions: Sequence[Solution]) -> Solution:
    """One solution with the rows of all these."""
    return Solution(*map(np.vstack, zip(*solutions, strict=True)))


class Spectrum:
    """χ² of a comparison at each of its distinct `wavelength`s, as a function of the index there.

    An array of indices has the wavelengths along its last axis, and may have a row for each of several
    trials. `start` is the user's index. `freedom` says how many more numbers than two were measured at each
    wavelength; where it is negative, nothing is searched. `on_solve` is called for every solve.
    """

    def __init__(self, comparison: Comparison, start: Dispersive, on_solve: Callable[[], object]) -> None:
        self.comparison = comparison
        self._on_solve = on_solve
        self.wavelength, self._wavelength_of_point = np.unique(comparison.wavelength, return_inverse=True)
        wavelength_of_residual = self._wavelength_of_point[comparison.point_of_residual]
        counts = np.bincount(wavelength_of_residual)
        self.freedom = counts - 2
        self._by_wavelength = np.argsort(wavelength_of_residual, kind="stable")
        self._first_residuals = np.cumsum(counts) - counts
        given = Value.of("start", start).at(self.wavelength).array
        self.start = np.broadcast_to(given, self.wavelength.shape).astype(complex)
        require_one_sample(comparison, comparison.model(**self.arguments(self.start)))
        self._rows_in_a_solve = 1
        if self._takes_rows():
            self._rows_in_a_solve = max(1, POINTS_IN_A_SOLVE // len(comparison.wavelength))

    def summed(self, values: RealArray) -> RealArray:
        """From a value for each residual along the last axis, their sum at each wavelength."""
        return np.add.reduceat(values[..., self._by_wavelength], self._first_residuals, axis=-1)

    def arguments(self, index: ComplexArray) -> dict[str, RealArray]:
        """The model's n and k at each measured point, from the index at each wavelength."""
        at_points = index[..., self._wavelength_of_point]
        return {"n": at_points.real, "k": at_points.imag}

    def _in_one_solve(self, index: ComplexArray) -> RealArray:
        self._on_solve()
        return self.comparison.residuals(self.comparison.solved(self.arguments(index)))

    def _takes_rows(self) -> bool:
        """Whether the model gives the same for several rows of indices as for each alone."""
        rows = self.start * np.array([[1], [1.01 + 0.01j]])
        try:
            together = self._in_one_solve(rows)
            alone = np.array([self._in_one_solve(row) for row in rows])
        except Exception:
            # A function that was written for one row can fail on several in any way.
            return False
        tolerance = AGREEMENT * full_scale_of_residuals(self.comparison)
        return together.shape == alone.shape and np.allclose(together, alone, rtol=0, atol=tolerance)

    def _residuals(self, rows: ComplexArray) -> RealArray:
        """The residuals for each row of indices; NaN for one that the model refuses."""
        if len(rows) <= self._rows_in_a_solve:
            try:
                return np.atleast_2d(self._in_one_solve(rows if len(rows) > 1 else rows[0]))
            except (ValueError, ArithmeticError):
                if len(rows) == 1:
                    return np.full((1, len(self._by_wavelength)), np.nan)
        return np.vstack([self._residuals(half) for half in np.array_split(rows, 2)])

    def _from_slopes(self, residuals: RealArray, slopes: RealArray) -> Linearised:
        """`slopes` holds those of the residuals in n and in k, along its first axis."""
        normal = np.moveaxis(self.summed(slopes[:, None] * slopes), (0, 1), (-2, -1))
        gradient = np.moveaxis(self.summed(slopes * residuals), 0, -1)
        chi_squared = np.nan_to_num(self.summed(residuals**2), nan=np.inf, posinf=np.inf)
        return Linearised(chi_squared, np.nan_to_num(normal), np.nan_to_num(gradient))

    def linearised(self, index: ComplexArray) -> Linearised:
        """Solve the sample with this one index at each wavelength, with exact slopes."""
        self._on_solve()
        values = self.arguments(index)
        result = self.comparison.solved(values)
        slopes = self.comparison.slopes(result, values, ["n", "k"])
        return self._from_slopes(self.comparison.residuals(result), slopes)

    def _differenced(self, rows: ComplexArray) -> Linearised:
        """As `linearised`, but for rows of indices, and by forward differences."""
        moved = np.vstack([rows, rows + _DIFFERENCE_STEP, rows + 1j * _DIFFERENCE_STEP])
        residuals = self._residuals(moved).reshape(3, len(rows), -1)
        return self._from_slopes(residuals[0], (residuals[1:] - residuals[0]) / _DIFFERENCE_STEP)

    def _descent(
        self, index: ComplexArray, linearised: Callable[[ComplexArray], Linearised], effort: _Effort
    ) -> Solution:
        """Levenberg and Marquardt's method, for each index by itself."""
        here = linearised(index)
        damping = np.full(index.shape, 1e-3)
        settled = np.zeros(index.shape, bool)
        for _ in range(effort.iterations):
            shift = damping * np.trace(here.normal, 0, -2, -1) + 1e-300
            damped = here.normal + np.eye(2) * shift[..., None, None]
            step = -np.linalg.solve(damped, here.gradient[..., None])[..., 0] @ [1, 1j]
            step[..., self.freedom < 0] = 0
            settled = abs(step) < effort.settled_step * abs(index)
            if settled.all():
                break
            # A step changes the index by half of itself at most, and goes at most halfway to n = 0.
            steps_to_zero = np.where(step.real < 0, -index.real / step.real, np.inf)
            steps_allowed = 0.5 * np.minimum(abs(index) / abs(step + 1e-300), steps_to_zero)
            trial = index + step * np.minimum(1, steps_allowed)
            there = linearised(trial)
            better = there.chi_squared < here.chi_squared
            index = np.where(better, trial, index)
            damping = np.clip(damping * np.where(better, 0.1, 10), 1e-14, 1e14)
            for kept, new in zip(here, there, strict=True):
                kept[better] = new[better]
        return Solution(index, here.chi_squared, settled)

    def polished(self, index: ComplexArray) -> Solution:
        """The minimum that lies downhill from this one index at each wavelength, to all digits."""
        return self._descent(index, self.linearised, _POLISHING)

    def explored(self, rows: ComplexArray) -> Solution:
        """The minima that lie downhill from rows of indices, to a few digits."""
        return self._descent(rows, self._differenced, _EXPLORING)

    def from_neighbours(self, index: ComplexArray) -> Solution:
        """For each row, two: the minima downhill from the index at the next shorter and longer wavelength."""
        known = np.flatnonzero(self.freedom >= 0)
        rows = np.array([index, index])
        rows[0][..., known[1:]] = index[..., known[:-1]]
        rows[1][..., known[:-1]] = index[..., known[1:]]
        return self.explored(rows.reshape(-1, len(self.wavelength)))

    def improved_from_neighbours(self, solution: Solution, margin: float | RealArray) -> Solution:
        """Start again from the neighbours' indices, until that lowers χ² nowhere by more than `margin`."""
        for _ in range(_MOST_HANDOVERS):
            before = solution
            others = self.from_neighbours(solution.nk)
            for other in (others.row(0), others.row(1)):
                solution = solution.replaced(other.chi_squared < 0.9 * solution.chi_squared - margin, other)
            if np.array_equal(before.chi_squared, solution.chi_squared):
                break
        return solution

    def _surveyed(self) -> tuple[ComplexArray, RealArray]:
        """For each n of the survey (rows) and each wavelength: the index with the best k, and its χ²."""
        scale = np.maximum(1, abs(self.start) / _USUAL_INDEX)
        thickness = max(coherent_thicknesses(self.comparison.model(**self.arguments(self.start))), default=0)
        fringes = np.max(2 * thickness * scale / self.wavelength) * (_SURVEYED_N[1] - _SURVEYED_N[0])
        steps = int(np.clip(math.ceil(_STEPS_PER_FRINGE * fringes), *_STEPS_OF_N))
        grid = (np.linspace(*_SURVEYED_N, steps) + 1j * np.array(_SURVEYED_K)[:, None])[..., None] * scale
        chi_squared = np.array([self.summed(self._residuals(rows) ** 2) for rows in grid])
        chi_squared = np.nan_to_num(chi_squared, nan=np.inf, posinf=np.inf)
        return np.take_along_axis(grid, chi_squared.argmin(axis=0)[None], axis=0)[0], chi_squared.min(axis=0)

    def from_survey(self) -> Solution:
        """Rows of minima, from the dips of χ² on a grid of n and k. Some may coincide."""
        index, chi_squared = self._surveyed()
        padded = np.pad(chi_squared, ((1, 1), (0, 0)), constant_values=np.inf)
        is_dip = (chi_squared <= padded[:-2]) & (chi_squared < padded[2:])
        half = math.ceil(np.clip(is_dip.sum(axis=0).max(), _FEWEST_DIPS, _MOST_DIPS) / 2)
        deepest = np.argsort(np.where(is_dip, chi_squared, np.inf), axis=0)[:half]
        np.put_along_axis(is_dip, deepest, False, axis=0)
        nearest = np.argsort(np.where(is_dip, abs(index - self.start), np.inf), axis=0)[:half]
        return self.explored(np.take_along_axis(index, np.vstack([deepest, nearest]), axis=0))
