"""A fit of a stack file's free numbers, and the file with the fitted values in it."""

import operator
import os
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from berreman.analysis.fitting.comparison import ANGLE_OFFSET
from berreman.analysis.fitting.least_squares import fit
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.report import Fit
from berreman.errors import InputError
from berreman.extras import require
from berreman.files.entries import at, length, number
from berreman.files.free import Mark, marks_in, parameters_of
from berreman.files.schema import FitTable, table_of
from berreman.files.stack_file import StackFile


def _offset_marks(file: StackFile) -> list[Mark]:
    marks = marks_in(file.tables.fit.get(ANGLE_OFFSET), ("fit", ANGLE_OFFSET), ANGLE_OFFSET)
    return [mark._replace(parameters={ANGLE_OFFSET: next(iter(mark.parameters.values()))}) for mark in marks]


def fit_stack_file(file: StackFile, data: Sequence[Measurement], **options: Any) -> Fit:
    """`options` are those of `fit`, and overrule the file's [fit] table."""
    with file.located(), at("fit"):
        table, free_offset = table_of(FitTable, file.tables.fit), _offset_marks(file)
        given = table.given("quantities", "weights", "search")
        if table.window is not None:
            given["window"] = tuple(map(length, table.window))
        if table.angle_offset_deg is not None:
            given[ANGLE_OFFSET] = (
                free_offset[0].parameters[ANGLE_OFFSET] if free_offset else number(table.angle_offset_deg)
            )
    with file.located():
        parameters = parameters_of(file.marks)
        if not parameters and not free_offset:
            raise InputError(
                'no number is free; mark one as in thickness = { fit = "20 nm", high = "1 um" }.'
            )
    return fit(file.stack, list(data), parameters, **given | options)


def _moved_paths(data: Any, source: Path, destination: Path) -> None:
    for key, entry in (
        data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    ):
        if key != "file":
            _moved_paths(entry, source, destination)
            continue
        paths = [Path(name.replace("\\", "/")) for name in (entry if isinstance(entry, list) else [entry])]
        names = [
            (
                path if path.expanduser().is_absolute() else Path(os.path.relpath(source / path, destination))
            ).as_posix()
            for path in paths
        ]
        data[key] = names if isinstance(entry, list) else names[0]


def fitted_text(file: StackFile, found: Fit, destination: Path) -> str:
    """The file with its comments and layout, and each free number starting from its fitted value."""
    tomlkit = require("tomlkit", "Writing a stack file")
    document = tomlkit.parse(file.text)
    for mark in (*file.marks, *_offset_marks(file)):
        reduce(operator.getitem, mark.place, document)["fit"] = mark.written(found.values)
    if (source := Path(file.path).resolve().parent) != (folder := destination.resolve().parent):
        _moved_paths(document, source, folder)
    if "sweep" not in document:
        # So that `berreman run` takes it.
        channels = [curve.measured for curve in found.curves]
        ends = [float(pick(pick(one.wavelength) for one in channels)) for pick in (min, max)]
        angles = sorted({float(angle) for one in channels for angle in one.angle_deg})
        spectrum = ends[0] if ends[0] == ends[1] else {"start": ends[0], "stop": ends[1], "points": 401}
        document["sweep"] = {"angle_deg": angles, "wavelength": spectrum}
    return str(tomlkit.dumps(document))
