"""Numbers of a stack file that are marked free for a fit, as in thickness =
{ fit = "20 nm", high = "1 um" }."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from berreman.analysis.fitting.objective import Parameter
from berreman.checks import complex_array
from berreman.errors import InputError
from berreman.files.entries import at, length
from berreman.files.schema import Free, table_of

# The keys and indices that lead to a value.
Place = tuple[str | int, ...]
_LENGTHS = ("thickness", "pitch", "roughness")
_USUAL_BOUNDS = {
    "thickness": (0, math.inf),
    "roughness": (0, math.inf),
    "fraction": (0, 1),
    "depolarisation": (0, 1),
}


class Mark(NamedTuple):
    """A free number. A length is fitted in the `unit` of its start, and a complex number as two
    parameters."""

    place: Place
    parameters: dict[str, Parameter]
    unit: str
    # As the file has it, with all its digits.
    start: Any

    def value(self, values: Mapping[str, Any]) -> Any:
        first, *second = (values[name] for name in self.parameters)
        return first + 1j * second[0] if second else first * length(f"1 {self.unit}") if self.unit else first

    def written(self, values: Mapping[str, float]) -> float | str:
        first, *second = (values[name] for name in self.parameters)
        return f"{first!r}{second[0]:+}j" if second else f"{first!r} {self.unit}" if self.unit else first


def _is_mark(data: Any) -> bool:
    return isinstance(data, dict) and "fit" in data


def _mark(place: Place, label: str, data: Any) -> Mark:
    table, key = table_of(Free, data), next(part for part in place[::-1] if isinstance(part, str))
    given, unit = [table.fit, table.low, table.high], ""
    if any(isinstance(entry, list | dict | bool) for entry in given):
        raise InputError(
            "fit, low and high take one number each, as in { fit = 1.5, low = 1 }; mark each entry of a "
            "list for itself."
        )
    if key in _LENGTHS:
        given = [None if entry is None else length(entry) for entry in given]
        unit = (
            re.sub(r"^[-+−\d.\s]*(?:[eE][-+]?\d+)?\s*", "", table.fit).strip()
            if isinstance(table.fit, str)
            else ""
        )
        unit = unit or "nm"
        given = [None if entry is None else entry / length(f"1 {unit}") for entry in given]
    start, low, high = (None if entry is None else complex(complex_array(key, entry)) for entry in given)
    name, usual = (
        (table.name or label) + f" ({unit})" * bool(unit),
        _USUAL_BOUNDS.get(key, (-math.inf, math.inf)),
    )
    assert start is not None
    real = Parameter(
        start.real, usual[0] if low is None else low.real, usual[1] if high is None else high.real
    )
    if unit or not (isinstance(table.fit, str) and table.fit.strip().endswith(("i", "j"))):
        return Mark(place, {name: real}, unit, table.fit)
    # Loss stays loss, unless the entry is off a tensor's diagonal or the start says otherwise.
    is_loss = (
        key in ("n", "eps")
        and start.imag >= 0
        and not (
            len(place) > 2
            and isinstance(place[-2], int)
            and isinstance(place[-1], int)
            and place[-1] != place[-2]
        )
    )
    lowest = low.imag if low is not None and low.imag else 0 if is_loss else -math.inf
    imag = Parameter(start.imag, lowest, high.imag if high is not None and high.imag else math.inf)
    return Mark(place, {f"Re {name}": real, f"Im {name}": imag}, "", table.fit)


def marks_in(data: Any, place: Place, label: str) -> Iterator[Mark]:
    """`label` is the place as a report shows it, with a layer's name in place of its number."""
    if _is_mark(data):
        with at(label):
            yield _mark(place, label, data)
    elif isinstance(data, dict):
        label = data["name"] if isinstance(data.get("name"), str) else label
        for key, entry in data.items():
            yield from marks_in(entry, (*place, key), label if key == "material" else f"{label}.{key}")
    elif isinstance(data, list):
        for number, entry in enumerate(data):
            yield from marks_in(entry, (*place, number), f"{label}[{number}]")


def parameters_of(marks: list[Mark]) -> dict[str, Parameter]:
    """Marks of one name are one parameter."""
    found: dict[str, Parameter] = {}
    for name, parameter in (item for mark in marks for item in mark.parameters.items()):
        if found.setdefault(name, parameter) != parameter:
            raise InputError(
                f"two free numbers are called {name}, but differ in start or bounds; make them alike, or "
                "rename one."
            )
    return found


def with_value(data: Any, place: Place, value: Any) -> Any:
    """A copy of nested tables and lists, with one entry changed."""
    if not place:
        return value
    changed = data.copy()
    changed[place[0]] = with_value(data[place[0]], place[1:], value)
    return changed
