"""The [spread] table of a stack file. Each of its widths may be marked free for a fit."""

import math
from collections.abc import Iterator

from berreman.analysis.fitting.parameters import Parameter
from berreman.errors import InputError
from berreman.files.entries import at, length, number
from berreman.files.free import Mark, Place
from berreman.files.schema import Entry, Free, SpreadTable, table_of
from berreman.layers.sequence import LayerKey
from berreman.layers.stack import Stack
from berreman.solver.spread import WIDTH_NAMES, Spread, thickness_spread_name, with_widths


def _widths(data: Entry) -> Iterator[tuple[Place, str, Entry]]:
    """Yield the place of each width in the table, the name that fits give it, and what stands there."""
    table = table_of(SpreadTable, data)
    for key, given in table.given(*WIDTH_NAMES).items():
        yield (key,), WIDTH_NAMES[key], given
    if not isinstance(table.thickness, dict | None):
        raise InputError("thickness must say which layer is spread, as in thickness = { film = 0.03 }.")
    for layer, given in (table.thickness or {}).items():
        yield ("thickness", layer), thickness_spread_name(layer), given


def spread_marks(data: Entry | None) -> list[Mark]:
    """Return the marks of the free widths in the [spread] table `data`. A bandwidth is fitted in metres."""
    found = []
    with at("spread"):
        for place, name, given in () if data is None else _widths(data):
            if isinstance(given, dict):
                with at(".".join(map(str, place))):
                    free = table_of(Free, given)
                    read = length if name == "bandwidth" else number
                    low = 0 if free.low is None else read(free.low)
                    high = math.inf if free.high is None else read(free.high)
                    parameters = {name: Parameter(read(free.fit), low, high)}
                found.append(Mark(("spread", *place), parameters, "", free.fit, free.name or name))
    return found


def _layer_key(key: str, stack: Stack) -> LayerKey:
    """Return the layer that a key names. TOML's keys are text, so "0" is a number unless it is a name."""
    is_number = key.isdecimal() and all(layer.name != key for layer in stack.layers)
    return int(key) if is_number else key


def spread_in(data: Entry | None, stack: Stack, with_parameters: bool = False) -> Spread | None:
    """Return the Spread of the [spread] table `data`, for this `stack`; or None if there is no table.

    A free width has its starting value, or `with_parameters` is the Parameter of a fit.
    """
    if data is None:
        return None
    free = {name: one for mark in spread_marks(data) for name, one in mark.parameters.items()}
    widths = {name: one if with_parameters else one.value for name, one in free.items()}
    with at("spread"):
        layers = []
        for place, name, given in _widths(data):
            with at(".".join(map(str, place))):
                if name not in free:
                    widths[name] = length(given) if name == "bandwidth" else number(given)
            layers += [_layer_key(str(key), stack) for key in place[1:]]
        tolerance = {
            key: number(given) for key, given in table_of(SpreadTable, data).given("tolerance").items()
        }
        return with_widths(Spread(thickness=dict.fromkeys(layers, 0), **tolerance), widths)
