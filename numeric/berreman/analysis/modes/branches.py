"""`follow_mode` and `trace_modes`: modes over a spectrum, an azimuth or a thickness.

A mode varies along the layers as exp(i (ω/c) ξ x). The curve that its ξ draws as the swept argument changes
is a *branch*. A *stride* is the length of a step in that argument, and a *slope* is dξ/d(argument).
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.modes.boxes import Box, Rectangle
from berreman.analysis.modes.condition import Anchor, ModeCondition, conditions_of
from berreman.analysis.modes.finding import nearest_mode
from berreman.analysis.modes.mode import Mode, mode_at, modes_of
from berreman.analysis.modes.region import region_for
from berreman.analysis.modes.strips import groups_in
from berreman.analysis.modes.tracking import (
    CROSSING_STRIDE,
    ConditionAt,
    Follower,
    Snapshot,
    links,
    safe_stride,
    slope_step,
    snapshot_of,
)
from berreman.array_types import BoolArray, ComplexArray, RealArray, Spectrum
from berreman.checks import real_array
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.layers.stack import Stack
from berreman.media.spectrum import spectrum_of
from berreman.progress import progress_bar
from berreman.propagation.problem import Problem
from berreman.result.labelled import thickness_name

# From one layer, given by its number, its name or a tuple that leads into a Repeat, to thicknesses in metres.
Thicknesses = Mapping[int, ArrayLike] | Mapping[str, ArrayLike] | Mapping[tuple[int, ...], ArrayLike]


@dataclass(frozen=True)
class Branch:
    """One mode along a list of values of one argument. Where the mode does not exist, the arrays are NaN.

    Attributes:
        name [text]: The argument that runs through the list, such as "wavenumber_cm".
        values [as the argument; (points,)]: That list. Thicknesses are in metres.
        modes [(points,)]: The `Mode` at each value, or None.
        converged [(points,)]
        xi [1; (points,)]
        wavelength, propagation_length [m; (points,)]
        group_velocity [m/s; (points,)]
        residual [1; (points,)]

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(bm.follow_mode(slab, 1.45, polarisation="s", wavelength=[1e-6, 2e-6]).xi.real.round(3))
    [1.449 1.364]
    """

    modes: tuple[Mode | None, ...]
    name: str = ""
    values: RealArray = field(default=None, compare=False, repr=False)  # type: ignore[arg-type]

    def _array(self, name: str) -> np.ndarray:
        return np.array([np.nan if mode is None else getattr(mode, name) for mode in self.modes])

    @property
    def xi(self) -> ComplexArray:
        """The wave vector along x over ω/c."""
        return self._array("xi").astype(complex)

    @property
    def wavelength(self) -> RealArray:
        """The vacuum wavelength in metres."""
        return self._array("wavelength")

    @property
    def propagation_length(self) -> RealArray:
        """The distance in metres over which the intensity falls by e."""
        return self._array("propagation_length")

    @property
    def group_velocity(self) -> RealArray:
        """dω / d Re k along x in m/s, with the dispersion of the materials."""
        return self._array("group_velocity")

    @property
    def residual(self) -> RealArray:
        """How far the fields allowed from above and from below are from matching."""
        return self._array("residual")

    @property
    def converged(self) -> BoolArray:
        """At which values the mode exists."""
        return np.array([mode is not None for mode in self.modes], bool)


class _Sweep:
    """The one argument that runs through a list, and the problem at any value of it.

    `name` and `values` are the argument's. A change of it counts as small against `scale`.
    """

    def __init__(
        self, stack: Stack, azimuth_deg: ArrayLike, thickness: Thicknesses | None, spectrum: Spectrum
    ) -> None:
        if not isinstance(thickness, Mapping | None) or len(thickness or ()) > 1:
            raise InputError(
                f"thickness={thickness!r:.60} must map one layer to its values, as in {{0: [1e-6, 2e-6]}}."
            )
        self._stack = stack
        self._layers = {}
        given = dict([spectrum_of(spectrum)], azimuth_deg=azimuth_deg)
        for layer, values in (thickness or {}).items():
            self._layers[thickness_name(layer)] = layer
            given[thickness_name(layer)] = values
        self._given = {name: real_array(name, values) for name, values in given.items()}
        lists = [name for name, values in self._given.items() if values.ndim] or list(given)[:1]
        self.name = lists[0]
        self.values = np.atleast_1d(self._given[self.name])
        if len(lists) > 1 or self.values.ndim > 1 or not self.values.size:
            shapes = " and ".join(f"{name} has shape {self._given[name].shape}" for name in lists)
            raise InputError(
                f"{shapes}; give a list of one or more values for one of them, and numbers for the rest."
            )
        if self.name == "azimuth_deg":
            self.scale = math.degrees(1)
        else:
            self.scale = float(np.median(self.values[self.values != 0])) if self.values.any() else 1.0

    def problem(self, value: float) -> Problem:
        """The stack and the light where the swept argument has this value."""
        given = self._given | {self.name: value, "xi": 0}
        stack = self._stack
        for name, layer in self._layers.items():
            stack = stack.with_thickness(layer, given.pop(name))
        return Problem(stack, given)

    def polarisations(self, polarisation: str | None) -> list[str | None]:
        """["p", "s"] or one of them if the two stay apart all along, and else [None]."""
        first = self.values[0]
        uneven = self.values.min() + 0.382 * np.ptp(self.values)
        # At some azimuths a crystal is aligned only in passing, so an uneven value is tried too.
        found = [conditions_of(self.problem(at), polarisation) for at in (first, uneven)]
        return [condition.polarisation for condition in min(found, key=len)]

    def condition(self, polarisation: str | None, value: float) -> ModeCondition:
        """The function of ξ whose zeros are the modes, where the swept argument has this value."""
        return ModeCondition(self.problem(value), polarisation)

    def each_value(self, progress: bool, task: str) -> Iterable[float]:
        """The values in turn. With `progress`, a bar with the name of the task shows how many are done."""
        return progress_bar(self.values, desc=task, unit="value") if progress else self.values

    def inwards(self, at: float) -> float:
        """The sign of a small change that stays among the values."""
        return math.copysign(1.0, (self.values.min() + self.values.max()) / 2 - at)


def follow_mode(
    stack: Stack,
    xi_guess: complex,
    *,
    polarisation: str | None = None,
    azimuth_deg: ArrayLike = 0,
    thickness: Thicknesses | None = None,
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> Branch:
    """One mode along a list of spectral values, azimuths or thicknesses, from `xi_guess` at the first.

    `thickness` maps a layer's number or name to its thicknesses in metres. The steps between the values are
    chosen as needed, so the answer does not depend on the list. Past a cut-off it is NaN, with a warning.

    Args:
        azimuth_deg [number or list]
        **spectrum [number or list]

    >>> import berreman as bm
    >>> surface = bm.Stack(bm.material("air"), [], bm.material("SiC-6H"))
    >>> print(follow_mode(surface, 1.03, wavenumber_cm=[820, 910]).xi.real.round(4))
    [1.0121 1.1815]
    """
    sweep = _Sweep(stack, azimuth_deg, thickness, spectrum)
    first = sweep.values[0]
    start = nearest_mode([sweep.condition(one, first) for one in sweep.polarisations(polarisation)], xi_guess)
    modes: list[Mode | None] = [start]
    if len(sweep.values) > 1:
        anchor = Anchor(start.xi, tuple(start.outgoing_q))
        follower = Follower(
            partial(sweep.condition, start.polarisation), first, anchor, sweep.scale, sweep.inwards(first)
        )
        for target in islice(sweep.each_value(progress, "Following"), 1, None):
            if not follower.move_to(target):
                warn(
                    f"The mode was lost near {sweep.name}={follower.snapshot.at:.8g}, at a cutoff or a "
                    "crossing; it is NaN from there on.",
                    AccuracyWarning,
                )
                break
            modes.append(mode_at(follower.snapshot.groups[0].patch, follower.anchor))
    return Branch((*modes, *[None] * (len(sweep.values) - len(modes))), sweep.name, sweep.values)


def _leaves_its_strip(snapshot: Snapshot, step: float) -> BoolArray:
    """Which modes their slopes would carry out of their boxes in two such steps."""
    ahead = snapshot.xi + 2 * step * snapshot.slope
    pairs = zip(snapshot.group_of_each(), ahead, strict=True)
    return np.array([not group.box.holds(xi, -1e-9 * abs(xi)) for group, xi in pairs], bool)


def _sure_links(old: Snapshot, new: Snapshot, scale: float) -> dict[int, int] | None:
    """Which old mode becomes which new one, or None unless every other mode was on its way out or in."""
    step = new.at - old.at
    found = links(old, new, scale)
    if abs(step) <= 1.5 * CROSSING_STRIDE * scale:
        return found
    gone = np.setdiff1d(np.arange(len(old.slope)), list(found))
    come = np.setdiff1d(np.arange(len(new.slope)), list(found.values()))
    is_clear = _leaves_its_strip(old, step)[gone].all() and _leaves_its_strip(new, -step)[come].all()
    is_hasty = abs(step) > 2.5 * safe_stride(new, scale) or (
        len(gone) and len(come) and abs(step) > 1e-3 * scale
    )
    return found if is_clear and not is_hasty else None


def _labelled_modes(
    sweep: _Sweep, condition_at: ConditionAt, boxes: Sequence[Box], progress: bool
) -> Iterator[dict[int, Mode]]:
    """At each value of the sweep, the modes in the boxes, each under the number of its branch."""

    def snapshot(at: float, seeds: ComplexArray | None, stride: float) -> Snapshot:
        change = sweep.inwards(at) * min(slope_step(stride, sweep.scale), np.ptp(sweep.values) / 2 or np.inf)
        condition = condition_at(at)
        groups = [group for box in boxes for group in groups_in(condition, box, seeds)]
        return snapshot_of(condition_at, at, groups, change)

    here = snapshot(sweep.values[0], None, 1e-3 * sweep.scale)
    size = max(box.size for box in boxes)
    stride = np.inf
    unused = count()
    labels = [next(unused) for _ in here.slope]
    for target in sweep.each_value(progress, "Tracing"):
        while (rest := target - here.at) != 0:
            stride = min(
                stride,
                safe_stride(here, sweep.scale),
                0.25 * size / abs(here.slope).max(initial=1e-300),
            )
            stride = max(stride, CROSSING_STRIDE * sweep.scale)
            at = target if abs(rest) <= 1.2 * stride else here.at + math.copysign(stride, rest)
            there = snapshot(at, here.xi + (at - here.at) * here.slope, abs(at - here.at))
            if (found := _sure_links(here, there, sweep.scale)) is None:
                stride = abs(at - here.at) / 2.5
                continue
            inherited = {new: labels[old] for old, new in found.items()}
            labels = [inherited.get(number, next(unused)) for number in range(len(there.slope))]
            here = there
            stride *= 3
        yield dict(zip(labels, (mode for group in here.groups for mode in modes_of(group)), strict=True))


class Diagram(list[Branch]):
    """What `trace_modes` found: a list of `Branch`, all over the same values of one argument.

    Attributes:
        name [text]: That argument, such as "wavenumber_cm".
        values [as the argument; (points,)]: Its values. Thicknesses are in metres.
        real, imag [1; pair]: The lowest and the highest Re ξ, and Im ξ, of the rectangle that holds the
            branches.
        left_out [tuple]: Where a range was not given, sentences that say which modes are not listed.
        complete_to [1; number]: Weakly damped modes are all listed up to this Re ξ.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(len(bm.trace_modes(slab, polarisation="p", wavelength=[2e-6, 1e-6])))
    3
    """

    # Pickles of older versions hold neither.
    left_out: tuple[str, ...] = ()
    complete_to = math.nan

    def __init__(
        self,
        branches: Sequence[Branch],
        name: str,
        values: RealArray,
        rectangle: Rectangle,
        left_out: Sequence[str] = (),
        complete_to: float = math.nan,
    ) -> None:
        super().__init__(branches)
        self.name = name
        self.values = values
        self.real = rectangle[:2]
        self.imag = rectangle[2:]
        self.left_out = tuple(left_out)
        self.complete_to = complete_to

    def __str__(self) -> str:
        lines = [f"{len(self)} branches with {Rectangle(*self.real, *self.imag)}"]
        for number, branch in enumerate(self):
            present = [(value, mode) for value, mode in zip(self.values, branch.modes, strict=True) if mode]
            ends = (
                f"ξ = {mode.xi:.6g} at {self.name} = {value:.6g}" for value, mode in (present[0], present[-1])
            )
            lines.append(f"{number:3}  {present[0][1].polarisation or 'mixed':6}from {' to '.join(ends)}")
        return "\n".join([*lines, *self.left_out])


def trace_modes(
    stack: Stack,
    *,
    real: tuple[float, float] | None = None,
    imag: tuple[float, float] | None = None,
    polarisation: str | None = None,
    azimuth_deg: ArrayLike = 0,
    thickness: Thicknesses | None = None,
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> Diagram:
    """Every mode in a rectangle of ξ along a list of spectral values, azimuths or thicknesses, as branches.

    At each value the modes are those of `find_modes`. A branch begins and ends where its mode enters or
    leaves the rectangle or is cut off. `thickness` and `progress` are as for `follow_mode`.

    Args:
        azimuth_deg [number or list]
        **spectrum [number or list]

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> diagram = trace_modes(slab, polarisation="s", wavelength=[3e-6, 2e-6, 1e-6])
    >>> print([int(branch.converged.sum()) for branch in diagram])
    [3, 2, 1]
    """
    sweep = _Sweep(stack, azimuth_deg, thickness, spectrum)
    polarisations = sweep.polarisations(polarisation)
    counted = sweep.each_value(progress and real is None, "Counting")
    region = region_for(([sweep.condition(one, at) for one in polarisations] for at in counted), real, imag)
    branches = []
    for one in polarisations:
        found = list(_labelled_modes(sweep, partial(sweep.condition, one), region.boxes, progress))
        for label in dict.fromkeys(label for modes in found for label in modes):
            branches.append(Branch(tuple(modes.get(label) for modes in found), sweep.name, sweep.values))
    branches.sort(key=lambda branch: (branch.converged.argmax(), -branch.xi[branch.converged][0].real))
    rectangle = region.rectangle_around([xi for branch in branches for xi in branch.xi[branch.converged]])
    return Diagram(branches, sweep.name, sweep.values, rectangle, region.left_out, region.complete_to)
