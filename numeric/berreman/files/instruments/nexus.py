"""NeXus files of the class NXellipsometry.

In the current definition, `data_collection/measured_data` has the axes (measurements, observables, spectrum).
The measurements run through all angles and other conditions, with the angle slowest. The older layout has
`sample/measured_data`, with an axis of its own for the angles, after those of the conditions.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.extras import require
from berreman.files.headers import SPECTRUM, in_metres, unit_named
from berreman.files.instruments.headings import ANGLE, DEGREES, M11, heading_of
from berreman.files.instruments.rows import Request, Rows
from berreman.files.instruments.scales import checked, doubt_degrees, in_own_unit, mueller_divisor
from berreman.files.text import FilePath

if TYPE_CHECKING:
    from h5py import Dataset, Group

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DATA_GROUPS = ("data_collection", "sample")
# The observables of each data_type of the definition that can be fitted.
_DATA_TYPES = {
    "psi/delta": ["psi_deg", "delta_deg"],
    "tan(psi)/cos(delta)": ["tan_psi", "cos_delta"],
    "n/c/s": ["N", "C", "S"],
    "mueller matrix": [f"m{row}{column}" for row in "1234" for column in "1234"],
    "reflectivity": ["reflectance_unpolarised"],
    "transmittance": ["transmittance_unpolarised"],
}
_NO_UNIT = ("", "1", "not_provided", "unitless", "dimensionless", "none")
# Of a whole file. A few bytes of a compressed file can stand for any number of them.
_MOST_NUMBERS = 10**7
_MOST_SPECTRA = 20_000
# So many fields of an entry are compared with the result, each with up to so many values.
_MOST_FIELDS = 2000
_MOST_VALUES = 16
# The fields that the reader uses, and the groups that repeat the data or tell of people and calibrations.
_ACCOUNTED = re.compile(
    r"(?:^|/)(?:measured_data\w*|data_error|data_type|column_names|\w+_spectrum|angle_of_incidence)$"
    r"|^(?:plot|user|operator|derived_parameters)|calibration|/(?:window|grating)"
)


def is_nexus(path: FilePath) -> bool:
    """Whether the file is in HDF5, as NeXus files are."""
    with suppress(OSError, ValueError), Path(path).open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def _text(value: object) -> str:
    """Return a string of the file, which may be stored as bytes, or as an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _content(dataset: "Dataset", most: int = _MOST_NUMBERS) -> np.ndarray:
    if dataset.size > most or dataset.nbytes > 16 * _MOST_NUMBERS:
        raise InputError(f"{dataset.name} is over the limit of {most} numbers; export a part of it.")
    return np.asarray(dataset[()])


def _numbers(dataset: "Dataset") -> RealArray:
    if dataset.dtype.kind not in "fiu":
        raise InputError(f"{dataset.name} holds no real numbers; export the file again.")
    return _content(dataset).astype(float)


def _stated_unit(dataset: "Dataset") -> str:
    unit = _text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))
    return "" if unit.lower() in _NO_UNIT else unit


def _scale(dataset: "Dataset") -> str | None:
    """Return the unit of angles or measured values as a heading has it, or None if none is stated."""
    stated = _stated_unit(dataset)
    heading = heading_of(stated)
    if stated and (heading.role or not heading.unit):
        raise InputError(f"the unit {stated!r:.40} of {dataset.name} is not known; use degree, rad or %.")
    return heading.unit


def _wavelength(entry: "Group", group: "Group", request: Request) -> RealArray:
    """Return the spectrum in metres. The definition calls it NAME_spectrum, for any NAME."""
    names = sorted((name for name in group if name.endswith("_spectrum")), key="wavelength_spectrum".__ne__)
    spectrum = group[names[0]] if names else entry["instrument/spectrometer/wavelength"]
    stated = _stated_unit(spectrum)
    if stated and not unit_named(stated) and request.unit is None:
        raise InputError(f"the unit {stated!r:.40} of {spectrum.name} is not known. Give unit=.")
    values = _numbers(spectrum).ravel()
    if not ((values > 1e-30) & (values < 1e30)).all():
        raise InputError(f"{spectrum.name} must be positive and finite; export the file again.")
    return in_metres(values, request.spectral_unit(unit_named(stated)))


def _named_by_user(columns: Sequence[str | None]) -> list[str]:
    """Return the observables that columns= names, with "" for one to skip. It may name the spectrum too."""
    headings = [one for one in (heading_of(name or "") for name in columns) if one.role != SPECTRUM]
    for one in headings:
        if one.text and (not one.is_measured or one.is_error or one.unit not in (None, DEGREES)):
            raise InputError(
                f'columns= names the observables of a NeXus file, with no unit, as in ["Rs"]; {one.text!r} '
                "is none."
            )
    return [one.role or "" for one in headings]


def _observables(group: "Group", request: Request) -> list[str]:
    if request.columns is not None:
        return _named_by_user(request.columns)
    kind = _text(_content(group["data_type"], 1)) if "data_type" in group else ""
    names = _DATA_TYPES.get(kind.lower())
    if "column_names" in group:
        headings = [heading_of(_text(name)) for name in _content(group["column_names"], 16).ravel()]
        stated = [str(one.role) for one in headings]
        # The names give the order; the type, if it is known, says what they are.
        if all(one.is_measured for one in headings) and (not names or sorted(stated) == sorted(names)):
            names = stated
        elif names and any(one.role and one.role not in names for one in headings):
            request.warn(
                f"column_names says {', '.join(one.text for one in headings)}, but data_type says {kind}, "
                "which was taken. If that is wrong, name the observables with columns=."
            )
    if not names:
        raise InputError(f"its data_type is {kind!r:.40}; only {', '.join(_DATA_TYPES)} are read.")
    return names


def _by_condition(array: RealArray, angles: int, observables: int, points: int) -> RealArray:
    """Return measured_data, or its errors, in the shape (conditions, angles, observables, spectrum)."""
    if array.ndim == 3 and array.shape[1:] == (observables, points) and len(array) % angles == 0:
        return array.reshape(angles, -1, observables, points).swapaxes(0, 1)
    if array.shape[-3:] == (angles, observables, points):
        return array.reshape(-1, angles, observables, points)
    raise InputError(
        f"measured_data has the shape {array.shape}, which does not suit {angles} angles, {observables} "
        f"observables and {points} wavelengths; export the file again."
    )


def _errors(group: "Group", shape: tuple[int, ...]) -> "Dataset | None":
    """Return the errors under their current name or their former one. A string there means none."""
    for name in ("measured_data_errors", "data_error"):
        if name in group and group[name].dtype.kind in "fiu":
            if group[name].shape != shape:
                raise InputError(f"{name} has the shape {group[name].shape}, but measured_data {shape}.")
            return group[name]
    return None


def _enter_fields(entry: "Group", group: "Group", request: Request) -> None:
    """Enter the entry's other fields in the ledger as lines of text, and warn of unread data in `group`."""
    names: list[str] = []

    def collect(name: str) -> bool | None:
        """Keep the name. Anything but None ends the visit."""
        names.append(name)
        return True if len(names) >= _MOST_FIELDS else None

    entry.visit(collect)
    for name in (name for name in names if not _ACCOUNTED.search(name)):
        field = entry[name]
        if not getattr(field, "size", 0) or field.dtype.kind not in "fiubSO":
            continue
        if field.size > 1 and field.dtype.kind in "fiu" and field.parent == group:
            request.warn(f"{field.name} holds numbers beside the data, but is not known, and was left out.")
        if field.size > _MOST_VALUES or field.nbytes > _MOST_FIELDS:
            continue
        values = " ".join(_text(value) for value in _content(field).ravel())
        # A condition is named by its group, as in sample_azimuth/values.
        subject = re.sub(r"/values?$", "", name).rpartition("/")[2].replace("_", " ")
        if values.lower() not in ("", "not_provided"):
            request.ledger.fields[field.name] = f"{subject}: {values} {_stated_unit(field)}".strip()


def _entry_rows(entry: "Group", group: "Group", number: int, request: Request) -> Iterator[Rows]:
    names = _observables(group, request)
    _enter_fields(entry, group, request)
    wavelength = _wavelength(entry, group, request)
    angles = None
    if stated := entry.get("instrument/angle_of_incidence"):
        if not (scale := _scale(stated)):
            raise InputError(f"{stated.name} states no unit; add the attribute units.")
        angles = in_own_unit(ANGLE, _numbers(stated).reshape(-1, 1), scale, stated.name)
    sizes = (1 if angles is None else len(angles), len(names), len(wavelength))
    data = group["measured_data"]
    unit = _scale(data)
    values = _by_condition(_numbers(data), *sizes)
    spread = _errors(group, data.shape)
    errors = np.full_like(values, np.nan) if spread is None else _by_condition(_numbers(spread), *sizes)
    error_unit = unit if spread is None else _scale(spread) or unit
    if M11 in names:
        first = mueller_divisor({name: values[:, :, [at]] for at, name in enumerate(names)}, request)
        values = values / first
        errors = errors / np.abs(first)
        unit = error_unit = None
    columns = []
    for at, name in enumerate(names):
        if not name:
            continue
        own = in_own_unit(name, values[:, :, at], unit, data.name)
        # As a table of one row, so that the ends of a spectrum are left as they are.
        checked(Rows(name, None, None, own.reshape(1, -1)), unit, data.name, [], request)
        columns.append(
            Rows(name, wavelength, angles, own, in_own_unit(name, errors[:, :, at], error_unit, name))
        )
    if unit is None:
        doubt_degrees(columns, request)
    for repeat in range(len(values)):
        for one in (one for one in columns if one.name != M11):
            notes = (("entry", number), ("repeat", repeat))
            yield one._replace(values=one.values[repeat], errors=np.asarray(one.errors)[repeat], group=notes)


def _require_modest(datasets: list["Dataset"]) -> None:
    """Raise an InputError if the measured data are too many, before any of them is read."""
    numbers = sum(one.size for one in datasets)
    spectra = sum(math.prod(one.shape[:-2]) for one in datasets)
    if numbers > _MOST_NUMBERS or spectra > _MOST_SPECTRA:
        raise InputError(
            f"measured_data has {numbers} numbers in {spectra} spectra, over the limit of {_MOST_NUMBERS} in "
            f"{_MOST_SPECTRA}; export a part of it."
        )


def read_nexus(path: FilePath, request: Request) -> list[Rows]:
    """Return the rows of each entry of the file, and of each condition in it."""
    h5py = require("h5py", "A NeXus file")
    try:
        with h5py.File(path, "r") as file:
            entries = [entry for entry in file.values() if isinstance(entry, h5py.Group)]
            found = []
            for entry in entries:
                places = [place for place in _DATA_GROUPS if f"{place}/measured_data" in entry]
                found += [(entry, entry[place]) for place in places[:1]]
            if not found:
                kinds = [_text(_content(one["definition"], 1)) for one in entries if "definition" in one]
                raise InputError(
                    f"this is {kinds[0] if kinds else 'HDF5':.40} with no data_collection/measured_data; of "
                    "such files, only the data of NXellipsometry are read."
                )
            _require_modest([group["measured_data"] for _, group in found])
            return [rows for at, pair in enumerate(found) for rows in _entry_rows(*pair, at, request)]
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise InputError(f"this is not a whole NXellipsometry file ({error}).") from None
