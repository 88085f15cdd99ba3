"""What a small change of a parameter makes one layer emit.

Inside a film, the tangential field Ψ obeys dΨ/dz = i k0 Δ Ψ. If the material matrix M or the in-plane wave
vector ξ changes, so does Δ, and δΔ Ψ acts as a source of the change of the field. A change of thickness adds
a thin slice at the bottom.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import cast

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes
from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.matrix import Psi, dot
from berreman.kernel.operations import SUBSTRATE
from berreman.kernel.structural import ZERO, plain
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.media.rotation import Rows
from berreman.propagation.block import Block
from berreman.setting import Setting
from berreman.sources.drive import DrivingFields, Emission, Kind, with_doubling
from berreman.sources.film_emission import Change, Ends, FilmInLight, emitted_by_change, source_of_change

# The places of ε, ρ₁, ρ₂ and μ among the 36 entries of M.
_TENSORS = [[first + 6 * i + j for i in range(3) for j in range(3)] for first in (0, 3, 18, 21)]


def _stacked_changes(changes: Sequence[Sequence[Number]], rank: int) -> Change:
    """Several parameters' changes of M and ξ (37 numbers each), along a first axis before `rank` others."""

    def along_parameters(place: int) -> Number:
        rows = np.broadcast_arrays(*(plain(change[place]) for change in changes))
        return np.array(rows, complex).reshape(len(rows), *(1,) * (rank - rows[0].ndim), *rows[0].shape)

    varies = [any(change[place] is not ZERO for change in changes) for place in range(37)]
    entries = [ZERO] * 36
    for tensor in _TENSORS:
        # A tensor that changes is taken whole, or its whole diagonal, so that few patterns need compiling.
        diagonal = tensor[::4]
        changing = [place for place in tensor if varies[place]]
        if changing:
            for place in diagonal if set(changing) <= set(diagonal) else tensor:
                entries[place] = along_parameters(place)
    return Change(tuple(entries), along_parameters(36).real if varies[36] else ZERO)


def _row(psi: Psi, number: int) -> Psi:
    return tuple(entry if entry is ZERO else entry[number] for entry in psi)


def _numbers_of_step(layer: Element, setting: Setting) -> list[Number]:
    """All that the kernel learns of a layer."""
    step = layer.step(setting)
    if step.code >= SUBSTRATE:
        return list(step.values)
    return [*Material(step.code, step.values).entries(), setting.k0 * step.thickness, setting.wave.xi]


class ParameterChange:
    """The `Drive` of `element`, which lies at `path` in the stack. Its causes are the parameters.

    `xi_slopes` holds the derivative of ξ in each parameter that changes it.
    """

    conjugated = False

    def __init__(
        self,
        model_slopes: ModelSlopes,
        block: Block,
        element: Element,
        path: tuple[int, ...],
        xi_slopes: dict[str, Number],
    ) -> None:
        self._model_slopes = model_slopes
        self._block = block
        self._element = element
        self._path = path
        self._xi_slopes = xi_slopes
        self.emitted: Setting = block
        self.drivers: Sequence[Setting] = (block,)

    def inside(self, number: int) -> "ParameterChange":
        """The drive of the inner layer with this number."""
        inner = self._element.inner_layers[number]
        return ParameterChange(self._model_slopes, self._block, inner, (*self._path, number), self._xi_slopes)

    def acts_on(self, media: Iterable[Medium]) -> bool:
        """Any medium may depend on a parameter."""
        return True

    def sheet(
        self, medium: Medium, jump: Callable[[Setting], Rows], cases: Sequence[DrivingFields]
    ) -> Emission:
        """The linear response does not depend on χ⁽²⁾."""
        return {}

    def changes(self, read: Callable[[Kind, Setting], Sequence[Number]]) -> dict[str, list[Number]]:
        """By parameter, the derivatives of the numbers that `read` gives for the layer."""
        return self._model_slopes.changes(self._block, self._path, read)

    def causes_besides(self, known: Collection[str]) -> list[str]:
        """The other parameters that change the layer's step."""
        return [
            name
            for name in self._model_slopes.names
            if name not in known
            and any(
                slope is not ZERO
                for slope in self._model_slopes.differences(name, self._block, self._path, _numbers_of_step)
            )
        ]

    def film(
        self, read: Callable[[Kind, Setting], tuple[Material, Number]], cases: Sequence[DrivingFields]
    ) -> Emission:
        """The emission of a homogeneous film, whose material and thickness in metres `read` gives."""

        def depth_and_entries(layer: Kind, setting: Setting) -> list[Number]:
            material, thickness = read(layer, setting)
            return [thickness * setting.k0, *material.entries()]

        wave = self._block.wave
        material, thickness = read(cast(Kind, self._element), self._block)
        changes = self.changes(depth_and_entries)
        of_delta = {
            name: [*change[1:], self._xi_slopes.get(name, ZERO)]
            for name, change in changes.items()
            if any(slope is not ZERO for slope in change[1:])
        }
        for name, slope in self._xi_slopes.items():
            of_delta.setdefault(name, [*[ZERO] * 36, slope])
        found: Emission = {}
        if of_delta:
            found = self._emitted_inside(FilmInLight(material, wave, wave.k0 * thickness), of_delta, cases)

        of_depth = {name: change[0] for name, change in changes.items() if change[0] is not ZERO}
        if of_depth:
            delta = material.delta(wave.xi)
            rows = [delta[4 * i : 4 * i + 4] for i in range(4)]
            rates = [[dot(row, bottom) for row in rows] for ((_, bottom),) in cases]
            nothing = [((ZERO,) * 4,) * 2] * len(cases)
            for name, slope in of_depth.items():
                factor = 1j * slope
                found[name] = [
                    (top, [own + factor * more for own, more in zip(bottom, rate, strict=True)])
                    for (top, bottom), rate in zip(found.get(name) or nothing, rates, strict=True)
                ]
        return found

    def _emitted_inside(
        self, film: FilmInLight, changes: dict[str, list[Number]], cases: Sequence[DrivingFields]
    ) -> Emission:
        """What changes of M and ξ make the film emit. All parameters go through the kernel at once."""
        block = self._block
        xi = film.wave.xi
        rank = max(len(block.shape), np.ndim(plain(film.material.values[0])))
        change = _stacked_changes(list(changes.values()), rank)

        def source(fields: Sequence[Psi]) -> Psi:
            return source_of_change(film.material, xi, change, film.material.components(xi, fields[0]))

        found: list[Ends] = []
        for first in range(0, len(cases), 2):
            two = cases[first : first + 2]
            quick, trusted = block.engine.apply(emitted_by_change, film, change, [ends for (ends,) in two])
            found += with_doubling(quick, trusted, [film, film], source, two, False)
        return {
            name: [(_row(top, number), _row(bottom, number)) for top, bottom in found]
            for number, name in enumerate(changes)
        }
