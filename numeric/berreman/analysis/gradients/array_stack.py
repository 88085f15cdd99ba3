"""Stacks of films that are given as plain arrays, as JAX and PyTorch hold them."""

from collections.abc import Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from berreman.checks import Shape, common_shape, complex_array, located, one_of, real_array
from berreman.errors import InputError, InputWarning, warn
from berreman.layers.homogeneous import Layer
from berreman.layers.stack import Stack
from berreman.media.medium import Medium
from berreman.media.principal import isotropic
from berreman.propagation.problem import SWEEP_NAMES, Problem
from berreman.solver.solving import solve_problem
from berreman.units import SPECTRAL_NAMES

Array = TypeVar("Array")
# By the name of an argument of `solve`: "n" or "eps", "thickness", and those of the light.
Arrays = Mapping[str, np.ndarray]
# How many of the last axes of each argument are not the sweep's.
OWN_AXES = {"n": 1, "eps": 3, "thickness": 1} | dict.fromkeys(SWEEP_NAMES, 0)
# The same axes of each output, and whether it is complex.
OUTPUT_LAYOUTS = (((2, 2), True), ((2, 2), True), ((2,), False), ((2,), False))

FIRST_ORDER_ONLY = (
    "berreman's solve has first derivatives in reverse mode only, so neither forward mode nor second "
    "derivatives pass through it. Use {}; for a Hessian, take differences of gradients."
)


class Outputs(NamedTuple, Generic[Array]):
    """What `solve` returns, as arrays of its framework.

    Attributes:
        r, t [1; (..., 2, 2)]: The Jones matrices of reflection and transmission, indexed [out, in] over (p,
            s).
        reflectance, transmittance [1; (..., 2)]: The shares of the power that are reflected and that enter
            the substrate, for incoming p and s.
    """

    r: Array
    t: Array
    reflectance: Array
    transmittance: Array


class Options(NamedTuple):
    """The arguments of `solve` that say how to compute."""

    backend: str
    threads: int | None


def leading_shape(name: str, shape: Shape) -> Shape:
    """The part of an argument's shape that belongs to the sweep."""
    return shape[: len(shape) - OWN_AXES[name]]


def sweep_shape(shapes: Mapping[str, Shape]) -> Shape:
    """The shape of the sweep, from those of the arguments that are given; or an error if they do not suit."""
    for what, names in (
        ("media", ("n", "eps")),
        ("spectrum", SPECTRAL_NAMES),
        ("direction", ("angle_deg", "xi")),
    ):
        one_of(what, {name: shapes.get(name) for name in names})
    name = "n" if "n" in shapes else "eps"
    if not shapes["thickness"]:
        raise InputError(
            "thickness is one number; give a last axis with one entry for each layer, as in [d]."
        )
    wanted = (shapes["thickness"][-1] + 2, 3, 3)[: OWN_AXES[name]]
    if shapes[name][-len(wanted) :] != wanted:
        raise InputError(
            f"{name} has shape {shapes[name]}, but with {wanted[0] - 2} thicknesses it must end in {wanted}: "
            "the incident medium, each layer, and the substrate. The half-spaces have no thickness."
        )
    return common_shape({key: leading_shape(key, shape) for key, shape in shapes.items()})


def _compact(array: np.ndarray, own_axes: int) -> np.ndarray:
    """The array with a length of 1 along each axis of the sweep on which it does not vary."""
    for axis in range(array.ndim - own_axes):
        first, second = (array[(slice(None),) * axis + (slice(at, at + 1),)] for at in (0, 1))
        if second.size and np.array_equal(first, second) and (array == first).all():
            array = first
    return np.ascontiguousarray(array).reshape(array.shape)


def problem_of(arrays: Arrays) -> Problem:
    """The checked problem. What is the same along an axis, as a shared substrate is, is computed once."""
    shape = sweep_shape({name: array.shape for name, array in arrays.items()})
    name = "n" if "n" in arrays else "eps"
    media = []
    for number, given in enumerate(np.moveaxis(arrays[name], -OWN_AXES[name], 0)):
        with located(f"medium {number} of {name}"):
            values = _compact(given, OWN_AXES[name] - 1)
            media.append(isotropic(n=values) if name == "n" else Medium(values))
    layers = []
    for number, thickness in enumerate(np.moveaxis(arrays["thickness"], -1, 0)):
        with located(f"layer {number}"):
            layers.append(Layer(media[number + 1], _compact(thickness, 0)))
    light = {key: _compact(array, 0) for key, array in arrays.items() if key in SWEEP_NAMES}
    problem = Problem(Stack(media[0], layers, media[-1]), light)
    problem.widen(shape)
    return problem


def in_double_precision(array: object) -> np.ndarray:
    """Any array of numbers as doubles, real or complex."""
    given = np.asarray(array)
    return given.astype(complex if given.dtype.kind == "c" else float, copy=False)


def as_constant(name: str, given: object) -> np.ndarray:
    """An argument that holds none of the framework's arrays, checked, as doubles."""
    if any(isinstance(part, Medium) for part in (given if isinstance(given, list | tuple) else [given])):
        raise InputError(
            f"{name} holds a Medium, but takes only numbers. medium.permittivity(wavelength) gives its "
            "tensors; stack those of all media along the axis -3, and pass them as eps."
        )
    return np.asarray((complex_array if name in ("n", "eps") else real_array)(name, given))


def require_alike(name: str, shapes: Iterable[Shape]) -> None:
    """Refuse a list whose entries have different `shapes`, since nothing says which axes they share."""
    distinct = list(dict.fromkeys(shapes))
    if len(distinct) > 1:
        axis = f", along the axis {-OWN_AXES[name]}" if OWN_AXES[name] else ""
        raise InputError(
            f"{name} is a list with entries of the shapes {distinct[0]} and {distinct[1]}. Give them one "
            f"shape, and stack them yourself{axis}."
            + (" Write a number x as x times the 3×3 identity." if name == "eps" else "")
        )


def warn_of_half_precision(sizes: Iterable[int]) -> None:
    """Warn if an array is too coarse. `sizes` has the bytes of a real number in each of the arrays."""
    if min(sizes, default=4) < 4:
        warn(
            "An array has half precision, which keeps three digits at best, and in float16 cannot hold a "
            "length of nanometres in metres. Convert it to single or double precision before you scale it.",
            InputWarning,
        )


def outputs_of(arrays: Arrays, options: Options) -> Outputs[np.ndarray]:
    """What `berreman.solve` gives for these arrays."""
    result = solve_problem(problem_of(arrays), "stable", *options)
    return Outputs(result.r, result.t, result.reflectance, result.transmittance)
