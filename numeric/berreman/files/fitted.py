"""A fit of a stack file's free numbers, and the file with the fitted values in it.

A free number is marked in the file by a table, as in thickness = { fit = "20 nm" }.
"""

import operator
import os
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from berreman.analysis.fitting.instrument import ANGLE_OFFSET
from berreman.analysis.fitting.least_squares import fit
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.observables import GENERATED
from berreman.analysis.fitting.parameters import Parameter
from berreman.analysis.fitting.report import Fit, by_entry
from berreman.errors import InputError
from berreman.extras import require
from berreman.files.entries import at, length, number
from berreman.files.free import Mark, marks_in, parameters_of
from berreman.files.schema import Entry, FitTable, table_of
from berreman.files.spread_table import spread_in, spread_marks
from berreman.files.stack_file import StackFile

_ADJUSTMENTS = (ANGLE_OFFSET, "scale", "offset")


def _adjustment_marks(file: StackFile, key: str) -> list[Mark]:
    """Return the marks under a key of the [fit] table, each with its parameter named as the fit names it."""
    marks = marks_in(file.tables.fit.get(key), ("fit", key), key)
    names = [key + "".join(f"[{at}]" for at in mark.place[2:]) for mark in marks]
    return [
        mark._replace(parameters={name: next(iter(mark.parameters.values()))})
        for mark, name in zip(marks, names, strict=True)
    ]


def _adjustment(file: StackFile, key: str, entry: Entry) -> Parameter:
    """Return the parameter that this entry of the [fit] table gives: a number, a mark, or a list of those."""
    free = {name: one for mark in _adjustment_marks(file, key) for name, one in mark.parameters.items()}
    if not isinstance(entry, list):
        return free.get(key) or Parameter(number(entry), fixed=True)
    parts = [free.get(f"{key}[{at}]") or Parameter(number(one), fixed=True) for at, one in enumerate(entry)]
    return Parameter(
        *([getattr(part, field) for part in parts] for field in ("value", "low", "high", "fixed"))
    )


def _require_own_names(of_sample: Sequence[Mark], others: Sequence[Mark]) -> None:
    """Raise an InputError if a mark in [spread] or [fit] shares its name. Each is a parameter of its own."""
    names = [mark.name for mark in (*of_sample, *others)]
    for mark in (mark for mark in others if names.count(mark.name) > 1):
        raise InputError(
            f"two free numbers are called {mark.name}, but one in [{mark.place[0]}] cannot be tied to "
            "another; leave its name out. One scale or offset in place of a list holds for all files."
        )


def fit_stack_file(file: StackFile, data: Sequence[Measurement], options: Mapping[str, Any]) -> Fit:
    """Fit the file's free numbers to `data`. `options` are those of `fit`, and overrule the [fit] table."""
    with file.located(), at("fit"):
        table = table_of(FitTable, file.tables.fit)
        marks = [mark for key in _ADJUSTMENTS for mark in _adjustment_marks(file, key)]
        given = table.given("quantities", "weights", "search", "max_evaluations", "psi")
        if table.window is not None:
            given["window"] = tuple(map(length, table.window))
        for key, entry in table.given(*_ADJUSTMENTS).items():
            given[key] = _adjustment(file, key, entry)
    with file.located():
        parameters = parameters_of(file.marks)
        _require_own_names(file.marks, [*marks, *spread_marks(file.tables.spread)])
        stack = file.stack(**{name: one.value for name, one in parameters.items()})
        given["spread"] = spread_in(file.tables.spread, stack, with_parameters=True)
        if any(name in GENERATED for one in data for name in one):
            given["pump"] = file.harmonic_pump()
        if not parameters and not marks and not spread_marks(file.tables.spread):
            raise InputError(
                'no number is free; mark one as in thickness = { fit = "20 nm", high = "1 um" }.'
            )
    return fit(file.stack, list(data), parameters, **{**given, **options})


def _moved_path(name: str, source: Path, destination: Path) -> str:
    path = Path(name.replace("\\", "/"))
    if not path.expanduser().is_absolute():
        path = Path(os.path.relpath(source / path, destination))
    return path.as_posix()


def _move_paths(data: Entry, source: Path, destination: Path) -> None:
    """Rewrite each path in `data` that starts at the folder `source`, so that it starts at `destination`."""
    if isinstance(data, list):
        for entry in data:
            _move_paths(entry, source, destination)
    elif isinstance(data, dict):
        for key, entry in data.items():
            if key != "file":
                _move_paths(entry, source, destination)
            elif isinstance(entry, list):
                data[key] = [_moved_path(name, source, destination) for name in entry]
            else:
                data[key] = _moved_path(entry, source, destination)


def fitted_text(file: StackFile, found: Fit, destination: Path) -> str:
    """Return the file's text, with its comments and layout, and each free number at its fitted value.

    Paths in it are rewritten to suit a file that is saved as `destination`.
    """
    tomlkit = require("tomlkit", "Writing a stack file")
    document = tomlkit.parse(file.text)
    # Where each measurement has its own scale or offset, the file keeps its start; the report has them all.
    shared = [mark for key in _ADJUSTMENTS if key in found.values for mark in _adjustment_marks(file, key)]
    # A mark stands for a whole array, as of a spline's heights, or for one entry of it.
    values = {**found.values, **by_entry(found.values)}
    for mark in (*file.marks, *shared, *spread_marks(file.tables.spread)):
        reduce(operator.getitem, mark.place, document)["fit"] = mark.written(values)
    source = Path(file.path).resolve().parent
    folder = destination.resolve().parent
    if source != folder:
        _move_paths(document, source, folder)
    if "sweep" not in document:
        # So that `berreman run` takes it.
        channels = [curve.measured for curve in found.curves]
        ends = [float(pick(pick(one.wavelength) for one in channels)) for pick in (min, max)]
        angles = sorted({float(angle) for one in channels for angle in one.angle_deg})
        spectrum = ends[0] if ends[0] == ends[1] else {"start": ends[0], "stop": ends[1], "points": 401}
        document["sweep"] = {"angle_deg": angles, "wavelength": spectrum}
    return str(tomlkit.dumps(document))
