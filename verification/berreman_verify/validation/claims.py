"""The numbers to be judged, ours or another program's, sorted by the quantity that they belong to.

A *claim* is such a set of numbers. The *points* are those of the sweep, counted as in a flattened array.
"""

import math
import os
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import located, suggestion
from berreman.errors import InputError
from berreman.files.stored import dataset_columns, read_results
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.labelled import thickness_name
from berreman.result.quantities import DIMENSION_LABELS, QUANTITIES, chosen_quantities, entry_names
from berreman.units import SPECTRAL_NAMES, convert_spectrum
from berreman_verify.precise.definitions import shape_of, whole_of
from berreman_verify.validation.arguments import checked_depths
from berreman_verify.validation.dimensions import SAME_SWEEP, in_our_order

if TYPE_CHECKING:
    from xarray import Dataset


class Table(Protocol):
    """Columns by name, as in a dict or a data frame."""

    def items(self) -> Iterable[tuple[Any, Any]]:
        """Each name with its column."""


class HasJonesMatrix(Protocol):
    """An object with the attribute `r`, and perhaps other quantities under our names."""

    @property
    def r(self) -> ArrayLike:
        """The Jones matrices of reflection, (..., 2, 2)."""


# The forms in which another program's numbers may come.
Results: TypeAlias = "str | os.PathLike[str] | Dataset | Table | HasJonesMatrix | np.ndarray | list"
Column = TypeVar("Column")
# The endings of the two columns that hold a complex number.
_PARTS = ("_re", "_im")
# It stands for the value of an attribute that names no quantity.
_OTHER_ATTRIBUTE = "not a quantity"
_IGNORE = "To leave it out, give ignore=[{0!r}], or --ignore {0}."


class Claim(NamedTuple):
    """The numbers given for one quantity.

    `values` is (points, depths or 1, numbers). Each number has its column's name in `names`, and its index in
    the flattened quantity in `places`.
    """

    quantity: str
    names: list[str]
    places: np.ndarray
    values: np.ndarray


class Claims(NamedTuple):
    """All the claims of a job, with the names of the columns that are checked and that are ignored."""

    claims: list[Claim]
    # The depths of any fields.
    z: np.ndarray | None
    checked: list[str]
    ignored: list[str]


def _entries(stack: Stack) -> dict[str, tuple[str, tuple[int, ...]]]:
    """Every name that can be checked: the quantity that it belongs to, and its place in that."""
    found = {name: whole_of(name) for name in QUANTITIES}
    for name in [name for name, (_, place) in found.items() if not place]:
        found |= {
            entry: (name, place)
            for entry, place in entry_names(name, QUANTITIES[name].dims, len(stack.layers)).items()
        }
    return found


def _by_name(pairs: Iterable[tuple[Hashable, Column]]) -> dict[str, Column]:
    """As a dict, in which no column may take the place of another."""
    found = {}
    for name, column in pairs:
        if str(name) in found:
            raise InputError(f"results has two columns named {name}; keep one, or check them in turn.")
        found[str(name)] = column
    return found


def _array(column: ArrayLike) -> np.ndarray:
    """A masked number is a missing one, whatever lies under the mask."""
    if np.ma.is_masked(column) and np.asarray(column).dtype.kind in "iufc":
        return np.where(np.ma.getmaskarray(np.ma.asarray(column)), np.nan, np.asarray(column))
    return np.asarray(column)


def _is_ignored(column: str, name: str, known: Collection[str]) -> bool:
    """Whether ignoring `name` means this column. Letter case counts only between names like r and R."""
    stem = column[:-3] if column[-3:].lower() in _PARTS else column
    if stem in known and name in known:
        return stem == name
    return _folded(name) in (_folded(column), _folded(stem))


def _folded(name: str) -> str:
    """The name without regard to letter case, spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", name.strip()).casefold()


def _with_complex_parts(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns, with each pair x_re and x_im as one. That is named x_re, lest it meet a real x."""
    halves = _by_name(
        (name[:-3] + name[-3:].lower(), name) for name in columns if name[-3:].lower() in _PARTS
    )
    joined = {name: values for name, values in columns.items() if name not in halves.values()}
    for key, name in halves.items():
        stem = key[:-3]
        if missing := [stem + part for part in _PARTS if stem + part not in halves]:
            raise InputError(f"{name} has no column for its other part, {missing[0]}. {_IGNORE.format(name)}")
        real, imag = (columns[halves[stem + part]] for part in _PARTS)
        if real.shape != imag.shape or not {real.dtype.kind, imag.dtype.kind} <= set("iuf"):
            raise InputError(
                f"{stem}_re and {stem}_im must be real numbers of one shape. {_IGNORE.format(stem)}"
            )
        if key.endswith("_re"):
            joined[key] = real.astype(complex)
            joined[key].imag = imag
    return joined


def _meant(name: str, values: np.ndarray, known: Collection[str], others: Collection[str]) -> str:
    """The name as the table spells it. Where only letter case tells r from R, complex numbers are r."""
    stem = name.removesuffix("_re")
    if (
        stem in known
        and not (stem == name and f"{name}_re" in others)
        and (stem == name or stem[0] not in "RT")
    ):
        return stem
    matches = [entry for entry in known if _folded(entry) == _folded(stem)]
    if not matches:
        raise InputError(
            f"The result {stem!r} is not understood. {suggestion(stem, known)} {_IGNORE.format(stem)}"
        )
    return max(matches, key=lambda entry: entry[0].islower() == np.iscomplexobj(values))


def _coordinates(problem: Problem) -> dict[str, list[ArrayLike]]:
    """What a column of each name may hold, if it describes the sweep."""
    found: dict[str, list[ArrayLike]] = {
        name: [convert_spectrum(name, problem.wavelength)] for name in SPECTRAL_NAMES
    }
    found |= {name: [values] for name, values in problem.sweep.items()}
    thicknesses = [value.array for value in problem.inventory.varying if value.name == "thickness"]
    extents = [layer.extent for layer in problem.stack.layers]
    return found | {"thickness": [*thicknesses, *extents]}


def _require_same_sweep(
    name: str, given: np.ndarray, candidates: list[ArrayLike], problem: Problem, depths: int
) -> None:
    """Refuse a column of coordinates that equals none of the candidates, in any layout of a table."""
    for expected in candidates:
        rows = np.repeat(np.broadcast_to(expected, problem.shape).ravel(), depths)
        for layout in (np.ravel(expected), rows, rows[::depths]):
            if (
                given.dtype.kind in "iuf"
                and given.size == layout.size
                and np.allclose(given.ravel(), layout, SAME_SWEEP, 0)
            ):
                return
    raise InputError(
        f"{name} does not match the sweep; give one row a point, in the order of berreman run. "
        f"{_IGNORE.format(name)}"
    )


def _labels_of(column: ArrayLike) -> Iterator[tuple[str, np.ndarray]]:
    """The labels that a column carries with it, by name: those of a pandas index, or xarray's coordinates."""
    for name, labels in getattr(column, "coords", {}).items():
        yield str(name), np.asarray(labels)
    for axis in getattr(column, "axes", ()):
        for level, name in enumerate(axis.names):
            labels = np.asarray(axis.get_level_values(level))
            # Rows that are only counted have no labels.
            if name is not None or labels.tolist() != list(range(len(labels))):
                yield "" if name is None else str(name), labels


def _key(name: str) -> str:
    """The name under which a column may describe the sweep."""
    return "thickness" if re.fullmatch(r"thickness(_\w+)?", _folded(name)) else _folded(name)


def _depths_in(column: np.ndarray, z: np.ndarray | None, points: int) -> np.ndarray | None:
    """The depths of the fields: `z`, or else those in the column, which a table repeats for each point."""
    count = column.size // points if column.size % points == 0 else 0
    repeats = count and np.array_equal(column.ravel(), np.tile(column.ravel()[:count], points))
    found = column.ravel()[:count] if repeats else column.ravel()
    if z is not None and not (found.size == z.size and np.allclose(found, z, SAME_SWEEP, 0)):
        raise InputError(
            "z does not match the depths that were asked for; leave those out, to use the results' own."
        )
    return checked_depths(found) if z is None else z


def _claim(
    name: str, given: np.ndarray, entry: tuple[str, tuple[int, ...]], problem: Problem, z: np.ndarray | None
) -> Claim:
    """The claim in one column. `entry` is its quantity, and its place in that."""
    whole, place = entry
    chosen_quantities(problem.stack, [whole], z)
    inner = () if place else shape_of(whole, problem.stack)
    depth = () if z is None else (len(z),)
    own_depth = depth if QUANTITIES[whole].is_field else ()
    wanted = (*problem.shape, *own_depth, *inner)
    # A table has one row for each point, or for each point and depth.
    layouts = (
        wanted,
        (problem.points, *own_depth, *inner),
        (problem.points * math.prod(depth), *inner),
    )
    if given.dtype.kind not in "iufc":
        raise InputError(
            f"The result {name} holds {given.ravel()[:1].tolist()!r:.60}, but the sweep needs numbers, "
            f"such as 0.9 or 0.9+0.1j. {_IGNORE.format(name)}"
        )
    if given.shape not in layouts:
        raise InputError(
            f"The result {name} has shape {given.shape}; the sweep needs numbers of shape {wanted}."
        )
    named = entry_names(whole, QUANTITIES[whole].dims, len(problem.stack.layers))
    chosen = [(flat, column) for flat, (column, at) in enumerate(named.items()) if not place or at == place]
    rows = given.size // (problem.points * len(chosen)) if chosen else 1
    values = given.reshape(problem.points, rows, len(chosen))
    return Claim(whole, [column for _, column in chosen], np.array([flat for flat, _ in chosen], int), values)


def _merged(claims: list[Claim]) -> list[Claim]:
    """One claim for each quantity, so that the truth is read once."""
    groups: dict[tuple[str, int], list[Claim]] = {}
    for claim in claims:
        groups.setdefault((claim.quantity, claim.values.shape[1]), []).append(claim)
    return [
        Claim(
            quantity,
            [name for claim in group for name in claim.names],
            np.concatenate([claim.places for claim in group]),
            np.concatenate([claim.values for claim in group], axis=-1) if len(group) > 1 else group[0].values,
        )
        for (quantity, _), group in groups.items()
    ]


def claims_in(
    given: Mapping[str, ArrayLike], problem: Problem, z: np.ndarray | None, ignore: Collection[str] = ()
) -> Claims:
    """The claims in columns of results, for a problem and any depths `z` in metres.

    Every column is checked, or compared with the sweep, or named as ignored; or else it is bad input. The
    labels that a column carries, such as a data frame's index, are compared with the sweep or named too.
    """
    entries = _entries(problem.stack)
    coordinates = _coordinates(problem)
    ignored = [
        column
        for column, values in given.items()
        if values is _OTHER_ATTRIBUTE or any(_is_ignored(column, name, entries) for name in ignore)
    ]
    kept = {name: column for name, column in given.items() if name not in ignored}
    columns = _with_complex_parts({name: _array(column) for name, column in kept.items()})
    labelled = []
    for name, values in (pair for column in kept.values() for pair in _labels_of(column)):
        is_known = _key(name) in (*coordinates, "z") or (_key(name) in DIMENSION_LABELS and values.ndim > 0)
        if is_known and not any(_is_ignored(name, other, entries) for other in ignore):
            labelled.append((name, values))
        elif (words := f"{name} (index)" if name else "the index") not in ignored:
            ignored.append(words)
    for name, values in [*columns.items(), *labelled]:
        if _key(name) == "z":
            z = _depths_in(values, z, problem.points)
    claims = []
    checked = []
    for name, values in [*columns.items(), *labelled]:
        key = _key(name)
        if key in coordinates:
            _require_same_sweep(name, values, coordinates[key], problem, 1 if z is None else len(z))
        elif key in DIMENSION_LABELS or key == "layer":
            labels = list(DIMENSION_LABELS.get(key, range(len(problem.stack.layers))))
            if values.tolist() != labels:
                raise InputError(f"{name} is {values.tolist()!r:.60}; put it in the order {labels}.")
        elif key in ("layer_name", "z"):
            continue
        elif values.dtype.kind in "US" and not any(_folded(name) == _folded(entry) for entry in entries):
            ignored.append(f"{name} (text)")
        else:
            checked.append(meant := _meant(name, values, entries, columns))
            claims.append(_claim(meant, values, entries[meant], problem, z))
    if not any(claim.names for claim in claims):
        raise InputError(
            "results holds nothing to check; give quantities such as r, reflectance, R_pp or psi_deg."
        )
    return Claims(_merged([claim for claim in claims if claim.names]), z, checked, ignored)


def _given_columns(results: Results, problem: Problem, ignore: Collection[str]) -> Mapping[str, ArrayLike]:
    if isinstance(results, str | os.PathLike):
        with located(str(results)):
            return read_results(Path(results), {_folded(name) for name in _entries(problem.stack)}, ignore)
    if hasattr(results, "data_vars"):
        return dataset_columns(cast("Dataset", results))
    if isinstance(results, np.ndarray | list):
        return {"r": results}
    if hasattr(results, "items"):
        return _by_name(results.items())
    # Whatever else the object holds is listed as ignored, lest a misspelt quantity go unnoticed.
    public = (name for name in dir(results) if not name.startswith("_"))
    held = [name for name in public if not callable(getattr(type(results), name, None))]
    others = dict.fromkeys(held, _OTHER_ATTRIBUTE)
    return others | {
        name: getattr(results, name) for name in _entries(problem.stack) if hasattr(results, name)
    }


def _own_dimensions(name: str, entries: Mapping[str, tuple[str, tuple[int, ...]]]) -> tuple[str, ...]:
    """The dimensions that follow the sweep's in a column of this name."""
    stem = re.sub("_(re|im)$", "", _folded(name))
    for entry, (whole, place) in entries.items():
        if _folded(entry) == stem:
            return tuple(dim for dim in QUANTITIES[whole].dims if dim == "z" or not place)
    return ()


def columns_in(
    results: Results, problem: Problem, ignore: Collection[str], widths: Mapping[str, ArrayLike] | None = None
) -> Mapping[str, ArrayLike]:
    """The columns in a file, a Dataset, a mapping or data frame, an array of r, or an object with `r`.

    Dimensions that have names are put in our order. `widths` are those of a spread that span the sweep too.
    """
    entries = _entries(problem.stack)
    coordinates = _coordinates(problem) | {name: [values] for name, values in (widths or {}).items()}
    for at, layer in enumerate(problem.stack.layers):
        if np.ndim(layer.extent):
            coordinates |= {_folded(thickness_name(key)): [layer.extent] for key in (at, layer.name or at)}

    def swept(name: str) -> list[ArrayLike]:
        return coordinates.get(_folded(name)) or coordinates.get(_key(name), [])

    def is_ignored(name: str) -> bool:
        return any(_is_ignored(name, other, entries) for other in ignore)

    columns = dict(_given_columns(results, problem, ignore))
    for name, column in columns.items():
        if not is_ignored(name):
            own = _own_dimensions(name, entries)
            columns[name] = in_our_order(name, column, own, problem.shape, swept, is_ignored)
    if isinstance(results, str | os.PathLike) or hasattr(results, "data_vars"):
        # Here the coordinates are columns themselves.
        return {name: np.asarray(column) for name, column in columns.items()}
    return columns
