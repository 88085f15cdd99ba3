"""The residuals of a finished fit as a function of its parameters, for samplers and other optimisers."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.objective import Objective, quietly
from berreman.analysis.fitting.parameters import entry_names
from berreman.array_types import RealArray
from berreman.checks import real_array, require_choice
from berreman.errors import InputError

# Some of the free parameters by name, or all of them in the order of `Fit.names`, each in its own unit.
Values = Mapping[str, ArrayLike] | ArrayLike | None


class ResidualFunction:
    """An `objective` in the parameters' own units. Values that are not given come from `best`."""

    def __init__(self, objective: Objective, best: RealArray) -> None:
        self._objective = objective.with_comparisons(objective.comparisons)
        self._objective.on_solve = lambda: None
        fitted = objective.values(best)
        self._best = {name: float(fitted[name]) for name in objective.free}

    def _in_order(self, values: Values) -> RealArray:
        if values is not None and not isinstance(values, Mapping):
            listed = np.asarray(real_array("values", values))
            if listed.shape != (len(self._best),):
                raise InputError(
                    f"Give one value for each of {', '.join(self._best)}; got shape {listed.shape}."
                )
            return listed
        found = dict(self._best)
        parameters = self._objective.parameters
        for name, value in (values or {}).items():
            array = np.asarray(real_array(name, value))
            for key, entry in zip(entry_names(name, array.shape), array.flat, strict=True):
                require_choice("The parameter", key, parameters)
                if key in found:
                    found[key] = entry
                elif entry != parameters[key].value:
                    raise InputError(f"{key} was fixed in this fit, so it cannot take another value.")
        return np.array(list(found.values()))

    def _vector(self, values: Values) -> RealArray | None:
        """The objective's vector for these values; None if one lies past its bounds."""
        vector = self._in_order(values) / self._objective.scale
        low, high = self._objective.bounds
        return vector if np.all((low <= vector) & (vector <= high)) else None

    def residuals(self, values: Values) -> RealArray:
        """The weighted residuals; NaN past a bound, or for a sample that cannot exist."""
        vector = self._vector(values)
        if vector is None:
            return np.full(len(self._objective.full_scale), np.nan)
        with quietly():
            return self._objective.residuals(vector)

    def jacobian(self, values: Values) -> RealArray:
        """Their derivatives, of shape (residuals, free parameters); NaN where the residuals are."""
        vector = self._vector(values)
        if vector is None or not np.isfinite(self.residuals(values)).all():
            return np.full((len(self._objective.full_scale), len(self._best)), np.nan)
        with quietly():
            return self._objective.jacobian(vector) / self._objective.scale
