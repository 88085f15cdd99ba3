"""`Stack`: a sample, which is two half-spaces and the layers between them. z points down into it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.layers.element import Element
from berreman.layers.listing import html_table, stack_rows, text_table
from berreman.layers.sequence import LayerKey, boundaries, elements_of, path_of, place_of, with_thickness
from berreman.media.medium import Medium, constant_material, is_aligned, require_medium, values_of
from berreman.media.values import Value


@dataclass(frozen=True, eq=False)
class Stack:
    """The sample: layers between two endless media. Printing it gives a table.

    Args:
        incident [Medium]: The medium from which the light comes.
        layers [list]: Any of `Layer`, `Sheet`, `Repeat` and `Graded`, in the order in which the light meets
            them. The list may be empty.
        substrate [Medium]: The medium into which the light leaves.

    Attributes:
        interfaces [m; (..., layers + 1)]

    >>> import berreman as bm
    >>> coating = bm.Layer(bm.isotropic(n=1.38), 50 * bm.nm, name="coating")
    >>> print(Stack(bm.material("air"), [coating], bm.isotropic(n=1.5)))
    layer      name     thickness  medium
    incident                       air
    0          coating  50 nm      n=1.38
    substrate                      n=1.5
    """

    incident: Medium
    layers: Sequence[Element]
    substrate: Medium

    def __post_init__(self) -> None:
        require_medium("incident", self.incident)
        require_medium("substrate", self.substrate)
        assign(self, layers=elements_of("layers", self.layers))

    @property
    def interfaces(self) -> RealArray:
        """The z in metres of every interface, from 0, along the last axis."""
        return boundaries(self.layers)

    def with_thickness(self, layer: LayerKey, thickness: ArrayLike) -> "Stack":
        """A copy of this stack in which one layer has another thickness.

        Args:
            layer [integer, text or tuple]: The layer's number, from 0, or its name. A tuple of numbers leads
                into a Repeat.
            thickness [m; array]: The new thickness.

        >>> import berreman as bm
        >>> air = bm.isotropic(n=1)
        >>> print(Stack(air, [bm.Layer(air, 0, name="gap")], air).with_thickness("gap", 2e-6).interfaces)
        [0.e+00 2.e-06]
        """
        return replace(self, layers=with_thickness(self.layers, path_of(self.layers, layer), thickness))

    def __str__(self) -> str:
        return text_table(stack_rows(self.incident, self.layers, self.substrate))

    def _repr_html_(self) -> str:
        return html_table(stack_rows(self.incident, self.layers, self.substrate))

    def _repr_pretty_(self, printer: "_Printer", _: bool) -> None:
        printer.text(str(self))

    @cached_property
    def _inventory(self) -> "StackInventory":
        media = {self.incident: "the incident medium"}
        values: dict[Value, str] = {}
        for number, element in enumerate(self.layers):
            for part in element.parts():
                if isinstance(part, Medium):
                    media.setdefault(part, place_of(self.layers, number))
                elif isinstance(part, Value):
                    values.setdefault(part, place_of(self.layers, number))
                else:
                    raise InputError(
                        f"{type(element).__name__}.parts gave {part!r:.40}, which is no medium; wrap a "
                        "number in Value.real(name, number) or Value.of(name, number)."
                    )
        media.setdefault(self.substrate, "the substrate")
        lengths = [
            (float(np.max(v.array, initial=0)), place) for v, place in values.items() if v.name == "thickness"
        ]
        for medium, place in media.items():
            for value in values_of(medium):
                values.setdefault(value, place)
        varying = {value: place for value, place in values.items() if value.function or value.shape}
        entries = sum((value.order or 1) ** 2 for value in varying if value.function)
        tensors = sum(
            6 if is_aligned(medium) else 16 for medium in media if constant_material(medium) is None
        )
        thick = tuple(number for number, element in enumerate(self.layers) if element.incoherent_medium)
        profiles = tuple(number for number, element in enumerate(self.layers) if any(element.sampled_media()))
        return StackInventory(
            media=media,
            varying=varying,
            thickest=max(lengths, default=(0.0, "")),
            films=len(lengths),
            function_entries=entries,
            varying_entries=tensors,
            incoherent=thick,
            profiles=profiles,
        )

    def __reduce__(self) -> tuple[type["Stack"], tuple[Medium, Sequence[Element], Medium]]:
        return Stack, (self.incident, self.layers, self.substrate)


class _Printer(Protocol):
    """IPython's."""

    def text(self, text: str) -> None: ...


@dataclass(frozen=True)
class StackInventory:
    """What a solve needs to know of a stack, found once. A place is a text such as "layer 2"."""

    # Each medium, and each number that is a function or an array, with the first place where it occurs.
    media: dict[Medium, str]
    varying: dict[Value, str]
    # The largest thickness in metres, and its place.
    thickest: tuple[float, str]
    # How many layers have a thickness of their own.
    films: int
    # How many numbers the functions give for each wavelength.
    function_entries: int
    # About how many entries of material matrices vary over the sweep.
    varying_entries: int
    # The numbers of the layers that are incoherent.
    incoherent: tuple[int, ...]
    # And of those that hold a function of depth.
    profiles: tuple[int, ...]


def inventory_of(stack: Stack) -> StackInventory:
    """The stack's media and numbers, which users do not see."""
    return stack._inventory
