"""The base of the counterparts of layers of no thickness."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from berreman.generated import Number
from berreman.media.medium import Medium
from berreman_verify.kinds.counterpart import Counterpart, Piece, PreciseSetting, Tensors


class ThinCounterpart(Counterpart):
    """A subclass gives `jump`, written anew: a formula that is copied from the solver checks nothing."""

    @abstractmethod
    def jump(self, setting: PreciseSetting) -> Sequence[Sequence[Any]]:
        """The four rows of the matrix that gives Ψ = (Ex, Hy, Ey, −Hx) above the layer from Ψ below it."""

    def extent(self, setting: PreciseSetting) -> Any:
        return setting.ctx.zero

    def slab(self, setting: PreciseSetting) -> Piece:
        return setting.from_jump(self.jump)

    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors, Piece]:
        raise AssertionError("No depth lies inside a layer of no thickness.")

    def films(self) -> Iterator[tuple[Medium, Number]]:
        """It has no modes of its own."""
        yield from ()

    def tolerance(self) -> float:
        return 0.0
