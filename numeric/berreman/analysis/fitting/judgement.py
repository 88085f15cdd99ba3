"""Whether a minimum of χ² explains the data, judged from its residuals alone, however it was found.

Each measured quantity is judged for itself, so that none can hide behind a larger one. If it states errors,
χ² must be about its number of points. If it does not, the misfit (model less data) must look like noise: what
neighbouring points have in common is systematic, and must be small beside the features of the data. Real
data always leave some systematic misfit, so a small one earns only a note.

A fit that passes is good. One that fails is poor if its misfit is small beside the features of the data, as
when a precise instrument sees a detail that the model lacks, and otherwise bad.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.curves import Curve, full_scale_of, scans_of
from berreman.analysis.fitting.descent import Minimum
from berreman.analysis.fitting.objective import Objective
from berreman.analysis.fitting.observables import is_complex, misfit
from berreman.analysis.fitting.report import DataSet, Quality, labels_of
from berreman.array_types import BoolArray, RealArray
from berreman.extras import require

# Evidence is counted in standard deviations. This much is proof, and this much is a reason to search on.
_PROOF = 4.75
_SUSPICION = 3.0
# The χ² for a degree of freedom past which a fit is bad. If the residuals are noise, the errors may just be
# stated too small, and more is allowed.
_BAD_IF_SYSTEMATIC = 2.0
_BAD_IF_NOISE = 9.0
# Without errors, a systematic misfit is bad if it passes both a share of the data's variation and a share of
# the quantity's full scale, for either of these pairs. The second catches the wrong fringe of a faint film.
_BAD_SHARES = ((0.07, 0.005), (0.6, 0.001))
# A systematic misfit is slight under this share of the data's variation, or under this of the full scale.
_SLIGHT_SHARES = (0.02, 0.005)
# A misfit of this share of the full scale is more than an instrument's noise.
_BEYOND_NOISE = 0.05
# With fewer points than this, a misfit that looks smooth is beyond noise from this share on.
_FEW_POINTS = 30
_SMOOTH_BEYOND_NOISE = 0.015
# A misfit under this share of the full scale is left by rounding or by the solver's tolerances.
_EXACT = 1e-6
# Another minimum fits as well if the data prefer the best by less than this many standard deviations.
AS_GOOD = 3.5


class Judgement(NamedTuple):
    """What the residuals say of a minimum.

    `curves` and `data_sets` have an entry for each quantity of each measurement. `misses` has a phrase for
    each one that the model fails to explain, and `notes` has sentences on lesser faults. `is_noise` means
    that nothing suggests a better minimum. Another minimum fits as well if its χ² is within `margin`.
    """

    quality: Quality
    curves: list[Curve]
    data_sets: list[DataSet]
    misses: list[str]
    notes: list[str]
    is_noise: bool
    margin: float


class _Pattern(NamedTuple):
    """How the misfit of one quantity runs from point to point.

    `correlation` is the share of its mean square that neighbours have in common, which is near 0 for noise.
    `evidence` says by how many standard deviations that is more than noise would give.
    """

    correlation: float
    evidence: float


class _Finding(NamedTuple):
    """On one quantity: the phrase that says how the model misses it, if it does, and the lesser signs.

    A miss `is_slight` if only the stated errors show it.
    """

    miss: str | None
    pattern: _Pattern
    is_suspect: bool
    is_slight: bool = False


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2))) if len(values) else 0.0


def _neighbours(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of all points that have a next one in their scan, and those of the next ones."""
    scans = [points for _, points in scans_of(curve.measured)[1]]
    return np.concatenate([one[:-1] for one in scans]), np.concatenate([one[1:] for one in scans])


def _pattern_of(curve: Curve, residuals: np.ndarray) -> _Pattern:
    """This is von Neumann's test: for noise, the steps between neighbours have twice the mean square."""
    here, following = _neighbours(curve)
    if len(here) < 2 or _rms(curve.misfit) <= _EXACT * _signal_scale(curve):
        return _Pattern(0.0, 0.0)
    correlation = 1 - (_rms(residuals[following] - residuals[here]) / _rms(residuals)) ** 2 / 2
    correlation = min(max(correlation, 0.0), 1 - 1e-12)
    # Where the noise is far larger at a few points, only those few count. Noise of one size gives 1 here.
    unevenness = max(1.0, np.mean(abs(residuals) ** 4) / _rms(residuals) ** 4 / 3)
    return _Pattern(correlation, math.atanh(correlation) * math.sqrt(len(here) / unevenness))


def _signal_scale(curve: Curve) -> float:
    """The full scale of the quantity, or less for a faint signal such as a Kerr rotation."""
    return min(full_scale_of(curve.name, curve.measured), 10 * float(abs(curve.measured.values).max()))


def _variation(curve: Curve) -> float:
    """The root mean square of the data about their mean, which for an angle that wraps is the nearest."""
    values = curve.measured.values
    centres = np.quantile(values.real, [0, 0.25, 0.5, 0.75, 1])
    return min(float(np.std(misfit(curve.name, values, centre))) for centre in centres)


def _variations(curves: Sequence[Curve]) -> list[float]:
    """That of each curve of one measurement. Mueller entries share theirs, as some are flat by symmetry."""
    own = np.array([_variation(curve) for curve in curves])
    is_mueller = np.array([curve.name[0] == "m" and curve.name[1:].isdecimal() for curve in curves])
    return np.where(is_mueller, np.maximum(own, _rms(own[is_mueller])), own).tolist()


def excess_of(chi_squared: float | RealArray, freedom: float | RealArray) -> RealArray:
    """By how many standard deviations χ² is too large for its degrees of freedom (Wilson and Hilferty)."""
    variance = 2 / (9 * np.asarray(freedom))
    return (np.cbrt(chi_squared / freedom) - 1 + variance) / np.sqrt(variance)


def is_past_errors(
    chi_squared: float | RealArray, freedom: float | RealArray, limit: float = _BAD_IF_NOISE
) -> BoolArray:
    """Whether χ² for a degree of freedom passes `limit`, and by more than chance can explain."""
    return (excess_of(chi_squared, freedom) > _PROOF) & (chi_squared > limit * freedom)


def _by_errors(curve: Curve, variation: float, weight: float, freedom: float) -> _Finding:
    """Judge a quantity that states its errors. A `weight` under 1 says that the user trusts it less."""
    residuals = weight * curve.misfit / curve.measured.errors
    chi_squared = float(np.sum(abs(residuals) ** 2))
    pattern = _pattern_of(curve, residuals)
    limit = _BAD_IF_SYSTEMATIC if pattern.evidence > _SUSPICION else _BAD_IF_NOISE
    if is_past_errors(chi_squared, freedom, limit):
        structure = _by_structure(curve, variation)
        of_variation, of_scale = _SLIGHT_SHARES
        is_small = _rms(curve.misfit) < max(of_variation * variation, of_scale * _signal_scale(curve))
        is_slight = structure.miss is None and (is_small or not structure.is_suspect)
        return _Finding(
            f"by {math.sqrt(chi_squared / freedom):.3g} times its errors", pattern, True, is_slight
        )
    is_suspect = max(pattern.evidence, float(excess_of(chi_squared, freedom))) > _SUSPICION
    return _Finding(None, pattern, is_suspect)


def _by_structure(curve: Curve, variation: float) -> _Finding:
    """Judge a quantity that states no errors."""
    pattern = _pattern_of(curve, curve.misfit)
    size = _rms(curve.misfit)
    scale = _signal_scale(curve)
    systematic = size * math.sqrt(pattern.correlation)
    is_large = any(systematic > max(own * variation, full * scale) for own, full in _BAD_SHARES)
    # Fringes that are too fine for the points look like noise. They show in a model that is as jagged as
    # the misfit, or in a misfit that no instrument's noise would reach.
    here, following = _neighbours(curve)
    model_steps = _rms(misfit(curve.name, curve.model[following], curve.model[here]))
    is_jagged = model_steps > size > _BAD_SHARES[1][1] * scale
    is_gross = size > _BEYOND_NOISE * full_scale_of(curve.name, curve.measured)
    miss = None
    if is_large and pattern.evidence > _PROOF:
        miss = f"by {size:.2g}, and systematically, where the data vary by {variation:.2g}"
    elif size > variation / 2 and (is_jagged or is_gross):
        miss = f"by {size:.2g}, where the data vary by {variation:.2g}"
    elif len(curve.model) < _FEW_POINTS and size > _BAD_SHARES[0][0] * variation:
        # So few points cannot prove a pattern, so a smaller sign of one must do, or the size alone.
        is_smooth = pattern.correlation > 0.5 and size > _SMOOTH_BEYOND_NOISE * full_scale_of(
            curve.name, curve.measured
        )
        if is_gross or is_smooth:
            miss = f"by {size:.2g}, where the data vary by {variation:.2g}"
    # Far more than noise, but with too few points to prove a pattern.
    is_wide = size > _BAD_SHARES[0][0] * variation + _BAD_SHARES[0][1] * scale
    return _Finding(miss, pattern, pattern.evidence > _SUSPICION or is_wide)


def misses_by_structure(curves: Sequence[Curve]) -> list[str]:
    """A phrase for each curve of one measurement whose misfit is no noise, whatever its errors may be."""
    findings = map(_by_structure, curves, _variations(curves))
    return [f"{curve.name} {one.miss}" for curve, one in zip(curves, findings, strict=True) if one.miss]


def _margin(objective: Objective, minimum: Minimum, correlation: float) -> float:
    """The rise of χ² that the data cannot tell from none, if neighbouring residuals have this correlation."""
    points = len(minimum.residuals)
    freedom = points - len(objective.free)
    variance = minimum.chi_squared / freedom if freedom > 0 else 0.0
    deviations = AS_GOOD
    if any(not np.isnan(one.errors).any() for own in objective.comparisons for one in own.channels.values()):
        weights = [one.weights.get(name, 1) for one in objective.comparisons for name in one.channels]
        variance = max(variance, min(np.square(weights)))
    elif freedom > 0:
        # The scatter of a few points is itself uncertain, which Student's distribution allows for.
        special = require("scipy.special", "A fit")
        deviations = special.stdtrit(freedom, special.ndtr(AS_GOOD))
    # Correlated residuals count as fewer independent ones.
    run_length = min((1 + correlation) / (1 - correlation), max(1, points / AS_GOOD**2))
    return deviations**2 * variance * run_length + objective.negligible(minimum.chi_squared)


def _notes(objective: Objective, minimum: Minimum, systematic: Sequence[str]) -> list[str]:
    """On a fit that is not bad: the signs that its errors are too small."""
    notes = []
    freedom = max(len(minimum.residuals) - len(objective.free), 1)
    if objective.has_errors and minimum.chi_squared > freedom + 5 * math.sqrt(2 * freedom):
        notes.append(
            "The model misses the data by more than their errors. The scatter would make all errors "
            f"{math.sqrt(minimum.chi_squared / freedom):.2g} times as large."
        )
    if systematic:
        notes.append(
            f"The residuals of {', '.join(systematic)} are small, but systematic and not noise. The errors "
            "assume noise, so the true ones are larger."
        )
    return notes


def _quality_of(findings: Sequence[_Finding]) -> Quality:
    missed = [finding for finding in findings if finding.miss]
    if not missed:
        return "good"
    return "poor" if all(finding.is_slight for finding in missed) else "bad"


def judge(objective: Objective, minimum: Minimum) -> Judgement:
    """Judge how well the samples at this minimum explain each measured quantity."""
    share_of_freedom = 1 - len(objective.free) / len(minimum.residuals)
    weights = [abs(one.weights.get(name, 1)) for one in objective.comparisons for name in one.channels]
    # Weights that are all small only scale χ².
    full_weight = min(1, max(weights))
    curves = []
    data_sets = []
    findings = []
    first = 0
    for number, (comparison, own) in enumerate(
        zip(objective.comparisons, objective.curves(minimum.vector), strict=True)
    ):
        for curve, variation in zip(own, _variations(own), strict=True):
            points = len(curve.model) * (2 if is_complex(curve.name) else 1)
            chi_squared = float(np.sum(minimum.residuals[first : first + points] ** 2))
            first += points
            has_errors = not np.isnan(curve.measured.errors).any()
            if has_errors:
                weight = min(1, abs(comparison.weights.get(curve.name, 1)) / full_weight)
                findings.append(_by_errors(curve, variation, weight, max(1, points * share_of_freedom)))
            else:
                findings.append(_by_structure(curve, variation))
            curves.append(curve)
            data_sets.append(DataSet(number, curve.name, points, chi_squared, _rms(curve.misfit), has_errors))
    labelled = list(zip(labels_of(data_sets), findings, strict=True))
    misses = [f"{label} {finding.miss}" for label, finding in labelled if finding.miss]
    systematic = [label for label, finding in labelled if finding.pattern.evidence > _PROOF]
    correlations = [one.pattern.correlation if one.pattern.evidence > _SUSPICION else 0 for one in findings]
    correlation = np.average(correlations, weights=[one.chi_squared + 1e-300 for one in data_sets])
    return Judgement(
        _quality_of(findings),
        curves,
        data_sets,
        misses,
        [] if misses else _notes(objective, minimum, systematic),
        not misses and not any(finding.is_suspect for finding in findings),
        _margin(objective, minimum, float(correlation)),
    )
