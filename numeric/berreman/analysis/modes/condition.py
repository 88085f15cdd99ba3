"""The mode condition: the function of complex ξ whose zeros are a stack's modes.

ξ and q are the wave vector along x and along z, over ω/c. The condition is the determinant that vanishes
where the waves that leave into the two half-spaces can be joined through the layers, with none coming in.
It is divided by det t, where t is the layers' transmission matrix, so that it has no poles. It is kept as a
logarithm, so that it cannot overflow.

Each choice of the outgoing q is a *Riemann sheet* of the condition. `columns` lists the polarisations that
count: 0 is p, and 1 is s.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Box
from berreman.analysis.modes.half_spaces import half_space_of
from berreman.analysis.modes.polarisations import layers_mix, material_mixes
from berreman.analysis.modes.singularities import leftmost_singularity
from berreman.array_types import BoolArray, ComplexArray
from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.frozen import Identity
from berreman.generated import Number
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.scattering import NO_SLAB, Scattering, powered, to_amplitudes
from berreman.kernel.structural import plain
from berreman.layers.element import Element
from berreman.layers.sequence import innermost, steps_of
from berreman.layers.sheet import Sheet
from berreman.layers.thin import ThinLayer
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem

_COLUMNS = {None: [0, 1], "p": [0], "s": [1]}
# Under this, det t has underflowed.
_UNDERFLOW = 1e-200
# A transmission under this is as good as none, also between two modes that nearly coincide.
_OPAQUE = 1e-40
# Under this share of the terms that make it up, det t has lost its digits to cancellation.
_CANCELLED = 1e-8
_POINTS_AT_ONCE = 8192
# A ξ at which nothing vanishes by symmetry, as some couplings do at 0.
_ANY_XI = 0.613
# How often opaque layers may be divided, one division within another.
_MOST_DIVISIONS = 200
# Between these |ξ| lie *bands*, each with pieces of its own. The thin pieces that a large ξ needs would add
# up their roundings at a small one.
_BAND_EDGES = 8.0 ** np.arange(1, 8, 2)

# For layers that proved too opaque: their two halves, and how many times over those make them up.
_Pieces = dict[tuple[Identity, ...], tuple[Sequence[Sequence[Element]], int]]


class Anchor(NamedTuple):
    """A point on one Riemann sheet: ξ, and the two outgoing q of each half-space, top first."""

    xi: complex
    roots: tuple[ComplexArray, ComplexArray]


def _determinant(matrix: Matrix, columns: list[int]) -> Number:
    """The determinant of the part of a 2×2 matrix that belongs to these polarisations."""
    return matrix.determinant() if len(columns) == 2 else (matrix.a, matrix.d)[columns[0]]


class _ScatteringWithLog(NamedTuple):
    """A scattering matrix with the logarithm of det t, which keeps its digits however opaque the slab is."""

    slab: Scattering
    log_t: Number
    columns: list[int]

    def _log_echoes(self, lower: "_ScatteringWithLog") -> Number:
        """The logarithm of what the reflections between the two slabs divide det t by."""
        return np.log(_determinant(IDENTITY - self.slab.r_back @ lower.slab.r, self.columns) + 0j)

    def on_top_of(self, lower: "_ScatteringWithLog") -> "_ScatteringWithLog":
        log_t = self.log_t + lower.log_t - self._log_echoes(lower)
        return _ScatteringWithLog(self.slab.on_top_of(lower.slab), log_t, self.columns)

    def repeated(self, times: int) -> "_ScatteringWithLog":
        """So many copies in a row."""
        if times == 1:
            return self
        if times and all(np.all(abs(plain(entry)) < _OPAQUE) for entry in (*self.slab.t, *self.slab.t_back)):
            # More copies reflect just as one does, and each feels its neighbours alone.
            return self._replace(log_t=times * self.log_t - (times - 1) * self._log_echoes(self))
        return powered(self, _ScatteringWithLog(NO_SLAB, 0.0, self.columns), times)

    def unless(self, mask: Number, other: "_ScatteringWithLog") -> "_ScatteringWithLog":
        return other if mask else self


class ModeCondition:
    """One stack at one frequency, for the `polarisation` "p" or "s" alone, or (None) for both together.

    `sides` holds the incident medium, turned upside down, and the substrate. `count_points` may be set to a
    function, which is then told how many values of ξ each evaluation takes.
    """

    def __init__(self, problem: Problem, polarisation: str | None) -> None:
        self.problem = problem
        self.stack = problem.stack
        self.polarisation = polarisation
        self.columns = _COLUMNS[polarisation]
        self._block = Block(problem, None)
        # Upside down, the waves that leave into the incident medium are forward ones.
        materials = self._block.incident.material.mirrored(), self._block.material(self.stack.substrate)
        self.sides = [half_space_of(material, self.columns) for material in materials]
        self.count_points: Callable[[int], object] = lambda _: None
        self.pieces_of_band: list[_Pieces] = [{} for _ in range(len(_BAND_EDGES) + 1)]

    def block_at(self, xi: ComplexArray | complex) -> Block:
        """The setting in which the layers make their steps at these values of ξ."""
        self.count_points(np.size(xi))
        block = copy(self._block)
        block.shape = np.shape(xi)
        block.wave = Wave.at(xi, block.wave.k0)
        return block

    def mixes_polarisations(self) -> bool:
        """Whether a half-space or a layer turns p light into s, or s into p."""
        return any(material_mixes(side.material) for side in self.sides) or layers_mix(
            self.stack.layers, self.block_at(np.complex128(_ANY_XI))
        )

    @cached_property
    def _own_thin_layers(self) -> list[ThinLayer]:
        """The layers of no thickness whose kinds a user wrote. They may depend on ξ in any way."""
        layers = innermost(self.stack.layers)
        return [layer for layer in layers if isinstance(layer, ThinLayer) and type(layer) is not Sheet]

    def singularity_in(self, box: Box) -> complex | None:
        """The leftmost ξ in a box at which the jump matrix of a thin layer is not analytic, or None."""
        # The rows and columns of a jump matrix are two for p light, and then two for s.
        places = [2 * column + offset for column in self.columns for offset in (0, 1)]

        def entries(xi: ComplexArray) -> ComplexArray:
            jumps = [layer.jump_rows(self.block_at(xi)) for layer in self._own_thin_layers]
            values = (plain(jump[i][j]) for jump in jumps for i in places for j in places)
            return np.column_stack([np.broadcast_to(value, xi.shape) for value in values])

        return leftmost_singularity(entries, box) if self._own_thin_layers else None

    def physical_anchor(self, xi: float) -> Anchor:
        """The point at a real ξ where the outgoing waves decay, or carry energy away."""
        top, bottom = (side.physical_pair(xi) for side in self.sides)
        return Anchor(xi, (top, bottom))

    def scattering(
        self, block: Block, layers: tuple[Element, ...], pieces: _Pieces, divisions: int = 0
    ) -> _ScatteringWithLog:
        """The scattering matrix of layers, and log det t.

        What is too opaque is taken in pieces, which are noted in `pieces` for the next time.
        """
        key = tuple(map(Identity, layers))
        if key not in pieces:
            slab = block.scattering(steps_of(layers, block))
            passed = _determinant(slab.t, self.columns)
            is_lost = abs(passed) < _UNDERFLOW
            if not slab.t.is_diagonal:
                size = sum(abs(plain(entry)) ** len(self.columns) for entry in slab.t)
                is_lost |= abs(passed) < _CANCELLED * size
            if (
                divisions > _MOST_DIVISIONS
                or not np.any(is_lost)
                or (len(layers) == 1 and not layers[0].extent)
            ):
                return _ScatteringWithLog(slab, np.log(passed + 0j), self.columns)
            parts, times = layers[0].pieces() if len(layers) == 1 else (layers, 1)
            middle = len(parts) // 2
            pieces[key] = [half for half in (parts[:middle], parts[middle:]) if half], times
        halves, times = pieces[key]
        period = reduce(
            _ScatteringWithLog.on_top_of,
            (self.scattering(block, tuple(half), pieces, divisions + 1) for half in halves),
        )
        return period.repeated(times)


def conditions_of(problem: Problem, polarisation: str | None) -> list[ModeCondition]:
    """Check a request for modes, and give its conditions: one each for p and s, or one if they mix."""
    if polarisation is not None:
        require_choice("polarisation", polarisation, ("p", "s"))
    if problem.shape:
        raise InputError(
            f"Modes are found at one point, but the arguments have shape {problem.shape}. For a list of "
            "spectral values, azimuths or thicknesses use follow_mode or trace_modes."
        )
    if problem.inventory.incoherent:
        raise InputError("A stack with an incoherent layer has no modes; make that layer the substrate.")
    Block(problem, None).check_media()
    both = ModeCondition(problem, None)
    if not both.mixes_polarisations():
        return [ModeCondition(problem, one) for one in polarisation or "ps"]
    if polarisation is not None:
        raise InputError(
            "This stack mixes p and s, so its modes have no one polarisation; leave polarisation out."
        )
    return [both]


class RiemannPatch:
    """The condition on the Riemann sheet of an anchor, in a convex region that holds no branch point."""

    def __init__(self, condition: ModeCondition, anchor: Anchor) -> None:
        self.condition = condition
        self.anchor = anchor
        self._waves = [
            side.continued(anchor.xi, pair) for side, pair in zip(condition.sides, anchor.roots, strict=True)
        ]

    @np.errstate(all="ignore")
    def anchors_at(self, xi: ComplexArray) -> list[Anchor]:
        """The points of this patch at a flat array of ξ."""
        if not len(xi):
            return []
        tops, bottoms = (waves(xi, False)[0] for waves in self._waves)
        return [
            Anchor(complex(one), (top, bottom)) for one, top, bottom in zip(xi, tops, bottoms, strict=True)
        ]

    @np.errstate(all="ignore")
    def is_spurious(self, xi: ComplexArray) -> BoolArray:
        """Which zeros are no modes: there the two fields that stand for a crystal's waves fall together."""
        found = np.zeros(len(xi), bool)
        for side, waves in zip(self.condition.sides, self._waves, strict=True):
            if not side.has_closed_form and len(xi):
                bases = (
                    np.concatenate([matrix.to_array() for matrix in waves(points, False)[1]], -2)
                    for points in (xi, xi + 1e-5 * (1 + abs(xi)))
                )
                here, beside = (
                    np.linalg.svd(np.nan_to_num(basis), compute_uv=False)[:, 1] for basis in bases
                )
                found |= here < 1e-4 * beside
        return found

    @np.errstate(all="ignore")
    def log(self, xi: ComplexArray, is_inside: bool = False) -> ComplexArray:
        """The logarithm of the condition at a flat array of ξ.

        `is_inside` says that the points surely lie in the patch's region, so that a crystal's waves may be
        followed from them later.
        """
        if len(xi) > _POINTS_AT_ONCE:
            starts = range(0, len(xi), _POINTS_AT_ONCE)
            return np.concatenate([self.log(xi[at : at + _POINTS_AT_ONCE], is_inside) for at in starts])
        condition = self.condition
        # Once layers have been divided, the points of each band of |ξ| are taken with that band's pieces.
        bands = np.searchsorted(_BAND_EDGES, np.nan_to_num(abs(xi)))
        pieces = condition.pieces_of_band[bands.max(initial=0)]
        if pieces and np.ptp(bands):
            values = np.empty(len(xi), complex)
            for band in np.unique(bands):
                values[bands == band] = self.log(xi[bands == band], is_inside)
            return values
        block = condition.block_at(xi)
        layers = tuple(condition.stack.layers)
        (r, t, r_back, t_back), log_t, columns = condition.scattering(block, layers, pieces)
        # In the basis of the scattering matrix, each half-space's fields have a part that leaves the layers
        # and a part that comes back to them.
        (up, back), (down, returned) = (
            to_amplitudes(*waves(xi, is_inside)[1], impedance_scale(block.wave)) for waves in self._waves
        )
        # The four 2×2 quarters of the matrix that must be singular, with a row for each face of the layers.
        quarters = up - r @ back, t_back @ returned, t @ back, down - r_back @ returned
        if len(columns) == 1:
            a, b, c, d = (_determinant(quarter, columns) for quarter in quarters)
            return np.log(a * d - b * c) - log_t
        a, b, c, d = (quarter.to_array(xi.shape) for quarter in quarters)
        phase, size = np.linalg.slogdet(np.block([[a, b], [c, d]]))
        return size + 1j * np.angle(phase) - log_t
