"""Guided and surface modes, as complex ξ at real frequency. docs/modes.md says which sheet is used."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from berreman.analysis.mode_condition import Anchor, Match, ModeCondition
from berreman.checks import complex_array, require_choice
from berreman.errors import AccuracyWarning, ConvergenceError, InputError, warn
from berreman.extras import require
from berreman.layers.stack import Stack
from berreman.media.spectrum import spectrum_of
from berreman.result.fields import Fields
from berreman.solver.problem import Problem

_COLUMNS = {None: [0, 1], "p": [0], "s": [1]}
_TOLERANCE, _LARGEST_RESIDUAL, _BRANCH_POINT = 1e-13, 1e-7, 1e-5
_RESTARTS, _ITERATIONS, _HALVINGS = 4, 60, 10
# Far out, any two dielectrics look alike and the mismatch fades without ever vanishing.
_RUNAWAY = 1e3


@dataclass(frozen=True)
class Mode:
    """A field that varies as exp(i (ω/c) ξ x), with no incoming wave.

    `residual` is how far the fields allowed from above and from below are from matching: the smallest
    singular value of their orthonormal bases. `is_bound` says that the field decays into both half-spaces.
    """

    xi: complex
    wavelength: float
    residual: float
    is_bound: bool
    _anchor: Anchor = field(repr=False, compare=False)
    _match: Match = field(repr=False, compare=False)
    _problem: Problem = field(repr=False, compare=False)

    @property
    def propagation_length(self) -> float:
        """The distance in metres over which the intensity falls by e."""
        return self.wavelength / (4 * np.pi * abs(self.xi.imag)) if self.xi.imag else np.inf

    def fields(self, z: Any) -> Fields:
        """The profile: `.E` and `.H` are (len(z), 3). Tangential E is 1 at the best-matched interface."""
        return Fields(self._problem, z, (1, 0), "numpy", self._match.probe)


@dataclass(frozen=True)
class Branch:
    """One mode over a spectrum. Where it was lost, `modes` holds None and the arrays NaN."""

    modes: tuple[Mode | None, ...]

    def _array(self, name: str) -> np.ndarray:
        return np.array([np.nan if mode is None else getattr(mode, name) for mode in self.modes])

    @property
    def xi(self) -> np.ndarray:
        return self._array("xi").astype(complex)

    @property
    def propagation_length(self) -> np.ndarray:
        return self._array("propagation_length")

    @property
    def residual(self) -> np.ndarray:
        return self._array("residual")

    @property
    def converged(self) -> np.ndarray:
        return np.array([mode is not None for mode in self.modes], bool)


def _secant(condition: ModeCondition, anchor: Anchor, start: complex) -> complex:
    newton = require("scipy.optimize", "The mode finder").newton
    slope, scale = condition.growth_rate(start), max(1.0, abs(start))
    second = start + 1e-6 * scale * (1 + 0.1j)
    level = condition.logarithm(anchor, second)

    def function(xi: complex) -> complex:
        if not abs(xi) < _RUNAWAY * max(1.0, abs(anchor.xi)):
            raise ConvergenceError("the search ran away")
        return complex(np.exp(condition.logarithm(anchor, xi) - level - slope * (xi - second)))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The result is judged by its residual, not by what the iteration says of itself.
        warnings.simplefilter("ignore", RuntimeWarning)
        return complex(
            newton(function, start, x1=second, tol=_TOLERANCE * scale, maxiter=_ITERATIONS, disp=False)
        )


def _is_zero(condition: ModeCondition, anchor: Anchor) -> bool:
    """Whether the mode condition is far smaller here than just beside here."""
    beside = anchor.xi + 1e-6 * max(1.0, abs(anchor.xi))
    return not condition.logarithm(anchor, anchor.xi).real > condition.logarithm(
        anchor, beside
    ).real - np.log(100)


def _converge(condition: ModeCondition, anchor: Anchor, guess: complex) -> Mode:
    xi, cause = guess, "the search did not settle"
    for _ in range(_RESTARTS):
        xi = _secant(condition, anchor, xi)
        if not np.isfinite(xi):
            break
        anchor = condition.outside(anchor, xi)[1]
        if condition.branch_distance(anchor) < _BRANCH_POINT:
            raise ConvergenceError(
                f"the search ended at ξ = {xi:.8g}, a light line (branch point), which is no mode"
            )
        match = condition.match(anchor)
        if match.residual < _LARGEST_RESIDUAL and _is_zero(condition, anchor):
            problem = condition.block.problem
            decays = all(pair[condition.columns].imag.min() > 0 for pair in anchor.roots)
            return Mode(xi, float(problem.wavelength), match.residual, decays, anchor, match, problem)
        cause = f"the search stopped at ξ = {xi:.8g} with the residual {match.residual:.1e}"
    raise ConvergenceError(cause)


def _condition(
    stack: Stack, name: str, value: Any, azimuth_deg: Any, polarisation: str | None
) -> ModeCondition:
    if polarisation is not None:
        require_choice("polarisation", polarisation, ("p", "s"))
    problem = Problem(stack, {name: value, "xi": 0, "azimuth_deg": azimuth_deg})
    if problem.shape:
        raise InputError(
            f"A mode is found at one point, but the arguments have shape {problem.shape}; use follow_mode "
            "for a spectrum."
        )
    if problem.survey.incoherent:
        raise InputError("A stack with an incoherent layer has no modes; make that layer the substrate.")
    return ModeCondition(problem, _COLUMNS[polarisation])


def find_mode(
    stack: Stack,
    xi_guess: complex,
    *,
    polarisation: str | None = None,
    azimuth_deg: float = 0,
    **spectrum: Any,
) -> Mode:
    """The mode near `xi_guess`, at one value of the spectrum (named as for `solve`), or a ConvergenceError.

    In a stack that does not mix them, `polarisation` ("p" or "s") keeps the search to one kind.
    """
    guess = complex_array("xi_guess", xi_guess)
    if guess.ndim:
        raise InputError(f"xi_guess has shape {guess.shape}; give one number.")
    condition = _condition(stack, *spectrum_of(spectrum), azimuth_deg, polarisation)
    try:
        return _converge(condition, condition.anchor_below(complex(guess)), complex(guess))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No mode was found from ξ = {guess:.8g}: {error}. Try a guess at a peak of Im r."
        ) from None


def follow_mode(
    stack: Stack,
    xi_guess: complex,
    *,
    polarisation: str | None = None,
    azimuth_deg: float = 0,
    **spectrum: Any,
) -> Branch:
    """A mode followed along a spectrum, from `xi_guess` at its first value. Steps are halved as needed."""
    name, given = spectrum_of(spectrum)
    points = np.atleast_1d(given)
    if points.ndim > 1 or not points.size:
        raise InputError(f"{name} has shape {points.shape}; give a list of one or more values.")
    mode = find_mode(stack, xi_guess, polarisation=polarisation, azimuth_deg=azimuth_deg, **{name: points[0]})
    modes: list[Mode | None] = [mode]
    here, slope = points[0], None

    def step(there: float) -> Mode | None:
        """The mode there, if it is close enough to the prediction to be the same one."""
        change = 0 if slope is None else slope * (there - here)
        try:
            found = _converge(
                _condition(stack, name, there, azimuth_deg, polarisation), mode._anchor, mode.xi + change
            )
        except ConvergenceError:
            return None
        return found if abs(found.xi - mode.xi - change) <= 0.2 * abs(change) + 1e-5 * abs(mode.xi) else None

    stride = 1e-7 * here
    for target in points[1:]:
        shortest = min(abs(target - here) / 2**_HALVINGS, 1e-9 * here)
        while here != target and stride >= shortest:
            there = target if abs(target - here) <= stride else here + np.copysign(stride, target - here)
            found, taken = step(there), abs(there - here)
            if found is None:
                stride = taken / 2
            else:
                stride = max(stride, taken * (2 if slope is not None else 1000))
                slope, mode, here = (found.xi - mode.xi) / (there - here), found, there
        if here != target:
            warn(
                f"The mode was lost near {name}={here:.8g}, at a cutoff or a crossing; it is NaN from "
                "there on.",
                AccuracyWarning,
            )
            break
        modes.append(mode)
    return Branch((*modes, *[None] * (len(points) - len(modes))))
