"""The group-delay dispersion: the slope in the angular frequency ω of the group delay, which is exact itself.

Differences of the delay are taken over ever smaller steps, and each point keeps its steadiest value.
"""

from collections.abc import Callable

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import AccuracyWarning, InputError
from berreman.media.medium import values_of
from berreman.media.straight import has_table
from berreman.propagation.problem import Problem
from berreman.units import SPEED_OF_LIGHT

# The first step as a share of ω, the factor from one step to the next, and how many there may be.
_FIRST_STEP = 2.0**-15
_SHRINKING = 4
_STEPS = 10
# An error under the first share of the value ends the search, and one over the second draws a warning.
_SETTLED = 1e-8
_DOUBTFUL = 1e-5


def warn_of_listed_dispersion(problem: Problem) -> None:
    """Warn if a medium has an array that runs along the spectrum, since each entry counts as a constant."""
    for medium, place in problem.inventory.media.items():
        for value in values_of(medium):
            shape = () if value.function else value.shape
            lengths = zip(shape[::-1], problem.spectrum.shape[::-1], strict=False)
            if any(own == swept > 1 for own, swept in lengths):
                problem.warn_once(
                    "array in a delay",
                    f"In {place}, {value.name} is an array with an entry for each wavelength. Each is taken "
                    "as constant, so the delay lacks the material's own dispersion. Give a model, such as "
                    "Sellmeier, or a function of wavelength.",
                    AccuracyWarning,
                )


def delay_dispersion(
    problem: Problem, delay: RealArray, delay_at: Callable[[RealArray], RealArray]
) -> RealArray:
    """The slope in ω of the group `delay` of a problem, in s². `delay_at` gives it at other wavelengths."""
    omega = np.broadcast_to(2 * np.pi * SPEED_OF_LIGHT / problem.wavelength, problem.shape)
    omega = omega.reshape(omega.shape + (1,) * (delay.ndim - omega.ndim))
    if has_table(problem.inventory.varying, problem.wavelength):
        problem.warn_once(
            "table in a dispersion",
            "A table of optical constants is straight between its rows, so the group-delay dispersion lacks "
            "that of the material itself. Use a formula, such as Sellmeier.",
            AccuracyWarning,
        )

    def difference(share: float) -> RealArray:
        try:
            higher, lower = (delay_at(problem.wavelength / (1 + sign * share)) for sign in (1, -1))
        except InputError as error:
            raise InputError(f"The dispersion needs light just beside each point, too. {error}") from None
        return np.asarray((higher - lower) / (2 * share * omega))

    coarse = difference(_FIRST_STEP)
    best = previous = np.full(delay.shape, np.nan)
    error = np.where(np.isnan(delay), 0, np.inf)
    for number in range(1, _STEPS):
        fine = difference(_FIRST_STEP / _SHRINKING**number)
        # Richardson's extrapolation takes out the error that goes as the square of the step.
        estimate = fine + (fine - coarse) / (_SHRINKING**2 - 1)
        # A dispersion of 0 has no size of its own, but the phase and its delay have.
        size = abs(estimate) + (abs(delay) + 1 / omega) / omega
        change = abs(estimate - previous) / size
        best = np.where(change < error, previous, best)
        error = np.fmin(change, error)
        if np.all(error < _SETTLED):
            break
        coarse = fine
        previous = estimate
    if np.any(error > _DOUBTFUL):
        problem.warn_once(
            "dispersion",
            f"The group-delay dispersion may be off by {error.max():.0e} of itself. A point lies on a kink "
            "of the phase, or on a very narrow resonance; move it.",
            AccuracyWarning,
        )
    return best
