"""`Graded`: a film whose medium changes with depth."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from berreman.checks import real_array, require_all
from berreman.errors import AccuracyWarning, InputError
from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.operations import LAYER, SCATTERER, Step
from berreman.kernel.scattering import Scattering, joined_in_pairs
from berreman.kernel.structural import anywhere, everywhere, plain
from berreman.layers.element import Element, Film, Split, name_field, require_name, whole_number
from berreman.layers.interior import Faces, Probe, fields_between, with_depth_axis
from berreman.layers.slicing import batches, node_depths, piece_scattering, slabs_at
from berreman.media.medium import Medium, require_medium, summary_of_medium
from berreman.media.values import Value
from berreman.setting import Setting
from berreman.sources.drive import Case, Drive, Emission, driven, emission_of
from berreman.sources.driven_slabs import Driven

_FIRST_STEPS, _SAMPLED_DEPTHS = 8, 17
MAX_STEPS = 2**20


# From a change this small, the error is taken to follow its order.
_SETTLING = 0.03
_DRIVEN_BATCH = 2**13
T = TypeVar("T")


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


def _full_turn(layer: Any) -> Number:
    return layer.medium_of_depth.full_turn()


@dataclass(frozen=True, eq=False)
class Graded(Film):
    """A film whose medium is `medium_of_depth(depth)`, with depth in metres from its top.

    It is cut into steps of fourth order, until doubling their number changes its scattering matrix by less
    than `tolerance`; past `max_steps` there is a warning. `steps` fixes the number, with no check.
    In a Repeat, the copies share the tolerance.
    The profile must be smooth, so put a jump or a kink between two layers.

    >>> import berreman as bm
    >>> film = Graded(lambda depth: bm.isotropic(n=1 + 0.5 * depth / 1e-6), 1 * bm.um)
    >>> stack = bm.Stack(bm.isotropic(n=1), [film], bm.isotropic(n=1.5))
    >>> print(bm.solve(stack, wavelength=500 * bm.nm, angle_deg=0).R_pp < 1e-3)
    True
    """

    medium_of_depth: Callable[[Any], Medium]
    thickness: Any
    tolerance: float = 1e-6
    max_steps: int = 8192
    steps: int | None = None
    name: str | None = name_field()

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
        require_name(self.name)
        self.check_thickness()

    @property
    def summary(self) -> str:
        return f"graded, from {summary_of_medium(self.medium_at(0 * self.thickness))}"

    def medium_at(self, depth: Any) -> Medium:
        medium = self.medium_of_depth(depth)
        require_medium("What medium_of_depth returned", medium)
        return medium

    def parts(self) -> Iterator[Medium | Value]:
        yield self.medium_at(0.5 * self.thickness)
        yield self.given_thickness

    def sampled_media(self) -> Iterator[Medium]:
        for number in range(_SAMPLED_DEPTHS):
            yield self.medium_at((number + 0.5) / _SAMPLED_DEPTHS * self.thickness)

    def period_in(self, setting: Setting) -> Number:
        """The depth after which the profile repeats, or the whole thickness."""
        period_of = getattr(self.medium_of_depth, "period", None)
        if (
            self.steps
            or period_of is None
            or not anywhere(3 * (period := period_of(setting)) <= self.thickness)
        ):
            return self.thickness
        return np.minimum(period, self.thickness)

    @np.errstate(all="ignore")
    def _scattering(self, setting: Setting, period: Number, count: int) -> Scattering:
        if period is self.thickness:
            return piece_scattering(self.medium_at, setting, 0.0, period, count)
        times, rest = np.divmod(self.thickness, length := np.where(period > 0, period, 1))
        first, second = (
            piece_scattering(
                self.medium_at, setting, start, end, max(1, math.ceil(count * np.max((end - start) / length)))
            )
            for start, end in ((0.0, rest), (rest, period))
        )
        return first.on_top_of(second).repeated(setting.cut(times.astype(np.int64))).on_top_of(first)

    def refined(
        self, setting: Setting, compute: Callable[[int], T], distance: Callable[[T, T], float]
    ) -> tuple[T, int]:
        """What `compute` gives once doubling the count of steps changes it little enough; and that count."""
        most = int(min(self.max_steps, MAX_STEPS))
        fine, change = compute(count := int(self.steps or min(_FIRST_STEPS, most // 2))), math.inf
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
            if (
                doublings > 2
                and (leap := count * 2 ** min(doublings - 1, (most // count).bit_length() - 2)) > 2 * count
            ):
                fine, count = compute(leap), leap
            coarse, fine = fine, compute(count := 2 * count)
            change = distance(coarse, fine)
        return fine, count

    def _converged(self, setting: Setting) -> tuple[Scattering, float]:
        """The whole layer, and the number of steps that it stands for."""
        period = self.period_in(setting)
        whole, count = self.refined(setting, partial(self._scattering, setting, period), _largest_change)
        return whole, count * float(np.max(self.thickness / np.where(period > 0, period, np.inf)))

    def step(self, setting: Setting) -> Step:
        return Step(SCATTERER, self._converged(setting)[0].entries())

    def probe(self, probe: Probe, top: Number, faces: Faces) -> None:
        block, thickness, numbers = probe.block, self.thickness, probe.numbers()
        count = self._converged(block)[1]
        depths = np.clip(
            probe.z[..., numbers] - with_depth_axis(np.asarray(top)), 0, with_depth_axis(thickness)
        )
        order = np.argsort(depths, axis=-1)
        cuts = [0.0, *(d[()] for d in np.moveaxis(np.take_along_axis(depths, order, -1), -1, 0)), thickness]
        pieces = []
        for start, end in pairwise(cuts):
            share = np.max((end - start) / np.where(thickness > 0, thickness, 1))
            piece = piece_scattering(self.medium_at, block, start, end, max(1, math.ceil(count * share)))
            pieces.append(Step(SCATTERER, piece.entries()))
        fields = fields_between(pieces, faces.below(), faces.top, block.wave)[1]
        for rank, (depth, found) in enumerate(zip(cuts[1:-1], fields[1:-1], strict=True)):
            material, found = with_depth_axis((block.material(self.medium_at(depth)), found))
            columns = with_depth_axis(np.asarray(block.cut(numbers[order[..., rank]])))
            for column in np.unique(columns):
                probe.only(columns == column).put(np.array([column]), material, found)

    def _driven_piece(
        self, drive: Drive, ends: Callable[["Graded"], tuple[Number, Number]], count: int
    ) -> Driven:
        """`ends` gives two depths from this layer, or from what another value of a parameter makes of it."""

        def slabs(numbers: range, layer: Graded, setting: Setting) -> tuple[Material, Number]:
            start, end = ends(layer)
            length = (end - start) / count
            return slabs_at(layer.medium_at, setting, node_depths(start, length, numbers), None), setting.cut(
                0.5 * length
            )

        def batch(numbers: range) -> Driven:
            def scattering(setting: Setting) -> Scattering:
                (symmetry, values), thickness = slabs(numbers, self, setting)
                return setting.scattering([Step(LAYER + symmetry, values, thickness)], (2 * len(numbers),))

            return joined_in_pairs(
                driven(drive, scattering, partial(drive.film, partial(slabs, numbers))), 2 * len(numbers)
            )

        return reduce(
            Driven.on_top_of, map(batch, batches(count, math.prod(drive.emitted.shape), _DRIVEN_BATCH))
        )

    def driven(self, drive: Drive) -> Driven:
        if not drive.reaches(self.sampled_media()):
            return driven(drive, lambda setting: setting.scattering([self.step(setting)]), lambda _: {})
        # A change can break the symmetry that makes half a turn of a helix its period.
        times = (
            np.floor(self.thickness / _full_turn(self)) if hasattr(self.medium_of_depth, "full_turn") else 0
        )

        def whole(count: int) -> Driven:
            if self.steps or not everywhere(times >= 2):
                return self._driven_piece(drive, lambda layer: (0.0, layer.thickness), count)
            turn = self._driven_piece(drive, lambda layer: (0.0, _full_turn(layer)), count)
            rest = self._driven_piece(
                drive, lambda layer: (0.0, layer.thickness - times * _full_turn(layer)), count
            )
            return turn.repeated(drive.emitted.cut(np.int64(times))).on_top_of(rest)

        return self.refined(drive.emitted, whole, _relative_change)[0]

    def emission(self, drive: Drive, cases: Sequence[Case]) -> Emission:
        return emission_of(self.driven(drive), drive, cases) if drive.reaches(self.sampled_media()) else {}

    def split(self, depth: Number) -> Split:
        upper = np.clip(depth, 0, self.thickness)
        lower = replace(
            self,
            medium_of_depth=lambda deeper: self.medium_of_depth(upper + deeper),
            thickness=self.thickness - upper,
        )
        return Split(
            [replace(self, thickness=upper)],
            [lower],
            [((depth >= 0) & (self.thickness > 0), self.medium_at(upper))],
        )

    def flipped(self) -> Element:
        return replace(self, medium_of_depth=lambda depth: self.medium_of_depth(self.thickness - depth))

    def resized(self, path: Sequence[int], thickness: Any) -> Element | None:
        """A profile that is defined by its two ends stretches with the layer."""
        if path:
            return None
        resized, stretched = (
            replace(self, thickness=thickness),
            getattr(self.medium_of_depth, "stretched", None),
        )
        return replace(resized, medium_of_depth=stretched(resized.thickness)) if stretched else resized

    def tightened(self, copies: int) -> Element:
        return replace(self, tolerance=float(self.tolerance) / copies)
