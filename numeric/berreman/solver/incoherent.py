"""Stacks with thick layers. Round trips in such a layer add as coherency matrices.

One pass keeps its 2×2 propagator, and with it the retardance between the two modes. Only the phase
between different round trips is averaged.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.errors import AveragingWarning
from berreman.kernel.exact import anywhere
from berreman.kernel.fluxes import coherency_map, flux_row, flux_scales, mode_fluxes
from berreman.kernel.matrix import Matrix
from berreman.kernel.operations import State, Step
from berreman.kernel.pairs import Subspace, propagator, reach_of
from berreman.kernel.ports import Port, backward_port, entrance, forward_port
from berreman.kernel.scattering import Scattering, to_amplitudes
from berreman.layers.interior import Field, interface_fields, upward_states
from berreman.layers.sequence import steps_of
from berreman.solver.block import Block

# A mode whose flux is a smaller share of |E||H| than this decays faster than it oscillates.
_TRAVELLING = 0.5
_TUNNELLING_THAT_MATTERS, _NOISE = 1e-4, 1e-9
# Light trapped between two total reflections makes the series 0/0; this much loss a round trip settles it.
_ROUND_TRIP = 1 - 1e-14


def _map(matrix: Matrix) -> np.ndarray:
    return coherency_map(matrix.to_array())


def upside_down(subspace: Subspace) -> Subspace:
    return Subspace(subspace.e, -subspace.h, subspace.q)


def _one_pass(block: Block, port: Port, depth: np.ndarray, number: int) -> np.ndarray:
    """An evanescent mode has no fringes to average and makes no pass; keeping it would create power."""
    whole = propagator(port.subspace.q, depth)[0].to_array()
    e, h = port.e, port.h
    fluxes = mode_fluxes(e, h)
    q = np.diagonal((port.modes.inverse() @ port.subspace.q @ port.modes).to_array(), axis1=-2, axis2=-1)
    travels = (abs(fluxes) > _TRAVELLING * flux_scales(e, h)) | (abs(q.imag) <= 1e-9 * abs(q.real))
    projector = (port.modes.to_array() * travels[..., None, :]) @ port.modes.inverse().to_array()
    kept = np.where(travels.all(axis=-1)[..., None, None], whole, projector @ whole)
    if np.any(abs(kept - whole) > _TUNNELLING_THAT_MATTERS):
        block.problem.warn_once(
            f"tunnelling {number}",
            f"Light tunnels through the incoherent layer {number}, which averaging cannot describe, and is "
            "left out. The layer is too thin to be incoherent there; use coherent=True.",
            AveragingWarning,
        )
    # At a face of an absorbing layer, waves exchange a flux of about this share of theirs.
    exchange = abs(q.imag / q.real)
    if e.is_diagonal:
        complex_flux = np.diagonal((e @ h.map(np.conj)).to_array(), axis1=-2, axis2=-1)
        exchange = np.maximum(exchange, abs(complex_flux.imag / complex_flux.real))
    length = np.asarray(depth)[..., None]
    if np.any(travels & (exchange > _NOISE) & (np.sinh(abs(q.imag) * length) < exchange)):
        block.warn_once(
            f"thin {number}",
            f"The incoherent layer {number} absorbs, and is too thin for averaging: its absorptance can come "
            "out negative, or R + T exceeds 1. Use coherent=True.",
            AveragingWarning,
        )
    return coherency_map(kept)


def _diverges(trip: np.ndarray) -> np.ndarray:
    """Whether round trips grow. If they do not, their sum takes unpolarised light to a positive coherency."""
    found = np.asarray(abs(trip).sum(axis=-1).max(axis=-1) > 1 + _NOISE)
    total = np.linalg.solve(np.eye(4) - (1 - _NOISE) * trip[found], np.eye(2).reshape(4, 1))
    found[found.copy()] = np.linalg.eigvalsh(np.nan_to_num(total.reshape(-1, 2, 2)))[:, 0] <= 0
    return found


class _Group(NamedTuple):
    """The coherent films between two thick media, and the (forward, backward) ports of those."""

    span: slice
    steps: list[Step]
    above: tuple[Port, Port]
    below: tuple[Port, Port]
    scattering: Scattering


class Cascade:
    """The coherency that reaches each coherent group from above and from below, per incoming coherency."""

    @np.errstate(all="ignore")
    def __init__(self, block: Block) -> None:
        self.block, stack = block, block.problem.stack
        block.check_media()
        thick = block.problem.survey.incoherent
        media = [
            *(block.material(stack.layers[i].medium, block.cut(stack.layers[i].thickness)) for i in thick),
            block.material(stack.substrate),
        ]
        self.media, self.diverges = [block.incident.material, *media], False
        for material in media[:-1]:
            if anywhere(grazing := block.on_light_line(material)):
                block.lift(grazing)
        wave = block.wave
        ports = [block.incident_ports(), *((forward_port(m, wave), backward_port(m, wave)) for m in media)]
        self.groups = []
        for (start, stop), (above, below) in zip(
            pairwise([-1, *thick, len(stack.layers)]), pairwise(ports), strict=True
        ):
            steps = steps_of(stack.layers[span := slice(start + 1, stop)], block)
            top = entrance(above[0].subspace, above[1].subspace, wave)
            bottom = entrance(upside_down(below[1].subspace), upside_down(below[0].subspace), wave).mirrored()
            self.groups.append(
                _Group(span, steps, above, below, top.on_top_of(block.scattering(steps)).on_top_of(bottom))
            )
        passes = [
            [
                _one_pass(block, port, wave.k0 * block.cut(stack.layers[number].thickness), number)
                for port in pair
            ]
            for number, pair in zip(thick, ports[1:], strict=False)
        ]
        self._add_round_trips(passes)

    def _add_round_trips(self, passes: list[list[np.ndarray]]) -> None:
        last = self.groups[-1].scattering
        reflection, onward = _map(last.r), []
        for group, (down, up) in zip(self.groups[-2::-1], passes[::-1], strict=True):
            r, t, r_back, t_back = map(_map, group.scattering)
            echo = up @ reflection @ down
            trip = r_back @ echo
            entering = np.linalg.solve(*np.broadcast_arrays(np.eye(4) - _ROUND_TRIP * trip, t))
            if (diverges := _diverges(trip)).any():
                self.diverges, entering = True, np.where(diverges[..., None, None], np.nan, entering)
                self.block.warn_once(
                    f"threshold {group.span.stop}",
                    f"Light grows with each round trip in the incoherent layer {group.span.stop}, so there "
                    f"is "
                    "no steady state, and the result is NaN. The layer is over its laser threshold, or too "
                    "thin for averaging. Check the sign of its loss (n + ik), or use coherent=True.",
                    AveragingWarning,
                )
            reflection = r + t_back @ echo @ entering
            onward.append((down @ entering, echo @ entering))
        self.from_above, self.from_below = [_map(self.groups[0].above[0].modes)], []
        for forward, returned in onward[::-1]:
            self.from_below.append(returned @ self.from_above[-1])
            self.from_above.append(forward @ self.from_above[-1])
        self.from_below.append(np.zeros((4, 4)))
        # In the subspaces of the reflected and of the transmitted light.
        self.reflected = reflection @ self.from_above[0]
        self.transmitted = _map(last.t) @ self.from_above[-1]

    def lit(self, group: _Group, from_below: bool) -> tuple[list[State], list[Field]]:
        """The state and the field at each interface of a group. Lit from below, it is upside down."""
        steps, wave = group.steps, self.block.wave
        near, far = [port.subspace for port in group.above], group.below[0].subspace
        if from_below:
            steps, far = [step.mirrored() for step in steps[::-1]], upside_down(group.above[1].subspace)
            near = [upside_down(port.subspace) for port in group.below[::-1]]
        states = upward_states(steps, State.opened(far.e, far.h), wave)
        top = entrance(near[0], near[1], wave).loaded(
            *to_amplitudes(states[0].e, states[0].h, reach_of(wave))
        )[1]
        return states, interface_fields(states, top)

    def leaving(self, number: int, with_first_reflection: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The coherency that leaves a group downwards, and upwards."""
        r, t, r_back, t_back = map(_map, self.groups[number].scattering)
        down, up = self.from_above[number], self.from_below[number]
        return t @ down + r_back @ up, t_back @ up + with_first_reflection * (r @ down)

    @np.errstate(all="ignore")
    def interface_fluxes(self) -> list[np.ndarray]:
        """For every interface of the stack, the row that gives its flux from the incoming coherency."""
        rows = []
        for group, down, up in zip(self.groups, self.from_above, self.from_below, strict=True):
            downwards, upwards = (
                [flux_row(*field) for field in self.lit(group, side)[1]] for side in (False, True)
            )
            rows += [
                first @ down - second @ up for first, second in zip(downwards, upwards[::-1], strict=True)
            ]
        return rows

    def interference(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """By incoherent layer: the rows of the flux at its two faces, less that of its two beams apart."""
        block, fluxes, found = self.block, self.interface_fluxes(), {}
        for upper, group in enumerate(self.groups[:-1]):
            number, (down, up) = group.span.stop, (port.subspace for port in group.below)
            depth = block.wave.k0 * block.cut(block.problem.stack.layers[number].thickness)
            sinking, rising = self.leaving(upper)[0], self.leaving(upper + 1)[1]
            sunk, risen = (
                _map(propagator(waves.q, depth)[0]) @ light
                for waves, light in ((down, sinking), (up, rising))
            )
            found[number] = (
                fluxes[number] - flux_row(down.e, down.h) @ sinking - flux_row(up.e, up.h) @ risen,
                fluxes[number + 1] - flux_row(down.e, down.h) @ sunk - flux_row(up.e, up.h) @ rising,
            )
        return found
