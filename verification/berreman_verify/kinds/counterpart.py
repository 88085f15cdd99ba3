"""What verification needs of a kind of layer, and what it offers the kind to work with.

Each kind of layer in `berreman` has a *counterpart* here, which finds the layer's scattering matrix by a
route of its own. A *material* is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]] in the lab frame. Lengths are metres.
A *ball* is a number with a proved bound on its error. The *adjoint* stack has every tensor transposed, as a
reversed magnetic field makes it; emissivity is defined by it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.media.unrounded import Real
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar, ScatteringMatrix

Kind = TypeVar("Kind", bound=Element)
# By kind of layer. Each subclass of `Counterpart` enters itself.
COUNTERPARTS: dict[type, type["Counterpart"]] = {}


class Cut(NamedTuple):
    """Layers cut at a depth: what lies above, the material there (None under them all), and what is below."""

    upper: ScatteringMatrix
    material: Rows | None
    lower: ScatteringMatrix


class PreciseSetting(Protocol):
    """Reads a layer's numbers at one point of a sweep, and makes scattering matrices from them.

    The numbers are those of `ctx`: many digits, or balls. They mix with integers, but a float or a NumPy
    function would bring in rounding. Use `j` and `constant` instead.
    """

    ctx: Arithmetic
    # The imaginary unit.
    j: Scalar
    # The in-plane wave vector over k0, and the vacuum wavenumber k0 in radians per metre.
    xi: Scalar
    k0: Scalar

    def constant(self, value: float | str) -> Scalar:
        """The decimal number that `value` is written as, so that 0.1 is a tenth."""

    def real(self, value: Value) -> Scalar:
        """A real number of a layer at this point, unrounded."""

    def parameter(self, given: Real) -> Scalar:
        """A real parameter of a profile or a model at this point, unrounded."""

    def number_of(self, value: Value) -> Scalar:
        """A number of a layer at this point, unrounded, with any function of wavelength evaluated."""

    def count(self, counts: ArrayLike) -> int:
        """The entry at this point of an array of whole numbers."""

    def material(self, medium: Medium) -> Rows:
        """The material of a medium, turned by the azimuth."""

    def tensor_in_lab(self, value: Value, rotation_deg: Scalar = 0) -> Rows:
        """A tensor of a layer as three rows, turned about z by these degrees and then by the azimuth."""

    def extent(self, elements: Sequence[Element]) -> Scalar:
        """The thickness of some layers together."""

    def slab(self, elements: Sequence[Element]) -> ScatteringMatrix:
        """The scattering matrix of some layers, listed from the top down."""

    def join(self, *slabs: ScatteringMatrix) -> ScatteringMatrix:
        """The scattering matrix of pieces that lie on each other, listed from the top down."""

    def uniform(self, material: Rows, thickness: Scalar) -> ScatteringMatrix:
        """The scattering matrix of a homogeneous film."""

    def varying(
        self,
        material_at: Callable[[Scalar], Rows],
        start: Scalar,
        end: Scalar,
        cuts: Callable[[], Sequence[Scalar]] = tuple,
    ) -> ScatteringMatrix:
        """The scattering matrix between two depths of a material that changes smoothly with depth.

        `cuts()` gives rising depths at which to cut it, so that no piece hides a feature between few depths.
        """

    def smooth_pieces(self, medium_at: Callable[[RealArray | float], Medium], layer: Element) -> list[Scalar]:
        """Those depths for a layer with a user's function of depth, found by reading it at very many."""

    def from_transfer(self, rows: Sequence[Sequence[Scalar]]) -> ScatteringMatrix:
        """The scattering matrix of a layer with this 4×4 transfer matrix.

        The matrix gives Ψ = (Ex, Hy, Ey, −Hx) above the layer from Ψ below it. The layer's media must come
        from `material`, which transposes them in the adjoint stack.
        """

    def from_jump(self, jump: Callable[["PreciseSetting"], Sequence[Sequence[Scalar]]]) -> ScatteringMatrix:
        """The same for a function that gives the matrix in a setting. Its adjoint follows by reciprocity."""

    def repeated(self, period: ScatteringMatrix, times: int) -> ScatteringMatrix:
        """The scattering matrix of a period, `times` over."""

    def cut(self, elements: Sequence[Element], depth: Scalar) -> Cut:
        """Some layers, cut at a depth under their top."""


class Counterpart(ABC, Generic[Kind]):
    """Verification's own account of one layer, `element`. Subclass it with `kind=` the layer's class."""

    def __init_subclass__(cls, kind: type[Element] | None = None) -> None:
        super().__init_subclass__()
        if kind is not None:
            COUNTERPARTS[kind] = cls

    def __init__(self, element: Kind) -> None:
        self.element = element

    @abstractmethod
    def extent(self, setting: PreciseSetting) -> Scalar:
        """The thickness in metres, unrounded."""

    @abstractmethod
    def slab(self, setting: PreciseSetting) -> ScatteringMatrix:
        """The scattering matrix of the whole layer."""

    @abstractmethod
    def cut(self, setting: PreciseSetting, depth: Scalar) -> Cut:
        """The layer, cut at a depth that lies inside it."""

    @abstractmethod
    def films(self) -> Iterator[tuple[Medium, float | RealArray]]:
        """Its media, each with its total thickness. `validate` looks in them for where rounding is worst."""

    @abstractmethod
    def tolerance(self) -> float:
        """The error that the solver is told to accept in the layer; 0 if it is solved to rounding."""


def counterpart_of(element: Element) -> Counterpart:
    """The counterpart of a layer. A kind that has none raises NotImplementedError."""
    for kind in type(element).__mro__:
        if kind in COUNTERPARTS:
            return COUNTERPARTS[kind](element)
        # A subclass with physics of its own is not what its base's counterpart describes.
        if any(name in kind.__dict__ for name in ("jump", "step", "scattering")):
            break
    raise NotImplementedError(
        f"Verification does not know the layer kind {type(element).__name__}; define a Counterpart with "
        f"kind={type(element).__name__}, as docs/development.md shows."
    )
