"""The gap at which a prism couples light into a polariton most completely.

Light that is totally reflected at a prism's base tunnels through a gap to the sample (the Otto geometry), and
a polariton shows as a dip in the reflectance. The deepest dip is sought on a grid of gaps and spectral
values, and then refined by least squares on the reflection coefficients r.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, Light, RealArray, Spectrum
from berreman.checks import real_array, require_choice
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.extras import require
from berreman.layers.homogeneous import UniformFilm
from berreman.layers.sequence import path_of
from berreman.layers.stack import Stack
from berreman.media.spectrum import spectrum_of
from berreman.solver.solving import solve
from berreman.units import convert_spectrum

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# The gaps that are tried first, in vacuum wavelengths.
_TRIED_GAPS = np.geomspace(1e-3, 30, 120)
# How many of the grid's deepest minima are refined, and with how many evaluations at first.
_CANDIDATES = 4
_FIRST_EVALUATIONS = 20
# The relative step of the differences that give the slopes of r.
_DIFFERENCE = 1e-8
# Dips whose reflectance differs by less are equally deep.
_EQUALLY_DEEP = 1e-6
# A gap counts as wider than another if its logarithm is greater by this.
_WIDER = 0.1


@dataclass(frozen=True)
class Coupling:
    """For each angle: the `gap` in metres, and the dip's spectral `position` and `reflectance`.

    >>> import berreman as bm
    >>> otto = bm.Stack(bm.material("KRS5"), [bm.Layer(bm.material("air"), 0)], bm.material("SiC-6H"))
    >>> print(bm.critical_gap(otto, angle_deg=30, wavenumber_cm=range(890, 930)).position.round(1))
    909.7
    """

    gap: RealArray
    position: RealArray
    reflectance: RealArray


def _light(direction: Light, name: str, values: RealArray) -> Light:
    """The keywords of `solve` for a direction and for these values of the spectral argument `name`."""
    return cast(Light, {**direction, name: values})


def _deepest_dip(
    stack: Stack,
    layer: int | str | tuple[int, ...],
    name: str,
    grid: RealArray,
    column: int,
    direction: Light,
) -> tuple[float, float, float]:
    """The gap in metres, the spectral position and the reflectance of the deepest dip.

    `grid` holds rising values of the spectral argument `name`, and `column` is 0 for p light and 1 for s.
    The unknowns are the logarithm of the gap, and the position over the first value of the grid.
    """
    optimize, ndimage = (require(f"scipy.{module}", "critical_gap") for module in ("optimize", "ndimage"))

    def reflected(gap: RealArray, position: RealArray) -> ComplexArray:
        return solve(stack.with_thickness(layer, gap), **_light(direction, name, position)).r[..., column]

    @lru_cache(maxsize=1)
    def r_and_slopes(log_gap: float, position: float) -> tuple[RealArray, RealArray]:
        """The real and imaginary parts of r and their Jacobian, from one solve."""
        steps = _DIFFERENCE * np.array([[0, 1, 0], [0, 0, -1]])
        parts = reflected(np.exp(log_gap + steps[0]), (position + steps[1]) * grid[0]).copy().view(float)
        return parts[0], np.stack([parts[1] - parts[0], parts[0] - parts[2]], axis=-1) / _DIFFERENCE

    def refined(start: ArrayLike, evaluations: int) -> "OptimizeResult":
        return optimize.least_squares(
            lambda x: r_and_slopes(*x)[0],
            start,
            lambda x: r_and_slopes(*x)[1],
            bounds,
            x_scale="jac",
            gtol=1e-12,
            max_nfev=evaluations,
        )

    gaps = _TRIED_GAPS * np.median(convert_spectrum(name, grid))
    power = (abs(reflected(gaps[:, None], grid)) ** 2).sum(axis=-1)
    minima = np.argwhere(power == ndimage.minimum_filter(power, size=3, mode="nearest"))
    bounds = ([np.log(gaps[0]), 1], [np.log(gaps[-1]), grid[-1] / grid[0]])
    deepest = sorted(minima, key=lambda index: power[tuple(index)])[:_CANDIDATES]
    starts = [[np.log(gaps[row]), grid[at] / grid[0]] for row, at in deepest]
    best = refined(starts[0], _FIRST_EVALUATIONS)
    for start in starts[1:]:
        # The reflectance is twice the cost. Nothing is deeper than a full dip, so only a wider gap could win.
        if 2 * best.cost > _EQUALLY_DEEP or start[0] > best.x[0] + _WIDER:
            fit = refined(start, _FIRST_EVALUATIONS)
            gain = 2 * (best.cost - fit.cost)
            if gain > _EQUALLY_DEEP or (gain > -_EQUALLY_DEEP and fit.x[0] > best.x[0]):
                best = fit
    if not best.success:
        best = refined(best.x, 10 * _FIRST_EVALUATIONS)
    return np.exp(best.x[0]), best.x[1] * grid[0], 2 * best.cost


def critical_gap(
    stack: Stack,
    *,
    angle_deg: ArrayLike,
    layer: int | str | tuple[int, ...] = 0,
    polarisation: str = "p",
    azimuth_deg: float = 0,
    **spectrum: Unpack[Spectrum],
) -> Coupling:
    """The thickness of `layers[layer]` that makes the reflectance dip within the spectrum deepest.

    The spectrum, named as for `solve`, is the window and the first search grid. Of equally deep dips the
    widest gap wins. `layer` is a number, a name, or a tuple that leads into a Repeat. Where light is
    not totally reflected at the gap, the gap is 0.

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
    index = np.sqrt(np.diagonal(gap.uniform_medium.permittivity(**{name: grid}), 0, -2, -1).real.clip(0))
    found = np.empty((3, *angles.shape))
    for place in np.ndindex(angles.shape):
        direction = Light(angle_deg=angles[place], azimuth_deg=azimuth_deg)
        contact = solve(closed, **_light(direction, name, grid))
        if contact.shape != grid.shape:
            raise InputError(
                "critical_gap needs a stack and an azimuth that hold no arrays; call it for each."
            )
        if np.all(abs(contact.xi) > index[:, 2 - column]):
            found[(slice(None), *place)] = _deepest_dip(closed, layer, name, grid, column, direction)
        else:
            power = contact.reflectance[:, column]
            found[(slice(None), *place)] = 0, grid[power.argmin()], power.min()
    is_at_an_end = np.isclose(found[1][..., None], grid[[0, -1]], rtol=1e-7, atol=0).any(axis=-1)
    if np.any((found[0] > 0) & is_at_an_end):
        warn(
            "The deepest dip lies at an end of the spectrum for some angles; widen the spectrum.",
            AccuracyWarning,
        )
    return Coupling(*(values[()] for values in found))
