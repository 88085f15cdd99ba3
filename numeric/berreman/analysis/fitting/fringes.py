"""Other fringes of a thickness that might fit better."""

import itertools
import math
from contextlib import suppress
from typing import Any

import numpy as np

from berreman.analysis.fitting.objective import Objective

# Trial thicknesses in one wavelength: three to a fringe at an index of 4.
_PER_WAVELENGTH, _MOST_TRIALS, _WAVELENGTHS = 24, 20_000, 40
_CANDIDATES, _WORTH_TRYING = 4, 4.0


def _thickness_rate(objective: Objective, vector: np.ndarray, at: int) -> float:
    """By how many metres the layers grow for a unit of this entry."""
    moved = vector.copy()
    moved[at] += (step := 1e-4 if vector[at] + 1e-4 <= objective.bounds[1][at] else -1e-4)
    before, after = (objective.stacks(one) for one in (vector, moved))
    rates = (
        abs(new.extent - old.extent)
        for pair in zip(before, after, strict=True)
        for old, new in zip(*(stack.layers for stack in pair), strict=True)
        if not old.incoherent_medium
    )
    return float(max(rates, default=0.0)) / abs(step)


def _scanned(objective: Objective, vector: np.ndarray, at: int, trials: np.ndarray) -> np.ndarray:
    """χ² for each trial: in one solve, if the model takes an array."""
    vectors = np.where(np.arange(len(vector))[:, None] == at, trials, vector[:, None])
    with suppress(TypeError, ValueError):
        entries: Any = [row[:, None] if i == at else vector[i] for i, row in enumerate(vectors)]
        return np.broadcast_to(
            (objective.residuals_of(objective.solved(entries)) ** 2).sum(axis=-1), trials.shape
        )
    return np.array([np.sum(objective.residuals(column) ** 2) for column in vectors.T])


def other_fringes(objective: Objective, best: np.ndarray) -> list[np.ndarray]:
    """Starts from scanning each thickness that has two bounds, with the other parameters as found and as
    given."""
    (low, high), found = objective.bounds, []
    rates = {
        at: _thickness_rate(objective, best, at) for at in np.flatnonzero(np.isfinite(high - low)).tolist()
    }
    if not any(rates.values()):
        return []
    rough = Objective([one.thinned(_WAVELENGTHS) for one in objective.comparisons], objective.parameters)
    level, shortest = (
        np.sum(rough.residuals(best) ** 2),
        min(one.wavelength.min() for one in rough.comparisons),
    )
    for (at, rate), others in itertools.product(rates.items(), (best, objective.start)):
        if not rate:
            continue
        count = min(_MOST_TRIALS, 3 + math.ceil((high[at] - low[at]) * rate / shortest * _PER_WAVELENGTH))
        trials = np.linspace(low[at], high[at], count)
        costs = np.nan_to_num(_scanned(rough, others, at, trials), nan=np.inf)
        padded = np.pad(costs, 1, constant_values=np.inf)
        is_other = abs(trials - best[at]) * rate > shortest / _PER_WAVELENGTH
        for dip in np.flatnonzero(
            (costs <= padded[:-2]) & (costs < padded[2:]) & (costs < _WORTH_TRYING * level) & is_other
        ):
            found.append((costs[dip], np.where(np.arange(len(best)) == at, trials[dip], others)))
    return [start for _, start in sorted(found, key=lambda entry: entry[0])[:_CANDIDATES]]
