"""The gap at which a prism couples light into a polariton most completely.

Light that is totally reflected at a prism's base tunnels through a gap to the sample (the Otto geometry), and
a polariton shows as a dip in the reflectance. The deepest dip is sought on a grid of gaps and spectral
values, and then refined by least squares on the reflection coefficients r. The zeros of r, which its phase
shows without any search, check the answer.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dip_map import DipMap, resolved_map
from berreman.array_types import BoolArray, Light, RealArray, Spectrum
from berreman.checks import real_array, require_choice
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.extras import require
from berreman.layers.homogeneous import UniformFilm
from berreman.layers.sequence import path_of
from berreman.layers.stack import Stack
from berreman.media.medium import Medium
from berreman.media.spectrum import spectrum_of
from berreman.result.result import Result
from berreman.solver.solving import solve
from berreman.units import convert_spectrum

# The gaps that are tried first, in vacuum wavelengths.
_TRIED_GAPS = np.geomspace(1e-3, 30, 120)
_MOST_EVALUATIONS = 200
# The step of the differences that give the slopes of r, in the logarithm of the gap and in steps of the grid.
_DIFFERENCE = 1e-4
# Dips whose reflectance differs by less are equally deep.
_EQUALLY_DEEP = 1e-6
# The grid shows the gap of a dip to within this factor.
_GAP_DOUBT = 1.3


@dataclass(frozen=True)
class Coupling:
    """What `critical_gap` found at each angle. Each array has the shape of `angle_deg`.

    Attributes:
        gap [m; (...)]: The thickness that makes the dip deepest.
        position [as the spectrum; (...)]: Where the dip lies, in the unit of the spectrum that was given.
        reflectance [1; (...)]: The reflectance at the bottom of the dip.

    >>> import berreman as bm
    >>> otto = bm.Stack(bm.material("KRS5"), [bm.Layer(bm.material("air"), 0)], bm.material("SiC-6H"))
    >>> print(bm.critical_gap(otto, angle_deg=30, wavenumber_cm=range(890, 930)).position.round(1))
    909.7
    """

    gap: RealArray
    position: RealArray
    reflectance: RealArray


class _Dip(NamedTuple):
    """A `gap` in metres and a spectral `position`. A dip that `is_at_an_end` of its window may go on."""

    gap: float
    position: float
    reflectance: float
    is_at_an_end: bool = False

    def beats(self, other: "_Dip") -> bool:
        gain = other.reflectance - self.reflectance
        return gain > _EQUALLY_DEEP or (gain > -_EQUALLY_DEEP and self.gap > other.gap)


@dataclass(frozen=True)
class _Coupler:
    """A `stack` whose `layer` of this `medium` is the gap, lit from one `direction`.

    Positions are values of the spectral argument `name`. `column` is 0 for p light and 1 for s.
    """

    stack: Stack
    layer: int | str | tuple[int, ...]
    medium: Medium
    name: str
    column: int
    direction: Light

    def solved(self, gap: ArrayLike, position: RealArray) -> Result:
        light = cast(Light, {**self.direction, self.name: position})
        return solve(self.stack.with_thickness(self.layer, gap), **light)

    def is_total(self, position: RealArray, xi: ArrayLike) -> BoolArray:
        """Where light with this wave vector along the layers, over ω/c, is totally reflected at the gap."""
        axis = 2 - self.column
        eps = self.medium.permittivity(convert_spectrum(self.name, position))[..., axis, axis]
        return np.abs(xi) > np.sqrt(eps.real.clip(0))

    def map_at(self, gaps: RealArray, position: RealArray) -> DipMap:
        result = self.solved(gaps, position[:, None])
        is_total = self.is_total(position, np.broadcast_to(result.xi, result.shape)[:, 0])
        r = result.r[..., [self.column, 1 - self.column], self.column]
        wavelength = convert_spectrum(self.name, position)
        return DipMap(position, wavelength, is_total, r, result.t[:, 0, :, self.column])


def _refined(coupler: _Coupler, dips: DipMap, gaps: RealArray, row: int, column: int) -> _Dip:
    """The dip that lies downhill from a point of the map.

    The unknowns are the logarithm of the gap, and the distance from that point in steps of the grid there.
    """
    start = dips.position[row]
    window = dips.window_around(row)
    if window[0] == window[1]:
        return _Dip(gaps[column], start, float(np.sum(abs(dips.r[row, column]) ** 2)), True)
    step = np.gradient(dips.position)[row]
    bounds = np.column_stack([np.log(gaps[[0, -1]]), (window - start) / step])

    @lru_cache(maxsize=1)
    def r_and_slopes(*unknowns: float) -> tuple[RealArray, RealArray]:
        """The real and imaginary parts of r and their Jacobian, from one solve."""
        points = np.clip(unknowns + _DIFFERENCE * np.vstack([[0, 0], np.eye(2), -np.eye(2)]), *bounds)
        result = coupler.solved(np.exp(points[:, 0]), np.clip(start + step * points[:, 1], *window))
        parts = result.r[..., coupler.column].copy().view(float)
        return parts[0], (parts[1:3] - parts[3:]).T / np.diagonal(points[1:3] - points[3:])

    fit = require("scipy.optimize", "critical_gap").least_squares(
        lambda x: r_and_slopes(*x)[0],
        np.clip([np.log(gaps[column]), 0], *bounds),
        lambda x: r_and_slopes(*x)[1],
        bounds,
        x_scale="jac",
        gtol=1e-12,
        max_nfev=_MOST_EVALUATIONS,
    )
    is_at_an_end = bool(abs(fit.x[1] - bounds[:, 1]).min() < _DIFFERENCE)
    return _Dip(np.exp(fit.x[0]), start + step * fit.x[1], 2 * fit.cost, is_at_an_end)


def _deepest_dip(coupler: _Coupler, dips: DipMap, gaps: RealArray) -> _Dip:
    """The best of the map's minima, of which each is refined that could win."""
    ndimage = require("scipy.ndimage", "critical_gap")
    size = np.linalg.norm(dips.r, axis=-1)
    # Between the points of the grid, |r| may fall as far as it rises to the next point.
    floor = (2 * size - ndimage.maximum_filter(size, size=3, mode="nearest")).clip(0) ** 2
    size[~dips.is_total] = np.inf
    is_minimum = size == ndimage.minimum_filter(size, size=3, mode="nearest")
    is_minimum &= size**2 < 1 - _EQUALLY_DEEP
    is_minimum.flat[size.argmin()] = True
    first, *others = sorted(map(tuple, np.argwhere(is_minimum)), key=lambda at: (floor[at], -at[1]))
    best = _refined(coupler, dips, gaps, *first)
    for row, column in others:
        if _Dip(_GAP_DOUBT * gaps[column], dips.position[row], floor[row, column]).beats(best):
            dip = _refined(coupler, dips, gaps, row, column)
            if dip.beats(best):
                best = dip
    return best


def _critical(coupler: _Coupler, grid: RealArray) -> tuple[_Dip, str | None]:
    """The deepest dip within a rising grid of positions, and any doubt about it."""
    contact = coupler.solved(0, grid)
    if contact.shape != grid.shape:
        raise InputError("critical_gap needs a stack and an azimuth that hold no arrays; call it for each.")
    if not coupler.is_total(grid, contact.xi).any():
        power = contact.reflectance[:, coupler.column]
        return _Dip(0, grid[power.argmin()], power.min()), None
    gaps = _TRIED_GAPS * np.median(convert_spectrum(coupler.name, grid))
    dips, is_resolved = resolved_map(partial(coupler.map_at, gaps), grid, float(coupler.stack.interfaces[-1]))
    best = _deepest_dip(coupler, dips, gaps)
    zero = dips.widest_zero()
    doubt = None
    if best.reflectance > 1 - _EQUALLY_DEEP:
        doubt = "The reflectance has no dip for some angles, so the gap means nothing; a dip needs a loss."
    elif not is_resolved or (zero is not None and _Dip(gaps[zero] / _GAP_DOUBT, 0, 0).beats(best)):
        doubt = (
            "The dips are too many or too sharp to be sure of the best for some angles; narrow the spectrum."
        )
    elif best.is_at_an_end and np.isclose(best.position, grid[[0, -1]], rtol=_DIFFERENCE, atol=0).any():
        doubt = "The deepest dip lies at an end of the spectrum for some angles; widen the spectrum."
    elif best.is_at_an_end:
        doubt = "The deepest dip lies where total reflection ends for some angles; take a larger angle."
    elif np.isclose(best.gap, gaps[-1], atol=0):
        doubt = "The dip still deepens at the widest gap that is searched for some angles."
    return best, doubt


def critical_gap(
    stack: Stack,
    *,
    angle_deg: ArrayLike,
    layer: int | str | tuple[int, ...] = 0,
    polarisation: str = "p",
    azimuth_deg: float = 0,
    **spectrum: Unpack[Spectrum],
) -> Coupling:
    """The thickness of one layer that makes the dip of reflectance within a spectrum deepest.

    Of equally deep dips the widest gap wins. Only the part of the spectrum counts that is totally reflected
    at the gap. If there is none, the gap is 0.

    Args:
        angle_deg [degrees; array]: The angles of incidence. Each is searched by itself.
        layer [integer, text or tuple]: The gap, which must be a `Layer`: its number, its name, or a tuple of
            numbers that leads into a Repeat.
        polarisation [text]: The incoming light, "p" or "s".
        azimuth_deg [number]
        **spectrum [list]: Two or more values, named as for `solve`. They are the window, and the first grid
            of the search.

    >>> import berreman as bm
    >>> otto = bm.Stack(bm.material("KRS5"), [bm.Layer(bm.material("air"), 0)], bm.material("SiC-6H"))
    >>> print(f"{bm.critical_gap(otto, angle_deg=30, wavenumber_cm=range(890, 930)).gap / bm.um:.2f} µm")
    6.04 µm
    """
    require_choice("polarisation", polarisation, ("p", "s"))
    name, given = spectrum_of(spectrum)
    grid = np.unique(given)
    angles = real_array("angle_deg", angle_deg)
    column = "ps".index(polarisation)
    closed = stack.with_thickness(layer, 0)
    outermost, *inner = path_of(closed.layers, layer)
    gap = closed.layers[outermost]
    for number in inner:
        gap = gap.inner_layers[number]
    if not isinstance(gap, UniformFilm) or len(grid) < 2:
        raise InputError(f"critical_gap needs a Layer as the gap, and two or more values of {name}.")
    found = np.empty((3, *angles.shape))
    doubts = []
    for place in np.ndindex(angles.shape):
        direction = Light(angle_deg=angles[place], azimuth_deg=azimuth_deg)
        dip, doubt = _critical(_Coupler(closed, layer, gap.uniform_medium, name, column, direction), grid)
        found[(slice(None), *place)] = dip.gap, dip.position, dip.reflectance
        doubts.append(doubt)
    for message in dict.fromkeys(filter(None, doubts)):
        warn(message, AccuracyWarning)
    return Coupling(*(values[()] for values in found))
