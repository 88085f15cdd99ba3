"""`berreman run`, which solves a stack file and writes the results."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import click
import numpy as np

from berreman.array_types import RealArray, SolveOptions
from berreman_cli.options import PATH, listed, solver_options


@click.command()
@click.argument("stack_file", type=PATH)
@click.option("--out", type=PATH, help="A .csv, .npz or .nc file, or a .zarr store for sweeps beyond memory.")
@click.option("--units", is_flag=True, help='Name the lengths in a .csv file as in "wavelength (m)".')
@click.option("--plot", type=PATH, help="A picture: .png, .pdf or .svg.")
@click.option(
    "-q",
    "--quantities",
    multiple=True,
    help="What to report, separated by commas: R_pp, psi_deg, mueller_r, E, ...",
)
@click.option("--z", "depths", metavar="START,STOP,POINTS", help='Depths for fields, as in "-2 um,8 um,201".')
@click.option(
    "--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster that you run at this address."
)
@solver_options
def run(
    stack_file: Path,
    out: Path | None,
    units: bool,
    plot: Path | None,
    quantities: tuple[str, ...],
    depths: str | None,
    scheduler: str | None,
    **options: Unpack[SolveOptions],
) -> None:
    """Solve a stack file. Without --out, print a summary.

    \b
    Examples:
      berreman run stack.toml
      berreman run stack.toml --out result.csv --plot result.png
      berreman run stack.toml --out result.nc -q psi_deg,delta_deg
      berreman run stack.toml --out fields.npz -q E --z "-2 um,8 um,201"
      berreman run stack.toml --out map.zarr --scheduler tcp://127.0.0.1:8786
    """
    from berreman.datasets.tabular import summary_of
    from berreman.files.destinations import replacing, require_apart
    from berreman.files.jobs import run_job
    from berreman.files.outputs import lengths_in, writer_for
    from berreman.files.pictures import picture_writer
    from berreman.files.stack_file import StackFile

    file = StackFile(stack_file)
    require_apart([out, plot], file.inputs)
    job = file.job()
    if quantities:
        job = replace(job, quantities=listed(quantities))
    if depths is not None:
        job = replace(job, z=_depths(depths))
    write = writer_for(out, units) if out else None
    draw = picture_writer(job, plot) if plot else None
    lazy = scheduler is not None or (out is not None and out.suffix.lower() == ".zarr")
    with ExitStack() as files:
        data_path, plot_path = (path and files.enter_context(replacing(path)) for path in (out, plot))
        with run_job(job, lazy, scheduler, options) as (data, result):
            if write and data_path:
                write(data, data_path)
                if data_path.suffix.lower() == ".csv" and not units and (lengths := lengths_in(data)):
                    click.echo(f"In metres: {', '.join(lengths)}. With --units the header says so.")
            else:
                click.echo(summary_of(data))
        if draw and plot_path:
            draw(result or job.solve(**options), plot_path)
    for path in filter(None, (out, plot)):
        click.echo(f"Wrote {path}")


def _depths(text: str) -> RealArray:
    """Return the depths in metres that the option --z describes."""
    from berreman.files.entries import at, axis, length

    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 3 or not parts[2].isdecimal():
        raise click.BadParameter('give START,STOP,POINTS, as in "-2 um,8 um,201".', param_hint="--z")
    with at("--z"):
        return np.asarray(axis({"start": parts[0], "stop": parts[1], "points": int(parts[2])}, length))
