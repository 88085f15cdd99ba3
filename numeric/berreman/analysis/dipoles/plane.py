"""The integral over the whole plane of in-plane wave vectors: the mean over azimuths of ∫ ξ dξ.

A stack with no preferred direction needs one line. Otherwise the lines are evenly spaced, and their number is
doubled until the highest Fourier coefficients over the azimuth, which estimate the error, are small enough.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.dipoles.light_lines import blur_of, light_lines
from berreman.analysis.dipoles.quadrature import (
    ORDER,
    Integrand,
    Lines,
    Nodes,
    Panels,
    first_panels,
    graded,
    integrate_lines,
    weights_of,
)
from berreman.analysis.dipoles.sample import Sample, Symmetry
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import AccuracyWarning, warn
from berreman.media.medium import Medium

FIRST_LINES = 16
MOST_LINES = 8192
_LINES_AT_ONCE = 32
# In radians. No line then runs along an axis or a diagonal, where the waves of a crystal can coincide.
FIRST_AZIMUTH = 0.0123
# The work after which no more lines are added, in nodes.
_MOST_NODES = 2e7
# A tail ends where its waves have decayed by the tolerance and by this many more powers of e. That outweighs
# the growth of the integrand as ξ⁴, and resonances of a quality of a thousand.
_EXTRA_DECAY = 24.0
# Where the integrand has not faded there, as under a lossless superlens, longer tails are tried.
_TAIL_LENGTHS = (1, 2, 6)


class Domain(NamedTuple):
    """The part of the plane to integrate over.

    `media` are those whose light lines show in the integrand. At large ξ it falls as exp(−ξ `decay`). With
    `inside`, the domain ends at the last light line of that medium. In any case ξ² stays within `band`.
    The integrand may jump at the values of ξ² in `jumps`.
    """

    media: Sequence[Medium]
    decay: float
    inside: Medium | None = None
    band: tuple[float, float] = (0.0, np.inf)
    jumps: Sequence[float] = ()


class Rule(NamedTuple):
    """The panels that served for one line."""

    azimuth: float
    panels: Panels
    pole_weights: ComplexArray

    def weighted_nodes(self) -> tuple[Nodes, ComplexArray]:
        """The nodes, and the weights that give the line's integral from the values at them."""
        nodes, slope = self.panels._replace(line=0 * self.panels.line).nodes(np.array([self.azimuth]))
        return nodes, weights_of(self.pole_weights, slope)


class Integral(NamedTuple):
    """An integral (groups, entries), with its estimated error and the size (groups,) to hold that against."""

    value: ComplexArray
    error: RealArray
    scale: RealArray
    # One for each line, in the order of their azimuths.
    rules: Sequence[Rule] = ()


def period_of(sample: Sample) -> float:
    """The range of azimuths, in radians, over which the sample's plane waves differ."""
    return np.pi if sample.symmetry is Symmetry.HALF_TURN else 2 * np.pi


def highest_harmonics(count: int) -> ComplexArray:
    """The weights (5, count) that take the highest Fourier coefficients of values at so many azimuths."""
    orders = count // 2 + np.arange(-2, 3)
    return np.exp(-2j * np.pi / count * np.outer(orders, np.arange(count))) / count


def azimuth_error(values: ComplexArray) -> RealArray:
    """The error (groups,) of the mean of values (azimuths, groups, entries) at evenly spaced azimuths."""
    highest = highest_harmonics(len(values)) @ values.reshape(len(values), -1)
    return np.asarray(2 * abs(highest).max(axis=0).reshape(values.shape[1:]).max(axis=1))


class _Plane(NamedTuple):
    """One integration. Its first `checked` groups are results, and the rest only guide the panels."""

    sample: Sample
    integrand: Integrand
    domain: Domain
    tolerance: float
    checked: int | None

    def lines(self, azimuths: RealArray, scale_of: Callable[[ComplexArray], RealArray]) -> Lines:
        media, decay, inside, (least, most), jumps = self.domain
        roots = light_lines(self.sample, [medium for medium in media if medium is not inside], azimuths)
        limit = np.full((len(azimuths), 1), most)
        if inside is not None:
            own = light_lines(self.sample, [inside], azimuths)
            roots = np.concatenate([roots, own], axis=1)
            limit = np.minimum(limit, own.real.max(axis=1, keepdims=True, initial=0))
        edges = roots.real
        if jumps or least:
            edges = np.concatenate([edges, np.tile([*jumps, least], (len(azimuths), 1))], axis=1)
        # For a single line, more panels at first cost less than one more round.
        pieces = 1 if len(azimuths) > 1 else 5 if self.integrand.size < 30 else 3
        blur = self.integrand.blur

        def panels_over(edges: RealArray, last_xi: float | None) -> Panels:
            panels = first_panels(edges, last_xi, pieces, blur)
            return graded(panels.picked(panels.start >= least) if least else panels, roots, blur)

        if inside is not None or most < np.inf:
            panels = panels_over(np.minimum(np.concatenate([edges, limit], axis=1), limit), None)
            return integrate_lines(self.integrand, azimuths, panels, scale_of, self.tolerance)
        for stretched in _TAIL_LENGTHS:
            panels = panels_over(edges, stretched * (_EXTRA_DECAY - np.log(self.tolerance)) / decay)
            found = integrate_lines(self.integrand, azimuths, panels, scale_of, 0.99 * self.tolerance)
            found.beyond[:, self.checked or len(found.scale) :] = 0
            if not (found.beyond > 0.01 * self.tolerance * found.scale).any():
                break
        return found._replace(error=found.error + found.beyond)

    def each(self, azimuths: RealArray, scale_of: Callable[[ComplexArray], RealArray]) -> Iterator["_Line"]:
        for first in range(0, len(azimuths), _LINES_AT_ONCE):
            some = azimuths[first : first + _LINES_AT_ONCE]
            found = self.lines(some, scale_of)
            order = np.argsort(found.panels.line, kind="stable")
            bounds = np.searchsorted(found.panels.line[order], np.arange(len(some) + 1))
            for number, azimuth in enumerate(some):
                own = order[bounds[number] : bounds[number + 1]]
                rule = Rule(azimuth, found.panels.picked(own), found.pole_weights[own])
                yield _Line(found.value[number], found.error[number], found.scale, rule)


class _Line(NamedTuple):
    value: ComplexArray
    error: RealArray
    scale: RealArray
    rule: Rule


def _always(scale: RealArray) -> Callable[[ComplexArray], RealArray]:
    return lambda _: scale


def integrate_plane(
    sample: Sample,
    integrand: Integrand,
    domain: Domain,
    scale_of: Callable[[ComplexArray], RealArray],
    tolerance: float,
    checked: int | None = None,
) -> Integral:
    """The mean over azimuths of ∫ ξ dξ of the integrand, to `tolerance` times `scale_of` the result.

    The integrand must be the same at azimuths that the sample's symmetry makes alike. With `checked`, only so
    many groups need converge over the azimuth; the rest are there to guide the panels along each line.
    """
    integrand = integrand._replace(blur=blur_of(sample, filter(None, [*domain.media, domain.inside])))
    if sample.symmetry is Symmetry.EVERY_TURN:
        found = _Plane(sample, integrand, domain, tolerance, checked).lines(np.zeros(1), scale_of)
        return Integral(found.value[0], found.error[0], found.scale)
    plane = _Plane(sample, integrand, domain, 0.5 * tolerance, checked)
    period = period_of(sample)
    lines = list(plane.each(FIRST_AZIMUTH + period / FIRST_LINES * np.arange(FIRST_LINES), scale_of))
    while True:
        values = np.array([line.value for line in lines])
        mean = values.mean(axis=0)
        scale = scale_of(mean)
        allowed = tolerance * scale
        along = np.mean([line.error for line in lines], axis=0)
        around = azimuth_error(values)
        around[checked or len(around) :] = 0
        azimuths = np.array([line.rule.azimuth for line in lines])

        work = ORDER * sum(len(line.rule.pole_weights) for line in lines)
        # Lines that are in error leave noise in the Fourier coefficients, which more lines would not remove.
        is_coarse = (along + around > allowed) & (around > np.maximum(0.5 * allowed, 0.5 * along))
        if is_coarse.any() and len(lines) < MOST_LINES and work < _MOST_NODES:
            between = plane.each(azimuths + 0.5 * period / len(lines), _always(scale))
            lines = [line for pair in zip(lines, between, strict=True) for line in pair]
            continue
        # The first lines were held against a result that has since shrunk, as their parts cancelled.
        lax = [
            number
            for number, line in enumerate(lines)
            if ((along + around > allowed) & (line.error > 0.5 * allowed) & (line.scale > 1.01 * scale)).any()
        ]
        if not lax:
            return Integral(mean, along + around, scale, [line.rule for line in lines])
        for number, line in zip(lax, plane.each(azimuths[lax], _always(0.5 * scale)), strict=True):
            lines[number] = line


def warn_of_shortfall(what: str, errors: RealArray, tolerance: float, other_cause: str = "") -> None:
    """Warn if some of the estimated relative errors of the quantity `what` are over the tolerance.

    `other_cause` is a sentence on what else may be to blame for this quantity, beside a narrow resonance.
    """
    missed = ~(errors <= tolerance)
    if missed.any():
        warn(
            f"The integral for {what} missed tolerance={tolerance:g} at {missed.sum()} of {missed.size} "
            f"points; its estimated relative error is up to {errors.max():.1e}. The usual cause is a "
            "resonance too narrow for double precision. Give the layers their real loss, or raise "
            f"tolerance=. {other_cause}".strip(),
            AccuracyWarning,
        )
