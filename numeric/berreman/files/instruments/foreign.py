"""Formats that users may bring but that are not read, so that the refusal can name them."""

import re
from contextlib import suppress
from pathlib import Path

from berreman.errors import InputError
from berreman.files.text import FilePath

_NOT_OPTICAL = "Only optical measurements are read."
_EXPORT = "Export it as text, CSV or JCAMP-DX."
# What the start of the file holds, its name, and the remedy.
_FORMATS = (
    (rb"ORSO reflectivity data file", "an ORSO file of neutron or X-ray reflectivity", _NOT_OPTICAL),
    (rb"<xrdMeasurements", "an XRDML file of X-ray data", _NOT_OPTICAL),
    (rb"\A\*RAS_DATA_START", "a Rigaku file of X-ray data", _NOT_OPTICAL),
    (rb"\A\x0a\x0a\xfe\xfe", "a binary file of Bruker's OPUS", _EXPORT),
    (rb"\ASpectral (?:Data|Exte) File", "a binary file of Thermo's OMNIC", _EXPORT),
    (rb"\APEPE", "a binary file of PerkinElmer's", _EXPORT),
    (rb"\A.Varian UV-VIS", "a binary file of a Cary spectrometer", _EXPORT),
)


def refuse_foreign(path: FilePath) -> None:
    """Raise an InputError that names the file's format, if it is one of those that are not read."""
    start = b""
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                start = file.read(1000)
    # Without its NULs, UTF-16 reads as ASCII does.
    for pattern, name, remedy in _FORMATS:
        if re.search(pattern, start.replace(b"\0", b"")):
            raise InputError(f"{path} is {name}. {remedy}")
