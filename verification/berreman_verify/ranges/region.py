"""`Range`, and the `Region` of all wavelengths, directions and thicknesses that a proof covers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Never, cast

import numpy as np

from berreman.array_types import RealArray
from berreman.checks import suggestion
from berreman.errors import InputError, InputWarning, warn, warnings_dropped
from berreman.frozen import assign
from berreman.layers.element import Element
from berreman.layers.homogeneous import Layer
from berreman.layers.repeat import Repeat
from berreman.layers.sequence import LayerKey, path_of
from berreman.layers.stack import Stack
from berreman.media.values import Value
from berreman.propagation.problem import SWEEP_NAMES, Problem
from berreman_verify.precise.inputs import Point, users_functions

# A smaller share is more likely to be a length, if the value is small enough to be one in metres.
_LEAST_LIKELY_SHARE = 1e-4
_LONGEST_LENGTH = 0.1


@dataclass(frozen=True)
class Range:
    """Every real number between two ends.

    Args:
        low, high [as what it stands for; number]: The ends, both included. They are taken as doubles.

    >>> print(Range(430e-9, 650e-9), Range.around(100, share=0.02), Range.around(0, by=0.5))
    Range(low=4.3e-07, high=6.5e-07) Range(low=98.0, high=102.0) Range(low=-0.5, high=0.5)
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        ends = (self.low, self.high)
        if not all(isinstance(end, Real) and math.isfinite(end) for end in ends):
            raise InputError(f"Range{ends!r:.80} needs two finite real numbers.")
        if self.low > self.high:
            raise InputError(f"Range{ends!r} runs backwards; give the lower end first.")
        assign(self, low=float(self.low), high=float(self.high))

    @staticmethod
    def around(value: float, *unnamed: Never, by: float | None = None, share: float | None = None) -> "Range":
        """The range around a value. Give just one of the two widths, and by name, since a bare number could
        be either.

        Args:
            value [any; number]: The middle.
            by [as the value; number]: How far the range reaches to either side.
            share [1; number]: The same as a share of the value, where 0.02 is 2 %.
        """
        widths = [width for width in (by, share) if width is not None]
        if unnamed or len(widths) != 1:
            raise InputError(
                "Range.around needs one width, by name: by=2 * nm for ±2 nm, or share=0.02 for ±2 %."
            )
        (width,) = widths
        if not all(isinstance(number, Real) and math.isfinite(number) for number in (value, width)):
            raise InputError(f"Range.around needs finite real numbers, not {(value, width)!r:.80}.")
        if width < 0:
            raise InputError(f"Range.around has the negative width {width:g}; leave out its sign.")
        if share:
            if value == 0:
                raise InputError("Range.around: any share of 0 is 0; give the width itself, as by=.")
            if share >= 1:
                raise InputError(f"Range.around: share={share:g} is 100 % or more; write 2 % as 0.02.")
            if share < _LEAST_LIKELY_SHARE and share < abs(value) < _LONGEST_LENGTH:
                warn(
                    f"Range.around: share={share:g} is only {100 * share:g} % of the value. If it is a "
                    "length, give it as by=.",
                    InputWarning,
                )
            width = share * abs(value)
        return Range(value - width, value + width)


def _element_at(stack: Stack, key: LayerKey) -> Element:
    """The layer that a name, a number or a path leads to."""
    first, *deeper = path_of(stack.layers, key)
    element: Element = stack.layers[first]
    for number in deeper:
        element = element.layers[number] if isinstance(element, Repeat) else element
    return element


def _layer_at(stack: Stack, key: LayerKey) -> Layer:
    """The same, if it is a plain layer."""
    element = _element_at(stack, key)
    if type(element) is not Layer:
        # The medium of another kind may depend on its thickness.
        raise InputError(
            f"Layer {key!r} is a {type(element).__name__}; only a Layer's thickness takes a Range."
        )
    return element


class Region:
    """A stack, with the keywords of `solve` for the `light` and some `thickness`es, of which any are Ranges.

    The Ranges are its variables. They are numbered, those of the light first. `low` and `high` hold their
    ends, and `point` is the lowest corner.
    """

    def __init__(
        self, stack: Stack, light: Mapping[str, object], thickness: Mapping[LayerKey, object]
    ) -> None:
        if not isinstance(stack, Stack):
            raise InputError(f"stack is {stack!r:.60}; give Stack(incident, layers, substrate).")
        for name in sorted(set(light) - set(SWEEP_NAMES)):
            raise InputError(f"enclose does not take {name}. {suggestion(name, (*SWEEP_NAMES, 'thickness'))}")
        if not isinstance(thickness, Mapping):
            raise InputError('thickness= must name its layers, as in {"film": Range(98e-9, 102e-9)}.')
        self._light = {name: _lowest(given) for name, given in light.items()}
        self._thickness = {key: _lowest(given) for key, given in thickness.items()}
        self.light_names = [name for name, given in light.items() if _varies(given)]
        self.layer_keys = [key for key, given in thickness.items() if _varies(given)]
        ranges = [light[name] for name in self.light_names] + [thickness[key] for key in self.layer_keys]
        self.low = np.array([cast(Range, one).low for one in ranges])
        self.high = np.array([cast(Range, one).high for one in ranges])
        self.count = len(ranges)
        for key, lowest in self._thickness.items():
            stack = stack.with_thickness(key, cast(float, lowest))
        # Each change made a new layer, so two keys lead to the same object only if they name the same place.
        if len({id(_element_at(stack, key)) for key in thickness}) < len(thickness):
            raise InputError("thickness= names one layer twice; keep one of the two.")
        self.stack = stack
        # The search warns of the whole ranges, not only of this corner.
        with warnings_dropped():
            self.point = Point.of(Problem(stack, self._light), self._light, ())
        spectrum = self.point.problem.spectral_name
        # The number of the spectrum's variable, if it has one.
        self.spectral = self.light_names.index(spectrum) if spectrum in self.light_names else None
        direction = self.point.problem.direction_name
        # The same for the angle or ξ.
        self.direction = self.light_names.index(direction) if direction in self.light_names else None
        self._require_provable()

    @property
    def inputs(self) -> list[Value]:
        """The value of the light or the stack that each variable stands for.

        Values are known by identity, which a copy in another process need not keep. So they are never stored.
        """
        layers = (_layer_at(self.point.problem.stack, key) for key in self.layer_keys)
        return [self.point.sweep[name] for name in self.light_names] + [one.given_thickness for one in layers]

    def _require_provable(self) -> None:
        problem = self.point.problem
        if problem.shape:
            raise InputError(
                f"The light or the stack holds an array, of shape {problem.shape}; give each as one number "
                "or as Range(low, high)."
            )
        if problem.inventory.incoherent:
            raise InputError(
                f"Layer {problem.inventory.incoherent[0]} is incoherent, and an average is not enclosed; "
                "make it the substrate, or make it coherent and give its thickness a Range of one wavelength."
            )
        if self.spectral is not None and (functions := users_functions(problem)):
            raise InputError(
                f"{functions[0]} is your own function, of which nothing is known between the wavelengths at "
                "which it is called; give a built-in model or a Tabulated, or a single wavelength."
            )

    def at(self, places: RealArray) -> tuple[Stack, dict[str, object]]:
        """The stack and the light at `places`, whose first axis runs over the variables."""
        stack = self.stack
        for key, values in zip(self.layer_keys, places[len(self.light_names) :], strict=True):
            stack = stack.with_thickness(key, values)
        return stack, self._light | dict(zip(self.light_names, places, strict=False))

    def described(self, place: RealArray) -> dict[str, object]:
        """One place as keywords of `enclose`: those of the light, and "thickness" if any was given."""
        values = place.tolist()
        light = self._light | dict(zip(self.light_names, values, strict=False))
        thickness = self._thickness | dict(zip(self.layer_keys, values[len(self.light_names) :], strict=True))
        return light | {"thickness": thickness} if thickness else light


def _varies(given: object) -> bool:
    return isinstance(given, Range) and given.low < given.high


def _lowest(given: object) -> object:
    return given.low if isinstance(given, Range) else given
