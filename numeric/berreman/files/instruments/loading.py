"""`load_measurement`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from berreman.errors import InputError
from berreman.files.instruments.accurion import is_accurion, read_accurion
from berreman.files.instruments.nexus import is_nexus, read_nexus
from berreman.files.instruments.plain import read_plain
from berreman.files.instruments.rows import measurements_of
from berreman.files.instruments.spectraray import is_spectraray, read_spectraray
from berreman.files.instruments.woollam import is_woollam, read_woollam
from berreman.files.text import FilePath
from berreman.files.workbooks import read_table_text


def load_measurement(
    path: FilePath,
    *,
    angle_deg: Any = None,
    unit: str | None = None,
    columns: Sequence[str | None] | None = None,
    sheet: str | None = None,
    zone: int | None = None,
    negate_delta: bool = False,
) -> Any:
    """A `Measurement` from an instrument's file, or a list of them from a map or a time series.

    The content tells the layout: Woollam text, SpectraRay, Accurion, NeXus, or a plain table or workbook.
    What the file does not say must be given: `angle_deg`, the spectrum's `unit`, or `columns` such as
    ["spectrum", "R (%)"]. `angle_deg` also replaces the only angle of a file. `sheet` chooses a
    workbook's sheet, and `zone` one zone of a nulling ellipsometer. `negate_delta` is for instruments
    whose Δ has the other sign.

    >>> from pathlib import Path
    >>> _ = Path("film.csv").write_text("Wavelength (nm),R (%)\\n400,12.5\\n500,9")
    >>> print(load_measurement("film.csv", angle_deg=0)["reflectance_unpolarised"].values)
    [0.125 0.09 ]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} must be one path; load several files one by one.")
    lines = None if is_nexus(path) else read_table_text(path, sheet).split("\n")
    try:
        if lines is not None and columns is None and is_accurion(lines):
            rows = read_accurion(lines, unit, zone)
        elif zone is not None:
            raise InputError("only Accurion's files have zones; leave zone= out.")
        elif lines is None:
            rows = read_nexus(path, unit)
        elif columns is None and is_woollam(lines):
            rows = read_woollam(lines, unit, Path(path).name)
        elif columns is None and is_spectraray(lines):
            rows = read_spectraray(lines, unit)
        else:
            rows = read_plain(lines, unit, columns, Path(path).name)
        found = measurements_of(rows, angle_deg, negate_delta)
    except InputError as error:
        raise type(error)(f"In {path}, {error}") from None
    return found if len(found) > 1 else found[0]
