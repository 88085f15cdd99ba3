"""Lines in the materials' spectra that are narrow enough to hide between the first rays of a bandwidth.

A line with no tail, as in a table, leaves no trace at the rays beside it, so no comparison of two rules can
notice it. But materials cost far less than solves, so they are looked over on a fine grid first.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.errors import InputError, warnings_dropped
from berreman.media.dispersion import Cauchy, Sellmeier
from berreman.media.medium import Medium, values_of
from berreman.media.values import Value
from berreman.propagation.problem import Problem
from berreman.solver.quadrature import gaussian_reach
from berreman.solver.rays import light_of_rays
from berreman.solver.spread import Spread, widths_of, with_widths
from berreman.units import convert_spectrum

# The wavelengths that are looked at in all bands together, and at most in one.
_SAMPLES = 2**14
_MOST_IN_A_BAND = 1025
# The most values of one function, which may be a tensor or hold arrays of the sweep.
_MOST_VALUES = 2**20
# With fewer in a band, the bands are so many that their own rays come as close to any line.
_FEWEST_IN_A_BAND = 65
# The first rule is exact for a polynomial of this degree, so only what that leaves can hide.
_DEGREE = 7
# The standard deviations that the first rays span, which a table is sure to cover.
_FIRST_REACH = 2.3
# What hides is of no account if it can move a power by less than this many tolerances.
_SLACK = 10


class Watched(NamedTuple):
    """A function of a band's wavelengths (nodes, bands), with the nodes along the first axis of its values.

    A change of 1 in its real part moves a power by up to `real`, and one in its imaginary part by `imag`.
    With neither, its unit is unknown, and it counts against its own size.
    """

    at: Callable[[RealArray], np.ndarray]
    real: float = 0.0
    imag: float = 0.0


def _values_of(value: Value, rank: int, wavelength: RealArray) -> np.ndarray:
    # The last axes leave room for arrays in the function that belong to a sweep of this rank.
    return value.at(wavelength.reshape(-1, *(1,) * rank)).array


def functions_of(problem: Problem) -> Iterator[Watched]:
    """Each function of wavelength in a problem's stack that can have a line."""
    stack = problem.stack
    parts: list[tuple[Medium | Value, float, bool]] = [(stack.incident, 0, True), (stack.substrate, 0, True)]
    for layer in stack.layers:
        depth = (
            4 * np.pi * float(np.max(layer.extent, initial=0) / np.min(problem.wavelength, initial=np.inf))
        )
        parts += [(part, depth, not layer.incoherent_medium) for part in layer.parts()]
    for part, depth, is_coherent in parts:
        for value in values_of(part) if isinstance(part, Medium) else [part]:
            if value.function and not isinstance(value.function, Sellmeier | Cauchy):
                at = partial(_values_of, value, len(problem.shape))
                yield Watched(at, 1 + depth * is_coherent, 1 + depth) if part is not value else Watched(at)


def _wavelengths(band: str, pairs: ComplexArray, nodes: RealArray) -> RealArray:
    """The wavelengths (nodes, bands) at these standard deviations, from each band's centre and width."""
    light, _ = light_of_rays(
        with_widths(Spread(), {band: pairs.imag}), {"wavelength": pairs.real}, {band: nodes[:, None]}
    )
    ((name, values),) = light.items()
    return np.asarray(convert_spectrum(name, values))


@cache
def _polynomials(count: int) -> RealArray:
    """Orthonormal columns that span the polynomials at this many equally spaced nodes."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _DEGREE))[0]


def _rest(values: np.ndarray) -> np.ndarray:
    """What no polynomial explains of each column of equally spaced values."""
    basis = _polynomials(len(values))
    return values - basis @ (basis.T @ values)


def _spacing_that_shows(nodes: RealArray, effect: RealArray, least: float) -> float:
    """The spacing at which rays fall on the peak of an `effect`, in bands where its mean passes `least`."""
    weights = np.exp(-(nodes**2) / 2)
    effect = effect[:, weights @ effect > least * weights.sum()]
    if not effect.size:
        return math.inf
    # The stretch over which it stays above a third of its peak, in the band where that is shortest.
    spans = np.sum(effect > effect.max(axis=0) / 3, axis=0)
    return float(spans.min() * (nodes[1] - nodes[0]))


def _spacing_for(watched: Watched, band: str, pairs: ComplexArray, tolerance: float) -> float:
    """The spacing of rays, in standard deviations, that one function needs."""
    for reach in (gaussian_reach(tolerance), _FIRST_REACH):
        try:
            with warnings_dropped(), np.errstate(all="ignore"):
                columns = len(pairs) * np.size(watched.at(pairs.real[None, :1]))
                count = min(_MOST_IN_A_BAND, _SAMPLES // len(pairs), _MOST_VALUES // columns)
                if count < _FEWEST_IN_A_BAND:
                    return math.inf
                nodes = np.linspace(-reach, reach, count)
                found = watched.at(_wavelengths(band, pairs, nodes))
        except InputError:
            continue
        if np.size(found) < count:
            return math.inf
        rest = _rest(np.reshape(found, (count, -1)))
        effect = watched.real * abs(rest.real) + watched.imag * abs(rest.imag)
        if not watched.real:
            effect = abs(rest) / (np.max(abs(found)) or 1)
        return _spacing_that_shows(nodes, effect, _SLACK * tolerance)
    return math.inf


def rays_for_lines(spread: Spread, band: str, wavelength: RealArray, functions: Iterable[Watched]) -> int:
    """How many equally spaced rays over the bandwidth `band` around each `wavelength` meet every line."""
    spacing = math.inf
    for watched in functions:
        # A complex number holds each band's centre and width, so that those which repeat count once.
        pairs = np.unique(wavelength + 1j * widths_of(spread)[band])
        if len(pairs):
            spacing = min(spacing, _spacing_for(watched, band, pairs, spread.tolerance))
    return math.ceil(2 * gaussian_reach(spread.tolerance) / spacing)
