"""A block whose ports and scattering matrices carry slopes, and r and t with theirs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from berreman.analysis.derivatives.half_space_slopes import carrying, port_with_slopes, ports_with_slopes
from berreman.analysis.derivatives.model_slopes import ModelSlopes, VariantSetting
from berreman.analysis.derivatives.parameter_change import ParameterChange
from berreman.checks import Shape
from berreman.generated import Number
from berreman.kernel.dual import names_in, slopes_of, value_of
from berreman.kernel.materials import ISOTROPIC, Material
from berreman.kernel.matrix import IDENTITY, Matrix, psi_columns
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
from berreman.sources.reciprocity import Both

_TAYLOR_TERMS = 14


class BlockWithSlopes(Block):
    """Its steps are whole scattering matrices, which incoherent layers and absorption by layer need."""

    def __init__(self, plain_block: Block, model_slopes: ModelSlopes) -> None:
        super().__init__(plain_block.problem, plain_block.box)
        self._plain, self._model_slopes = plain_block, model_slopes
        self._xi = {
            name: slope
            for name, (slope,) in model_slopes.changes(self, (), lambda _, setting: [setting.xi()]).items()
        }

    def _changes(
        self, path: Sequence[int], read: Callable[[Any, VariantSetting], Material]
    ) -> dict[str, Change]:
        found = self._model_slopes.changes(self, path, lambda part, setting: read(part, setting).entries())
        return {
            name: Change(found.get(name, [ZERO] * 36), self._xi.get(name, ZERO)) for name in found | self._xi
        }

    @cached_property
    def _incident_changes(self) -> dict[str, Change]:
        return self._changes((), lambda _, setting: setting.incident())

    @cached_property
    def _incident_ports(self) -> tuple[Port, Port]:
        return ports_with_slopes(self.incident.material, self.wave, self._incident_changes)

    @cached_property
    def _substrate_changes(self) -> dict[str, Change]:
        return self._changes((), lambda stack, setting: setting.material(stack.substrate))

    @cached_property
    def _substrate_port(self) -> Port:
        return port_with_slopes(
            self.material(self.problem.stack.substrate), self.wave, self._substrate_changes
        )

    @cached_property
    def keeps_isotropic_incident(self) -> bool:
        incoming = self._incident_changes.values()
        return self.has_isotropic_incident and all(
            Material.of(
                [
                    entry if i % 7 == 0 or anywhere(plain(entry)) else ZERO
                    for i, entry in enumerate(change.entries)
                ]
            ).symmetry
            == ISOTROPIC
            for change in incoming
        )

    def incident_ports(self) -> tuple[Port, Port]:
        return self._incident_ports

    def incoming_port(self) -> Port:
        return self._incident_ports[0]

    def substrate_port(self) -> Port:
        return self._substrate_port

    def ports(self, number: int | None) -> tuple[Port, Port]:
        stack = self.problem.stack
        if number is None:
            return ports_with_slopes(self.material(stack.substrate), self.wave, self._substrate_changes)
        changes = self._changes((number,), lambda layer, setting: setting.material(layer.medium))
        return ports_with_slopes(self.material(stack.layers[number].medium), self.wave, changes)

    def _drive(self, number: int) -> ParameterChange:
        return ParameterChange(
            self._model_slopes, self._plain, self.problem.stack.layers[number], (number,), self._xi
        )

    def steps(self, span: slice = slice(None)) -> list[Step]:
        found = []
        for number in range(len(layers := self.problem.stack.layers))[span]:
            whole = layers[number].driven(self._drive(number))
            corners = ((0, 0), (2, 0), (2, 2), (0, 2))
            slab = (
                carrying(
                    matrix,
                    {
                        name: Matrix.of(array[..., i : i + 2, j : j + 2])
                        for name, array in whole.emits.items()
                    },
                )
                for matrix, (i, j) in zip(whole.own, corners, strict=True)
            )
            found.append(Step(JUNCTION, Scattering(*slab).entries()))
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
        changes = self._model_slopes.changes(
            self, (number,), lambda layer, setting: [setting.k0 * setting.cut(layer.thickness)]
        )
        depth = super().depth_of(number)
        return carrying(
            Matrix.diagonal(depth, ZERO),
            {name: Matrix.diagonal(slope, ZERO) for name, (slope,) in changes.items()},
        ).a

    def propagator(self, q: Matrix, depth: Number) -> Matrix:
        """By a series and squaring, which is smooth where the two modes meet."""
        if q.is_diagonal:
            return q.map(lambda entry: np.exp(1j * depth * entry))
        mean, _, spread = eigenvalue_spread(q.map(value_of))
        exponent = (q - IDENTITY * (slow := mean - spread)) * (1j * depth)
        squarings = max(
            0, math.frexp(4 * max(np.max(abs(plain(value_of(entry)))) for entry in exponent))[1] + 1
        )
        power = reduce(
            lambda total, k: IDENTITY + exponent @ total * (0.5**squarings / k),
            range(_TAYLOR_TERMS, 0, -1),
            IDENTITY,
        )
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

    @cached_property
    def _jumps(self) -> dict[str, tuple[list[Jump], list[Jump]]]:
        """By parameter, for incoming p and s. A half-space's waves that change also leave a jump."""
        found: dict[str, tuple[list[Jump], list[Jump]]] = defaultdict(lambda: ([], []))
        (incoming, outgoing), faces = self._incident_ports, [psi_columns(field) for field in self._lit.fields]
        outer: list[tuple[int, int, Any]] = [
            (0, 1, (incoming.e + outgoing.e @ self._lit.r, incoming.h + outgoing.h @ self._lit.r))
        ] * bool(names_in((*incoming.e, *outgoing.e)))
        if self._substrate_changes:
            outer.append(
                (
                    len(faces) - 1,
                    -1,
                    tuple(matrix @ self._leaving for matrix in self._substrate_port.subspace[:2]),
                )
            )
        for interface, sign, field in outer:
            for column, psi in enumerate(psi_columns(field)):
                for name in names_in(psi):
                    found[name][column].append(
                        (interface, sign, [slopes_of(entry).get(name, ZERO) for entry in psi])
                    )
        for number, element in enumerate(self.problem.stack.layers):
            cases = [[ends] for ends in zip(faces[number], faces[number + 1], strict=True)]
            for name, emitted in element.emission(self._drive(number), cases).items():
                for jumps, ends in zip(found[name], emitted, strict=True):
                    jumps += jumps_of(number, ends)
        return found

    def _with_slopes(self, matrix: Matrix, leaving: Callable[[list[Jump]], Both]) -> Matrix:
        columns = {name: [leaving(jumps) for jumps in both] for name, both in self._jumps.items()}
        return carrying(matrix, {name: Matrix(p[0], s[0], p[1], s[1]) for name, (p, s) in columns.items()})

    def reflection(self, r: Matrix) -> Matrix:
        """The stack's r, with its slopes."""
        return self._with_slopes(r, self._radiation.reflected)

    @cached_property
    def passed(self) -> Matrix:
        """What enters the substrate, as coefficients of its subspace."""
        return self._with_slopes(self._leaving, self._radiation.transmitted)
