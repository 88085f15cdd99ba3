"""The first half of a derivative: how the numbers of a stack, such as its tensors, change with parameters.

A *model* is a function from parameters to a `Stack`. It is called once with numbers that carry slopes. Where
one of its functions refuses those, that function's numbers are differenced instead.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from berreman.errors import AccuracyWarning, InputError, warnings_dropped
from berreman.generated import Number
from berreman.kernel.dual import Dual, names_in, slopes_of
from berreman.kernel.matrix import dot
from berreman.kernel.structural import ZERO, anywhere, plain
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
# Steps for a difference, as shares of the parameter; and how well its two orders must agree.
_STEPS = (1e-5, 1e-8, 1e-11, 1e-14)
_AGREEMENT = 1e-5


class _Stencil(NamedTuple):
    """Where a function is sampled, in steps; and the weights of a difference of fourth and second order."""

    offsets: tuple[int, ...]
    fine: tuple[float, ...]
    coarse: tuple[float, ...]


# The last two serve at a bound of the parameter.
_STENCILS = (
    _Stencil((-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12), (0, -1 / 2, 1 / 2, 0)),
    _Stencil((0, 1, 2, 3, 4), (-25 / 12, 4, -3, 4 / 3, -1 / 4), (-3 / 2, 2, -1 / 2, 0, 0)),
    _Stencil((0, -1, -2, -3, -4), (25 / 12, -4, 3, -4 / 3, 1 / 4), (3 / 2, -2, 1 / 2, 0, 0)),
)


def _part_at(stack: Stack, path: Sequence[int]) -> Stack | Element:
    if not path:
        return stack
    layer = stack.layers[path[0]]
    for number in path[1:]:
        layer = layer.inner_layers[number]
    return layer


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
        parameters, light = (
            {name: changed[name](value) if name in changed else value for name, value in group.items()}
            for group in (self._parameters, self.problem.sweep)
        )
        with warnings_dropped():
            return self.problem.varied(self._model(**parameters), light)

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
        found = {}
        rest = self.names
        with warnings_dropped(), suppress(*_REFUSALS):
            if self._exact is not None:
                numbers = self._read(self._exact, block, path, read)
                found = {
                    name: [slopes_of(number).get(name, ZERO) for number in numbers]
                    for name in names_in(numbers)
                }
                is_complete = self._exact_names is self.names
                rest = [] if is_complete else [name for name in self.names if name not in self._exact_names]
        for name in rest:
            slopes = self.differences(name, block, path, read)
            if any(slope is not ZERO for slope in slopes):
                found[name] = slopes
                self.differenced[name] = None
                self.problem.warn_once(
                    f"differenced {name}",
                    f"A function of the model takes only plain numbers, so its own slope in {name} is a "
                    "difference, good to about nine digits; the rest is exact. Write it with arithmetic and "
                    "NumPy's functions to make all of it so.",
                    AccuracyWarning,
                )
        return found

    def _samples(
        self, name: str, shifts: Iterable[float], read: Callable[[Problem], Sequence[Number]]
    ) -> list[Sequence[Number]]:
        """What `read` gives with `name` moved by each of these shares of its size."""
        found: list[Sequence[Number]] = []
        for shift in shifts:
            if (name, shift) not in self._shifted:
                move = partial(operator.add, shift * self._scale(name))
                self._shifted[name, shift] = self._varied({name: move})
            found.append([plain(number) for number in read(self._shifted[name, shift])])
        return found

    def _scale(self, name: str) -> float:
        return float(np.max(abs({**self.problem.sweep, **self._parameters}[name]))) or 1.0

    def differences(
        self, name: str, block: Block, path: Sequence[int], read: Callable[[Part, Block], Sequence[Number]]
    ) -> list[Number]:
        """The derivatives in one name as `changes` gives them, but by differences of plain numbers.

        The step shrinks until two orders agree, since a parameter that is 0 does not show its scale.
        """
        best = refusal = None
        least_doubt = math.inf
        read_varied = partial(self._read, block=block, path=path, read=read)
        for step, stencil in itertools.product(_STEPS, _STENCILS):
            try:
                with warnings_dropped():
                    samples = self._samples(name, (offset * step for offset in stencil.offsets), read_varied)
            except InputError as error:
                refusal = error
                continue
            columns = [[number - column[0] for number in column] for column in zip(*samples, strict=True)]
            slopes, rough = (
                [dot(weights, column) / (step * self._scale(name)) for column in columns]
                for weights in (stencil.fine, stencil.coarse)
            )
            doubt = max(
                np.max(abs(a - b)) / np.max(abs(a), initial=1e-300)
                for a, b in zip(slopes, rough, strict=True)
            )
            if doubt < least_doubt:
                best = [slope if anywhere(slope) else ZERO for slope in slopes]
                least_doubt = doubt
            if least_doubt < _AGREEMENT:
                break
        if best is None:
            raise refusal or InputError(f"The model is not finite next to the given {name}; move it.")
        return best
