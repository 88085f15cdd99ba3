"""A Result, generated light or a Dataset, as something to draw."""

from typing import Any

import numpy as np

from berreman.analysis.mixing.output_wave import GENERATED, Generated, mixing_of, swept_by_pumps
from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.plot.panels import Axis, axis_of
from berreman.result.labelled import sweep_coordinates, swept_arrays
from berreman.result.quantities import QUANTITIES, entry_names
from berreman.result.result import Result, response_of
from berreman.units import SPECTRAL_NAMES, convert_spectrum

# The dimensions of the quantities that are curves.
DRAWABLE = ((), ("incoming",), ("outgoing",))
_PARTS: dict[str, Any] = {"Re": np.real, "Im": np.imag, "Abs": np.abs, "": np.real}
_UNITS = {"degree": " (°)", "W m-2": " (W/m²)", "V m-1": " (V/m)"}


class Source:
    """`axes` are those of the sweep that have more than one point."""

    def __init__(self, given: Any) -> None:
        self.given, self.is_dataset = given, hasattr(given, "data_vars")
        if self.is_dataset:
            self.table = GENERATED if "process" in given.attrs else QUANTITIES
            inner = {dim for quantity in self.table.values() for dim in quantity.dims}
            self.dims = tuple(dim for dim in given.sizes if dim not in inner)
            self.shape, names = tuple(given.sizes[dim] for dim in self.dims), []
            self.sweep = {
                name: array.values
                for name, array in given.coords.items()
                if set(array.dims) <= set(self.dims)
            }
        elif isinstance(given, Result | Generated):
            self.table = QUANTITIES if isinstance(given, Result) else GENERATED
            arrays = (
                swept_arrays(response_of(given).problem)
                if isinstance(given, Result)
                else swept_by_pumps(mixing_of(given))
            )
            self.dims, coordinates = sweep_coordinates(given.shape, arrays)
            self.shape, names = given.shape, [layer.name for layer in given.stack.layers]
            self.sweep = {name: variable.values for name, variable in coordinates.items()}
        else:
            raise InputError(f"{given!r:.60} cannot be drawn; give what solve, mix or sweep returns.")
        self.axes = [
            axis_of(dim, self.sweep.get(dim, np.arange(n)), names)
            for dim, n in zip(self.dims, self.shape, strict=True)
            if n != 1
        ]

    def array(self, name: str) -> Any:
        if not self.is_dataset:
            return getattr(self.given, name)
        data, quantity = self.given, self.table[name]
        if name not in data and f"{name}_re" not in data:
            if quantity.entry_of and {quantity.entry_of[0], f"{quantity.entry_of[0]}_re"} & set(data):
                return self.array(quantity.entry_of[0])[(..., *quantity.entry_of[1])]
            raise InputError(
                f"The Dataset has no {name}; name it in quantities=, or choose from {', '.join(data)}."
            )
        found = data[name] if name in data else data[f"{name}_re"] + 1j * data[f"{name}_im"]
        if set(quantity.dims) - set(found.dims):
            raise InputError(f"{name} has lost its dimensions {quantity.dims}; select only along the sweep.")
        return found.transpose(*self.dims, *quantity.dims).values

    def coordinate(self, name: str) -> np.ndarray | None:
        """ "xi" or "wavelength" at every point; None if a Dataset does not fix it."""
        if not self.is_dataset:
            return getattr(self.given, name)
        key = next(
            (key for key in (SPECTRAL_NAMES if name == "wavelength" else [name]) if key in self.sweep), None
        )
        if key is None:
            return None
        array = (
            self.given[key]
            .expand_dims([dim for dim in self.dims if dim not in self.given[key].dims])
            .transpose(*self.dims)
            .values
        )
        return np.broadcast_to(array if name == "xi" else convert_spectrum(key, array), self.shape)

    def curve(self, quantity: str) -> tuple[np.ndarray, str]:
        """The values and the label of "R_pp", "transmittance_s", "Im r_pp" and the like."""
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
        text = entry.label + f"$_{{{name[-1]}}}$" * bool(place)
        return _PARTS[part](
            self.array(entry.name)[(..., *place)]
        ), f"{part} {text}{_UNITS.get(entry.unit, '')}".strip()

    def single_point(self) -> Axis:
        name = next(name for name in SPECTRAL_NAMES if name in self.sweep)
        return axis_of(name, np.ravel(self.sweep[name]))
