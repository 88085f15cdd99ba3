"""NeXus files of the class NXellipsometry, in its two layouts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from berreman.errors import InputError
from berreman.extras import require
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.rows import Rows, checked_unit
from berreman.files.text import MAX_FILE_BYTES, FilePath

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The group that holds the data, and where the spectrum is.
_LAYOUTS = {
    "data_collection": "data_collection/wavelength_spectrum",
    "sample": "instrument/spectrometer/wavelength",
}


def is_nexus(path: FilePath) -> bool:
    with suppress(OSError, ValueError), Path(path).open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _stated_unit(dataset: Any) -> str:
    return _text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))


def _numbers(dataset: Any) -> np.ndarray:
    if dataset.nbytes > 8 * MAX_FILE_BYTES:
        raise InputError(
            f"{dataset.name} is over the limit of {MAX_FILE_BYTES >> 17} MiB; export a part of it."
        )
    return np.asarray(dataset[()], float)


def _entry_rows(entry: Any, unit: str | None, number: int) -> Iterator[Rows]:
    place = next(place for place in _LAYOUTS if f"{place}/measured_data" in entry)
    group, spectrum, angles = entry[place], entry[_LAYOUTS[place]], entry["instrument/angle_of_incidence"]
    kind, data = _text(group["data_type"][()]), _numbers(group["measured_data"])
    names = (
        [_text(name).lower() for name in group["column_names"][()]]
        if "column_names" in group
        else kind.lower().split("/")
    )
    if sorted(names) != ["delta", "psi"] or not _stated_unit(angles).lower().startswith("deg"):
        raise InputError(
            f"the data are {kind!r} at angles in {_stated_unit(angles)!r}; only Ψ and Δ at angles in "
            "degrees are read."
        )
    wavelength = in_metres(_numbers(spectrum), checked_unit(unit_named(_stated_unit(spectrum)), unit))
    shape = (angles.size, 2, wavelength.size)
    if data.shape[-3:] != shape:
        raise InputError(
            f"measured_data has the shape {data.shape}, which does not end in (angles, 2, wavelengths) = "
            f"{shape}."
        )
    has_errors = "data_error" in group and group["data_error"].shape == data.shape
    errors = _numbers(group["data_error"]) if has_errors else np.full(data.shape, np.nan)
    for repeat, (values, spread) in enumerate(
        zip(data.reshape(-1, *shape), errors.reshape(-1, *shape), strict=True)
    ):
        for at, name in enumerate(names):
            yield Rows(
                f"{name}_deg",
                wavelength,
                _numbers(angles).reshape(-1, 1),
                values[:, at],
                spread[:, at],
                (("entry", number), ("repeat", repeat)),
            )


def read_nexus(path: FilePath, unit: str | None) -> list[Rows]:
    h5py = require("h5py", "A NeXus file")
    try:
        with h5py.File(path, "r") as file:
            entries = [
                entry
                for entry in file.values()
                if isinstance(entry, h5py.Group)
                and any(f"{place}/measured_data" in entry for place in _LAYOUTS)
            ]
            return [rows for number, entry in enumerate(entries) for rows in _entry_rows(entry, unit, number)]
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"this is not a whole NXellipsometry file ({error}).") from None
