"""One block of a mixing problem: the pumps' fields, and what they make each layer emit."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from berreman.analysis.mixing.pumps import Mixing
from berreman.generated import Number
from berreman.generated.sources import source_term
from berreman.kernel.engine import Engine, half_space
from berreman.kernel.materials import Material, stacked
from berreman.kernel.matrix import Matrix, Psi, dot, field_of, psi_columns
from berreman.kernel.structural import ZERO, anywhere
from berreman.layers.element import Element
from berreman.layers.interior import coefficients_of
from berreman.media.medium import Medium, turns_of
from berreman.media.nonlinear import turned_chi
from berreman.media.rotation import turned
from berreman.propagation.block import Block
from berreman.propagation.coherent import illuminated
from berreman.propagation.problem import Box
from berreman.setting import Setting
from berreman.sources.drive import Case, Emission, FilmReader, with_doubling
from berreman.sources.driven_slabs import kronecker, kronecker_sum
from berreman.sources.film_emission import Ends, FilmInLight, emitted_by_mixing, mixed_polarisation
from berreman.sources.radiation import Jump, Radiation, jumps_of
from berreman.sources.reciprocity import received, returning_field


def _entries(array: np.ndarray) -> tuple[Number, ...]:
    """Along the last axis. Those that are 0 everywhere drop out of the formulas."""
    return tuple(entry if anywhere(entry) else ZERO for entry in np.moveaxis(array, -1, 0))


class Pumping:
    """The `Drive` of one layer. Its only cause is called ""."""

    def __init__(self, block: "MixingBlock", element: Element) -> None:
        self._block, self._element, self.conjugated = block, element, block.mixing.sign < 0
        self.emitted: Setting = block.generated
        self.drivers: Sequence[Setting] = block.pumps[0], block.pumps[-1]

    def inside(self, number: int) -> "Pumping":
        return Pumping(self._block, self._element.inner_layers[number])

    def reaches(self, media: Iterable[Medium]) -> bool:
        return any(medium in self._block.mixing.chi for medium in media)

    def changes(self, read: Any) -> dict[str, list[Number]]:
        return {}

    def film(self, read: FilmReader, cases: Sequence[Case]) -> Emission:
        (medium,) = (part for part in self._element.parts() if isinstance(part, Medium))
        if not self.reaches([medium]):
            return {}
        slabs: list[FilmInLight] = []
        for setting in (self.emitted, *self.drivers):
            material, thickness = read(self._element, setting)
            slabs.append(
                slabs[-1]
                if len(slabs) == 2 and setting is self.drivers[0]
                else FilmInLight(material, setting.wave, setting.wave.k0 * thickness)
            )
        chi, found = self._block.chi(medium), list[Ends]()
        for case in cases:
            pumps = list(zip(slabs[1:], case, strict=True))[: 1 if case[0] is case[1] else 2]
            quick, trusted = self.emitted.engine.apply(
                emitted_by_mixing, slabs[0], chi, pumps, self.conjugated
            )
            found += with_doubling(
                quick, trusted, slabs, partial(self._block.source, medium), [case], self.conjugated
            )
        return {"": found}


class MixingBlock:
    def __init__(self, mixing: Mixing, box: Box, engine: Engine) -> None:
        self.mixing, self._chi = mixing, dict[Medium, tuple[Number, ...]]()
        self.generated, *self.pumps = (
            Block(problem, box, engine) for problem in (mixing.generated, *mixing.pumps)
        )
        self.radiation = Radiation(self.generated, self.generated.steps())
        self.generated.check_media()
        # For each pump, Ψ at every interface.
        self.faces = []
        for block, beam in zip(self.pumps, mixing.beams, strict=True):
            p, s = _entries(block.cut(beam.jones, 1))
            light = Matrix(p, ZERO, s, ZERO)
            self.faces.append([psi_columns((e @ light, h @ light))[0] for e, h in illuminated(block).fields])

    def chi(self, medium: Medium) -> tuple[Number, ...]:
        """The 27 entries in the lab frame, times the factor of the process."""
        if medium not in self._chi:
            block, omega, chi = self.generated, None, self.generated.cut(self.mixing.chi[medium], 3)
            for axis, angle in turns_of(medium):
                omega = turned(omega, axis, block.sample(angle).array)
            if omega := omega if block.azimuth is None else turned(omega, 2, block.azimuth):
                chi = turned_chi(chi, stacked([entry for row in omega for entry in row], 3))
            self._chi[medium] = _entries(self.mixing.factor * chi.reshape(*chi.shape[:-3], 27))
        return self._chi[medium]

    def polarisation(self, medium: Medium, psis: Sequence[Psi]) -> list[Number]:
        """From Ψ of each pump, the second conjugated if it enters so."""
        fields = []
        for number, (block, psi) in enumerate(zip((self.pumps[0], self.pumps[-1]), psis, strict=True)):
            symmetry, values = block.material(medium)
            if number and self.mixing.sign < 0:
                values = [value.conjugate() for value in values]
            fields.append(Material(symmetry, values).components(block.wave.xi, psi))
        return mixed_polarisation(self.chi(medium), *fields)

    def source(self, medium: Medium, psis: Sequence[Psi]) -> Psi:
        return source_term(
            self.generated.wave.xi,
            *self.polarisation(medium, psis),
            *self.generated.material(medium).entries(),
        )

    def as_it_enters(self, numbers: Iterable[Number]) -> list[Number]:
        """Of the second pump."""
        return [number.conjugate() if self.mixing.sign < 0 else number for number in numbers]

    def _bound_wave(self) -> Psi:
        """At the top of a nonlinear substrate: a driven wave that brings nothing back from the depth."""
        medium, block = self.mixing.stack.substrate, self.generated
        columns, rates, amplitudes = [], [], []
        for pump, faces in ((self.pumps[0], self.faces[0]), (self.pumps[-1], self.faces[-1])):
            waves = half_space(pump.material(medium), pump.wave)
            coefficients = coefficients_of(field_of([faces[-1]] * 2), waves, pump.wave)
            columns.append(psi_columns(waves[:2]))
            rates.append((waves.q * (pump.wave.k0 / block.wave.k0)).to_array())
            amplitudes.append((coefficients.a, coefficients.c))
        rates[1] = -rates[1].conj() if self.mixing.sign < 0 else rates[1]
        adjoint = half_space(block.material(medium).adjoint(), block.wave)
        sources = [
            self.source(medium, [first, self.as_it_enters(second)])
            for first in columns[0]
            for second in columns[1]
        ]
        given = stacked(
            [
                entry
                for row in zip(*(received(adjoint[:2], source) for source in sources), strict=True)
                for entry in row
            ],
            1,
        )
        # The integral over depth of the adjoint wave times the source: a Sylvester equation, with 8 unknowns.
        system = kronecker([adjoint.q.transposed().to_array(), np.eye(4)]) + kronecker(
            [np.eye(2), kronecker_sum(rates).swapaxes(-1, -2)]
        )
        if all(not matrix[..., [0, 1], [1, 0]].any() for matrix in (*rates, adjoint.q.to_array())):
            integrals = given / np.diagonal(system, 0, -2, -1)[..., None]
        else:
            integrals = np.linalg.solve(system, given)
        products = [first * second for first in amplitudes[0] for second in self.as_it_enters(amplitudes[1])]
        p, s = (dot(np.moveaxis(integrals[..., start : start + 4, 0], -1, 0), products) for start in (0, 4))
        return psi_columns(returning_field(adjoint, Matrix(p, ZERO, s, ZERO), block.wave))[0]

    @cached_property
    def jumps(self) -> list[Jump]:
        stack, found = self.mixing.stack, []
        for number, element in enumerate(stack.layers):
            case = [(faces[number], faces[number + 1]) for faces in self.faces]
            for (ends,) in element.emission(Pumping(self, element), [(case[0], case[-1])]).values():
                found += jumps_of(number, ends)
        if stack.substrate in self.mixing.chi:
            found.append((len(stack.layers), -1, self._bound_wave()))
        return found
