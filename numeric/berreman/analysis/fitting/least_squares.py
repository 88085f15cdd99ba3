"""`fit`: the parameters of a model that make χ², the sum of the squared residuals, least."""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.curves import Curve
from berreman.analysis.fitting.fringes import other_fringes
from berreman.analysis.fitting.inputs import Weights, comparisons_of, parameters_of
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import Objective, Parameter, quietly
from berreman.analysis.fitting.observables import misfit
from berreman.analysis.fitting.report import Fit
from berreman.analysis.fitting.uncertainty import uncertainty_of
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.extras import require
from berreman.layers.element import whole_number

_TOLERANCE = 1e-11
_ROUNDS_OF_SEARCH = 3
_AT_A_BOUND = 1e-7


def _best(objective: Objective, search: bool, max_evaluations: int) -> Any:
    least_squares = require("scipy.optimize", "A fit").least_squares

    def descent(start: np.ndarray) -> Any:
        return least_squares(
            objective.residuals,
            start,
            objective.jacobian,
            objective.bounds,
            x_scale="jac",
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=None,
            max_nfev=max_evaluations,
        )

    best = descent(objective.start)
    for _ in range(_ROUNDS_OF_SEARCH * search):
        starts = [
            start
            for start in other_fringes(objective, best.x)
            if np.isfinite(objective.residuals(start)).all()
        ]
        other = min(map(descent, starts), key=attrgetter("cost"), default=best)
        if not other.cost < best.cost * (1 - 1e-6):
            break
        best = other
    return best


def _doubts(objective: Objective, best: Any) -> list[str]:
    found = (
        []
        if best.status > 0
        else [f"The fit did not converge in {best.nfev} evaluations; raise max_evaluations, or start closer."]
    )
    for name, entry, *ends in zip(objective.free, best.x, *objective.bounds, strict=True):
        found += [
            f"{name} sits on its {side} bound, so its error means little."
            for side, end in zip(("lower", "upper"), ends, strict=True)
            if abs(entry - end) < _AT_A_BOUND
        ]
    step = np.linalg.lstsq(best.jac, -best.fun)[0]
    gain, shortened = np.sum((best.jac @ step) ** 2), np.clip(best.x + 1e-3 * step, *objective.bounds)
    if (
        not found
        and gain > 1e-4 * np.sum(best.fun**2)
        and not np.isfinite(objective.residuals(shortened)).all()
    ):
        found.append(
            "The fit stopped at the edge of the samples that can exist, such as at a thickness of 0; give "
            "bounds."
        )
    return found


def _sign_of_delta(curves: Sequence[Curve]) -> list[str]:
    pairs = [(curve.model, curve.measured.values) for curve in curves if curve.name == "delta_deg"]
    given, negated = (
        sum(np.sum(misfit("delta", model, sign * values) ** 2) for model, values in pairs) for sign in (1, -1)
    )
    return [
        "The model is far closer to −Δ than to Δ; some instruments have the other sign. Try "
        "negate_delta=True."
    ] * bool(4 * negated < given)


def fit(
    model: StackModel | Sequence[StackModel],
    data: Measurement | Sequence[Measurement],
    parameters: Mapping[str, float | Parameter],
    *,
    quantities: str | Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    weights: Weights | Sequence[Weights] = None,
    angle_offset_deg: float | Parameter | None = None,
    search: bool = True,
    max_evaluations: int = 500,
    backend: str = "auto",
) -> Fit:
    """The `parameters` of `model` that best explain `data`, by least squares with exact derivatives.

    `model` is a function that returns a Stack, and each parameter is a starting value or a `Parameter`.
    `data` may be a list of measurements, with one model or a list of as many; each model gets the
    parameters that it names. `quantities` chooses what to fit, and `window` holds two wavelengths in
    metres. `weights` multiplies the residuals: a mapping from quantities, or a list with a number or a
    mapping for each measurement. `angle_offset_deg` is added to every angle, and is fitted if it is a
    `Parameter`. With `search`, each thickness that has two bounds is scanned for a better fringe. It
    needs SciPy.

    >>> import berreman as bm
    >>> air, silica, silicon = (bm.isotropic(n=n) for n in (1, 1.457, 3.882 + 0.019j))
    >>> def oxide(d):
    ...     return bm.Stack(air, [bm.Layer(silica, d)], silicon)
    >>> data = bm.Measurement(wavelength=633 * bm.nm, angle_deg=70, psi_deg=41.037948, delta_deg=79.785557)
    >>> print(f"{fit(oxide, data, {'d': 80 * bm.nm}).values['d'] / bm.nm:.3f} nm")
    100.000 nm
    """
    comparisons = comparisons_of(model, data, quantities, weights, window, backend)
    objective = Objective(comparisons, parameters_of(parameters, angle_offset_deg, comparisons))
    with quietly():
        if not np.isfinite(objective.residuals_of(objective.results(objective.start))).all():
            raise InputError(
                "At the starting values the model gives NaN for some fitted points; start elsewhere, or "
                "fit other quantities."
            )
        best = _best(objective, bool(search), int(whole_number("max_evaluations", max_evaluations, 1)))
        doubts = _doubts(objective, best)
    # Once more, so that what is amiss with the final sample is said.
    results = objective.solved(best.x)
    curves = [
        Curve(name, channel, one.predicted(result, name))
        for one, result in zip(comparisons, results, strict=True)
        for name, channel in one.channels.items()
    ]
    errors, correlation, faults, remarks = uncertainty_of(best.jac, objective.free)
    chi_squared, freedom = float(np.sum(best.fun**2)), len(best.fun) - len(objective.free)
    if not all(one.has_errors for one in comparisons):
        errors = (
            np.where(np.isinf(errors), np.inf, errors * math.sqrt(chi_squared / freedom))
            if freedom > 0
            else errors * np.nan
        )
        remarks.append("The data state no errors, so those of the parameters come from the scatter.")
    elif chi_squared > freedom + 5 * math.sqrt(2 * max(freedom, 1)):
        remarks.append(
            "The model misses the data by more than their errors. The scatter would make all errors "
            f"{math.sqrt(chi_squared / max(freedom, 1)):.2g} times as large."
        )
    if differenced := dict.fromkeys(name for one in comparisons for name in one.differenced):
        remarks.append(
            "A function of the model takes only plain numbers, so it was differenced in "
            f"{', '.join(differenced)}."
        )
    for message in (alarms := [*doubts, *faults, *_sign_of_delta(curves)]):
        warn(message, AccuracyWarning)
    stacks = [result.stack for result in results]
    return Fit(
        {name: float(value) for name, value in objective.values(best.x).items()},
        dict.fromkeys(objective.parameters, 0.0)
        | dict(zip(objective.free, (errors * objective.scale).tolist(), strict=True)),
        tuple(objective.free),
        correlation,
        chi_squared,
        len(best.fun),
        bool(best.status > 0),
        objective.evaluations,
        stacks if isinstance(model, list | tuple) else stacks[0],
        tuple(curves),
        (*alarms, *remarks, *(note for one in comparisons for note in one.left_out)),
    )
