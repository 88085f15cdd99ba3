"""Parameters that are arrays: which of their axes are swept, and which the model indexes.

Along a *swept* axis each point of the result depends on one entry, so one slope serves all entries. Along an
*indexed* axis, as in a list of thicknesses, a point depends on several. Each then needs a slope of its own.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.array_types import RealArray
from berreman.checks import Shape
from berreman.errors import warnings_dropped
from berreman.generated import Number
from berreman.kernel.structural import plain
from berreman.layers.stack import Stack
from berreman.media.medium import Medium, values_of
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.setting import Setting

# How well two ways to the same slope must agree. They may be differences.
_AGREEMENT = 1e-6


class Entries(NamedTuple):
    """The indexed `axes` of a parameter, their `shape`, and a name such as "d[2]" for each of its entries."""

    axes: tuple[int, ...]
    shape: Shape
    names: list[str]


@dataclass(frozen=True)
class ModelOfEntries:
    """A model that takes the entries of its `indexed` parameters one by one, each under its own name."""

    model: StackModel
    indexed: Mapping[str, Entries]

    def __call__(self, **parameters: Number) -> Stack:
        for name, (axes, shape, names) in self.indexed.items():
            listed = np.stack([parameters.pop(entry) for entry in names])
            whole = listed.reshape(shape + listed.shape[1:])
            parameters[name] = np.moveaxis(whole, range(len(axes)), axes)
        return self.model(**parameters)

    def taken_apart(self, parameters: Mapping[str, Number]) -> dict[str, Number]:
        """The parameters of the original model as those of this one."""
        found: dict[str, Number] = {}
        for name, value in parameters.items():
            if name in self.indexed:
                axes, shape, names = self.indexed[name]
                whole = np.moveaxis(value, axes, range(len(axes)))
                found.update(zip(names, (whole[index] for index in np.ndindex(shape)), strict=True))
            else:
                found[name] = value
        return found


def entries_of(name: str, shape: Shape, axes: tuple[int, ...]) -> Entries:
    """The entries of the parameter `name` of this shape, if the model indexes these axes."""
    indexed_shape = tuple(shape[axis] for axis in axes)
    names = []
    for index in np.ndindex(indexed_shape):
        texts = [str(index[axes.index(axis)]) if axis in axes else ":" for axis in range(len(shape))]
        names.append(f"{name}[{', '.join(texts)}]")
    return Entries(axes, indexed_shape, names)


def _inputs(stack: Stack, setting: Setting) -> Iterator[Number]:
    """Every number that a stack was given, with an array over the sweep for each entry of a tensor."""
    parts = [stack.incident, stack.substrate]
    for layer in stack.layers:
        parts += [*layer.parts(), *layer.sampled_media()]  # type: ignore[list-item]
    for part in parts:
        for value in values_of(part) if isinstance(part, Medium) else [part]:
            sampled = setting.sample(value)
            if sampled.order:
                yield from (sampled.array[..., i, j] for i, j in np.ndindex(sampled.order, sampled.order))
            else:
                # A thickness has a unit, and would pass for rounding without k0.
                yield sampled.array * (setting.k0.max() if "thickness" in value.name else 1)


def _inputs_of(stack: object, setting: Setting) -> list[Number]:
    assert isinstance(stack, Stack)
    return [*_inputs(stack, setting)]


def _is_close(first: Number, second: Number, size: Number) -> bool:
    return not np.any(abs(first - second) > _AGREEMENT * size)


def _is_swept(slopes: list[list[Number]], marks: RealArray) -> bool:
    """Whether each point depends on one entry along an axis, and not all points on the same one.

    The entries have different `marks`. For each input of the stack, `slopes` holds its slopes when every
    entry moves by 1, by its mark, and by the square of its mark. For one entry those go as 1, mark and mark².
    """
    if all(np.ndim(plain_slope) >= marks.ndim for plain_slope, _, _ in slopes):
        lengths = [np.shape(plain_slope)[-marks.ndim] for plain_slope, _, _ in slopes]
        if all(length == len(marks) for length in lengths) and all(
            _is_close(marked, plain_slope * marks, abs(marked).max()) for plain_slope, marked, _ in slopes
        ):
            return True
    # The model may have moved the axis, so the mark of each point is read from its slopes.
    mark: Number = np.nan
    for plain_slope, marked, squared in slopes:
        size = np.max(abs(plain_slope) + abs(marked) + abs(squared))
        with np.errstate(all="ignore"):
            own = np.where(abs(plain_slope) > _AGREEMENT * size, (marked / plain_slope).real, np.nan)
        mark = np.where(np.isnan(mark), own, mark)
        if not _is_close(marked**2, plain_slope * squared, size**2):
            return False
        if not _is_close(marked, plain_slope * np.nan_to_num(mark), 10 * size):
            return False
    known = np.asarray(mark)[~np.isnan(mark)]
    return bool(known.size) and np.ptp(known) > 0.5 / len(marks)


def indexed_axes(
    model: StackModel, parameters: Mapping[str, Number], name: str, problem: Problem
) -> tuple[int, ...]:
    """The axes of the array parameter `name` that the model indexes. `problem` is the one that it gives."""
    value = parameters[name]
    marks = [
        (1 + np.arange(length) / length).reshape(-1, *(1,) * (value.ndim - 1 - axis))
        for axis, length in enumerate(value.shape)
    ]
    moves = {"all": np.ones(())}
    for axis, mark in enumerate(marks):
        moves |= {f"mark {axis}": mark, f"square {axis}": mark**2}

    def probed(size: float | RealArray) -> tuple[dict[str, list[Number]], bool]:
        """The slopes of the stack's inputs in each move, in units of `size`, and whether all are exact."""

        def moved(**amounts: Number) -> Stack:
            shifted = value + sum((amounts[key] - 1) * (size * move) for key, move in moves.items())
            return model(**{**parameters, name: shifted})

        # A varied problem keeps the warnings of these probes to itself.
        quiet = problem.varied(problem.stack, problem.sweep)
        with warnings_dropped():
            probes = ModelSlopes(moved, dict.fromkeys(moves, 1.0), (), quiet)
            return probes.changes(Block(quiet, None), (), _inputs_of), not probes.differenced

    # Equal moves show even an entry that is almost 0. But differences must move each entry by a share of
    # itself, since one array may hold an index and a thickness.
    sizes = abs(value) if value.any() else np.ones(value.shape)
    sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min())
    is_exact = False
    with suppress(ValueError, ArithmeticError):
        found, is_exact = probed(float(sizes.max()))
    if not is_exact:
        found, _ = probed(sizes)
    if not found:
        # Nothing depends on it, so only its shape can tell.
        fits = zip(value.shape[::-1], (*problem.shape[::-1], *(0,) * value.ndim), strict=False)
        return () if all(own in (1, swept) for own, swept in fits) else tuple(range(value.ndim))

    def slopes_along(axis: int) -> list[list[Number]]:
        nothing = [0.0] * len(next(iter(found.values())))
        columns = [found.get(key, nothing) for key in ("all", f"mark {axis}", f"square {axis}")]
        rows = ([plain(slope) for slope in row] for row in zip(*columns, strict=True))
        return [list(np.broadcast_arrays(*row)) for row in rows if any(map(np.any, row))]

    return tuple(axis for axis, mark in enumerate(marks) if not _is_swept(slopes_along(axis), mark))


def model_of_entries(model: StackModel, parameters: Mapping[str, Number], problem: Problem) -> ModelOfEntries:
    """The model with every array that it indexes taken apart."""
    indexed = {}
    for name, value in parameters.items():
        is_array = np.ndim(value) and np.size(value) and problem.points
        if is_array and (axes := indexed_axes(model, parameters, name, problem)):
            indexed[name] = entries_of(name, value.shape, axes)
    return ModelOfEntries(model, indexed)
