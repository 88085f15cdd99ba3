"""The fewest steps at which the refinement of a graded layer may start.

Two coarse answers can agree and both be wrong: if each step is many waves long, or if no step has a node in
a narrow feature of the profile. Lengths are in metres, and k0 is the vacuum wavenumber.
"""

import math

import numpy as np

from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.structural import plain
from berreman.layers.slicing import MediumAt, nodes_at_once, nodes_in_turn
from berreman.setting import Setting

# The depths at which a profile is looked over, if its function takes arrays and if it does not.
_SCAN = 4096
_SCAN_IN_TURN = 256
# Depths times thicknesses that one scan may hold.
_SCAN_ENTRIES = 2**18
_COARSEST_SCAN = 8
# A cubic through four samples misses the one in their middle by this share of their fourth difference.
_CUBIC_MISS = 3 / 128
# With twice the samples, the miss of a profile that is resolved falls to less than this share.
_FALLING = 0.75


def steps_for_the_wave(medium_at: MediumAt, setting: Setting, length: Number) -> int:
    """How many steps over `length` make each shorter than half a wave, so that none is a Bragg mirror."""
    entries = [plain(entry) for entry in setting.material(medium_at(0.5 * length)).entries()]
    eps_x, eps_y, eps_z, mu_x, mu_y, mu_z = entries[::7]
    squared = setting.wave.xi**2
    # The squares of the normal wave vectors of p and s, without the entries off the diagonal.
    squares = (eps_x * (mu_y - squared / eps_z), mu_x * (eps_y - squared / mu_z))
    depth = setting.k0 * setting.cut(length)
    with np.errstate(all="ignore"):
        phase = max(np.fmax.reduce(np.sqrt(square + 0j).real * depth, None) for square in squares)
    return math.ceil(min(phase / math.pi, 2**53)) if phase > 0 else 0


def scanned_profile(medium_at: MediumAt, point: Setting, thickness: Number) -> tuple[int, Material]:
    """A count of thin, equal slices, and the material in the middle of each, at one point of a sweep."""

    def scan(count: int) -> np.ndarray:
        return np.multiply.outer((np.arange(count) + 0.5) / count, thickness)

    count = _SCAN
    while count > _SCAN_IN_TURN and count * np.size(thickness) > _SCAN_ENTRIES:
        count //= 2
    material = nodes_at_once(medium_at, point, scan(count), None)
    if material is None:
        return _SCAN_IN_TURN, nodes_in_turn(medium_at, point, scan(_SCAN_IN_TURN), None)
    return count, material


def steps_for_the_profile(medium_at: MediumAt, setting: Setting, thickness: Number, tolerance: float) -> int:
    """How many steps it takes to meet every feature of the profile that could change the answer.

    The profile is scanned at the point of the sweep where the layer is most waves thick. A feature is new to
    a grid if interpolation misses by as much there as on the grid that is twice as coarse.
    """
    depths = np.broadcast_to(setting.k0 * setting.cut(thickness), setting.shape)
    index = np.unravel_index(np.argmax(depths), setting.shape)
    point = setting.point([int(at) for at in index])

    count, material = scanned_profile(medium_at, point, thickness)
    varying = [np.ravel(value) for value in map(plain, material.values) if np.size(value) == count]
    if not varying:
        return 0

    samples = np.array(varying)
    needed = 0
    coarser_miss = math.inf
    stride = count // _COARSEST_SCAN
    while stride:
        grid = samples[:, stride // 2 :: stride]
        miss = _CUBIC_MISS * abs(np.diff(grid, 4)).mean(axis=1).max() * depths[index]
        if miss > max(tolerance, _FALLING * coarser_miss):
            needed = grid.shape[1]
        coarser_miss = miss
        stride //= 2
    return needed
