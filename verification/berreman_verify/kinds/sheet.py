"""The counterpart of `Sheet`."""

from collections.abc import Iterator
from typing import Any

from berreman import Sheet
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors


class SheetCounterpart(Counterpart, kind=Sheet):
    def extent(self, setting: PreciseSetting) -> Any:
        return setting.ctx.zero

    def slab(self, setting: PreciseSetting) -> Piece:
        return setting.conducting(*self.element.parts())

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors, Piece]:
        raise AssertionError("No depth lies inside a sheet.")

    def films(self) -> Iterator[tuple[Medium, Number]]:
        """A sheet has no modes of its own."""
        yield from ()

    def tolerance(self) -> float:
        return 0.0
