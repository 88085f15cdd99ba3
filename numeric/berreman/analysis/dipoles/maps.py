"""The field at many points of one plane, over a stack with a preferred direction.

The nodes are chosen for a few *probes* among the points, and then serve for all. On a grid the phase of a
wave is a product of one factor for x and one for y, so the sum over the waves is a product of matrices. Every
point gets its own estimate of the error over the azimuth, and points that miss the tolerance become probes.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from berreman.analysis.dipoles.frames import ODD_ENTRIES, in_lab
from berreman.analysis.dipoles.plane import Integral, Rule
from berreman.analysis.dipoles.quadrature import Indices, Nodes
from berreman.analysis.dipoles.sample import PlaneWaves, Sample, Symmetry
from berreman.analysis.dipoles.spectral import Tensor
from berreman.array_types import ComplexArray, RealArray

_DIRECTIONS = 8
_ROUNDS = 4
_NEW_PROBES = 6
# The most numbers in one matrix of phases, and the most waves that are solved at once.
_NUMBERS_AT_ONCE = 2**20
_WAVES_AT_ONCE = 4096
# Probes are held to this share of the tolerance, which leaves room for the points between them.
_PROBE_SHARE = 0.3


def _first_probes(x: RealArray, y: RealArray) -> Indices:
    """The outermost points in several directions, the nearest one, and one halfway."""
    angles = 2 * np.pi / _DIRECTIONS * np.arange(_DIRECTIONS)[:, None]
    outermost = np.argmax(np.cos(angles) * x + np.sin(angles) * y, axis=1)
    by_distance = np.argsort(np.hypot(x, y))
    return np.unique([*outermost, *by_distance[[0, len(x) // 2, -1]]])


def _distinct(places: RealArray) -> tuple[RealArray, Indices]:
    """The values that differ by more than rounding, and the number of each place among them."""
    rounded = np.round(places / (abs(places).max() or 1), 14)
    _, first, back = np.unique(rounded, return_index=True, return_inverse=True)
    return places[first], back


class _Summation:
    """Sums of plane waves at the points k0 × (x, y)."""

    def __init__(self, x: RealArray, y: RealArray) -> None:
        self.x = x
        self.y = y
        self.columns, self.column_of = _distinct(x)
        self.rows, self.row_of = _distinct(y)
        self.is_grid = len(self.columns) * len(self.rows) <= 8 * len(x)
        width = 9 * len(self.rows) + len(self.columns) if self.is_grid else len(x)
        self.at_once = int(np.clip(_NUMBERS_AT_ONCE // width, 16, _WAVES_AT_ONCE))

    def of(self, amplitudes: ComplexArray, along_x: RealArray, along_y: RealArray) -> ComplexArray:
        """The sum (points, 9) of waves with the amplitudes (9, waves) and these components of ξ."""
        if not self.is_grid:
            return np.exp(1j * (np.outer(self.x, along_x) + np.outer(self.y, along_y))) @ amplitudes.T
        by_row = np.exp(1j * np.outer(self.rows, along_y))[:, None, :] * amplitudes
        grid = by_row.reshape(-1, len(along_x)) @ np.exp(1j * np.outer(along_x, self.columns))
        return np.asarray(grid.reshape(len(self.rows), 9, -1)[self.row_of, :, self.column_of])


def _pieces(rules: Sequence[Rule], at_once: int) -> Iterator[tuple[Nodes, ComplexArray]]:
    """The nodes and weights of some lines, in pieces of at most `at_once`."""
    for first in range(0, len(rules), 64):
        weighted = [rule.weighted_nodes() for rule in rules[first : first + 64]]
        nodes = Nodes._make(map(np.concatenate, zip(*(own for own, _ in weighted), strict=True)))
        weights = np.concatenate([own for _, own in weighted])
        for start in range(0, len(weights), at_once):
            some = slice(start, start + at_once)
            yield nodes.picked(some), weights[some]


def _mean_over(
    rules: Sequence[Rule], sample: Sample, tensor_of: Callable[[PlaneWaves], Tensor], summation: _Summation
) -> ComplexArray:
    """The mean (points, 9) of the integrals along these lines."""
    total = np.zeros((len(summation.x), 9), complex)
    for nodes, weights in _pieces(rules, _WAVES_AT_ONCE):
        waves = sample.waves(nodes)
        with np.errstate(all="ignore"):
            amplitudes = in_lab(waves, tensor_of(waves), 1)[0] * weights
        along_x = nodes.xi * np.cos(nodes.azimuth)
        along_y = nodes.xi * np.sin(nodes.azimuth)
        for start in range(0, len(along_x), summation.at_once):
            some = slice(start, start + summation.at_once)
            total += summation.of(amplitudes[:, some], along_x[some], along_y[some])
    if sample.symmetry is Symmetry.HALF_TURN:
        here, opposite = np.split(total, 2)
        total = 0.5 * (here + np.where(ODD_ENTRIES, -opposite, opposite))
    return np.asarray(total / len(rules))


def on_map(
    sample: Sample,
    x: RealArray,
    y: RealArray,
    tensor_of: Callable[[PlaneWaves], Tensor],
    integral_at: Callable[[Indices, float], Integral],
    scale_of: Callable[[ComplexArray], RealArray],
    tolerance: float,
) -> Integral:
    """The integral (points, 9) of the tensor of each wave, with its phase at the points k0 × (x, y).

    `integral_at` integrates for some of the points alone, to a tolerance. `scale_of` takes all the integrals
    to their sizes.
    """
    if sample.symmetry is Symmetry.HALF_TURN:
        # The waves of the other half turn give what these give at the opposite point.
        summation = _Summation(np.concatenate([x, -x]), np.concatenate([y, -y]))
    else:
        summation = _Summation(x, y)
    probes = _first_probes(x, y)
    share = _PROBE_SHARE
    for _ in range(_ROUNDS):
        probed = integral_at(probes, share * tolerance)
        even, odd = (_mean_over(probed.rules[first::2], sample, tensor_of, summation) for first in (0, 1))
        value = 0.5 * (even + odd)
        scale = scale_of(value)
        # Along the lines, all points have about the error that the weakest probe was held to.
        along = (probed.error / probed.scale).max() * probed.scale.min()
        error = 0.5 * abs(even - odd).max(axis=1) + along
        excess = error / (tolerance * scale)
        if excess.max() <= 1 or (probed.error > tolerance * probed.scale).any():
            break
        probes = np.union1d(probes, np.argsort(excess)[-_NEW_PROBES:])
        share *= 0.5
    return Integral(value, error, scale)
