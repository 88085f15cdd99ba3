"""The way downhill from one start to a minimum of χ², and a test that it is a minimum.

χ² is the sum of the squared residuals r, and J is their Jacobian. An optimiser stops wherever its steps get
small, so also on a maximum or a saddle, such as a tilt of 0. Its answer is therefore tested by solving the
samples next to it, in each direction in which J does not rule out a lower χ².
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.approach import TOLERANCE, approach
from berreman.analysis.fitting.objective import Objective
from berreman.analysis.fitting.uncertainty import SINGULAR, principal_directions
from berreman.array_types import BoolArray, RealArray
from berreman.extras import require

_MOST_RESTARTS = 5
# The optimiser's steps shrink with the distance to a bound, so a start keeps this far from one.
_CLEARANCE = 1e-3
# A Gauss–Newton step is tried if J predicts that it lowers χ² by more than this share.
_PROMISING = 1e-4
# The multiples of a Gauss–Newton step that are tried, and those of a direction in which J sees no change.
_SHARES_OF_A_STEP = np.geomspace(1e-3, 1, 4)
_STEPS_WITHOUT_SLOPE = np.geomspace(1e-3, 100, 11)
_RANDOM_DIRECTIONS = 4
# A parameter sits on a bound if moving it there changes the residuals by less than this share of them.
_ON_A_BOUND = 1e-4


class Minimum(NamedTuple):
    """Where a descent ended: the `vector` of an `Objective`, with the `residuals` and `jacobian` there."""

    vector: RealArray
    residuals: RealArray
    jacobian: RealArray
    converged: bool

    @property
    def chi_squared(self) -> float:
        """The sum of the squared residuals."""
        return float(np.sum(self.residuals**2))


def on_bounds(objective: Objective, minimum: Minimum) -> tuple[BoolArray, BoolArray]:
    """Which entries sit on their lower bound, and which on their upper. No unit enters the test."""
    lengths = np.linalg.norm(minimum.jacobian, axis=0)
    unseen = _ON_A_BOUND * np.sqrt(minimum.chi_squared) + np.sqrt(objective.rounding)
    # Where the slope vanishes at a bound, it says nothing of the distance, which must then be small itself.
    reach = np.minimum(unseen / lengths, _CLEARANCE)
    low, high = objective.bounds
    return minimum.vector - low < reach, high - minimum.vector < reach


def _promising_step(objective: Objective, minimum: Minimum) -> RealArray | None:
    """The Gauss–Newton step of the entries that no bound holds back, if J predicts a gain from it."""
    on_lower, on_upper = on_bounds(objective, minimum)
    gradient = minimum.jacobian.T @ minimum.residuals
    lengths = np.linalg.norm(minimum.jacobian, axis=0)
    moves = (lengths > 0) & ~(on_lower & (gradient > 0)) & ~(on_upper & (gradient < 0))
    if not moves.any():
        return None
    step = np.zeros(len(moves))
    unit_columns = minimum.jacobian[:, moves] / lengths[moves]
    step[moves] = np.linalg.lstsq(unit_columns, -minimum.residuals, rcond=SINGULAR)[0] / lengths[moves]
    gain = np.sum((minimum.jacobian @ step) ** 2)
    return step if gain > _PROMISING * minimum.chi_squared + objective.rounding else None


def _directions_without_slope(jacobian: RealArray) -> Iterator[RealArray]:
    """Directions in which the residuals do not change to first order, each with a largest entry of 1."""
    lengths, singular_values, directions = principal_directions(jacobian)
    flat = directions[singular_values < SINGULAR] / np.where(lengths > 0, lengths, 1)
    if len(flat) > 1:
        # Some lead downhill only together, as a tilt of 0 and the azimuth of that tilt do.
        flat /= abs(flat).max(axis=1, keepdims=True)
        mixtures = np.random.default_rng(0).standard_cauchy((_RANDOM_DIRECTIONS * len(flat), len(flat)))
        flat = np.vstack([flat, mixtures @ flat])
    for direction in flat:
        yield direction / abs(direction).max()
        yield -direction / abs(direction).max()


def _lower_along(objective: Objective, minimum: Minimum, steps: RealArray) -> RealArray | None:
    """Take ever longer `steps`, one in each row, and return the bottom of the first dip of χ², if any."""
    lowest = minimum.chi_squared - objective.negligible(minimum.chi_squared)
    found = None
    for step in steps:
        trial = np.clip(minimum.vector + step, *objective.bounds)
        chi_squared = np.sum(objective.residuals(trial) ** 2)
        if chi_squared < lowest:
            lowest = chi_squared
            found = trial
        elif found is not None:
            break
    return found


def _lower_nearby(objective: Objective, minimum: Minimum) -> RealArray | None:
    """A vector with a lower χ², which proves that this is no minimum; None if none is found."""
    lines = [np.outer(_STEPS_WITHOUT_SLOPE, one) for one in _directions_without_slope(minimum.jacobian)]
    step = _promising_step(objective, minimum)
    if step is not None:
        lines.insert(0, np.outer(_SHARES_OF_A_STEP, step))
    for steps in lines:
        lower = _lower_along(objective, minimum, steps)
        if lower is not None:
            return lower
    return None


def _optimised(objective: Objective, start: RealArray, max_evaluations: int) -> Minimum:
    """Where the quick steps end. At a bound, or where they fail, SciPy's trust-region method goes on."""
    low, high = objective.bounds
    clearance = _CLEARANCE * np.minimum(1, high - low)
    inside = np.clip(start, low + clearance, high - clearance)
    if np.isfinite(objective.residuals(inside)).all():
        box = low + clearance, high - clearance
        start, trials, has_arrived = approach(objective, inside, box, max_evaluations)
        if has_arrived or trials >= max_evaluations:
            return Minimum(start, objective.residuals(start), objective.jacobian(start), has_arrived)
        max_evaluations -= trials
    if not np.any(objective.jacobian(start).T @ objective.residuals(start)):
        # With no slope at all, the optimiser would divide by 0 until its evaluations run out.
        return Minimum(start, objective.residuals(start), objective.jacobian(start), True)
    end = require("scipy.optimize", "A fit").least_squares(
        objective.residuals,
        start,
        objective.jacobian,
        objective.bounds,
        x_scale="jac",
        ftol=TOLERANCE,
        xtol=TOLERANCE,
        gtol=None,
        max_nfev=max_evaluations,
    )
    return Minimum(end.x, end.fun, end.jac, bool(end.status > 0))


def descend(objective: Objective, start: RealArray, max_evaluations: int) -> Minimum:
    """The minimum that lies downhill from the vector `start`. It has `converged` if it passed the test."""
    for _ in range(_MOST_RESTARTS + 1):
        minimum = _optimised(objective, start, max_evaluations)
        lower = _lower_nearby(objective, minimum) if minimum.converged else None
        if lower is None:
            return minimum
        start = lower
    return minimum._replace(converged=False)


def warnings_of_descent(objective: Objective, minimum: Minimum) -> list[str]:
    """Sentences that say where the descent was stopped by something other than a minimum or a bound."""
    warnings = []
    if not minimum.converged:
        warnings.append(
            f"The fit did not converge in {objective.evaluations} evaluations; raise max_evaluations, or "
            "start closer."
        )
    step = None if warnings or np.any(on_bounds(objective, minimum)) else _promising_step(objective, minimum)
    if step is not None:
        beyond = np.clip(minimum.vector + _SHARES_OF_A_STEP[0] * step, *objective.bounds)
        if not np.isfinite(objective.residuals(beyond)).all():
            warnings.append(
                "The fit stopped at the edge of the samples that can exist, such as at a thickness of 0; "
                "give bounds."
            )
    return warnings
