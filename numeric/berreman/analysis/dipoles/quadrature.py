"""Adaptive integrals along the real ξ axis, for many azimuths at once, each with an estimate of its error.

ξ is the in-plane wave vector over the vacuum wavenumber, and a *line* is the half-axis ξ ≥ 0 at one azimuth.
The path never leaves the real axis, where the solver knows which waves go forward. Two things stand on it.

A *light line*, where a wave of an endless medium turns evanescent, is a square root of ξ². Light lines
divide a line into *stretches*, and each stretch has a parameter t in which those roots are smooth. A second
light line just beyond its end is not, and could hide before the first node. So the panels shrink towards it.

A guided mode is a pole. Stretches are cut into *panels* of Gauss's rule. A panel looks for one pole in its
own values and integrates that in closed form, so a narrow mode costs no more than a wide one. A pole that
lies on the axis is passed on the side that makes the source lose power to the mode. That is the limit of a
small loss, for backward modes too.

The error of a panel is the size of the highest Legendre coefficients of what Gauss's rule is given. The
tails of a pole fall off only as 1 / distance, so they show there however narrow the mode is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from berreman.array_types import BoolArray, ComplexArray, RealArray

ORDER = 24
# How many of the highest Legendre coefficients make the estimate.
_NULL_RULES = 4
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_DEGREES = np.arange(ORDER - _NULL_RULES, ORDER)
_NULLS = _WEIGHTS[:, None] * legendre.legvander(_NODES, ORDER - 1)[:, _DEGREES] * np.sqrt(_DEGREES + 0.5)
_BARYCENTRIC = 1 / (_NODES[:, None] - _NODES + np.eye(ORDER)).prod(axis=1)
# The sums that are taken of a panel's values f: Gauss's, the barycentric one, the null rules of f and of x f.
_SUMS = np.vstack([_WEIGHTS, _BARYCENTRIC, _NULLS.T, _NODES * _NULLS.T]).astype(complex)
_OF_F = slice(2, 2 + _NULL_RULES)
_OF_X_F = slice(2 + _NULL_RULES, None)
# A pole outside the ellipse of this size about a panel leaves Gauss's rule exact to rounding.
_NEAR_ELLIPSE = 1e7 ** (1 / ORDER)
# The width in t of the first panels of a tail, and the least width of any panel.
_TAIL_PANEL = 1.3
_NARROWEST = 1e-12
# An error under this share of a panel's own size is rounding, if dividing the panel has not lessened it.
_NOISE = 1e-8
# The null rules are dull to what happens at the very end of a panel, so beside a light line they count more.
_AT_AN_END = 5.0
# The most by which the rule of a pole near the axis must be better than the tolerance.
_POLE_MARGIN = 1000.0
# In a panel as narrow as this, in t, none of that margin is left.
_NARROW = 1e-5
# A panel is not divided once the blur of a light line is this share of its nearest node's distance.
_BLURRED = 0.03
# Light lines that differ by less than this many times their blur are one.
_DISTINCT = 10.0
# Towards a light line with another close by, each panel is this many times narrower than the one before. The
# last is no more than this many times as wide as the distance in t to the other.
_GRADING = 8.0
# The most numbers that one call of an integrand gives, and the most points that it takes.
_NUMBERS_AT_ONCE = 2**18
_POINTS_AT_ONCE = 6144
# The most panels of one batch of lines, and the most numbers that they may keep.
_MOST_PANELS = 40_000
_MOST_NUMBERS = 2**22
# With fewer panels to divide than this, a round costs mostly overhead, so they are divided more finely.
_FEW_PANELS = 12
Indices = NDArray[np.intp]


class Nodes(NamedTuple):
    """In-plane wave vectors, as flat arrays. ξ² is base − offset, which keeps its digits at a light line."""

    base: RealArray
    offset: RealArray
    # In radians, from x towards y.
    azimuth: RealArray

    @property
    def xi(self) -> RealArray:
        """The length of each vector, over the vacuum wavenumber."""
        return np.sqrt(self.base - self.offset)

    def picked(self, which: BoolArray | slice) -> "Nodes":
        """Some of the vectors."""
        return Nodes._make(array[which] for array in self)


class Values(NamedTuple):
    """What an integrand gives at n nodes.

    `numbers` (groups, entries, n) are integrated, and each group has an error of its own. `power` (n,) is an
    analytic function with their poles, whose real part is the power that the source loses. Without it no
    pole is looked for.
    """

    numbers: ComplexArray
    power: ComplexArray | None = None


class Integrand(NamedTuple):
    """A function of the in-plane wave vector, which gives `size` numbers at each node.

    `wanted` takes sums (..., groups, entries) to the part of them that will be used, if that is not all.
    Rounding in the rest is then not counted as error. `blur` is the share of ξ² to which its light lines are
    known; nodes come no nearer to them than that makes sense.
    """

    at: Callable[[Nodes], Values]
    size: int
    wanted: Callable[[ComplexArray], ComplexArray] | None = None
    blur: float = 0.0


class Panels(NamedTuple):
    """Parts of lines, from t = `low` to `high` of the stretch between ξ² = `start` and `end`.

    Between light lines ξ² = start + (end − start) t² (3 − 2t). In a tail, ξ² = start + end sinh² t.
    """

    line: Indices
    start: RealArray
    end: RealArray
    is_tail: BoolArray
    low: RealArray
    high: RealArray

    def picked(self, which: Indices | BoolArray | slice) -> "Panels":
        """Some of the panels."""
        return Panels._make(array[which] for array in self)

    def divided(self, pieces: Indices) -> "Panels":
        """Each panel in so many equal pieces."""
        parents = np.repeat(np.arange(len(pieces)), pieces)
        place = np.arange(len(parents)) - (np.cumsum(pieces) - pieces)[parents]
        copies = self.picked(parents)
        width = (copies.high - copies.low) / pieces[parents]
        return copies._replace(low=copies.low + place * width, high=copies.low + (place + 1) * width)

    def nodes(self, azimuths: RealArray) -> tuple[Nodes, RealArray]:
        """The nodes of all panels, and at each ξ dξ/dx, where x runs from −1 to 1 over its panel."""
        half = (0.5 * (self.high - self.low))[:, None]
        t = self.low[:, None] + half * (1 + _NODES)
        start = self.start[:, None]
        end = self.end[:, None]
        is_tail = self.is_tail[:, None]
        from_end = (t > 0.5) & ~is_tail
        near = np.where(from_end, 1 - t, t)
        sinh = np.sinh(t)
        rise = np.where(is_tail, end * sinh * sinh, (end - start) * near * near * (3 - 2 * near))
        slope = np.where(is_tail, end * sinh * np.cosh(t), 3 * (end - start) * t * (1 - t))
        base = np.where(from_end, end, start)
        offset = np.where(from_end, rise, -rise)
        return Nodes(base.ravel(), offset.ravel(), np.repeat(azimuths[self.line], ORDER)), slope * half


def first_panels(edges: RealArray, last_xi: float | None, pieces: int, blur: float = 0.0) -> Panels:
    """Panels from ξ = 0 over the light lines `edges`, which are values of ξ², (lines, any number).

    Each stretch gets `pieces` panels. With `last_xi`, a tail goes on to at least there. `blur` is that of
    the `Integrand`.
    """
    count = len(edges)
    edges = np.sort(np.concatenate([np.zeros((count, 1)), edges], axis=1), axis=1)
    line, place = np.nonzero(edges[:, 1:] > edges[:, :-1] * (1 + _DISTINCT * blur))
    start = edges[line, place]
    end = edges[line, place + 1]
    high = np.ones(len(line))
    is_tail = np.zeros(len(line), bool)
    counts = np.ones(len(line), int)
    if last_xi is not None:
        last = edges[:, -1]
        unit = np.where(last > 0, last, 1.0)
        reach = np.arcsinh(last_xi / np.sqrt(unit))
        line = np.concatenate([line, np.arange(count)])
        start = np.concatenate([start, last])
        end = np.concatenate([end, unit])
        high = np.concatenate([high, reach])
        is_tail = np.concatenate([is_tail, np.ones(count, bool)])
        counts = np.concatenate([counts, np.ceil(reach / _TAIL_PANEL).astype(int)])
    panels = Panels(line, start, end, is_tail, np.zeros(len(line)), high).divided(counts)
    # Most guided modes lie near the start of a tail.
    return panels.divided(np.where(panels.low == 0, pieces, 1))


def graded(panels: Panels, roots: ComplexArray, blur: float) -> Panels:
    """The first panels, with those at the end of a stretch cut ever finer if a root lies just beyond it.

    `roots` (lines, any number) are the values of ξ² at the light lines, which a loss moves off the axis.
    Unused places hold 0. `blur` is that of the `Integrand`.
    """
    ends = np.array([panels.start, panels.end])
    gaps = abs(np.where(roots, roots, np.inf)[panels.line] - ends[..., None])
    gap = gaps.min(axis=2, initial=np.inf, where=gaps > _DISTINCT * blur * ends[..., None])
    # Beside an end, ξ² differs from it by this times t².
    curvature = np.where(panels.is_tail, panels.end, 3 * (panels.end - panels.start))
    finest = _GRADING * np.sqrt(gap / curvature)
    if blur:
        finest = np.maximum(finest, np.sqrt(blur * ends / (_BLURRED * curvature)) / (0.5 + 0.5 * _NODES[0]))
    is_at_end = [panels.low == 0, (panels.high > 1 - _NARROWEST) & ~panels.is_tail]
    finest = np.where(is_at_end, np.maximum(finest, _GRADING * _NARROWEST), np.inf)
    width = panels.high - panels.low
    if not (finest < width).any():
        return panels
    cuts = [panels.low, panels.high]
    while (is_cut := finest < width).any():
        width = width / _GRADING
        cuts += [*np.where(is_cut, [panels.low + width, panels.high - width], panels.low)]
    bounds = np.sort(np.transpose(cuts), axis=1)
    parent, place = np.nonzero(bounds[:, 1:] > bounds[:, :-1])
    return panels.picked(parent)._replace(low=bounds[parent, place], high=bounds[parent, place + 1])


class _Estimates(NamedTuple):
    """What is kept of each panel's values."""

    # The integral (panels, groups, entries), and its error (panels, groups).
    value: ComplexArray
    error: RealArray
    # The largest error of any group, as a share of that group's size in the panel.
    roughness: RealArray
    # The multiple of the barycentric weights that the panel's pole adds to Gauss's.
    pole_weight: ComplexArray
    is_final: BoolArray
    # The size (panels, groups) of the integrand at the last node.
    at_end: RealArray


def _sums_of(values: ComplexArray, slope: RealArray) -> ComplexArray:
    """The sums (sums, ..., panels) of values (..., nodes)."""
    weighted = (values * slope.ravel().astype(complex)).reshape(-1, ORDER)
    return (_SUMS @ weighted.T).reshape(len(_SUMS), *values.shape[:-1], len(slope))


def _size(nulls: ComplexArray) -> RealArray:
    """The error (groups, panels) that null sums (rules, groups, entries, panels) stand for."""
    size: RealArray = abs(nulls).sum(axis=0).max(axis=1)
    return size


@np.errstate(all="ignore")
def _with_pole(
    sums: ComplexArray, power: ComplexArray, scale: RealArray, width: RealArray
) -> tuple[ComplexArray, RealArray]:
    """The pole weight of each panel, and the error (groups, panels) of the rule that has it.

    The pole is the x at which (x − pole) f is smoothest. The rule integrates the polynomial through that
    product, over x − pole. `power` holds the sums of the function of that name, and `width` is in t.
    """
    weighted = sums[_OF_F].conj() / (scale * scale)[:, None, None]
    pole = np.einsum("rgep,rgep->p", weighted, sums[_OF_X_F]) / np.einsum(
        "rgep,rgep->p", weighted, sums[_OF_F]
    )
    distances = pole[:, None] - _NODES
    product = distances.prod(axis=1)
    # What Gauss's rule misses of the integral of 1 / (x − pole).
    missed = np.log((pole - 1) / (pole + 1)) + (_WEIGHTS / distances).sum(axis=1)
    above = abs(pole - 1)
    below = abs(pole + 1)
    # At an end of the panel an error in the pole's place shows most, and a root can pass for a pole.
    spread = np.maximum(1, 0.3 / np.minimum(above, below)) ** 2 / np.maximum(1, abs(pole))
    # Two poles on opposite sides of the axis pass for one, but for a rest as small as their distance squared.
    # In a narrow panel, a rest that small would be lost in the rounding of the nodes.
    margin = np.minimum(_POLE_MARGIN, width / _NARROW)
    spread = np.maximum(spread, np.minimum(0.1 / pole.imag**2, margin) * (abs(pole.real) < 1))
    error = _size(sums[_OF_X_F] - pole * sums[_OF_F]) * spread

    residue = -product * power[1]
    doubt = 30 * abs(power[_OF_X_F] - pole * power[_OF_F]).sum(axis=0) / abs(residue) + 1e-10
    on_axis = (abs(pole.real) < 1) & ~(abs(pole.imag) > doubt)
    if on_axis.any():
        # Passing under the pole adds iπ × residue, and the real part of that must be positive.
        side = np.where(residue.imag < 0, np.pi, -np.pi)
        missed = missed + on_axis * 1j * (side - np.angle((pole - 1) / (pole + 1)))
        # A pole this weak may be a dip in the power that goes elsewhere, and then the side is open.
        background = abs(power[0] - residue * (-_WEIGHTS / distances).sum(axis=1))
        is_open = on_axis & ~(abs(residue) > 10 * doubt * background)
        error = error + is_open * 2 * np.pi * abs(product) * abs(sums[1]).max(axis=1)
    is_near = above + below < _NEAR_ELLIPSE + 1 / _NEAR_ELLIPSE
    return np.where(is_near, -product * missed, 0), error


class Lines(NamedTuple):
    """The integrals ∫ ξ dξ f along some lines, (lines, groups, entries), with their errors (lines, groups).

    `panels` and `pole_weights` are the rule that gave them. Errors were held against `scale` (groups,).
    """

    value: ComplexArray
    error: RealArray
    scale: RealArray
    panels: Panels
    pole_weights: ComplexArray
    # For each line and group, a bound on what lies beyond its last panel, if that is in a fading tail.
    beyond: RealArray


def weights_of(pole_weights: ComplexArray, slope: RealArray) -> ComplexArray:
    """The flat weights of the nodes of some panels, from their pole weights and the slope at their nodes."""
    weights: ComplexArray = (_WEIGHTS + pole_weights[:, None] * _BARYCENTRIC) * slope
    return weights.ravel()


class _Refinement:
    """The panels of one batch of lines, as they are divided."""

    def __init__(
        self, integrand: Integrand, azimuths: RealArray, scale_of: Callable[[ComplexArray], RealArray]
    ) -> None:
        self.integrand = integrand
        self.azimuths = azimuths
        self.scale_of = scale_of
        self.scale: RealArray | None = None

    def estimates(self, panels: Panels, before: RealArray, tolerance: float) -> _Estimates:
        """The estimates of new panels. `before` is the roughness of the panel that each was cut from."""
        at_once = max(1, min(_POINTS_AT_ONCE, _NUMBERS_AT_ONCE // self.integrand.size) // ORDER)
        parts = [
            self._of_few(panels.picked(slice(at, at + at_once)), before[at : at + at_once], tolerance)
            for at in range(0, len(before), at_once)
        ]
        return (
            parts[0] if len(parts) == 1 else _Estimates._make(map(np.concatenate, zip(*parts, strict=True)))
        )

    @np.errstate(all="ignore")
    def _of_few(self, panels: Panels, before: RealArray, tolerance: float) -> _Estimates:
        nodes, slope = panels.nodes(self.azimuths)
        numbers, power = self.integrand.at(nodes)
        sums = _sums_of(numbers, slope)
        at_end = abs(numbers[..., ORDER - 1 :: ORDER]).max(axis=1) * slope[:, -1]
        value = sums[0]
        error = _size(sums[_OF_F])
        error *= np.where((panels.low == 0) | (panels.high > 1 - _NARROWEST) & ~panels.is_tail, _AT_AN_END, 1)
        pole_weight = np.zeros(len(slope), complex)
        if power is not None:
            scale = self.scale
            if scale is None:
                scale = self.scale_of(value.sum(axis=-1) / (1 + np.ptp(panels.line)))
            rough = np.flatnonzero((error > 0.01 * tolerance * scale[:, None]).any(axis=0))
            if len(rough):
                width = (panels.high - panels.low)[rough]
                weight, left = _with_pole(sums[..., rough], _sums_of(power, slope)[:, rough], scale, width)
                helps = (left / scale[:, None]).max(axis=0) < 0.5 * (error[:, rough] / scale[:, None]).max(
                    axis=0
                )
                pole_weight[rough[helps]] = weight[helps]
                error[:, rough[helps]] = left[:, helps]
                value = value + pole_weight * sums[1]
        roughness = (error / (abs(value).max(axis=1) + 1e-300)).max(axis=0)
        is_noise = (roughness < _NOISE) & (roughness > 0.25 * before)
        if self.integrand.blur:
            nearness = (nodes.base / abs(nodes.offset)).reshape(slope.shape)
            is_noise |= roughness < self.integrand.blur * (nearness @ _WEIGHTS)
            is_noise |= self.integrand.blur * nearness.max(axis=1) > _BLURRED
        if self.integrand.wanted and is_noise.any():
            plain = np.flatnonzero(is_noise & (pole_weight == 0))
            nulls = self.integrand.wanted(np.moveaxis(sums[_OF_F][..., plain], -1, 0))
            error[:, plain] = _size(np.moveaxis(nulls, 0, -1))
        is_final = is_noise | (panels.high - panels.low < _NARROWEST)
        # A node may have met a pole exactly. Those of the panel's pieces will not.
        is_broken = ~np.isfinite(roughness)
        if is_broken.any():
            value = np.where(is_broken, 0, value)
            error[:, is_broken] = np.inf
            is_final = is_final | (is_broken & np.isnan(before))
            roughness[is_broken] = np.nan
        return _Estimates(np.moveaxis(value, -1, 0), error.T, roughness, pole_weight, is_final, at_end.T)


def _by_line(array: np.ndarray, line: Indices, count: int) -> np.ndarray:
    """The sums of an array over the panels of each line."""
    if count == 1:
        return np.asarray(array.sum(axis=0)[None])
    total = np.zeros((count, *array.shape[1:]), array.dtype)
    np.add.at(total, line, array)
    return total


def integrate_lines(
    integrand: Integrand,
    azimuths: RealArray,
    panels: Panels,
    scale_of: Callable[[ComplexArray], RealArray],
    tolerance: float,
) -> Lines:
    """Divide the first `panels` of the lines at `azimuths` until each line meets the tolerance, or cannot.

    `scale_of` takes the mean of the lines' integrals (groups, entries) to the size (groups,) of which
    `tolerance` is a share. Whether it was met shows in the errors that are returned.
    """
    count = len(azimuths)
    work = _Refinement(integrand, azimuths, scale_of)
    found = work.estimates(panels, np.full(len(panels.line), np.inf), tolerance)
    beyond = np.zeros((count, found.error.shape[1]))
    # The panels of a tail are in order, so its last one is assigned last.
    beyond[panels.line[panels.is_tail]] = found.at_end[panels.is_tail]
    most = min(_MOST_PANELS, _MOST_NUMBERS // integrand.size)
    while True:
        work.scale = scale = scale_of(found.value.sum(axis=0) / count)
        shares = found.error / (tolerance * scale)
        is_open = _by_line(shares, panels.line, count).max(axis=1) > 1
        if not is_open.any():
            break
        # A line that misses the tolerance has a panel with more than an equal share of it.
        worst = np.where(found.is_final, 0, shares.max(axis=1))
        is_split = is_open[panels.line] & (worst * np.bincount(panels.line)[panels.line] > 1)
        excess = worst[is_split]
        pieces = np.where(excess > 1000, 3, 2)
        if len(excess) < _FEW_PANELS:
            pieces = np.where(excess > 30, 6, 3)
        if not len(excess) or len(worst) + pieces.sum() > most:
            break
        children = panels.picked(is_split).divided(pieces)
        fresh = work.estimates(children, np.repeat(found.roughness[is_split], pieces), tolerance)
        kept = ~is_split
        panels = Panels._make(
            np.concatenate([old[kept], new]) for old, new in zip(panels, children, strict=True)
        )
        found = _Estimates._make(
            np.concatenate([old[kept], new]) for old, new in zip(found, fresh, strict=True)
        )
    error = _by_line(found.error, panels.line, count)
    return Lines(_by_line(found.value, panels.line, count), error, scale, panels, found.pole_weight, beyond)
