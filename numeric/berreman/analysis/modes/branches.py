"""`follow_mode` and `trace_modes`: modes over a spectrum, an azimuth or a thickness."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from berreman.analysis.modes.condition import Anchor, ModeCondition, conditions_of
from berreman.analysis.modes.finding import nearest_mode
from berreman.analysis.modes.mode import Mode, mode_at, modes_of
from berreman.analysis.modes.ranges import rectangle_for
from berreman.analysis.modes.strips import groups_in
from berreman.analysis.modes.tracking import (
    CROSSING_STRIDE,
    Census,
    Family,
    Follower,
    calm_stride,
    census_of,
    links,
    nudge_for,
)
from berreman.analysis.modes.zeros import Rectangle
from berreman.checks import real_array
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.layers.stack import Stack
from berreman.media.spectrum import spectrum_of
from berreman.propagation.problem import Problem
from berreman.result.labelled import thickness_name


@dataclass(frozen=True)
class Branch:
    """One mode along a list of `values` of the argument `name`. Where it does not exist, `modes` holds None
    and the arrays NaN. Each array has one entry for each value, in the units of `Mode`.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(bm.follow_mode(slab, 1.45, polarisation="s", wavelength=[1e-6, 2e-6]).xi.real.round(3))
    [1.449 1.364]
    """

    modes: tuple[Mode | None, ...]
    name: str = ""
    values: Any = field(default=None, compare=False, repr=False)

    def _array(self, name: str) -> np.ndarray:
        return np.array([np.nan if mode is None else getattr(mode, name) for mode in self.modes])

    @property
    def xi(self) -> np.ndarray:
        return self._array("xi").astype(complex)

    @property
    def wavelength(self) -> np.ndarray:
        return self._array("wavelength")

    @property
    def propagation_length(self) -> np.ndarray:
        return self._array("propagation_length")

    @property
    def group_velocity(self) -> np.ndarray:
        return self._array("group_velocity")

    @property
    def residual(self) -> np.ndarray:
        return self._array("residual")

    @property
    def converged(self) -> np.ndarray:
        return np.array([mode is not None for mode in self.modes], bool)


class _Course:
    """The one argument that runs through a list, and the problem at any value of it."""

    def __init__(self, stack: Stack, azimuth_deg: Any, thickness: Any, spectrum: dict[str, Any]) -> None:
        if not isinstance(thickness, Mapping | None) or len(thickness or ()) > 1:
            raise InputError(
                f"thickness={thickness!r:.60} must map one layer to its values, as in {{0: [1e-6, 2e-6]}}."
            )
        self._stack, self._layers = (
            stack,
            {thickness_name(layer): layer for layer in thickness or {}},
        )
        given = dict([spectrum_of(spectrum)], azimuth_deg=azimuth_deg) | {
            name: (thickness or {})[layer] for name, layer in self._layers.items()
        }
        self._given = {name: real_array(name, values) for name, values in given.items()}
        lists = [name for name, values in self._given.items() if values.ndim] or list(given)[:1]
        self.name, self.values = lists[0], np.atleast_1d(self._given[lists[0]])
        if len(lists) > 1 or self.values.ndim > 1 or not self.values.size:
            shapes = " and ".join(f"{name} has shape {self._given[name].shape}" for name in lists)
            raise InputError(
                f"{shapes}; give a list of one or more values for one of them, and numbers for the rest."
            )
        # Changes count against a radian, or against the values themselves.
        self.scale = (
            math.degrees(1)
            if self.name == "azimuth_deg"
            else float(np.median(self.values[self.values != 0]))
            if self.values.any()
            else 1.0
        )

    def problem(self, value: float) -> Problem:
        given, stack = self._given | {self.name: value, "xi": 0}, self._stack
        for name, layer in self._layers.items():
            stack = stack.with_thickness(layer, given.pop(name))
        return Problem(stack, given)

    def polarisations(self, polarisation: str | None) -> list[str | None]:
        """Of the conditions that hold all along. At some azimuths a crystal is aligned only in passing."""
        first, low, high = self.values[0], self.values.min(), self.values.max()
        found = [conditions_of(self.problem(at), polarisation) for at in (first, low + 0.382 * (high - low))]
        return [condition.polarisation for condition in min(found, key=len)]

    def condition(self, polarisation: str | None, value: float) -> ModeCondition:
        return ModeCondition(self.problem(value), polarisation)

    def inwards(self, at: float) -> float:
        """The sign of a small change that stays among the values."""
        return math.copysign(1.0, (self.values.min() + self.values.max()) / 2 - at)


def follow_mode(
    stack: Stack,
    xi_guess: complex,
    *,
    polarisation: str | None = None,
    azimuth_deg: Any = 0,
    thickness: Mapping[Any, Any] | None = None,
    **spectrum: Any,
) -> Branch:
    """One mode along a list of spectral values, azimuths or thicknesses, from `xi_guess` at the first.

    `thickness` maps a layer's number or name to its thicknesses in metres. The steps between the values are
    chosen as needed, so the answer does not depend on the list. Past a cut-off it is NaN, with a warning.

    >>> import berreman as bm
    >>> surface = bm.Stack(bm.material("air"), [], bm.material("SiC-6H"))
    >>> print(follow_mode(surface, 1.03, wavenumber_cm=[820, 910]).xi.real.round(4))
    [1.0121 1.1815]
    """
    course = _Course(stack, azimuth_deg, thickness, spectrum)
    first = course.values[0]
    start = nearest_mode(
        [course.condition(one, first) for one in course.polarisations(polarisation)], xi_guess
    )
    modes: list[Mode | None] = [start]
    if len(course.values) > 1:
        anchor = Anchor(start.xi, tuple(start.outgoing_q))
        follower = Follower(
            partial(course.condition, start.polarisation), first, anchor, course.scale, course.inwards(first)
        )
        for target in course.values[1:]:
            if not follower.reaches(target):
                warn(
                    f"The mode was lost near {course.name}={follower.census.at:.8g}, at a cutoff or a "
                    "crossing; it is NaN from there on.",
                    AccuracyWarning,
                )
                break
            modes.append(mode_at(follower.census.groups[0].patch, follower.anchor))
    return Branch((*modes, *[None] * (len(course.values) - len(modes))), course.name, course.values)


def _leaves_its_strip(census: Census, step: float) -> np.ndarray:
    ahead = census.xi + 2 * step * census.slope
    return np.array(
        [
            not group.box.holds(xi, -1e-9 * abs(xi))
            for (group, _), xi in zip(census.members(), ahead, strict=True)
        ],
        bool,
    )


def _explained(old: Census, new: Census, scale: float) -> dict[int, int] | None:
    """The links, if every mode without one was on its way out or in."""
    step, found = new.at - old.at, links(old, new, scale)
    if abs(step) <= 1.5 * CROSSING_STRIDE * scale:
        return found
    gone, come = (
        np.setdiff1d(np.arange(len(old.slope)), list(found)),
        np.setdiff1d(np.arange(len(new.slope)), list(found.values())),
    )
    is_clear = _leaves_its_strip(old, step)[gone].all() and _leaves_its_strip(new, -step)[come].all()
    is_hasty = abs(step) > 2.5 * calm_stride(new, scale) or (
        len(gone) and len(come) and abs(step) > 1e-3 * scale
    )
    return found if is_clear and not is_hasty else None


def _labelled(course: _Course, family: Family, rectangle: Rectangle) -> Iterator[dict[object, Mode]]:
    """At each value, the modes under labels that last as long as they do."""

    def census(at: float, seeds: np.ndarray | None, stride: float) -> Census:
        change = course.inwards(at) * min(
            nudge_for(stride, course.scale), np.ptp(course.values) / 2 or np.inf
        )
        return census_of(family, at, groups_in(family(at), rectangle, seeds), change)

    here, stride = census(course.values[0], None, 1e-3 * course.scale), np.inf
    labels = [object() for _ in here.slope]
    for target in course.values:
        while (rest := target - here.at) != 0:
            stride = min(
                stride,
                calm_stride(here, course.scale),
                0.25 * rectangle.size / abs(here.slope).max(initial=1e-300),
            )
            stride = max(stride, CROSSING_STRIDE * course.scale)
            at = target if abs(rest) <= 1.2 * stride else here.at + math.copysign(stride, rest)
            there = census(at, here.xi + (at - here.at) * here.slope, abs(at - here.at))
            if (found := _explained(here, there, course.scale)) is None:
                stride = abs(at - here.at) / 2.5
                continue
            inherited = {new: labels[old] for old, new in found.items()}
            here, labels, stride = (
                there,
                [inherited.get(number) or object() for number in range(len(there.slope))],
                3 * stride,
            )
        yield dict(zip(labels, (mode for group in here.groups for mode in modes_of(group)), strict=True))


class Diagram(list[Branch]):
    """A list of `Branch` over the same `values` of the argument `name`. `real` and `imag` give the
    rectangle.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(len(bm.trace_modes(slab, polarisation="p", wavelength=[2e-6, 1e-6])))
    3
    """

    def __init__(
        self, branches: Sequence[Branch], name: str, values: np.ndarray, rectangle: Rectangle
    ) -> None:
        super().__init__(branches)
        self.name, self.values, self.real, self.imag = name, values, rectangle[:2], rectangle[2:]

    def __str__(self) -> str:
        lines = [
            "{} branches with Re ξ from {:.6g} to {:.6g} and Im ξ from {:.6g} to {:.6g}".format(
                len(self), *self.real, *self.imag
            )
        ]
        for number, branch in enumerate(self):
            present = [(value, mode) for value, mode in zip(self.values, branch.modes, strict=True) if mode]
            ends = (
                f"ξ = {mode.xi:.6g} at {self.name} = {value:.6g}" for value, mode in (present[0], present[-1])
            )
            lines.append(f"{number:3}  {present[0][1].polarisation or 'mixed':6}from {' to '.join(ends)}")
        return "\n".join(lines)


def trace_modes(
    stack: Stack,
    *,
    real: tuple[float, float] | None = None,
    imag: tuple[float, float] | None = None,
    polarisation: str | None = None,
    azimuth_deg: Any = 0,
    thickness: Mapping[Any, Any] | None = None,
    **spectrum: Any,
) -> Diagram:
    """Every mode in a rectangle of ξ along a list of spectral values, azimuths or thicknesses, as branches.

    At each value the modes are those of `find_modes`. A branch begins and ends where its mode enters or
    leaves the rectangle or is cut off. `thickness` is as for `follow_mode`.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> diagram = trace_modes(slab, polarisation="s", wavelength=[3e-6, 2e-6, 1e-6])
    >>> print([int(branch.converged.sum()) for branch in diagram])
    [3, 2, 1]
    """
    course, branches = _Course(stack, azimuth_deg, thickness, spectrum), []
    polarisations = course.polarisations(polarisation)
    rectangle = rectangle_for(
        [course.problem(at) for at in course.values[:: 1 + len(course.values) // 16]], real, imag
    )
    for one in polarisations:
        found = list(_labelled(course, partial(course.condition, one), rectangle))
        for label in dict.fromkeys(label for modes in found for label in modes):
            branches.append(Branch(tuple(modes.get(label) for modes in found), course.name, course.values))
    branches.sort(key=lambda branch: (first := branch.converged.argmax(), -branch.xi[first].real))
    return Diagram(branches, course.name, course.values, rectangle)
