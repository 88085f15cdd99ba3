"""The arguments of `fit` and `fit_nk`, checked and turned into comparisons of models with measurements."""

import copy
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.derivatives.differentiating import checked_parameters
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.instrument_inputs import Setup, instruments_of
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.parameters import ModelOfNumbers, Parameter, taken_by
from berreman.checks import located, real_array, require_choice
from berreman.errors import InputError, InputWarning, warn
from berreman.layers.stack import Stack, inventory_of

# What multiplies the residuals of one measurement: one factor, a factor for some quantities by name, or none.
Weights: TypeAlias = float | Mapping[str, float] | None


def _fitted_names(data: Measurement, quantities: Sequence[str] | None) -> list[str]:
    """Those of `quantities` that `data` holds; by default its `default_quantities`."""
    if quantities is None:
        return data.default_quantities
    has_rho = "psi_deg" in data and "delta_deg" in data
    return [name for name in quantities if name in data or (name == "rho" and has_rho)]


def _weights_by_name(weights: Weights, names: Sequence[str]) -> dict[str, float]:
    if not isinstance(weights, Mapping):
        weights = dict.fromkeys(names, 1 if weights is None else weights)
    return {name: float(real_array(f"The weight of {name}", weight)) for name, weight in weights.items()}


def comparisons_of(
    model: StackModel | Sequence[StackModel],
    data: Measurement | Sequence[Measurement],
    quantities: str | Sequence[str] | None,
    weights: Weights | Sequence[Weights],
    window: tuple[float, float] | None,
    backend: str,
    setup: Setup,
) -> tuple[list[Comparison], dict[str, Parameter]]:
    """One `Comparison` for each measurement, and the instruments' parameters, from the arguments of `fit`."""
    measurements = list(data) if isinstance(data, Sequence) else [data]
    models = list(model) if isinstance(model, Sequence) else [model] * len(measurements)
    all_weights = list(weights) if isinstance(weights, Sequence) else [weights] * len(measurements)
    if (
        not measurements
        or not all(isinstance(one, Measurement) for one in measurements)
        or not all(map(callable, models))
    ):
        raise InputError("fit takes a function that returns a Stack and a Measurement, or lists of them.")
    if not len(models) == len(all_weights) == len(measurements):
        raise InputError(
            f"There are {len(measurements)} measurements, so a list of models or weights needs as many."
        )
    if isinstance(quantities, str):
        quantities = [quantities]
    known = [name for one in measurements for name in _fitted_names(one, [*one, "rho"])]
    weighted = [name for own in all_weights if isinstance(own, Mapping) for name in own]
    for name in (*(quantities or ()), *weighted):
        require_choice("The quantity", name, known)
    comparisons = []
    if window is not None:
        measurements = [one.within(*window) for one in measurements]
    instruments, parameters = instruments_of(setup, measurements)
    for own_model, measurement, own_weights, instrument in zip(
        models, measurements, all_weights, instruments, strict=True
    ):
        names = _fitted_names(measurement, quantities)
        factors = _weights_by_name(own_weights, names)
        comparison = Comparison(own_model, measurement, names, factors, {"backend": backend}, instrument)
        if quantities is None and "depolarisation" in set(measurement) - set(names):
            comparison.left_out.append(
                "The depolarisation was not fitted; name it in quantities= if it is to be."
            )
        comparisons.append(comparison)
    return comparisons, parameters


def require_one_sample(comparison: Comparison, stack: Stack) -> None:
    """Refuse a model whose `stack` holds a sweep, such as an array of thicknesses: it has no one residual.

    An array with one entry for each measured point is no sweep, and is allowed.
    """
    if not isinstance(stack, Stack):
        raise InputError(f"The model returned {stack!r:.60}; it must return a Stack.")
    points = len(comparison.wavelength)
    in_order = all(np.all(np.diff(rows) > 0) for rows in comparison.rows.values())
    for value, place in inventory_of(stack).varying.items():
        if value.function is not None or value.shape in ((), (1,)):
            continue
        if value.shape != (points,):
            raise InputError(
                f"In {place}, the model's {value.name} is an array of shape {value.shape}, but a fit "
                f"compares one sample with each of the {points} measured points. Give one number, or a "
                "function of wavelength. For several layers, give each one entry, as in d[0]. For several "
                "samples, give lists of models and of measurements."
            )
        if not in_order:
            warn(
                f"In {place}, the model's {value.name} is an array over the measured points. A fit takes "
                "those by rising wavelength, then angle, then azimuth, which is not the order of these data. "
                "Sort the data that way, or give a function of wavelength.",
                InputWarning,
            )
            return


def parameters_of(
    given: Mapping[str, ArrayLike | Parameter],
    of_instruments: Mapping[str, Parameter],
    comparisons: Sequence[Comparison],
) -> dict[str, Parameter]:
    """Every parameter of a fit as a `Parameter`, first the `given` ones and then the instruments'."""
    if not isinstance(given, Mapping):
        raise InputError('Give the parameters by name, as in {"d": Parameter(20 * nm, low=0), "n": 1.46}.')
    parameters = {}
    for name, value in given.items():
        with located(f"the parameter {name}"):
            parameters[name] = value if isinstance(value, Parameter) else Parameter(value)
    used = set()
    for comparison in comparisons:
        names = taken_by(comparison.model, parameters)
        checked_parameters(comparison.model, {name: parameters[name].value for name in names})
        used.update(names)
    for name in parameters:
        if name not in used:
            raise InputError(f"No model takes the parameter {name!r}; check its name.")
    for name in parameters.keys() & of_instruments.keys():
        raise InputError(
            f"The fit needs the name {name} for the instrument; call the model's parameter otherwise."
        )
    parameters |= of_instruments
    if all(np.all(one.fixed) for one in parameters.values()):
        raise InputError("No parameter is free, so there is nothing to fit.")
    return parameters


def with_single_numbers(comparison: Comparison, parameters: Mapping[str, Parameter]) -> Comparison:
    """The comparison with a model that takes the entries of the models' `parameters` one by one."""
    shapes = {name: parameters[name].shape for name in taken_by(comparison.model, parameters)}
    changed = copy.copy(comparison)
    changed.model = ModelOfNumbers(comparison.model, shapes)
    return changed
