"""The base of the counterparts of layers of no thickness."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

from berreman.array_types import RealArray
from berreman.media.medium import Medium
from berreman_verify.kinds.arithmetic import Scalar, ScatteringMatrix
from berreman_verify.kinds.counterpart import Counterpart, Cut, Kind, PreciseSetting


class ThinCounterpart(Counterpart[Kind]):
    """A subclass gives `jump`, written anew: a formula that is copied from the solver checks nothing."""

    @abstractmethod
    def jump(self, setting: PreciseSetting) -> Sequence[Sequence[Scalar]]:
        """The four rows of the matrix that gives Ψ = (Ex, Hy, Ey, −Hx) above the layer from Ψ below it."""

    def extent(self, setting: PreciseSetting) -> Scalar:
        return setting.ctx.zero

    def slab(self, setting: PreciseSetting) -> ScatteringMatrix:
        return setting.from_jump(self.jump)

    def cut(self, setting: PreciseSetting, depth: Scalar) -> Cut:
        raise AssertionError("No depth lies inside a layer of no thickness.")

    def films(self) -> Iterator[tuple[Medium, float | RealArray]]:
        """It has no modes of its own."""
        yield from ()

    def tolerance(self) -> float:
        return 0.0
