"""How far an answer may be off: no solver in double precision can beat the rounding of its inputs."""

from collections.abc import Iterable

import numpy as np

from berreman_verify.precise.sample import Point
from berreman_verify.precise.solution import PreciseResult, point_of

TOLERANCE = 1e-10
# A solver may lose this many times the effect of rounding its inputs.
ROUNDINGS = 200
DIGITS = 17
_TRIALS = 3


def distance(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest difference where `expected` is defined, relative to its size if that is over 1."""
    found, expected = np.asarray(found), np.asarray(expected)
    if found.shape != expected.shape:
        return np.inf
    defined = ~np.isnan(expected)
    with np.errstate(all="ignore"):
        error = np.max(abs(found - expected), where=defined, initial=0) / np.max(
            abs(expected), where=defined, initial=1
        )
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))


def precise_quantity(result: PreciseResult, name: str) -> np.ndarray:
    """A quantity of the precise path, or one that follows from them, in double precision."""
    if name == "R":
        return abs(result.to_numpy("r")) ** 2 + 0 * result.to_numpy("reflectance")
    if name == "E_exit":
        problem = point_of(result).problem
        return np.array(result.fields(float(problem.stack.interfaces[..., -1])).E.tolist(), complex)
    return result.to_numpy(name)


def rounding_effect(point: Point, names: Iterable[str], digits: int = DIGITS) -> dict[str, float]:
    """How much each quantity moves when every input moves by one rounding."""
    exact, *moved = (PreciseResult(point._replace(jitter=seed), digits) for seed in (None, *range(_TRIALS)))
    effects = {}
    for name in names:
        expected = precise_quantity(exact, name)
        # A rounding that crosses the light line leaves power undefined, not moved.
        trials = (
            np.where(np.isnan(found := precise_quantity(other, name)), expected, found) for other in moved
        )
        effects[name] = max(distance(found, expected) for found in trials)
    return effects
