"""The interface of a kind of layer. docs/development.md walks through adding one.

Depths are in metres and grow downwards. Ψ = (Ex, Hy, Ey, −Hx) is the tangential field. A new kind seldom
derives from `Element` itself: `ThinLayer` and `UniformFilm` work out all of it from one method.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import field
from functools import partial
from typing import ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray
from berreman.checks import real_array, require_all
from berreman.errors import InputError
from berreman.frozen import PicklesWithoutCaches, assign
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.kernel.operations import Step
from berreman.kernel.scattering import Scattering
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Drive, DrivingFields, Emission, driven
from berreman.sources.driven_slabs import Driven


class Element(PicklesWithoutCaches, ABC):
    """Anything that goes in `Stack.layers`. These members serve the solver and are not public."""

    # Every kind takes it as a keyword.
    name: str | None = None
    # Whether `emission` comes from the same numbers as `step`, and so cannot leave out a cause.
    is_emission_derived: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "emission" in cls.__dict__ and "is_emission_derived" not in cls.__dict__:
            cls.is_emission_derived = False

    @property
    def summary(self) -> str:
        """What it is, for a row of a table."""
        return type(self).__name__

    @property
    @abstractmethod
    def extent(self) -> Number:
        """The total thickness in metres."""

    @abstractmethod
    def parts(self) -> Iterator[Medium | Value]:
        """Its media and its numbers. They are checked before a solve, and broadcast with the sweep."""

    @abstractmethod
    def step(self, setting: Setting) -> Step:
        """The kernel step that crosses it."""

    def scattering(self, setting: Setting) -> Scattering:
        """Its scattering matrix."""
        return setting.scattering([self.step(setting)])

    @abstractmethod
    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        """What it emits for each case of driving fields, for derivatives and wave mixing."""

    def checked_emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        """Its `emission`; or an error if that leaves out a cause, which would pass for a slope of 0."""
        found = self.emission(drive, cases)
        if not self.is_emission_derived and (missing := drive.causes_besides(found)):
            raise NotImplementedError(
                f"{type(self).__name__}.emission leaves out {' and '.join(missing)}, on which the layer "
                "depends. Derive the kind from ThinLayer or UniformFilm, which work the emission out. For "
                "χ⁽²⁾, drive.film needs the layer's uniform_medium."
            )
        return found

    def driven(self, drive: Drive) -> Driven:
        """Its scattering matrices, with its emission for any driving fields."""
        return driven(drive, self.scattering, partial(self.checked_emission, drive))

    @abstractmethod
    def split(self, depth: Number) -> "Split":
        """Itself in two, at a depth under its top. The fields inside it are found from this.

        The depth may lie outside it, and may be an array that broadcasts with the sweep.
        """

    def settled(self, setting: Setting) -> "Element":
        """The same layer with its slicing fixed, so that its parts add up to it and need no refining."""
        return self

    def pieces(self) -> tuple[Sequence["Element"], int]:
        """Thinner elements, and how many times over they make it up."""
        upper, lower, _ = self.split(self.extent / 2)
        return [*upper, *lower], 1

    @property
    def inner_layers(self) -> Sequence["Element"]:
        """The layers that it is made of, if any. They are then also its `pieces`."""
        return ()

    @property
    def uniform_medium(self) -> Medium | None:
        """The medium that fills it, if there is only one."""
        return None

    @abstractmethod
    def flipped(self) -> "Element":
        """The same media in the opposite order. A mirrored setting then makes it the layer upside down."""

    @abstractmethod
    def resized(self, path: Sequence[int], thickness: ArrayLike) -> "Element | None":
        """A copy with another thickness for itself, or for the inner layer whose numbers are in `path`.

        It is None if there is no such thickness.
        """

    def paper_matrix(self, product: PaperProduct) -> ComplexArray:
        """Its transfer matrix in the paper's algorithm, (..., 4, 4)."""
        raise InputError(
            f'method="transfer" knows no {type(self).__name__.lower()} layers. Use the default '
            'method="stable".'
        )

    @property
    def incoherent_medium(self) -> Medium | None:
        """Its medium, if the phases of round trips in it are averaged."""
        return None

    def tightened(self, copies: int) -> "Element":
        """The same element, accurate enough for so many copies to meet its tolerance together."""
        return self

    def sampled_media(self) -> Iterator[Medium]:
        """If a function of depth makes its media: what that function gives now, at a few depths."""
        yield from ()

    @property
    def nesting(self) -> int:
        """How many levels of layers lie inside it."""
        return 0

    @property
    def layer_count(self) -> Number:
        """How many layers it stands for."""
        return 1.0


class Split(NamedTuple):
    """Layers cut at a depth: those above it and those below it, each from the top down."""

    upper: list[Element]
    lower: list[Element]
    # The medium at the depth, with a mask of the points where it is that one. Later ones overrule earlier.
    media: list[tuple[Number, Medium]]


class Film(Element):
    """An element with a `thickness` of its own, in metres."""

    thickness: ArrayLike
    _thickness: Value | None = None

    def __post_init__(self) -> None:
        require_name(self.name)
        if isinstance(getattr(type(self), "thickness", None), property):
            raise InputError(
                f"{type(self).__name__}.thickness is a property; make it a field of the dataclass."
            )
        value = Value.real("thickness", self.thickness)
        require_all(
            value.array >= 0, "thickness", value.array, "give a length in metres that is not negative"
        )
        is_plain_number = not value.shape and type(value.array) is not Dual
        assign(self, thickness=float(value.array) if is_plain_number else value.array, _thickness=value)

    @property
    def given_thickness(self) -> Value:
        """The thickness with any digits that a double does not hold."""
        if self._thickness is None:
            # A kind's own __post_init__ has taken the place of the one above.
            Film.__post_init__(self)
        return cast(Value, self._thickness)

    @property
    def extent(self) -> Number:
        return self.thickness


def whole_number(name: str, given: ArrayLike, lowest: int, highest: int = 2**53) -> Number:
    """The argument called `name` as integers, or an error if any is not whole or is out of the range."""
    count = real_array(name, given)
    valid = (count >= lowest) & (count <= highest) & (count == np.floor(count))
    limit = f"2**{highest.bit_length() - 1}"
    require_all(valid, name, count, f"give a whole number from {lowest} to the limit of {limit} = {highest}")
    return count.astype(np.int64)


def name_field() -> str | None:
    """The dataclass field of a layer's `name`: a keyword that may be left out."""
    return field(default=None, kw_only=True, repr=False)


def require_name(name: object) -> None:
    """Refuse a layer's name unless it is text or None."""
    if not isinstance(name, str | None):
        raise InputError(f"name={name!r:.60} must be text.")
