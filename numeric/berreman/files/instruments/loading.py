"""`load_measurement`, which finds the reader for a file by its content."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.measurement import Measurement
from berreman.errors import InputError
from berreman.files.instruments.accurion import is_accurion, read_accurion
from berreman.files.instruments.assembly import Additions, measurements_of
from berreman.files.instruments.disguised import undisguised
from berreman.files.instruments.filmsense import read_filmsense
from berreman.files.instruments.foreign import refuse_foreign
from berreman.files.instruments.header_rows import NAME_THEM
from berreman.files.instruments.jcamp import read_jcamp
from berreman.files.instruments.layouts import read_described
from berreman.files.instruments.nexus import is_nexus, read_nexus
from berreman.files.instruments.plain import read_plain
from berreman.files.instruments.remarks import doubt_remarks
from berreman.files.instruments.rotating import read_rotating
from berreman.files.instruments.rows import Ledger, Request, Rows
from berreman.files.instruments.scales import in_range
from berreman.files.instruments.spectraray import read_spectraray
from berreman.files.instruments.unread import doubt_unread
from berreman.files.instruments.woollam import doubt_method, read_woollam
from berreman.files.text import FilePath
from berreman.files.workbooks import read_table_text

# Each returns None for a file that is not its own. The first two take columns=, which turns off the others.
_NAMED_READERS = (read_jcamp, read_described)
_FIXED_READERS = (read_filmsense, read_rotating, read_woollam, read_spectraray)


def _rows(path: FilePath, lines: list[str] | None, request: Request) -> list[Rows]:
    """Return what the file holds. `lines` is its text, and None for a NeXus file."""
    if lines is not None and request.columns is None and is_accurion(lines):
        return in_range(read_accurion(lines, request), request)
    if request.zone is not None:
        raise InputError("only Accurion's files, read without columns=, have zones; leave zone= out.")
    if lines is None:
        return read_nexus(path, request)
    for read in _NAMED_READERS + (_FIXED_READERS if request.columns is None else ()):
        if (found := read(lines, request)) is not None:
            return in_range(found, request) if read in _FIXED_READERS else found
    return read_plain(lines, request)


def _names(columns: Sequence[str | None] | None) -> list[str | None] | None:
    if columns is None:
        return None
    if isinstance(columns, str) or not np.iterable(columns) or not len(columns):
        raise InputError(f"columns={columns!r:.60} is no list of the columns; {NAME_THEM}.")
    return [name if isinstance(name, str) else None for name in columns]


def load_measurement(
    path: FilePath,
    *,
    angle_deg: float | None = None,
    wavelength: float | None = None,
    unit: str | None = None,
    columns: Sequence[str | None] | None = None,
    errors: float | Mapping[str, ArrayLike] | None = None,
    sheet: str | None = None,
    zone: int | None = None,
    negate_delta: bool = False,
    folded_delta: bool = False,
) -> Measurement | list[Measurement]:
    """Return the `Measurement` in an instrument's file, or a list for several samples, spots or times.

    The content tells the format. What the file does not say must be given.

    Args:
        path [path]: The file.
        angle_deg [degrees; number]: The angle of incidence. It also replaces the only angle of a file,
            with a warning if the two differ by over 1°.
        wavelength [m; number]: The wavelength, if there is only one. It also replaces the only one in a
            file's titles.
        unit [text]: The unit of the file's spectrum: "nm", "um", "cm-1", "eV", ...
        columns [list]: What each column holds, such as ["spectrum", "R (%)"].
        errors [degrees or fractions; number or dict]: Standard errors. One number serves where the file
            states none, and a mapping such as {"psi_deg": 0.02} replaces those of the quantities that it
            names.
        sheet [text]: The name of a workbook's sheet.
        zone [integer]: One zone of a nulling ellipsometer, in place of their mean.
        negate_delta [flag]: Whether the instrument's Δ has the other sign.
        folded_delta [flag]: Whether the instrument knows Δ only up to its sign.

    Returns:
        [Measurement, or a list]: It is a list only if the file holds several.

    >>> from pathlib import Path
    >>> _ = Path("film.csv").write_text("Wavelength (nm),R (%)\\n400,12.5\\n500,9")
    >>> print(load_measurement("film.csv", angle_deg=0)["reflectance_unpolarised"].values)
    [0.125 0.09 ]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} must be one path; load several files one by one.")
    request = Request(Path(path).name, Ledger(), unit, _names(columns), zone)
    additions = Additions(angle_deg, wavelength, errors, negate_delta, folded_delta)
    refuse_foreign(path)
    lines = None if is_nexus(path) else read_table_text(path, sheet).split("\n")
    try:
        # What overflows or is undefined becomes a point with no weight, which a fit reports.
        with np.errstate(all="ignore"):
            lines = lines and undisguised(lines, request)
            rows = _rows(path, lines, request)
            found = measurements_of(rows, additions, request)
            doubt_unread(lines or [], request)
            doubt_method(lines or [], rows, request)
            doubt_remarks(lines or [], rows, additions, request)
    except InputError as error:
        raise type(error)(f"In {path}, {error}") from None
    return found if len(found) > 1 else found[0]
