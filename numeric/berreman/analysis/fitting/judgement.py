"""Whether a minimum of χ² explains the data, judged from its residuals alone, however it was found.

Each measured quantity is judged for itself, so that none can hide behind a larger one. If it states errors,
χ² must be about its number of points. With or without errors, the misfit (model less data) must look like
noise: fringes in it, and what neighbouring points have in common, are systematic, and must be small beside
the features of the data. Real data always leave some systematic misfit, so a small one earns only a note.

A fit that passes is good. One that fails is poor if its misfit is small beside the features of the data, as
when a precise instrument sees a detail that the model lacks, or if the stated errors cover it. Otherwise it
is bad.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.curves import Curve, full_scale_of, scans_of
from berreman.analysis.fitting.descent import Minimum
from berreman.analysis.fitting.fringes import fringes_in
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
# A systematic misfit is large if it passes both a share of the data's variation and a share of
# the quantity's full scale, for either of these pairs. The second catches the wrong fringe of a faint film.
_BAD_SHARES = ((0.07, 0.005), (0.6, 0.001))
# A systematic misfit is slight under this share of the data's variation, or under this of the full scale.
_SLIGHT_SHARES = (0.02, 0.005)
# A misfit of this share of the full scale is more than an instrument's noise.
_BEYOND_NOISE = 0.05
# With fewer points than this, a misfit that looks smooth is beyond noise from this share on.
_FEW_POINTS = 30
_SMOOTH_BEYOND_NOISE = 0.015
# A misfit past this share of the data's variation leaves that unexplained.
_UNEXPLAINED = 0.8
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
    `share` is the share that is systematic, which also counts fringes of a few points. `evidence` says by how
    many standard deviations that is more than noise would give.
    """

    correlation: float
    share: float
    evidence: float


class _Finding(NamedTuple):
    """On one quantity: the phrase that says how the model misses it, if it does, and the lesser signs.

    A miss `is_slight` if only the stated errors show it, or if they cover it.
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


def _pattern_of(curve: Curve, residuals: np.ndarray, is_wide: bool) -> _Pattern:
    """This is von Neumann's test: for noise, the steps between neighbours have twice the mean square.

    Fringes cost more to find, and are sought only if the misfit `is_wide` enough for them to matter.
    """
    here, following = _neighbours(curve)
    if len(here) < 2 or _rms(curve.misfit) <= _EXACT * _signal_scale(curve):
        return _Pattern(0.0, 0.0, 0.0)
    correlation = 1 - (_rms(residuals[following] - residuals[here]) / _rms(residuals)) ** 2 / 2
    correlation = min(max(correlation, 0.0), 1 - 1e-12)
    # Where the noise is far larger at a few points, only those few count. Noise of one size gives 1 here.
    unevenness = max(1.0, np.mean(abs(residuals) ** 4) / _rms(residuals) ** 4 / 3)
    evidence = math.atanh(correlation) * math.sqrt(len(here) / unevenness)
    if is_wide and (fringes := fringes_in(curve, residuals)).evidence > _SUSPICION:
        return _Pattern(correlation, max(correlation, fringes.share), max(evidence, fringes.evidence))
    return _Pattern(correlation, correlation, evidence)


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


def _is_large(curve: Curve, size: float, variation: float) -> bool:
    """Whether a systematic misfit of this size would be large beside the features of the data."""
    return any(size > max(own * variation, full * _signal_scale(curve)) for own, full in _BAD_SHARES)


def _systematic_miss(curve: Curve, size: float, pattern: _Pattern, variation: float) -> str | None:
    """The phrase for a misfit of this size whose pattern is proven and large; None for any other."""
    if pattern.evidence > _PROOF and _is_large(curve, size * math.sqrt(pattern.share), variation):
        return f"by {size:.2g}, and systematically, where the data vary by {variation:.2g}"
    return None


def _by_errors(curve: Curve, variation: float, weight: float, freedom: float) -> _Finding:
    """Judge a quantity that states its errors. A `weight` under 1 says that the user trusts it less."""
    residuals = weight * curve.misfit / curve.measured.errors
    chi_squared = float(np.sum(abs(residuals) ** 2))
    # The misfit in the quantity's unit, in which points with large errors count little.
    size = _rms(residuals) / _rms(1 / curve.measured.errors)
    is_wide = chi_squared > _BAD_IF_SYSTEMATIC * freedom or _is_large(curve, size, variation)
    pattern = _pattern_of(curve, residuals, is_wide)
    limit = _BAD_IF_SYSTEMATIC if pattern.evidence > _SUSPICION else _BAD_IF_NOISE
    if is_past_errors(chi_squared, freedom, limit):
        structure = _by_structure(curve, variation)
        of_variation, of_scale = _SLIGHT_SHARES
        is_small = _rms(curve.misfit) < max(of_variation * variation, of_scale * _signal_scale(curve))
        is_slight = structure.miss is None and (is_small or not structure.is_suspect)
        return _Finding(
            f"by {math.sqrt(chi_squared / freedom):.3g} times its errors", pattern, True, is_slight
        )
    excess = float(excess_of(chi_squared, freedom))
    # Large errors can cover a wrong fringe at each point, but its pattern shows in all of them together.
    miss = _systematic_miss(curve, size, pattern, variation)
    return _Finding(miss, pattern, max(pattern.evidence, excess) > _SUSPICION, excess < _SUSPICION)


def _loses_to_a_constant(curve: Curve, size: float, variation: float) -> bool:
    """Whether the mean of the data fits them better than the model does, by more than noise explains."""
    if size <= variation or not _is_large(curve, math.sqrt(size**2 - variation**2), variation):
        return False
    freedom = len(curve.model) - 2
    return freedom > 0 and (variation / size) ** freedom < math.exp(-(_PROOF**2) / 2)


def _by_structure(curve: Curve, variation: float) -> _Finding:
    """Judge a quantity that states no errors."""
    size = _rms(curve.misfit)
    scale = _signal_scale(curve)
    pattern = _pattern_of(curve, curve.misfit, _is_large(curve, size, variation))
    if miss := _systematic_miss(curve, size, pattern, variation):
        return _Finding(miss, pattern, True)
    # Fringes that are far too fine for the points look like noise. They show in a model that is as jagged as
    # the misfit, in a misfit that no instrument's noise would reach, or in a constant that fits better.
    here, following = _neighbours(curve)
    model_steps = _rms(misfit(curve.name, curve.model[following], curve.model[here]))
    is_jagged = model_steps > size > _BAD_SHARES[1][1] * scale
    is_gross = size > _BEYOND_NOISE * full_scale_of(curve.name, curve.measured)
    if size > variation / 2 and (is_jagged or is_gross or _loses_to_a_constant(curve, size, variation)):
        miss = f"by {size:.2g}, where the data vary by {variation:.2g} (if that is noise, state it as errors)"
    elif len(curve.model) < _FEW_POINTS and size > _BAD_SHARES[0][0] * variation:
        # So few points cannot prove a pattern, so a smaller sign of one must do, or the size alone.
        is_smooth = pattern.correlation > 0.5 and size > _SMOOTH_BEYOND_NOISE * full_scale_of(
            curve.name, curve.measured
        )
        is_unexplained = size > variation / 2 and _is_large(curve, size * math.sqrt(pattern.share), variation)
        if is_gross or is_smooth or (is_unexplained and pattern.evidence > _SUSPICION):
            miss = f"by {size:.2g}, where the data vary by {variation:.2g}"
    # Far more than noise, but with too few points to prove a pattern.
    is_wide = size > _BAD_SHARES[0][0] * variation + _BAD_SHARES[0][1] * scale
    return _Finding(miss, pattern, pattern.evidence > _SUSPICION or is_wide)


def misses_by_structure(curves: Sequence[Curve]) -> list[str]:
    """A phrase for each curve of one measurement whose misfit is no noise."""
    findings = [
        _by_structure(curve, variation)
        if np.isnan(curve.measured.errors).any()
        else _by_errors(curve, variation, 1, len(curve.model) * (2 if is_complex(curve.name) else 1))
        for curve, variation in zip(curves, _variations(curves), strict=True)
    ]
    return [f"{curve.name} {one.miss}" for curve, one in zip(curves, findings, strict=True) if one.miss]


def _margin(objective: Objective, minimum: Minimum, correlation: float) -> float:
    """The rise of χ² that the data cannot tell from none, if neighbouring residuals have this correlation."""
    points = len(minimum.residuals)
    freedom = points - len(objective.free)
    variance = minimum.chi_squared / freedom if freedom > 0 else 0.0
    deviations = AS_GOOD
    if any(not np.isnan(one.errors).any() for own in objective.comparisons for one in own.channels.values()):
        variance = max(variance, weights_of(objective).min() ** 2)
    elif freedom > 0:
        # The scatter of a few points is itself uncertain, which Student's distribution allows for.
        special = require("scipy.special", "A fit")
        deviations = special.stdtrit(freedom, special.ndtr(AS_GOOD))
    # Correlated residuals count as fewer independent ones.
    run_length = min((1 + correlation) / (1 - correlation), max(1, points / AS_GOOD**2))
    return deviations**2 * variance * run_length + objective.negligible(minimum.chi_squared)


def weights_of(objective: Objective) -> RealArray:
    """The size of the weight of each quantity of each measurement."""
    return np.abs([one.weights.get(name, 1.0) for one in objective.comparisons for name in one.channels])


def _notes(
    objective: Objective, data_sets: Sequence[DataSet], systematic: Sequence[str], is_featureless: bool
) -> list[str]:
    """On a fit that is not bad: the signs that its errors are too small."""
    notes = []
    freedom = max(sum(one.points for one in data_sets) - len(objective.free), 1)
    # A weight over 1 raises χ², but makes the data no more precise.
    chi_squared = np.sum([one.chi_squared for one in data_sets] / np.maximum(weights_of(objective), 1) ** 2)
    if objective.has_errors and chi_squared > freedom + 5 * math.sqrt(2 * freedom):
        notes.append(
            "The model misses the data by more than their errors. The scatter would make all errors "
            f"{math.sqrt(chi_squared / freedom):.2g} times as large."
        )
    if systematic:
        notes.append(
            f"The residuals of {', '.join(systematic)} are small, but systematic and not noise. The errors "
            "assume noise, so the true ones are larger."
        )
    if is_featureless:
        notes.append(
            "The model explains the level of the data, but almost none of their variation. That may be "
            "noise, or fringes that are too fine for the points; errors= would tell."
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
    # Weights that are all small only scale χ².
    full_weight = min(1, weights_of(objective).max())
    curves = []
    data_sets = []
    findings = []
    is_featureless = True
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
            size = _rms(curve.misfit)
            is_featureless &= (
                not has_errors and size > _UNEXPLAINED * variation and _is_large(curve, size, variation)
            )
            curves.append(curve)
            data_sets.append(DataSet(number, curve.name, points, chi_squared, size, has_errors))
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
        [] if misses else _notes(objective, data_sets, systematic, is_featureless),
        not misses and not any(finding.is_suspect for finding in findings),
        _margin(objective, minimum, float(correlation)),
    )
