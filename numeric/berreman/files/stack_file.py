"""`load_stack`: a TOML stack file as a Job, which is a stack with a grid of light to sweep.

docs/stack-files.md describes the format.
"""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from berreman.datasets.grids import Job, Pumps, reported
from berreman.errors import InputError
from berreman.files.entries import (
    Folder,
    at,
    axis,
    conductivity,
    length,
    medium,
    number,
    oriented,
    susceptibility,
)
from berreman.files.free import Place, entry_at, marks_of_sample, with_value
from berreman.files.near_field_tables import near_field_in
from berreman.files.remedies import for_stack_file, warnings_reworded
from berreman.files.schema import (
    STACK_FORMAT,
    Entry,
    File,
    LayerTable,
    MixingTable,
    Output,
    Sweep,
    kind_of,
    table_of,
)
from berreman.files.spread_table import spread_in
from berreman.files.text import read_text
from berreman.generated import Number
from berreman.layers.element import Element
from berreman.layers.graded import Graded
from berreman.layers.homogeneous import Layer
from berreman.layers.profiles import linear_gradient, roughness, twisted
from berreman.layers.repeat import MAX_NESTING, Repeat
from berreman.layers.sheet import Sheet
from berreman.layers.stack import Stack
from berreman.media.medium import Medium
from berreman.result.labelled import thickness_name
from berreman.result.polarimetry import jones_vectors

# The keys of any film, and those that say how finely a graded one is sliced.
_FILM = ("material", "thickness", "euler_deg", "chi2")
_STEPS = ("tolerance", "max_steps", "steps")
# For the key that marks each kind of layer, the other keys that go with it.
_LAYER_KINDS = {
    "sheet": ("rotation_deg", "chi2"),
    "repeat": ("layer",),
    "roughness": ("fraction",),
    "graded_to": (*_FILM, *_STEPS),
    "pitch": (*_FILM, *_STEPS),
    "twist_deg": (*_FILM, *_STEPS),
    "material": (*_FILM[1:], "coherent"),
}


class _Layers:
    """Reads [[layer]] tables, and collects the thicknesses that are swept."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.axes: dict[str, Any] = {}
        self.paths: dict[str, int | tuple[int, ...]] = {}

    def read(
        self,
        tables: list[Entry],
        path: tuple[int, ...] = (),
        ends: tuple[Medium | None, Medium | None] = (None, None),
    ) -> list[Element]:
        """Return the layers that `tables` describe.

        `path` holds the numbers of the repeats that enclose them. `ends` are the media above and below, which
        a rough interface there mixes in.
        """
        elements: dict[int, Element] = {}
        rough: dict[int, LayerTable] = {}
        for index, data in enumerate(tables):
            with at(f"layer[{index}]"):
                table = table_of(LayerTable, data)
                kind = kind_of(table, _LAYER_KINDS, ("name",))
                if kind == "roughness":
                    rough[index] = table
                else:
                    elements[index] = replace(self._element(kind, table, (*path, index)), name=table.name)
        films = [getattr(elements.get(index), "medium", None) for index in range(len(tables))]
        media = [ends[0], *films, ends[1]]
        for index, table in rough.items():
            with at(f"layer[{index}]"), at("roughness"):
                above = media[index]
                below = media[index + 2]
                if above is None or below is None:
                    raise InputError(
                        "it needs a plain film or a half-space on each side; else write it as a mixture."
                    )
                share = 0.5 if table.fraction is None else number(table.fraction)
                thickness = self._thickness(table.roughness, table.name, (*path, index))
                elements[index] = roughness(above, below, thickness, share, name=table.name)
        return [elements[index] for index in range(len(tables))]

    def _thickness(self, given: Entry | None, layer_name: str | None, path: tuple[int, ...]) -> Number:
        """Return a thickness in metres. A list or a range is noted as an axis, and gives its least value."""
        values = axis(given, length)
        if not isinstance(given, list | dict):
            return values
        if (name := thickness_name(layer_name or path)) in self.axes:
            raise InputError(f"two swept layers would both be called {name}; give one another name.")
        self.axes[name] = values
        self.paths[name] = path
        return float(np.min(values))

    def _element(
        self, kind: str, table: LayerTable, path: tuple[int, ...]
    ) -> Layer | Sheet | Repeat | Graded:
        if table.repeat is not None:
            if not table.layer:
                raise InputError("repeat needs the layers of one period; write each as [[layer.layer]].")
            if len(path) > MAX_NESTING:
                raise InputError(
                    f"repeats are nested over the limit of {MAX_NESTING} deep; multiply their counts."
                )
            return Repeat(self.read(table.layer, path), table.repeat)
        if table.sheet is not None:
            with at("chi2"):
                chi2 = None if table.chi2 is None else susceptibility(table.chi2)
            with at("sheet"):
                return Sheet(conductivity(table.sheet), number(table.rotation_deg or 0), chi2=chi2)
        for key in ("material", "thickness"):
            if getattr(table, key) is None:
                raise InputError(f"the key {key!r} is missing; add it.")
        with at("material"):
            top = medium(table.material, self.folder)
        top = oriented(top, table)
        with at("thickness"):
            thickness = self._thickness(table.thickness, table.name, path)
        if kind == "material":
            return Layer(top, thickness, table.coherent)
        with at(kind):
            if kind == "graded_to":
                bottom = oriented(medium(table.graded_to, self.folder), table)
                return linear_gradient(top, bottom, thickness, **table.given(*_STEPS))
            twist = length(table.pitch) if kind == "pitch" else number(table.twist_deg)
            return twisted(top, thickness, **{kind: twist}, **table.given(*_STEPS))


def _parsed(text: str) -> dict[str, Any]:
    """Return the file's tables, after checking that this version can read its format."""
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ' Use straight quotes (").' if re.search("[“”‘’]", text) else ""
        raise InputError(f"this is not valid TOML: {error}.{hint}") from None
    version = data.get("format")
    if type(version) is int and version > STACK_FORMAT:
        raise InputError(
            f"format = {version} is from a later berreman; this one reads format {STACK_FORMAT}. Upgrade "
            "berreman."
        )
    if version != STACK_FORMAT and ("format" in data or set(data) <= set(File.model_fields)):
        raise InputError(f"the file must start with format = {STACK_FORMAT}.")
    return data


def _pumps(data: dict[str, Any]) -> Pumps:
    table = table_of(MixingTable, data)
    if (table.second_jones is None) != (table.process == "shg"):
        raise InputError(
            "second_jones, the (p, s) of the second pump in V/m, goes with sfg and dfg, and only with those."
        )
    return Pumps(
        table.process, tuple(jones_vectors(given) for given in (table.jones, table.second_jones) if given)
    )


def _file_names(data: Entry) -> Iterator[str]:
    """Yield every path that stands under a key `file`, at any depth."""
    if isinstance(data, dict):
        given = data.get("file")
        yield from (name for name in (given if isinstance(given, list) else [given]) if isinstance(name, str))
        data = list(data.values())
    if isinstance(data, list):
        for entry in data:
            yield from _file_names(entry)


class StackFile:
    """A stack file that has been read.

    Its `marks` are the numbers that a fit may vary. `inputs` holds its own path, and those of the files it
    names.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self.text = read_text(path)
        self._folder = Folder(Path(path).parent)
        with self.located():
            self._data = _parsed(self.text)
            self.tables = table_of(File, self._data)
            self.marks = marks_of_sample(self._data)
            self.inputs = [Path(path), *map(self._folder.path_of, _file_names(self._data))]

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file's path in front of any InputError of the block, and word remedies as TOML has them."""
        try:
            with warnings_reworded(for_stack_file):
                yield
        except InputError as error:
            if str(error).startswith(f"In {self.path}, "):
                raise
            raise InputError(f"In {self.path}, {for_stack_file(str(error))}") from None
        except RecursionError:
            raise InputError(
                f"In {self.path}, tables are nested far over the limit of {MAX_NESTING} deep; flatten them."
            ) from None

    def _data_at(self, values: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return the file's tables with the free numbers at `values`, or at their starts."""
        data = self._data
        for mark in self.marks:
            data = with_value(data, mark.place, mark.start if values is None else mark.value(values))
        return data

    def medium_at(self, place: Place, values: Mapping[str, Any]) -> Medium:
        """Return the medium at this place of the file, with these `values`, before Euler angles turn it."""
        given = entry_at(self._data_at(values), place)
        if isinstance(given, dict):
            given = {key: entry for key, entry in given.items() if key != "euler_deg"}
        with self.located():
            return medium(given, self._folder)

    def _built(self, values: Mapping[str, Any] | None) -> tuple[Stack, _Layers]:
        """Return the stack with the free numbers at `values`, or at their starts; and its swept layers."""
        data = self._data_at(values)
        layers = _Layers(self._folder)
        ends = []
        for key in ("incident", "substrate"):
            with at(key):
                ends.append(medium(data[key], self._folder))
        return Stack(ends[0], layers.read(data.get("layer", []), (), (ends[0], ends[1])), ends[1]), layers

    def stack(self, /, **values: Number) -> Stack:
        """Return the sample with these `values` of the free numbers. It serves as the model of a fit."""
        with self.located():
            stack, layers = self._built(values)
            for name in layers.axes:
                raise InputError(
                    f"{name} is swept, but a fit needs one sample; give one thickness, or {{ fit = ... }}."
                )
        return stack

    def harmonic_pump(self) -> np.ndarray:
        """Return the (p, s) field in V/m of the pump of a second harmonic, from the [mixing] table."""
        with self.located(), at("mixing"):
            table = None if self.tables.mixing is None else table_of(MixingTable, self.tables.mixing)
            if table is None or table.process != "shg":
                raise InputError(
                    "the data are a second harmonic, so this table must give their pump, as in "
                    "jones = [1e6, 0], and no other process."
                )
            return np.asarray(jones_vectors(table.jones))

    def _axes(self) -> dict[str, Any]:
        if (sweep := self.tables.sweep) is None:
            raise InputError("the key 'sweep' is missing; add it.")
        axes = {}
        with at("sweep"):
            if "thickness" in sweep:
                raise InputError(
                    "to sweep a thickness, give the list or range as the thickness of its [[layer]]."
                )
            second_pump = "second_" if self.tables.mixing else ""
            table_of(Sweep, {key.removeprefix(second_pump): given for key, given in sweep.items()})
            for key, given in sweep.items():
                with at(key):
                    axes[key] = axis(given, length if key.endswith("wavelength") else number)
        return axes

    def job(self, needs_direction: bool = True) -> Job:
        """Return the stack with its sweep. Free numbers keep their starting values.

        Without `needs_direction`, as in a search for modes, the file's angle or ξ and its spread are ignored.
        """
        with self.located():
            stack, layers = self._built(None)
            axes = self._axes()
            if not needs_direction:
                axes = {name: values for name, values in axes.items() if name not in ("angle_deg", "xi")}
                axes["xi"] = 0
            with at("mixing"):
                pumps = None if self.tables.mixing is None else _pumps(self.tables.mixing)
            with at("output"):
                output = table_of(Output, self.tables.output)
                with at("z"):
                    z = None if output.z is None else np.asarray(axis(output.z, length))
            spread = spread_in(self.tables.spread, stack) if needs_direction else None
            near_field, depths = near_field_in(self.tables, axes) if needs_direction else (None, {})
            axes |= depths | layers.axes
            job = Job(stack, axes, layers.paths, output.quantities, z, self.text, pumps, spread, near_field)
            with at("output"):
                reported(job)
            job.check()
        return job


def load_stack(path: str | os.PathLike[str]) -> Job:
    """The stack and the sweep of a TOML stack file, as a `Job`.

    Args:
        path [path]: The file. Paths in it are relative to its folder.

    >>> lines = "format = 1", 'incident = "air"', "substrate.n = 1.5", "[sweep]", "energy_ev = 2", "xi = 0"
    >>> _ = Path("glass.toml").write_text("\\n".join(lines))
    >>> print(load_stack("glass.toml").solve().R_pp.round(6))
    0.04
    """
    return StackFile(path).job()
