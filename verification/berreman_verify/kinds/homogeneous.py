"""The counterpart of `Layer`."""

from collections.abc import Iterator
from typing import Any

from berreman import Layer
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors


class LayerCounterpart(Counterpart, kind=Layer):
    def extent(self, setting: PreciseSetting) -> Any:
        return setting.real(self.element.given_thickness)

    def slab(self, setting: PreciseSetting) -> Piece:
        return setting.uniform(setting.material(self.element.medium), self.extent(setting))

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors, Piece]:
        material = setting.material(self.element.medium)
        return (
            setting.uniform(material, depth),
            material,
            setting.uniform(material, self.extent(setting) - depth),
        )

    def films(self) -> Iterator[tuple[Medium, Number]]:
        yield self.element.medium, self.element.thickness

    def tolerance(self) -> float:
        return 0.0
