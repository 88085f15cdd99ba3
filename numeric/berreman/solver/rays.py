"""The rays of a spread: the light and the stack at each node of a quadrature.

The *chief ray* is the light as it was given. The rays lie along a new first axis, before the sweep's. The
formulas here also run on numbers that carry slopes.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.checks import Shape, common_shape, require_all
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import value_of
from berreman.kernel.structural import anywhere
from berreman.layers.sequence import layer_at, path_of
from berreman.layers.stack import Stack
from berreman.solver.quadrature import Distribution, gaussian_reach
from berreman.solver.spread import FreeWidth, Spread, thickness_spread_name, widths_of
from berreman.units import SPECTRAL_NAMES, convert_spectrum

# A Gaussian's standard deviation over its full width at half maximum.
_SIGMA = 1 / math.sqrt(8 * math.log(2))
# The spectral quantity in which each bandwidth is a Gaussian.
BANDS = {"bandwidth": "wavelength", "bandwidth_cm": "wavenumber_cm"}
# The second variable of a cone: the angle around the chief ray.
_AROUND = "around the cone"
# The keywords of `solve` for the spectrum, the direction and the azimuth, as checked arrays.
Light = Mapping[str, Number]
# By variable of the spread, its value at each ray, in the units of its distribution.
Nodes = Mapping[str, RealArray]


class Turn(NamedTuple):
    """The cosine and the sine of the angle from a ray's own p to the chief ray's p, carried over to it."""

    cosine: Number
    sine: Number


def variables_of(spread: Spread) -> dict[str, Distribution]:
    """The distribution of each variable that the spread averages over. Widths of 0 are left out."""
    found: dict[str, Distribution] = {}
    for name, width in widths_of(spread).items():
        if isinstance(width, FreeWidth):
            raise InputError(f"The spread's {name} is a Parameter, which only fit takes; give a number.")
        if not anywhere(value_of(width)):
            continue
        if name == "cone_deg":
            found |= {name: "radial", _AROUND: "circular"}
        else:
            found[name] = "gaussian" if name in BANDS else "even"
    return found


def _spectrum_as(name: str, light: Light) -> Number:
    (given,) = (key for key in light if key in SPECTRAL_NAMES)
    return light[name] if given == name else convert_spectrum(name, convert_spectrum(given, light[given]))


def checked_shape(spread: Spread, stack: Stack, light: Light, shape: Shape) -> Shape:
    """The `shape` of a sweep, broadcast with the spread's widths; or an error if the spread does not suit."""
    variables = variables_of(spread)
    widths = widths_of(spread)
    shape = common_shape({"the sweep": shape} | {name: np.shape(width) for name, width in widths.items()})
    if "cone_deg" in variables or "angle_spread_deg" in variables:
        if "angle_deg" not in light:
            raise InputError("A spread of directions lies around an angle; give angle_deg= in place of xi=.")
        steepest = abs(light["angle_deg"]) + widths["angle_spread_deg"] + widths["cone_deg"]
        require_all(
            steepest <= 90, "The spread's steepest angle", steepest, "no ray can pass grazing, at 90°"
        )
    for name, spectral in BANDS.items():
        if name in variables:
            share = widths[name] / _spectrum_as(spectral, light)
            most = 1 / (_SIGMA * gaussian_reach(spread.tolerance))
            remedy = f"give both in one unit, and keep it under {most:.2f}, or the Gaussian passes 0"
            require_all(share < most, f"{name} / {spectral}", share, remedy)
    paths = [_path_from_the_top(stack, key) for key in spread.thickness]
    if len(set(paths)) < len(paths):
        raise InputError("The spread's thickness names one layer twice; give each layer once.")
    return shape


def _path_from_the_top(stack: Stack, key: str | int | tuple[int, ...]) -> tuple[int, ...]:
    """A layer's path with no negative numbers; or an error if it has no thickness to spread."""
    stack.with_thickness(key, 0)
    found = []
    layers = stack.layers
    for number in path_of(stack.layers, key):
        found.append(number % len(layers))
        layers = layers[number].inner_layers
    return tuple(found)


def stack_of_rays(spread: Spread, stack: Stack, nodes: Nodes) -> Stack:
    """The stack with the thicknesses of each ray."""
    shares = widths_of(spread)
    for key in spread.thickness:
        if (name := thickness_spread_name(key)) in nodes:
            stack = stack.with_thickness(
                key, layer_at(stack.layers, key).extent * (1 + shares[name] * nodes[name])
            )
    return stack


def _dot(first: Sequence[Number], second: Sequence[Number]) -> Number:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _in_the_cone(
    chief: Number, half_angle: Number, depth: Number, around: Number
) -> tuple[Number, Number, Turn]:
    """A ray's angle of incidence, the azimuth of its plane of incidence, and its turn, in radians.

    `depth` is the share of the cone's solid angle that lies nearer to the chief ray, and `around` the angle
    about the chief ray, from its p.
    """
    half_sine = np.sqrt(depth) * np.sin(half_angle / 2)
    cosine = 1 - 2 * half_sine**2
    sine = 2 * half_sine * np.sqrt(1 - half_sine**2)
    # The ray, and the chief ray's s turned along with it, over the chief ray's p, s and direction.
    ray = (sine * np.cos(around), sine * np.sin(around), cosine)
    lean = ray[1] / (1 + cosine)
    carried_s = (-lean * ray[0], 1 - lean * ray[1], -ray[1])
    x_axis = (np.cos(chief), 0, np.sin(chief))
    z_axis = (-np.sin(chief), 0, np.cos(chief))
    azimuth = np.arctan2(ray[1], _dot(ray, x_axis))
    angle = np.arctan2(np.hypot(ray[1], _dot(ray, x_axis)), _dot(ray, z_axis))
    along = np.cos(azimuth) * _dot(carried_s, x_axis) + np.sin(azimuth) * carried_s[1]
    on_own_s = np.cos(azimuth) * carried_s[1] - np.sin(azimuth) * _dot(carried_s, x_axis)
    on_own_p = np.cos(angle) * along - np.sin(angle) * _dot(carried_s, z_axis)
    return angle, azimuth, Turn(on_own_s, -on_own_p)


def light_of_rays(spread: Spread, light: Light, nodes: Nodes) -> tuple[dict[str, Number], Turn | None]:
    """The keywords of `solve` for each ray; and their turns, if the spread has a cone."""
    widths = widths_of(spread)
    found = dict(light)
    for name, spectral in BANDS.items():
        if name in nodes:
            found = {key: value for key, value in light.items() if key not in SPECTRAL_NAMES}
            found[spectral] = _spectrum_as(spectral, light) + _SIGMA * widths[name] * nodes[name]
    if "angle_spread_deg" in nodes:
        found["angle_deg"] = light["angle_deg"] + widths["angle_spread_deg"] * nodes["angle_spread_deg"]
    if "cone_deg" not in nodes:
        return found, None
    angle, azimuth, turn = _in_the_cone(
        np.deg2rad(found["angle_deg"]), np.deg2rad(widths["cone_deg"]), nodes["cone_deg"], nodes[_AROUND]
    )
    # Turning the plane of incidence one way is turning the sample the other way.
    turned = {"angle_deg": np.rad2deg(angle), "azimuth_deg": light["azimuth_deg"] - np.rad2deg(azimuth)}
    return found | turned, turn
