"""The light that leaves a stack whose layers emit. Derivatives and wave mixing both come down to this.

An emission leaves a jump in the tangential field Ψ = (Ex, Hy, Ey, −Hx) at each face of its layer. By
reciprocity, the fields of the *adjoint* stack, whose tensors are transposed, weigh those jumps: one solve of
it lit from above gives what leaves upwards, and one lit from below what leaves downwards. They are found
once, however many sources there are. Interfaces are counted from 0 at the top.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from berreman.kernel.engine import advance, substrate_step, upward_states
from berreman.kernel.materials import ALIGNED, Material, stacked
from berreman.kernel.matrix import UNIT_FIELDS, Field, Matrix, Psi, dot
from berreman.kernel.operations import Step
from berreman.kernel.ports import Port
from berreman.kernel.structural import ZERO, anywhere
from berreman.setting import Setting
from berreman.sources.film_emission import Ends
from berreman.sources.reciprocity import Column, received, reception


class Jump(NamedTuple):
    """Under the interface, the field that obeys the equations without sources has jumped by sign · Ψ."""

    interface: int
    sign: int
    psi: Psi


def jumps_of(layer: int, ends: Ends) -> list[Jump]:
    """The jumps that the emission `ends` of the layer with this number leaves at its two faces."""
    return [Jump(layer, -1, ends[0]), Jump(layer + 1, 1, ends[1])]


def merged(jumps: Sequence[Jump]) -> list[Jump]:
    """One jump for each interface, which halves the work for r and t. `Radiation.field` needs them apart."""
    found: dict[int, Psi] = {}
    for interface, sign, psi in sorted(jumps, key=lambda jump: -jump.sign):
        before = found.get(interface, (ZERO,) * 4)
        found[interface] = [a + b if sign > 0 else a - b for a, b in zip(before, psi, strict=True)]
    return [Jump(interface, 1, psi) for interface, psi in found.items()]


def _total(adjoint: Sequence[Field], jumps: Iterable[Jump]) -> Column:
    """What the two adjoint fields, given at every interface, receive of all the jumps."""
    first = second = ZERO
    for interface, sign, psi in jumps:
        if all(entry is ZERO for entry in psi):
            continue
        one, other = received(adjoint[interface], psi)
        first, second = (first + one, second + other) if sign > 0 else (first - one, second - other)
    return first, second


def _times(matrix: Matrix, column: Column) -> Column:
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
    """What any jumps in one stack send out.

    `steps` are those of its layers, from the top down. `fields` are its own at each interface, if they are at
    hand: a stack of axis-aligned films is its own adjoint, which saves a solve.
    """

    def __init__(self, block: Surroundings, steps: Sequence[Step], fields: list[Field] | None = None) -> None:
        self.block = block
        self._steps = [step.adjoint() for step in steps]
        self._substrate = block.substrate_material()
        is_own_adjoint = self._substrate.symmetry <= ALIGNED and all(step.code <= ALIGNED for step in steps)
        self._own = fields if is_own_adjoint else None

    def _opening(self, material: Material) -> Step:
        return substrate_step(material, self.block.wave, anywhere(material.gain()))

    def _lit_from_above(self) -> list[Step]:
        """The kernel's program for the adjoint stack."""
        return [self._opening(self._substrate.adjoint()), *self._steps[::-1]]

    def _lit_from_below(self) -> list[Step]:
        """The kernel's program for the adjoint stack turned upside down."""
        above = self.block.incident_material().adjoint().mirrored()
        return [self._opening(above), *(step.mirrored() for step in self._steps)]

    @cached_property
    def _for_reflection(self) -> tuple[list[Field], Matrix]:
        """The adjoint fields, and the matrix that turns what they receive into outgoing amplitudes."""
        block = self.block
        outgoing = block.incident_ports()[1]
        adjoint = self._own or block.engine.fields(self._lit_from_above(), block.wave, block.shape)
        return adjoint, -reception(adjoint[0], (outgoing.e, outgoing.h)).inverse()

    @cached_property
    def _for_transmission(self) -> tuple[list[Field], Matrix]:
        block = self.block
        upside_down = block.engine.fields(self._lit_from_below(), block.wave, block.shape)
        adjoint = [(e, -h) for e, h in upside_down[::-1]]
        return adjoint, reception(adjoint[-1], block.substrate_port().subspace[:2]).inverse()

    def reflected(self, jumps: Iterable[Jump]) -> Column:
        """What leaves upwards, as amplitudes of the incident medium's two unit modes."""
        adjoint, weights = self._for_reflection
        return _times(weights, _total(adjoint, jumps))

    def transmitted(self, jumps: Iterable[Jump]) -> Column:
        """What leaves downwards, as the two coefficients of the substrate's subspace."""
        adjoint, weights = self._for_transmission
        return _times(weights, _total(adjoint, jumps))

    def receivers(self, of_r: Matrix, of_passed: Matrix) -> list[tuple[list[Field], Matrix]]:
        """Adjoint fields at each interface, each with a matrix that mixes its columns.

        Column j of their sum receives of any jumps what `reflected` gives, weighted by column j of `of_r`,
        plus the same of `transmitted` and `of_passed`. A side whose weights are all ZERO is not solved.
        """
        found = []
        if any(entry is not ZERO for entry in of_r):
            found.append((self._for_reflection[0], self._for_reflection[1].transposed() @ of_r))
        if any(entry is not ZERO for entry in of_passed):
            found.append((self._for_transmission[0], self._for_transmission[1].transposed() @ of_passed))
        return found

    def field(self, jumps: Sequence[Jump], interface: int) -> Psi:
        """The whole Ψ at one interface.

        The adjoint fields that the substrate allows receive the jumps below it, and those that the incident
        medium allows the jumps above: four numbers that fix Ψ. Their bases are renewed at each layer, so
        nothing fades, and what was received is carried from one basis to the next.
        """
        wave = self.block.wave
        count = len(self._steps) + 1
        lower, upper = (
            upward_states(steps[:0:-1], advance(None, steps[0], wave), wave)
            for steps in (self._lit_from_above(), self._lit_from_below())
        )
        lower_bases = [(state.e, state.h) for state in lower]
        upper_bases = [(state.e, -state.h) for state in upper[::-1]]
        by_interface: list[list[Jump]] = [[] for _ in range(count)]
        for jump in jumps:
            by_interface[jump.interface].append(jump)

        from_below: Column = (ZERO, ZERO)
        for at in reversed(range(interface, count)):
            own = _total(lower_bases, by_interface[at])
            carried = _times(lower[at].passed.transposed(), from_below)
            from_below = carried[0] - own[0], carried[1] - own[1]
        from_above: Column = (ZERO, ZERO)
        for at in range(interface):
            own = _total(upper_bases, by_interface[at])
            gathered = from_above[0] + own[0], from_above[1] + own[1]
            from_above = _times(upper[count - 2 - at].passed.transposed(), gathered)

        columns = [
            (*received(lower_bases[interface], unit), *received(upper_bases[interface], unit))
            for unit in UNIT_FIELDS
        ]
        matrix = stacked([entry for row in zip(*columns, strict=True) for entry in row], 4)
        free = np.linalg.solve(matrix, stacked([*from_below, *from_above], 1))
        emitted_above = (stacked(jump.psi, 1) for jump in by_interface[interface] if jump.sign > 0)
        return tuple(np.moveaxis(sum(emitted_above, free)[..., 0], -1, 0))
