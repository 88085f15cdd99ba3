"""The counterpart of `Repeat`."""

from collections.abc import Iterator
from typing import Any

from berreman import Repeat
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors, counterpart_of


class RepeatCounterpart(Counterpart, kind=Repeat):
    def extent(self, setting: PreciseSetting) -> Any:
        return setting.count(self.element.times) * setting.extent(self.element.layers)

    def slab(self, setting: PreciseSetting) -> Piece:
        return setting.repeated(setting.slab(self.element.layers), setting.count(self.element.times))

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors | None, Piece]:
        layers, times = self.element.layers, setting.count(self.element.times)
        period, length = setting.slab(layers), setting.extent(layers)
        before = min(int(depth / length + setting.ctx.sqrt(setting.ctx.eps)), times - 1)
        upper, material, lower = setting.cut(layers, depth - before * length)
        above, below = (setting.repeated(period, count) for count in (before, times - before - 1))
        return setting.join(above, upper), material, setting.join(lower, below)

    def films(self) -> Iterator[tuple[Medium, Number]]:
        for layer in self.element.layers:
            for medium, thickness in counterpart_of(layer).films():
                yield medium, self.element.times * thickness

    def tolerance(self) -> float:
        """The copies of a layer share its tolerance."""
        return sum(counterpart_of(layer).tolerance() for layer in self.element.layers)
