"""Lines in the materials' spectra that are narrow enough to hide between the first rays of a bandwidth.

A line with no tail, as in a table, leaves no trace at the rays beside it, so no comparison of two rules can
notice it. But materials cost far less than solves, so they are looked over on a fine grid first.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError, warnings_dropped
from berreman.layers.stack import Stack
from berreman.media.dispersion import Cauchy, Sellmeier
from berreman.media.medium import Medium, values_of
from berreman.media.values import Value
from berreman.propagation.problem import Problem
from berreman.solver.quadrature import gaussian_reach
from berreman.solver.rays import light_of_rays
from berreman.solver.spread import Spread, widths_of
from berreman.units import SPECTRAL_NAMES, convert_spectrum

# The wavelengths that are looked at in all bands together, and at most in one.
_SAMPLES = 2**14
_MOST_IN_A_BAND = 1025
# With fewer in a band, the bands are so many that their own rays come as close to any line.
_FEWEST_IN_A_BAND = 65
# The first rule is exact for a polynomial of this degree, so only what that leaves can hide.
_DEGREE = 7
# The standard deviations that the first rays span, which a table is sure to cover.
_FIRST_REACH = 2.3
# What hides is of no account if it can move a power by less than this many tolerances.
_SLACK = 10


def _functions(stack: Stack) -> Iterator[tuple[Value, float, bool]]:
    """Each function that can have a line, with the thickness of its layer and whether phases count."""
    parts: list[tuple[Medium | Value, float, bool]] = [(stack.incident, 0, True), (stack.substrate, 0, True)]
    for layer in stack.layers:
        thickness = float(np.max(layer.extent, initial=0))
        parts += [(part, thickness, not layer.incoherent_medium) for part in layer.parts()]
    for part, thickness, is_coherent in parts:
        for value in values_of(part) if isinstance(part, Medium) else [part]:
            if value.function and not isinstance(value.function, Sellmeier | Cauchy):
                yield value, thickness, is_coherent


def _wavelengths(spread: Spread, problem: Problem, band: str, nodes: RealArray) -> RealArray:
    """The wavelengths at these standard deviations from each chief ray, (nodes, bands)."""
    rank = max(problem.spectrum.ndim, np.ndim(widths_of(spread)[band]))
    light, _ = light_of_rays(spread, problem.sweep, {band: nodes.reshape(-1, *(1,) * rank)})
    (name,) = (key for key in light if key in SPECTRAL_NAMES)
    return np.reshape(convert_spectrum(name, light[name]), (len(nodes), -1))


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


def rays_for_lines(spread: Spread, problem: Problem, band: str) -> int:
    """How many equally spaced rays over the bandwidth `band` are sure to meet every line of the materials."""
    functions = list(_functions(problem.stack))
    bands = np.broadcast(problem.spectrum, widths_of(spread)[band]).size
    count = min(_MOST_IN_A_BAND, _SAMPLES // max(bands, 1))
    if not functions or not bands or count < _FEWEST_IN_A_BAND:
        return 0
    whole = gaussian_reach(spread.tolerance)
    spacing = math.inf
    for value, thickness, is_coherent in functions:
        for reach in (whole, _FIRST_REACH):
            nodes = np.linspace(-reach, reach, count)
            wavelength = _wavelengths(spread, problem, band, nodes)
            try:
                with warnings_dropped(), np.errstate(all="ignore"):
                    # The last axes leave room for arrays in the function that belong to the sweep.
                    found = value.at(wavelength.reshape(-1, *(1,) * len(problem.shape))).array
            except InputError:
                continue
            if np.size(found) >= wavelength.size:
                rest = _rest(np.reshape(found, (count, -1)))
                depth = 4 * np.pi * thickness / wavelength.min()
                effect = abs(rest) + depth * abs(rest if is_coherent else rest.imag)
                spacing = min(spacing, _spacing_that_shows(nodes, effect, _SLACK * spread.tolerance))
            break
    return math.ceil(2 * whole / spacing)
