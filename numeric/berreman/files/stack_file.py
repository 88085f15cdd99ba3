"""`load_stack`: a TOML stack file as a Job. docs/stack-files.md describes the format."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from berreman.datasets.grids import Job
from berreman.errors import InputError
from berreman.files.entries import at, axis, conductivity, length, medium, number, oriented
from berreman.files.schema import STACK_FORMAT, File, LayerTable, Output, Sweep, kind_of, table_of
from berreman.files.text import read_text
from berreman.layers.element import Element
from berreman.layers.homogeneous import Layer
from berreman.layers.profiles import linear_gradient, twisted
from berreman.layers.repeat import MAX_NESTING, Repeat
from berreman.layers.sheet import Sheet
from berreman.layers.stack import Stack
from berreman.result.quantities import chosen_quantities

_FILM, _STEPS = ("material", "thickness", "euler_deg"), ("tolerance", "max_steps", "steps")
_LAYER_KINDS = {
    "sheet": ("rotation_deg",),
    "repeat": ("layer",),
    "graded_to": (*_FILM, *_STEPS),
    "pitch": (*_FILM, *_STEPS),
    "twist_deg": (*_FILM, *_STEPS),
    "material": (*_FILM[1:], "coherent"),
}


class _Layers:
    """Reads [[layer]] tables, and collects the thicknesses that are swept."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.axes: dict[str, Any] = {}
        self.paths: dict[str, int | tuple[int, ...]] = {}

    def read(self, tables: list[Any], path: tuple[int, ...] = ()) -> list[Element]:
        elements = []
        for index, data in enumerate(tables):
            with at(f"layer[{index}]"):
                elements.append(self._element(table_of(LayerTable, data), (*path, index)))
        return elements

    def _thickness(self, table: LayerTable, path: tuple[int, ...]) -> float:
        values = axis(table.thickness, length)
        if np.ndim(values):
            # The prefix and the plain letters keep a name from being a formula in a spreadsheet, or a path.
            name = "thickness_" + re.sub(
                r"\W", "_", unicodedata.normalize("NFC", table.name or "_".join(map(str, path)))
            )
            if name in self.axes:
                raise InputError(f"two swept layers would both be called {name}; give one another name.")
            self.axes[name], self.paths[name] = values, path
        return float(np.min(values))

    def _element(self, table: LayerTable, path: tuple[int, ...]) -> Element:
        kind = kind_of(table, _LAYER_KINDS, ("name",))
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
        top = oriented(top, table.euler_deg)
        with at("thickness"):
            thickness = self._thickness(table, path)
        if kind == "material":
            return Layer(top, thickness, table.coherent)
        with at(kind):
            if kind == "graded_to":
                bottom = oriented(medium(table.graded_to, self.folder), table.euler_deg)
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


def _job(text: str, folder: Path) -> Job:
    data = _parsed(text)
    file, layers, axes, ends = table_of(File, data), _Layers(folder), {}, []
    for key in ("incident", "substrate"):
        with at(key):
            ends.append(medium(getattr(file, key), folder))
    stack = Stack(ends[0], layers.read(file.layer), ends[1])
    with at("sweep"):
        if "thickness" in file.sweep:
            raise InputError(
                "to sweep a thickness, give the list or range as the thickness of its [[layer]]."
            )
        table_of(Sweep, file.sweep)
        for key, given in file.sweep.items():
            with at(key):
                axes[key] = axis(given, length if key == "wavelength" else number)
    with at("output"):
        output = table_of(Output, file.output)
        with at("z"):
            z = None if output.z is None else axis(output.z, length)
        chosen_quantities(stack, output.quantities, z)
    job = Job(stack, axes | layers.axes, layers.paths, output.quantities, z, text)
    job.check()
    return job


def load_stack(path: str | os.PathLike[str]) -> Job:
    """The stack and the sweep of a stack file. Paths in it are relative to the file."""
    text = read_text(path)
    try:
        return _job(text, Path(path).parent)
    except InputError as error:
        raise InputError(f"In {path}, {error}") from None
    except RecursionError:
        raise InputError(
            f"In {path}, tables are nested far over the limit of {MAX_NESTING} deep; flatten them."
        ) from None
