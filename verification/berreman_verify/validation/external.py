"""Results computed elsewhere, brought into the shapes of `solve`."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from berreman import InputError
from berreman.checks import located, suggestion
from berreman.files.cells import NumberReader, cells_of, delimiter_of, without_comment_mark
from berreman.files.text import read_text
from berreman.solver.problem import Problem

_WHOLE = {
    "r": (2, 2),
    "t": (2, 2),
    "R": (2, 2),
    "reflectance": (2,),
    "transmittance": (2,),
    "absorptance": (2,),
}
# Every name that can be checked: the quantity it belongs to, and its place in that.
ENTRIES: dict[str, tuple[str, tuple[int, ...]]] = {name: (name, ()) for name in _WHOLE}
for _name, _shape in _WHOLE.items():
    for _index in np.ndindex(_shape):
        ENTRIES[f"{_name}_{''.join('ps'[i] for i in reversed(_index))}"] = (_name, _index)


def _csv_columns(path: Path) -> dict[str, np.ndarray]:
    lines = read_text(path).split("\n")
    delimiter, read = delimiter_of(lines), NumberReader()
    rows = [
        (n, cells_of(line, delimiter))
        for n, line in enumerate(lines, 1)
        if without_comment_mark(line) is None
    ]
    rows = [(line, cells) for line, cells in rows if cells]
    start = next(
        (i for i, (_, cells) in enumerate(rows) if any(c.removesuffix("_re") in ENTRIES for c in cells)), None
    )
    if start is None:
        raise InputError("no header row names a quantity; use names such as R_pp, or r_pp_re and r_pp_im.")
    header, table = rows[start][1], []
    if len(set(header)) < len(header):
        raise InputError(f"line {rows[start][0]}: a name heads two columns; keep one.")
    for line, cells in rows[start + 1 :]:
        if len(cells) != len(header):
            raise InputError(f"line {line}: {len(cells)} cells under {len(header)} columns. Mend the row.")
        table.append(
            [
                float(c) if c.lower().lstrip("+-") in ("nan", "inf") else read(c, line) if c else np.nan
                for c in cells
            ]
        )
    return dict(zip(header, np.reshape(table, (-1, len(header))).T, strict=True))


def _from_file(path: Path, problem: Problem) -> dict[str, np.ndarray]:
    """One row for each point, in the order in which `berreman run` writes them."""
    with located(str(path)):
        if not zipfile.is_zipfile(path):
            columns = _csv_columns(path)
        else:
            try:
                with np.load(path, allow_pickle=False) as archive:
                    columns = dict(archive)
            except (ValueError, OSError, zipfile.BadZipFile) as error:
                raise InputError(f"this is not a plain NPZ file ({error}).") from None
        for name in (
            name for name in problem.sweep if name in columns and columns[name].size == problem.points
        ):
            expected = np.broadcast_to(problem.sweep[name], problem.shape)
            if not np.allclose(columns[name].ravel(), expected.ravel(), rtol=1e-6, atol=0):
                raise InputError(
                    f"{name} does not match the sweep; give one row a point, in the order of berreman run."
                )
    for name in [name[:-3] for name in columns if name.endswith("_re") and f"{name[:-3]}_im" in columns]:
        columns[name] = columns[f"{name}_re"] + 1j * columns[f"{name}_im"]
    return {name: values for name, values in columns.items() if name in ENTRIES}


def external_results(results: Any, problem: Problem) -> dict[str, np.ndarray]:
    """From a mapping or Dataset, an object with `r` and the like, an array of r, or a CSV or NPZ file."""
    if isinstance(results, str | os.PathLike):
        results = _from_file(Path(results), problem)
    elif isinstance(results, np.ndarray | list):
        results = {"r": results}
    elif not isinstance(results, Mapping):
        results = {
            name: getattr(results, name)
            for name in ("r", "t", "reflectance", "transmittance")
            if hasattr(results, name)
        }
    found = {}
    for name, given in results.items():
        if name not in ENTRIES:
            raise InputError(f"The result {name!r} cannot be checked. {suggestion(name, ENTRIES)}")
        quantity, index = ENTRIES[name]
        values, inner = np.asarray(given), () if index else _WHOLE[quantity]
        if values.dtype.kind not in "iufc" or values.shape not in (
            problem.shape + inner,
            (problem.points, *inner),
        ):
            raise InputError(
                f"The result {name} has shape {values.shape}; the sweep needs numbers of shape "
                f"{problem.shape + inner}."
            )
        found[name] = values.reshape(problem.shape + inner)
    if not found:
        raise InputError(
            f"results holds nothing to check; give some of {', '.join(_WHOLE)}, or entries such as R_pp."
        )
    return found
