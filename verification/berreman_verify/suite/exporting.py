"""The hard cases with their answers, as files that a test in any language can read."""

import csv
import os
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from berreman import InputError
from berreman.extras import require
from berreman.files.destinations import replacing
from berreman_verify.cases import FEATURES, HardCase, hard_cases
from berreman_verify.suite.answers import SHAPES
from berreman_verify.suite.hard_answers import expected_answer

_TENSORS = ("eps", "mu", "rho1", "rho2")
# For each answer, the names of its entries, row by row. As elsewhere, r_ps is p in and s out.
_ENTRIES = {
    "r": ("pp", "sp", "ps", "ss"),
    "t": ("pp", "sp", "ps", "ss"),
    "E_exit": ("x_p", "x_s", "y_p", "y_s"),
    "reflectance": ("p", "s"),
    "transmittance": ("p", "s"),
}
# These are held to their own size, and so have a tolerance for incoming p and one for s.
_TRANSMITTED = ("t", "E_exit", "transmittance")
Record = dict[str, str | float | np.ndarray]


def _record(hard: HardCase) -> Record:
    """One case. The media run along the last axis, the substrate last. What is not defined is NaN."""
    case = hard.case
    media = [*(substance for substance, _ in case.layers), case.substrate]
    record: Record = {
        "name": hard.name,
        "family": hard.family,
        "features": " ".join(name for name in FEATURES if name in case.features),
        "wavelength": case.wavelength,
        "xi": case.xi,
        "eps_incident": case.incident.eps[0, 0].real,
        "thickness": np.array([thickness for _, thickness in case.layers]),
    }
    record |= {name: np.stack([getattr(s, f"lab_{name}") for s in media], axis=-1) for name in _TENSORS}
    expected, allowed = expected_answer(hard)
    for name in _ENTRIES:
        undefined = complex(np.nan, np.nan) if len(SHAPES[name]) == 2 else np.nan
        record[name] = expected.get(name, np.full(SHAPES[name], undefined))
        limits = allowed[name] if name in expected else np.full(2, np.nan)
        record[f"tolerance_{name}"] = limits.max()
        if name in _TRANSMITTED:
            record[f"tolerance_{name}_p"], record[f"tolerance_{name}_s"] = limits
    return record


def _columns(name: str, entries: tuple[str, ...], values: np.ndarray) -> Iterator[tuple[str, float]]:
    for entry, value in zip(entries, values.ravel().tolist(), strict=True):
        if np.iscomplexobj(values):
            yield from ((f"{name}_{entry}_re", value.real), (f"{name}_{entry}_im", value.imag))
        else:
            yield f"{name}_{entry}", value


def _tolerance_names(name: str) -> list[str]:
    return [f"tolerance_{name}{ending}" for ending in ("", "_p", "_s")]


def _rows(number: int, record: Record) -> Iterator[dict[str, object]]:
    """A row for each layer of a case, and one for its substrate. Each repeats the light and the answers."""
    thicknesses = [*np.asarray(record["thickness"]).tolist(), np.inf]
    axes = tuple(map("".join, product("xyz", repeat=2)))
    for medium, thickness in enumerate(thicknesses):
        row: dict[str, object] = {"case": number}
        row |= {name: record[name] for name in ("wavelength", "xi", "eps_incident")}
        row |= {"layers": len(thicknesses) - 1, "thickness": thickness}
        for name in _TENSORS:
            row.update(_columns(name, axes, np.asarray(record[name])[..., medium]))
        for name, entries in _ENTRIES.items():
            row.update(_columns(name, entries, np.asarray(record[name])))
            row |= {key: limit for key, limit in record.items() if key in _tolerance_names(name)}
        # Text comes last, so that a reader of numbers may stop before it.
        yield row | {name: record[name] for name in ("name", "family", "features")}


def export_hard_cases(path: str | os.PathLike[str]) -> None:
    """Write the hard cases, with lab tensors, their answers and absolute tolerances, to a file.

    Args:
        path [path]: A .csv file gets a row for each medium of each case. A .mat file, which needs SciPy, gets
            the struct array `cases`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_hard_cases(path := pathlib.Path(folder, "cases.csv"))
    ...     print(path.read_text()[:18])
    case,wavelength,xi
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".mat"):
        raise InputError(f"Cannot write the hard cases to {path}; give a name that ends in .csv or .mat.")
    records = [_record(hard) for hard in hard_cases()]
    with replacing(path) as fresh:
        if suffix == ".mat":
            structs = np.array(
                [tuple(one.values()) for one in records], [(key, object) for key in records[0]]
            )
            require("scipy.io", "Writing a MAT file").savemat(
                fresh, {"cases": structs}, appendmat=False, do_compression=True
            )
            return
        rows = [row for number, record in enumerate(records, 1) for row in _rows(number, record)]
        with fresh.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
