"""`Layer`: a film of one medium."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.operations import LAYER, Step
from berreman.kernel.waves import field_inside, film_waves, wave_amplitudes
from berreman.layers.element import Element, Film, Split, name_field, require_name
from berreman.layers.interior import Faces, Probe, fields_between, with_depth_axis
from berreman.media.medium import Medium, require_medium, summary_of_medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Case, Drive, Emission


@dataclass(frozen=True, eq=False)
class Layer(Film):
    """A homogeneous film of `medium`. Its `thickness` is in metres, and may be an array.

    With `coherent=False` its round-trip fringes are averaged, as in a thick plate. A `name` shows in tables,
    messages, plots and Datasets, and stands for the layer's number in `Stack.with_thickness`.

    >>> import berreman as bm
    >>> Layer(bm.isotropic(n=1.38), 100 * bm.nm, name="coating").name
    'coating'
    """

    medium: Medium
    thickness: Any
    coherent: bool = True
    name: str | None = name_field()

    def __post_init__(self) -> None:
        require_medium("The layer's medium", self.medium)
        require_name(self.name)
        if not isinstance(self.coherent, bool | np.bool_):
            raise InputError(f"coherent={self.coherent!r} must be True or False.")
        self.check_thickness()

    @property
    def summary(self) -> str:
        return summary_of_medium(self.medium) + ", incoherent" * (not self.coherent)

    def parts(self) -> Iterator[Medium | Value]:
        yield self.medium
        yield self.given_thickness

    @property
    def incoherent_medium(self) -> Medium | None:
        return None if self.coherent else self.medium

    def step(self, setting: Setting) -> Step:
        material = setting.material(self.medium, thickness := setting.cut(self.thickness))
        return Step(LAYER + material.symmetry, material.values, thickness)

    def probe(self, probe: Probe, top: Number, faces: Faces) -> None:
        block, thickness, wave = probe.block, probe.block.cut(self.thickness), probe.block.wave
        material, depths = (
            block.material(self.medium),
            np.clip(probe.below(top), 0, with_depth_axis(thickness)),
        )
        waves, trusted = block.engine.apply(film_waves, material, wave, wave.k0 * thickness)
        trusted, stretched = np.asarray(trusted)[..., None], with_depth_axis(material)
        amplitudes = block.engine.apply(wave_amplitudes, waves, faces.top, faces.bottom)
        # With the depths along the first axis, each is a row for the engine.
        rows = np.moveaxis(depths.reshape((1,) * (probe.wanted.ndim - depths.ndim) + depths.shape), -1, 0)
        for numbers in (quick := probe.only(trusted)).chunks():
            above, below = wave.k0 * rows[numbers], wave.k0 * (thickness - rows[numbers])
            e, h = block.engine.apply(field_inside, waves, amplitudes, above, below)
            depth_last = partial(np.moveaxis, source=0, destination=-1)
            quick.put(numbers, stretched, (e.map(depth_last), h.map(depth_last)))
        for numbers in (rest := probe.only(~trusted)).chunks():
            parts = depths[..., numbers], with_depth_axis(thickness) - depths[..., numbers]
            halves = [Step(LAYER + material.symmetry, stretched.values, part) for part in parts]
            rest.put(
                numbers,
                stretched,
                fields_between(halves, *with_depth_axis((faces.below(), faces.top, wave)))[1][1],
            )

    def emission(self, drive: Drive, cases: Sequence[Case]) -> Emission:
        return drive.film(
            lambda layer, setting: (setting.material(layer.medium), setting.cut(layer.thickness)), cases
        )

    def paper_matrix(self, product: PaperProduct) -> np.ndarray:
        return product.film(self.medium, product.setting.cut(self.thickness))

    def split(self, depth: Number) -> Split:
        upper = np.clip(depth, 0, self.thickness)
        return Split(
            [replace(self, thickness=upper)],
            [replace(self, thickness=self.thickness - upper)],
            [((depth >= 0) & (self.thickness > 0), self.medium)],
        )

    def pieces(self) -> tuple[Sequence[Element], int]:
        return [replace(self, thickness=self.thickness / 8)], 8

    def flipped(self) -> Element:
        return self

    def resized(self, path: Sequence[int], thickness: Any) -> Element | None:
        return None if path else replace(self, thickness=thickness)
