"""Films of one medium: `Layer`, and the base `UniformFilm` for kinds that work their medium out."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.operations import LAYER, Step
from berreman.layers.element import Element, Film, Split, name_field
from berreman.media.medium import Medium, require_medium, summary_of_medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Drive, DrivingFields, Emission

# Into how many equal pieces a film is cut when it is too opaque to be taken whole.
_PIECES = 8


def _require_flag(coherent: object) -> None:
    if not isinstance(coherent, bool | np.bool_):
        raise InputError(f"coherent={coherent!r} must be True or False.")


class UniformFilm(Film):
    """The base of a film that is the same at every depth.

    A kind is a frozen dataclass with a field `thickness` in metres, and the method `make_medium`.
    """

    is_emission_derived = True
    # A kind may make it a field, as `Layer` does.
    coherent: bool = True
    _medium: Medium | None = None

    @abstractmethod
    def make_medium(self) -> Medium:
        """The medium that fills it. This is called once."""

    @property
    def uniform_medium(self) -> Medium:
        medium = self._medium
        if medium is None:
            # Media are told apart by identity, so it is kept for good, in pickles too.
            medium = self.make_medium()
            require_medium("What make_medium returned", medium)
            assign(self, _medium=medium)
        return medium

    @property
    def incoherent_medium(self) -> Medium | None:
        _require_flag(self.coherent)
        return None if self.coherent else self.uniform_medium

    def parts(self) -> Iterator[Medium | Value]:
        yield self.uniform_medium
        yield self.given_thickness

    def step(self, setting: Setting) -> Step:
        thickness = setting.cut(self.thickness)
        material = setting.material(self.uniform_medium, thickness)
        return Step(LAYER + material.symmetry, material.values, thickness)

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        return drive.film(_material_and_thickness, cases)

    def paper_matrix(self, product: PaperProduct) -> ComplexArray:
        return product.film(self.uniform_medium, product.setting.cut(self.thickness))

    def _part(self, thickness: Number) -> "Layer":
        """A plain layer, since a kind's medium may depend on its thickness."""
        return Layer(self.uniform_medium, thickness, self.coherent, name=self.name)

    def split(self, depth: Number) -> Split:
        upper = np.clip(depth, 0, self.extent)
        is_inside = (depth >= 0) & (self.extent > 0)
        return Split(
            [self._part(upper)], [self._part(self.extent - upper)], [(is_inside, self.uniform_medium)]
        )

    def pieces(self) -> tuple[Sequence[Element], int]:
        return [self._part(self.extent / _PIECES)], _PIECES

    def flipped(self) -> Element:
        return self

    def resized(self, path: Sequence[int], thickness: ArrayLike) -> Element | None:
        # Every kind is a dataclass, though this base is none.
        return None if path else replace(self, thickness=thickness)  # type: ignore[type-var]


def _material_and_thickness(film: UniformFilm, setting: Setting) -> tuple[Material, Number]:
    return setting.material(film.uniform_medium), setting.cut(film.thickness)


@dataclass(frozen=True, eq=False)
class Layer(UniformFilm):
    """A homogeneous film.

    A `name` shows in tables, messages, plots and Datasets, and stands for the layer's number in
    `Stack.with_thickness`.

    Args:
        medium [Medium]: What it is made of.
        thickness [m; array]: Its thickness, 0 or more.
        coherent [flag]: Whether its round trips interfere. False averages their fringes, as in a thick plate.

    >>> import berreman as bm
    >>> Layer(bm.isotropic(n=1.38), 100 * bm.nm, name="coating").name
    'coating'
    """

    medium: Medium
    thickness: ArrayLike
    coherent: bool = True
    name: str | None = name_field()

    def __init_subclass__(cls) -> None:
        if "make_medium" in cls.__dict__:
            raise TypeError(
                f"A Layer is always of its `medium`; derive {cls.__name__} from UniformFilm instead."
            )
        super().__init_subclass__()

    def __post_init__(self) -> None:
        require_medium("The layer's medium", self.medium)
        _require_flag(self.coherent)
        super().__post_init__()

    def make_medium(self) -> Medium:
        return self.medium

    @property
    def uniform_medium(self) -> Medium:
        return self.medium

    @property
    def summary(self) -> str:
        medium = summary_of_medium(self.medium)
        return medium if self.coherent else f"{medium}, incoherent"
