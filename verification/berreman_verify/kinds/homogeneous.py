"""The counterpart of `Layer`, and of every other `UniformFilm`."""

from collections.abc import Iterator
from typing import Any

from berreman.generated import Number
from berreman.layers.homogeneous import UniformFilm
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors


class LayerCounterpart(Counterpart, kind=UniformFilm):
    def extent(self, setting: PreciseSetting) -> Any:
        return setting.real(self.element.given_thickness)

    def slab(self, setting: PreciseSetting) -> Piece:
        return setting.uniform(setting.material(self.element.uniform_medium), self.extent(setting))

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors, Piece]:
        material = setting.material(self.element.uniform_medium)
        return (
            setting.uniform(material, depth),
            material,
            setting.uniform(material, self.extent(setting) - depth),
        )

    def films(self) -> Iterator[tuple[Medium, Number]]:
        yield self.element.uniform_medium, self.element.thickness

    def tolerance(self) -> float:
        return 0.0
