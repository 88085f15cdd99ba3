"""The sources of wave mixing in one box of points: the pumps' fields, and what they make each layer emit.

In a medium with χ⁽²⁾, the pumps' fields E₁ and E₂ make the polarisation P = factor · ε₀ χ E₁ E₂, in which E₂
is conjugated for a difference frequency. Ψ = (Ex, Hy, Ey, −Hx) is the tangential field. For the second
harmonic there is one pump, which is then both the first and the last in every list of pumps.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial
from typing import cast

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
from berreman.media.rotation import Rows
from berreman.propagation.block import Block
from berreman.propagation.coherent import illuminated
from berreman.propagation.problem import Box
from berreman.setting import Setting
from berreman.sources.drive import DrivingFields, Emission, Kind, with_doubling
from berreman.sources.driven_slabs import kronecker, kronecker_sum
from berreman.sources.film_emission import Ends, FilmInLight, emitted_by_mixing, mixed_polarisation
from berreman.sources.radiation import Jump, Radiation, jumps_of
from berreman.sources.reciprocity import received, returning_field

# The only cause of emission here.
CAUSE = "χ⁽²⁾"
# The two points of Gauss's rule, as shares of a thickness.
_GAUSS_DEPTHS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


def _entries(array: np.ndarray) -> tuple[Number, ...]:
    """The entries along the last axis. Those that are 0 everywhere drop out of the formulas."""
    return tuple(entry if anywhere(entry) else ZERO for entry in np.moveaxis(array, -1, 0))


class Pumping:
    """The `Drive` of one layer under the pumps."""

    def __init__(self, sources: "NonlinearSources", element: Element) -> None:
        self._sources = sources
        self._element = element
        self.conjugated = sources.mixing.sign < 0
        self.emitted: Setting = sources.generated
        self.drivers: Sequence[Setting] = sources.pumps[0], sources.pumps[-1]

    def inside(self, number: int) -> "Pumping":
        """The drive of the inner layer with this number."""
        return Pumping(self._sources, self._element.inner_layers[number])

    def acts_on(self, media: Iterable[Medium]) -> bool:
        """Whether any of these media has χ⁽²⁾."""
        return any(medium in self._sources.mixing.chi for medium in media)

    def source(self, medium: Medium, first: Psi, second: Psi) -> Psi:
        """The term that two pump fields Ψ in this medium add to dΨ/dz of the generated wave, over i k0."""
        return self._sources.source(medium, [first, self._sources.conjugated_if_subtracted(second)])

    def changes(self, read: Callable[[Kind, Setting], Sequence[Number]]) -> dict[str, list[Number]]:
        """No number of a layer changes under the pumps."""
        return {}

    def causes_besides(self, known: Collection[str]) -> list[str]:
        """χ⁽²⁾, if the layer has it and it is not among the `known` causes."""
        media = (part for part in self._element.parts() if isinstance(part, Medium))
        return [CAUSE] if CAUSE not in known and self.acts_on(media) else []

    def film(
        self, read: Callable[[Kind, Setting], tuple[Material, Number]], cases: Sequence[DrivingFields]
    ) -> Emission:
        """The emission of a homogeneous film, whose material and thickness in metres `read` gives."""
        medium = self._element.uniform_medium
        if medium is None or not self.acts_on([medium]):
            return {}

        def in_light(setting: Setting) -> FilmInLight:
            material, thickness = read(cast(Kind, self._element), setting)
            return FilmInLight(material, setting.wave, setting.k0 * thickness)

        own = in_light(self.emitted)
        first = in_light(self.drivers[0])
        second = first if self.drivers[1] is self.drivers[0] else in_light(self.drivers[1])
        chi = self._sources.chi(medium)
        source = partial(self._sources.source, medium)
        found: list[Ends] = []
        for case in cases:
            pumps = [(first, case[0])] if case[0] is case[1] else [(first, case[0]), (second, case[1])]
            quick, trusted = self.emitted.engine.apply(emitted_by_mixing, own, chi, pumps, self.conjugated)
            found += with_doubling(quick, trusted, [own, first, second], source, [case], self.conjugated)
        return {CAUSE: found}

    def sheet(
        self, medium: Medium, jump: Callable[[Setting], Rows], cases: Sequence[DrivingFields]
    ) -> Emission:
        """What the χ⁽²⁾ of a conducting sheet emits. `medium` holds it, and `jump` gives the jump matrix.

        Seen as a film, the sheet has fields that change linearly with depth. What a source adds to Ψ under
        it is then a cubic in the source's depth, which Gauss's two points integrate exactly.
        """
        rows = jump(self.emitted)
        found: list[Ends] = []
        for case in cases:
            below: Psi = (ZERO,) * 4
            for depth in _GAUSS_DEPTHS:
                first, second = (
                    [(1 - depth) * a + depth * b for a, b in zip(*ends, strict=True)] for ends in case
                )
                source = self.source(medium, first, second)
                # Going down through the rest of the sheet undoes that share of the jump.
                carried = [
                    own + (1 - depth) * (own - dot(row, source))
                    for own, row in zip(source, rows, strict=True)
                ]
                below = [a + 0.5j * self.emitted.k0 * b for a, b in zip(below, carried, strict=True)]
            found.append(((ZERO,) * 4, below))
        return {CAUSE: found}


class NonlinearSources:
    """The points of a mixing problem that lie in `box`.

    `generated` and `pumps` are the blocks of the generated wave and of each pump. `faces[pump][interface]` is
    a pump's Ψ in V/m. `radiation` turns the `jumps` into the light that leaves.
    """

    def __init__(self, mixing: Mixing, box: Box, engine: Engine) -> None:
        self.mixing = mixing
        self._chi: dict[Medium, tuple[Number, ...]] = {}
        self.generated = Block(mixing.generated, box, engine)
        self.pumps = [Block(problem, box, engine) for problem in mixing.pumps]
        self.radiation = Radiation(self.generated, self.generated.steps())
        self.generated.check_media()
        self.faces = []
        for block, beam in zip(self.pumps, mixing.beams, strict=True):
            p, s = _entries(block.cut(beam.jones, 1))
            light = Matrix(p, ZERO, s, ZERO)
            self.faces.append([psi_columns((e @ light, h @ light))[0] for e, h in illuminated(block).fields])

    def chi(self, medium: Medium) -> tuple[Number, ...]:
        """The 27 entries of the medium's χ in the lab frame, in m/V, times the factor of the process."""
        if medium not in self._chi:
            chi = self.generated.cut(self.mixing.chi[medium], 3)
            if omega := self.generated.orientation(turns_of(medium)):
                chi = turned_chi(chi, stacked([entry for row in omega for entry in row], 3))
            self._chi[medium] = _entries(self.mixing.factor * chi.reshape(*chi.shape[:-3], 27))
        return self._chi[medium]

    def conjugated_if_subtracted(self, numbers: Iterable[Number]) -> list[Number]:
        """Numbers of the second pump, conjugated if the process subtracts its frequency."""
        return [number.conjugate() if self.mixing.sign < 0 else number for number in numbers]

    def polarisation(self, medium: Medium, psis: Sequence[Psi]) -> list[Number]:
        """P over ε₀, as six components, from Ψ of each pump. The second is given as it enters P."""
        first, second = self.pumps[0], self.pumps[-1]
        symmetry, values = second.material(medium)
        seen_by_second = Material(
            symmetry, self.conjugated_if_subtracted(values) if self.mixing.sign < 0 else values
        )
        return mixed_polarisation(
            self.chi(medium),
            first.material(medium).components(first.wave.xi, psis[0]),
            seen_by_second.components(second.wave.xi, psis[1]),
        )

    def source(self, medium: Medium, psis: Sequence[Psi]) -> Psi:
        """The term that this polarisation adds to dΨ/dz of the generated wave, over i k0."""
        return source_term(
            self.generated.wave.xi,
            *self.polarisation(medium, psis),
            *self.generated.material(medium).entries(),
        )

    def _bound_wave(self) -> Psi:
        """Ψ at the top of a nonlinear substrate, of a driven wave that brings nothing back from the depth.

        Each pump is a pair of waves there, so the source has four terms. What the two adjoint waves receive
        of them is an integral over depth of exponentials: a Sylvester equation with eight unknowns.
        """
        medium = self.mixing.stack.substrate
        block = self.generated
        # For each pump: Ψ of its two waves, their q over the generated k0, and their amplitudes.
        columns = []
        rates = []
        amplitudes = []
        for pump, faces in ((self.pumps[0], self.faces[0]), (self.pumps[-1], self.faces[-1])):
            waves = half_space(pump.material(medium), pump.wave)
            coefficients = coefficients_of(field_of([faces[-1]] * 2), waves, pump.wave)
            columns.append(psi_columns(waves[:2]))
            rates.append((waves.q * (pump.k0 / block.k0)).to_array())
            amplitudes.append((coefficients.a, coefficients.c))
        if self.mixing.sign < 0:
            rates[1] = -rates[1].conj()
        adjoint = half_space(block.material(medium).adjoint(), block.wave)
        receptions = [
            received(adjoint[:2], self.source(medium, [first, self.conjugated_if_subtracted(second)]))
            for first in columns[0]
            for second in columns[1]
        ]
        given = stacked([entry for row in zip(*receptions, strict=True) for entry in row], 1)
        system = kronecker([adjoint.q.transposed().to_array(), np.eye(4)]) + kronecker(
            [np.eye(2), kronecker_sum(rates).swapaxes(-1, -2)]
        )
        is_diagonal = all(not matrix[..., [0, 1], [1, 0]].any() for matrix in (*rates, adjoint.q.to_array()))
        if is_diagonal:
            integrals = given / np.diagonal(system, 0, -2, -1)[..., None]
        else:
            integrals = np.linalg.solve(system, given)
        products = [
            first * second
            for first in amplitudes[0]
            for second in self.conjugated_if_subtracted(amplitudes[1])
        ]
        p, s = (dot(np.moveaxis(integrals[..., start : start + 4, 0], -1, 0), products) for start in (0, 4))
        return psi_columns(returning_field(adjoint, Matrix(p, ZERO, s, ZERO), block.wave))[0]

    @cached_property
    def jumps(self) -> list[Jump]:
        """The jumps in the generated field that all the layers and the substrate leave."""
        stack = self.mixing.stack
        found = []
        for number, element in enumerate(stack.layers):
            case = [(faces[number], faces[number + 1]) for faces in self.faces]
            for (ends,) in element.checked_emission(Pumping(self, element), [(case[0], case[-1])]).values():
                found += jumps_of(number, ends)
        if stack.substrate in self.mixing.chi:
            found.append(Jump(len(stack.layers), -1, self._bound_wave()))
        return found
