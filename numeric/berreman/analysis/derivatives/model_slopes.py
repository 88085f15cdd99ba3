"""The first half of a derivative: how the numbers of a stack, such as its tensors, change with parameters.

A *model* is a function from parameters to a `Stack`. It is called once with numbers that carry slopes. Python
code can treat those otherwise than floats, so that run is checked against plain runs. Where one of the
model's functions refuses slopes or gets them wrong, that function's numbers are differenced instead.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np

from berreman.analysis.derivatives.differences import (
    BACKWARD,
    CENTRAL,
    FORWARD,
    Difference,
    Stencil,
    contradicts,
    difference,
    is_predicted,
    largest_size,
)
from berreman.errors import AccuracyWarning, InputError, warnings_dropped
from berreman.generated import Number
from berreman.kernel.dual import Dual, slopes_of, value_of
from berreman.kernel.matrix import dot
from berreman.kernel.structural import ZERO, anywhere
from berreman.layers.element import Element
from berreman.layers.stack import Stack
from berreman.moved import Retired
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem

StackModel = Callable[..., Stack]
# The stack, or one kind of layer.
Part = TypeVar("Part")
# What a function that was not written for numbers with slopes may raise.
_REFUSALS = (TypeError, ValueError, AttributeError, IndexError, KeyError, NotImplementedError)
# The share of its size by which each parameter is moved for the quick check.
_CHECKING_STEP = 1e-7
# The least share that is sure to change a double.
_LEAST_STEP = 1e-15
# Its multiples spread the parameters' steps, so that two errors cannot cancel.
_GOLDEN = 0.6180339887


class _LayersChangeError(InputError):
    """The model gives other layers for other values of its parameters."""


def _layout(layers: Sequence[Element]) -> list[tuple[str, list]]:
    """The kind of each layer, with the layout of those inside it."""
    return [(type(layer).__name__, _layout(layer.inner_layers)) for layer in layers]


def _part_at(stack: Stack, path: Sequence[int]) -> Stack | Element:
    if not path:
        return stack
    layer = stack.layers[path[0]]
    for number in path[1:]:
        layer = layer.inner_layers[number]
    return layer


def _slopes_by_name(numbers: Sequence[Number]) -> dict[str, list[Number]]:
    """For each name in which any of the numbers has a slope, those of all."""
    found: dict[str, list[Number]] = {}
    for place, number in enumerate(numbers):
        if type(number) is Dual:
            for name, slope in number.slopes.items():
                found.setdefault(name, [ZERO] * len(numbers))[place] = slope
    return found


class ModelSlopes:
    """The slopes of a model's numbers in its `parameters`, and in the entries of the sweep named in `also`.

    `problem` is the one that the model gives at those parameters.
    """

    def __init__(
        self, model: StackModel, parameters: Mapping[str, Number], also: Sequence[str], problem: Problem
    ) -> None:
        self._model = model
        self._parameters = parameters
        self.problem = problem
        self.names = [*parameters, *also]
        # The names in which something had to be differenced, as an ordered set.
        self.differenced: dict[str, None] = {}
        # The problem at a shifted value of one name, and the block of each varied problem that was last read.
        self._shifted: dict[tuple[str, float], Problem] = {}
        self._blocks: dict[Problem, Block] = {}
        # The problem whose numbers carry slopes, in those names for which the model takes them.
        self._exact_names = self.names
        self._exact = self._with_slopes(self.names)
        if self._exact is None:
            self._exact_names = [name for name in self.names if self._with_slopes([name])]
            self._exact = self._with_slopes(self._exact_names)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_blocks": {}}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _blocks={})
        if vars(self).pop("_settings", None) is not None:
            # b747c21 held each varied stack and its light in a class of their own.
            self._exact = self._exact and self._revived(self._exact)
            self._shifted = {key: self._revived(old) for key, old in self._shifted.items()}

    def _revived(self, old: Problem | Retired) -> Problem:
        return self.problem.varied(old.__dict__["stack"], old.__dict__["light"])

    def _varied(self, changed: Mapping[str, Callable[[Number], Number]]) -> Problem:
        """The problem with some parameters, or entries of the sweep, passed through a function each."""
        parameters = dict(self._parameters)
        light = self.problem.sweep
        for name, change in changed.items():
            # A parameter may be called as a keyword of the light is, and is then no part of the light.
            group = parameters if name in parameters else light
            group[name] = change(group[name])
        with warnings_dropped(), np.errstate(all="ignore"):
            stack = self._model(**parameters)
        if _layout(stack.layers) != _layout(self.problem.stack.layers):
            raise _LayersChangeError(
                f"The model adds or drops layers right at the given {' or '.join(changed)}, so it has no "
                "slope there. Keep the layers, with a thickness of 0 if need be."
            )
        return self.problem.varied(stack, light)

    def _with_slopes(self, names: Sequence[str]) -> Problem | None:
        def seeded(name: str, value: Number) -> Dual:
            return Dual(np.asarray(value, float)[()], {name: 1.0})

        try:
            return self._varied({name: partial(seeded, name) for name in names})
        except _REFUSALS:
            return None

    def _read(
        self,
        varied: Problem,
        block: Block,
        path: Sequence[int],
        read: Callable[[Part, Block], Sequence[Number]],
    ) -> Sequence[Number]:
        """What `read` gives in a varied problem, at the points of `block`."""
        setting = self._blocks.get(varied)
        if setting is None or (setting.box, setting.is_adjoint) != (block.box, block.is_adjoint):
            setting = self._blocks[varied] = Block(varied, block.box)
            setting.is_adjoint = block.is_adjoint
        return read(cast(Part, _part_at(varied.stack, path)), setting)

    def changes(
        self, block: Block, path: Sequence[int], read: Callable[[Part, Block], Sequence[Number]]
    ) -> dict[str, list[Number]]:
        """By name, the derivatives of the numbers that `read(layer, setting)` gives, at the block's points.

        `path` holds the layer's number, and its numbers inside a Repeat. With none, `read` gets the stack.
        Names on which no number depends are left out.
        """
        read_varied = partial(self._read, block=block, path=path, read=read)
        found: dict[str, list[Number]] = {}
        rest: Sequence[str] = self.names
        with warnings_dropped(), np.errstate(all="ignore"), suppress(*_REFUSALS):
            if self._exact is not None:
                numbers = read_varied(self._exact)
                exact = _slopes_by_name(numbers)
                plain_numbers = read(cast(Part, _part_at(self.problem.stack, path)), block)
                trusted = self._trusted_names(numbers, exact, plain_numbers, read_varied)
                found = {
                    name: slopes
                    for name, slopes in exact.items()
                    if name in trusted and any(anywhere(slope) for slope in slopes if slope is not ZERO)
                }
                rest = () if trusted is self.names else [name for name in self.names if name not in trusted]
        for name in rest:
            slopes = self.differences(name, block, path, read)
            if any(slope is not ZERO for slope in slopes):
                found[name] = slopes
                self.differenced[name] = None
                self.problem.warn_once(
                    f"differenced {name}",
                    f"A function of the model needs plain numbers, so its own slope in {name} is a "
                    "difference, good to nine digits at best; the rest is exact. Write it with arithmetic "
                    "and NumPy's functions to make all of it so.",
                    AccuracyWarning,
                )
        for name in self._at_a_change_of_layers:
            self.problem.warn_once(
                f"layers change {name}",
                f"The model adds or drops layers just past the given {name}. The slope is that of the layers "
                "as they are here. Keep the layers, with a thickness of 0 if need be.",
                AccuracyWarning,
            )
        return found

    def _trusted_names(
        self,
        numbers: Sequence[Number],
        exact: Mapping[str, Sequence[Number]],
        plain_numbers: Sequence[Number],
        read: Callable[[Problem], Sequence[Number]],
    ) -> list[str]:
        """The names in which plain runs of the model bear out the `exact` slopes of its `numbers`."""
        pairs = zip(plain_numbers, numbers, strict=True)
        if not all(before is after or is_predicted(before, value_of(after), ZERO) for before, after in pairs):
            return []
        if self._all_moved is not None:
            with suppress(InputError):
                if all(
                    is_predicted(before, after, self._predicted_change(number))
                    for before, after, number in zip(
                        plain_numbers, read(self._all_moved), numbers, strict=True
                    )
                    if not before is after is number
                ):
                    return self._exact_names
        # A kink, a bound or a sharp resonance also fails the quick check, so each name gets a closer look.
        no_slopes = [ZERO] * len(numbers)
        return [
            name
            for name in self._exact_names
            if not contradicts(exact.get(name, no_slopes), self._from_each_side(name, read))
        ]

    def _predicted_change(self, number: Number) -> Number:
        """What its slopes say that the checking steps do to a number."""
        slopes = slopes_of(number)
        return dot((self._checking_steps[name] for name in slopes), slopes.values())

    @cached_property
    def _checking_steps(self) -> dict[str, float]:
        return {
            name: _CHECKING_STEP * (1 + number * _GOLDEN % 1) * self._size(name)
            for number, name in enumerate(self._exact_names)
        }

    @cached_property
    def _all_moved(self) -> Problem | None:
        """The problem with every parameter moved by its checking step; None if the model refuses that."""
        try:
            return self._varied(
                {name: partial(operator.add, step) for name, step in self._checking_steps.items()}
            )
        except _REFUSALS:
            return None

    @cached_property
    def _at_a_change_of_layers(self) -> list[str]:
        """The names whose slightest increase makes the model give other layers."""
        found = []
        for name in self._exact_names if self._all_moved is None else ():
            try:
                self._varied({name: partial(operator.add, _LEAST_STEP * self._size(name))})
            except _LayersChangeError:
                found.append(name)
            except _REFUSALS:
                continue
        return found

    def _value(self, name: str) -> Number:
        return self._parameters[name] if name in self._parameters else self.problem.sweep[name]

    def _size(self, name: str) -> float:
        return largest_size(self._value(name)) or 1.0

    def _difference(
        self, name: str, read: Callable[[Problem], Sequence[Number]], stencils: Sequence[Stencil]
    ) -> Difference:
        def sample(shift: float) -> Sequence[Number]:
            if (name, shift) not in self._shifted:
                move = partial(operator.add, shift * self._size(name))
                self._shifted[name, shift] = self._varied({name: move})
            return read(self._shifted[name, shift])

        with warnings_dropped():
            is_zero = not anywhere(self._value(name))
            return difference(sample, self._size(name), stencils, is_zero)

    def _from_each_side(self, name: str, read: Callable[[Problem], Sequence[Number]]) -> list[Difference]:
        """The differences from above and from below, as far as the model takes those values."""
        found = []
        for stencil in (FORWARD, BACKWARD):
            with suppress(*_REFUSALS):
                found.append(self._difference(name, read, [stencil]))
        return found

    def differences(
        self, name: str, block: Block, path: Sequence[int], read: Callable[[Part, Block], Sequence[Number]]
    ) -> list[Number]:
        """The derivatives in one name as `changes` gives them, but by differences of plain numbers."""
        read_varied = partial(self._read, block=block, path=path, read=read)
        # The last two serve at a bound of the parameter.
        return self._difference(name, read_varied, [CENTRAL, FORWARD, BACKWARD]).slopes
