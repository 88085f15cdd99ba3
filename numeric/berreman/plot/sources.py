"""One view of everything that can be drawn: a `Result`, the light that `mix` generates, or a Dataset."""

from collections.abc import Callable, Sequence
from types import EllipsisType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from berreman.analysis.dipoles.emission import EMISSION_TABLE
from berreman.analysis.dipoles.heat import HEAT_TABLE
from berreman.analysis.mixing.output_wave import GENERATED
from berreman.array_types import RealArray
from berreman.checks import suggestion
from berreman.drawing.axes import Axis, axis_of
from berreman.errors import InputError
from berreman.result.labelled import Reportable, quantity_values, sweep_coordinates, swept_of, table_of
from berreman.result.quantities import QUANTITIES, Quantity, entry_names
from berreman.units import SPECTRAL_NAMES, convert_spectrum

if TYPE_CHECKING:
    from xarray import Dataset

# What `solve`, `mix`, `emit` and `sweep` return.
Drawable: TypeAlias = "Reportable | Dataset"
# A quantity gives curves if, at one point of the sweep, it has these dimensions: it is one number, or one
# for each polarisation.
DRAWABLE = ((), ("incoming",), ("outgoing",))
# The prefixes of a quantity's name that choose a real part of it.
_PARTS: dict[str, Callable[[np.ndarray], RealArray]] = {
    "Re": np.real,
    "Im": np.imag,
    "Abs": np.abs,
    "": np.real,
}
_UNIT_LABELS = {"degree": " (°)", "W m-2": " (W/m²)", "V m-1": " (V/m)", "m-2": " (1/m²)"}


def _entry(array: np.ndarray, place: tuple[int, ...]) -> np.ndarray:
    """One entry of the vector or matrix that the last axes hold."""
    index: tuple[EllipsisType | int, ...] = (..., *place)
    return array[index]


class Source:
    """The quantities and the sweep of something that is drawn.

    `table` describes its quantities by name. `dims` and `shape` are the names and lengths of the sweep's
    dimensions, and `sweep` holds the values of each swept argument. `axes` has an `Axis` for each dimension
    with more than one point.
    """

    def __init__(self, given: Drawable) -> None:
        self.given = given
        layer_names = []
        if isinstance(given, Reportable):
            self.table = table_of(given).quantities
            self.dims, coordinates = sweep_coordinates(given.shape, swept_of(given))
            self.shape = given.shape
            self.sweep = {name: variable.values for name, variable in coordinates.items()}
            layer_names = [layer.name for layer in given.stack.layers]
        elif hasattr(given, "data_vars"):
            self.table = GENERATED if "process" in given.attrs else QUANTITIES
            if "dipole" in given.attrs:
                self.table = EMISSION_TABLE.quantities
            elif "heat_transfer" in given:
                self.table = HEAT_TABLE.quantities
            inner = {dim for quantity in self.table.values() for dim in quantity.dims}
            self.dims = tuple(str(dim) for dim in given.sizes if dim not in inner)
            self.shape = tuple(given.sizes[dim] for dim in self.dims)
            self.sweep = {
                str(name): array.values
                for name, array in given.coords.items()
                if set(array.dims) <= set(self.dims)
            }
        else:
            raise InputError(f"{given!r:.60} cannot be drawn; give what solve, mix, emit or sweep returns.")
        self.axes = [
            axis_of(dim, self.sweep.get(dim, np.arange(length)), layer_names)
            for dim, length in zip(self.dims, self.shape, strict=True)
            if length != 1
        ]

    def array(self, name: str) -> np.ndarray:
        """The quantity `name`, with the sweep's dimensions first and then its own."""
        data = self.given
        if isinstance(data, Reportable):
            return quantity_values(data, [name], None)[name]
        quantity = self.table[name]
        # A stored Dataset holds a complex quantity as two, and may hold a matrix in place of its entry.
        if name not in data and f"{name}_re" not in data:
            if quantity.entry_of and {quantity.entry_of[0], f"{quantity.entry_of[0]}_re"} & set(data):
                return _entry(self.array(quantity.entry_of[0]), quantity.entry_of[1])
            raise InputError(
                f"The Dataset has no {name}; name it in quantities=, or choose from "
                f"{', '.join(map(str, data))}."
            )
        found = data[name] if name in data else data[f"{name}_re"] + 1j * data[f"{name}_im"]
        if set(quantity.dims) - set(found.dims):
            raise InputError(f"{name} has lost its dimensions {quantity.dims}; select only along the sweep.")
        return found.transpose(*self.dims, *quantity.dims).values

    def coordinate(self, name: str) -> np.ndarray | None:
        """The "xi" (n sin θ) or the "wavelength" (metres) at every point; None if the result lacks it."""
        data = self.given
        if isinstance(data, Reportable):
            return getattr(data, name, None)
        candidates = SPECTRAL_NAMES if name == "wavelength" else [name]
        key = next((key for key in candidates if key in self.sweep), None)
        if key is None:
            return None
        missing = [dim for dim in self.dims if dim not in data[key].dims]
        array = data[key].expand_dims(missing).transpose(*self.dims).values
        return np.broadcast_to(array if name == "xi" else convert_spectrum(key, array), self.shape)

    def _parsed(self, quantity: str) -> tuple[str, Quantity, tuple[int, ...]]:
        """What a curve's name stands for: a prefix such as "Im", an entry of the table, and a place in it."""
        part, _, name = quantity.rpartition(" ")
        drawable = [entry for entry in self.table.values() if entry.dims in DRAWABLE]
        choices = {
            key: (entry, place)
            for entry in drawable
            for key, place in entry_names(entry.name, entry.dims, 0).items()
        }
        if name not in choices:
            raise InputError(f"The quantity {quantity!r} cannot be drawn. {suggestion(name, choices)}")
        entry, place = choices[name]
        if part not in _PARTS or bool(part) != (entry.dtype is complex):
            raise InputError(
                f'{quantity!r} cannot be drawn; complex quantities, and only those, take "Re ", "Im " or '
                '"Abs ".'
            )
        return part, entry, place

    def by_scale(self, quantities: Sequence[str]) -> list[list[str]]:
        """The names of curves, in groups that can share a vertical axis.

        Those are the ones with one unit. Angles differ in range, so Ψ, Δ and the others are kept apart.
        """
        groups: dict[tuple[str, str], list[str]] = {}
        for quantity in quantities:
            _, entry, _ = self._parsed(quantity)
            family = entry.name.partition("_")[0] if entry.unit == "degree" else ""
            groups.setdefault((entry.unit, family), []).append(quantity)
        return list(groups.values())

    def curve(self, quantity: str) -> tuple[np.ndarray, str]:
        """The real values over the sweep, and the label, of a name such as "transmittance_s" or "Im r_pp"."""
        part, entry, place = self._parsed(quantity)
        text = f"{entry.label}$_{{{quantity[-1]}}}$" if place else entry.label
        values = _PARTS[part](_entry(self.array(entry.name), place))
        return values, f"{part} {text}{_UNIT_LABELS.get(entry.unit, '')}".strip()

    def single_point(self) -> Axis:
        """The spectrum as an axis of one point, for a result in which nothing is swept."""
        name = next(name for name in SPECTRAL_NAMES if name in self.sweep)
        return axis_of(name, np.ravel(self.sweep[name]))
