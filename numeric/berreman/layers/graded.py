"""`Graded`: a film whose medium changes with depth.

It is cut into equal steps, each of which `slicing` turns into two uniform slabs. The number of steps is
doubled until the answer stands still. A profile that repeats, such as a helix, is solved for one period only.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import real_array, require_all
from berreman.errors import AccuracyWarning, InputError
from berreman.generated import Number
from berreman.kernel.dual import value_of
from berreman.kernel.materials import Material
from berreman.kernel.operations import LAYER, SCATTERER, Step
from berreman.kernel.scattering import Scattering, joined_in_pairs
from berreman.kernel.structural import anywhere, everywhere, plain
from berreman.layers.depth_profile import MediumOfDepth, Profile, as_profile
from berreman.layers.element import Element, Film, Split, name_field, whole_number
from berreman.layers.first_steps import steps_for_the_profile, steps_for_the_wave
from berreman.layers.slicing import batches, node_depths, piece_scattering, slabs_at
from berreman.media.medium import Medium, require_medium, summary_of_medium
from berreman.media.values import Value
from berreman.setting import Setting
from berreman.sources.drive import Drive, DrivingFields, Emission, driven, emission_of
from berreman.sources.driven_slabs import Driven

MAX_STEPS = 2**20
_FIRST_STEPS = 8
# At how many depths the function is sampled, to see what it holds and whether it has changed.
_SAMPLED_DEPTHS = 17
# From a change this small, the error is taken to fall as the fourth power of the step.
_SETTLING = 0.03
# Shares of a count of steps that stand in no simple ratio to it or to each other.
_UNRELATED_SHARES = (0.618, 0.786)
# Steps times points that are held at once when the layer emits.
_DRIVEN_BATCH = 2**13
Answer = TypeVar("Answer")


def _largest_change(old: Scattering, new: Scattering) -> float:
    return float(
        np.max([np.max(abs(plain(a - b))) for a, b in zip(new.entries(), old.entries(), strict=True)])
    )


def _relative_change(old: Driven, new: Driven) -> float:
    """Derivatives have units, so each counts against its own size."""
    changes = (
        abs(array - old.emits.get(cause, 0)).max() / max(abs(array).max(), 1e-300)
        for cause, array in new.emits.items()
    )
    return max(_largest_change(old.own, new.own), *changes, 0.0)


def _full_turn(layer: "Graded") -> Number:
    return as_profile(layer.medium_of_depth).full_turn()


@dataclass(frozen=True, eq=False)
class Graded(Film):
    """A film whose medium changes with depth.

    The profile must be smooth, so put a jump or a kink between two layers.

    Args:
        medium_of_depth [function]: It takes depths in metres under the layer's top, and returns a `Medium`.
        thickness [m; array]: The thickness of the film.
        tolerance [1; number]: The layer is cut into steps of fourth order, until doubling their number
            changes its scattering matrix by less than this. In a Repeat, the copies share it.
        max_steps [integer]: The most steps to try. If they are too few, there is an `AccuracyWarning`.
        steps [integer]: A fixed number of steps, with no check.

    >>> import berreman as bm
    >>> film = Graded(lambda depth: bm.isotropic(n=1 + 0.5 * depth / 1e-6), 1 * bm.um)
    >>> stack = bm.Stack(bm.isotropic(n=1), [film], bm.isotropic(n=1.5))
    >>> print(bm.solve(stack, wavelength=500 * bm.nm, angle_deg=0).R_pp < 1e-3)
    True
    """

    medium_of_depth: MediumOfDepth
    thickness: ArrayLike
    tolerance: float = 1e-6
    max_steps: int = 8192
    steps: int | None = None
    name: str | None = name_field()
    is_emission_derived = True

    def __post_init__(self) -> None:
        if not callable(self.medium_of_depth):
            raise InputError(
                f"medium_of_depth is {self.medium_of_depth!r:.60}; give a function, or use Layer."
            )
        tolerance = real_array("tolerance", self.tolerance)
        require_all(tolerance > 0, "tolerance", tolerance, "it must be positive")
        whole_number("max_steps", self.max_steps, 2)
        if self.steps is not None:
            whole_number("steps", self.steps, 1, MAX_STEPS)
        super().__post_init__()

    @property
    def summary(self) -> str:
        return f"graded, from {summary_of_medium(self.medium_at(0 * self.extent))}"

    def medium_at(self, depth: Number) -> Medium:
        """The medium at a depth.

        Args:
            depth [m; array]: The depth under the layer's top.
        """
        medium = self.medium_of_depth(depth)
        require_medium("What medium_of_depth returned", medium)
        return medium

    def parts(self) -> Iterator[Medium | Value]:
        yield self.medium_at(0.5 * self.extent)
        yield self.given_thickness

    def sampled_media(self) -> Iterator[Medium]:
        for number in range(_SAMPLED_DEPTHS):
            yield self.medium_at((number + 0.5) / _SAMPLED_DEPTHS * self.extent)

    def _period(self, setting: Setting) -> Number:
        """The depth after which the profile repeats, if that saves work; else the thickness itself."""
        if self.steps:
            return self.extent
        period = as_profile(self.medium_of_depth).period(setting)
        return np.minimum(period, self.extent) if anywhere(3 * period <= self.extent) else self.extent

    @np.errstate(all="ignore")
    def _sliced(self, setting: Setting, period: Number, count: int) -> Scattering:
        """The scattering matrix of the whole layer, with `count` steps in each period."""
        if period is self.extent:
            return piece_scattering(self.medium_at, setting, 0.0, period, count)
        length = np.where(period > 0, period, 1)
        times, rest = np.divmod(self.extent, length)

        def piece(start: Number, end: Number) -> Scattering:
            steps = max(1, math.ceil(count * np.max((end - start) / length)))
            return piece_scattering(self.medium_at, setting, start, end, steps)

        # What is left over at the bottom is the same as the first part of a period.
        first, second = piece(0.0, rest), piece(rest, period)
        return first.on_top_of(second).repeated(setting.cut(times.astype(np.int64))).on_top_of(first)

    def _first_count(self, setting: Setting, length: Number) -> int:
        """The fewest steps over `length` that are sure to see both the wave and the profile."""
        needed = max(_FIRST_STEPS, steps_for_the_wave(self.medium_at, setting, length))
        if not isinstance(self.medium_of_depth, Profile):
            needed = max(needed, steps_for_the_profile(self.medium_at, setting, length, self.tolerance))
        return 2 ** math.ceil(math.log2(needed))

    def _refined(
        self,
        setting: Setting,
        length: Number,
        compute: Callable[[int], Answer],
        distance: Callable[[Answer, Answer], float],
    ) -> tuple[Answer, int]:
        """What `compute` gives once doubling the count of steps changes it little enough; and that count.

        The steps are counted over `length`, which is the thickness or a period.
        """
        most = int(min(self.max_steps, MAX_STEPS))
        needed = int(self.steps or self._first_count(setting, length))
        count = int(self.steps or min(needed, most // 2))
        fine = compute(count)
        change = math.inf
        while not self.steps and not change <= self.tolerance:
            if 2 * count > most:
                setting.warn_once(
                    f"graded {id(self)}",
                    f"A graded layer did not meet its tolerance of {self.tolerance:g} (in a Repeat, that is "
                    f"the share of one copy): at {count} steps it still changed by {change:.1e}. Raise "
                    "max_steps, or split the layer where its profile jumps or eps_zz crosses 0.",
                    AccuracyWarning,
                )
                break
            # The error falls as the fourth power of the step, which tells how many will be needed.
            doublings = math.ceil(math.log(change / self.tolerance, 16) - 0.1) if change < _SETTLING else 0
            skipped = min(doublings - 1, (most // count).bit_length() - 2)
            if skipped > 1:
                count *= 2**skipped
                fine = compute(count)
            coarse = fine
            count *= 2
            fine = compute(count)
            change = distance(coarse, fine)
            if change <= self.tolerance and count < 2 * needed:
                # Steps that are too long can mislead alike when they are halved, but not at other lengths.
                others = (compute(math.ceil(share * count)) for share in _UNRELATED_SHARES)
                change = max(change, *(distance(other, fine) for other in others))
        return fine, count

    def _converged(self, setting: Setting) -> tuple[Scattering, float]:
        """The scattering matrix of the whole layer, and the number of steps that it stands for."""
        period = self._period(setting)
        whole, count = self._refined(setting, period, partial(self._sliced, setting, period), _largest_change)
        return whole, count * float(np.max(self.extent / np.where(period > 0, period, np.inf)))

    def step(self, setting: Setting) -> Step:
        return Step(SCATTERER, self._converged(setting)[0].entries())

    def settled(self, setting: Setting) -> Element:
        count = self._converged(setting)[1]
        return _Settled(self.medium_of_depth, self.extent, whole_thickness=self.extent, whole_steps=count)

    def _driven_piece(self, drive: Drive, length_of: Callable[["Graded"], Number], count: int) -> Driven:
        """The top part of the layer, in `count` steps, with its emission.

        `length_of` gives the part's thickness from this layer, or from what another value of a parameter
        makes of it.
        """

        def slabs(numbers: range, layer: Graded, setting: Setting) -> tuple[Material, Number]:
            step = length_of(layer) / count
            profile = as_profile(layer.medium_of_depth)
            is_empty = value_of(layer.extent) == 0
            if profile.is_stretchable and anywhere(is_empty):
                # It grows out of nothing with its whole profile, which any thickness shows.
                layer = replace(layer, medium_of_depth=profile.stretched(np.where(is_empty, 1, layer.extent)))
                depths = node_depths(0.0, np.where(is_empty, 1 / count, step), numbers)
            else:
                depths = node_depths(0.0, step, numbers)
            return slabs_at(layer.medium_at, setting, depths, None), setting.cut(0.5 * step)

        def batch(numbers: range) -> Driven:
            def scattering(setting: Setting) -> Scattering:
                (symmetry, values), thickness = slabs(numbers, self, setting)
                return setting.scattering([Step(LAYER + symmetry, values, thickness)], (2 * len(numbers),))

            each = driven(drive, scattering, partial(drive.film, partial(slabs, numbers)))
            return joined_in_pairs(each, 2 * len(numbers))

        points = math.prod(drive.emitted.shape)
        return reduce(Driven.on_top_of, map(batch, batches(count, points, _DRIVEN_BATCH)))

    def driven(self, drive: Drive) -> Driven:
        if not drive.acts_on(self.sampled_media()):
            return driven(drive, self.scattering, lambda _: {})
        # A change can break the symmetry that makes half a turn of a helix its period.
        times = np.floor(self.extent / _full_turn(self))

        is_periodic = not self.steps and everywhere(times >= 2)

        def whole(count: int) -> Driven:
            if not is_periodic:
                return self._driven_piece(drive, lambda layer: layer.extent, count)
            turn = self._driven_piece(drive, _full_turn, count)
            rest = self._driven_piece(drive, lambda layer: layer.extent - times * _full_turn(layer), count)
            return turn.repeated(drive.emitted.cut(np.int64(times))).on_top_of(rest)

        length = _full_turn(self) if is_periodic else self.extent
        return self._refined(drive.emitted, length, whole, _relative_change)[0]

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        return emission_of(self.driven(drive), drive, cases) if drive.acts_on(self.sampled_media()) else {}

    def split(self, depth: Number) -> Split:
        upper = np.clip(depth, 0, self.extent)
        lower = replace(
            self, medium_of_depth=lambda deeper: self.medium_at(upper + deeper), thickness=self.extent - upper
        )
        is_inside = (depth >= 0) & (self.extent > 0)
        return Split([replace(self, thickness=upper)], [lower], [(is_inside, self.medium_at(upper))])

    def flipped(self) -> Element:
        return replace(self, medium_of_depth=lambda depth: self.medium_at(self.extent - depth))

    def resized(self, path: Sequence[int], thickness: ArrayLike) -> Element | None:
        """A profile that is defined by its two ends stretches with the layer."""
        if path:
            return None
        resized = replace(self, thickness=thickness)
        return replace(resized, medium_of_depth=as_profile(self.medium_of_depth).stretched(resized.extent))

    def tightened(self, copies: int) -> Element:
        return replace(self, tolerance=float(self.tolerance) / copies)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Settled(Graded):
    """A part of a graded layer whose steps are known: it takes its share of those of the whole."""

    whole_thickness: Number
    whole_steps: float

    def step(self, setting: Setting) -> Step:
        share = np.max(self.extent / np.where(self.whole_thickness > 0, self.whole_thickness, 1))
        count = max(1, math.ceil(self.whole_steps * share))
        return Step(SCATTERER, piece_scattering(self.medium_at, setting, 0.0, self.extent, count).entries())
