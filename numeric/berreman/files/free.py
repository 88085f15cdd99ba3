"""Numbers of a stack file that are marked free for a fit.

A mark is a table in place of the number, as in thickness = { fit = "20 nm", high = "1 um" }. Each mark gives
one parameter of the fit, or two for a complex number. One mark may stand for all the heights of a spline,
and its parameter is then an array.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.parameters import Parameter
from berreman.array_types import RealArray
from berreman.checks import complex_array, real_array
from berreman.errors import InputError
from berreman.files.entries import at, is_spline, length, spline_in_full
from berreman.files.schema import Entry, Free, table_of
from berreman.generated import Number

# The keys and indices that lead to a value.
Place = tuple[str | int, ...]
_LENGTHS = ("thickness", "pitch", "roughness")
# The bounds that hold under these keys where a mark gives none.
_USUAL_BOUNDS = {
    "thickness": (0, math.inf),
    "roughness": (0, math.inf),
    "fraction": (0, 1),
    "depolarisation": (0, 1),
}


class Mark(NamedTuple):
    """One free number, with its place in the file and its parameters by name.

    A length is fitted in `unit`, which is empty for anything else. A complex number has two parameters, its
    real and its imaginary part. `start` is the starting value as the file has it, with all its digits.
    Marks of one `name` are one number.
    """

    place: Place
    parameters: dict[str, Parameter]
    unit: str
    start: Entry
    name: str

    def value(self, values: Mapping[str, Number]) -> Number:
        """Return the number at these `values` of the parameters; a length is in metres."""
        parts = [values[name] for name in self.parameters]
        if len(parts) == 2:
            return parts[0] + 1j * parts[1]
        return parts[0] * length(f"1 {self.unit}") if self.unit else parts[0]

    def written(self, values: Mapping[str, float | RealArray]) -> float | str | list[float]:
        """Return the number at these `values` of the parameters, as a stack file writes it."""
        parts = [np.asarray(values[name], float).tolist() for name in self.parameters]
        if len(parts) == 2:
            return f"{parts[0]!r}{parts[1]:+}j"
        return f"{parts[0]!r} {self.unit}" if self.unit else parts[0]


def _unit_of(start: Entry) -> str:
    """Return the unit in which a length is written, or nm for a bare number."""
    written = re.sub(r"^[-+−\d.\s]*(?:[eE][-+]?\d+)?\s*", "", start).strip() if isinstance(start, str) else ""
    return written or "nm"


def _is_off_diagonal(place: Place) -> bool:
    """Whether the place is an entry of a tensor whose row and column differ."""
    return len(place) > 2 and all(isinstance(part, int) for part in place[-2:]) and place[-1] != place[-2]


def _heights(table: Free) -> Parameter:
    """Return the parameter of a spline's heights. Loss stays loss, unless the mark says otherwise."""
    start = real_array("fit", table.fit)
    lowest = 0 if (start >= 0).all() else -math.inf
    low = lowest if table.low is None else table.low
    # The bounds are checked by the parameter.
    return Parameter(start, cast(ArrayLike, low), cast(ArrayLike | None, table.high))


def _mark(place: Place, label: str, data: Entry, units: dict[str, str]) -> Mark:
    """Read one mark. `units` holds the unit of each name so far, so that marks of one name share it."""
    table = table_of(Free, data)
    key = next(part for part in reversed(place) if isinstance(part, str))
    name = table.name or label
    if key == "heights":
        return Mark(place, {name: _heights(table)}, "", table.fit, name)
    given = [table.fit, table.low, table.high]
    if any(isinstance(entry, list | dict | bool) for entry in given):
        raise InputError(
            "fit, low and high take one number each, as in { fit = 1.5, low = 1 }; mark each entry of a "
            "list for itself."
        )
    unit = ""
    if key in _LENGTHS:
        metres = [None if entry is None else length(entry) for entry in given]
        unit = units.setdefault(name, _unit_of(table.fit))
        given = [None if entry is None else entry / length(f"1 {unit}") for entry in metres]
    start, low, high = (None if entry is None else complex(complex_array(key, entry)) for entry in given)
    assert start is not None
    usual_low, usual_high = _USUAL_BOUNDS.get(key, (-math.inf, math.inf))
    real = Parameter(
        start.real, usual_low if low is None else low.real, usual_high if high is None else high.real
    )
    if unit or not (isinstance(table.fit, str) and table.fit.strip().endswith(("i", "j"))):
        return Mark(place, {f"{name} ({unit})" if unit else name: real}, unit, table.fit, name)
    # Loss stays loss, unless the entry is off a tensor's diagonal or the start says otherwise.
    is_loss = key in ("n", "eps") and start.imag >= 0 and not _is_off_diagonal(place)
    lowest = 0 if is_loss else -math.inf
    imag = Parameter(
        start.imag,
        low.imag if low is not None and low.imag else lowest,
        high.imag if high is not None and high.imag else math.inf,
    )
    return Mark(place, {f"Re {name}": real, f"Im {name}": imag}, "", table.fit, name)


def _marked_tables(data: Entry | None, place: Place, label: str) -> Iterator[tuple[Place, str, Entry]]:
    """Yield the place, the label and the table of each mark in `data`.

    A label is the place as a report shows it, with a layer's name in place of its number.
    """
    if isinstance(data, dict) and "fit" in data:
        yield place, label, data
    elif isinstance(data, dict):
        label = data["name"] if isinstance(data.get("name"), str) else label
        if is_spline(data):
            with at(label):
                data = spline_in_full(data)
        for key, entry in data.items():
            yield from _marked_tables(entry, (*place, key), label if key == "material" else f"{label}.{key}")
    elif isinstance(data, list):
        for number, entry in enumerate(data):
            yield from _marked_tables(entry, (*place, number), f"{label}[{number}]")


def _marks(tables: list[tuple[Place, str, Entry]]) -> list[Mark]:
    """Read the marks. Where layers of one name give two the same label, their places tell them apart."""
    counts = Counter(label for _, label, _ in tables)
    units: dict[str, str] = {}
    found = []
    for place, label, data in tables:
        if counts[label] > 1:
            numbers = [str(number) for key, number in pairwise(place) if key == "layer"]
            label += f" in layer {'.'.join(numbers)}" if numbers else f" in {place[0]}"
        with at(label):
            found.append(_mark(place, label, data, units))
    return found


def marks_in(data: Entry | None, place: Place, label: str) -> list[Mark]:
    """Return every mark in `data`, which stands at `place` in the file and is called `label` in a report."""
    return _marks(list(_marked_tables(data, place, label)))


def marks_of_sample(file: Mapping[str, Entry]) -> list[Mark]:
    """Return every mark in the half-spaces and the layers of a whole stack file."""
    keys = ("incident", "layer", "substrate")
    return _marks([table for key in keys for table in _marked_tables(file.get(key), (key,), key)])


def parameters_of(marks: list[Mark]) -> dict[str, Parameter]:
    """Return the parameters of all marks by name. Marks of one name are one parameter."""
    first_of_name: dict[str, Mark] = {}
    for mark in marks:
        if first_of_name.setdefault(mark.name, mark).parameters != mark.parameters:
            raise InputError(
                f"two free numbers are called {mark.name}, but differ in kind, start or bounds; make them "
                "alike, or rename one."
            )
    return {name: one for mark in marks for name, one in mark.parameters.items()}


def entry_at(table: dict[str, Any], place: Place) -> Entry:
    """Return what stands at `place` in a table, with its nested tables and lists."""
    path: list[Any] = [table]
    for key in place:
        path.append(path[-1][key])
    return path[-1]


def with_value(table: dict[str, Any], place: Place, value: Entry) -> dict[str, Any]:
    """Return a copy of a table, with its nested tables and lists, whose entry at `place` is `value`."""
    changed = table.copy()
    # Only what leads to the place is copied, since a fit does this for each trial.
    holders: list[Any] = [changed]
    for key in place[:-1]:
        holders[-1][key] = holders[-1][key].copy()
        holders.append(holders[-1][key])
    holders[-1][place[-1]] = value
    return changed
