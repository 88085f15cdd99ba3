"""What a change of a parameter makes one layer emit."""

from collections.abc import Iterable, Sequence

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes, Reader, VariantSetting
from berreman.generated import Number
from berreman.kernel.matrix import Psi, dot
from berreman.kernel.structural import ZERO, plain
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.propagation.block import Block
from berreman.setting import Setting
from berreman.sources.drive import Case, Emission, FilmReader, with_doubling
from berreman.sources.film_emission import Change, Ends, FilmInLight, emitted_by_change, source_of_change

# The parts of a 3×3 block that change are taken whole, so that few patterns need compiling.
_BLOCKS = [[first + 6 * i + j for i in range(3) for j in range(3)] for first in (0, 3, 18, 21)]


def stacked_changes(changes: Sequence[Sequence[Number]], rank: int) -> Change:
    """Those of M and ξ for several parameters, along a new first axis in front of `rank` others."""

    def along_parameters(place: int) -> Number:
        rows = np.broadcast_arrays(*(plain(change[place]) for change in changes))
        return np.array(rows, complex).reshape(len(rows), *(1,) * (rank - rows[0].ndim), *rows[0].shape)

    varies = [any(change[place] is not ZERO for change in changes) for place in range(37)]
    entries = [ZERO] * 36
    for block in _BLOCKS:
        places = (
            block
            if any(varies[i] for i in block if i not in block[::4])
            else block[::4] * any(varies[i] for i in block)
        )
        for place in places:
            entries[place] = along_parameters(place)
    return Change(tuple(entries), along_parameters(36).real if varies[36] else ZERO)


def _row(psi: Psi, number: int) -> Psi:
    return tuple(entry if entry is ZERO else entry[number] for entry in psi)


class ParameterChange:
    """The `Drive` of the layer at `path`. Its causes are the parameters."""

    conjugated = False

    def __init__(
        self,
        model_slopes: ModelSlopes,
        block: Block,
        element: Element,
        path: tuple[int, ...],
        xi: dict[str, Number],
    ) -> None:
        self._model_slopes, self._block, self._element, self._path, self._xi = (
            model_slopes,
            block,
            element,
            path,
            xi,
        )
        self.emitted: Setting = block
        self.drivers: Sequence[Setting] = (block,)

    def inside(self, number: int) -> "ParameterChange":
        return ParameterChange(
            self._model_slopes,
            self._block,
            self._element.inner_layers[number],
            (*self._path, number),
            self._xi,
        )

    def reaches(self, media: Iterable[Medium]) -> bool:
        return True

    def changes(self, read: Reader) -> dict[str, list[Number]]:
        return self._model_slopes.changes(self._block, self._path, read)

    def film(self, read: FilmReader, cases: Sequence[Case]) -> Emission:
        def numbers(element: Element, setting: VariantSetting) -> list[Number]:
            material, thickness = read(element, setting)  # type: ignore[arg-type]
            return [setting.k0 * thickness, *material.entries()]

        (material, thickness), wave, changes = (
            read(self._element, self._block),
            self._block.wave,
            self.changes(numbers),
        )
        inner = {
            name: [*change[1:], self._xi.get(name, ZERO)]
            for name, change in changes.items()
            if any(slope is not ZERO for slope in change[1:])
        }
        inner |= {name: [*[ZERO] * 36, slope] for name, slope in self._xi.items() if name not in inner}
        found = (
            self._of_materials(FilmInLight(material, wave, wave.k0 * thickness), inner, cases)
            if inner
            else {}
        )
        if thicker := {name: change[0] for name, change in changes.items() if change[0] is not ZERO}:
            delta = material.delta(wave.xi)
            rates = [[dot(delta[4 * i : 4 * i + 4], bottom) for i in range(4)] for ((_, bottom),) in cases]
            for name, slope in thicker.items():
                factor, before = 1j * slope, found.get(name) or [((ZERO,) * 4,) * 2] * len(cases)
                found[name] = [
                    (top, [own + factor * more for own, more in zip(bottom, rate, strict=True)])
                    for (top, bottom), rate in zip(before, rates, strict=True)
                ]
        return found

    def _of_materials(
        self, slab: FilmInLight, changes: dict[str, list[Number]], cases: Sequence[Case]
    ) -> Emission:
        block, xi, found = self._block, slab.wave.xi, list[Ends]()
        rank = max(len(block.shape), np.ndim(plain(slab.material.values[0])))
        change = stacked_changes(list(changes.values()), rank)

        def source(fields: Sequence[Psi]) -> Psi:
            return source_of_change(slab.material, xi, change, slab.material.components(xi, fields[0]))

        for first in range(0, len(cases), 2):
            two = cases[first : first + 2]
            quick, trusted = block.engine.apply(emitted_by_change, slab, change, [ends for (ends,) in two])
            found += with_doubling(quick, trusted, [slab, slab], source, two, False)
        return {
            name: [(_row(top, number), _row(bottom, number)) for top, bottom in found]
            for number, name in enumerate(changes)
        }
