"""Data, model and residuals."""

import math
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from berreman.analysis.fitting.observables import is_complex, misfit
from berreman.analysis.fitting.report import Curve, Fit
from berreman.errors import InputError
from berreman.plot.panels import add_legend, axis_of, canvas
from berreman.result.quantities import QUANTITIES

_MOST_COLUMNS, _MOST_ANGLES = 4, 8


def _panels(found: Fit) -> dict[str, list[Curve]]:
    """Real curves by their label."""
    panels: dict[str, list[Curve]] = {}
    for curve in found.curves:
        quantity = QUANTITIES.get(curve.name)
        label = (
            curve.name.replace("_", " ")
            if quantity is None
            else quantity.label + " (°)" * (quantity.unit == "degree")
        )
        for prefix, part in (
            (("Re ", np.real), ("Im ", np.imag)) if is_complex(curve.name) else (("", np.real),)
        ):
            panels.setdefault(prefix + label, []).append(
                Curve(
                    curve.name, replace(curve.measured, values=part(curve.measured.values)), part(curve.model)
                )
            )
    return panels


def fit_layout(found: Fit) -> dict[str, Any]:
    """The keywords of `subplots`: for each quantity, one panel over another for its residuals."""
    count = len(_panels(found))
    columns, rows = min(count, _MOST_COLUMNS), math.ceil(count / _MOST_COLUMNS)
    return {
        "nrows": 2 * rows,
        "ncols": columns,
        "squeeze": False,
        "height_ratios": [3, 1] * rows,
        "figsize": (4.4 * columns + 0.6, 4.2 * rows),
    }


def _draw(upper: Any, lower: Any, curve: Curve) -> str:
    """Over the spectrum with one curve for each angle, or else over the angle. It returns the label of
    that axis."""
    data, residual = curve.measured, misfit(curve.name, curve.model, curve.measured.values)
    counts = {key: len(np.unique(getattr(data, key))) for key in ("wavelength", "angle_deg", "azimuth_deg")}
    x = axis_of(key := max(counts, key=counts.__getitem__), getattr(data, key))
    others, group = np.unique(
        np.stack([getattr(data, other) for other in counts if other != key], -1), axis=0, return_inverse=True
    )
    for number, (angle, _) in enumerate(others):
        at = np.flatnonzero(group.ravel() == number)
        at = at[np.argsort(x.values[at])]
        label = f"{angle:.4g}°" if key == "wavelength" and len(others) <= _MOST_ANGLES else None
        (dots,) = upper.plot(x.values[at], data.values[at], ".", markersize=4, label=label)
        # Next to the data, also where Δ wraps.
        model = (data.values + residual)[at]
        jumps = 1 + np.flatnonzero(abs(np.diff(model)) > 180)
        upper.plot(
            np.insert(x.values[at], jumps, np.nan),
            np.insert(model, jumps, np.nan),
            color="black",
            linewidth=0.8,
            label=None if upper.lines[1:] else "model",
        )
        lower.plot(x.values[at], residual[at], ".", markersize=2, color=dots.get_color())
    return x.label


def fit(found: Fit, *, ax: Any = None) -> Any:
    """For each fitted quantity, the data as dots and the model as a line, over a panel of their difference.

    `ax` holds two rows of axes for every four quantities.

    >>> import berreman as bm
    >>> data = bm.Measurement(wavelength=5e-7, angle_deg=[50, 60, 70], R_ss=[0.112, 0.177, 0.3])
    >>> fit(bm.fit(lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n)), data, {"n": 1.4})).shape
    (2, 1)
    """
    if not isinstance(found, Fit):
        raise InputError(f"{found!r:.60} is no fit; give what berreman.fit returns.")
    panels, layout = _panels(found), fit_layout(found)
    shape, ax = (layout["nrows"], layout["ncols"]), canvas(ax, **layout)
    if np.size(ax) != math.prod(shape):
        raise InputError(f"ax has shape {np.shape(ax)}; give axes as from plt.subplots{shape}.")
    ax = np.reshape(ax, shape)
    for upper, lower, label in zip_longest(ax[::2].flat, ax[1::2].flat, panels):
        if label is None:
            upper.set_visible(False)
            lower.set_visible(False)
            continue
        for curve in panels[label]:
            lower.set(xlabel=_draw(upper, lower, curve), ylabel="model − data")
        lower.axhline(0, color="black", linewidth=0.5)
        upper.sharex(lower)
        upper.set_ylabel(label)
        upper.tick_params(labelbottom=False)
    add_legend(ax[0, 0])
    return ax
