"""The counterpart of `Repeat`."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from berreman import Repeat
from berreman.array_types import RealArray
from berreman.media.medium import Medium
from berreman_verify.kinds.arithmetic import Scalar, ScatteringMatrix
from berreman_verify.kinds.counterpart import Counterpart, Cut, PreciseSetting, counterpart_of


class RepeatCounterpart(Counterpart[Repeat], kind=Repeat):
    """The period's scattering matrix, doubled as often as needed."""

    def extent(self, setting: PreciseSetting) -> Scalar:
        return setting.count(self.element.times) * setting.extent(self.element.layers)

    def slab(self, setting: PreciseSetting) -> ScatteringMatrix:
        return setting.repeated(setting.slab(self.element.layers), setting.count(self.element.times))

    def cut(self, setting: PreciseSetting, depth: Scalar) -> Cut:
        layers = self.element.layers
        times = setting.count(self.element.times)
        period = setting.slab(layers)
        length = setting.extent(layers)
        # A depth that is the start of a period but for rounding belongs to that period.
        before = min(int(cast(float, depth / length + setting.ctx.sqrt(setting.ctx.eps))), times - 1)
        upper, material, lower = setting.cut(layers, depth - before * length)
        above, below = (setting.repeated(period, count) for count in (before, times - before - 1))
        return Cut(setting.join(above, upper), material, setting.join(lower, below))

    def films(self) -> Iterator[tuple[Medium, float | RealArray]]:
        for layer in self.element.layers:
            for medium, thickness in counterpart_of(layer).films():
                yield medium, np.asarray(self.element.times) * thickness

    def tolerance(self) -> float:
        """The copies of a layer share its tolerance."""
        return sum(counterpart_of(layer).tolerance() for layer in self.element.layers)
