"""The modes of a stack file, their table and their picture, for `berreman modes`.

A mode is known by its complex ξ, the wave vector along the layers over ω/c.
"""

import csv
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from berreman import plot
from berreman.analysis.modes.branches import Diagram, trace_modes
from berreman.analysis.modes.finding import Modes, find_modes
from berreman.datasets.grids import Job
from berreman.errors import InputError, warnings_dropped
from berreman.files.stack_file import StackFile
from berreman.plot.panels import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many values of ξ the map under the branches has.
_MAP_POINTS = 400
_COLUMNS = ("xi_re", "xi_im", "polarisation", "is_bound", "propagation_length", "group_velocity")


def modes_in_file(
    path: Path, real: tuple[float, float] | None, imag: tuple[float, float] | None, polarisation: str | None
) -> tuple[Job, Modes | Diagram]:
    """A stack file's job without its direction; and its `Modes`, or its `Diagram` if something is swept.

    The other arguments are those of `find_modes`. Without `real`, a range of ξ in the file serves for it.
    A slow search shows its progress on a terminal.
    """
    file = StackFile(path)
    job = file.job(needs_direction=False)
    if len(job.dims) > 1 or job.pumps:
        raise InputError(
            f"In {path}, modes follow one list, with no [mixing]; it sweeps "
            f"{' and '.join(job.dims) or 'nothing'}."
        )
    if real is None and "xi" in (file.tables.sweep or ()):
        xi = file.job().axes["xi"]
        if np.ptp(xi):
            real = xi.min(), xi.max()
    given: dict[str, Any] = {
        name: values for name, values in job.axes.items() if name != "xi" and name not in job.thickness_of
    }
    given |= {"real": real, "imag": imag, "polarisation": polarisation, "progress": True}
    if not job.dims:
        return job, find_modes(job.stack, **given)
    given["thickness"] = {layer: job.axes[name] for name, layer in job.thickness_of.items()}
    return job, trace_modes(job.stack, **given)


def write_modes(found: Modes | Diagram, path: Path) -> None:
    """Write a CSV table with a row for each mode, or for each point of each branch. Units are SI."""
    if isinstance(found, Diagram):
        header = ["branch", found.name]
        rows = [
            ((number, value), mode)
            for number, branch in enumerate(found)
            for value, mode in zip(found.values.tolist(), branch.modes, strict=True)
            if mode
        ]
    else:
        header = ["mode", "wavelength"]
        rows = [((number, mode.wavelength), mode) for number, mode in enumerate(found)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*header, *_COLUMNS])
        writer.writerows(
            [
                *place,
                mode.xi.real,
                mode.xi.imag,
                mode.polarisation or "mixed",
                int(mode.is_bound),
                mode.propagation_length,
                mode.group_velocity,
            ]
            for place, mode in rows
        )


def draw_modes(job: Job, found: Modes | Diagram, polarisation: str | None, ax: "Axes") -> None:
    """Draw modes as points of the complex plane, or branches as contours or over a map of Im r."""
    if not isinstance(found, Diagram):
        for kind, marker in (("p", "o"), ("s", "x"), (None, "s")):
            if xi := [mode.xi for mode in found if mode.polarisation == kind]:
                ax.plot(np.real(xi), np.imag(xi), marker, fillstyle="none", label=kind or "p and s")
        ax.set(xlabel="Re ξ", ylabel="Im ξ", xlim=found.real)
        add_legend(ax)
    elif found.name == "azimuth_deg":
        plot.isofrequency(found, ax=ax)
    else:
        if len(found.values) > 1:
            _draw_reflection(job, found, polarisation, ax)
        plot.dispersion(found, ax=ax)


def _draw_reflection(job: Job, diagram: Diagram, polarisation: str | None, ax: "Axes") -> None:
    """Draw the imaginary part of the reflection coefficient r, in which modes show as ridges."""
    kinds = {mode.polarisation for branch in diagram for mode in branch.modes if mode}
    name = "r_ss" if polarisation == "s" or kinds == {"s"} else "r_pp"
    axes = {key: values for key, values in job.axes.items() if key != "xi"}
    with warnings_dropped():
        result = replace(job, axes=axes | {"xi": np.linspace(*diagram.real, _MAP_POINTS)}).solve()
    highest = np.nanpercentile(abs(getattr(result, name).imag), 99) or None
    plot.reflectance_map(result, f"Im {name}", light_line=None, ax=ax, cmap="magma", vmin=0, vmax=highest)
