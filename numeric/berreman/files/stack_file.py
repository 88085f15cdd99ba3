"""`load_stack`: a TOML stack file as a Job. docs/stack-files.md describes the format."""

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
from berreman.files.entries import Folder, at, axis, conductivity, length, medium, number, oriented
from berreman.files.free import marks_in, with_value
from berreman.files.schema import (
    STACK_FORMAT,
    File,
    LayerTable,
    MixingTable,
    Output,
    Sweep,
    kind_of,
    table_of,
)
from berreman.files.text import read_text
from berreman.layers.element import Element
from berreman.layers.homogeneous import Layer
from berreman.layers.profiles import linear_gradient, roughness, twisted
from berreman.layers.repeat import MAX_NESTING, Repeat
from berreman.layers.sheet import Sheet
from berreman.layers.stack import Stack
from berreman.result.labelled import thickness_name
from berreman.result.polarimetry import jones_vectors

_FILM, _STEPS = ("material", "thickness", "euler_deg", "chi2"), ("tolerance", "max_steps", "steps")
_LAYER_KINDS = {
    "sheet": ("rotation_deg",),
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
        self, tables: list[Any], path: tuple[int, ...] = (), ends: tuple[Any, Any] = (None, None)
    ) -> list[Element]:
        """`ends` are the media above and below, which a rough interface there mixes in."""
        elements, rough = list[Any](), []
        for index, data in enumerate(tables):
            with at(f"layer[{index}]"):
                table = table_of(LayerTable, data)
                if (kind := kind_of(table, _LAYER_KINDS, ("name",))) == "roughness":
                    rough.append((index, table))
                elements.append(
                    None
                    if kind == "roughness"
                    else replace(self._element(kind, table, (*path, index)), name=table.name)
                )
        media: list[Any] = [ends[0], *(getattr(element, "medium", None) for element in elements), ends[1]]
        for index, table in rough:
            with at(f"layer[{index}]"), at("roughness"):
                if None in (sides := (media[index], media[index + 2])):
                    raise InputError(
                        "it needs a plain film or a half-space on each side; else write it as a mixture."
                    )
                share = 0.5 if table.fraction is None else number(table.fraction)
                elements[index] = roughness(
                    *sides,
                    self._thickness(table.roughness, table.name, (*path, index)),
                    share,
                    name=table.name,
                )
        return elements

    def _thickness(self, given: Any, layer_name: str | None, path: tuple[int, ...]) -> Any:
        values = axis(given, length)
        if not isinstance(given, list | dict):
            return values
        if (name := thickness_name(layer_name or path)) in self.axes:
            raise InputError(f"two swept layers would both be called {name}; give one another name.")
        self.axes[name], self.paths[name] = values, path
        return float(np.min(values))

    def _element(self, kind: str, table: LayerTable, path: tuple[int, ...]) -> Any:
        if kind == "repeat":
            if not table.layer:
                raise InputError("repeat needs the layers of one period; write each as [[layer.layer]].")
            if len(path) > MAX_NESTING:
                raise InputError(
                    f"repeats are nested over the limit of {MAX_NESTING} deep; multiply their counts."
                )
            return Repeat(self.read(table.layer, path), table.repeat)
        if kind == "sheet":
            with at("sheet"):
                return Sheet(conductivity(table.sheet), number(table.rotation_deg or 0))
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


class StackFile:
    """A file that has been read. Its `marks` are the numbers that a fit may vary."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.text, self._folder = path, read_text(path), Folder(Path(path).parent)
        with self.located():
            self._data = _parsed(self.text)
            self.tables = table_of(File, self._data)
            self.marks = [
                mark
                for key in ("incident", "layer", "substrate")
                for mark in marks_in(self._data.get(key), (key,), key)
            ]

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"In {self.path}, {error}") from None
        except RecursionError:
            raise InputError(
                f"In {self.path}, tables are nested far over the limit of {MAX_NESTING} deep; flatten them."
            ) from None

    def _built(self, values: Mapping[str, Any] | None) -> tuple[Stack, _Layers]:
        data, layers, ends = self._data, _Layers(self._folder), []
        for mark in self.marks:
            data = with_value(data, mark.place, mark.start if values is None else mark.value(values))
        for key in ("incident", "substrate"):
            with at(key):
                ends.append(medium(data[key], self._folder))
        return Stack(ends[0], layers.read(data.get("layer", []), (), (ends[0], ends[1])), ends[1]), layers

    def stack(self, /, **values: Any) -> Stack:
        """With these values of the free numbers."""
        with self.located():
            stack, layers = self._built(values)
            for name in layers.axes:
                raise InputError(
                    f"{name} is swept, but a fit needs one sample; give one thickness, or {{ fit = ... }}."
                )
        return stack

    def _axes(self) -> dict[str, Any]:
        if (sweep := self.tables.sweep) is None:
            raise InputError("the key 'sweep' is missing; add it.")
        axes = {}
        with at("sweep"):
            if "thickness" in sweep:
                raise InputError(
                    "to sweep a thickness, give the list or range as the thickness of its [[layer]]."
                )
            table_of(
                Sweep,
                {
                    key.removeprefix("second_" * bool(self.tables.mixing)): given
                    for key, given in sweep.items()
                },
            )
            for key, given in sweep.items():
                with at(key):
                    axes[key] = axis(given, length if key.endswith("wavelength") else number)
        return axes

    def job(self, needs_direction: bool = True) -> Job:
        """Free numbers keep their starting values."""
        with self.located():
            (stack, layers), axes = self._built(None), self._axes()
            if not needs_direction:
                axes = {name: values for name, values in axes.items() if name not in ("angle_deg", "xi")} | {
                    "xi": 0
                }
            with at("mixing"):
                pumps = None if self.tables.mixing is None else _pumps(self.tables.mixing)
            with at("output"):
                output = table_of(Output, self.tables.output)
                with at("z"):
                    z = None if output.z is None else axis(output.z, length)
            job = Job(stack, axes | layers.axes, layers.paths, output.quantities, z, self.text, pumps)
            with at("output"):
                reported(job)
            job.check()
        return job


def load_stack(path: str | os.PathLike[str]) -> Job:
    """The stack and the sweep of a TOML stack file, as a `Job`. Paths in it are relative to the file.

    >>> lines = "format = 1", 'incident = "air"', "substrate.n = 1.5", "[sweep]", "energy_ev = 2", "xi = 0"
    >>> _ = Path("glass.toml").write_text("\\n".join(lines))
    >>> print(load_stack("glass.toml").solve().R_pp.round(6))
    0.04
    """
    return StackFile(path).job()
