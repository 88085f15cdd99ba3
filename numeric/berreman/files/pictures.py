"""The picture of `berreman run --plot`: curves, a map, a field map or a Mueller grid, as suits the job."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from berreman import plot
from berreman.datasets.grids import Job, quantity_table, reported
from berreman.errors import InputError
from berreman.extras import require
from berreman.plot.sources import DRAWABLE, Source
from berreman.result.labelled import Reportable
from berreman.result.quantities import available_quantities, entry_names, has_fields
from berreman.result.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Over this many curves, a map is drawn in their place.
_MOST_CURVES = 8
_MOST_POINTS = 4_000_000
_PANEL_INCHES = 2.4
# For each field that a job may ask for, the component that its picture shows.
_FIELD_SHOWN = {"E": "Ex", "H": "Hy", "absorbed_density": "absorbed_density"}


def _drawn_quantities(job: Job, result: Reportable) -> list[str]:
    """Return the job's own quantities if they can be drawn; else R, or Im r beyond the light line."""
    names = []
    for quantity in (quantity_table(job)[name] for name in job.quantities or ()):
        if quantity.dims in DRAWABLE:
            part = ""
            if quantity.dtype is complex:
                part = "Abs " if job.pumps else "Im "
            names += [part + name for name in entry_names(quantity.name, quantity.dims, 0)]
    if job.near_field is not None:
        return names or reported(job)
    if names or not isinstance(result, Result):
        return names or ["reflected_intensity_p", "reflected_intensity_s"]
    return (
        ["Im r_pp", "Im r_ss"]
        if job.spread is None and "r" in available_quantities(job.stack, None) and np.isnan(result.R_pp).any()
        else ["R_pp", "R_ss"]
    )


def _draw_panels(figure: "Figure", result: Reportable, names: list[str], most_in_panel: int) -> None:
    """Draw the named quantities as curves. Those that cannot share a scale, as Ψ and Δ, get a panel each."""
    groups = Source(result).by_scale(names)
    figure.set_figheight(max(figure.get_figheight(), _PANEL_INCHES * len(groups)))
    panels = figure.subplots(len(groups), sharex=True, squeeze=False).ravel()
    legends = []
    for panel, group in zip(panels, groups, strict=True):
        plot.spectrum(result, group[:most_in_panel], ax=panel).label_outer()
        entries = panel.get_legend_handles_labels()[1]
        if entries in legends and (legend := panel.get_legend()):
            legend.remove()
        legends.append(entries)


def new_figure(path: Path) -> "Figure":
    """Return an empty Matplotlib figure, after checking that it can be saved in the format of `path`."""
    figure = require("matplotlib.figure", "--plot").Figure(figsize=(7, 4.5), layout="constrained")
    if path.suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
        raise InputError(
            f"Cannot tell the format of the picture {path}; end its name with .png, .pdf or .svg."
        )
    return figure


def picture_writer(job: Job, path: Path) -> Callable[[Reportable, Path], None]:
    """Return a function that draws the job's result into a file, in the format of `path`.

    Whatever would stop the picture is reported now, before any work.
    """
    figure = new_figure(path)
    names = reported(job)
    lengths = sorted(n for n in job.shape if n > 1)
    curves = math.prod(lengths[:-1])
    if (curves > _MOST_CURVES and len(lengths) > 2) or math.prod(lengths) > _MOST_POINTS:
        raise InputError(
            f"A sweep of shape {job.shape} does not fit one picture; plot at most two axes and "
            f"{_MOST_POINTS:,} points."
        )

    def draw(result: Reportable, destination: Path) -> None:
        mueller = [name for name in names if name.startswith("mueller")]
        if isinstance(result, Result) and job.z is not None and has_fields(names) and len(lengths) <= 1:
            shown = next((shown for name, shown in _FIELD_SHOWN.items() if name in names), "E_squared")
            plot.field_map(result, job.z, shown, ax=figure.subplots())
        elif curves > _MOST_CURVES:
            plot.reflectance_map(result, _drawn_quantities(job, result)[0], ax=figure.subplots())
        elif mueller:
            figure.set_size_inches(10, 8)
            plot.mueller_grid(
                result, transmission=mueller[0] == "mueller_t", ax=figure.subplots(4, 4, sharex=True)
            )
        else:
            _draw_panels(figure, result, _drawn_quantities(job, result), max(1, _MOST_CURVES // curves))
        figure.savefig(destination, dpi=200)

    return draw
