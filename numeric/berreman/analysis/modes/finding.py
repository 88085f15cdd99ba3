"""`find_modes` and `find_mode`: the modes of a stack at one frequency.

A mode varies along the layers as exp(i (ω/c) ξ x), with a complex ξ, and needs no incoming light.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np

from berreman.analysis.modes.boxes import Rectangle
from berreman.analysis.modes.condition import ModeCondition, RiemannPatch, conditions_of
from berreman.analysis.modes.mode import Mode, mode_at, modes_of
from berreman.analysis.modes.region import region_for
from berreman.analysis.modes.strips import groups_in, sheets_of
from berreman.analysis.modes.zeros import polished
from berreman.array_types import Spectrum
from berreman.checks import complex_array
from berreman.errors import ConvergenceError, InputError
from berreman.layers.stack import Stack
from berreman.media.spectrum import spectrum_of
from berreman.progress import progress_counter
from berreman.propagation.problem import Problem

# How far from a guess a mode is sought, in turn, as shares of the guess.
_SEARCH_DISTANCES = (0.004, 0.04, 0.2, 0.9, 3.0)


class Modes(list[Mode]):
    """What `find_modes` found: a list of `Mode` by falling Re ξ, which prints as a table.

    Attributes:
        real, imag [1; pair]: The lowest and the highest Re ξ, and Im ξ, of the rectangle that holds them.
        sheets [tuple]: Sentences that say which Riemann sheet each part of the rectangle lies on.
        left_out [tuple]: Where a range was not given, sentences that say which modes are not listed.
        complete_to [1; number]: Weakly damped modes are all listed up to this Re ξ.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(bm.find_modes(slab, wavelength=1e-6).imag)
    (-0.02, 0.02)
    """

    # Pickles of older versions hold neither.
    left_out: tuple[str, ...] = ()
    complete_to = math.nan

    def __init__(
        self,
        modes: Iterable[Mode],
        rectangle: Rectangle,
        sheets: Sequence[str],
        left_out: Sequence[str] = (),
        complete_to: float = math.nan,
    ) -> None:
        super().__init__(sorted(modes, key=lambda mode: (-mode.xi.real, mode.xi.imag)))
        self.real = rectangle[:2]
        self.imag = rectangle[2:]
        self.sheets = tuple(sheets)
        self.left_out = tuple(left_out)
        self.complete_to = complete_to

    def __str__(self) -> str:
        count = "1 mode" if len(self) == 1 else f"{len(self)} modes"
        lines = [f"{count} with {Rectangle(*self.real, *self.imag)}"]
        if self:
            lines.append(f"{'Re ξ':>18}{'Im ξ':>14}  {'light':7}{'kind':7}propagation length (m)")
        for mode in self:
            kind = f"{mode.polarisation or 'mixed':7}{'bound' if mode.is_bound else 'leaky':7}"
            lines.append(f"{mode.xi.real:18.12f}{mode.xi.imag:14.5e}  {kind}{mode.propagation_length:.4g}")
        return "\n".join([*lines, *self.sheets, *self.left_out])


def _problem(stack: Stack, azimuth_deg: float, spectrum: Spectrum) -> Problem:
    name, value = spectrum_of(spectrum)
    return Problem(stack, {name: value, "xi": 0, "azimuth_deg": azimuth_deg})


def find_modes(
    stack: Stack,
    *,
    real: tuple[float, float] | None = None,
    imag: tuple[float, float] | None = None,
    polarisation: str | None = None,
    azimuth_deg: float = 0,
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> Modes:
    """Every mode, bound or leaky, whose ξ lies in a rectangle, at one value of the spectrum.

    `real` and `imag` hold the lowest and highest Re ξ and Im ξ, edges included. Without them the search takes
    in every weakly damped mode, and the result says what it leaves out. The modes are counted first. Exactly
    that many are returned, a degenerate one as often as it counts, or else a ConvergenceError says why not.
    In a stack that does not mix them, `polarisation` ("p" or "s") keeps to one kind. The spectrum is named
    as for `solve`. `progress` counts on a terminal how many values of ξ have been tried.

    Args:
        azimuth_deg [number]
        **spectrum [number]

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 500 * bm.nm)], bm.isotropic(n=1.45))
    >>> print([(mode.polarisation, round(mode.xi.real, 4)) for mode in find_modes(slab, wavelength=1e-6)])
    [('s', 1.874), ('p', 1.8173), ('s', 1.504)]
    """
    problem = _problem(stack, azimuth_deg, spectrum)
    conditions = conditions_of(problem, polarisation)
    with progress_counter(progress, desc="Seeking modes", unit=" points") as count_points:
        for condition in conditions:
            condition.count_points = count_points
        region = region_for([conditions], real, imag)
        groups = [
            group for condition in conditions for box in region.boxes for group in groups_in(condition, box)
        ]
        modes = [mode for group in groups for mode in modes_of(group)]
    rectangle = region.rectangle_around([mode.xi for mode in modes])
    return Modes(modes, rectangle, sheets_of(groups, rectangle), region.left_out, region.complete_to)


def _bound_beyond(condition: ModeCondition, guess: complex) -> Mode | None:
    """A bound mode just past the light line, such as the surface wave of a lossy dielectric."""
    patch = RiemannPatch(condition, condition.physical_anchor(guess.real))
    with np.errstate(all="ignore"):
        found = polished(patch.log, np.array([[guess + 1e-3j * abs(guess)]]), 1e-3 * abs(guess))[0]
    if not abs(found[0] - guess) < 0.5 * abs(guess) or patch.is_spurious(found)[0]:
        return None
    mode = mode_at(patch, patch.anchors_at(found)[0])
    return mode if mode.is_bound and mode.residual < 1e-7 else None


def nearest_mode(conditions: Sequence[ModeCondition], xi_guess: complex) -> Mode:
    """The mode of any of these conditions that is nearest to a guess, sought in growing squares."""
    given = complex_array("xi_guess", xi_guess)
    if given.ndim:
        raise InputError(f"xi_guess has shape {given.shape}; give one number.")
    guess = complex(given)
    for share in _SEARCH_DISTANCES:
        distance = share * max(1.0, abs(guess))
        square = Rectangle.around(guess, distance)
        groups = (
            group for condition in conditions for group in groups_in(condition, square, beside=guess.real)
        )
        found = [(xi, group.patch) for group in groups for xi in group.xi]
        if found:
            xi, patch = min(found, key=lambda entry: abs(entry[0] - guess))
            # One in a corner may have a nearer one outside the square, which the next square holds.
            if abs(xi - guess) <= distance or share == _SEARCH_DISTANCES[-1]:
                return mode_at(patch, patch.anchors_at(np.array([xi]))[0])
    for condition in conditions:
        if mode := _bound_beyond(condition, guess):
            return mode
    raise ConvergenceError(
        f"No mode was found from ξ = {guess:.8g}: there is none within {distance:.3g} of it on its side of "
        "the light lines. Use find_modes, which needs no guess."
    )


def find_mode(
    stack: Stack,
    xi_guess: complex,
    *,
    polarisation: str | None = None,
    azimuth_deg: float = 0,
    **spectrum: Unpack[Spectrum],
) -> Mode:
    """The mode nearest to `xi_guess` on its side of the light lines, or a ConvergenceError.

    The other arguments are those of `find_modes`.

    Args:
        azimuth_deg [number]
        **spectrum [number]

    >>> import berreman as bm
    >>> sheet = bm.Stack(bm.isotropic(n=1), [bm.Sheet(bm.Graphene(0.3, 0.003))], bm.isotropic(eps=3.9))
    >>> print(f"{find_mode(sheet, 40, wavelength=10 * bm.um).xi:.1f}")
    72.5+1.9j
    """
    return nearest_mode(conditions_of(_problem(stack, azimuth_deg, spectrum), polarisation), xi_guess)
