"""`Layer`: a film of one medium."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.operations import LAYER, State, Step
from berreman.layers.element import Element, Film
from berreman.layers.interior import Field, Probe, fields_between, with_depth_axis
from berreman.layers.setting import PaperProduct, Setting
from berreman.media.medium import Medium, require_medium
from berreman.media.values import Value


@dataclass(frozen=True, eq=False)
class Layer(Film):
    """A homogeneous film, `thickness` metres thick.

    With `coherent=False` its round-trip fringes are averaged, as in a thick plate.
    """

    medium: Medium
    thickness: Any
    coherent: bool = True

    def __post_init__(self) -> None:
        require_medium("The layer's medium", self.medium)
        if not isinstance(self.coherent, bool | np.bool_):
            raise InputError(f"coherent={self.coherent!r} must be True or False.")
        self.check_thickness()

    def parts(self) -> Iterator[Medium | Value]:
        yield self.medium
        yield self.given_thickness

    @property
    def incoherent_medium(self) -> Medium | None:
        return None if self.coherent else self.medium

    def step(self, setting: Setting) -> Step:
        material = setting.material(self.medium, thickness := setting.cut(self.thickness))
        return Step(LAYER + material.symmetry, material.values, thickness)

    def probe(self, probe: Probe, top: Number, below: State, field: Field) -> None:
        block = probe.block
        given = (block.material(self.medium), block.cut(self.thickness), block.wave, below, field)
        material, thickness, wave, below, field = with_depth_axis(given)
        depths = np.clip(probe.below(top), 0, thickness)
        for numbers in probe.chunks():
            upper = depths[..., numbers]
            halves = [
                Step(LAYER + material.symmetry, material.values, part) for part in (upper, thickness - upper)
            ]
            probe.put(numbers, material, fields_between(halves, below, field, wave)[1][1])

    def paper_matrix(self, product: PaperProduct) -> np.ndarray:
        return product.film(self.medium, product.setting.cut(self.thickness))

    def flipped(self) -> Element:
        return self

    def resized(self, path: Sequence[int], thickness: Any) -> Element | None:
        return None if path else replace(self, thickness=thickness)
