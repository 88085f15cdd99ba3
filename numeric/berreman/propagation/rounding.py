"""How much rounding moves the answer for a stack with an extreme crystal, found by solving it again.

The fast steps check themselves. But a turned tensor whose principal values lie many decades apart is rounded
before they start, and a resonance can magnify that or the last digits of a slow route.
"""

from collections.abc import Callable

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import AccuracyWarning
from berreman.kernel.engine import Solution
from berreman.propagation.block import Block
from berreman.propagation.coherent import solve_block

# Relative changes of every material: two so small that they only round it anew, and one whose effect is real.
_ROUNDING_CHANGES = (3 * 2.0**-52, -5 * 2.0**-53)
_REAL_CHANGE = 2.0**-38
# The warning comes when rounding moves a number by this much, and this many times more than the physics does.
_NOISE = 3e-11
_BEYOND_CONDITIONING = 10


@np.errstate(all="ignore")
def warn_of_rounding(
    block: Block, solution: Solution, read: Callable[[Block, Solution], np.ndarray], what: str
) -> None:
    """Warn if rounding the materials anew moves what `read` gives, which the message calls `what`.

    `read` lists its numbers along the last axis.
    """
    found = read(block, solution)

    def moved(change: float) -> RealArray:
        twin = Block(block.problem.with_materials_times(1 + change), block.box, block.engine)
        again = Solution.empty(block.shape)
        solve_block(twin, again)
        return abs(read(twin, again) - found).max(axis=-1) / np.maximum(1, abs(found).max(axis=-1))

    noise = np.maximum(*map(moved, _ROUNDING_CHANGES))
    if not np.any(noise > _NOISE):
        return
    explained = _BEYOND_CONDITIONING * moved(_REAL_CHANGE) * _ROUNDING_CHANGES[0] / _REAL_CHANGE
    lost = (noise > _NOISE) & (noise > explained)
    if lost.any():
        block.warn_once(
            f"rounding of {what}",
            f"A turned crystal has principal values in a ratio so large that rounding moves {what} by "
            f"about {np.max(noise, where=lost, initial=0):.0e}. Use less extreme values, or "
            "berreman_verify.solve_precise.",
            AccuracyWarning,
        )
