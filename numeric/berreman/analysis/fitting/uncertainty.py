"""The errors and correlations of fitted parameters, from the Jacobian J of the residuals at the minimum.

If each residual has a standard deviation of 1, the covariance of the parameters is the inverse of JᵀJ.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray

# With the columns of J scaled to length 1, a singular value under this counts as 0.
SINGULAR = 1e-7
# A parameter with more than this part in a direction of singular value 0 is not fixed by the data.
_PART_IN_NULL_SPACE = 1e-4
# A correlation past this is worth a note.
HIGH_CORRELATION = 0.995
_MOST_PAIRS_NAMED = 3


class Uncertainty(NamedTuple):
    """The standard `errors` of the parameters, and the matrix of `correlation`.

    `warnings` name the parameters that the data do not fix at all, whose errors are infinite. `notes` name
    those that the data barely tell apart.
    """

    errors: RealArray
    correlation: RealArray
    warnings: list[str]
    notes: list[str]


def principal_directions(jacobian: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """The lengths of J's columns; and with those scaled to 1, its singular values and a row for each."""
    lengths = np.linalg.norm(jacobian, axis=0)
    unit_columns = jacobian / np.where(lengths > 0, lengths, 1)
    # Rows of zeros give every parameter a singular value, also if there are fewer residuals.
    padded = np.vstack([unit_columns, np.zeros((len(lengths), len(lengths)))])
    _, singular_values, directions = np.linalg.svd(padded, full_matrices=False)
    return lengths, singular_values, directions


def leverages_of(jacobian: RealArray) -> RealArray:
    """Each residual's share in fixing the parameters, from 0 to 1: the freedom that it loses."""
    lengths = np.linalg.norm(jacobian, axis=0)
    return np.sum(np.linalg.qr(jacobian[:, lengths > 0] / lengths[lengths > 0])[0] ** 2, axis=1)


def uncertainty_of(jacobian: RealArray, names: Sequence[str], noise: RealArray | None = None) -> Uncertainty:
    """What follows from a Jacobian of shape (residuals, parameters), whose parameters have these `names`.

    `noise` has the standard deviation of each residual, if those are not 1.
    """
    lengths, singular_values, directions = principal_directions(jacobian)
    covariance = (directions.T / np.maximum(singular_values, SINGULAR) ** 2) @ directions
    if noise is not None and noise.any():
        # A change of the residuals moves the parameters by (JᵀJ)⁻¹Jᵀ times itself.
        is_fixed = singular_values >= SINGULAR
        fixed = directions[is_fixed] / singular_values[is_fixed, None]
        moves = fixed.T @ (jacobian / np.where(lengths > 0, lengths, 1) @ fixed.T).T * noise
        unfixed = directions[~is_fixed] * noise.max() / SINGULAR
        covariance = moves @ moves.T + unfixed.T @ unfixed
    deviations = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(deviations, deviations)
    is_unfixed = np.linalg.norm(directions[singular_values < SINGULAR], axis=0) > _PART_IN_NULL_SPACE
    warnings = [
        f"The data do not depend on {names[i]} here, at least not to first order."
        for i in np.flatnonzero(lengths == 0).tolist()
    ]
    confounded = [names[i] for i in np.flatnonzero(is_unfixed & (lengths > 0)).tolist()]
    if confounded:
        warnings.append(
            f"The data cannot tell {' and '.join(confounded)} apart; fix one, or add other measurements."
        )
    notes = [
        f"The data barely tell {names[i]} and {names[j]} apart: their correlation is "
        f"{correlation[i, j]:+.4f}."
        for i, j in combinations(range(len(names)), 2)
        if abs(correlation[i, j]) > HIGH_CORRELATION and not (is_unfixed[i] or is_unfixed[j])
    ]
    if len(notes) > _MOST_PAIRS_NAMED:
        notes[_MOST_PAIRS_NAMED:] = [
            f"So it is with {len(notes) - _MOST_PAIRS_NAMED} more pairs; see `correlation`."
        ]
    errors = np.where(is_unfixed, np.inf, deviations / np.where(lengths > 0, lengths, 1))
    return Uncertainty(errors, correlation, warnings, notes)
