"""How much rounding moves the answer for a stack with an extreme crystal, found by solving it again.

The fast steps check themselves. But a turned tensor whose principal values lie many decades apart is rounded
before they start, and a resonance can magnify that or the last digits of a slow route.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from berreman.errors import AccuracyWarning, BerremanWarning
from berreman.generated import Number
from berreman.kernel.engine import Solution
from berreman.kernel.structural import anywhere
from berreman.media.inspection import InspectedMaterial
from berreman.media.medium import Medium, material_of, turns_of
from berreman.media.rotation import Azimuth
from berreman.media.values import Value
from berreman.propagation.block import Block
from berreman.propagation.coherent import solve_block

# Relative changes of every material: two that only round it anew, and one whose true effect shows.
_ANEW, _TELLING = (3 * 2.0**-52, -5 * 2.0**-53), 2.0**-38
_NOISE, _BEYOND_CONDITIONING = 3e-11, 10
Reader = Callable[[Block, Solution], np.ndarray]


class _Nudged(Block):
    """The block with every number of its media a little larger. It gives no warnings."""

    def __init__(self, block: Block, change: float) -> None:
        self.factor, self._nudged = 1 + change, dict[Medium, InspectedMaterial]()
        super().__init__(block.problem, block.box, block.engine)

    def inspected(self, medium: Medium, turns: bool = True) -> InspectedMaterial:
        if not turns:
            return super().inspected(medium, turns)
        angles = [angle for _, angle in turns_of(medium)]

        def nudged(value: Value) -> Value:
            sampled = self.sample(value)
            # Right angles, and μ = 1, are exact and stay so.
            is_kept = not anywhere(sampled.array % 90 if value in angles else sampled.array != 1)
            return sampled if is_kept else replace(sampled, array=sampled.array * self.factor)

        if medium not in self._nudged:
            self._nudged[medium] = InspectedMaterial(material_of(medium, nudged, Azimuth.of(self.azimuth)))
        return self._nudged[medium]

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None:
        pass

    def lift(self, mask: Number) -> None:
        self.lift_wave(mask)


@np.errstate(all="ignore")
def warn_of_rounding(block: Block, solution: Solution, read: Reader, what: str) -> None:
    """`read` gives the numbers to watch, along the last axis."""
    found = read(block, solution)

    def moved(change: float) -> np.ndarray:
        solve_block(twin := _Nudged(block, change), again := Solution.empty(block.shape))
        return abs(read(twin, again) - found).max(axis=-1) / np.maximum(1, abs(found).max(axis=-1))

    noise = np.maximum(*map(moved, _ANEW))
    if np.any(noise > _NOISE):
        explained = _BEYOND_CONDITIONING * moved(_TELLING) * _ANEW[0] / _TELLING
        if (lost := (noise > _NOISE) & (noise > explained)).any():
            block.warn_once(
                f"rounding of {what}",
                f"A turned crystal has principal values in a ratio so large that rounding moves {what} by "
                f"about {np.max(noise, where=lost, initial=0):.0e}. Use less extreme values, or "
                "berreman_verify.solve_precise.",
                AccuracyWarning,
            )
