"""What a fit tells its user beyond the numbers: why it is bad, which data it ignores, what else would fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.curves import Curve, full_scale_of
from berreman.analysis.fitting.descent import Minimum, descend
from berreman.analysis.fitting.judgement import Judgement, judge
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import Objective
from berreman.analysis.fitting.observables import is_complex
from berreman.analysis.fitting.report import labels_of
from berreman.analysis.fitting.search import minima_within_bounds, thickness_rates

# A suspected cause is named as the likely one if undoing it lowers the squared misfit by this factor.
_CURES = 4.0
# A factor between model and data is worth naming if it is this far from 1.
_OFF_SCALE = 0.02
# A data set has no say if it holds less than this share of what fixes the parameters.
_NO_SAY = 0.01
_MOST_MINIMA_NAMED = 4


class Remarks(NamedTuple):
    """Sentences for the user. The report shows both kinds, and `warnings` are raised as such too."""

    warnings: list[str]
    notes: list[str]


def _has_sign_of_delta(name: str) -> bool:
    return name.startswith("delta") or name == "rho"


def _with_negated_delta(comparison: Comparison) -> Comparison:
    channels = dict(comparison.channels)
    for name in filter(_has_sign_of_delta, comparison.channels):
        values = channels[name].values
        channels[name] = replace(channels[name], values=values.conj() if name == "rho" else -values)
    data = Measurement.of(channels)
    return Comparison(comparison.model, data, list(channels), comparison.weights, comparison.options)


def _fits_negated_delta(objective: Objective, best: Minimum, search: bool, max_evaluations: int) -> bool:
    """Fit again with the other sign of Δ, and say whether that is far better."""
    negated = objective.with_comparisons([_with_negated_delta(one) for one in objective.comparisons])
    minima = [descend(negated, start, max_evaluations) for start in (objective.start, best.vector)]
    found = min(minima, key=lambda one: one.chi_squared)
    if search and judge(negated, found).misses:
        found = minima_within_bounds(negated, found, max_evaluations, rounds=2)[0]
    return _CURES * found.chi_squared < best.chi_squared


def _scale_factor(curve: Curve) -> float | None:
    """The factor by which a measured power is off the model, if that accounts for most of its misfit."""
    if full_scale_of(curve.name) != 1 or is_complex(curve.name) or not curve.model.any():
        return None
    factor = float(curve.model @ curve.measured.values / (curve.model @ curve.model))
    left = np.sum((factor * curve.model - curve.measured.values) ** 2)
    return factor if abs(factor - 1) > _OFF_SCALE and _CURES * left < np.sum(curve.misfit**2) else None


def warning_of_bad_fit(
    objective: Objective, best: Minimum, judgement: Judgement, search: bool, max_evaluations: int
) -> str:
    """Say how the model misses the data and what may be the cause. Causes that a test supports come first."""
    sentences = [
        f"This is a bad fit, so its errors mean nothing: the model misses {'; '.join(judgement.misses)}."
    ]
    if not best.converged:
        return sentences[0]
    has_delta = any(_has_sign_of_delta(curve.name) for curve in judgement.curves)
    if has_delta and _fits_negated_delta(objective, best, search, max_evaluations):
        sentences.append(
            "The model fits −Δ far better than Δ; some instruments have the other sign. Try "
            "negate_delta=True."
        )
        return " ".join(sentences)
    for label, curve in zip(labels_of(judgement.data_sets), judgement.curves, strict=True):
        factor = _scale_factor(curve)
        if factor is not None:
            sentences.append(
                f"The measured {label} is about {factor:.3g} times the model's; check its scale."
            )
    causes = []
    is_thickness = thickness_rates(objective, best.vector) > 0
    is_searched = search & np.isfinite(objective.bounds[1] - objective.bounds[0])
    unsearched = [
        name for name, left in zip(objective.free, is_thickness & ~is_searched, strict=True) if left
    ]
    if unsearched:
        remedy = "two bounds" if search else "two bounds and search=True"
        causes.append(f"a wrong interference fringe (give {', '.join(unsearched)} {remedy})")
    else:
        causes.append("a wrong interference fringe or another false minimum (check the bounds and the start)")
    causes.append("a wrong scale or unit of the data (powers are fractions, angles are in degrees)")
    causes.append("something that the model lacks, such as a layer, dispersion or a back reflection")
    if any(one.has_errors for one in judgement.data_sets):
        causes.append("errors that are stated too small")
    sentences.append(f"Likely causes are {'; '.join(causes)}.")
    if has_delta:
        sentences.append("The other sign of Δ was tried, and did not cure it.")
    return " ".join(sentences)


def remarks_on_weights(
    objective: Objective, best: Minimum, judgement: Judgement, weights_given: bool
) -> Remarks:
    """Warnings and notes on data sets without errors, which count as if each of their errors were 1."""
    if weights_given or objective.has_errors:
        return Remarks([], [])
    # The leverage of a residual is its share in fixing the parameters.
    lengths = np.linalg.norm(best.jacobian, axis=0)
    leverage = np.sum(np.linalg.qr(best.jacobian[:, lengths > 0] / lengths[lengths > 0])[0] ** 2, axis=1)
    ends = np.cumsum([one.points for one in judgement.data_sets])
    shares = [part.sum() / (leverage.sum() or 1) for part in np.split(leverage, ends[:-1])]
    some_have_errors = any(np.isfinite(curve.measured.errors).any() for curve in judgement.curves)
    largest_scale = max(full_scale_of(curve.name) for curve in judgement.curves)
    remedy = "Give errors= to load_measurement or Measurement, or weights= to the fit."
    warnings, notes = [], []
    for label, data_set, share in zip(
        labels_of(judgement.data_sets), judgement.data_sets, shares, strict=True
    ):
        if data_set.has_errors:
            continue
        effect = "is drowned by the other data" if share < _NO_SAY else "has an arbitrary weight"
        sentence = (
            f"{label} has points that state no errors, so each counts with an error of 1, and it {effect}: "
            f"its share in the result is {100 * share:.2g} %. {remedy}"
        )
        if some_have_errors:
            warnings.append(sentence)
        elif share < _NO_SAY and full_scale_of(data_set.name) == 1 < largest_scale:
            notes.append(sentence)
    return Remarks(warnings, notes)


def other_minima(minima: Sequence[Minimum], margin: float) -> list[Minimum]:
    """The `minima` that fit within `margin` of the first, but lie outside its errors and each other's."""
    best, *others = minima
    distinct = [best]
    for minimum in sorted(others, key=lambda one: one.chi_squared):
        # The errors cover a vector if the Jacobian puts it within the margin. Near one minimum the Jacobian
        # also foresees the rise of χ², which tells a descent that stopped early from another minimum.
        rises = [np.sum((one.jacobian @ (minimum.vector - one.vector)) ** 2) for one in distinct]
        if minimum.chi_squared <= best.chi_squared + margin and min(rises) > 2 * margin:
            distinct.append(minimum)
    return distinct[1:]


def remarks_on_other_minima(objective: Objective, best: Minimum, others: Sequence[Minimum]) -> Remarks:
    """Warnings and notes that name the other minima.

    A mirror image, such as the opposite tilt, has the same thicknesses and the same residuals although the
    data are more than enough. It earns only a note.
    """
    if not others:
        return Remarks([], [])
    named = []
    for other in others[:_MOST_MINIMA_NAMED]:
        values = objective.values(other.vector)
        listed = ", ".join(f"{name} = {values[name]:.6g}" for name in objective.free)
        named.append(f"{listed} (χ² = {other.chi_squared:.4g})")
    if len(others) > len(named):
        named.append("and more")
    sentence = (
        f"Other minima fit as well: {'; '.join(named)}. The errors do not cover them. Narrow the bounds, or "
        "add other measurements."
    )
    is_thickness = thickness_rates(objective, best.vector) > 0
    are_mirror_images = len(best.residuals) > len(best.vector) and all(
        np.allclose(other.vector[is_thickness], best.vector[is_thickness], rtol=1e-4)
        and np.sum((other.residuals - best.residuals) ** 2) <= objective.negligible(best.chi_squared)
        for other in others
    )
    return Remarks([], [sentence]) if are_mirror_images else Remarks([sentence], [])
