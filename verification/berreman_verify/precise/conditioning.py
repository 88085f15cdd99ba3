"""How far an answer may be off: no solver in double precision can beat the rounding of its inputs."""

from collections.abc import Iterable

import numpy as np

from berreman.layers.stack import Stack
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.solution import PreciseResult

# The error that any solver is allowed: absolute, or relative where a number is over 1.
TOLERANCE = 1e-10
# A solver may lose this many times the effect of rounding its inputs.
ROUNDINGS = 200
# Conditioning can excuse no more than this; past it a verdict is inconclusive.
LARGEST_EXCUSE = 1e-6
# The digits of a precise answer against which a double is judged.
DIGITS = 17
# In how many random ways the inputs are moved.
_TRIALS = 3


def distance(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest difference where `expected` is defined, relative to its size if that is over 1."""
    found = np.asarray(found)
    expected = np.asarray(expected)
    if found.shape != expected.shape:
        return np.inf
    defined = ~np.isnan(expected)
    with np.errstate(all="ignore"):
        size = np.max(abs(expected), where=defined, initial=1)
        error = np.max(abs(found - expected), where=defined, initial=0) / size
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))


def precise_quantity(result: PreciseResult, name: str, stack: Stack) -> np.ndarray:
    """A quantity in double precision; "E_exit" is E at the top of the substrate."""
    return result.to_numpy("E", float(stack.interfaces[-1])) if name == "E_exit" else result.to_numpy(name)


def jittered(point: Point) -> list[Point]:
    """The point with every input moved by one rounding, in a few ways."""
    return [point._replace(jitter=seed) for seed in range(_TRIALS)]


def rounding_effect(point: Point, names: Iterable[str], digits: int = DIGITS) -> dict[str, float]:
    """How much each quantity moves when every input moves by one rounding."""
    exact, *moved = (PreciseResult(one, digits) for one in (point, *jittered(point)))
    effects = {}
    for name in names:
        expected, *trials = (
            precise_quantity(result, name, point.problem.stack) for result in (exact, *moved)
        )
        # A rounding that crosses the light line leaves power undefined, not moved.
        effects[name] = max(
            distance(np.where(np.isnan(found), expected, found), expected) for found in trials
        )
    return effects
