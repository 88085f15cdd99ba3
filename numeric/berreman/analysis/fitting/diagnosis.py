"""What a fit tells its user beyond the numbers: why it is bad, which data it ignores, what else would fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from berreman.analysis.fitting.curves import Curve, full_scale_of
from berreman.analysis.fitting.descent import Minimum, descend, on_bounds
from berreman.analysis.fitting.judgement import Judgement, judge
from berreman.analysis.fitting.measurement import Channel
from berreman.analysis.fitting.objective import Objective
from berreman.analysis.fitting.observables import FORMS_OF_PSI, is_complex, is_power
from berreman.analysis.fitting.orders import thickness_rates
from berreman.analysis.fitting.report import labels_of
from berreman.analysis.fitting.search import minima_within_bounds
from berreman.analysis.fitting.uncertainty import HIGH_CORRELATION, Uncertainty, leverages_of
from berreman.layers.stack import inventory_of
from berreman.result.result import Result

# A suspected cause is named as the likely one if undoing it lowers the squared misfit by this factor.
_CURES = 4.0
# It is named as a possible one from this factor on.
_HELPS = 1.3
# These change their sign with Δ: sin 2Ψ sin Δ, and the last row and column of the Mueller matrix.
_ODD_IN_DELTA = ("S", "Is", "m14", "m24", "m34", "m41", "m42", "m43")
# A factor between model and data is worth naming if it is this far from 1.
_OFF_SCALE = 0.02
# A data set has no say if it holds less than this share of what fixes the parameters.
_NO_SAY = 0.01
# A poor fit is near the data, so a few steps show whether another reading of them is nearer.
_EVALUATIONS_IF_POOR = 8
_ERRORS_PROBED = 3.0
_NOTICEABLE_PSI_DEG = 0.02
_MOST_MINIMA_NAMED = 4
# A descent that tries a suspected cause gets no more evaluations. One that cures the fit needs far fewer.
_TRIAL_EVALUATIONS = 60
_TRIAL_ROUNDS = 2
# With this many residuals for each parameter, data with the wrong sign do not fit by chance.
_SURPLUS_OF_DATA = 4


# Another reading of the channel of this name. It returns the channel itself if it does not apply.
_Change: TypeAlias = Callable[[str, Channel], Channel]


class Remarks(NamedTuple):
    """Sentences for the user. The report shows both kinds, and `warnings` are raised as such too."""

    warnings: list[str]
    notes: list[str]


def _with_negated_delta(name: str, channel: Channel) -> Channel:
    """The channel as an instrument with the other sign of Δ would give it; itself if that is the same."""
    if name == "rho":
        return replace(channel, values=channel.values.conj())
    if (name.startswith("delta") and not channel.folded) or name in _ODD_IN_DELTA:
        return replace(channel, values=-channel.values)
    return channel


def _with_folded_delta(name: str, channel: Channel) -> Channel:
    """The channel as read by an instrument that gives Δ only up to 180°; itself if it cannot be from one."""
    is_in_range = name.startswith("delta") and np.all(channel.values % 360 <= 180)
    return replace(channel, folded=True) if is_in_range and not channel.folded else channel


def _changed_by(change: _Change, curves: Sequence[Curve]) -> list[str]:
    """The names of the quantities that this change affects."""
    return [one.name for one in curves if change(one.name, one.measured) is not one.measured]


def _fitted_after(
    change: _Change, objective: Objective, best: Minimum, rounds: int, max_evaluations: int
) -> tuple[float, Judgement]:
    """χ² and the judgement of a fit with every channel changed, whose search has so many `rounds`."""
    comparisons = []
    for old in objective.comparisons:
        channels = {name: change(name, channel) for name, channel in old.channels.items()}
        comparisons.append(old.with_channels(channels))
    changed = objective.with_comparisons(comparisons)
    max_evaluations = min(max_evaluations, _TRIAL_EVALUATIONS)
    minima = [descend(changed, start, max_evaluations) for start in (objective.start, best.vector)]
    found = min(minima, key=lambda one: one.chi_squared)
    if rounds and judge(changed, found).misses:
        found = minima_within_bounds(changed, found, max_evaluations, rounds)[0]
    return found.chi_squared, judge(changed, found)


def is_misread(objective: Objective, best: Minimum, rounds: int) -> bool:
    """Whether so many `rounds` of the search explain the data if Δ has the other sign."""
    if len(best.residuals) < _SURPLUS_OF_DATA * len(best.vector):
        return False
    curves = [curve for own in objective.curves(best.vector) for curve in own]
    # A folded Δ is not tried: the right model fits that too if its Δ happens to stay under 180°.
    if not _changed_by(_with_negated_delta, curves):
        return False
    chi_squared, judgement = _fitted_after(_with_negated_delta, objective, best, rounds, _TRIAL_EVALUATIONS)
    return judgement.quality != "bad" and _CURES * chi_squared < best.chi_squared


def _chi_squared_after(
    change: _Change, objective: Objective, best: Minimum, rounds: int, max_evaluations: int
) -> float:
    """χ² with every channel changed. Beside a descent that was cut short, only a cure counts."""
    chi_squared, judgement = _fitted_after(change, objective, best, rounds, max_evaluations)
    return chi_squared if best.converged or judgement.quality != "bad" else np.inf


def _remedy_for_sign(signed: Sequence[str]) -> str:
    """What to do about the quantities `signed`, which change their sign with Δ."""
    others = [name for name in dict.fromkeys(signed) if not name.startswith("delta") and name != "rho"]
    if others:
        return f"Try the data with the other sign of {', '.join(others)}."
    return "Try negate_delta=True."


def _scale_factor(curve: Curve) -> float | None:
    """The factor by which a measured power is off the model, if that accounts for most of its misfit."""
    if full_scale_of(curve.name, curve.measured) != 1 or is_complex(curve.name) or not curve.model.any():
        return None
    factor = float(curve.model @ curve.measured.values / (curve.model @ curve.model))
    left = np.sum((factor * curve.model - curve.measured.values) ** 2)
    return factor if abs(factor - 1) > _OFF_SCALE and _CURES * left < np.sum(curve.misfit**2) else None


def _sentences_on_scale(judgement: Judgement) -> list[str]:
    sentences = []
    for label, curve in zip(labels_of(judgement.data_sets), judgement.curves, strict=True):
        factor = _scale_factor(curve)
        if factor is not None:
            remedy = "check its scale"
            if is_power(curve.name):
                remedy += ", or fit that with scale=Parameter(1)"
            sentences.append(f"The measured {label} is about {factor:.3g} times the model's; {remedy}.")
    return sentences


def _likely_causes(objective: Objective, best: Minimum, judgement: Judgement, search: bool) -> list[str]:
    """The causes that no test can rule out, the likeliest first."""
    is_thickness = thickness_rates(objective, best.vector) > 0
    is_searched = search & np.isfinite(objective.bounds[1] - objective.bounds[0])
    unsearched = [objective.free[at] for at in np.flatnonzero(is_thickness & ~is_searched).tolist()]
    fringe = "a wrong interference fringe or another false minimum (check the bounds and the start)"
    if unsearched:
        remedy = "two bounds" if search else "two bounds and search=True"
        fringe = f"a wrong interference fringe (give {', '.join(unsearched)} {remedy})"
    lack = "something that the model lacks, such as a layer, dispersion, a spread or a back reflection"
    if judgement.quality == "poor":
        return [lack, "errors that are stated too small", fringe]
    unit = "powers are fractions, angles are in degrees"
    if any(is_power(one.name) and not one.measured.arbitrary_unit for one in judgement.curves):
        unit += "; scale= and offset= fit an uncalibrated power"
    return [fringe, f"a wrong scale or unit of the data ({unit})", lack]


def warning_of_misfit(
    objective: Objective, best: Minimum, judgement: Judgement, search: bool, max_evaluations: int
) -> str:
    """Say how the model misses the data and what may be the cause. Causes that a test supports come first."""
    is_bad = judgement.quality == "bad"
    verdict = "bad fit, so its errors mean nothing" if is_bad else "poor fit, so its errors are too small"
    sentences = [f"This is a {verdict}: the model misses {'; '.join(judgement.misses)}."]
    signed = _changed_by(_with_negated_delta, judgement.curves)
    evaluations = max_evaluations if is_bad else min(max_evaluations, _EVALUATIONS_IF_POOR)
    negated, folded = (
        _chi_squared_after(change, objective, best, _TRIAL_ROUNDS if search and is_bad else 0, evaluations)
        if _changed_by(change, judgement.curves)
        else np.inf
        for change in (_with_negated_delta, _with_folded_delta)
    )
    if _CURES * folded < min(best.chi_squared, negated):
        return (
            f"{sentences[0]} The model fits far better if its Δ is folded into 0 to 180°, as an instrument "
            "with no compensator measures it. Try folded_delta=True."
        )
    hint = f"some instruments have the other sign. {_remedy_for_sign(signed)}"
    on_sign = []
    if _CURES * negated < best.chi_squared:
        return f"{sentences[0]} The model fits −Δ far better than Δ; {hint}"
    if _HELPS * negated < best.chi_squared:
        sentences.append(f"The model fits −Δ somewhat better than Δ; {hint}")
    elif signed and is_bad:
        on_sign = ["The other sign of Δ was tried, and did not cure it."]
    sentences += _sentences_on_scale(judgement)
    sentences.append(f"Likely causes are {'; '.join(_likely_causes(objective, best, judgement, search))}.")
    return " ".join(sentences + on_sign)


def remarks_on_bounds(objective: Objective, best: Minimum) -> Remarks:
    """Warnings and notes on the parameters that sit on a bound.

    Entries of an array that rest at 0, as a spline's heights do where a film is clear, share one note.
    Thicknesses do not count among those.
    """
    warnings = []
    resting: dict[str, int] = {}
    for side, sits_there in zip(("lower", "upper"), on_bounds(objective, best), strict=True):
        is_thickness = thickness_rates(objective, best.vector) > 0 if sits_there.any() else sits_there
        for at in np.flatnonzero(sits_there).tolist():
            name = objective.free[at]
            if (
                side == "lower"
                and name.endswith("]")
                and objective.bounds[0][at] == 0
                and not is_thickness[at]
            ):
                array = name.rpartition("[")[0]
                resting[array] = resting.get(array, 0) + 1
            else:
                warnings.append(f"{name} sits on its {side} bound, so its error means little.")
    notes = [
        f"{name} rests on its bound of 0 in {count} of its entries, whose errors mean little."
        for name, count in resting.items()
    ]
    return Remarks(warnings, notes)


def warnings_on_curvature(objective: Objective, best: Minimum, uncertainty: Uncertainty) -> list[str]:
    """A warning if the valley of χ² bends within the errors, which assume that it is straight.

    Each parameter that is highly correlated is moved by a few errors, and the others follow as the
    correlations say. What the Jacobian does not foresee there is turned into a shift of the parameters.
    """
    errors = uncertainty.errors
    if not np.all(np.isfinite(errors) & (errors > 0)):
        return []
    low, high = objective.bounds
    is_correlated = np.sum(abs(uncertainty.correlation) > HIGH_CORRELATION, axis=0) > 1
    is_bent = np.zeros(len(errors), bool)
    for direction in uncertainty.correlation[is_correlated] * errors:
        for step in (_ERRORS_PROBED * direction, -_ERRORS_PROBED * direction):
            room = np.where(step > 0, high - best.vector, best.vector - low) / abs(step)
            step = step * min(1, np.nanmin(room))
            unforeseen = objective.residuals(best.vector + step) - best.residuals - best.jacobian @ step
            if objective.rounding < np.sum(unforeseen**2) < np.inf:
                is_bent |= abs(np.linalg.lstsq(best.jacobian * errors, unforeseen, rcond=None)[0]) > 1
    if not is_bent.any():
        return []
    names = ", ".join(name for name, bent in zip(objective.free, is_bent, strict=True) if bent)
    return [
        f"The errors of {names} may be far too small: the model is not linear over them, as when a film is "
        "too thin to show both its index and its thickness. Fix one parameter, or add other measurements."
    ]


def notes_on_psi(objective: Objective, best: Minimum) -> list[str]:
    """A note if the fitted sample depolarises so much that the choice between the two kinds of Ψ matters."""
    for comparison, (result, _) in zip(objective.comparisons, objective.results(best.vector), strict=True):
        instrument = comparison.instrument
        has_psi = any(name in FORMS_OF_PSI and not one.polarised for name, one in comparison.channels.items())
        if not (has_psi and isinstance(result, Result)) or instrument.psi != "auto":
            continue
        if instrument.spread or inventory_of(result.stack).incoherent:
            gap = np.nanmax(abs(result.psi_deg - result.psi_polarised_deg))
            if gap > _NOTICEABLE_PSI_DEG:
                return [
                    f"The sample depolarises, so Ψ of the polarised light differs by up to {gap:.2g}° from "
                    'the Ψ that was fitted. If the instrument reports that one, give psi="polarised".'
                ]
    return []


def remarks_on_weights(
    objective: Objective, best: Minimum, judgement: Judgement, weights_given: bool
) -> Remarks:
    """Warnings and notes on data sets without errors, which count as if each of their errors were 1."""
    if weights_given or objective.has_errors:
        return Remarks([], [])
    leverage = leverages_of(best.jacobian)
    ends = np.cumsum([one.points for one in judgement.data_sets])
    shares = [part.sum() / (leverage.sum() or 1) for part in np.split(leverage, ends[:-1])]
    some_have_errors = any(np.isfinite(curve.measured.errors).any() for curve in judgement.curves)
    largest_scale = max(full_scale_of(curve.name, curve.measured) for curve in judgement.curves)
    remedy = "Give errors= to load_measurement or Measurement, or weights= to the fit."
    warnings = []
    notes = []
    for label, data_set, curve, share in zip(
        labels_of(judgement.data_sets), judgement.data_sets, judgement.curves, shares, strict=True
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
        elif share < _NO_SAY and full_scale_of(curve.name, curve.measured) == 1 < largest_scale:
            notes.append(sentence)
    return Remarks(warnings, notes)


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
