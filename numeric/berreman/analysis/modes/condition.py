"""The function of complex ξ whose zeros are a stack's modes. It has no poles, and is kept as a logarithm."""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.modes.outside import outside_of
from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.materials import ALIGNED, Wave
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.scattering import NO_SLAB, Scattering, powered, to_amplitudes
from berreman.kernel.structural import plain
from berreman.layers.element import Element
from berreman.layers.sequence import steps_of
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem

_COLUMNS = {None: [0, 1], "p": [0], "s": [1]}
# Under these, det t has underflowed, or has lost its digits to cancellation.
_FAINT, _CANCELLED = 1e-200, 1e-8
_POINTS, _DEEPEST = 8192, 200


class Anchor(NamedTuple):
    """A point of the Riemann surface: ξ, and the outgoing q pair of each half-space, top first."""

    xi: complex
    roots: tuple[np.ndarray, np.ndarray]


def _determinant(matrix: Matrix, columns: list[int]) -> Number:
    return matrix.determinant() if len(columns) == 2 else (matrix.a, matrix.d)[columns[0]]


class _Weighed(NamedTuple):
    """A slab with the logarithm of det t, which keeps its digits however opaque the slab is."""

    slab: Scattering
    log_t: Number
    columns: list[int]

    def on_top_of(self, lower: "_Weighed") -> "_Weighed":
        echoes = _determinant(IDENTITY - self.slab.r_back @ lower.slab.r, self.columns)
        return _Weighed(
            self.slab.on_top_of(lower.slab), self.log_t + lower.log_t - np.log(echoes + 0j), self.columns
        )

    def unless(self, mask: Number, other: "_Weighed") -> "_Weighed":
        return other if mask else self


class ModeCondition:
    """One stack at one frequency, for "p" or "s" alone, or (None) for both together."""

    def __init__(self, problem: Problem, polarisation: str | None) -> None:
        self.problem, self.polarisation, self.columns = problem, polarisation, _COLUMNS[polarisation]
        self._block, self.stack = Block(problem, None), problem.stack
        # Upside down, the waves that leave into the incident medium are forward ones.
        materials = self._block.incident.material.mirrored(), self._block.material(self.stack.substrate)
        self.sides = [outside_of(material, self.columns) for material in materials]
        self._pieces: dict[tuple[Element, ...], tuple[Sequence[Sequence[Element]], int]] = {}

    def block_at(self, xi: Any) -> Block:
        block = copy(self._block)
        block.shape, block.wave = np.shape(xi), Wave.at(xi, block.wave.k0)
        return block

    def mixes_polarisations(self) -> bool:
        return any(side.material.symmetry > ALIGNED for side in self.sides) or any(
            step.mixes_polarisations for step in steps_of(self.stack.layers, self._block)
        )

    def physical_anchor(self, xi: float) -> Anchor:
        top, bottom = (side.physical_pair(xi) for side in self.sides)
        return Anchor(xi, (top, bottom))

    def weighed(self, block: Block, layers: tuple[Element, ...], depth: int = 0) -> _Weighed:
        """What is too opaque is taken in pieces, now and from now on."""
        if layers not in self._pieces:
            slab = block.scattering(steps_of(layers, block))
            passed, size = _determinant(slab.t, self.columns), sum(abs(plain(entry)) ** 2 for entry in slab.t)
            is_lost = (abs(passed) < _FAINT) | (
                len(self.columns) == 2 and not slab.t.is_diagonal and abs(passed) < _CANCELLED * size
            )
            if depth > _DEEPEST or not np.any(is_lost) or (len(layers) == 1 and not layers[0].extent):
                return _Weighed(slab, np.log(passed + 0j), self.columns)
            parts, times = layers[0].pieces() if len(layers) == 1 else (layers, 1)
            self._pieces[layers] = (
                [half for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]) if half],
                times,
            )
        halves, times = self._pieces[layers]
        period = reduce(_Weighed.on_top_of, (self.weighed(block, tuple(half), depth + 1) for half in halves))
        return period if times == 1 else powered(period, _Weighed(NO_SLAB, 0.0, self.columns), times)


def conditions_of(problem: Problem, polarisation: str | None) -> list[ModeCondition]:
    """Where p and s do not mix, each has its own."""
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
    if not (both := ModeCondition(problem, None)).mixes_polarisations():
        return [ModeCondition(problem, one) for one in polarisation or "ps"]
    if polarisation is not None:
        raise InputError(
            "This stack mixes p and s, so its modes have no one polarisation; leave polarisation out."
        )
    return [both]


class Patch:
    """The condition on the Riemann sheet of an anchor, in a convex region that holds no branch point."""

    def __init__(self, condition: ModeCondition, anchor: Anchor) -> None:
        self.condition, self.anchor = condition, anchor
        self._waves = [
            side.continued(anchor.xi, pair) for side, pair in zip(condition.sides, anchor.roots, strict=True)
        ]

    @np.errstate(all="ignore")
    def anchors_at(self, xi: np.ndarray) -> list[Anchor]:
        pairs = (waves(xi, False)[0] for waves in self._waves) if len(xi) else ()
        return [Anchor(complex(one), (top, bottom)) for one, top, bottom in zip(xi, *pairs, strict=True)]

    @np.errstate(all="ignore")
    def is_spurious(self, xi: np.ndarray) -> np.ndarray:
        """Where the zero is only that of a crystal's basis, whose two fields fall together there."""
        found = np.zeros(len(xi), bool)
        for side, waves in zip(self.condition.sides, self._waves, strict=True):
            if side.material.symmetry > ALIGNED and len(xi):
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
    def log(self, xi: np.ndarray, is_inside: bool = False) -> np.ndarray:
        """Of the determinant that vanishes where light leaves on both sides and none comes in."""
        if len(xi) > _POINTS:
            return np.concatenate(
                [self.log(xi[first : first + _POINTS], is_inside) for first in range(0, len(xi), _POINTS)]
            )
        condition, block = self.condition, self.condition.block_at(xi)
        (r, t, r_back, t_back), log_t, columns = condition.weighed(block, condition.stack.layers)
        (up, back), (down, returned) = (
            to_amplitudes(*waves(xi, is_inside)[1], impedance_scale(block.wave)) for waves in self._waves
        )
        quarters = up - r @ back, t_back @ returned, t @ back, down - r_back @ returned
        if len(columns) == 1:
            a, b, c, d = (_determinant(quarter, columns) for quarter in quarters)
            return np.log(a * d - b * c) - log_t
        a, b, c, d = (quarter.to_array(xi.shape) for quarter in quarters)
        phase, size = np.linalg.slogdet(np.block([[a, b], [c, d]]))
        return size + 1j * np.angle(phase) - log_t
