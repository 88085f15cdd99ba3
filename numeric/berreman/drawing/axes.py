"""New Matplotlib axes, the label and unit under which a swept argument is shown, and legends."""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from berreman.array_types import RealArray
from berreman.extras import require
from berreman.units import nm, um

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Several axes, as `plt.subplots(rows, columns)` returns them, or in lists.
AxesGrid: TypeAlias = "np.ndarray | Sequence[Axes] | Sequence[Sequence[Axes]]"

# For each argument that can be swept: the name and the unit shown, and the factor from the package's unit.
_SHOWN_AS = {
    "wavenumber_cm": ("Wavenumber", "cm⁻¹", 1.0),
    "energy_ev": ("Photon energy", "eV", 1.0),
    "frequency_hz": ("Frequency", "THz", 1e-12),
    "angle_deg": ("Angle of incidence", "°", 1.0),
    "azimuth_deg": ("Azimuth", "°", 1.0),
    "xi": ("In-plane wave vector ξ", "ω/c", 1.0),
    "momentum": ("In-plane momentum", "µm⁻¹", um),
}
# For each length: the name shown, and the size below which `use_nanometres` shows it in nm.
_LENGTHS = {
    "wavelength": ("Wavelength", 3 * um),
    "source_z": ("Depth of the dipole", um),
    "z": ("Depth z", um),
    "thickness": ("Thickness", um),
}
_METRES_IN = {"nm": nm, "µm": um}
# It is off until asked for, since programs add their own data in µm to the axes that they get.
USES_NANOMETRES = ContextVar("uses_nanometres", default=False)
# A longer legend would crowd out the picture, and is left out.
_MOST_LEGEND_ENTRIES = 12
_CHARACTERS_PER_INCH = 17
# The width of an entry's sample line and its gaps, in characters.
_HANDLE_WIDTH = 8


class Axis(NamedTuple):
    """A swept argument as it is shown: its keyword `key`, its `name` in words, and `values` in `unit`."""

    key: str
    name: str
    unit: str
    values: RealArray

    @property
    def label(self) -> str:
        """The text beside the axis, such as "Wavelength (µm)"."""
        return f"{self.name} ({self.unit})"

    def on(self, ax: "Axes", direction: Literal["x", "y"]) -> "Axis":
        """This axis as it is to be drawn along x or y of `ax`, where all lengths must have one unit.

        A length takes the unit of what was drawn there before, or else the one that the label there ends in.
        Axes that share that direction count as one.
        """
        if self.unit not in _METRES_IN:
            return self
        shared = ax.get_shared_x_axes() if direction == "x" else ax.get_shared_y_axes()
        scales = [getattr(one, f"{direction}axis") for one in shared.get_siblings(ax)]
        drawn = [scale.units for scale in scales if scale.units in list(_METRES_IN)]
        labelled = [
            unit for scale in scales for unit in _METRES_IN if scale.get_label_text().endswith(f"({unit})")
        ]
        unit = [*drawn, *labelled, self.unit][0]
        for scale in scales:
            scale.units = unit
        return self._replace(unit=unit, values=self.values * (_METRES_IN[self.unit] / _METRES_IN[unit]))

    def from_metres(self, lengths: RealArray) -> RealArray:
        """Other `lengths`, given in metres, in the unit of this axis, which must be a length too."""
        return lengths / _METRES_IN[self.unit]


def use_nanometres(on: bool = True) -> None:
    """From now on, draw wavelengths under 3 µm, and depths and thicknesses under 1 µm, in nm and not in µm.

    Args:
        on [flag]: False goes back to µm.

    >>> import berreman as bm
    >>> bm.plot.use_nanometres()
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> bm.plot.spectrum(bm.solve(glass, wavelength=[4e-7, 8e-7], angle_deg=0)).get_xlabel()
    'Wavelength (nm)'
    """
    USES_NANOMETRES.set(on)


def _length_axis(key: str, kind: str, suffix: str, metres: RealArray) -> Axis:
    """The `Axis` of a length of this `kind`. `suffix` ends its name."""
    name, limit = _LENGTHS[kind]
    unit = "nm" if USES_NANOMETRES.get() and np.all(abs(metres) < limit) else "µm"
    return Axis(key, name + suffix, unit, metres / _METRES_IN[unit])


def axis_of(key: str, values: RealArray, layer_names: Sequence[str | None] = ()) -> Axis:
    """The `Axis` of the argument `key`, whose `values` are in the package's unit.

    A key such as "thickness_2" is a layer's thickness, and takes that layer's name from `layer_names`.
    Lengths are in µm, or as `use_nanometres` says. An unknown key is shown as the number of the point.
    """
    if key.startswith("thickness_"):
        layer = key.removeprefix("thickness_")
        name = layer_names[int(layer)] if layer.isdecimal() and int(layer) < len(layer_names) else None
        if not name:
            name = f"layer {layer}" if layer[:1].isdecimal() else layer
        return _length_axis(key, "thickness", f" of {as_text(name)}", values)
    kind = key.removeprefix("second_")
    suffix = "" if kind == key else " of the second pump"
    if kind in _LENGTHS:
        return _length_axis(key, kind, suffix, values)
    name, unit, factor = _SHOWN_AS.get(kind, ("Point", "index", 1.0))
    return Axis(key, name + suffix, unit, values * factor)


def broken_at_wraps(x: RealArray, angle: RealArray, period: float | None) -> tuple[RealArray, RealArray]:
    """The points of a line, with a NaN to break it wherever `angle` wraps around its `period`, if any."""
    wraps = 1 + np.flatnonzero(abs(np.diff(angle)) > (period or np.inf) / 2)
    return np.insert(np.asarray(x, float), wraps, np.nan), np.insert(np.asarray(angle, float), wraps, np.nan)


def as_text(name: str) -> str:
    """A user's name for something, escaped so that Matplotlib shows it as it is.

    Matplotlib takes $...$ for a formula, and leaves a label that starts with _ out of the legend.
    """
    text = str(name).replace("$", r"\$")
    return "\u200b" + text if text.startswith("_") else text


def axes_or_new(ax: "Axes | None", projection: str | None = None) -> "Axes":
    """`ax`, or if it is None the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "Plotting")
    return pyplot.subplots(layout="constrained", subplot_kw={"projection": projection})[1]


def grid_or_new(ax: "AxesGrid | Axes | None", layout: dict[str, Any]) -> np.ndarray:
    """`ax` as an array of axes, or if it is None those of a new figure, from `plt.subplots(**layout)`."""
    if ax is not None:
        return np.asarray(ax)
    return require("matplotlib.pyplot", "Plotting").subplots(layout="constrained", **layout)[1]


def add_legend(ax: "Axes") -> None:
    """Put the legend above the axes, where it hides no data, in as many columns as fit."""
    labels = ax.get_legend_handles_labels()[1]
    if not 0 < len(labels) <= _MOST_LEGEND_ENTRIES:
        return
    inches = ax.get_position().width * ax.figure.figure.get_figwidth()
    entry_width = _HANDLE_WIDTH + max(map(len, labels))
    ax.legend(
        fontsize="small",
        frameon=False,
        loc="lower center",
        # Polar axes have the label of 90° on top.
        bbox_to_anchor=(0.5, 1.1 if ax.name == "polar" else 1.02),
        ncols=max(1, int(inches * _CHARACTERS_PER_INCH) // entry_width),
        borderaxespad=0,
        columnspacing=1,
    )
