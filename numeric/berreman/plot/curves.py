"""Pictures of quantities, such as reflectance or Ψ and Δ, as curves along a sweep."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from berreman.analysis.fitting.observables import period_of
from berreman.array_types import RealArray
from berreman.drawing.axes import AxesGrid, Axis, add_legend, axes_or_new, broken_at_wraps, grid_or_new
from berreman.errors import InputError
from berreman.plot.panels import StyleValue, checked_style
from berreman.plot.sources import Drawable, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Labels of more characters than this, taken together, do not fit beside the vertical axis.
_LONGEST_AXIS_LABEL = 40
# The axes of Ψ keep those of their Δ under this name, so that a second result can be drawn over the first.
_DELTA_AXES = "berreman_delta_axes"
# By a quantity that marks a kind of result: what is drawn of it unless names are given.
_USUAL = {
    "R": ("R_pp", "R_ss"),
    "reflected_intensity": ("reflected_intensity_p", "reflected_intensity_s"),
    "purcell": ("purcell",),
    "heat_transfer": ("heat_transfer",),
}


def _legend_entry(axis: Axis, number: int) -> str:
    """The text for one value of a swept argument, such as "azimuth: 30 °"."""
    name = axis.name.removeprefix("Thickness of ") if axis.key.startswith("thickness") else axis.name.lower()
    return f"{name}: {axis.values[number]:.4g} {axis.unit}"


def _in_lines(labels: Sequence[str]) -> str:
    """The labels with commas between them, in lines that fit beside the vertical axis."""
    lines = list(labels[:1])
    for label in labels[1:]:
        joined = f"{lines[-1]}, {label}"
        if len(re.sub(r"\$.*?\$", "x", joined)) <= _LONGEST_AXIS_LABEL:
            lines[-1] = joined
        else:
            lines.append(label)
    return ",\n".join(lines)


def _draw_curves(
    ax: "Axes",
    source: Source,
    values: RealArray,
    label: str,
    style: Mapping[str, StyleValue],
    period: float | None = None,
) -> None:
    """Draw `values` along the sweep's longest axis, with one curve for each point of its other axes.

    On polar axes the curves run along the azimuth. An angle with a `period` is not joined where it wraps.
    """
    is_polar = ax.name == "polar"
    axes = list(source.axes) or [source.single_point()]
    values = np.reshape(values, [len(axis.values) for axis in axes])
    along = max(
        range(len(axes)), key=lambda i: (is_polar and axes[i].key == "azimuth_deg", len(axes[i].values))
    )
    x = axes.pop(along).on(ax, "x")
    values = np.moveaxis(values, along, -1)
    for index in np.ndindex(values.shape[:-1]):
        entries = [_legend_entry(axis, i) for axis, i in zip(axes, index, strict=True)]
        usual: dict[str, Any] = {
            "label": ", ".join(filter(None, [label, *entries])),
            "marker": "o" if len(x.values) == 1 else None,
        }
        points = broken_at_wraps(np.deg2rad(x.values) if is_polar else x.values, values[index], period)
        ax.plot(*points, **usual | checked_style(style))
    ax.set_xlabel(x.label)


def spectrum(
    result: Drawable,
    quantities: str | Sequence[str] | None = None,
    *,
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """Curves along the sweep's longest axis, of quantities such as "R_pp", "transmittance_s" or "Im r_pp".

    `result` is what `solve`, `mix`, `emit` or `sweep` returns. By default R_pp and R_ss are drawn, or the
    reflected intensities, or the Purcell factor. `style`, such as `color=`, goes to Matplotlib's `plot`.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> spectrum(bm.solve(film, wavelength=wavelength, angle_deg=30), "R_ss", color="black").get_xlabel()
    'Wavelength (µm)'
    """
    source = Source(result)
    if quantities is None:
        quantities = next(usual for key, usual in _USUAL.items() if key in source.table)
    names = [quantities] if isinstance(quantities, str) else quantities
    drawn = [source.curve(name) for name in names]
    ax = axes_or_new(ax)
    names_quantity = len(drawn) > 1 or len(source.axes) < 2
    for name, (values, label) in zip(names, drawn, strict=True):
        _draw_curves(ax, source, values, label if names_quantity else "", style, period_of(name))
    labels = [label for _, label in drawn]
    if sum(map(len, labels)) >= _LONGEST_AXIS_LABEL:
        # Labels that differ only in a subscript then name the axis once.
        labels = list(dict.fromkeys(re.sub(r"\$_.*?\$", "", label) for label in labels))
    ax.set_ylabel(_in_lines(labels))
    if len(ax.lines) > 1 or "label" in style:
        add_legend(ax)
    return ax


def polar(
    result: Drawable,
    quantities: str | Sequence[str] | None = None,
    *,
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """As `spectrum`, but against the azimuth on polar axes.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> polar(bm.solve(film, wavelength=5e-7, angle_deg=30, azimuth_deg=np.arange(361))).name
    'polar'
    """
    if "azimuth_deg" not in [axis.key for axis in Source(result).axes]:
        raise InputError("A polar plot needs a sweep of azimuth_deg; else use spectrum.")
    ax = spectrum(result, quantities, ax=axes_or_new(ax, "polar"), **style)
    ax.set_ylabel("")
    ax.set(rticks=ax.get_yticks()[1::3])
    add_legend(ax)
    return ax


def _psi_and_delta_axes(ax: "AxesGrid | Axes | None") -> tuple["Axes", "Axes"]:
    """The axes for Ψ and those for Δ, from what `ellipsometry` was given."""
    given = grid_or_new(ax, {"nrows": 2, "sharex": True}).ravel()
    if len(given) not in (1, 2):
        raise InputError(f"ax holds {len(given)} axes; give one, or two as from plt.subplots(2).")
    psi = given[0]
    if len(given) == 2:
        delta = given[1]
    elif getattr(psi, _DELTA_AXES, None) in psi.figure.axes:
        delta = getattr(psi, _DELTA_AXES)
    else:
        delta = psi.twinx()
    setattr(psi, _DELTA_AXES, delta)
    return psi, delta


def ellipsometry(result: Drawable, *, ax: "AxesGrid | Axes | None" = None, **style: StyleValue) -> "Axes":
    """Ψ in one panel and Δ in another under it, in degrees.

    Args:
        ax [Axes, or two of them]: A pair of axes, or what an earlier call returned. On any other single axes,
            Δ is dashed and has its own scale at the right. None makes a new figure.

    Returns:
        [Axes]: The axes of Ψ.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> psi = ellipsometry(bm.solve(film, wavelength=wavelength, angle_deg=70))
    >>> [panel.get_ylabel() for panel in psi.figure.axes]
    ['Ψ (°)', 'Δ (°)']
    """
    source = Source(result)
    psi_values, psi_label = source.curve("psi_deg")
    delta_values, delta_label = source.curve("delta_deg")
    psi, delta = _psi_and_delta_axes(ax)
    is_one_panel = psi.get_position().bounds == delta.get_position().bounds
    delta_style = dict(style)
    if is_one_panel:
        delta_label += ", dashed"
        delta_style.pop("ls", None)
        delta_style["linestyle"] = "--"
    _draw_curves(psi, source, psi_values, "", style)
    _draw_curves(delta, source, delta_values, "", delta_style, period_of("delta_deg"))
    psi.set_ylabel(psi_label)
    delta.set_ylabel(delta_label)
    if not psi.get_xticklabels():
        psi.set_xlabel("")
    add_legend(psi)
    return psi


def mueller_grid(
    result: Drawable, *, transmission: bool = False, ax: "AxesGrid | None" = None, **style: StyleValue
) -> np.ndarray:
    """The sixteen Mueller entries on 4×4 axes, all but the first divided by the first.

    Args:
        transmission [flag]: Whether to draw the matrix of transmission, and not that of reflection.
        ax [(4, 4)]: Matplotlib's axes to draw on. None makes a new figure.

    Returns:
        [(4, 4)]: The axes that were drawn on.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> mueller_grid(bm.solve(film, wavelength=wavelength, angle_deg=70)).shape
    (4, 4)
    """
    grid = grid_or_new(ax, {"nrows": 4, "ncols": 4, "sharex": True, "figsize": (10, 8)})
    if grid.shape != (4, 4):
        raise InputError(f"ax has shape {grid.shape}; give 4×4 axes, as from plt.subplots(4, 4).")
    source = Source(result)
    mueller = source.array("mueller_t" if transmission else "mueller_r")
    for (i, j), panel in np.ndenumerate(grid):
        entry = mueller[..., i, j]
        title = f"$M_{{{i + 1}{j + 1}}}$"
        if i or j:
            with np.errstate(all="ignore"):
                entry = entry / mueller[..., 0, 0]
            title += " / $M_{11}$"
        _draw_curves(panel, source, entry, "", style)
        panel.set(title=title, ylim=(-1.05 if i or j else 0, 1.05))
        if i < 3:
            panel.set_xlabel("")
    return grid
