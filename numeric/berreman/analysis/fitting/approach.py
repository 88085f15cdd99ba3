"""The quick way to a minimum of χ² that lies clear of all bounds, in few steps that cost little each.

χ² is the sum of the squared residuals r, and J is their Jacobian. Each step is the best one within a *trust
radius* on a quadratic model of χ². Three things save work over a plain Gauss–Newton method:

- J comes from differences in one solve while the minimum is far. Only the exact J can end the descent.
- A step that leaves a curved valley is bent back, by the part of its residuals that J did not foresee.
- Where the model cannot meet the data, JᵀJ is not the curvature of χ². The rest is learnt from the steps, as
  in Dennis, Gay and Welsch, ACM Trans. Math. Softw. 7, 348 (1981).
"""

from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.batches import Batches
from berreman.analysis.fitting.objective import Objective
from berreman.array_types import RealArray

# The minimum is reached if a step can lower χ², or change the vector, by no more than this share.
TOLERANCE = 1e-11
# The exact J confirms a minimum that differences have found if it promises no more than this.
_CONFIRMED = 1e-10
# It takes over if a step fails that promised less than this share of χ².
_NEAR = 1e-6
# Differences are cheaper than the exact J up to this many entries, in one solve and in one solve each.
_MOST_IN_ONE_SOLVE = 16
_MOST_ONE_BY_ONE = 4
# A slope under this share of the full scale of the residuals is lost in the rounding of a difference.
_LEAST_ROUGH_SLOPE = 1e-6
# What may be added to the curvature, whose diagonal is at most 1, so that a step fits the radius.
_DAMPINGS = np.geomspace(1e-9, 1e9, 217)
# The shares of the promised gain from which a step is taken, keeps the radius, and widens it.
_ACCEPTED = 0.01
_FAIR = 0.25
_GOOD = 0.75
_MOST_BENDS = 2
_MOST_FAILURES = 8


class Approach(NamedTuple):
    """Where the steps ended, how many `trials` they took, and whether the exact J shows a minimum there."""

    vector: RealArray
    trials: int
    has_arrived: bool


class _Quadratic:
    """χ² near a vector, less its value there: 2 `gradient` · step + step · `curvature` · step.

    Steps are measured by how far they move the residuals, with `lengths` for the columns of J. An entry of
    length 0 stays where it is.
    """

    def __init__(self, gradient: RealArray, curvature: RealArray, lengths: RealArray) -> None:
        self.gradient = gradient
        self.curvature = curvature
        self.lengths = lengths
        inverse = 1 / np.where(lengths > 0, lengths, np.inf)
        self._values, axes = np.linalg.eigh(curvature * np.outer(inverse, inverse))
        self._axes = axes * inverse[:, None]

    @property
    def is_convex(self) -> bool:
        return bool(self._values[0] > -_DAMPINGS[0] / 2)

    def damping_for(self, radius: float) -> float:
        """The least damping with which the step is no longer than `radius`."""
        sizes = np.linalg.norm(self.gradient @ self._axes / (self._values + _DAMPINGS[:, None]), axis=1)
        return float(np.min(_DAMPINGS, where=sizes <= radius, initial=_DAMPINGS[-1]))

    def step(self, gradient: RealArray, damping: float) -> RealArray:
        return -self._axes @ (gradient @ self._axes / (self._values + damping))

    def gain(self, step: RealArray) -> float:
        return float(-step @ (2 * self.gradient + self.curvature @ step))

    def size(self, step: RealArray) -> float:
        return float(np.linalg.norm(self.lengths * step))


def _learnt(rest: RealArray, step: RealArray, of_gradient: RealArray, of_jacobian: RealArray) -> RealArray:
    """The `rest` of the curvature, changed as little as it must be to explain a step.

    The step changed Jᵀr by `of_gradient`, and `of_jacobian` is the part of that which the change of J made.
    """
    along = float(step @ of_gradient)
    if along <= 0:
        return rest
    expected = float(step @ rest @ step)
    if expected:
        # It shrinks with the residuals.
        rest = rest * min(1.0, abs(float(step @ of_jacobian) / expected))
    miss = of_jacobian - rest @ step
    direction = of_gradient / along
    mixed = np.outer(miss, direction)
    return rest + mixed + mixed.T - (miss @ step) * np.outer(direction, direction)


def _batches_if_cheaper(objective: Objective, vector: RealArray) -> Batches | None:
    """What takes differences near a vector, or None if the exact J costs less."""
    if len(vector) > _MOST_IN_ONE_SOLVE:
        return None
    batches = Batches.near(objective, vector)
    return batches if np.sum(~batches.takes_arrays) <= _MOST_ONE_BY_ONE else None


def _rough_slopes(batches: Batches, vector: RealArray) -> RealArray:
    """J by differences, with 0 in the columns that are too faint for that."""
    jacobian = batches.jacobian(vector)
    least = _LEAST_ROUGH_SLOPE * np.linalg.norm(batches.objective.full_scale)
    return jacobian * (np.linalg.norm(jacobian, axis=0) > least)


class _Descent:
    """The state of a descent within the box from `low` to `high`."""

    def __init__(self, objective: Objective, start: RealArray, low: RealArray, high: RealArray) -> None:
        self._objective = objective
        self._low = low
        self._high = high
        self.vector = start
        self.trials = 1
        self._batches = _batches_if_cheaper(objective, start)
        self._residuals = objective.residuals(start)
        self._jacobian = self._slopes()
        self._lengths = np.linalg.norm(self._jacobian, axis=0)
        self._radius = float(np.linalg.norm(self._lengths * np.maximum(abs(start), 1)))
        self._rest = np.zeros((len(start), len(start)))
        self._uses_rest = False

    def _slopes(self) -> RealArray:
        if self._batches is None:
            return self._objective.jacobian(self.vector)
        return _rough_slopes(self._batches, self.vector)

    def _quadratic(self) -> _Quadratic:
        gradient = self._residuals @ self._jacobian
        now = np.linalg.norm(self._jacobian, axis=0)
        self._lengths = np.maximum(self._lengths, now)
        is_held = np.where(gradient > 0, self.vector <= self._low, self.vector >= self._high)
        lengths = np.where(is_held | (now == 0), 0, self._lengths)
        normal = self._jacobian.T @ self._jacobian
        if self._uses_rest and (whole := _Quadratic(gradient, normal + self._rest, lengths)).is_convex:
            return whole
        return _Quadratic(gradient, normal, lengths)

    def _tried(self, step: RealArray) -> tuple[RealArray, RealArray, float]:
        """Where a step leads within the box, the residuals there, and by how much χ² is lower."""
        self.trials += 1
        vector = np.clip(self.vector + step, self._low, self._high)
        residuals = self._objective.residuals(vector)
        return vector, residuals, float(self._residuals @ self._residuals - residuals @ residuals)

    def _step(self, model: _Quadratic) -> bool:
        """Try the best step within the radius, and adapt that. It says whether the step was taken."""
        damping = model.damping_for(self._radius)
        straight = model.step(model.gradient, damping)
        vector, residuals, gain = self._tried(straight)
        promised = model.gain(vector - self.vector)
        for _ in range(_MOST_BENDS):
            if not gain < _GOOD * promised:
                break
            unforeseen = residuals - self._residuals - self._jacobian @ (vector - self.vector)
            bend = model.step(unforeseen @ self._jacobian, damping)
            if model.size(bend) > _GOOD * model.size(straight):
                break
            bent = self._tried(straight + bend)
            if not bent[2] > gain:
                break
            vector, residuals, gain = bent
        share = gain / promised if promised > 0 else 0.0
        if not share > _FAIR:
            self._radius = model.size(straight) / 4
        elif share > _GOOD:
            self._radius = max(self._radius, 2 * model.size(straight))
        if not share > _ACCEPTED:
            return False
        self._move(vector, residuals, gain)
        return True

    def _move(self, vector: RealArray, residuals: RealArray, gain: float) -> None:
        step = vector - self.vector
        before = self._residuals
        slopes_before = self._jacobian
        self.vector = vector
        self._residuals = residuals
        self._jacobian = self._slopes()
        # The rest is used if it would have foreseen this gain better.
        linear = before + slopes_before @ step
        surprise = gain - (before @ before - linear @ linear)
        is_better = abs(surprise + step @ self._rest @ step) < abs(surprise)
        self._uses_rest = bool(is_better and gain < _FAIR * (before @ before))
        gradient = residuals @ self._jacobian
        self._rest = _learnt(
            self._rest, step, gradient - before @ slopes_before, gradient - residuals @ slopes_before
        )

    def run(self, most_trials: int) -> bool:
        """Descend as far as this method can, and say whether that is to a minimum clear of the box's edge."""
        failures = 0
        while self.trials < most_trials and failures < _MOST_FAILURES:
            model = self._quadratic()
            whole = model.step(model.gradient, _DAMPINGS[0])
            chi_squared = self._residuals @ self._residuals
            is_exact = self._batches is None
            is_done = model.gain(whole) <= (_CONFIRMED if is_exact else TOLERANCE) * chi_squared
            is_done |= np.linalg.norm(whole) <= TOLERANCE * np.linalg.norm(self.vector)
            if is_done and is_exact:
                return bool(np.all((self._low < self.vector) & (self.vector < self._high)))
            is_stuck = failures and model.gain(whole) < _NEAR * chi_squared + self._objective.rounding
            if not is_exact and (is_done or is_stuck):
                self._batches = None
                self._jacobian = self._slopes()
            else:
                failures = 0 if self._step(model) else failures + 1
        return False


def choose_units(objective: Objective) -> None:
    """Have the objective take its units from its slopes, unless differences show that all of them will do."""
    batches = _batches_if_cheaper(objective, objective.start) if objective.start.all() else None
    if batches is None or not _rough_slopes(batches, objective.start).any(axis=0).all():
        objective.scale_by_slopes()


def approach(
    objective: Objective, start: RealArray, box: tuple[RealArray, RealArray], most_trials: int
) -> Approach:
    """Descend from `start` within `box`, a pair of vectors, until about `most_trials` samples were tried."""
    descent = _Descent(objective, start, *box)
    has_arrived = descent.run(most_trials)
    return Approach(descent.vector, descent.trials, has_arrived)
