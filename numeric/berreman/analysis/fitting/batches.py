"""χ² for thousands of trial vectors at once, and their descent side by side.

One solve over an array of samples costs far less than as many single solves. So the model is called with
arrays for those parameters for which that gives the same answer as plain numbers do.
"""

import numpy as np

from berreman.analysis.fitting.objective import Objective
from berreman.array_types import BoolArray, RealArray

# One solve takes no more points than this, which bounds its memory.
POINTS_IN_A_SOLVE = 2**15
# The step of the differences that give the Jacobian, as a share of the entry.
_DIFFERENCE_STEP = 1e-6
# That for a single vector, whose descent goes on to the last digits; and that which tests a model on arrays.
_FINE_STEP = 3e-8
_NEARBY = 4e-4
# The call with arrays must match plain calls to this share of the data's full scale. Graded layers are cut
# into steps by their worst case, so it does not match to rounding.
AGREEMENT = 1e-4
# A descent has arrived when a step lowers χ² by less than this share, or when its damping passes this.
_ARRIVED = 1e-4
_MOST_DAMPING = 1e4
# One whose χ² is this many times the least is given up sooner: when a whole step gains less than this share.
_HOPELESS = 10
_TOO_SLOW = 1e-2
_FIRST_DAMPING = 1e-2
_ALL = slice(None)


class Batches:
    """An `Objective` for many vectors, one in each row.

    `takes_arrays` says for each entry whether the models can be given an array for it. That is found out at
    the `examples`, which are a few vectors whose entries all differ, unless it is `known`.
    """

    def __init__(self, objective: Objective, examples: RealArray, known: BoolArray | None = None) -> None:
        self.objective = objective
        self.points = sum(len(one.wavelength) for one in objective.comparisons)
        self.takes_arrays = self._taking_arrays(examples) if known is None else known

    def _taking_arrays(self, examples: RealArray) -> BoolArray:
        every = np.ones(examples.shape[1], bool)
        if self._matches_plain_calls(examples, every):
            return every
        found = np.array([self._matches_plain_calls(examples, entry) for entry in np.diag(every)])
        return found if found.sum() < 2 or self._matches_plain_calls(examples, found) else ~every

    @classmethod
    def near(cls, objective: Objective, vector: RealArray) -> "Batches":
        """The batches for differences at a possible sample. An objective's models are tested only once."""
        beside = vector + _steps_within(objective, vector, _NEARBY * np.linspace(1, 2, len(vector)))
        batches = cls(objective, np.array([vector, beside]), objective.takes_arrays)
        objective.takes_arrays = batches.takes_arrays
        return batches

    def _in_one_solve(self, vectors: RealArray, as_arrays: BoolArray) -> RealArray:
        """The residuals of vectors that differ only in the entries `as_arrays`."""
        entries = [
            column[:, None] if is_array else column[0]
            for column, is_array in zip(vectors.T, as_arrays, strict=True)
        ]
        pairs = zip(self.objective.comparisons, self.objective.solved(entries), strict=True)
        # A model that takes none of these entries gives one row for all.
        parts = [
            np.broadcast_to(one.residuals(result), (len(vectors), len(one.point_of_residual)))
            for one, result in pairs
        ]
        return np.concatenate(parts, axis=-1)

    def _one_by_one(self, vectors: RealArray) -> RealArray:
        return np.array([self.objective.residuals(vector) for vector in vectors])

    def _matches_plain_calls(self, examples: RealArray, as_arrays: BoolArray) -> bool:
        vectors = np.where(as_arrays, examples, examples[0])
        try:
            together = self._in_one_solve(vectors, as_arrays)
        except Exception:
            # A function that was written for plain numbers can fail on arrays in any way.
            return False
        tolerance = AGREEMENT * self.objective.full_scale
        return np.allclose(together, self._one_by_one(vectors), rtol=0, atol=tolerance, equal_nan=True)

    def _of_group(self, vectors: RealArray) -> RealArray:
        """As `_in_one_solve`, but with NaN for the samples that cannot exist, which would spoil the rest."""
        if len(vectors) == 1:
            return self._one_by_one(vectors)
        try:
            return self._in_one_solve(vectors, self.takes_arrays)
        except (ValueError, ArithmeticError):
            exists = np.array([self.objective.exists(vector) for vector in vectors])
        residuals = np.full((len(vectors), len(self.objective.full_scale)), np.nan)
        if exists.all():
            # The fault shows only in the solve, so halving must find it.
            return np.concatenate([self._of_group(half) for half in np.array_split(vectors, 2)])
        if exists.any():
            residuals[exists] = self._of_group(vectors[exists])
        return residuals

    def residuals(self, vectors: RealArray) -> RealArray:
        """The residuals of each vector, of shape (vectors, residuals); NaN for an impossible sample."""
        residuals = np.empty((len(vectors), len(self.objective.full_scale)))
        group_of_row = np.zeros(len(vectors), int)
        if not self.takes_arrays.all():
            group_of_row = np.unique(vectors[:, ~self.takes_arrays], axis=0, return_inverse=True)[1].ravel()
        rows_in_a_solve = max(1, POINTS_IN_A_SOLVE // self.points)
        for group in np.unique(group_of_row):
            rows = np.flatnonzero(group_of_row == group)
            for first in range(0, len(rows), rows_in_a_solve):
                part = rows[first : first + rows_in_a_solve]
                residuals[part] = self._of_group(vectors[part])
        return residuals

    def chi_squared(self, vectors: RealArray) -> RealArray:
        """χ² of each vector; infinite for an impossible sample."""
        pieces = np.array_split(vectors, 1 + len(vectors) * self.points // (8 * POINTS_IN_A_SOLVE))
        return np.concatenate([_sum_of_squares(self.residuals(piece)) for piece in pieces])

    def _jacobians(
        self, vectors: RealArray, residuals: RealArray, wanted: BoolArray | slice = _ALL
    ) -> RealArray:
        """By forward differences, of shape (vectors, wanted entries, residuals)."""
        entries = vectors.shape[1]
        steps = _steps_within(self.objective, vectors, _DIFFERENCE_STEP)
        moved = vectors[:, None] + steps[:, None] * np.eye(entries)[wanted]
        changed = self.residuals(moved.reshape(-1, entries)).reshape(*moved.shape[:2], -1)
        return np.nan_to_num((changed - residuals[:, None]) / steps[:, wanted, None], posinf=0, neginf=0)

    def jacobian(self, vector: RealArray) -> RealArray:
        """The slopes of the residuals at one vector by forward differences, (residuals, entries)."""
        residuals = self.objective.residuals(vector)
        steps = _steps_within(self.objective, vector, _FINE_STEP)
        moved = vector + np.diag(steps)
        # A graded layer is cut alike for all of them and for the vector, unless it is on the verge.
        changed = self.residuals(moved)
        return np.nan_to_num((changed - residuals).T / steps, posinf=0, neginf=0)

    def with_best_scales(self, vectors: RealArray) -> RealArray:
        """These vectors, each with the scales and offsets that suit it best. One linear step finds those."""
        is_linear = self.objective.is_linear
        if not is_linear.any():
            return vectors
        found = vectors.copy()
        for rows in np.array_split(
            np.arange(len(found)), 1 + len(found) * self.points // (8 * POINTS_IN_A_SOLVE)
        ):
            residuals = self.residuals(vectors[rows])
            jacobians = self._jacobians(vectors[rows], residuals, is_linear)
            unbounded = np.zeros(jacobians.shape[:2], bool)
            damping = np.full(len(rows), 1e-9)
            step = _damped_steps(jacobians, np.nan_to_num(residuals), damping, unbounded, unbounded)
            found[np.ix_(rows, is_linear)] += step
        return np.clip(found, *self.objective.bounds)

    def descend(self, starts: RealArray, iterations: int) -> tuple[RealArray, RealArray]:
        """Take steps of Levenberg and Marquardt's method from each start; return the ends and their χ²."""
        low, high = self.objective.bounds
        vectors = starts.copy()
        residuals = self.residuals(vectors)
        chi_squared = _sum_of_squares(residuals)
        jacobians = np.zeros((*vectors.shape, residuals.shape[1]))
        damping = np.full(len(vectors), _FIRST_DAMPING)
        is_active = np.isfinite(chi_squared)
        has_moved = is_active.copy()
        for _ in range(iterations):
            rows = np.flatnonzero(is_active)
            if not len(rows):
                break
            stale = is_active & has_moved
            if stale.any():
                jacobians[stale] = self._jacobians(vectors[stale], residuals[stale])
            here = vectors[rows]
            step = _damped_steps(jacobians[rows], residuals[rows], damping[rows], here <= low, here >= high)
            trials = np.clip(here + step, low, high)
            trial_residuals = self.residuals(trials)
            gain = chi_squared[rows] - _sum_of_squares(trial_residuals)
            is_better = gain > 0
            has_moved[rows] = is_better
            damping[rows] = np.maximum(damping[rows] * np.where(is_better, 0.1, 10), 1e-12)
            is_behind = (chi_squared[rows] > _HOPELESS * chi_squared.min()) & (damping[rows] < _FIRST_DAMPING)
            least_gain = np.where(is_behind, _TOO_SLOW, _ARRIVED) * chi_squared[rows]
            is_slow = gain < least_gain + self.objective.rounding
            is_active[rows] = np.where(is_better, ~is_slow, damping[rows] < _MOST_DAMPING)
            improved = rows[is_better]
            vectors[improved] = trials[is_better]
            residuals[improved] = trial_residuals[is_better]
            chi_squared[improved] = _sum_of_squares(trial_residuals[is_better])
        return vectors, chi_squared


def _steps_within(objective: Objective, vectors: RealArray, shares: RealArray | float) -> RealArray:
    """A step for each entry that is this share of it, or of 1, and goes down if a bound is in its way."""
    steps = shares * np.maximum(abs(vectors), 1)
    return np.where(vectors + steps > objective.bounds[1], -steps, steps)


def _sum_of_squares(residuals: RealArray) -> RealArray:
    return np.nan_to_num(np.sum(residuals**2, axis=-1), nan=np.inf, posinf=np.inf)


def _damped_steps(
    jacobians: RealArray, residuals: RealArray, damping: RealArray, on_lower: BoolArray, on_upper: BoolArray
) -> RealArray:
    """Solve (JᵀJ + damping · diag JᵀJ) step = −Jᵀr for each row. Entries that press on a bound stay."""
    gradient = np.einsum("ver,vr->ve", jacobians, residuals)
    lengths = np.linalg.norm(jacobians, axis=-1)
    stays = (lengths == 0) | (on_lower & (gradient > 0)) | (on_upper & (gradient < 0))
    lengths = np.where(stays, np.inf, lengths)
    unit = jacobians / lengths[..., None]
    normal = unit @ unit.swapaxes(1, 2) + damping[:, None, None] * np.eye(lengths.shape[1])
    return np.nan_to_num(-np.linalg.solve(normal, (gradient / lengths)[..., None])[..., 0] / lengths)
