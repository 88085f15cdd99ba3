"""Stacks with incoherent layers, in which round trips add as powers and not as amplitudes.

The thick layers divide the stack into *groups* of coherent films. Light is held as its *coherency vector*,
the four products of its two amplitudes with their conjugates, and a *map* (..., 4, 4) acts on that. One pass
through a thick layer keeps its 2×2 propagator, and with it the retardance between the two modes. Only the
phase between different round trips is averaged.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.errors import AveragingWarning
from berreman.generated import Number
from berreman.kernel.coherency import (
    NO_LIGHT,
    Map,
    between_subspaces,
    one_pass,
    round_trips,
    total_powers,
    upside_down,
)
from berreman.kernel.fluxes import coherency_map, flux_row
from berreman.kernel.matrix import Matrix
from berreman.kernel.operations import GIVEN_SUBSTRATE, Step
from berreman.kernel.pairs import propagator
from berreman.kernel.ports import Port, junction
from berreman.kernel.scattering import Scattering
from berreman.kernel.structural import anywhere, everywhere
from berreman.layers.sequence import place_of
from berreman.propagation.block import Block
from berreman.propagation.coherent import LitLayers


def _coherency_map(jones: Matrix) -> np.ndarray:
    return coherency_map(jones.to_array())


class _Group(NamedTuple):
    """The coherent films between two thick media, and the (forward, backward) ports of those."""

    span: slice
    steps: list[Step]
    above: tuple[Port, Port]
    below: tuple[Port, Port]
    scattering: Scattering


class Cascade:
    """The light in one block of such a stack. Each map takes the incoming coherency vector to that at some
    place.

    `reflected` and `transmitted` lead into the subspaces of the two half-spaces. `media` are those
    half-spaces and the thick layers, from the top down. `diverges` says that round trips grow at some point.
    """

    @np.errstate(all="ignore")
    def __init__(self, block: Block) -> None:
        self.block = block
        stack = block.problem.stack
        block.check_media()
        thick = block.problem.inventory.incoherent
        media = [*map(block.thick_material, thick), block.substrate_material()]
        self.media = [block.incident.material, *media]
        self.diverges = False
        for material in media[:-1]:
            grazing = block.on_light_line(material)
            if anywhere(grazing):
                block.lift(grazing)
        wave = block.wave
        # Nothing comes up the substrate, but a scattering matrix needs waves that could.
        ports = [block.incident_ports(), *map(block.ports, (*thick, None))]
        self.groups = []
        for (start, stop), (above, below) in zip(
            pairwise([-1, *thick, len(stack.layers)]), pairwise(ports), strict=True
        ):
            span = slice(start + 1, stop)
            steps = block.steps(span)
            films = block.scattering(steps) if steps else None
            sides = (port.subspace for port in (*above, *below))
            self.groups.append(
                _Group(span, steps, above, below, block.engine.apply(between_subspaces, *sides, films, wave))
            )
        self._add_round_trips()

    def _place(self, number: int) -> str:
        return place_of(self.block.problem.stack.layers, number)

    def _one_pass(self, port: Port, number: int) -> Matrix:
        """The propagator of the waves of `port` across the thick layer with this number."""
        block = self.block
        depth = block.depth_of(number)
        kept, is_whole, is_thick = block.engine.apply(
            one_pass, port, block.propagator(port.subspace.q, depth), depth
        )
        if not everywhere(is_whole):
            block.warn_once(
                f"tunnelling {number}",
                f"Light tunnels through the incoherent {self._place(number)}, which averaging cannot "
                "describe, and is left out. The layer is too thin to be incoherent there; use coherent=True.",
                AveragingWarning,
            )
        if not everywhere(is_thick):
            block.warn_once(
                f"thin {number}",
                f"The incoherent {self._place(number)} absorbs, and is too thin for averaging: its "
                "absorptance can come out negative, or R + T exceeds 1. Use coherent=True.",
                AveragingWarning,
            )
        return kept

    def passes(self, group: _Group) -> tuple[Matrix, Matrix]:
        """The propagators down and up through the thick layer under a group."""
        forward, backward = group.below
        down = self._one_pass(forward, group.span.stop)
        if backward.subspace.q is forward.subspace.q:
            return down, down
        return down, self._one_pass(backward, group.span.stop)

    def _add_round_trips(self) -> None:
        """Go up through the groups, adding all round trips under each; then follow the light down again."""
        last = self.groups[-1].scattering
        apply = self.block.engine.apply
        reflection = Map.of(last.r)
        onward = []
        for group in self.groups[-2::-1]:
            number = group.span.stop
            down, up = self.passes(group)
            reflection, *parts, converges = apply(round_trips, group.scattering, down, up, reflection)
            if not everywhere(converges):
                self.diverges = True
                void = Matrix.diagonal(*[np.where(converges, 1, np.nan)] * 2)
                reflection, *parts = (Map.of(void) @ part for part in (reflection, *parts))
                self.block.warn_once(
                    f"threshold {number}",
                    f"Light grows with each round trip in the incoherent {self._place(number)}, so there is "
                    "no steady state, and the result is NaN. The layer is over its laser threshold, or too "
                    "thin for averaging. Check the sign of its loss (n + ik), or use coherent=True.",
                    AveragingWarning,
                )
            onward.append(parts)
        self._downwards = [Map.of(self.groups[0].above[0].modes)]
        self._returns = [part for _, part in onward[::-1]]
        for forward, _ in onward[::-1]:
            self._downwards.append(forward @ self._downwards[-1])
        # In the subspaces of the reflected and of the transmitted light.
        self.reflected = reflection @ self._downwards[0]
        self.transmitted = Map.of(last.t) @ self._downwards[-1]

    @cached_property
    def from_above(self) -> list[np.ndarray]:
        """For each group, the map to the light that arrives at it from above."""
        return [light.to_array() for light in self._downwards]

    @cached_property
    def from_below(self) -> list[np.ndarray]:
        """For each group, the map to the light that arrives at it from below."""
        return [
            (returned @ light).to_array()
            for returned, light in zip([*self._returns, NO_LIGHT], self._downwards, strict=True)
        ]

    @np.errstate(all="ignore")
    def totals(self) -> list[Number]:
        """Reflectance for p and s, then transmittance. Each mode's own flux counts as its power."""
        incoming, outgoing = self.groups[0].above
        return list(
            self.block.engine.apply(
                total_powers, incoming, outgoing, self.groups[-1].below[0], self.reflected, self.transmitted
            )
        )

    def lit(self, group: _Group, from_below: bool) -> LitLayers:
        """The fields in a group, for unit coefficients of the waves that arrive. From below it is upside
        down.
        """
        steps = group.steps
        (incoming, outgoing) = (port.subspace for port in group.above)
        far = group.below[0].subspace
        if from_below:
            steps = [step.mirrored() for step in steps[::-1]]
            far = upside_down(outgoing)
            outgoing, incoming = (upside_down(port.subspace) for port in group.below)
        return LitLayers(
            self.block,
            junction(incoming, outgoing, self.block.wave),
            steps,
            Step(GIVEN_SUBSTRATE, (*far.e, *far.h)),
        )

    def leaving(self, number: int, with_first_reflection: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The maps to the light that leaves a group downwards, and upwards.

        The *first reflection* is that of the light from above in this group alone.
        """
        r, t, r_back, t_back = map(_coherency_map, self.groups[number].scattering)
        down, up = self.from_above[number], self.from_below[number]
        return t @ down + r_back @ up, t_back @ up + r @ down if with_first_reflection else t_back @ up

    @np.errstate(all="ignore")
    def interface_fluxes(self) -> list[np.ndarray]:
        """For every interface of the stack, the row that gives its flux from the incoming coherency."""
        rows = []
        for group, down, up in zip(self.groups, self.from_above, self.from_below, strict=True):
            downwards, upwards = (
                [flux_row(*field) for field in self.lit(group, side).fields] for side in (False, True)
            )
            rows += [
                first @ down - second @ up for first, second in zip(downwards, upwards[::-1], strict=True)
            ]
        return rows

    def interference(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """By thick layer: the rows that give the flux at its two faces, less that of its two beams taken
        apart.
        """
        block = self.block
        fluxes = self.interface_fluxes()
        found = {}
        for upper, group in enumerate(self.groups[:-1]):
            number = group.span.stop
            (down, up) = (port.subspace for port in group.below)
            depth = block.depth_of(number)
            sinking, rising = self.leaving(upper)[0], self.leaving(upper + 1)[1]
            sunk, risen = (
                _coherency_map(propagator(waves.q, depth)[0]) @ light
                for waves, light in ((down, sinking), (up, rising))
            )
            found[number] = (
                fluxes[number] - flux_row(down.e, down.h) @ sinking - flux_row(up.e, up.h) @ risen,
                fluxes[number + 1] - flux_row(down.e, down.h) @ sunk - flux_row(up.e, up.h) @ rising,
            )
        return found
