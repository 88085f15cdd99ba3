"""`berreman fit`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

import berreman
from berreman.propagation.backends import BACKENDS
from berreman_cli.options import PATH, listed, pair_of


def _measurements(
    files: tuple[Path, ...], angles: tuple[float, ...], index: int | None, reading: dict[str, Any]
) -> list[Any]:
    if len(angles) not in (0, 1, len(files)):
        raise click.BadParameter("give it once, or once for each data file.", param_hint="--angle")
    found = []
    for number, path in enumerate(files):
        data = berreman.load_measurement(
            path, angle_deg=angles[number % len(angles)] if angles else None, **reading
        )
        parts = data if isinstance(data, list) else [data]
        if (index is None and len(parts) > 1) or (index or 0) >= len(parts):
            raise berreman.InputError(
                f"{path} holds {len(parts)} measurements; choose one with --index, from 0 to "
                f"{len(parts) - 1}."
            )
        found.append(parts[index or 0])
    return found


@click.command()
@click.argument("stack_file", type=PATH)
@click.argument("data_files", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, help="The stack file with the fitted values.  [default: STACK.fitted.toml]")
@click.option("--report", type=PATH, help="The report, as text.  [default: --out with .txt]")
@click.option("--plot", type=PATH, help="The picture.  [default: --out with .png]")
@click.option("-q", "--quantities", multiple=True, help="What to fit, separated by commas.  [default: all]")
@click.option("--window", metavar="SHORTEST,LONGEST", help='The wavelengths to fit, as in "400 nm,800 nm".')
@click.option(
    "--angle", "angles", type=float, multiple=True, help="In degrees, if the data file does not say."
)
@click.option("--unit", help="Of the spectrum, if the data file does not say: nm, eV, cm-1, ...")
@click.option(
    "--columns", help='What the columns hold, if the data file does not say: "spectrum,psi_deg,delta_deg".'
)
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--zone", type=int, help="One zone of a nulling ellipsometer.")
@click.option("--index", type=click.IntRange(0), help="One measurement of a map or a time series, from 0.")
@click.option("--negate-delta", is_flag=True, help="For instruments whose Δ has the other sign.")
@click.option("--backend", type=click.Choice(BACKENDS), default="auto", show_default=True)
def fit(
    stack_file: Path,
    data_files: tuple[Path, ...],
    out: Path | None,
    report: Path | None,
    plot: Path | None,
    quantities: tuple[str, ...],
    window: str | None,
    angles: tuple[float, ...],
    index: int | None,
    backend: str,
    **reading: Any,
) -> int:
    """Fit the numbers of a stack file that are marked { fit = ... } to measured data.

    It prints the report, and writes it, a picture and the fitted stack file. The exit status is 1 if the
    fit did not converge.

    \b
    Examples:
      berreman fit stack.toml wafer.dat
      berreman fit stack.toml ftir.csv --angle 10 --window "5 um,20 um"
    """
    from berreman.extras import require
    from berreman.files.destinations import replacing
    from berreman.files.entries import length
    from berreman.files.fitted import fit_stack_file, fitted_text
    from berreman.files.pictures import new_figure
    from berreman.files.stack_file import StackFile
    from berreman.plot.fits import fit_layout

    out = out or stack_file.with_name(f"{stack_file.stem.removesuffix('.fitted')}.fitted.toml")
    paths = out, report or out.with_suffix(".txt"), plot or out.with_suffix(".png")
    if len({path.resolve() for path in (*paths, *data_files)}) < 3 + len(
        {path.resolve() for path in data_files}
    ) or stack_file.resolve() in (paths[1].resolve(), paths[2].resolve()):
        raise berreman.InputError(
            "--out, --report and --plot would overwrite each other or an input; choose other names."
        )
    require("tomlkit", "berreman fit")
    file, figure = StackFile(stack_file), new_figure(paths[2])
    reading["columns"] = reading["columns"] and [name.strip() for name in reading["columns"].split(",")]
    options = {
        "backend": backend,
        "quantities": listed(quantities),
        "window": pair_of("--window", window, length),
    }
    with ExitStack() as files:
        toml, text, picture = (files.enter_context(replacing(path)) for path in paths)
        found = fit_stack_file(
            file,
            _measurements(data_files, angles, index, reading),
            {key: value for key, value in options.items() if value},
        )
        click.echo(found)
        toml.write_text(fitted_text(file, found, out), encoding="utf-8")
        text.write_text(
            f"{stack_file} fitted to {', '.join(map(str, data_files))}\n\n{found}\n\n{found.stack}\n",
            encoding="utf-8",
        )
        layout = fit_layout(found)
        figure.set_size_inches(layout.pop("figsize"))
        found.plot(figure.subplots(**layout))
        figure.savefig(picture, dpi=200)
    click.echo(f"Wrote {', '.join(map(str, paths))}")
    return int(not found.converged)
