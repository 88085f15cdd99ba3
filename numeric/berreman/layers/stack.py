"""A sample: two half-spaces and what lies between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from berreman.frozen import assign
from berreman.layers.sequence import boundaries, elements_of, with_thickness
from berreman.media.medium import Medium, constant_material, is_aligned, require_medium, values_of
from berreman.media.values import Value


@dataclass(frozen=True, eq=False)
class Stack:
    """Light comes from `incident`, meets `layers` in order, and leaves into `substrate`."""

    incident: Medium
    layers: Any
    substrate: Medium

    def __post_init__(self) -> None:
        require_medium("incident", self.incident)
        require_medium("substrate", self.substrate)
        assign(self, layers=elements_of("layers", self.layers))

    @property
    def interfaces(self) -> np.ndarray:
        """The z of every interface, from 0, along the last axis."""
        return boundaries(self.layers)

    def with_thickness(self, layer: int | tuple[int, ...], thickness: Any) -> "Stack":
        """This stack with another thickness for `layers[layer]`. A tuple leads into a Repeat."""
        return replace(
            self,
            layers=with_thickness(self.layers, layer if isinstance(layer, tuple) else [layer], thickness),
        )

    @cached_property
    def _survey(self) -> "Survey":
        media = {self.incident: "the incident medium"}
        values: dict[Value, str] = {}
        for number, element in enumerate(self.layers):
            for part in element.parts():
                if isinstance(part, Medium):
                    media.setdefault(part, f"layer {number}")
                else:
                    values.setdefault(part, f"layer {number}")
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
        profiles = tuple(number for number, element in enumerate(self.layers) if any(element.witnesses()))
        return Survey(
            media, varying, max(lengths, default=(0.0, "")), len(lengths), entries, tensors, thick, profiles
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Stack, (self.incident, self.layers, self.substrate)


@dataclass(frozen=True)
class Survey:
    """What a solve needs to know of a stack, found once. Each thing maps to its first place."""

    media: dict[Medium, str]
    varying: dict[Value, str]
    thickest: tuple[float, str]
    films: int
    # How many numbers the functions give for each wavelength.
    function_entries: int
    # About how many entries of material matrices vary over the sweep.
    varying_entries: int
    # The numbers of the layers that are incoherent.
    incoherent: tuple[int, ...]
    # And of those that hold a function of depth.
    profiles: tuple[int, ...]


def survey_of(stack: Stack) -> Survey:
    return stack._survey
