"""The picture of a fit: for each quantity, data and model in one panel, and their difference under it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from berreman.analysis.fitting.curves import Curve, scans_of
from berreman.analysis.fitting.observables import is_complex, period_of
from berreman.drawing.axes import AxesGrid, add_legend, axis_of, broken_at_wraps, grid_or_new
from berreman.errors import InputError
from berreman.result.quantities import QUANTITIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 4
# With more angles of incidence than this, the legend does not name them.
_MOST_LABELLED_ANGLES = 8
# A model is next to a point if it is within this share of the period of an angle that wraps.
_NEAR = 0.05


def _label_of(name: str) -> str:
    quantity = QUANTITIES.get(name)
    if quantity is None:
        return name.replace("_", " ")
    return f"{quantity.label} (°)" if quantity.unit == "degree" else quantity.label


def _panels(curves: Sequence[Curve]) -> dict[str, list[Curve]]:
    """The real curves of each panel, by its label. A complex quantity fills two panels."""
    panels: dict[str, list[Curve]] = {}
    for curve in curves:
        parts = {"Re ": np.real, "Im ": np.imag} if is_complex(curve.name) else {"": np.real}
        for prefix, part in parts.items():
            measured = replace(curve.measured, values=part(curve.measured.values))
            panel = panels.setdefault(prefix + _label_of(curve.name), [])
            panel.append(Curve(curve.name, measured, part(curve.model)))
    return panels


def layout_of(curves: Sequence[Curve]) -> dict[str, Any]:
    """The keywords of Matplotlib's `subplots` that make the axes for `draw_fit`."""
    count = len(_panels(curves))
    columns = min(count, _MOST_COLUMNS)
    rows = math.ceil(count / _MOST_COLUMNS)
    return {
        "nrows": 2 * rows,
        "ncols": columns,
        "squeeze": False,
        "height_ratios": [3, 1] * rows,
        "figsize": (4.4 * columns + 0.6, 4.2 * rows),
    }


def _model_beside_data(curve: Curve) -> np.ndarray:
    """The model's values. An angle that wraps is put in the data's range, or just past it next to a point."""
    values = curve.measured.values
    nearest = values + curve.misfit
    period = period_of(curve.name)
    if not period:
        return nearest
    lowest = (values.min() + values.max() - period) / 2
    return np.where(abs(curve.misfit) < _NEAR * period, nearest, (nearest - lowest) % period + lowest)


def _draw_curve(upper: "Axes", lower: "Axes", curve: Curve) -> None:
    """Draw data and model on `upper` and their difference on `lower`, with one line for each scan.

    A band on `lower` shows the errors, where the data state them.
    """
    data = curve.measured
    residual = curve.misfit
    beside_data = _model_beside_data(curve)
    scanned, scans = scans_of(data)
    x = axis_of(scanned, getattr(data, scanned)).on(lower, "x")
    names_angles = scanned == "wavelength" and len(scans) <= _MOST_LABELLED_ANGLES
    for (angle, _), points in scans:
        label = f"{angle:.4g}°" if names_angles else None
        (dots,) = upper.plot(x.values[points], data.values[points], ".", markersize=4, label=label)
        upper.plot(
            *broken_at_wraps(x.values[points], beside_data[points], period_of(curve.name)),
            color="black",
            linewidth=0.8,
            label=None if upper.lines[1:] else "model",
        )
        lower.plot(x.values[points], residual[points], ".", markersize=2, color=dots.get_color())
        errors = data.errors[points]
        if np.isfinite(errors).any():
            lower.fill_between(
                x.values[points], -errors, errors, color=dots.get_color(), alpha=0.2, linewidth=0
            )
    lower.set(xlabel=x.label, ylabel="model − data")


def draw_fit(curves: Sequence[Curve], ax: "AxesGrid | None" = None, caution: str = "") -> np.ndarray:
    """Draw the curves on `ax`, or on new axes, and return those: two rows for every four quantities.

    A `caution`, such as "BAD FIT", is written into the first panel.
    """
    layout = layout_of(curves)
    shape = (layout["nrows"], layout["ncols"])
    grid = grid_or_new(ax, layout)
    if grid.size != math.prod(shape):
        raise InputError(f"ax has shape {grid.shape}; give axes as from plt.subplots{shape}.")
    grid = grid.reshape(shape)
    panels = _panels(curves)
    for upper, lower, label in zip_longest(grid[::2].flat, grid[1::2].flat, panels):
        if label is None:
            upper.set_visible(False)
            lower.set_visible(False)
            continue
        upper.sharex(lower)
        for curve in panels[label]:
            _draw_curve(upper, lower, curve)
        lower.axhline(0, color="black", linewidth=0.5)
        upper.set_ylabel(label)
        upper.tick_params(labelbottom=False)
    add_legend(grid[0, 0])
    if caution:
        grid[0, 0].annotate(
            caution, (0.03, 0.96), xycoords="axes fraction", va="top", color="red", weight="bold"
        )
    return grid
