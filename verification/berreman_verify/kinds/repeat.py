"""The counterpart of `Repeat`."""

from collections.abc import Iterator
from typing import Any

from berreman import Repeat
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, Tensors, Workshop, counterpart_of


class RepeatCounterpart(Counterpart, kind=Repeat):
    def extent(self, shop: Workshop) -> Any:
        return shop.count(self.element.times) * shop.extent(self.element.layers)

    def slab(self, shop: Workshop) -> Piece:
        return shop.repeated(shop.slab(self.element.layers), shop.count(self.element.times))

    def cut(self, shop: Workshop, depth: Any) -> tuple[Piece, Tensors | None, Piece]:
        layers, times = self.element.layers, shop.count(self.element.times)
        period, length = shop.slab(layers), shop.extent(layers)
        before = min(int(depth / length + shop.ctx.sqrt(shop.ctx.eps)), times - 1)
        upper, material, lower = shop.cut(layers, depth - before * length)
        above, below = (shop.repeated(period, count) for count in (before, times - before - 1))
        return shop.join(above, upper), material, shop.join(lower, below)

    def films(self) -> Iterator[tuple[Medium, Number]]:
        for layer in self.element.layers:
            for medium, thickness in counterpart_of(layer).films():
                yield medium, self.element.times * thickness

    def tolerance(self) -> float:
        """The copies of a layer share its tolerance."""
        return sum(counterpart_of(layer).tolerance() for layer in self.element.layers)
