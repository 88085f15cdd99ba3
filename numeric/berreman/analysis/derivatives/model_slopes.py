"""The way from parameters to tensors: a model called with numbers that carry slopes, or else differenced."""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from berreman.errors import AccuracyWarning, InputError, warnings_dropped
from berreman.generated import Number
from berreman.kernel.dual import Dual, names_in, slopes_of
from berreman.kernel.engine import NUMPY_ENGINE
from berreman.kernel.materials import ISOTROPIC, Material
from berreman.kernel.matrix import dot
from berreman.kernel.ports import refractive_index
from berreman.kernel.structural import ZERO, anywhere, plain
from berreman.layers.stack import Stack
from berreman.media.medium import Medium, constant_material, material_of
from berreman.media.rotation import Azimuth
from berreman.media.values import Value
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem, cut
from berreman.units import convert_spectrum

StackModel = Callable[..., Stack]
Reader = Callable[[Any, Any], Sequence[Number]]
# What a function that was not written for such numbers may raise.
_REFUSALS = (TypeError, ValueError, AttributeError, IndexError, KeyError, NotImplementedError)
_STEPS, _AGREEMENT = (1e-5, 1e-8, 1e-11, 1e-14), 1e-5
# Offsets, then the weights of a difference of fourth and of second order. The last two serve at a bound.
_STENCILS = (
    ((-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12), (0, -1 / 2, 1 / 2, 0)),
    ((0, 1, 2, 3, 4), (-25 / 12, 4, -3, 4 / 3, -1 / 4), (-3 / 2, 2, -1 / 2, 0, 0)),
    ((0, -1, -2, -3, -4), (25 / 12, -4, 3, -4 / 3, 1 / 4), (3 / 2, -2, 1 / 2, 0, 0)),
)


class Variant:
    """A stack and its light at some values of the parameters."""

    def __init__(self, stack: Stack, light: Mapping[str, Number], problem: Problem) -> None:
        self.stack, self.light = stack, light
        self.wavelength = convert_spectrum(problem.spectral_name, light[problem.spectral_name])
        self.samples: dict[Value, Value] = {}


class VariantSetting:
    """The part of a `Setting` that reads a variant's numbers at the points of a block. It warns of
    nothing."""

    engine, upside_down = NUMPY_ENGINE, False

    def __init__(self, variant: Variant, block: Block) -> None:
        self.variant, self.box, self.shape, self.is_adjoint = (
            variant,
            block.box,
            block.shape,
            block.is_adjoint,
        )
        azimuth = variant.light["azimuth_deg"]
        self.azimuth = self.cut(azimuth) if anywhere(azimuth) else None
        self.k0, self._turn = 2 * np.pi / self.cut(variant.wavelength), Azimuth.of(self.azimuth)

    def cut(self, array: Number, trailing: int = 0) -> Number:
        return cut(array, self.box, trailing)

    def sample(self, value: Value) -> Value:
        if value.function is not None:
            if value not in self.variant.samples:
                self.variant.samples[value] = value.at(self.variant.wavelength)
            value = self.variant.samples[value]
        return (
            value if self.box is None else replace(value, array=self.cut(value.array, 2 * bool(value.order)))
        )

    def material(self, medium: Medium, thickness: Number = None) -> Material:
        found = (self._turn is None and constant_material(medium)) or material_of(
            medium, self.sample, self._turn
        )
        return found.transposed() if self.is_adjoint else found

    def incident(self) -> Material:
        found = material_of(self.variant.stack.incident, self.sample)
        return found.transposed() if self.is_adjoint else found

    def xi(self) -> Number:
        light = self.variant.light
        if "xi" in light:
            return self.cut(light["xi"])
        incident = self.incident()
        if incident.symmetry != ISOTROPIC:
            raise InputError(
                "A parameter makes the incident medium anisotropic, so an angle does not fix ξ; give xi=."
            )
        return refractive_index(*incident.values).real * np.sin(np.deg2rad(self.cut(light["angle_deg"])))

    def warn_once(self, *_: Any) -> None:
        pass

    warn_of_contrast = warn_once


def _at(stack: Stack, path: Sequence[int]) -> Any:
    found: Any = stack.layers[path[0]] if path else stack
    for number in path[1:]:
        found = found.inner_layers[number]
    return found


class ModelSlopes:
    """`parameters` are the model's, and `also` names entries of the problem's sweep."""

    def __init__(
        self, model: StackModel, parameters: Mapping[str, Number], also: Sequence[str], problem: Problem
    ) -> None:
        self._model, self._parameters, self.problem = model, parameters, problem
        self.names = [*parameters, *also]
        # Those in which something had to be differenced.
        self.differenced: dict[str, None] = {}
        self._shifted: dict[tuple[str, float], Variant] = {}
        self._settings: dict[Variant, VariantSetting] = {}
        self._exact_names, self._exact = self.names, self._with_slopes(self.names)
        if self._exact is None:
            self._exact_names = [name for name in self.names if self._with_slopes([name])]
            self._exact = self._with_slopes(self._exact_names)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_settings": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _settings={})
        for variant in filter(None, (self._exact, *self._shifted.values())):
            variant.__class__ = Variant

    def _variant(self, changed: Mapping[str, Callable[[Number], Number]]) -> Variant:
        parameters, light = (
            {name: changed[name](value) if name in changed else value for name, value in group.items()}
            for group in (self._parameters, self.problem.sweep)
        )
        with warnings_dropped():
            return Variant(self._model(**parameters), light, self.problem)

    def _with_slopes(self, names: Sequence[str]) -> Variant | None:
        def seeded(name: str, value: Number) -> Dual:
            return Dual(np.asarray(value, float)[()], {name: 1.0})

        try:
            return self._variant({name: partial(seeded, name) for name in names})
        except _REFUSALS:
            return None

    def _read(self, variant: Variant, block: Block, path: Sequence[int], read: Reader) -> Sequence[Number]:
        setting = self._settings.get(variant)
        if setting is None or (setting.box, setting.is_adjoint) != (block.box, block.is_adjoint):
            setting = self._settings[variant] = VariantSetting(variant, block)
        return read(_at(variant.stack, path), setting)

    def changes(self, block: Block, path: Sequence[int], read: Reader) -> dict[str, list[Number]]:
        """By parameter, the derivatives of what `read` gives for the layer at `path`, or for the stack."""
        found, rest = {}, self.names
        with warnings_dropped(), suppress(*_REFUSALS):
            if self._exact is not None:
                numbers = self._read(self._exact, block, path, read)
                found = {
                    name: [slopes_of(number).get(name, ZERO) for number in numbers]
                    for name in names_in(numbers)
                }
                rest = (
                    []
                    if self._exact_names is self.names
                    else [name for name in self.names if name not in self._exact_names]
                )
        for name in rest:
            with warnings_dropped():
                slopes = self._differences(name, partial(self._read, block=block, path=path, read=read))
            if any(slope is not ZERO for slope in slopes):
                found[name], self.differenced[name] = slopes, None
                self.problem.warn_once(
                    f"differenced {name}",
                    f"A function of the model takes only plain numbers, so its own slope in {name} is a "
                    "difference, good to about nine digits; the rest is exact. Write it with arithmetic and "
                    "NumPy's functions to make all of it so.",
                    AccuracyWarning,
                )
        return found

    def _samples(
        self, name: str, shifts: Iterable[float], read: Callable[[Variant], Sequence[Number]]
    ) -> list[Sequence[Number]]:
        found: list[Sequence[Number]] = []
        for shift in shifts:
            if (name, shift) not in self._shifted:
                self._shifted[name, shift] = self._variant(
                    {name: partial(operator.add, shift * self._scale(name))}
                )
            found.append([plain(number) for number in read(self._shifted[name, shift])])
        return found

    def _scale(self, name: str) -> float:
        return float(np.max(abs({**self.problem.sweep, **self._parameters}[name]))) or 1.0

    def _differences(self, name: str, read: Callable[[Variant], Sequence[Number]]) -> list[Number]:
        """The step shrinks until two orders agree, since a parameter that is 0 does not show its scale."""
        best, least, refusal = None, math.inf, None
        for step, (offsets, fine, coarse) in itertools.product(_STEPS, _STENCILS):
            try:
                samples = self._samples(name, (offset * step for offset in offsets), read)
            except InputError as error:
                refusal = error
                continue
            columns = [[number - column[0] for number in column] for column in zip(*samples, strict=True)]
            slopes, rough = (
                [dot(weights, column) / (step * self._scale(name)) for column in columns]
                for weights in (fine, coarse)
            )
            doubt = max(
                np.max(abs(a - b)) / np.max(abs(a), initial=1e-300)
                for a, b in zip(slopes, rough, strict=True)
            )
            if doubt < least:
                best, least = [slope if anywhere(slope) else ZERO for slope in slopes], doubt
            if least < _AGREEMENT:
                break
        if best is None:
            raise refusal or InputError(f"The model is not finite next to the given {name}; move it.")
        return best
