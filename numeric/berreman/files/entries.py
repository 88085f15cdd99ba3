"""The values of a stack file: numbers, lengths, ranges, models and media. Nothing is evaluated as code.

Each function takes what stands under one key of the TOML file, and returns the object that it describes.
"""

import inspect
import operator
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from berreman.array_types import Dispersive, RealArray
from berreman.checks import real_array, require_choice, suggestion
from berreman.errors import InputError
from berreman.files.headers import UNITS, unit_named
from berreman.files.optical_constants import load_material
from berreman.files.schema import (
    Entry,
    KnotRange,
    MediumTable,
    Oriented,
    Range,
    TabulatedTable,
    kind_of,
    table_of,
)
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.media.conductivity import Graphene
from berreman.media.library import MODELS, material
from berreman.media.medium import Medium
from berreman.media.mixtures import bruggeman, maxwell_garnett
from berreman.media.nonlinear import FaustHenry, Susceptibility, chi2_of_group
from berreman.media.principal import biaxial, isotropic, uniaxial
from berreman.media.spline import Spline
from berreman.media.tabulated import Tabulated
from berreman.media.tensors import Principal, check_model
from berreman.media.values import Value

_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\D.*)")
# For the key that marks each kind of medium, the other keys that go with it.
_MEDIUM_KINDS = {
    "mixture": ("host", "inclusion", "fraction", "depolarisation"),
    "file": ("unit", "columns", "sheet"),
    "material": (),
    "eps": ("mu", "rho1", "rho2"),
    "n": ("mu",),
}
_Model = TypeVar("_Model")


class _PlacedError(InputError):
    """A complaint about the value under a chain of keys."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.place = place
        self.cause = cause


@contextmanager
def at(key: str) -> Iterator[None]:
    """Add a key to the place that any InputError of the block names, as in layer[0].thickness."""
    try:
        yield
    except _PlacedError as error:
        place = f"{key}.{error.place}"
        raise _PlacedError(
            place if len(place) < 120 else f"{place[:60]}…{place[-50:]}", error.cause
        ) from None
    except InputError as error:
        raise _PlacedError(key, str(error)) from None


class Folder:
    """The folder where a stack file's paths start. Each file is read once, however often a fit asks."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._loaded: dict[str, Medium] = {}

    def path_of(self, name: str) -> Path:
        """Return the path of a file that the stack file names."""
        # Files written on Windows may separate folders with backslashes.
        return self._path / os.path.expanduser(name.replace("\\", "/"))

    def load(
        self, names: list[str], unit: str | None, columns: list[str] | None, sheet: str | None
    ) -> Medium:
        """Return the medium in the named files. The other arguments are those of `load_material`."""
        key = repr((names, unit, columns, sheet))
        if key not in self._loaded:
            paths = [self.path_of(name) for name in names]
            self._loaded[key] = load_material(paths, unit=unit, columns=columns, sheet=sheet)
        return self._loaded[key]


def number(given: Entry | None) -> Number:
    """Return a real number. In a fit it may carry slopes, or be an array of trials."""
    if isinstance(given, Dual | np.ndarray):
        return given
    if not isinstance(given, int | float | str) or isinstance(given, bool):
        raise InputError(f"{given!r:.60} is not a number.")
    return float(real_array("the value", given))


def length(given: Entry | None) -> Number:
    """Return a length in metres, from a number of metres or from a string with a unit, such as "5.5 um"."""
    if not isinstance(given, str) or given.strip() == "0":
        return number(given)
    match = _LENGTH.fullmatch(given.replace("−", "-"))
    name, power = UNITS.get(unit_named(match[2]) or "", ("", 0)) if match else ("", 0)
    if match is None or name != "wavelength":
        raise InputError(
            f"{given!r} is not a length; write a number with a decimal point, then m, cm, mm, um, nm or "
            'angstrom: "5.5 um".'
        )
    return float(Decimal(match[1]).scaleb(power))


def axis(given: Entry | None, read: Callable[[Entry | None], float]) -> float | RealArray:
    """Return the values of a sweep, from one value, a list or a range. `read` converts each value."""
    if isinstance(given, list):
        if not given:
            raise InputError("the list is empty; give at least one value.")
        return np.array([read(entry) for entry in given])
    if not isinstance(given, dict):
        return read(given)
    span = table_of(Range, given)
    start = read(span.start)
    stop = read(span.stop)
    if span.spacing == "log" and not start * stop > 0:
        raise InputError(f"log spacing cannot go from {start:g} to {stop:g}; keep to one side of 0.")
    return (np.geomspace if span.spacing == "log" else np.linspace)(start, stop, span.points)


def _built(kind: Callable[..., _Model], given: dict[str, Any]) -> _Model:
    """Call the model class `kind` with the keys of its table, after checking their names."""
    parameters = {
        name: p for name, p in inspect.signature(kind).parameters.items() if name not in ("label", "advice")
    }
    arguments = {key: value for key, value in given.items() if key != "model"}
    for key in sorted(set(arguments) - set(parameters)):
        raise InputError(
            f"the key {key!r} is not known to the model {given['model']}. {suggestion(key, parameters)}"
        )
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"the model {given['model']} needs the key {name!r}; add it.")
    return kind(**arguments)


def is_spline(given: dict[str, Any]) -> bool:
    """Whether the table describes a spline."""
    return str(given.get("model")).lower() == "spline"


def spline_in_full(given: dict[str, Any]) -> dict[str, Any]:
    """Return a spline's table with a list for a range of knots, and a list for one number for all heights.

    That number may also be the start of a fit, as in heights = { fit = 1 }.
    """
    full = dict(given)
    if isinstance(knots := given.get("knots_ev"), dict):
        with at("knots_ev"):
            span = table_of(KnotRange, knots)
            full["knots_ev"] = knots = Spline.knots(span.start, span.stop, span.spacing).tolist()
    heights = given.get("heights")
    start = heights.get("fit") if isinstance(heights, dict) else heights
    if isinstance(knots, list) and type(start) in (int, float):
        # Too few knots are refused by the spline.
        each = [start] * max(len(knots) - 4, 1)
        full["heights"] = heights | {"fit": each} if isinstance(heights, dict) else each
    return full


def _sum(given: dict[str, Any], key: str) -> Dispersive:
    """Return the sum of models and constants that { sum = [...] } lists."""
    terms = [_constant(term, key) for term in given["sum"]] if isinstance(given["sum"], list) else []
    if len(given) > 1 or not any(map(callable, terms)):
        raise InputError(
            'write a sum as { sum = [1, { model = "gaussian", ... }] }, with at least one model.'
        )
    return reduce(operator.add, sorted(terms, key=callable, reverse=True))


def _constant(given: Entry, key: str) -> Dispersive:
    """Return a number, a complex string or a dispersion model. `key`, such as "n", says what it describes."""
    if not isinstance(given, dict):
        if isinstance(given, list | bool):
            raise InputError(
                f"{given!r:.60} does not fit; give one value, 2 (o, e), 3 (x, y, z) or 3 rows of 3."
            )
        # A string such as "2+0.1j" is converted, and checked, by the medium.
        return cast(Dispersive, given)
    if "sum" in given:
        return _sum(given, key)
    name = str(given.get("model")).lower()
    require_choice("model", name, (*MODELS, "table"))
    if name != "table":
        return _built(MODELS[name], spline_in_full(given) if is_spline(given) else given)
    table = table_of(TabulatedTable, given)
    grid = [length(entry) for entry in table.wavelength]
    return Tabulated(grid, n=table.values) if key == "n" else Tabulated(grid, eps=table.values)


def _is_matrix(given: Entry) -> bool:
    return isinstance(given, list) and bool(given) and all(isinstance(row, list) for row in given)


def _matrix(given: list[list[Any]], order: int, key: str) -> list[list[Any]]:
    if [len(row) for row in given] != [order] * order or any(
        isinstance(x, list | bool) for row in given for x in row
    ):
        raise InputError(f"a tensor needs {order} rows of {order} numbers.")
    return [[_constant(entry, key) for entry in row] for row in given]


def _constants(given: Entry, key: str) -> list[Any]:
    """Return one constant, or the two or three along a crystal's axes."""
    return [
        _constant(entry, key)
        for entry in (given if isinstance(given, list) and len(given) in (2, 3) else [given])
    ]


def _tensor(given: Entry, key: str) -> list[list[Dispersive]] | Dispersive | Principal:
    """Return a 3×3 tensor, from its rows, its principal values or a model of the whole tensor."""
    if isinstance(given, list) and _is_matrix(given):
        return _matrix(given, 3, key)
    constants = _constants(given, key)
    if isinstance(constants[0], MODELS["oriented"]) and len(constants) == 1:
        return constants[0]
    for constant in constants:
        check_model(key, constant)
    values = [Value.of(key, constant) for constant in constants]
    return Principal((values[0], values[len(values) // 3], values[-1]))


def conductivity(given: Entry) -> Dispersive:
    """Return a sheet's conductivity in siemens: a constant, two rows of two, or the model of graphene."""
    if isinstance(given, dict):
        require_choice("model", str(given.get("model")).lower(), ("graphene",))
        return _built(
            Graphene, {key: value if key == "model" else number(value) for key, value in given.items()}
        )
    if isinstance(given, list):
        return cast(Dispersive, _matrix(given if _is_matrix(given) else [], 2, "conductivity"))
    return _constant(given, "conductivity")


def _coefficient(given: Entry) -> Entry | FaustHenry:
    if not isinstance(given, dict):
        return given
    require_choice("model", str(given.get("model")).lower(), ("faust_henry",))
    return _built(FaustHenry, given)


def susceptibility(given: Entry) -> Susceptibility:
    """Return χ⁽²⁾ in m/V, from nested lists or from a point group with its coefficients."""
    if not isinstance(given, dict):
        return cast(Susceptibility, given)
    if "point_group" not in given:
        raise InputError('give 3 rows of 6 for d, or a table such as { point_group = "32", d11 = 3e-13 }.')
    arguments: dict[str, Any] = {key: _coefficient(value) for key, value in given.items()}
    return chi2_of_group(**arguments)


def oriented(found: Medium, table: Oriented) -> Medium:
    """Return the medium `found` with the table's χ⁽²⁾, turned by the table's Euler angles."""
    with at("chi2"):
        found = found if table.chi2 is None else found.with_chi2(susceptibility(table.chi2))
    with at("euler_deg"):
        return found if table.euler_deg is None else found.rotated(*map(number, table.euler_deg))


def _mixture(table: MediumTable, folder: Folder) -> Medium:
    parts: dict[str, Any] = {}
    for key in _MEDIUM_KINDS["mixture"]:
        read: Callable[[Entry], Medium | float] = (
            partial(medium, folder=folder) if key in ("host", "inclusion") else number
        )
        with at(key):
            if (given := getattr(table, key)) is not None:
                parts[key] = [read(entry) for entry in given] if isinstance(given, list) else read(given)
            elif key != "depolarisation":
                raise InputError("a mixture needs this key; add it.")
    return (bruggeman if table.mixture == "bruggeman" else maxwell_garnett)(**parts)


def _unoriented(table: MediumTable, folder: Folder) -> Medium:
    """Return the table's medium, before its χ⁽²⁾ and its Euler angles are applied."""
    kind = kind_of(table, _MEDIUM_KINDS, ("euler_deg", "chi2"))
    if kind == "material":
        return medium(table.material, folder)
    if kind == "file":
        names: list[Any] = table.file if isinstance(table.file, list) else [table.file]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"file = {table.file!r:.60} must be a path, or a list with one for each axis.")
        return folder.load(names, unit=table.unit, columns=table.columns, sheet=table.sheet)
    if kind == "mixture":
        return _mixture(table, folder)
    parts: dict[str, Any] = {}
    for key, given in table.given(kind, *_MEDIUM_KINDS[kind]).items():
        with at(key):
            if kind == "eps":
                parts[key] = _tensor(given, key)
            else:
                parts[key] = _constants(given, key) if key == "n" else _constant(given, key)
    if kind == "eps":
        return Medium(**parts)
    indices = parts.pop("n")
    if len(indices) == 1:
        return isotropic(n=indices[0], **parts)
    return (uniaxial if len(indices) == 2 else biaxial)(n=indices, **parts)


def medium(given: Entry | None, folder: Folder) -> Medium:
    """Return the medium that a library name or a table describes. Paths start at `folder`."""
    if isinstance(given, str):
        return material(given)
    if not isinstance(given, dict):
        raise InputError(f'{given!r:.60} is not a medium; write a name such as "air", or {{ n = 1.5 }}.')
    table = table_of(MediumTable, given)
    return oriented(_unoriented(table, folder), table)
