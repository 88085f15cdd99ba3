"""`differentiate`, and what it returns: a result with the derivative of every quantity in every parameter."""

import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.derivatives.array_parameters import Entries, model_of_entries
from berreman.analysis.derivatives.delay_dispersion import delay_dispersion, warn_of_listed_dispersion
from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.analysis.derivatives.slope_quantities import (
    ResponseWithSlopes,
    response_with_slopes,
)
from berreman.analysis.derivatives.spread_slopes import SpreadWithSlopes
from berreman.array_types import RealArray, SolveKeywords
from berreman.checks import real_array, require_choice, suggestion
from berreman.errors import InputError, UndefinedWarning, warnings_dropped
from berreman.generated import Number
from berreman.kernel.dual import slope_of, value_of
from berreman.result.quantities import QUANTITIES, read
from berreman.result.response import Response, read_only
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve
from berreman.solver.spread import Spread, widths_of
from berreman.solver.spread_response import SpreadResponse
from berreman.units import SPEED_OF_LIGHT

# Under this, the small terms of a coefficient's slope underflow.
_LEAST_WITH_A_PHASE = 1e-280


class Slope:
    """The derivative in one parameter of every quantity of a `Result`, under the same names.

    Attributes:
        <quantity> [per unit of the parameter; as in Result]: Such as `r` or `psi_deg`, but no fields. For a
            thickness it is per metre. If the parameter is an array that the model indexes, its indexed axes
            come first.

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(bm.differentiate(bare, {"n": 1.5}, wavelength=5e-7, angle_deg=0)["n"].reflectance.round(6))
    [0.128 0.128]
    """

    _entries: Entries | None = None

    def __init__(self, response: Response, name: str, entries: Entries | None = None) -> None:
        self._response = response
        self._name = name
        self._entries = entries

    def _of(self, varying: Number, what: str) -> np.ndarray:
        """The slope in this parameter of a quantity that carries slopes. Messages call it `what`."""
        value = value_of(varying)
        if self._entries is None:
            slope = slope_of(varying, self._name)
        else:
            slopes = [slope_of(varying, name) for name in self._entries.names]
            slope = np.reshape(slopes, self._entries.shape + value.shape)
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
        """The derivative of `Result.reflectance_for`, for the same incoming light.

        Returns:
            [per unit of the parameter; (...)]: The derivative at each point.
        """
        return self._of(self._response.power_for(self._response.reflected, jones, stokes), "reflectance")

    def transmittance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The derivative of `Result.transmittance_for`, for the same incoming light.

        Returns:
            [per unit of the parameter; (...)]: The derivative at each point.
        """
        return self._of(self._response.power_for(self._response.transmitted, jones, stokes), "transmittance")

    def absorptance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The derivative of `Result.absorptance_for`, for the same incoming light.

        Returns:
            [per unit of the parameter; (...)]: The derivative at each point.
        """
        return -self.reflectance_for(jones, stokes=stokes) - self.transmittance_for(jones, stokes=stokes)

    def __repr__(self) -> str:
        return f"Slope({self._name!r})"


class Slopes(Mapping[str, Slope]):
    """What `differentiate` returns: a mapping from the name of each parameter to its `Slope`.

    Attributes:
        result [Result]: The result itself.
        differenced [tuple]

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(list(bm.differentiate(bare, {"n": 1.5}, also=["angle_deg"], wavelength=5e-7, angle_deg=30)))
    ['n', 'angle_deg']
    """

    # By parameter, the entries of each array that the model indexes.
    _indexed: Mapping[str, Entries] = MappingProxyType({})

    def __init__(
        self,
        result: Result,
        response: ResponseWithSlopes | SpreadWithSlopes,
        indexed: Mapping[str, Entries] | None = None,
    ) -> None:
        self.result = result
        self._indexed = indexed or {}
        self._response = response
        # Now, while the model's functions are surely what they were.
        self._response.prepare()

    def _as_given(self, names: Iterable[str]) -> tuple[str, ...]:
        """These names, with the entries of an array replaced by the array's own."""
        owners = {entry: name for name, entries in self._indexed.items() for entry in entries.names}
        return tuple(dict.fromkeys(owners.get(name, name) for name in names))

    def __getitem__(self, name: str) -> Slope:
        """The derivatives in one parameter, as `slopes[name]`.

        Args:
            name [text]: A name among the `parameters` or the `also` of `differentiate`.
        """
        if name not in self._indexed and name not in self._response.names:
            raise KeyError(f"{name!r} was not varied; give it among the parameters, or in also=.")
        return Slope(self._response, name, self._indexed.get(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._as_given(self._response.names))

    def __len__(self) -> int:
        return len(self._as_given(self._response.names))

    @property
    def differenced(self) -> tuple[str, ...]:
        """The parameters in which a function of the model had to be differenced."""
        return self._as_given(self._response.differenced)

    def group_delay(self, name: str = "r") -> RealArray:
        """dφ/dω, where φ is the phase of a complex quantity and ω is the angular frequency.

        The spectrum must be in `also`. The direction stays as it was given: a fixed angle, or a fixed ξ.

        Args:
            name [text]: The quantity, such as "r_pp" or "t".

        Returns:
            [s; as the quantity]: The delay. It is NaN where the quantity is 0.
        """
        problem = self._response.problem
        require_choice(
            "name",
            name,
            [key for key, one in QUANTITIES.items() if one.dtype is complex and not one.is_field],
        )
        spectral = problem.spectral_name
        if spectral not in self._response.names:
            raise InputError(f"The group delay needs the slope in the spectrum; give also=[{spectral!r}].")
        warn_of_listed_dispersion(problem)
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
        return self._response.undefined_where(
            abs(value) < _LEAST_WITH_A_PHASE,
            delay,
            "The group delay",
            "a coefficient is 0, or nearly underflows",
        )

    def group_delay_dispersion(self, name: str = "r") -> RealArray:
        """d²φ/dω², under the conditions of `group_delay`.

        It is the difference of exact delays, and is right to about eight digits or draws a warning.

        Args:
            name [text]: The quantity, such as "r_pp" or "t".

        Returns:
            [s²; as the quantity]: The dispersion. Times 1e30, it is in fs².
        """
        delay = self.group_delay(name)
        result = self.result
        problem = response_of(result).problem
        problem.require_unchanged(layers=True)
        direction = {key: value for key, value in result.sweep.items() if key != problem.spectral_name}

        def delay_at(wavelength: RealArray) -> RealArray:
            light: dict = direction | {"wavelength": wavelength, "backend": result.backend}
            with warnings_dropped():
                return differentiate(lambda: result.stack, {}, also=["wavelength"], **light).group_delay(name)

        return read_only(delay_dispersion(problem, delay, delay_at))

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


def varying_response(
    result: Result, model: StackModel, parameters: Mapping[str, Number], also: Sequence[str]
) -> ResponseWithSlopes | SpreadWithSlopes:
    """The response behind a result of `model`, with slopes in its `parameters` and the names in `also`."""
    response = response_of(result)
    if isinstance(response, SpreadResponse):
        return SpreadWithSlopes(response, model, parameters, also)
    return response_with_slopes(result, ModelSlopes(model, parameters, also, response.problem))


def differentiate(
    model: StackModel,
    parameters: Mapping[str, ArrayLike],
    *,
    also: Sequence[str] = (),
    spread: Spread | None = None,
    **light: Unpack[SolveKeywords],
) -> Slopes:
    """A result with its exact derivatives in the parameters of a model.

    The model is called with numbers that carry slopes through arithmetic, NumPy's usual functions and the
    built-in models. A function that refuses them is differenced, with an AccuracyWarning.

    Every derivative has the shape of its quantity, after the axes of an array parameter that the model
    indexes, such as a list of thicknesses.

    Args:
        model [function]: It takes the parameters by name, and returns a `Stack`.
        parameters [each its own; dict]: The real value of each parameter, as a number or an array.
        also [list]: The keywords of the light to differentiate in as well, such as "angle_deg". With a
            `spread`, it may name the widths too: "bandwidth", "bandwidth_cm", "angle_spread_deg", "cone_deg",
            and "thickness_spread_" with a layer's name or number.
        **light [array]: The keywords of `solve`. The method must be "stable".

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
    result = solve(model(**values), spread=spread, **light)
    problem = response_of(result).problem
    others = checked_also(also, values, [*problem.sweep, *(widths_of(spread) if spread else ())])
    by_entry = model_of_entries(model, values, problem)
    response = varying_response(result, by_entry, by_entry.taken_apart(values), others)
    return Slopes(result, response, by_entry.indexed)
