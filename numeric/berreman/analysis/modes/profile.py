"""The field of a mode, and the balance of its power."""

from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.condition import Anchor, ModeCondition, Patch
from berreman.kernel.engine import interface_coefficients, interface_fields, mode_fluxes, upward_states
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.operations import State
from berreman.kernel.pairs import Subspace
from berreman.kernel.scattering import to_amplitudes
from berreman.layers.interior import Probe, coefficients_of, probe_half_space
from berreman.layers.sequence import flipped, probe_films, steps_of
from berreman.propagation.block import Block

# A flux under this share of |E||H| is rounding.
_NO_FLUX = 1e-11


class Match(NamedTuple):
    residual: float
    interface: int
    coefficients: Matrix
    lower: list[State]
    # Upside down.
    upper: list[State]
    above: Subspace
    below: Subspace
    wave: Wave

    def probe(self, block: Block, probe: Probe) -> None:
        """The field runs outwards from the matching interface, in the direction in which it is stable."""
        stack, at = block.problem.stack, self.interface
        block.wave = self.wave
        tops, start = stack.interfaces, self.lower[0]
        deeper = probe.passes(tops[at])
        downwards = probe.only(deeper)
        upwards = Probe(block.mirrored(), -probe.z, probe.wanted & ~deeper, probe.sink)
        mirrored_field = (start.e @ self.coefficients, -(start.h @ self.coefficients))
        mirrored = coefficients_of(mirrored_field, self.upper[0], self.wave)
        outer = (block.material(stack.substrate), block.incident.material.mirrored())
        for side, films, edges, states, c, material, subspace in (
            (downwards, stack.layers[at:], tops[at:], self.lower, self.coefficients, outer[0], self.below),
            (upwards, flipped(stack.layers[:at]), -tops[at::-1], self.upper, mirrored, outer[1], self.above),
        ):
            beyond = side.passes(edges[-1])
            probe_films(side.only(~beyond), films, edges, states.__getitem__, interface_fields(states, c))
            probe_half_space(
                side.only(beyond), material, subspace, edges[-1], interface_coefficients(states, c)[-1]
            )


def _orthonormal(e: Matrix, h: Matrix, impedance: float, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.qr(
        np.vstack([matrix.to_array() for matrix in to_amplitudes(e, h, impedance)])[:, columns]
    )


def _states(
    condition: ModeCondition, anchor: Anchor
) -> tuple[list[State], list[State], Subspace, Subspace, Wave]:
    """What the substrate allows at each interface; and upside down, what the incident medium allows."""
    block = condition.block_at(np.complex128(anchor.xi))
    above, below = (
        side.subspace(anchor.xi, pair) for side, pair in zip(condition.sides, anchor.roots, strict=True)
    )
    steps, wave = steps_of(condition.stack.layers, block), block.wave
    lower = upward_states(steps, State.opened(below.e, below.h), wave)
    upper = upward_states([step.mirrored() for step in steps[::-1]], State.opened(above.e, above.h), wave)
    return lower, upper, above, below, wave


@np.errstate(all="ignore")
def matched(condition: ModeCondition, anchor: Anchor, rank: int = 0) -> Match:
    """Join the fields allowed from above and from below, at the interface where they agree best.

    `rank` chooses among the fields of a degenerate mode.
    """
    lower, upper, above, below, wave = _states(condition, anchor)
    impedance, columns, found = max(1.0, abs(anchor.xi)), condition.columns, []
    for number, (down, up) in enumerate(zip(lower, upper[::-1], strict=True)):
        (first, weights), (second, _) = (
            _orthonormal(s.e, s.h * sign, impedance, columns) for s, sign in ((down, 1), (up, -1))
        )
        _, values, right = np.linalg.svd(np.nan_to_num(np.hstack([first, -second])))
        found += [(values[at], number, weights, right[at, : len(columns)].conj()) for at in (-1, -2)]
    found.sort(key=lambda entry: entry[0])
    best = found[0]
    if rank:
        # Another field at the same interface, or else the farthest guide.
        others = [entry for entry in found[1:] if entry[0] < max(1e-9, 100 * best[0])]
        best = max(others, key=lambda entry: (entry[1] == best[1], abs(entry[1] - best[1])), default=best)
    residual, number, weights, vector = best
    c = np.zeros((2, 2), complex)
    c[columns, 0] = np.linalg.solve(weights, vector)
    e, h = ((part @ Matrix.of(c)).to_array()[:, 0] for part in lower[number][:2])
    # Unit tangential E, unless the interface is a node of it.
    part = e if abs(e).max() > 1e-6 * abs(h).max() else h
    leading = part[abs(part).argmax()]
    c *= abs(leading) / (leading * np.linalg.norm(part))
    return Match(
        float(residual),
        number,
        Matrix.of(c),
        lower[number:],
        upper[len(upper) - 1 - number :],
        above,
        below,
        wave,
    )


def _lost(fields: list[Field]) -> float:
    """What the layers absorb and the half-space takes, each judged against the field that reaches it."""
    fluxes = np.array([mode_fluxes(*field)[0] for field in fields])
    sizes = np.array([np.prod([np.linalg.norm(part.to_array()[:, 0]) for part in field]) for field in fields])
    drops = fluxes - np.append(fluxes[1:], 0)
    return float(drops[abs(drops) > _NO_FLUX * np.maximum(sizes, np.append(sizes[1:], 0))].sum())


@np.errstate(all="ignore")
def faint_loss(patch: Patch, anchor: Anchor) -> float:
    """Im ξ where rounding would hide it: the power that is lost, over the power that is carried along."""
    condition, xi = patch.condition, anchor.xi.real
    step = 1e-8 * min(
        max(1.0, abs(xi)), 1e4 * min(abs(pair[condition.columns]).min() ** 2 for pair in anchor.roots)
    )
    real, *beside = patch.anchors_at(xi + 1j * step * np.array([0, 1, -1]))
    match = matched(condition, real)
    start, at = match.lower[0], match.interface
    e, h = start.e @ match.coefficients, start.h @ match.coefficients
    mirrored = coefficients_of((e, -h), match.upper[0], match.wave)
    lost = _lost(interface_fields(match.lower, match.coefficients)) + _lost(
        interface_fields(match.upper, mirrored)
    )

    def outflow(moved: Anchor) -> float:
        """From a source at the interface that keeps the amplitudes there. A wave that fades along x gives
        some."""
        lower, upper, *_ = _states(condition, moved)
        sides = ((lower[at], (e, h)), (upper[len(upper) - 1 - at], (e, -h)))
        weights = [(state, coefficients_of(field, state, match.wave)) for state, field in sides]
        return float(sum(mode_fluxes(state.e @ c, state.h @ c)[0] for state, c in weights))

    return lost * 2 * step / (outflow(beside[1]) - outflow(beside[0])) + 0.0
