"""The counterpart of `Graded`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from berreman import Graded
from berreman.generated import Number
from berreman.layers.profiles import Profile
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, Tensors, Workshop


class GradedCounterpart(Counterpart, kind=Graded):
    def _material_at(self, shop: Workshop, depth: Any) -> Tensors:
        if isinstance(profile := self.element.medium_of_depth, Profile):
            return shop.material(profile.medium_in(shop, depth))
        try:
            medium = self.element.medium_at(depth)
        except (TypeError, AttributeError):
            # NumPy's functions refuse mpmath numbers.
            medium = self.element.medium_at(float(depth))
        return shop.material(medium)

    def _between(self, shop: Workshop, start: Any, end: Any) -> Piece:
        return shop.varying(partial(self._material_at, shop), start, end)

    def extent(self, shop: Workshop) -> Any:
        return shop.real(self.element.given_thickness)

    def slab(self, shop: Workshop) -> Piece:
        return self._between(shop, 0, self.extent(shop))

    def cut(self, shop: Workshop, depth: Any) -> tuple[Piece, Tensors, Piece]:
        return (
            self._between(shop, 0, depth),
            self._material_at(shop, depth),
            self._between(shop, depth, self.extent(shop)),
        )

    def films(self) -> Iterator[tuple[Medium, Number]]:
        """Three samples stand for it."""
        for share in (1 / 6, 1 / 2, 5 / 6):
            yield self.element.medium_at(share * self.element.thickness), self.element.thickness / 3

    def tolerance(self) -> float:
        return float(self.element.tolerance)
