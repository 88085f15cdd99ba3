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
from berreman.layers.interior import interface_fields, upward_states
from berreman.layers.sequence import steps_of
from berreman.solver.block import Block

# A mode whose flux is a smaller share of |E||H| than this decays faster than it oscillates.
_TRAVELLING = 0.5
_TUNNELLING_THAT_MATTERS = 1e-4
# Light trapped between two total reflections makes the series 0/0; this much loss a round trip settles it.
_ROUND_TRIP = 1 - 1e-14


def _map(matrix: Matrix) -> np.ndarray:
    return coherency_map(matrix.to_array())


def _upside_down(subspace: Subspace) -> Subspace:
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
    return coherency_map(kept)


class _Group(NamedTuple):
    """The coherent films between two thick media, and the (forward, backward) ports of those."""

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
            block.material(medium) for medium in (*(stack.layers[i].medium for i in thick), stack.substrate)
        ]
        for material in media[:-1]:
            if anywhere(grazing := block.on_light_line(material)):
                block.lift(grazing)
        wave = block.wave
        ports = [block.incident_ports(), *((forward_port(m, wave), backward_port(m, wave)) for m in media)]
        self.groups = []
        for (start, stop), (above, below) in zip(pairwise([-1, *thick, None]), pairwise(ports), strict=True):
            steps = steps_of(stack.layers[(start or 0) + 1 : stop], block)
            top = entrance(above[0].subspace, above[1].subspace, wave)
            bottom = entrance(
                _upside_down(below[1].subspace), _upside_down(below[0].subspace), wave
            ).mirrored()
            self.groups.append(
                _Group(steps, above, below, top.on_top_of(block.scattering(steps)).on_top_of(bottom))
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
            series = np.eye(4) - _ROUND_TRIP * r_back @ echo
            entering = np.linalg.solve(*np.broadcast_arrays(series, t))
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

    def _flux_rows(
        self, steps: list[Step], near: tuple[Subspace, Subspace], far: Subspace
    ) -> list[np.ndarray]:
        """The flux at each interface of a group that is lit from its first side."""
        wave = self.block.wave
        states = upward_states(steps, State.opened(far.e, far.h), wave)
        top = entrance(*near, wave).loaded(*to_amplitudes(states[0].e, states[0].h, reach_of(wave)))[1]
        return [flux_row(e, h) for e, h in interface_fields(states, top)]

    @np.errstate(all="ignore")
    def interface_fluxes(self) -> list[np.ndarray]:
        """For every interface of the stack, the row that gives its flux from the incoming coherency."""
        rows = []
        for group, down, up in zip(self.groups, self.from_above, self.from_below, strict=True):
            above, below = ([port.subspace for port in pair] for pair in (group.above, group.below))
            downwards = self._flux_rows(group.steps, (above[0], above[1]), below[0])
            mirrored = [step.mirrored() for step in group.steps[::-1]]
            upwards = self._flux_rows(
                mirrored, (_upside_down(below[1]), _upside_down(below[0])), _upside_down(above[1])
            )
            rows += [
                first @ down - second @ up for first, second in zip(downwards, upwards[::-1], strict=True)
            ]
        return rows
