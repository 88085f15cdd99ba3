"""Which two waves of a half-space with gain are the forward ones.

A loss s is added to the diagonals of ε and μ, which makes the medium passive. The forward waves are what the
forward waves of that medium become as s falls to 0. Their q, the eigenvalues of Berreman's matrix, are
followed in steps that are short wherever a forward and a backward one come close. Arrays are flat, over n
points.
"""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from berreman.errors import AccuracyWarning, warn

# A step under this share of the whole way means that a forward and a backward wave meet.
_SHORTEST_STEP = 1e-10
# After that, the rest of the way is taken blindly in steps of this share.
_BLIND_STEP = 1 / 64
_PERMUTATIONS = np.array(list(permutations(range(4))))


def _matched(roots: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The roots (n, 4) in the order of the nearest ones `before`."""
    distance = abs(roots[:, _PERMUTATIONS] - before[:, None, :]).sum(axis=-1)
    return np.take_along_axis(roots, _PERMUTATIONS[distance.argmin(axis=-1)], axis=-1)


def _gaps(roots: np.ndarray) -> np.ndarray:
    """How far each root (n, 4) lies from those of the other pair."""
    across = abs(roots[:, :2, None] - roots[:, None, 2:])
    return np.concatenate([across.min(axis=2), across.min(axis=1)], axis=-1)


def followed_into_gain(
    roots_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    passive_roots: np.ndarray,
    gain: np.ndarray,
    normal_block: np.ndarray,
) -> np.ndarray:
    """The q (n, 4) of the medium itself, forward pair first, from those with the loss `gain` (n,) added.

    `roots_at(mask, loss)` gives the q at the masked points in any order. `normal_block` (n, 2, 2) is
    [[ε_zz, ρ₁_zz], [ρ₂_zz, μ_zz]]. Where the loss makes it singular q has a pole, round which waves can swap.
    """
    roots = passive_roots.copy()
    poles = np.linalg.eigvals(normal_block)
    loss = gain.astype(float)
    step = loss.copy()
    is_blind = np.zeros(len(loss), bool)
    is_doubtful = is_blind.copy()
    while (active := loss > 0).any():
        step = np.minimum(step, abs(poles + 1j * loss[:, None]).min(axis=-1) / 4)
        is_stuck = active & ~is_blind & (step < _SHORTEST_STEP * gain)
        # Waves that meet at the very end of the way are one wave, and either will do.
        is_doubtful |= is_stuck & (loss > 100 * _SHORTEST_STEP * gain)
        is_blind |= is_stuck
        step = np.minimum(np.where(is_blind, _BLIND_STEP * gain, step), loss)
        before = roots[active]
        after = _matched(roots_at(active, (loss - step)[active]), before)
        is_safe = (4 * abs(after - before) < np.minimum(_gaps(before), _gaps(after))).all(axis=-1)
        is_taken = active.copy()
        is_taken[active] = is_safe | is_blind[active]
        roots[is_taken] = after[is_taken[active]]
        loss = np.where(is_taken, loss - step, loss)
        step = np.where(is_taken, 1.5 * step, step / 3)
    if is_doubtful.any():
        warn(
            "As the gain of a half-space is turned up, a forward and a backward wave meet, so either may "
            "count as the forward one. Change the real part of its eps, or the angle, a little.",
            AccuracyWarning,
        )
    return roots
