"""`fit`: the parameters of a model that make χ², the sum of the squared residuals, least.

It descends from the start, searches between the bounds for other minima, and judges the best one.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting import diagnosis
from berreman.analysis.fitting.approach import choose_units
from berreman.analysis.fitting.descent import Minimum, descend, warnings_of_descent
from berreman.analysis.fitting.inputs import (
    Weights,
    comparisons_of,
    parameters_of,
    require_one_sample,
    with_single_numbers,
)
from berreman.analysis.fitting.instrument import ANGLE_OFFSET
from berreman.analysis.fitting.instrument_inputs import Adjustment, Setup
from berreman.analysis.fitting.judgement import Judgement, judge, weights_of
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import Objective, counter_of_solves, quietly
from berreman.analysis.fitting.parameters import Parameter, put_together, taken_apart
from berreman.analysis.fitting.report import ByParameter, DataSet, Fit, OtherMinimum
from berreman.analysis.fitting.residual_function import ResidualFunction
from berreman.analysis.fitting.search import other_minima, searched_minima
from berreman.analysis.fitting.uncertainty import Uncertainty, leverages_of, uncertainty_of
from berreman.array_types import RealArray
from berreman.checks import Shape
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.layers.element import whole_number
from berreman.solver.spread import Spread


def _check_start(objective: Objective) -> None:
    with quietly():
        stacks = objective.stacks(objective.start)
    for comparison, stack in zip(objective.comparisons, stacks, strict=True):
        require_one_sample(comparison, stack)
    with quietly():
        residuals = objective.residuals_of(objective.results(objective.start))
    if not np.isfinite(residuals).all():
        raise InputError(
            "At the starting values the model gives NaN for some fitted points; start elsewhere, or "
            "fit other quantities."
        )


def _values(objective: Objective, minimum: Minimum, shapes: Mapping[str, Shape]) -> ByParameter:
    entries = {name: float(value) for name, value in objective.values(minimum.vector).items()}
    return put_together(entries, shapes)


def _errors_by_name(objective: Objective, errors: RealArray, shapes: Mapping[str, Shape]) -> ByParameter:
    """From the errors of the vector's entries, those of all parameters in their own units."""
    free = dict(zip(objective.free, (errors * objective.scale).tolist(), strict=True))
    return put_together(dict.fromkeys(objective.parameters, 0.0) | free, shapes)


def _scatters(minimum: Minimum, data_sets: Sequence[DataSet]) -> RealArray:
    """The standard deviation of each data set's residuals. One with no freedom left gets that of them all."""
    points = np.array([one.points for one in data_sets])
    freedom = points - np.add.reduceat(leverages_of(minimum.jacobian), np.cumsum(points) - points)
    borrowed = np.maximum(1 - freedom, 0)
    pooled = minimum.chi_squared / max(freedom.sum(), 1)
    return np.sqrt(([one.chi_squared for one in data_sets] + borrowed * pooled) / (freedom + borrowed))


def _uncertainty(objective: Objective, minimum: Minimum, judgement: Judgement) -> Uncertainty:
    """The errors of the vector's entries: from those of the data if they hold, and else from the scatter."""
    data_sets = judgement.data_sets
    has_errors = np.array([one.has_errors for one in data_sets])
    weights = weights_of(objective)
    # A weight over 1 enlarges the noise of a residual with it. One under 1 says that the errors are larger.
    stated = np.where(has_errors, np.maximum(weights, 1), 0)
    freedom = len(minimum.residuals) - len(minimum.vector)
    if judgement.quality == "good" and has_errors.any():
        noise = np.where(has_errors, stated, _scatters(minimum, data_sets))
    elif freedom <= 0 or not minimum.chi_squared:
        found = uncertainty_of(minimum.jacobian, objective.free)
        factor = 0.0 if freedom > 0 else np.nan
        return found._replace(errors=np.where(np.isinf(found.errors) & (freedom > 0), np.inf, factor))
    elif np.ptp(weights):
        noise = np.maximum(stated, _scatters(minimum, data_sets))
    else:
        noise = np.maximum(stated, math.sqrt(minimum.chi_squared / freedom))
    points = [one.points for one in data_sets]
    return uncertainty_of(minimum.jacobian, objective.free, np.repeat(noise, points))


def _notes_on_inputs(objective: Objective) -> list[str]:
    notes = []
    if not objective.has_errors:
        some = any(
            np.isfinite(one.errors).any() for own in objective.comparisons for one in own.channels.values()
        )
        if some:
            notes.append("Some data state no errors, so their scatter stands in for those.")
        else:
            notes.append("The data state no errors, so those of the parameters come from the scatter.")
    differenced = dict.fromkeys(name for one in objective.comparisons for name in one.differenced)
    if differenced:
        notes.append(
            "A function of the model takes only plain numbers, so it was differenced in "
            f"{', '.join(differenced)}."
        )
    return notes + [note for one in objective.comparisons for note in one.left_out]


def fit(
    model: StackModel | Sequence[StackModel],
    data: Measurement | Sequence[Measurement],
    parameters: Mapping[str, ArrayLike | Parameter],
    *,
    quantities: str | Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    weights: Weights | Sequence[Weights] = None,
    angle_offset_deg: Adjustment = None,
    spread: Spread | Sequence[Spread | None] | None = None,
    scale: Adjustment | Sequence[Adjustment] = None,
    offset: Adjustment | Sequence[Adjustment] = None,
    psi: str | Sequence[str] = "auto",
    pump: ArrayLike | Sequence[ArrayLike | None] | None = None,
    search: bool = True,
    max_evaluations: int = 500,
    backend: str = "auto",
    progress: bool = False,
) -> Fit:
    """The parameters of a model that best explain measured data, by least squares.

    The minimum is judged by its residuals. A poor or bad fit gives an `AccuracyWarning` that names the likely
    causes, and other minima that fit as well give one too. It needs SciPy.

    `spread`, `scale`, `offset`, `psi` and `pump` describe the instrument. Each holds for all measurements, or
    is a list with an entry for each.

    Args:
        model [function, or a list]: It takes the parameters that it names, and returns a `Stack`. Several
            measurements share one model, or have one each.
        data [Measurement, or a list]: What was measured.
        parameters [each its own; dict]: For each name, a starting value or a `Parameter`. A value may be an
            array, whose entries are all fitted.
        quantities [list]: The names of the measured quantities to fit. None means
            `Measurement.default_quantities`.
        window [m; pair]: Two wavelengths. Only the points between them are fitted.
        weights [1; dict, or a list]: Factors on the residuals: a mapping from quantities, or a list with a
            number or a mapping for each measurement.
        angle_offset_deg [degrees; number or Parameter]: It is added to every angle of incidence, and is
            fitted if it is a `Parameter`.
        spread [Spread]: The model is averaged over it. A width that is a `Parameter` is fitted.
        scale [1; number or Parameter]: A measured power is `scale` × model + `offset`. A `Parameter` is
            fitted for each measurement by itself. If it has several values, they are those of a polynomial at
            evenly spaced wavelengths, from the shortest to the longest.
        offset [as the data; number or Parameter]: The background in a measured power, given as `scale` is.
        psi [text]: With "polarised", a measured Ψ is compared with `psi_polarised_deg`, and with "total" with
            `psi_deg`. "auto" goes by the data's file.
        pump [V/m; (2,)]: The (p, s) field of a beam whose second harmonic was measured.
        search [flag]: Whether the parameters that have two bounds are searched together for a better minimum,
            such as another interference fringe.
        max_evaluations [integer]: The most evaluations of the model in each descent.
        progress [flag]: Whether to count the solves on a terminal.

    >>> import berreman as bm
    >>> air, silica, silicon = (bm.isotropic(n=n) for n in (1, 1.457, 3.882 + 0.019j))
    >>> def oxide(d):
    ...     return bm.Stack(air, [bm.Layer(silica, d)], silicon)
    >>> data = bm.Measurement(wavelength=633 * bm.nm, angle_deg=70, psi_deg=41.037948, delta_deg=79.785557)
    >>> print(f"{fit(oxide, data, {'d': 80 * bm.nm}).values['d'] / bm.nm:.3f} nm")
    100.000 nm
    """
    if isinstance(parameters, Mapping) and ANGLE_OFFSET in parameters and angle_offset_deg is None:
        parameters = dict(parameters)
        given = parameters.pop(ANGLE_OFFSET)
        angle_offset_deg = given if isinstance(given, Parameter) else Parameter(given)
    setup = Setup(angle_offset_deg, spread, scale, offset, psi, pump)
    comparisons, of_instruments = comparisons_of(model, data, quantities, weights, window, backend, setup)
    checked = parameters_of(parameters, of_instruments, comparisons)
    shapes = {name: one.shape for name, one in checked.items()}
    comparisons = [
        with_single_numbers(one, {name: checked[name] for name in parameters}) for one in comparisons
    ]
    max_evaluations = int(whole_number("max_evaluations", max_evaluations, 1))
    with counter_of_solves(progress) as on_solve:
        objective = Objective(comparisons, taken_apart(checked), on_solve)
        _check_start(objective)
        with quietly():
            objective.start_near_the_data()
            choose_units(objective)
            if search:
                minima = searched_minima(objective, max_evaluations, partial(diagnosis.is_misread, objective))
            else:
                minima = [descend(objective, objective.start, max_evaluations)]
            best = minima[0]
            judgement = judge(objective, best)
            uncertainty = _uncertainty(objective, best, judgement)
            on_bounds = diagnosis.remarks_on_bounds(objective, best)
            warnings = warnings_of_descent(objective, best) + on_bounds.warnings
            others = []
            if judgement.misses:
                causes = diagnosis.warning_of_misfit(
                    objective, best, judgement, bool(search), max_evaluations
                )
                # What stopped the descent is the first suspect, so it is part of the same warning.
                warnings = [" ".join([*warnings, causes])]
            if judgement.quality != "bad":
                others = other_minima(minima, judgement.margin)
                warnings += diagnosis.warnings_on_curvature(objective, best, uncertainty)
            on_minima = diagnosis.remarks_on_other_minima(objective, best, others)
            on_psi = diagnosis.notes_on_psi(objective, best)
            on_weights = diagnosis.remarks_on_weights(objective, best, judgement, weights is not None)
        # Once more, so that what is amiss with the final sample is said.
        stacks = [one.result.stack for one in objective.solved(best.vector)]
    warnings += uncertainty.warnings + on_minima.warnings + on_weights.warnings
    for message in warnings:
        warn(message, AccuracyWarning)
    notes = (
        on_minima.notes
        + on_weights.notes
        + on_psi
        + on_bounds.notes
        + uncertainty.notes
        + judgement.notes
        + _notes_on_inputs(objective)
    )
    errors = uncertainty.errors
    return Fit(
        values=_values(objective, best, shapes),
        errors=_errors_by_name(objective, errors * np.nan if judgement.quality == "bad" else errors, shapes),
        names=tuple(objective.free),
        correlation=uncertainty.correlation,
        chi_squared=best.chi_squared,
        points=len(best.residuals),
        converged=best.converged,
        evaluations=objective.evaluations,
        stack=stacks if isinstance(model, Sequence) else stacks[0],
        curves=tuple(judgement.curves),
        notes=(*warnings, *notes),
        quality=judgement.quality,
        formal_errors=_errors_by_name(objective, errors, shapes),
        data_sets=tuple(judgement.data_sets),
        other_minima=tuple(OtherMinimum(_values(objective, one, shapes), one.chi_squared) for one in others),
        residual_function=ResidualFunction(objective, best.vector),
    )
