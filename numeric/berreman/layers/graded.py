"""`Graded`: a film whose medium changes with depth."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from berreman.checks import real_array, require_all
from berreman.errors import AccuracyWarning, InputError
from berreman.generated import Number
from berreman.kernel.exact import plain
from berreman.kernel.operations import SCATTERER, State, Step
from berreman.kernel.scattering import Scattering
from berreman.layers.element import Element, Film, whole_number
from berreman.layers.interior import Field, Probe, fields_between, with_depth_axis
from berreman.layers.magnus import piece_scattering
from berreman.layers.setting import Setting
from berreman.media.medium import Medium, require_medium
from berreman.media.values import Value

_FIRST_STEPS, _WITNESSES = 8, 17
MAX_STEPS = 2**20


@dataclass(frozen=True, eq=False)
class Graded(Film):
    """A film whose medium is `medium_of_depth(depth)`, with depth in metres from its top.

    It is cut into steps of fourth order, doubled in number until its scattering matrix changes by less
    than `tolerance`; past `max_steps` there is a warning. `steps` fixes the number, with no check.
    In a Repeat, the copies share the tolerance.
    The profile must be smooth, so put a jump or a kink between two layers.
    """

    medium_of_depth: Callable[[Any], Medium]
    thickness: Any
    tolerance: float = 1e-6
    max_steps: int = 8192
    steps: int | None = None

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
        self.check_thickness()

    def medium_at(self, depth: Any) -> Medium:
        medium = self.medium_of_depth(depth)
        require_medium("What medium_of_depth returned", medium)
        return medium

    def parts(self) -> Iterator[Medium | Value]:
        yield self.medium_at(0.5 * self.thickness)
        yield self.given_thickness

    def witnesses(self) -> Iterator[Medium]:
        for number in range(_WITNESSES):
            yield self.medium_at((number + 0.5) / _WITNESSES * self.thickness)

    def _converged(self, setting: Setting) -> tuple[Scattering, int]:
        """The whole layer, and the number of steps that it took."""
        count = int(self.steps or min(_FIRST_STEPS, self.max_steps // 2))
        fine = piece_scattering(self.medium_at, setting, 0.0, self.thickness, count)
        if self.steps:
            return fine, count
        change = math.inf
        while 2 * count <= min(self.max_steps, MAX_STEPS):
            coarse, count = fine, 2 * count
            fine = piece_scattering(self.medium_at, setting, 0.0, self.thickness, count)
            differences = (
                abs(plain(new - old)) for new, old in zip(fine.entries(), coarse.entries(), strict=True)
            )
            change = np.max([np.max(difference) for difference in differences])
            if change <= self.tolerance:
                return fine, count
        setting.warn_once(
            f"graded {id(self)}",
            f"A graded layer did not meet its tolerance of {self.tolerance:g} (in a Repeat, that is the "
            "share "
            f"of one copy): at {count} steps it still changed by {change:.1e}. Raise max_steps, or split the "
            "layer where its profile jumps or eps_zz crosses 0.",
            AccuracyWarning,
        )
        return fine, count

    def step(self, setting: Setting) -> Step:
        return Step(SCATTERER, self._converged(setting)[0].entries())

    def probe(self, probe: Probe, top: Number, below: State, field: Field) -> None:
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
        fields = fields_between(pieces, below, field, block.wave)[1]
        for rank, (depth, found) in enumerate(zip(cuts[1:-1], fields[1:-1], strict=True)):
            material, found = with_depth_axis((block.material(self.medium_at(depth)), found))
            columns = with_depth_axis(np.asarray(block.cut(numbers[order[..., rank]])))
            for column in np.unique(columns):
                probe.only(columns == column).put(np.array([column]), material, found)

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
