"""The counterpart of `Layer`."""

from collections.abc import Iterator
from typing import Any

from berreman import Layer
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, Tensors, Workshop


class LayerCounterpart(Counterpart, kind=Layer):
    def extent(self, shop: Workshop) -> Any:
        return shop.real(self.element.given_thickness)

    def slab(self, shop: Workshop) -> Piece:
        return shop.uniform(shop.material(self.element.medium), self.extent(shop))

    def cut(self, shop: Workshop, depth: Any) -> tuple[Piece, Tensors, Piece]:
        material = shop.material(self.element.medium)
        return shop.uniform(material, depth), material, shop.uniform(material, self.extent(shop) - depth)

    def films(self) -> Iterator[tuple[Medium, Number]]:
        yield self.element.medium, self.element.thickness

    def tolerance(self) -> float:
        return 0.0
