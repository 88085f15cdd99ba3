"""The tables and keys of a stack file, and errors that say where a file departs from them.

A stack file describes a sample and its light in TOML. Each class here is one kind of table, and its fields
are the keys that the table may have. docs/stack-files.md says what each key means.
"""

from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.kernel.dual import Dual

STACK_FORMAT = 1
MAX_AXIS_POINTS = 100_000_000
# What stands under a key. In a fit, a free number is replaced by an array of trials, or by a `Dual`, which
# is a number with its slopes.
Entry: TypeAlias = bool | int | float | complex | str | list[Any] | dict[str, Any] | np.ndarray | Dual
# These are checked where they are read, since a message there can say more than pydantic's.
RequiredEntry: TypeAlias = SkipValidation[Entry]
OptionalEntry: TypeAlias = SkipValidation[Entry | None]


class Table(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", strict=True, arbitrary_types_allowed=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Return the keys that the file sets, with their values: those among `names`, or else all."""
        return {
            name: getattr(self, name)
            for name in names or type(self).model_fields
            if name in self.model_fields_set
        }


class File(Table):
    """The top level of a stack file."""

    format: int
    incident: RequiredEntry
    substrate: RequiredEntry
    layer: list[Any] = []
    sweep: dict[str, Any] | None = None
    output: dict[str, Any] = {}
    mixing: dict[str, Any] | None = None
    emission: dict[str, Any] | None = None
    heat_transfer: dict[str, Any] | None = None
    spread: OptionalEntry = None
    fit: dict[str, Any] = {}


class Free(Table):
    """A number that a fit may vary: its starting value `fit`, its bounds, and its name in the report."""

    fit: RequiredEntry
    low: OptionalEntry = None
    high: OptionalEntry = None
    name: str | None = None


class FitTable(Table):
    """The [fit] table, whose keys are arguments of `fit`."""

    quantities: list[str] | None = None
    window: list[Any] | None = Field(default=None, min_length=2, max_length=2)
    weights: dict[str, Any] | None = None
    angle_offset_deg: OptionalEntry = None
    scale: OptionalEntry = None
    offset: OptionalEntry = None
    psi: Literal["auto", "total", "polarised"] = "auto"
    search: bool = True
    max_evaluations: int | None = None


class MixingTable(Table):
    """The [mixing] table: the process, and the (p, s) field of each pump in V/m."""

    process: Literal["shg", "sfg", "dfg"] = "shg"
    jones: list[Any] = Field(min_length=2, max_length=2)
    second_jones: list[Any] | None = Field(default=None, min_length=2, max_length=2)


class SpreadTable(Table):
    """The [spread] table, whose keys are the arguments of `Spread`."""

    bandwidth: OptionalEntry = None
    bandwidth_cm: OptionalEntry = None
    angle_deg: OptionalEntry = None
    cone_deg: OptionalEntry = None
    thickness: OptionalEntry = None
    tolerance: OptionalEntry = None


class EmissionTable(Table):
    """The [emission] table, whose keys are arguments of `emit`, and the layer from whose top z counts."""

    z: RequiredEntry
    layer: int | str | None = None
    dipole: RequiredEntry = "isotropic"
    tolerance: float = 1e-6


class HeatTable(Table):
    """The [heat_transfer] table, whose keys are arguments of `heat_transfer`."""

    gap: int | str | None = None
    tolerance: float = 1e-6


class Output(Table):
    """The [output] table: the quantities to report, and the depths `z` for fields."""

    quantities: list[str] | None = None
    z: OptionalEntry = None


class Sweep(Table):
    """The [sweep] table, whose keys are the arguments of `solve` that describe the light."""

    wavelength: OptionalEntry = None
    wavenumber_cm: OptionalEntry = None
    energy_ev: OptionalEntry = None
    frequency_hz: OptionalEntry = None
    angle_deg: OptionalEntry = None
    xi: OptionalEntry = None
    azimuth_deg: OptionalEntry = None


class Range(Table):
    """A number of `points` from `start` to `stop`, both included."""

    start: RequiredEntry
    stop: RequiredEntry
    points: int = Field(ge=1, le=MAX_AXIS_POINTS)
    spacing: Literal["linear", "log"] = "linear"


class KnotRange(Table):
    """Even knots for a spline that is free from `start` to `stop`, at most `spacing` apart. All are in eV."""

    start: float
    stop: float
    spacing: float


class Oriented(Table):
    """The keys that media and films share: Euler angles in degrees, and the susceptibility χ⁽²⁾."""

    euler_deg: list[Any] | None = Field(default=None, min_length=3, max_length=3)
    chi2: OptionalEntry = None


class MediumTable(Oriented):
    """A medium, given by a library name, by optical constants, by a file or as a mixture."""

    material: OptionalEntry = None
    n: OptionalEntry = None
    eps: OptionalEntry = None
    mu: OptionalEntry = None
    rho1: OptionalEntry = None
    rho2: OptionalEntry = None
    file: OptionalEntry = None
    unit: str | None = None
    columns: list[str] | None = None
    sheet: str | None = None
    mixture: Literal["maxwell_garnett", "bruggeman"] | None = None
    host: OptionalEntry = None
    inclusion: OptionalEntry = None
    fraction: OptionalEntry = None
    depolarisation: OptionalEntry = None


class LayerTable(Oriented):
    """One [[layer]]: a film, a sheet, a repeat, a rough interface or a graded layer."""

    name: str | None = None
    material: OptionalEntry = None
    thickness: OptionalEntry = None
    coherent: bool = True
    sheet: OptionalEntry = None
    rotation_deg: OptionalEntry = None
    repeat: int | None = None
    layer: list[Any] = []
    pitch: OptionalEntry = None
    twist_deg: OptionalEntry = None
    graded_to: OptionalEntry = None
    roughness: OptionalEntry = None
    fraction: OptionalEntry = None
    tolerance: OptionalEntry = None
    max_steps: int | None = None
    steps: int | None = None


class TabulatedTable(Table):
    """A dispersion model that lists its `values` at each `wavelength`."""

    model: str
    wavelength: list[Any]
    values: list[Any]


T = TypeVar("T", bound=Table)


def table_of(kind: type[T], data: Entry) -> T:
    """Return `data` as a table of this `kind`, or raise an InputError that names the key at fault."""
    if not isinstance(data, dict):
        raise InputError(f"{data!r:.60} is not a table; write keys and values, as in {{ key = value }}.")
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling says more.
        fault = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
    key = fault["loc"][0]
    if fault["type"] == "extra_forbidden":
        raise InputError(f"the key {key!r} is not known. {suggestion(key, kind.model_fields)}")
    if fault["type"] == "missing":
        raise InputError(f"the key {key!r} is missing; add it.")
    hint = " Write each layer as [[layer]]." if key == "layer" else ""
    raise InputError(f"{key} = {fault['input']!r:.60} does not fit: {fault['msg'].lower()}.{hint}")


def kind_of(table: Table, kinds: dict[str, tuple[str, ...]], shared: tuple[str, ...]) -> str:
    """Return the kind of thing that a table describes, such as "sheet" or "repeat".

    `kinds` maps the key that marks each kind to the other keys that go with it. The first mark that the table
    has decides. Any further key must belong to that kind, or be one of the `shared` keys.
    """
    keys = table.model_fields_set
    kind = next((kind for kind in kinds if kind in keys), None)
    if kind is None:
        raise InputError(f"one of the keys {', '.join(reversed(kinds))} is needed.")
    if stray := sorted(keys - {kind, *kinds[kind], *shared}):
        raise InputError(
            f"{stray[0]} does not go with {kind}, which takes {', '.join((*kinds[kind], *shared))}."
        )
    return kind
