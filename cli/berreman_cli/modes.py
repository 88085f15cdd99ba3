"""`berreman modes`: print, check, write and draw the modes of a stack file."""

from contextlib import ExitStack
from pathlib import Path

import click

import berreman
from berreman_cli.options import PATH, pair_of

# A mode fails its check if its ξ is off by more than this share of |ξ|, or of 1.
_ALLOWED_ERROR = 1e-9


def _refined(modes: "list[berreman.Mode]", digits: int) -> bool:
    """Print each mode's ξ to so many digits, and say whether all were right in double precision."""
    import mpmath

    from berreman_verify import refine_mode

    found = [refine_mode(mode, digits=digits) for mode in modes]
    for one in found:
        click.echo(f"ξ = {mpmath.nstr(one.xi, digits)}; double precision was off by {one.error:.0e}")
    return all(one.error <= _ALLOWED_ERROR * max(1, abs(one.xi)) for one in found)


@click.command()
@click.argument("stack_file", type=PATH)
@click.option(
    "--real", metavar="LOW,HIGH", help="The range of Re ξ.  [default: the file's xi, or one that suits]"
)
@click.option("--imag", metavar="LOW,HIGH", help="The range of Im ξ.  [default: one that suits the stack]")
@click.option("--polarisation", type=click.Choice(["p", "s"]), help="One kind alone.")
@click.option("--out", type=PATH, help="A .csv file with one row for each mode.")
@click.option("--plot", type=PATH, help="A picture: .png, .pdf or .svg.")
@click.option("--digits", type=click.IntRange(1), help="Refine and check each mode, or each branch's first.")
def modes(
    stack_file: Path,
    real: str | None,
    imag: str | None,
    polarisation: str | None,
    out: Path | None,
    plot: Path | None,
    digits: int | None,
) -> int:
    """Find every mode of a stack file, or its branches over a spectrum, an azimuth or a thickness.

    \b
    Examples:
      berreman modes stack.toml
      berreman modes stack.toml --real 1.5,120 --plot modes.png --out modes.csv
    """
    from berreman.files.destinations import replacing, require_apart
    from berreman.files.entries import number
    from berreman.files.mode_files import draw_modes, modes_in_file, write_modes
    from berreman.files.pictures import new_figure
    from berreman.files.stack_file import StackFile

    if out and out.suffix.lower() != ".csv":
        raise berreman.InputError(f"Modes are written as a table; end the name {out} with .csv.")
    require_apart([out, plot], StackFile(stack_file).inputs)
    figure = plot and new_figure(plot)
    with ExitStack() as files:
        table, picture = (path and files.enter_context(replacing(path)) for path in (out, plot))
        job, found = modes_in_file(
            stack_file, pair_of("--real", real, number), pair_of("--imag", imag, number), polarisation
        )
        click.echo(str(found))
        if isinstance(found, berreman.Diagram):
            firsts = [next(filter(None, branch.modes)) for branch in found]
        else:
            firsts = found
        is_right = digits is None or _refined(firsts, digits)
        if table:
            write_modes(found, table)
        if figure and picture:
            draw_modes(job, found, polarisation, figure.subplots())
            figure.savefig(picture, dpi=200)
    for path in filter(None, (out, plot)):
        click.echo(f"Wrote {path}")
    return int(not is_right)
