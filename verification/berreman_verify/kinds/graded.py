"""The counterpart of `Graded`."""

import math
from collections.abc import Iterator
from functools import partial
from typing import cast

import mpmath

from berreman import Graded
from berreman.array_types import RealArray
from berreman.layers.profiles import Helix, Ramp
from berreman.media.medium import Medium
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.kinds.counterpart import Counterpart, Cut, PreciseSetting


def _share(depth: Scalar, length: Scalar) -> Scalar:
    return depth / length if length else length


def _twist(helix: Helix, setting: PreciseSetting, depth: Scalar) -> Scalar:
    """The degrees by which a helix has turned at a depth. If it keeps its pitch, its length is one turn."""
    degrees = setting.parameter(helix.twist_deg) if helix.stretches else 360
    return degrees * _share(depth, setting.parameter(helix.length))


class GradedCounterpart(Counterpart[Graded], kind=Graded):
    """Maxwell's equations, integrated through the profile."""

    def _material_at(self, setting: PreciseSetting, depth: Scalar) -> Rows:
        profile = self.element.medium_of_depth
        if type(profile) is Helix:
            degrees = _twist(profile, setting, depth)
            return setting.material(profile.medium.rotated(phi_deg=cast(float, degrees)))
        if type(profile) is Ramp:
            share = _share(depth, setting.parameter(profile.thickness))
            rows = zip(setting.material(profile.top), setting.material(profile.bottom), strict=True)
            return [[a + share * (b - a) for a, b in zip(*pair, strict=True)] for pair in rows]
        # mpmath's own functions work at its global precision, whatever that of their argument.
        with mpmath.workprec(setting.ctx.prec):
            try:
                medium = self.element.medium_at(depth)
            except (TypeError, AttributeError):
                # NumPy's functions refuse mpmath numbers.
                medium = self.element.medium_at(float(depth))
        return setting.material(medium)

    def _cuts(self, setting: PreciseSetting) -> list[Scalar]:
        """Depths between which a few readings show all that the profile does."""
        profile = self.element.medium_of_depth
        thickness = self.extent(setting)
        if type(profile) is Ramp or not thickness:
            return []
        if type(profile) is not Helix:
            return setting.smooth_pieces(self.element.medium_at, self.element)
        # Readings that are whole turns apart would all be the same.
        degrees = _twist(profile, setting, thickness)
        pieces = math.ceil(abs(float(degrees)) / 180)
        return [thickness * number / pieces for number in range(1, pieces)]

    def _between(self, setting: PreciseSetting, start: Scalar, end: Scalar) -> ScatteringMatrix:
        return setting.varying(partial(self._material_at, setting), start, end, partial(self._cuts, setting))

    def extent(self, setting: PreciseSetting) -> Scalar:
        return setting.real(self.element.given_thickness)

    def slab(self, setting: PreciseSetting) -> ScatteringMatrix:
        return self._between(setting, 0, self.extent(setting))

    def cut(self, setting: PreciseSetting, depth: Scalar) -> Cut:
        return Cut(
            self._between(setting, 0, depth),
            self._material_at(setting, depth),
            self._between(setting, depth, self.extent(setting)),
        )

    def films(self) -> Iterator[tuple[Medium, float | RealArray]]:
        """The media at three depths stand for the whole profile."""
        for share in (1 / 6, 1 / 2, 5 / 6):
            yield self.element.medium_at(share * self.element.extent), self.element.extent / 3

    def tolerance(self) -> float:
        return float(self.element.tolerance)
