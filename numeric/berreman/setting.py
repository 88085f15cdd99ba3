"""What a layer may ask of the solver: the light, and the numbers of its media, at some points of a sweep.

The light has the vacuum wavenumber k0 = 2π / wavelength, and varies along the layers as exp(i k0 ξ x). Each
number that a setting gives is a scalar or an array that broadcasts to the setting's shape.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from berreman.array_types import ComplexArray
from berreman.checks import Shape
from berreman.errors import BerremanWarning
from berreman.generated import Number
from berreman.kernel.engine import Engine
from berreman.kernel.materials import Material, Wave
from berreman.kernel.operations import Step
from berreman.kernel.scattering import Scattering
from berreman.media.medium import Medium
from berreman.media.rotation import Rows
from berreman.media.values import Value


class Setting(Protocol):
    """The light and the materials at some points of a sweep. The solver's `Block` is the only one.

    While a model is differentiated, the numbers that it gives carry slopes.
    """

    shape: Shape
    engine: Engine
    # The vacuum wavenumber in radians per metre.
    k0: Number
    # Whether every material is mirrored in z.
    upside_down: bool
    # Whether every medium is replaced by its adjoint, as reversing a magnetic field does.
    is_adjoint: bool

    @property
    def wave(self) -> Wave:
        """The light as the kernel takes it. `wave.xi` is ξ, which is complex in a search for modes."""

    def cut(self, array: Number, trailing: int = 0) -> Number:
        """The part of an array over the whole sweep that belongs to these points.

        Its last `trailing` axes are not the sweep's, and stay whole.
        """

    def sample(self, value: Value) -> Value:
        """The value at these points, with any function evaluated. Its numbers are in `.array`."""

    def material(self, medium: Medium, thickness: Number = None) -> Material:
        """The medium in the lab frame. With the `thickness` of a film of it, gain draws a warning."""

    def permittivity(self, medium: Medium) -> Rows:
        """The medium's ε in the lab frame, as three rows of three numbers."""

    def orientation(self, turns: Sequence[tuple[int, Value]] = ()) -> Rows | None:
        """The rotation into the lab frame: these (axis, degrees), then the azimuth. None if there is none."""

    def tensor_in_lab(self, value: Value) -> Rows:
        """A tensor of a layer, turned by the azimuth, as three rows of three numbers."""

    def scattering(self, steps: Iterable[Step], leading: Shape = ()) -> Scattering:
        """The scattering matrix of steps listed from the top down. Their values may have `leading` axes."""

    def point(self, index: Sequence[int]) -> "Setting":
        """The setting of one of these points, as it was given: not mirrored, and not reciprocal."""

    def mirrored(self) -> "Setting":
        """The same setting with every material reflected in z."""

    def reciprocal(self) -> "Setting":
        """The setting that reciprocity pairs with this one: the adjoint media, and −ξ for ξ."""

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None:
        """Warn, unless this solve has already given the warning called `key`."""

    def warn_of_contrast(self, place: str) -> None:
        """Warn that a turned tensor in `place` has principal values too far apart for double precision."""


class PaperProduct(Protocol):
    """The paper's transfer matrices, (..., 4, 4), for method="transfer". Each gives the field above a layer
    from the field below it."""

    setting: Setting

    def film(self, medium: Medium, thickness: Number) -> ComplexArray:
        """That of a homogeneous film, whose thickness is in metres."""

    def jump(self, rows: Rows) -> ComplexArray:
        """That of a layer of no thickness, from its jump matrix on Ψ = (Ex, Hy, Ey, −Hx)."""

    def repeated(self, period: Callable[[], Iterable[ComplexArray]], times: Number) -> ComplexArray:
        """That of a period, `times` over. `period` gives the matrices of its layers from the top down."""
