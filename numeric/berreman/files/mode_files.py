"""The modes of a stack file, their table and their picture."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from berreman import plot
from berreman.analysis.modes.branches import Diagram, trace_modes
from berreman.analysis.modes.finding import find_modes
from berreman.datasets.grids import Job
from berreman.errors import InputError, warnings_dropped
from berreman.files.stack_file import StackFile
from berreman.plot.panels import add_legend

_MAP_POINTS = 400
_COLUMNS = ("xi_re", "xi_im", "polarisation", "is_bound", "propagation_length", "group_velocity")


def modes_in_file(path: Path, real: Any, imag: Any, polarisation: str | None) -> tuple[Job, Any]:
    """The job without its direction; and its `Modes`, or its `Diagram` if something is swept."""
    file = StackFile(path)
    job = file.job(needs_direction=False)
    if len(job.dims) > 1 or job.pumps:
        raise InputError(
            f"In {path}, modes follow one list, with no [mixing]; it sweeps "
            f"{' and '.join(job.dims) or 'nothing'}."
        )
    if real is None and "xi" in (file.tables.sweep or ()) and np.ptp(xi := file.job().axes["xi"]):
        real = xi.min(), xi.max()
    given = {
        name: values for name, values in job.axes.items() if name != "xi" and name not in job.thickness_of
    }
    given |= {"real": real, "imag": imag, "polarisation": polarisation}
    if not job.dims:
        return job, find_modes(job.stack, **given)
    return job, trace_modes(
        job.stack, thickness={layer: job.axes[name] for name, layer in job.thickness_of.items()}, **given
    )


def write_modes(found: Any, path: Path) -> None:
    if isinstance(found, Diagram):
        header = ["branch", found.name]
        rows = [
            ((number, value), mode)
            for number, branch in enumerate(found)
            for value, mode in zip(found.values.tolist(), branch.modes, strict=True)
            if mode
        ]
    else:
        header, rows = (
            ["mode", "wavelength"],
            [((number, mode.wavelength), mode) for number, mode in enumerate(found)],
        )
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


def draw_modes(job: Job, found: Any, polarisation: str | None, ax: Any) -> None:
    """Modes as points of the complex plane, or branches over a map of Im r."""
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
            has_p = polarisation != "s" and (
                not found
                or any(mode.polarisation != "s" for branch in found for mode in branch.modes if mode)
            )
            name, axes = (
                "r_pp" if has_p else "r_ss",
                {key: values for key, values in job.axes.items() if key != "xi"},
            )
            with warnings_dropped():
                result = replace(job, axes=axes | {"xi": np.linspace(*found.real, _MAP_POINTS)}).solve()
            highest = np.nanpercentile(abs(getattr(result, name).imag), 99) or None
            plot.reflectance_map(
                result, f"Im {name}", light_line=None, ax=ax, cmap="magma", vmin=0, vmax=highest
            )
        plot.dispersion(found, ax=ax)
