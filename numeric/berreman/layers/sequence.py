"""A list of layers from the top down, as a stack or the period of a Repeat holds it.

A layer's *path* is its number in the list; inside a Repeat it goes on with its number there.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.checks import common_shape, real_array, suggestion
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import value_of
from berreman.kernel.operations import Step
from berreman.layers.element import Element, Split
from berreman.setting import Setting

MAX_LAYERS = 1_000_000
# A layer as users point to it: by its number, its name or its path.
LayerKey = int | str | tuple[int, ...]


def elements_of(name: str, layers: Iterable[Element]) -> tuple[Element, ...]:
    """The argument called `name` as a tuple of layers, or an error that says which entry is none."""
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
        if not getattr(getattr(element, "__dataclass_params__", None), "frozen", True):
            raise InputError(
                f"{name}[{number}] is a {type(element).__name__}, which can change after it is read; "
                "declare the kind with @dataclass(frozen=True, eq=False)."
            )
    return elements


def boundaries(elements: Iterable[Element]) -> RealArray:
    """The depth in metres of every interface, from 0, along the last axis."""
    extents = [np.float64(0), *(element.extent for element in elements)]
    shape = common_shape(
        {f"thickness of layer {i - 1}": np.shape(extent) for i, extent in enumerate(extents)}
    )
    if not shape:
        return np.cumsum(extents)
    return np.cumsum(np.stack([np.broadcast_to(extent, shape) for extent in extents], axis=-1), axis=-1)


def steps_of(elements: Iterable[Element], setting: Setting) -> list[Step]:
    """One kernel step for each element, from the top down."""
    return [element.step(setting) for element in elements]


def flipped(elements: Iterable[Element]) -> list[Element]:
    """The layers as light meets them from below."""
    return [element.flipped() for element in elements][::-1]


def innermost(elements: Iterable[Element]) -> Iterator[Element]:
    """Every layer that holds no others, also those inside a Repeat."""
    for element in elements:
        if element.inner_layers:
            yield from innermost(element.inner_layers)
        else:
            yield element


def place_of(elements: Sequence[Element], number: int) -> str:
    """A layer as messages call it, such as "layer 2 (oxide)"."""
    name = elements[number].name
    return f"layer {number} ({name})" if name else f"layer {number}"


def named_paths(elements: Sequence[Element]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The name and the path of every layer that has a name."""
    for number, element in enumerate(elements):
        if element.name:
            yield element.name, (number,)
        yield from ((name, (number, *path)) for name, path in named_paths(element.inner_layers))


def path_of(elements: Sequence[Element], layer: LayerKey) -> tuple[int, ...]:
    """The path of a layer that is given by its number, its name or its path."""
    if not isinstance(layer, str):
        return layer if isinstance(layer, tuple) else (layer,)
    named = list(named_paths(elements))
    paths = [path for name, path in named if name == layer]
    if len(paths) > 1:
        raise InputError(f"{len(paths)} layers are called {layer!r}; give the number of one.")
    if not paths:
        hint = suggestion(layer, dict(named)) if named else "Give its number, or Layer(..., name=...)."
        raise InputError(f"No layer is called {layer!r}. {hint}")
    return paths[0]


def with_thickness(elements: Sequence[Element], path: Sequence[int], thickness: ArrayLike) -> list[Element]:
    """The elements, with another thickness in metres for the layer at `path`."""
    changed = list(elements)
    number = path[0] if path else path
    if not (isinstance(number, int | np.integer) and -len(changed) <= number < len(changed)):
        raise InputError(f"There is no layer {number!r}; there are {len(changed)}, counted from 0.")
    resized = changed[number].resized(path[1:], thickness)
    if resized is None:
        raise InputError(
            f"Layer {tuple(path) if path[1:] else number} has no thickness to set; name a Layer or Graded, "
            "or one in a Repeat as (repeat, layer)."
        )
    if not path[1:] and not np.array_equal(
        value_of(resized.extent), value_of(real_array("thickness", thickness))
    ):
        raise InputError(
            f"Layer {number}, a {type(resized).__name__}, works out its own thickness, so none can be set; "
            "build it anew from its own arguments."
        )
    changed[number] = resized
    return changed


def split_layers(elements: Sequence[Element], depth: Number) -> Split:
    """The layers cut at a depth in metres, which may be an array. Those that it never enters stay whole."""
    whole = Split([], [], [])
    tops = boundaries(elements)
    for number, element in enumerate(elements):
        if np.all(depth >= tops[..., number + 1]):
            whole.upper.append(element)
        elif np.all(depth < tops[..., number]):
            whole.lower.append(element)
        else:
            upper, lower, media = element.split(depth - tops[..., number])
            whole.upper.extend(upper)
            whole.lower.extend(lower)
            whole.media.extend(media)
    return whole


def layer_at(layers: Sequence[Element], key: LayerKey) -> Element:
    """The layer with this name, number or path."""
    top, *inner = path_of(layers, key)
    return layer_at(layers[top].inner_layers, tuple(inner)) if inner else layers[top]
