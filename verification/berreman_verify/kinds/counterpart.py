"""What verification needs of a kind of layer, and what it offers the kind to work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from berreman.generated import Number
from berreman.layers.element import Element
from berreman.media.arithmetic import Arithmetic
from berreman.media.medium import Medium
from berreman.media.values import Value

# A scattering matrix, in the arithmetic of the setting that made it.
Piece = Any
# M in the lab frame, as six rows.
Tensors = list[list[Any]]
# By kind of layer. Each subclass of `Counterpart` enters itself.
COUNTERPARTS: dict[type, type["Counterpart"]] = {}


class PreciseSetting(Arithmetic, Protocol):
    """Makes scattering matrices at one point of a sweep, in many digits or in balls. Lengths are metres."""

    ctx: Any
    # The in-plane wave vector over k0, and the vacuum wavenumber k0 in radians per metre.
    xi: Any
    k0: Any

    def real(self, value: Value) -> Any: ...

    def count(self, counts: Any) -> int: ...

    def material(self, medium: Medium) -> Tensors: ...

    def extent(self, elements: Sequence[Element]) -> Any: ...

    def slab(self, elements: Sequence[Element]) -> Piece: ...

    def join(self, *slabs: Piece) -> Piece: ...

    def uniform(self, material: Tensors, thickness: Any) -> Piece: ...

    def varying(self, material_at: Callable[[Any], Tensors], start: Any, end: Any) -> Piece: ...

    def number_of(self, value: Value) -> Any:
        """A number of a layer at this point, unrounded, with any function of wavelength evaluated."""

    def tensor_in_lab(self, value: Value, rotation_deg: Any = 0) -> Tensors:
        """A tensor of a layer as three rows, turned about z by these degrees and then by the azimuth."""

    def from_transfer(self, rows: Sequence[Sequence[Any]]) -> Piece:
        """The scattering matrix of a layer with this 4×4 transfer matrix.

        The matrix gives Ψ = (Ex, Hy, Ey, −Hx) above the layer from Ψ below it. The layer's media must come
        from `material`, which transposes them in the adjoint stack.
        """

    def from_jump(self, jump: Callable[["PreciseSetting"], Sequence[Sequence[Any]]]) -> Piece:
        """The same for a function that gives the matrix in a setting. Its adjoint follows by reciprocity."""

    def repeated(self, period: Piece, times: int) -> Piece: ...

    def cut(self, elements: Sequence[Element], depth: Any) -> tuple[Piece, Tensors | None, Piece]: ...


class Counterpart(ABC):
    """Subclass it with `kind=` the class of layer that it checks."""

    def __init_subclass__(cls, kind: type[Element] | None = None) -> None:
        if kind is not None:
            COUNTERPARTS[kind] = cls

    def __init__(self, element: Any) -> None:
        self.element = element

    @abstractmethod
    def extent(self, setting: PreciseSetting) -> Any:
        """The thickness in metres, unrounded."""

    @abstractmethod
    def slab(self, setting: PreciseSetting) -> Piece:
        """The scattering matrix of all of it."""

    @abstractmethod
    def cut(self, setting: PreciseSetting, depth: Any) -> tuple[Piece, Tensors | None, Piece]:
        """What lies above a depth inside it, the material there, and what lies below."""

    @abstractmethod
    def films(self) -> Iterator[tuple[Medium, Number]]:
        """The media whose modes can put digits at risk, each with its total thickness."""

    @abstractmethod
    def tolerance(self) -> float:
        """The error that the solver is told to accept in it; 0 if it is solved to rounding."""


def counterpart_of(element: Element) -> Counterpart:
    for kind in type(element).__mro__:
        if kind in COUNTERPARTS:
            return COUNTERPARTS[kind](element)
    raise NotImplementedError(
        f"Verification does not know the layer kind {type(element).__name__}; define a Counterpart with "
        f"kind={type(element).__name__}, as docs/development.md shows."
    )
