"""`differentiate`, and what it returns: a result with the derivative of every quantity in every parameter."""

import inspect
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.analysis.derivatives.slope_quantities import (
    response_with_slopes,
)
from berreman.array_types import RealArray, SolveKeywords
from berreman.checks import real_array, require_choice, suggestion
from berreman.errors import InputError, UndefinedWarning
from berreman.generated import Number
from berreman.kernel.dual import slope_of, value_of
from berreman.result.quantities import QUANTITIES, read
from berreman.result.response import Response, read_only
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve
from berreman.units import SPEED_OF_LIGHT


class Slope:
    """The derivative in one parameter of every quantity of a `Result`, under the same names and shapes.

    Each is per unit of the parameter: for a thickness, per metre.

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(bm.differentiate(bare, {"n": 1.5}, wavelength=5e-7, angle_deg=0)["n"].reflectance.round(6))
    [0.128 0.128]
    """

    def __init__(self, response: Response, name: str) -> None:
        self._response = response
        self._name = name

    def _of(self, varying: Number, what: str) -> np.ndarray:
        """The slope in this parameter of a quantity that carries slopes. Messages call it `what`."""
        slope = slope_of(varying, self._name)
        value = value_of(varying)
        slope = slope.astype(value.dtype, copy=False)
        if not np.isfinite(slope.sum() + value.sum()):
            slope = np.where(np.isnan(value), np.nan, slope)
            if (np.isfinite(value) & ~np.isfinite(slope)).any():
                self._response.problem.warn_once(
                    f"slope of {what}",
                    f"{what} has no derivative at some points, where it has a kink or a branch point, as at "
                    "a critical angle or where a coefficient is 0. It is not finite there.",
                    UndefinedWarning,
                )
        return read_only(slope.view()) if slope.ndim else slope[()]

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in QUANTITIES or QUANTITIES[name].is_field:
            raise AttributeError(f"A derivative has no {name!r}. {suggestion(name, self.__dir__())}")
        with np.errstate(all="ignore"):
            return self._of(read(self._response, name), name)

    def __dir__(self) -> list[str]:
        return [
            *(name for name, quantity in QUANTITIES.items() if not quantity.is_field),
            "reflectance_for",
            "transmittance_for",
            "absorptance_for",
        ]

    def reflectance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The derivative of `Result.reflectance_for`, for the same incoming light."""
        return self._of(self._response.power_for(self._response.reflected, jones, stokes), "reflectance")

    def transmittance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The derivative of `Result.transmittance_for`, for the same incoming light."""
        return self._of(self._response.power_for(self._response.transmitted, jones, stokes), "transmittance")

    def absorptance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The derivative of `Result.absorptance_for`, for the same incoming light."""
        return -self.reflectance_for(jones, stokes=stokes) - self.transmittance_for(jones, stokes=stokes)

    def __repr__(self) -> str:
        return f"Slope({self._name!r})"


class Slopes(Mapping[str, Slope]):
    """`result` is the `Result`, and `slopes[name]` holds its derivatives in one parameter.

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(list(bm.differentiate(bare, {"n": 1.5}, also=["angle_deg"], wavelength=5e-7, angle_deg=30)))
    ['n', 'angle_deg']
    """

    def __init__(self, result: Result, model_slopes: ModelSlopes) -> None:
        self.result = result
        self._response = response_with_slopes(result, model_slopes)
        # Now, while the model's functions are surely what they were.
        self._response.prepare()

    def __getitem__(self, name: str) -> Slope:
        if name not in self._response.model_slopes.names:
            raise KeyError(f"{name!r} was not varied; give it among the parameters, or in also=.")
        return Slope(self._response, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._response.model_slopes.names)

    def __len__(self) -> int:
        return len(self._response.model_slopes.names)

    @property
    def differenced(self) -> tuple[str, ...]:
        """The parameters in which a function of the model had to be differenced."""
        return tuple(self._response.model_slopes.differenced)

    def group_delay(self, name: str = "r") -> RealArray:
        """dφ/dω in seconds of a complex quantity such as "r_pp" or "t", whose phase is φ.

        The spectrum must be in `also`. The direction stays as it was given: a fixed angle, or a fixed ξ.
        """
        problem = self._response.problem
        require_choice(
            "name",
            name,
            [key for key, one in QUANTITIES.items() if one.dtype is complex and not one.is_field],
        )
        spectral = problem.spectral_name
        if spectral not in self._response.model_slopes.names:
            raise InputError(f"The group delay needs the slope in the spectrum; give also=[{spectral!r}].")
        value = getattr(self.result, name)
        omega = 2 * np.pi * SPEED_OF_LIGHT / problem.wavelength
        # The derivative of the spectral value in ω.
        rate = np.broadcast_to(
            problem.spectrum / omega * (-1 if spectral == "wavelength" else 1), problem.shape
        )
        with np.errstate(all="ignore"):
            delay = (getattr(self[spectral], name) / value).imag * rate.reshape(
                rate.shape + (1,) * len(QUANTITIES[name].dims)
            )
        return self._response.undefined_where(value == 0, delay, "The group delay", "a coefficient is 0")

    def __repr__(self) -> str:
        return f"Slopes({', '.join(self)}; shape {self.result.shape})"


def checked_parameters(model: StackModel, parameters: Mapping[str, ArrayLike]) -> dict[str, Number]:
    """The parameters as floats or real arrays, or an error if the model does not take them."""
    if not callable(model) or not isinstance(parameters, Mapping):
        raise InputError(
            'Give a function that returns a Stack, and its parameters by name, as in {"d": 100 * nm}.'
        )
    try:
        inspect.signature(model).bind(**parameters)
    except TypeError as error:
        raise InputError(
            f"The model does not take the parameters {', '.join(map(str, parameters))}: {error}."
        ) from None
    arrays = {name: real_array(f"The parameter {name}", value) for name, value in parameters.items()}
    return {name: array if array.ndim else float(array) for name, array in arrays.items()}


def checked_also(also: Sequence[str], parameters: Collection[str], given: Collection[str]) -> list[str]:
    """The names in `also`, each once. They must be `given` keywords of the light, and not parameters."""
    names = list(dict.fromkeys([also] if isinstance(also, str) else also))
    for name in names:
        if name not in given or name in parameters:
            raise InputError(
                f"also= names {name!r}, but it takes only keywords of this light that are not parameters of "
                f"the model too. {suggestion(name, given)}"
            )
    return names


def differentiate(
    model: StackModel,
    parameters: Mapping[str, ArrayLike],
    *,
    also: Sequence[str] = (),
    **light: Unpack[SolveKeywords],
) -> Slopes:
    """A result with its exact derivatives in the real `parameters` of a model.

    `model` takes the parameters by name, and returns a Stack. `light` holds the keywords of `solve`, and
    `also` names those of them to differentiate in as well. Every derivative has the shape of its quantity.
    The model is called with numbers that carry slopes through arithmetic, NumPy's usual functions and the
    built-in models. A function that refuses them is differenced, with an AccuracyWarning.

    >>> import berreman as bm
    >>> def coated(d):
    ...     return bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.38), d)], bm.isotropic(n=1.5))
    >>> slopes = differentiate(coated, {"d": 50 * bm.nm}, wavelength=550 * bm.nm, angle_deg=0)
    >>> print(f"{slopes['d'].R_pp * bm.nm:.6f} a nanometre")
    -0.000408 a nanometre
    """
    values = checked_parameters(model, parameters)
    if light.get("method", "stable") != "stable":
        raise InputError("Derivatives come from the stable method alone; leave method= out.")
    result = solve(model(**values), **light)
    problem = response_of(result).problem
    return Slopes(result, ModelSlopes(model, values, checked_also(also, values, problem.sweep), problem))
