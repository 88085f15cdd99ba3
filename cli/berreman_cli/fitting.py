"""`berreman fit`, which fits the free numbers of a stack file to measured data."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import click

from berreman.errors import InputError
from berreman.propagation.backends import BACKENDS
from berreman_cli.data_options import CommandWithData, Reading, data_options, measurements_in
from berreman_cli.options import PATH, listed, pair_of, reworded_for

# The line that names the inputs of a report ends within so many bytes.
_REPORT_START = 100_000


def _is_earlier_report(path: Path) -> bool:
    """Whether the file starts as a report of this command does."""
    try:
        with path.open("rb") as file:
            return bool(re.match(rb".+ fitted to .+\n\r?\n", file.read(_REPORT_START)))
    except OSError:
        return False


def _keep_other_files(out: Path, report: Path, unnamed: Iterable[Path]) -> None:
    """Refuse to replace a file among the outputs that the user has not named, unless a fit wrote it.

    A report is known by its start, and a picture or a table by the earlier report or stack file beside it.
    """
    is_again = _is_earlier_report(report)
    for path in unnamed:
        if os.path.isfile(path) and not (is_again or (path != report and os.path.isfile(out))):
            raise InputError(
                f"Writing {path} would overwrite a file that no earlier fit seems to have written. Move it, "
                "or choose another name with --out."
            )


@click.command(cls=CommandWithData)
@click.argument("stack_file", type=PATH)
@click.argument("data_files", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, help="The stack file with the fitted values.  [default: STACK.fitted.toml]")
@click.option("--report", type=PATH, help="The report, as text.  [default: --out with .txt]")
@click.option("--plot", type=PATH, help="The picture.  [default: --out with .png]")
@click.option("--nk", is_flag=True, help="Tabulate n and k of every fitted medium, not only of splines.")
@click.option("-q", "--quantities", multiple=True, help="What to fit, separated by commas.  [default: all]")
@click.option("--window", metavar="SHORTEST,LONGEST", help='The wavelengths to fit, as in "400 nm,800 nm".')
@data_options
@click.option("--backend", type=click.Choice(BACKENDS), default="auto", show_default=True)
def fit(
    stack_file: Path,
    data_files: tuple[Path, ...],
    out: Path | None,
    report: Path | None,
    plot: Path | None,
    nk: bool,
    quantities: tuple[str, ...],
    window: str | None,
    backend: str,
    own_options: list[tuple[Path, Reading]],
    **reading: str | float | list[str] | tuple[float, ...] | dict[str, float] | None,
) -> int:
    """Fit the numbers of a stack file that are marked { fit = ... } to measured data.

    It prints the report, and writes it, a picture and the fitted stack file. Each medium with a spline also
    gets a table of n and k. The exit status is 1 if the fit did not converge, or is bad.

    \b
    Examples:
      berreman fit stack.toml wafer.dat
      berreman fit stack.toml ftir.csv --angle 10 --window "5 um,20 um"
      berreman fit stack.toml wafer.dat T.csv --for T.csv --angle 0 --errors 0.003
    """
    from berreman.extras import require
    from berreman.files.destinations import replacing, require_apart
    from berreman.files.entries import length
    from berreman.files.fitted import fit_stack_file, fitted_text
    from berreman.files.index_tables import index_table, media_to_tabulate
    from berreman.files.pictures import new_figure
    from berreman.files.stack_file import StackFile
    from berreman.plot.fits import fit_layout

    out = out or stack_file.with_name(f"{stack_file.stem}.fitted.toml")
    paths = [out, report or out.with_suffix(".txt"), plot or out.with_suffix(".png")]
    file = StackFile(stack_file)
    tables = {out.with_name(f"{out.stem}.{one.label}.csv"): one for one in media_to_tabulate(file, nk)}
    if nk and not tables:
        raise click.BadParameter("no medium has a free number; leave it out.", param_hint="--nk")
    require_apart([*paths, *tables], [*file.inputs, *data_files])
    _keep_other_files(out, paths[1], [path for path in (*paths, *tables) if path not in (out, report, plot)])
    require("tomlkit", "berreman fit")
    figure = new_figure(paths[2])
    options = {
        "backend": backend,
        "progress": True,
        "quantities": listed(quantities),
        "window": pair_of("--window", window, length),
    }
    with ExitStack() as files:
        toml, text, picture = (files.enter_context(replacing(path)) for path in paths)
        data = measurements_in(data_files, reading, own_options)
        found = fit_stack_file(file, data, {key: value for key, value in options.items() if value})
        summary = reworded_for(click.get_current_context().command, str(found))
        click.echo(summary)
        toml.write_text(fitted_text(file, found, out), encoding="utf-8")
        text.write_text(
            f"{stack_file} fitted to {', '.join(map(str, data_files))}\n\n{summary}\n\n{found.stack}\n",
            encoding="utf-8",
        )
        for path, medium in tables.items():
            if table := index_table(file, found, medium):
                files.enter_context(replacing(path)).write_text(table, encoding="utf-8")
                paths.append(path)
        layout = fit_layout(found)
        figure.set_size_inches(layout.pop("figsize"))
        found.plot(figure.subplots(**layout))
        figure.savefig(picture, dpi=200)
    click.echo(f"Wrote {', '.join(map(str, paths))}")
    return int(not found.converged or found.quality == "bad")
