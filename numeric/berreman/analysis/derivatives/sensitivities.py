"""The second half of a derivative: how r and t change when the numbers of the stack do.

A change of a layer acts as a source inside it, and the light that such sources send out is the change of r
and t (docs/sources.md). A half-space whose waves change leaves a jump in the field at its surface, which is a
source too. Ψ = (Ex, Hy, Ey, −Hx) is the tangential field, and ξ the in-plane wave vector over k0.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce

import numpy as np

from berreman.analysis.derivatives.half_space_slopes import (
    carrying,
    keeps_isotropy,
    port_with_slopes,
    ports_with_slopes,
)
from berreman.analysis.derivatives.model_slopes import ModelSlopes
from berreman.analysis.derivatives.parameter_change import ParameterChange
from berreman.checks import Shape
from berreman.generated import Number
from berreman.kernel.dual import names_in, slopes_of, value_of
from berreman.kernel.materials import Material
from berreman.kernel.matrix import IDENTITY, Field, Matrix, psi_columns
from berreman.kernel.operations import GIVEN_SUBSTRATE, JUNCTION, Step
from berreman.kernel.pairs import eigenvalue_spread
from berreman.kernel.ports import Port, junction
from berreman.kernel.scattering import Scattering
from berreman.kernel.structural import ZERO, anywhere, plain
from berreman.layers.interior import coefficients_of
from berreman.propagation.block import Block
from berreman.propagation.coherent import LitLayers, illuminated
from berreman.sources.film_emission import Change
from berreman.sources.radiation import Jump, Radiation, jumps_of
from berreman.sources.reciprocity import Column

_TAYLOR_TERMS = 14
# Where r, t, r_back and t_back start in a driven slab's (..., 4, 4) array.
_CORNERS = ((0, 0), (2, 0), (2, 2), (0, 2))


def _unless(is_idle: Number, name: str, slope: Number) -> Number:
    """A slope in the parameter `name`, but 0 where `Block.is_idle_at_grazing` says that it has no effect."""
    if slope is ZERO or name == "angle_deg" or not anywhere(is_idle):
        return slope
    return np.where(is_idle, 0, slope)


class BlockWithSlopes(Block):
    """The same points as `plain_block`, where the waves of the half-spaces and the steps carry slopes.

    `reflection` and `passed` take the quick way, by reciprocity. Its steps are whole scattering matrices with
    slopes, which incoherent layers and absorption by layer need.
    """

    def __init__(self, plain_block: Block, model_slopes: ModelSlopes) -> None:
        super().__init__(plain_block.problem, plain_block.box)
        self._plain = plain_block
        self._model_slopes = model_slopes
        is_idle = plain_block.is_idle_at_grazing(self.incident.material)
        self._xi_slopes = {
            name: _unless(is_idle, name, slope)
            for name, slope in self._slopes(lambda setting: setting.wave.xi).items()
        }

    def _slopes(self, read: Callable[[Block], Number]) -> dict[str, Number]:
        """By parameter, the derivative of one number."""
        found = self._model_slopes.changes(self._plain, (), lambda _, setting: [read(setting)])
        return {name: slope for name, (slope,) in found.items()}

    def _changes(self, read: Callable[[Block], Material]) -> dict[str, Change]:
        """By parameter, the change of an endless or incoherent medium, and of ξ."""
        found = self._model_slopes.changes(self._plain, (), lambda _, setting: read(setting).entries())
        if found and anywhere(is_idle := self._plain.is_idle_at_grazing(read(self._plain))):
            found = {name: [_unless(is_idle, name, one) for one in slopes] for name, slopes in found.items()}
        return {
            name: Change(found.get(name, [ZERO] * 36), self._xi_slopes.get(name, ZERO))
            for name in found | self._xi_slopes
        }

    @cached_property
    def _incident_changes(self) -> dict[str, Change]:
        return self._changes(Block.incident_material)

    @cached_property
    def _incident_ports(self) -> tuple[Port, Port]:
        return ports_with_slopes(self.incident.material, self.wave, self._incident_changes)

    @cached_property
    def _substrate_changes(self) -> dict[str, Change]:
        return self._changes(Block.substrate_material)

    @cached_property
    def _substrate_port(self) -> Port:
        return port_with_slopes(self.substrate_material(), self.wave, self._substrate_changes)

    @cached_property
    def keeps_isotropic_incident(self) -> bool:
        """Whether the incident medium is isotropic, and stays so when the parameters change."""
        return self.has_isotropic_incident and all(map(keeps_isotropy, self._incident_changes.values()))

    def incident_ports(self) -> tuple[Port, Port]:
        return self._incident_ports

    def incoming_port(self) -> Port:
        return self._incident_ports[0]

    def substrate_port(self) -> Port:
        return self._substrate_port

    def ports(self, number: int | None) -> tuple[Port, Port]:
        if number is None:
            return ports_with_slopes(self.substrate_material(), self.wave, self._substrate_changes)
        changes = self._changes(lambda setting: setting.thick_material(number))
        return ports_with_slopes(self.thick_material(number), self.wave, changes)

    def _drive(self, number: int) -> ParameterChange:
        layer = self.problem.stack.layers[number]
        return ParameterChange(self._model_slopes, self._plain, layer, (number,), self._xi_slopes)

    def steps(self, span: slice = slice(None)) -> list[Step]:
        layers = self.problem.stack.layers
        found = []
        for number in range(len(layers))[span]:
            whole = layers[number].driven(self._drive(number))
            quarters = []
            for matrix, (i, j) in zip(whole.own, _CORNERS, strict=True):
                slopes = {
                    name: Matrix.of(array[..., i : i + 2, j : j + 2]) for name, array in whole.emits.items()
                }
                quarters.append(carrying(matrix, slopes))
            found.append(Step(JUNCTION, Scattering(*quarters).entries()))
        return found

    def scattering(self, steps: Iterable[Step], leading: Shape = ()) -> Scattering:
        return reduce(Scattering.on_top_of, (Scattering.of(step.values) for step in steps))

    def substrate_step(self) -> Step:
        subspace = self._substrate_port.subspace
        return Step(GIVEN_SUBSTRATE, (*subspace.e, *subspace.h))

    def entry_step(self) -> Step:
        incoming, outgoing = self._incident_ports
        return junction(incoming.subspace, outgoing.subspace, self.wave, (incoming.modes, outgoing.modes))

    def depth_of(self, number: int) -> Number:
        slopes = self._slopes(lambda setting: setting.depth_of(number))
        as_matrices = {name: Matrix.diagonal(slope, ZERO) for name, slope in slopes.items()}
        return carrying(Matrix.diagonal(super().depth_of(number), ZERO), as_matrices).a

    def propagator(self, q: Matrix, depth: Number) -> Matrix:
        """exp(i q depth), by a series and squaring, which is smooth where the two modes meet."""
        if q.is_diagonal:
            return q.map(lambda entry: np.exp(1j * depth * entry))
        mean, _, spread = eigenvalue_spread(q.map(value_of))
        # With the wave that decays less taken out, nothing in the series grows.
        slow = mean - spread
        exponent = (q - IDENTITY * slow) * (1j * depth)
        largest = max(np.max(abs(plain(value_of(entry)))) for entry in exponent)
        squarings = max(0, math.frexp(4 * largest)[1] + 1)
        power = IDENTITY
        for order in range(_TAYLOR_TERMS, 0, -1):
            power = IDENTITY + exponent @ power * (0.5**squarings / order)
        for _ in range(squarings):
            power = power @ power
        return power * np.exp(1j * depth * slow)

    @cached_property
    def _lit(self) -> LitLayers:
        return illuminated(self._plain)

    @cached_property
    def _leaving(self) -> Matrix:
        return coefficients_of(self._lit.fields[-1], self._plain.substrate_port().subspace, self.wave)

    @cached_property
    def _radiation(self) -> Radiation:
        return Radiation(self._plain, self._lit.steps, self._lit.fields)

    def _outer_fields(self) -> Iterable[tuple[int, int, Field]]:
        """For each half-space that changes: its interface, the sign of its jump, and its field."""
        incoming, outgoing = self._incident_ports
        if names_in((*incoming.e, *outgoing.e)):
            r = self._lit.r
            yield 0, 1, (incoming.e + outgoing.e @ r, incoming.h + outgoing.h @ r)
        if self._substrate_changes:
            e, h, _ = self._substrate_port.subspace
            yield len(self.problem.stack.layers), -1, (e @ self._leaving, h @ self._leaving)

    @cached_property
    def _jumps(self) -> dict[str, tuple[list[Jump], list[Jump]]]:
        """By parameter, all its sources, for incoming p and for incoming s."""
        found: dict[str, tuple[list[Jump], list[Jump]]] = {}
        for interface, sign, field in self._outer_fields():
            for column, psi in enumerate(psi_columns(field)):
                for name in names_in(psi):
                    change = [slopes_of(entry).get(name, ZERO) for entry in psi]
                    found.setdefault(name, ([], []))[column].append(Jump(interface, sign, change))
        faces = [psi_columns(field) for field in self._lit.fields]
        for number, element in enumerate(self.problem.stack.layers):
            cases = [[ends] for ends in zip(faces[number], faces[number + 1], strict=True)]
            for name, emitted in element.checked_emission(self._drive(number), cases).items():
                for jumps, ends in zip(found.setdefault(name, ([], [])), emitted, strict=True):
                    jumps += jumps_of(number, ends)
        return found

    def _with_slopes(self, matrix: Matrix, leaving: Callable[[Sequence[Jump]], Column]) -> Matrix:
        columns = {name: [leaving(jumps) for jumps in both] for name, both in self._jumps.items()}
        return carrying(matrix, {name: Matrix(p[0], s[0], p[1], s[1]) for name, (p, s) in columns.items()})

    def reflection(self, r: Matrix) -> Matrix:
        """The stack's r, which the solve has found, with its slopes."""
        return self._with_slopes(r, self._radiation.reflected)

    @cached_property
    def passed(self) -> Matrix:
        """What enters the substrate, as coefficients of its subspace, with their slopes."""
        return self._with_slopes(self._leaving, self._radiation.transmitted)
