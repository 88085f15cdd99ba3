"""The interface of a kind of layer. docs/development.md walks through adding one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from berreman.checks import real_array, require_all
from berreman.errors import InputError
from berreman.frozen import PicklesWithoutCaches, assign
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.kernel.operations import Step
from berreman.layers.interior import Faces, Probe
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Case, Drive, Emission, driven
from berreman.sources.driven_slabs import Driven


class Element(PicklesWithoutCaches, ABC):
    """Anything that goes in `Stack.layers`. These members serve the solver and are not public."""

    # Every kind takes it as a keyword.
    name: str | None = None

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
        """Everything that is checked before a solve and broadcasts with its sweep."""

    @abstractmethod
    def step(self, setting: Setting) -> Step:
        """The kernel step that crosses it."""

    @abstractmethod
    def probe(self, probe: Probe, top: Number, faces: Faces) -> None:
        """Give the probe the field at its depths. The layer starts at the depth `top`."""

    @abstractmethod
    def emission(self, drive: Drive, cases: Sequence[Case]) -> Emission:
        """What it emits, for derivatives and wave mixing."""

    def driven(self, drive: Drive) -> Driven:
        """Its scattering matrices, with its emission for any fields."""
        return driven(
            drive, lambda setting: setting.scattering([self.step(setting)]), partial(self.emission, drive)
        )

    @property
    def inner_layers(self) -> Sequence["Element"]:
        """As they are solved."""
        return ()

    @abstractmethod
    def split(self, depth: Number) -> "Split":
        """In two at depths under its top, which may lie outside it and broadcast with the sweep."""

    def pieces(self) -> tuple[Sequence["Element"], int]:
        """Thinner elements, and how many times over they make it up."""
        upper, lower, _ = self.split(self.extent / 2)
        return [*upper, *lower], 1

    @abstractmethod
    def flipped(self) -> "Element":
        """The same media in the opposite order."""

    @abstractmethod
    def resized(self, path: Sequence[int], thickness: Any) -> "Element | None":
        """With another thickness for itself, or for the layer inside at `path`. None if there is no such."""

    def paper_matrix(self, product: PaperProduct) -> np.ndarray:
        """Its transfer matrix in the paper's algorithm."""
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
        """Media that a function makes for it now. They show whether that function has changed."""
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
    upper: list[Element]
    lower: list[Element]
    # Where the depth lies inside, and the medium there. Later ones overrule earlier ones.
    media: list[tuple[Number, Medium]]


class Film(Element):
    """An element with a `thickness` of its own."""

    thickness: Any
    _thickness: Value

    def check_thickness(self) -> None:
        value = Value.real("thickness", self.thickness)
        require_all(
            value.array >= 0, "thickness", value.array, "give a length in metres that is not negative"
        )
        assign(
            self,
            thickness=value.array if value.shape or type(value.array) is Dual else float(value.array),
            _thickness=value,
        )

    @property
    def given_thickness(self) -> Value:
        """The thickness with any digits that a double does not hold."""
        return self._thickness

    @property
    def extent(self) -> Number:
        return self.thickness


def whole_number(name: str, given: Any, lowest: int, highest: int = 2**53) -> Number:
    count = real_array(name, given)
    valid = (count >= lowest) & (count <= highest) & (count == np.floor(count))
    limit = f"2**{highest.bit_length() - 1}"
    require_all(valid, name, count, f"give a whole number from {lowest} to the limit of {limit} = {highest}")
    return count.astype(np.int64)


def name_field() -> Any:
    return field(default=None, kw_only=True, repr=False)


def require_name(name: Any) -> None:
    if not isinstance(name, str | None):
        raise InputError(f"name={name!r:.60} must be text.")
