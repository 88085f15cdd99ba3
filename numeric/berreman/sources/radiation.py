"""The light that leaves a stack whose layers emit. Derivatives and wave mixing both come down to this.

An emission leaves a jump in Ψ at each face of its layer. By reciprocity, the fields of the adjoint stack
weigh those jumps; they are found once, however many sources there are.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from berreman.kernel.engine import advance, substrate_step, upward_states
from berreman.kernel.materials import ALIGNED, Material, stacked
from berreman.kernel.matrix import UNIT_FIELDS, Field, Matrix, Psi, dot
from berreman.kernel.operations import Step
from berreman.kernel.ports import Port
from berreman.kernel.structural import ZERO, anywhere
from berreman.setting import Setting
from berreman.sources.film_emission import Ends
from berreman.sources.reciprocity import Both, received, reception

# (interface, sign, Ψ): under the interface, the field that obeys the plain equations has jumped by sign · Ψ.
Jump = tuple[int, int, Psi]


def jumps_of(layer: int, ends: Ends) -> list[Jump]:
    return [(layer, -1, ends[0]), (layer + 1, 1, ends[1])]


def _total(adjoint: Sequence[Field], jumps: Iterable[Jump]) -> Both:
    first = second = ZERO
    for interface, sign, psi in jumps:
        one, other = received(adjoint[interface], psi)
        first, second = (first + one, second + other) if sign > 0 else (first - one, second - other)
    return first, second


def merged(jumps: Sequence[Jump]) -> list[Jump]:
    """One for each interface, which halves the work for r and t. `field` needs them apart."""
    found: dict[int, Psi] = {}
    for interface, sign, psi in sorted(jumps, key=lambda jump: -jump[1]):
        before = found.get(interface, (ZERO,) * 4)
        found[interface] = [a + b if sign > 0 else a - b for a, b in zip(before, psi, strict=True)]
    return [(interface, 1, psi) for interface, psi in found.items()]


def _times(matrix: Matrix, column: Both) -> Both:
    return dot((matrix.a, matrix.b), column), dot((matrix.c, matrix.d), column)


class Surroundings(Setting, Protocol):
    """A setting that also knows the two half-spaces of its stack. A `Block` is one."""

    def incident_material(self) -> Material:
        """The medium above the stack."""

    def substrate_material(self) -> Material:
        """The medium below the stack."""

    def incident_ports(self) -> tuple[Port, Port]:
        """The waves that come in from above, and those that leave upwards."""

    def substrate_port(self) -> Port:
        """The waves that leave downwards."""


class Radiation:
    """`steps` are the layers', from the top down. `fields` are the stack's own, if those are at hand."""

    def __init__(self, block: Surroundings, steps: Sequence[Step], fields: list[Field] | None = None) -> None:
        self.block, self._steps = block, [step.adjoint() for step in steps]
        self._substrate = block.substrate_material()
        is_own_adjoint = self._substrate.symmetry <= ALIGNED and all(step.code <= ALIGNED for step in steps)
        self._own = fields if is_own_adjoint else None

    def _opening(self, material: Material) -> Step:
        return substrate_step(material, self.block.wave, anywhere(material.gain()))

    def _downwards(self) -> list[Step]:
        return [self._opening(self._substrate.adjoint()), *self._steps[::-1]]

    def _upwards(self) -> list[Step]:
        """Upside down."""
        return [
            self._opening(self.block.incident_material().adjoint().mirrored()),
            *(step.mirrored() for step in self._steps),
        ]

    @cached_property
    def _for_reflection(self) -> tuple[list[Field], Matrix]:
        block, outgoing = self.block, self.block.incident_ports()[1]
        adjoint = self._own or block.engine.fields(self._downwards(), block.wave, block.shape)
        return adjoint, -reception(adjoint[0], (outgoing.e, outgoing.h)).inverse()

    @cached_property
    def _for_transmission(self) -> tuple[list[Field], Matrix]:
        block = self.block
        adjoint = [(e, -h) for e, h in block.engine.fields(self._upwards(), block.wave, block.shape)[::-1]]
        return adjoint, reception(adjoint[-1], block.substrate_port().subspace[:2]).inverse()

    def reflected(self, jumps: Iterable[Jump]) -> Both:
        """In the unit modes of the incident medium."""
        adjoint, weights = self._for_reflection
        return _times(weights, _total(adjoint, jumps))

    def transmitted(self, jumps: Iterable[Jump]) -> Both:
        """As coefficients of the substrate's subspace."""
        adjoint, weights = self._for_transmission
        return _times(weights, _total(adjoint, jumps))

    def field(self, jumps: Sequence[Jump], interface: int) -> Psi:
        """The whole Ψ at one interface. Each side's bases are renewed, so nothing fades."""
        wave, count = self.block.wave, len(self._steps) + 1
        lower, upper = (
            upward_states(steps[:0:-1], advance(None, steps[0], wave), wave)
            for steps in (self._downwards(), self._upwards())
        )
        bases = [(state.e, state.h) for state in lower], [(state.e, -state.h) for state in upper[::-1]]
        here: list[list[Jump]] = [[] for _ in range(count)]
        for jump in jumps:
            here[jump[0]].append(jump)
        from_below, from_above = [(ZERO, ZERO)] * (count + 1), [(ZERO, ZERO)] * count
        for at in reversed(range(count)):
            own, carried = (
                _total(bases[0], here[at]),
                _times(lower[at].passed.transposed(), from_below[at + 1]),
            )
            from_below[at] = carried[0] - own[0], carried[1] - own[1]
        for at in range(1, count):
            own, before = _total(bases[1], here[at - 1]), from_above[at - 1]
            from_above[at] = _times(
                upper[count - 1 - at].passed.transposed(), (before[0] + own[0], before[1] + own[1])
            )
        columns = [
            (*received(bases[0][interface], unit), *received(bases[1][interface], unit))
            for unit in UNIT_FIELDS
        ]
        matrix = stacked([entry for row in zip(*columns, strict=True) for entry in row], 4)
        free = np.linalg.solve(matrix, stacked([*from_below[interface], *from_above[interface]], 1))
        return tuple(
            np.moveaxis(
                sum((stacked(psi, 1) for _, sign, psi in here[interface] if sign > 0), free)[..., 0], -1, 0
            )
        )
