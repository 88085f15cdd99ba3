"""Axes, legends and labels."""

import string
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.extras import require
from berreman.units import um

# The name, the unit and the factor from the package's unit.
_SCALES = {
    "wavelength": ("Wavelength", "µm", 1 / um),
    "wavenumber_cm": ("Wavenumber", "cm⁻¹", 1.0),
    "energy_ev": ("Photon energy", "eV", 1.0),
    "frequency_hz": ("Frequency", "THz", 1e-12),
    "angle_deg": ("Angle of incidence", "°", 1.0),
    "azimuth_deg": ("Azimuth", "°", 1.0),
    "xi": ("In-plane wave vector ξ", "ω/c", 1.0),
    "momentum": ("In-plane momentum", "µm⁻¹", um),
}


_LEGEND_ENTRIES = 12


class Axis(NamedTuple):
    key: str
    name: str
    unit: str
    values: np.ndarray

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def as_text(name: object) -> str:
    """Matplotlib takes $...$ for a formula, and leaves a label that starts with _ out of the legend."""
    text = str(name).replace("$", r"\$")
    return "\u200b" * text.startswith("_") + text


def canvas(ax: Any, **layout: Any) -> Any:
    return (
        require("matplotlib.pyplot", "Plotting").subplots(layout="constrained", **layout)[1]
        if ax is None
        else ax
    )


def axis_of(key: str, values: Any, layer_names: Sequence[str | None] = ()) -> Axis:
    """In the unit that is shown. A swept thickness takes its layer's name."""
    if key.startswith("thickness_"):
        layer = key.removeprefix("thickness_")
        name = layer_names[int(layer)] if layer.isdecimal() and int(layer) < len(layer_names) else None
        return Axis(
            key,
            f"Thickness of {as_text(name or ('layer ' * layer[:1].isdecimal() + layer))}",
            "µm",
            values / um,
        )
    name, unit, factor = _SCALES.get(key.removeprefix("second_"), ("Point", "index", 1.0))
    return Axis(key, name + " of the second pump" * key.startswith("second_"), unit, values * factor)


def add_legend(ax: Any) -> None:
    """Above the axes, where it hides no data."""
    labels = ax.get_legend_handles_labels()[1]
    if 0 < len(labels) <= _LEGEND_ENTRIES:
        columns = max(
            1, int(ax.get_position().width * ax.figure.get_figwidth() * 17) // (8 + max(map(len, labels)))
        )
        ax.legend(
            fontsize="small",
            frameon=False,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.02 + 0.08 * (ax.name == "polar")),
            ncols=columns,
            borderaxespad=0,
            columnspacing=1,
        )


def checked_style(style: dict[str, Any]) -> dict[str, Any]:
    for name in (name for name in style if name.startswith("polari")):
        raise InputError(f"{name} is not an argument here. {suggestion(name, ())}")
    return style


def letter_panels(axes: Any) -> Any:
    """Mark each of some axes with (a), (b), ... at its upper left, as journals ask.

    >>> import matplotlib.pyplot as plt
    >>> letter_panels(plt.subplots(1, 2)[1])[1].texts[0].get_text()
    '(b)'
    """
    for ax, letter in zip(np.ravel(axes), string.ascii_letters, strict=False):
        ax.annotate(
            f"({letter})",
            (0, 1),
            (-34, 6),
            xycoords="axes fraction",
            textcoords="offset points",
            weight="bold",
        )
    return axes
