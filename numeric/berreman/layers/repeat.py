"""`Repeat`: a period of layers, many times over. The period's scattering matrix is raised to a power."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray
from berreman.errors import AccuracyWarning, InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.kernel.operations import SCATTERER, Step
from berreman.kernel.scattering import NO_SLAB, Scattering
from berreman.kernel.structural import anywhere, plain
from berreman.layers.element import Element, Split, name_field, require_name, whole_number
from berreman.layers.sequence import boundaries, elements_of, flipped, split_layers, steps_of, with_thickness
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Drive, DrivingFields, Emission, emission_of
from berreman.sources.driven_slabs import Driven

# From this many layers crossed, their roundings add up to a warning.
_MANY_LAYERS = 1e8
MAX_NESTING = 100


@dataclass(frozen=True, eq=False)
class Repeat(Element):
    """Some layers, repeated many times. The cost grows only with the logarithm of the count.

    Args:
        layers [list]: The layers of one period, from the top. None of them may be incoherent.
        times [integer, or an array]: How many periods there are, 0 or more.

    Attributes:
        period [m; array]

    >>> import berreman as bm
    >>> pair = [bm.Layer(bm.isotropic(n=n), 600 * bm.nm / (4 * n)) for n in (2.3, 1.45)]
    >>> mirror = bm.Stack(bm.isotropic(n=1), [Repeat(pair, 8)], bm.isotropic(n=1.5))
    >>> print(bm.solve(mirror, wavelength=600 * bm.nm, angle_deg=0).R_pp.round(4))
    0.9983
    """

    layers: Sequence[Element]
    times: ArrayLike
    name: str | None = name_field()
    is_emission_derived = True

    def __post_init__(self) -> None:
        require_name(self.name)
        layers = elements_of("Repeat.layers", self.layers)
        times = whole_number("times", self.times, 0)
        if any(element.incoherent_medium for element in layers):
            raise InputError(
                "A Repeat cannot hold a layer with coherent=False; write its periods out in the stack."
            )
        assign(self, layers=layers, times=times if times.shape else int(times))
        if self.nesting > MAX_NESTING:
            raise InputError(
                f"Repeats are nested over the limit of {MAX_NESTING} deep; multiply their counts instead."
            )

    @property
    def _count(self) -> Number:
        """`times` as it is once checked: an integer, or an array of them."""
        return self.times

    @cached_property
    def nesting(self) -> int:
        return 1 + max((element.nesting for element in self.layers), default=0)

    @property
    def summary(self) -> str:
        count = "several counts of" if np.ndim(self._count) else self._count
        return f"{count} × the period below"

    def sampled_media(self) -> Iterator[Medium]:
        for element in self.layers:
            yield from element.sampled_media()

    @property
    def period(self) -> Number:
        """The thickness of one period in metres."""
        return boundaries(self.layers)[..., -1][()]

    @property
    def extent(self) -> Number:
        return self._count * self.period

    def parts(self) -> Iterator[Medium | Value]:
        yield Value("times", np.asarray(self.times))
        for element in self.layers:
            yield from element.parts()

    @cached_property
    def _cell(self) -> list[Element]:
        """The period as it is solved. Its errors add up over the copies, so each gets a share of them."""
        copies = int(np.max(self._count, initial=1))
        return [element.tightened(copies) for element in self.layers]

    def step(self, setting: Setting) -> Step:
        period = setting.scattering(steps_of(self._cell, setting))
        with np.errstate(all="ignore"):
            whole = period.repeated(setting.cut(self.times))
            _warn_of_drift(setting, setting.cut(self.layer_count), whole)
        return Step(SCATTERER, whole.entries())

    @property
    def inner_layers(self) -> Sequence[Element]:
        return self._cell

    def driven(self, drive: Drive) -> Driven:
        parts = [element.driven(drive.inside(number)) for number, element in enumerate(self._cell)]
        nothing = Driven(NO_SLAB, (NO_SLAB,) * len(drive.drivers), {})
        return reduce(Driven.on_top_of, parts, nothing).repeated(drive.emitted.cut(self.times))

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        if not drive.acts_on(part for part in self.parts() if isinstance(part, Medium)):
            return {}
        return emission_of(self.driven(drive), drive, cases)

    def paper_matrix(self, product: PaperProduct) -> ComplexArray:
        return product.repeated(
            lambda: (element.paper_matrix(product) for element in self.layers),
            product.setting.cut(self.times),
        )

    def split(self, depth: Number) -> Split:
        """Whole periods, the two parts of the period that the depth lies in, and whole periods again."""
        with np.errstate(all="ignore"):
            before = np.clip(np.nan_to_num(np.floor(depth / self.period), nan=np.inf), 0, self._count)
        is_cut = before < self._count
        inner = split_layers(self._cell, depth - before * self.period)
        return Split(
            [Repeat(self.layers, before), Repeat(inner.upper, 1 * is_cut)],
            [Repeat(inner.lower, 1 * is_cut), Repeat(self.layers, self._count - before - is_cut)],
            [(mask & is_cut, medium) for mask, medium in inner.media],
        )

    def pieces(self) -> tuple[Sequence[Element], int]:
        return self._cell, self._count

    def flipped(self) -> Element:
        return Repeat(flipped(self.layers), self.times)

    def resized(self, path: Sequence[int], thickness: ArrayLike) -> Element | None:
        return replace(self, layers=with_thickness(self.layers, path, thickness)) if path else None

    def tightened(self, copies: int) -> Element:
        return replace(self, layers=[element.tightened(copies) for element in self.layers])

    @property
    def layer_count(self) -> Number:
        return self._count * sum((element.layer_count for element in self.layers), 0.0)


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
