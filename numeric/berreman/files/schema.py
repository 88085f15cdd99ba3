"""The tables and keys of a stack file, and errors that say where a file departs from them."""

from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from berreman.checks import suggestion
from berreman.errors import InputError

STACK_FORMAT = 1
MAX_AXIS_POINTS = 100_000_000


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named keys, or of all, that the file sets."""
        return {
            name: getattr(self, name)
            for name in names or type(self).model_fields
            if name in self.model_fields_set
        }


class File(Table):
    format: int
    incident: Any
    substrate: Any
    layer: list[Any] = []
    sweep: dict[str, Any] | None = None
    output: dict[str, Any] = {}
    mixing: dict[str, Any] | None = None
    fit: dict[str, Any] = {}


class Free(Table):
    fit: Any
    low: Any = None
    high: Any = None
    name: str | None = None


class FitTable(Table):
    quantities: list[str] | None = None
    window: list[Any] | None = Field(default=None, min_length=2, max_length=2)
    weights: dict[str, Any] | None = None
    angle_offset_deg: Any = None
    search: bool = True


class MixingTable(Table):
    process: Literal["shg", "sfg", "dfg"] = "shg"
    jones: list[Any] = Field(min_length=2, max_length=2)
    second_jones: list[Any] | None = Field(default=None, min_length=2, max_length=2)


class Output(Table):
    quantities: list[str] | None = None
    z: Any = None


class Sweep(Table):
    wavelength: Any = None
    wavenumber_cm: Any = None
    energy_ev: Any = None
    frequency_hz: Any = None
    angle_deg: Any = None
    xi: Any = None
    azimuth_deg: Any = None


class Range(Table):
    start: Any
    stop: Any
    points: int = Field(ge=1, le=MAX_AXIS_POINTS)
    spacing: Literal["linear", "log"] = "linear"


class Oriented(Table):
    euler_deg: list[Any] | None = Field(default=None, min_length=3, max_length=3)
    chi2: Any = None


class MediumTable(Oriented):
    material: Any = None
    n: Any = None
    eps: Any = None
    mu: Any = None
    rho1: Any = None
    rho2: Any = None
    file: Any = None
    unit: str | None = None
    columns: list[str] | None = None
    sheet: str | None = None
    mixture: Literal["maxwell_garnett", "bruggeman"] | None = None
    host: Any = None
    inclusion: Any = None
    fraction: Any = None
    depolarisation: Any = None


class LayerTable(Oriented):
    name: str | None = None
    material: Any = None
    thickness: Any = None
    coherent: bool = True
    sheet: Any = None
    rotation_deg: Any = None
    repeat: int | None = None
    layer: list[Any] = []
    pitch: Any = None
    twist_deg: Any = None
    graded_to: Any = None
    roughness: Any = None
    fraction: Any = None
    tolerance: Any = None
    max_steps: int | None = None
    steps: int | None = None


class TabulatedTable(Table):
    model: str
    wavelength: list[Any]
    values: list[Any]


T = TypeVar("T", bound=Table)


def table_of(kind: type[T], data: Any) -> T:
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
    """The first key of `kinds` that the table has. Its other keys must be that kind's, or shared ones."""
    keys = table.model_fields_set
    kind = next((kind for kind in kinds if kind in keys), None)
    if kind is None:
        raise InputError(f"one of the keys {', '.join(reversed(kinds))} is needed.")
    if stray := sorted(keys - {kind, *kinds[kind], *shared}):
        raise InputError(
            f"{stray[0]} does not go with {kind}, which takes {', '.join((*kinds[kind], *shared))}."
        )
    return kind
