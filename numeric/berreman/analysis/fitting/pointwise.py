"""`fit_nk`: the complex refractive index n + ik at each wavelength for itself, with no dispersion model.

At each wavelength, χ² is the sum of the squared residuals: the model less the measurement, over its error.
This module chooses among the minima of χ², judges the chosen one, and says where another would do as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from berreman.analysis.derivatives.differentiating import checked_parameters
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.curves import Curve
from berreman.analysis.fitting.inputs import comparisons_of
from berreman.analysis.fitting.instrument_inputs import Setup
from berreman.analysis.fitting.judgement import AS_GOOD, is_past_errors, misses_by_structure
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import counter_of_solves, full_scale_of_residuals, quietly
from berreman.analysis.fitting.pointwise_search import SAME_INDEX, Solution, Spectrum, joined
from berreman.analysis.fitting.pointwise_smoothness import roughness, smoothest_spectra
from berreman.array_types import BoolArray, ComplexArray, Dispersive, RealArray
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.media.medium import Medium
from berreman.media.principal import isotropic
from berreman.media.tabulated import Tabulated
from berreman.solver.spread import Spread
from berreman.units import nm

# With just two measured numbers, χ² under this counts as an exact solution.
_SOLVED = 1e-8
# Misfits as shares of the quantities' full scale: what rounding leaves, the noise of a usual instrument, and
# the most that is slight. A misfit past the last is too large whatever the other wavelengths show.
_ROUNDING = 1e-8
_USUAL_NOISE = 3e-4
_SLIGHT = 0.005
_GROSS = 0.015
# A wavelength whose χ² is this many times that of the others has a fault of its own.
_OUTLIER = 100.0
# The start does not rule out an index within twice the distance of the nearest solution, plus this share of
# the start. One wavelength has no neighbours to expose a wrong choice, and gets more.
_SLACK_OF_START = 0.1
_SLACK_AT_ONE_WAVELENGTH = 0.4
# A start within this share of a spectrum speaks for it, and only a clearly smoother one raises a doubt.
# Otherwise the chosen spectrum must be clearly the smoothest. "Clearly" is by this factor in χ².
_CLOSE_START = 0.05
_CLEARLY_SMOOTHER = 3.0
# Interference orders differ in n. So the start also speaks against a spectrum whose k is greater by this.
_DARKER = 0.25
# A thin dielectric film has a smooth twin with n under 1. Against a dielectric start, that needs this factor.
_SMOOTHER_IF_METALLIC = 100.0
# A spectrum is another kind of material than the start, which then has no say, if it is more than
# this share away, and its k passes the second number plus the third times the k of the start.
_SAME_KIND = 0.15
_DARKEST_OF_A_KIND = 0.1
_DARKER_THAN_START = 5.0
# A spectrum whose n drifts against that of the start by this share may be the twin of a metal.
_DRIFT_OF_A_TWIN = 0.3
# A k under this is gain, which rules an index out if another will do.
_GAIN = -0.03
# A spectrum with a k under this, beyond its errors and at this share of the wavelengths, gives way to one
# without gain however far that is from the start. Less gain comes from small faults of the model.
_STRONG_GAIN = -0.1
_SHARE_WITH_GAIN = 0.25
# In the choice of a spectrum, gain at one wavelength and a jump of 1 in the index count as this much χ².
_COST_OF_GAIN = 5.0
_COST_OF_JUMPS = 50.0

_CAUSES = (
    "Likely causes are a wrong thickness; a start that is too far off; the other sign of Δ (try "
    "negate_delta=True); a wrong scale of the data; or something that the model lacks."
)


@dataclass(frozen=True, eq=False)
class OpticalConstants:
    """What `fit_nk` found: n and k at each measured wavelength.

    Attributes:
        wavelength [m; (points,)]: The wavelengths in vacuum.
        n, k [1; (points,)]: The real and the imaginary part of the index.
        n_error, k_error [1; (points,)]: Their standard errors, which are NaN where `converged` is false.
        chi_squared [1; (points,)]: χ², the sum of the squared residuals at each wavelength.
        converged [(points,)]: True where the index explains the data.
        other_index [1; (points,)]: Another n + ik that fits as well and that makes as smooth a spectrum, or
            that neither the start nor the other wavelengths rule out. It is NaN where there is none.
        medium [Medium]

    >>> import berreman as bm
    >>> bare = lambda n, k: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n + 1j * k))
    >>> data = bm.Measurement(energy_ev=2, angle_deg=70, psi_deg=10.572671, delta_deg=179.229814)
    >>> print(bm.fit_nk(bare, data, 3.5).medium.permittivity(energy_ev=2)[0, 0].round(2))
    (15.07+0.15j)
    """

    wavelength: RealArray
    n: RealArray
    k: RealArray
    n_error: RealArray
    k_error: RealArray
    chi_squared: RealArray
    converged: BoolArray
    # Constants that an earlier release stored have none.
    other_index: ComplexArray | None = None

    @property
    def medium(self) -> Medium:
        """The isotropic medium through the points that converged."""
        if not self.converged.any():
            raise InputError("n and k were found at no wavelength, so there is no medium; see the warning.")
        return isotropic(
            n=Tabulated(self.wavelength[self.converged], n=(self.n + 1j * self.k)[self.converged])
        )


class _Levels(NamedTuple):
    """What to compare χ² with at each wavelength.

    `full_scale` is the mean square of a residual for a model that is altogether wrong, and `variance` is
    that for the right one.
    """

    full_scale: RealArray
    variance: RealArray

    @property
    def margin(self) -> RealArray:
        """The rise of χ² that the data cannot tell from none."""
        return (AS_GOOD**2 + 2) * self.variance


def _levels(spectrum: Spectrum, chi_squared: RealArray) -> _Levels:
    """The levels for these least values of χ². Their median shows the noise, and ignores a few failures."""
    full_scale = spectrum.summed(full_scale_of_residuals(spectrum.comparison) ** 2) / (spectrum.freedom + 2)
    is_spare = spectrum.freedom > 0
    # The median of χ² is about 2/3 less than its degrees of freedom.
    scatter = chi_squared[is_spare] / (spectrum.freedom[is_spare] - 0.6)
    variance = np.full(len(full_scale), np.median(scatter) if is_spare.any() else 0.0)
    variance = np.minimum(variance, _SLIGHT**2 * full_scale)
    if spectrum.comparison.has_errors:
        return _Levels(full_scale, np.maximum(variance, 1))
    least = np.where(is_spare, _ROUNDING, _USUAL_NOISE)
    return _Levels(full_scale, np.maximum(variance, least**2 * full_scale))


def _cheapest_arrivals(index: ComplexArray, cost: RealArray) -> RealArray:
    """For each entry of `index`, the least cost of a path to it through one entry of each earlier column.

    This is Viterbi's algorithm. A path pays the `cost` of its entries, and for its jumps. A step to the
    nearest index of the next column is no jump, however long.
    """
    arrivals = np.zeros(index.shape)
    for column in range(1, index.shape[1]):
        steps = abs(index[:, column - 1, None] - index[:, column])
        jumps = 2 * steps - steps.min(axis=0) - steps.min(axis=1, keepdims=True)
        so_far = arrivals[:, column - 1] + cost[:, column - 1]
        arrivals[:, column] = np.min(so_far[:, None] + _COST_OF_JUMPS * jumps, axis=0)
    return arrivals


def _regrets(spectrum: Spectrum, found: Solution, levels: _Levels, passive: bool = False) -> RealArray:
    """For each minimum, how much worse than the best spectrum the best one through it is, in units of χ².

    A spectrum takes one row at each wavelength. It should fit, have no jumps and no gain, and lie near the
    start. A minimum that fits worse than another is ruled out. With just two measured numbers, so is one that
    lies far beyond another. With `passive`, so is one with gain, wherever another fits that has none.
    """
    start = spectrum.start
    excess = np.nan_to_num(found.chi_squared - found.chi_squared.min(axis=0))
    if passive:
        has_gain = found.nk.imag < _GAIN
        excess[has_gain & np.any(~has_gain & (excess <= levels.margin), axis=0)] = np.inf
    distance = abs(found.nk - start)
    nearest = np.where(excess <= levels.margin, distance, np.inf).min(axis=0)
    slack = (_SLACK_OF_START + _SLACK_AT_ONE_WAVELENGTH / len(start)) * abs(start)
    reach = np.where(spectrum.freedom > 0, np.inf, 2 * np.maximum(nearest, np.median(nearest)) + slack)
    cost = excess / levels.variance + _COST_OF_GAIN * (found.nk.imag < _GAIN) + distance / len(start)
    cost = np.where((excess <= levels.margin) & (distance <= reach), cost, np.inf)
    from_shorter = _cheapest_arrivals(found.nk, cost)
    from_longer = _cheapest_arrivals(found.nk[:, ::-1], cost[:, ::-1])[:, ::-1]
    total = from_shorter + cost + from_longer
    return total - total.min(axis=0)


def _best_spectrum(spectrum: Spectrum, found: Solution, levels: _Levels, passive: bool = False) -> Solution:
    """The spectrum of no regrets among the rows of minima that were `found`."""
    rows = _regrets(spectrum, found, levels, passive).argmin(axis=0)
    chosen = spectrum.polished(found.nk[rows, np.arange(len(rows))])
    return spectrum.improved_from_neighbours(chosen, levels.margin)


def _has_gain(spectrum: Spectrum, index: ComplexArray, levels: _Levels, limit: float = _GAIN) -> BoolArray:
    """Where k is under `limit` by more than noise explains, although the start has no gain."""
    is_under = (index.imag < limit) & (spectrum.start.imag >= 0) & (spectrum.freedom >= 0)
    if not is_under.any():
        return is_under
    normal = spectrum.linearised(index).normal
    rise = (index.imag - limit) ** 2 * abs(np.linalg.det(normal)) / normal[:, 0, 0]
    return is_under & (rise > levels.margin)


def _passive_twin(spectrum: Spectrum, chosen: Solution, found: Solution) -> Solution:
    """A spectrum without gain that fits as well, if the `chosen` one has strong gain; else that one itself.

    A thin metal has a twin with gain, which lies nearer to a dielectric start than the metal does.
    """
    levels = _levels(spectrum, chosen.chi_squared)
    if _has_gain(spectrum, chosen.nk, levels, _STRONG_GAIN).mean() < _SHARE_WITH_GAIN:
        return chosen
    twin = spectrum.polished(_best_spectrum(spectrum, found, levels, passive=True).nk)
    return chosen if _has_gain(spectrum, twin.nk, levels).any() else twin


def _solved(spectrum: Spectrum, search: bool) -> tuple[Solution, Solution]:
    """The chosen solution, and rows of all minima that were found."""
    first = spectrum.polished(spectrum.start)
    # Two exact solutions differ in χ² only by how far their descents went.
    exact = 1e-12 * spectrum.summed(full_scale_of_residuals(spectrum.comparison) ** 2)
    chosen = spectrum.improved_from_neighbours(first, exact)
    found = joined([first, chosen])
    if search:
        found = joined([found, spectrum.from_survey()])
        levels = _levels(spectrum, found.chi_squared.min(axis=0))
        chosen = _best_spectrum(spectrum, found, levels)
    return spectrum.polished(chosen.nk), found


def _smoother(
    spectrum: Spectrum, chosen: ComplexArray, others: ComplexArray, levels: _Levels
) -> ComplexArray:
    """The smoothest of the other spectra that cast doubt on the chosen one, or else that one itself."""
    distance = np.median(abs(chosen / spectrum.start - 1))
    is_start_close = distance < _CLOSE_START
    darkest = _DARKEST_OF_A_KIND + _DARKER_THAN_START * spectrum.start.imag
    start_has_a_say = distance < _SAME_KIND or not np.any(chosen.imag > darkest)
    # On a metal, the twin of another metal can be almost clear. Its n then drifts, or falls under 1.
    ratio = (chosen.real / np.maximum(spectrum.start.real, 1))[spectrum.freedom >= 0]
    is_odd = np.ptp(ratio) > _DRIFT_OF_A_TWIN * np.median(ratio) or chosen.real.min() < 1
    may_be_twin = is_odd and np.min(spectrum.start.real) > 1
    own = roughness(spectrum, chosen)
    margin = float(np.median(levels.margin))
    doubts = []
    for other in others:
        is_darker = np.median(other.imag - np.maximum(chosen.imag, spectrum.start.imag)) > _DARKER
        factor = 1 / _CLEARLY_SMOOTHER if is_start_close or is_darker else _CLEARLY_SMOOTHER
        if np.median(other.real) < 1 < np.median(spectrum.start.real):
            factor = 1 / _SMOOTHER_IF_METALLIC
        limit = factor * own - margin if start_has_a_say else _CLEARLY_SMOOTHER * own + margin
        if may_be_twin and np.median(other.imag - other.real) > 0 > np.median(chosen.imag - chosen.real):
            limit = np.inf
        if (rise := roughness(spectrum, other)) < limit:
            doubts.append((rise, other))
    return min(doubts, key=lambda doubt: doubt[0])[1] if doubts else chosen


def _rivals(spectrum: Spectrum, chosen: Solution, found: Solution, levels: _Levels) -> ComplexArray:
    """At each wavelength, the nearest other index that fits as well and is not ruled out; NaN if none.

    One that lies downhill from a neighbour's index is never ruled out: the spectrum jumps there. Nor is one
    that belongs to a spectrum as smooth, however far from the start; it takes the place of the nearest.
    """
    neighbours = spectrum.from_neighbours(chosen.nk)
    others = joined([neighbours, chosen, found])
    is_rival = _regrets(spectrum, others, levels) < AS_GOOD**2
    is_rival[: len(neighbours.nk)] = True
    has_gain = chosen.nk.imag < _GAIN
    is_rival = np.where(others.nk.imag > _GAIN, is_rival | has_gain, is_rival & has_gain)
    is_rival &= others.chi_squared <= chosen.chi_squared + levels.margin
    is_rival &= others.settled
    normal = spectrum.linearised(chosen.nk).normal

    def is_distinct(index: ComplexArray) -> BoolArray:
        # What the errors cover is no other solution.
        change = index - chosen.nk
        steps = np.stack([change.real, change.imag], axis=-1)
        is_far = np.einsum("rwi,wij,rwj->rw", steps, normal, steps) > levels.margin
        return is_far & (abs(change) > SAME_INDEX * abs(chosen.nk))

    is_rival &= is_distinct(others.nk)
    nearest = np.where(is_rival, abs(others.nk - chosen.nk), np.inf).argmin(axis=0)
    rivals = np.where(is_rival.any(axis=0), others.nk[nearest, np.arange(len(nearest))], np.nan)
    least_k = np.where(has_gain, -np.inf, _GAIN)
    smoothest = smoothest_spectra(spectrum, chosen, others, chosen.chi_squared + levels.margin, least_k)
    smoother = _smoother(spectrum, chosen.nk, smoothest[is_distinct(smoothest).any(axis=1)], levels)
    return np.where(is_distinct(smoother[None])[0], smoother, rivals)


def _is_found(spectrum: Spectrum, solution: Solution, levels: _Levels) -> BoolArray:
    """Where the solution explains the data. A misfit that is large must be within the noise."""
    chi_squared = solution.chi_squared
    freedom = np.maximum(spectrum.freedom, 1)
    share = np.sqrt(chi_squared / freedom / levels.full_scale)
    if spectrum.comparison.has_errors:
        is_missed = is_past_errors(chi_squared, freedom) & (share > _SLIGHT)
        is_missed |= is_past_errors(chi_squared / levels.variance, freedom, _OUTLIER)
    else:
        is_missed = is_past_errors(chi_squared / levels.variance, freedom, _OUTLIER) & (share > _USUAL_NOISE)
        # If most wavelengths fail, a fair fit at another is probably luck.
        is_missed |= share > (_GROSS if np.median(share) < _GROSS else _USUAL_NOISE)
    # With just two numbers, a minimum that is no solution is a failure.
    is_missed = np.where(spectrum.freedom > 0, is_missed, chi_squared >= _SOLVED)
    return solution.settled & (spectrum.freedom >= 0) & ~is_missed


def _variance_and_misses(
    spectrum: Spectrum, solution: Solution, is_found: BoolArray
) -> tuple[float, list[str]]:
    """From all wavelengths that were found together: a residual's variance, and phrases on what is missed."""
    comparison = spectrum.comparison
    chi_squared = solution.chi_squared[is_found].sum()
    freedom = spectrum.freedom[is_found].sum()
    if not freedom:
        return (1.0 if comparison.has_errors else np.nan), []
    scatter = float(chi_squared / freedom)
    if comparison.has_errors and is_past_errors(chi_squared, freedom):
        return scatter, [f"the data by {np.sqrt(scatter):.3g} times their errors"]
    result = comparison.solved(spectrum.arguments(solution.nk))
    curves = []
    for name, channel in comparison.channels.items():
        kept = np.isin(channel.wavelength, spectrum.wavelength[is_found])
        if kept.any():
            curves.append(Curve(name, channel.where(kept), comparison.predicted(result, name)[kept]))
    misses = misses_by_structure(curves)
    if comparison.has_errors:
        return (max(scatter, 1.0) if misses else 1.0), misses
    return scatter, misses


def _how_many(wavelength: RealArray, where: BoolArray) -> str:
    return f"{where.sum()} of {len(where)} wavelengths, first at {wavelength[where][0] / nm:.6g} nm"


def _warnings(
    spectrum: Spectrum, constants: OpticalConstants, misses: Sequence[str], has_gain: BoolArray
) -> list[str]:
    warnings = []
    is_short = spectrum.freedom < 0
    if is_short.any():
        warnings.append(
            f"Only one number was measured at {_how_many(spectrum.wavelength, is_short)}, so n and k are NaN "
            "there."
        )
    is_failed = ~constants.converged & ~is_short
    if is_failed.any():
        warnings.append(
            f"n and k were not found at {_how_many(spectrum.wavelength, is_failed)}: no index explains the "
            f"data there. See `converged`. {_CAUSES}"
        )
    if misses:
        warnings.append(
            f"The errors of n and k are too small: the model misses {'; '.join(misses)}. {_CAUSES}"
        )
    if has_gain.any():
        warnings.append(
            f"k is negative, which means gain, at {_how_many(spectrum.wavelength, has_gain)}; the least is "
            f"{constants.k[has_gain].min():.3g}. If the sample has gain, start from a negative k. {_CAUSES}"
        )
    if constants.other_index is not None and np.isfinite(constants.other_index).any():
        is_ambiguous = np.isfinite(constants.other_index)
        at = is_ambiguous.argmax()
        warnings.append(
            f"Another index fits as well at {_how_many(spectrum.wavelength, is_ambiguous)}: "
            f"{constants.other_index[at]:.4f} beside {complex(constants.n[at], constants.k[at]):.4f}. See "
            "`other_index`. Give a closer start, or add another angle of incidence."
        )
    return warnings


def fit_nk(
    model: StackModel,
    data: Measurement,
    start: Dispersive,
    *,
    quantities: str | Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    spread: Spread | None = None,
    psi: str = "auto",
    search: bool = True,
    backend: str = "auto",
    progress: bool = False,
) -> OpticalConstants:
    """n and k at each measured wavelength, for a sample whose thicknesses are known.

    Two measured numbers can have several exact solutions: those are chosen that lie near the start and make a
    spectrum with no jumps and no gain. An `AccuracyWarning` says where no index explains the data, and where
    another fits as well.

    Args:
        model [function]: `model(n, k)` returns the `Stack`, and must take arrays.
        data [Measurement]: What was measured, with two or more numbers at each wavelength.
        start [1; number or function]: A guess of n + ik, or a function of the wavelength in metres that gives
            one.
        quantities [list]: The names of the measured quantities to fit. None means
            `Measurement.default_quantities`.
        window [m; pair]: Two wavelengths. Only the points between them are fitted.
        spread [Spread]: The model is averaged over it. Its widths are fixed, and n and k hold over all of its
            band.
        psi [text]: Which Ψ was measured, as for `fit`: "polarised", "total" or "auto".
        search [flag]: Whether a wide range of n and k is surveyed for the best minimum.

    >>> import berreman as bm
    >>> def bare(n, k):
    ...     return bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n + 1j * k))
    >>> data = bm.Measurement(wavelength=633 * bm.nm, angle_deg=70, psi_deg=10.572671, delta_deg=179.229814)
    >>> found = fit_nk(bare, data, 3.5)
    >>> print(found.n.round(3), found.k.round(3))
    [3.882] [0.019]
    """
    setup = Setup(spread=spread, psi=psi)
    (comparison,), widths = comparisons_of(model, [data], quantities, None, window, backend, setup)
    if widths:
        raise InputError(f"fit_nk fits only n and k; give the spread's {', '.join(widths)} as a number.")
    checked_parameters(model, {"n": 1, "k": 0})
    with counter_of_solves(progress) as on_solve, quietly():
        spectrum = Spectrum(comparison, start, on_solve)
        if spectrum.freedom.max() < 0:
            raise InputError("At each wavelength only one number was measured, but n and k are two.")
        nearest, found = _solved(spectrum, bool(search))
        solution = _passive_twin(spectrum, nearest, found) if search else nearest
        levels = _levels(spectrum, solution.chi_squared)
        is_found = _is_found(spectrum, solution, levels)
        rivals = _rivals(spectrum, solution, found, levels)
        # A wrong thickness can give the right branch gain, so the user must hear of what was given up.
        is_given_up = abs(nearest.nk - solution.nk) > SAME_INDEX * abs(solution.nk)
        rivals = np.where(np.isnan(rivals) & is_given_up, nearest.nk, rivals)
        has_gain = is_found & _has_gain(spectrum, solution.nk, levels)
        variance, misses = _variance_and_misses(spectrum, solution, is_found)
        # The diagonal of the inverse of a 2×2 matrix is its own, reversed, over its determinant.
        normal = spectrum.linearised(solution.nk).normal
        factor = np.where(is_found, variance / abs(np.linalg.det(normal)), np.nan)
        is_short = spectrum.freedom < 0
        constants = OpticalConstants(
            wavelength=spectrum.wavelength,
            n=np.where(is_short, np.nan, solution.nk.real),
            k=np.where(is_short, np.nan, solution.nk.imag),
            n_error=np.sqrt(factor * normal[:, 1, 1]),
            k_error=np.sqrt(factor * normal[:, 0, 0]),
            chi_squared=np.where(is_short, np.nan, solution.chi_squared),
            converged=is_found,
            other_index=np.where(is_found, rivals, np.nan),
        )
    for message in _warnings(spectrum, constants, misses, has_gain):
        warn(message, AccuracyWarning)
    return constants
