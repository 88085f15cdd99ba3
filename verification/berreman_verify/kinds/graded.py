"""The counterpart of `Graded`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from berreman import Graded
from berreman.generated import Number
from berreman.layers.profiles import ExactProfile
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors


class GradedCounterpart(Counterpart, kind=Graded):
    def _material_at(self, setting: PreciseSetting, depth: Any) -> Tensors:
        if isinstance(profile := self.element.medium_of_depth, ExactProfile):
            return setting.material(profile.medium_in(setting, depth))
        try:
            medium = self.element.medium_at(depth)
        except (TypeError, AttributeError):
            # NumPy's functions refuse mpmath numbers.
            medium = self.element.medium_at(float(depth))
        return setting.material(medium)

    def _between(self, setting: PreciseSetting, start: Any, end: Any) -> Piece:
        return setting.varying(partial(self._material_at, setting), start, end)

    def extent(self, setting: PreciseSetting) -> Any:
        return setting.real(self.element.given_thickness)

    def slab(self, setting: PreciseSetting) -> Piece:
        return self._between(setting, 0, self.extent(setting))

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors, Piece]:
        return (
            self._between(setting, 0, depth),
            self._material_at(setting, depth),
            self._between(setting, depth, self.extent(setting)),
        )

    def films(self) -> Iterator[tuple[Medium, Number]]:
        """Three samples stand for it."""
        for share in (1 / 6, 1 / 2, 5 / 6):
            yield self.element.medium_at(share * self.element.thickness), self.element.thickness / 3

    def tolerance(self) -> float:
        return float(self.element.tolerance)
