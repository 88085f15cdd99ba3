"""`Repeat`: a period of layers, many times over."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from berreman.errors import AccuracyWarning, InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.kernel.operations import SCATTERER, Step
from berreman.kernel.scattering import NO_SLAB, Scattering
from berreman.kernel.structural import anywhere, plain
from berreman.layers.element import Element, Split, name_field, require_name, whole_number
from berreman.layers.interior import Faces, Probe, fields_between, with_depth_axis
from berreman.layers.sequence import (
    boundaries,
    elements_of,
    flipped,
    probe_films,
    split_layers,
    steps_of,
    with_thickness,
)
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Case, Drive, Emission, emission_of
from berreman.sources.driven_slabs import Driven

_MANY_LAYERS = 1e8
MAX_NESTING = 100


@dataclass(frozen=True, eq=False)
class Repeat(Element):
    """`layers`, `times` over. The cost is logarithmic in `times`, which may be an array.

    >>> import berreman as bm
    >>> pair = [bm.Layer(bm.isotropic(n=n), 600 * bm.nm / (4 * n)) for n in (2.3, 1.45)]
    >>> mirror = bm.Stack(bm.isotropic(n=1), [Repeat(pair, 8)], bm.isotropic(n=1.5))
    >>> print(bm.solve(mirror, wavelength=600 * bm.nm, angle_deg=0).R_pp.round(4))
    0.9983
    """

    layers: Any
    times: Any
    name: str | None = name_field()

    def __post_init__(self) -> None:
        require_name(self.name)
        layers, times = elements_of("Repeat.layers", self.layers), whole_number("times", self.times, 0)
        if any(element.incoherent_medium for element in layers):
            raise InputError(
                "A Repeat cannot hold a layer with coherent=False; write its periods out in the stack."
            )
        assign(self, layers=layers, times=times if times.shape else int(times))
        if self.nesting > MAX_NESTING:
            raise InputError(
                f"Repeats are nested over the limit of {MAX_NESTING} deep; multiply their counts instead."
            )

    @cached_property
    def nesting(self) -> int:
        return 1 + max((element.nesting for element in self.layers), default=0)

    @property
    def summary(self) -> str:
        return f"{self.times if np.ndim(self.times) == 0 else 'several counts of'} × the period below"

    def sampled_media(self) -> Iterator[Medium]:
        for element in self.layers:
            yield from element.sampled_media()

    @property
    def period(self) -> Number:
        """The thickness of one period in metres."""
        return boundaries(self.layers)[..., -1][()]

    @property
    def extent(self) -> Number:
        return self.times * self.period

    def parts(self) -> Iterator[Medium | Value]:
        yield Value("times", np.asarray(self.times))
        for element in self.layers:
            yield from element.parts()

    @cached_property
    def _cell(self) -> list[Element]:
        """The period as it is solved: its errors add up over the copies."""
        copies = int(np.max(self.times, initial=1))
        return [element.tightened(copies) for element in self.layers]

    def step(self, setting: Setting) -> Step:
        period = setting.scattering(steps_of(self._cell, setting))
        with np.errstate(all="ignore"):
            whole = period.repeated(setting.cut(self.times))
            _warn_of_drift(setting, setting.cut(self.layer_count), whole)
        return Step(SCATTERER, whole.entries())

    def probe(self, probe: Probe, top: Number, faces: Faces) -> None:
        block, period = probe.block, self.period
        films = steps_of(self._cell, block)
        one, times, length = (
            block.scattering(films),
            block.cut(self.times),
            with_depth_axis(block.cut(period)),
        )
        turns = np.floor(probe.below(top) / length)
        # The quotient may round across the start of a period, so that start itself decides.
        starts = with_depth_axis(block.cut(top)) + np.stack([turns, turns + 1]) * length
        z = block.cut(probe.z, 1)
        turns = turns - 1 + (z > starts if block.upside_down else z >= starts).sum(axis=0)
        turns = np.broadcast_to(np.clip(turns, 0, with_depth_axis(times) - 1), probe.wanted.shape)
        for count in np.unique(turns[probe.wanted]).astype(int):
            before, after = (
                Step(SCATTERER, one.repeated(n).entries()) for n in (count, np.maximum(times - count - 1, 0))
            )
            states, fields = fields_between([before, *films, after], faces.below(), faces.top, block.wave)
            tops = with_depth_axis(np.asarray(top + count * period)) + boundaries(self.layers)
            probe_films(probe.only(turns == count), self._cell, tops, states[1:].__getitem__, fields[1:])

    @property
    def inner_layers(self) -> Sequence[Element]:
        return self._cell

    def driven(self, drive: Drive) -> Driven:
        parts = [element.driven(drive.inside(number)) for number, element in enumerate(self._cell)]
        period = reduce(Driven.on_top_of, parts, Driven(NO_SLAB, (NO_SLAB,) * len(drive.drivers), {}))
        return period.repeated(drive.emitted.cut(self.times))

    def emission(self, drive: Drive, cases: Sequence[Case]) -> Emission:
        is_reached = drive.reaches(part for part in self.parts() if isinstance(part, Medium))
        return emission_of(self.driven(drive), drive, cases) if is_reached else {}

    def paper_matrix(self, product: PaperProduct) -> np.ndarray:
        return product.repeated(
            lambda: (element.paper_matrix(product) for element in self.layers),
            product.setting.cut(self.times),
        )

    def split(self, depth: Number) -> Split:
        with np.errstate(all="ignore"):
            before = np.clip(np.nan_to_num(np.floor(depth / self.period), nan=np.inf), 0, self.times)
        is_cut, inner = before < self.times, split_layers(self._cell, depth - before * self.period)
        return Split(
            [Repeat(self.layers, before), Repeat(inner.upper, 1 * is_cut)],
            [Repeat(inner.lower, 1 * is_cut), Repeat(self.layers, self.times - before - is_cut)],
            [(mask & is_cut, medium) for mask, medium in inner.media],
        )

    def pieces(self) -> tuple[Sequence[Element], int]:
        return self._cell, self.times

    def flipped(self) -> Element:
        return Repeat(flipped(self.layers), self.times)

    def resized(self, path: Sequence[int], thickness: Any) -> Element | None:
        return replace(self, layers=with_thickness(self.layers, path, thickness)) if path else None

    def tightened(self, copies: int) -> Element:
        return replace(self, layers=[element.tightened(copies) for element in self.layers])

    @property
    def layer_count(self) -> Number:
        return self.times * sum((element.layer_count for element in self.layers), 0.0)


def _warn_of_drift(setting: Setting, layers: Number, whole: Scattering) -> None:
    """Every layer that light crosses adds a rounding to its phase and size. A stop band lets none cross."""
    if anywhere(layers > _MANY_LAYERS) and any(
        anywhere(layers * abs(plain(entry)) > _MANY_LAYERS) for entry in (*whole.t, *whole.t_back)
    ):
        setting.warn_once(
            "long repeat",
            f"Light crosses a Repeat of over {_MANY_LAYERS:.0e} layers, and each adds a rounding error of "
            "about 1e-16 to the result. Use fewer periods, add the real loss, or use "
            "berreman_verify.solve_precise.",
            AccuracyWarning,
        )
