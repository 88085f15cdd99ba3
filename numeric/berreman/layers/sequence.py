"""A list of layers, as a stack or the period of a Repeat holds it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from berreman.checks import common_shape, suggestion
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.matrix import Field
from berreman.kernel.operations import State, Step
from berreman.layers.element import Element, Split
from berreman.layers.interior import Faces, Probe
from berreman.setting import Setting

MAX_LAYERS = 1_000_000


def elements_of(name: str, layers: Iterable[Element]) -> tuple[Element, ...]:
    if not isinstance(layers, Iterable):
        raise InputError(f"{name} is {layers!r:.60}; give a list, as in [Layer(medium, thickness)], or [].")
    elements = tuple(layers)
    if len(elements) > MAX_LAYERS:
        raise InputError(
            f"{name} has {len(elements)} entries, over the limit of {MAX_LAYERS}; use Repeat or Graded."
        )
    for number, element in enumerate(elements):
        if not isinstance(element, Element):
            raise InputError(
                f"{name}[{number}] is {element!r:.60}; use Layer(medium, thickness), Sheet, Repeat or Graded."
            )
    return elements


def boundaries(elements: Iterable[Element]) -> np.ndarray:
    """The depth of every interface, from 0, along the last axis."""
    extents = [np.float64(0), *(element.extent for element in elements)]
    shape = common_shape(
        {f"thickness of layer {i - 1}": np.shape(extent) for i, extent in enumerate(extents)}
    )
    if not shape:
        return np.cumsum(extents)
    return np.cumsum(np.stack([np.broadcast_to(extent, shape) for extent in extents], axis=-1), axis=-1)


def probe_films(
    probe: Probe,
    elements: Sequence[Element],
    tops: np.ndarray,
    state_at: Callable[[int], State],
    fields: list[Field],
) -> None:
    """Give each wanted depth to the element it lies in, or by rounding just outside of."""
    for number in reversed(range(len(elements))):
        top = tops[..., number][()]
        filled = np.asarray(probe.block.cut(elements[number].extent) > 0)[..., None]
        empty_above = np.asarray(probe.block.cut(top == tops[..., 0][()]))[..., None]
        inside = (probe.passes(top) | empty_above) & filled
        if (here := probe.only(inside)).wanted.any():
            elements[number].probe(
                here, top, Faces(fields[number], fields[number + 1], partial(state_at, number + 1))
            )
            probe = probe.only(~inside)


def steps_of(elements: Iterable[Element], setting: Setting) -> list[Step]:
    """One kernel step for each element, from the top down."""
    return [element.step(setting) for element in elements]


def flipped(elements: Iterable[Element]) -> list[Element]:
    return [element.flipped() for element in elements][::-1]


def place_of(elements: Sequence[Element], number: int) -> str:
    """A layer, as messages call it."""
    return f"layer {number}" + f" ({elements[number].name})" * bool(elements[number].name)


def named_paths(elements: Sequence[Element]) -> Iterator[tuple[str, tuple[int, ...]]]:
    for number, element in enumerate(elements):
        if element.name:
            yield element.name, (number,)
        yield from ((name, (number, *path)) for name, path in named_paths(element.inner_layers))


def path_of(elements: Sequence[Element], layer: Any) -> tuple[Any, ...]:
    """From a layer's number, its name, or a tuple of numbers that leads into a Repeat."""
    if not isinstance(layer, str):
        return layer if isinstance(layer, tuple) else (layer,)
    named = list(named_paths(elements))
    if len(paths := [path for name, path in named if name == layer]) > 1:
        raise InputError(f"{len(paths)} layers are called {layer!r}; give the number of one.")
    if not paths:
        hint = suggestion(layer, dict(named)) if named else "Give its number, or Layer(..., name=...)."
        raise InputError(f"No layer is called {layer!r}. {hint}")
    return paths[0]


def with_thickness(elements: Sequence[Element], path: Sequence[Any], thickness: Any) -> list[Element]:
    """The elements with one thickness changed. A longer path leads into a Repeat."""
    changed, (number, *inner) = list(elements), path or [path]
    if not (isinstance(number, int | np.integer) and -len(changed) <= number < len(changed)):
        raise InputError(f"There is no layer {number!r}; there are {len(changed)}, counted from 0.")
    resized = changed[number].resized(inner, thickness)
    if resized is None:
        raise InputError(
            f"Layer {tuple(path)} has no thickness to set; name a Layer or Graded, or one in a Repeat as "
            "(repeat, layer)."
        )
    changed[number] = resized
    return changed


def split_layers(elements: Sequence[Element], depth: Number) -> Split:
    """Those that no depth falls into stay whole."""
    whole, tops = Split([], [], []), boundaries(elements)
    for number, element in enumerate(elements):
        if np.all(depth >= tops[..., number + 1]):
            whole.upper.append(element)
        elif np.all(depth < tops[..., number]):
            whole.lower.append(element)
        else:
            for listed, more in zip(whole, element.split(depth - tops[..., number]), strict=True):
                listed += more  # type: ignore[operator]
    return whole
