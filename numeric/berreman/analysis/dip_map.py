"""The reflection of a prism coupler over gaps and spectral values, on a grid that resolves every resonance.

A resonance can be far narrower than the user's grid. But it is broad at a narrow gap, and it turns the phase
of the transmitted field by half a turn however narrow it is. So an interval of the spectrum is halved as long
as the reflection coefficients r at any gap, or that phase, change much across it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from berreman.array_types import BoolArray, ComplexArray, RealArray

# Across a resolved interval, r changes by less than the first, and the transmitted field turns by less than
# the second, in radians.
_CHANGE_OF_R = 0.4
_TURN_OF_T = 0.8
# An interval is not halved under this share of its position, or under the second where total reflection ends.
_FINEST = 1e-10
_FINEST_AT_AN_EDGE = 1e-5
_FEWEST_INTERVALS = 32
_MOST_ADDED = 10_000
# An interval holds at most half a fringe of the whole stack, if its index is up to this.
_HIGH_INDEX = 4
# Under this, light of the other polarisation does not fill a dip.
_UNMIXED = 1e-6


class DipMap(NamedTuple):
    """Each member has a row for each spectral `position`, whose vacuum `wavelength` is in metres.

    `r` is (positions, gaps, 2), with the incident polarisation first. `t` is (positions, 2), at the narrowest
    gap. `is_total` says where light is totally reflected at the gap; only there do dips count.
    """

    position: RealArray
    wavelength: RealArray
    is_total: BoolArray
    r: ComplexArray
    t: ComplexArray

    def _counts(self) -> BoolArray:
        return self.is_total[1:] & self.is_total[:-1]

    def is_unresolved(self) -> BoolArray:
        """The intervals across which r changes much."""
        return self._counts() & (abs(np.diff(self.r, axis=0)).max(axis=(1, 2)) > _CHANGE_OF_R)

    def is_coarse(self, thickness: float) -> BoolArray:
        """The intervals that should be halved, for a stack of this thickness in metres."""
        steps = np.diff(self.position)
        overlap = (self.t[1:] * self.t[:-1].conj()).sum(axis=-1)
        sizes = np.linalg.norm(self.t, axis=-1)
        turns = self._counts() & (overlap.real < np.cos(_TURN_OF_T) * sizes[1:] * sizes[:-1])
        fringes = 2 * _HIGH_INDEX * thickness * abs(np.diff(1 / self.wavelength))
        is_long = (steps > np.ptp(self.position) / _FEWEST_INTERVALS) | (self._counts() & (fringes > 0.5))
        at_an_edge = np.diff(self.is_total) & (steps > _FINEST_AT_AN_EDGE * self.position[1:])
        return (self.is_unresolved() | turns | is_long | at_an_edge) & (steps > _FINEST * self.position[1:])

    def window_around(self, row: int) -> RealArray:
        """The first and last position of the totally reflected part of the spectrum that holds this row."""
        part = np.cumsum(~self.is_total)
        return self.position[self.is_total & (part == part[row])][[0, -1]]

    def widest_zero(self) -> int | None:
        """The number of the widest gap just past which r has a zero, or None. No search is needed for that.

        The phase of r makes a full turn around a cell of the grid that holds a zero.
        """
        own = self.r[..., 0]
        along_spectrum = np.angle(own[1:] * own[:-1].conj())
        along_gap = np.angle(own[:, 1:] * own[:, :-1].conj())
        has_zero = abs(np.diff(along_spectrum, axis=1) - np.diff(along_gap, axis=0)) > np.pi
        has_zero &= self._counts()[:, None] & (abs(self.r[1:, 1:, 1]) < _UNMIXED)
        return max(np.flatnonzero(has_zero.any(axis=0)).tolist(), default=None)


def resolved_map(
    map_at: Callable[[RealArray], DipMap], grid: RealArray, thickness: float
) -> tuple[DipMap, bool]:
    """The map on a rising `grid` with the positions that it lacks, and whether those resolve it.

    `map_at` gives the map at any positions, and `thickness` is that of the stack in metres.
    """
    found = map_at(grid)
    while (is_coarse := found.is_coarse(thickness)).any():
        before = np.flatnonzero(is_coarse)
        if len(found.position) + len(before) > len(grid) + _MOST_ADDED:
            return found, False
        added = map_at((found.position[before] + found.position[before + 1]) / 2)
        found = DipMap._make(
            np.insert(old, before + 1, new, 0) for old, new in zip(found, added, strict=True)
        )
    return found, not found.is_unresolved().any()
