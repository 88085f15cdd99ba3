"""`berreman materials` and `berreman example`, which list what comes with the package."""

import textwrap
from pathlib import Path
from typing import Any

import click

import berreman
from berreman.checks import require_choice, suggestion
from berreman_cli.options import PATH

_EXAMPLE_KINDS = (".py", ".toml", ".m", ".c", ".f90")


@click.command()
@click.argument("names", nargs=-1)
@click.option(
    "--at", "wavelength", metavar="LENGTH", help='Keep the pages that cover this wavelength, as in "633 nm".'
)
def materials(names: tuple[str, ...], wavelength: str | None) -> None:
    """List the material library, or search it and the refractiveindex.info database.

    \b
    Examples:
      berreman materials
      berreman materials hbn quartz
      berreman materials gold --at "633 nm"
    """
    from berreman.files.entries import length

    library = berreman.materials()
    for name in names or library:
        pages = berreman.search_materials(name, wavelength=wavelength and length(wavelength)) if names else []
        if names and not pages:
            hint = "None covers that wavelength." if wavelength else suggestion(name, library)
            raise berreman.InputError(f"No material matches {name!r}. {hint}")
        shown: list[Any] = pages or [library[name]]
        for page in shown:
            if info := library.get(page.name):
                span = "{:g} to {:g} um".format(*info.range_um) if info.range_um else "none stated"
                _show(
                    f"{info.name}: {info.symmetry}, model {info.model}, range {span}",
                    source=info.source,
                    caveat=info.caveat,
                )
            else:
                _show(
                    "{}: range {:.4g} to {:.4g} um".format(page.name, *page.range_um or ()),
                    about=page.description,
                    source=page.source,
                )


def _show(title: str, **details: str | None) -> None:
    """Print a title, and under it each detail that is not empty."""
    click.echo(title)
    for label, text in details.items():
        if text:
            click.echo(
                textwrap.fill(
                    f"{label}: {text}",
                    100,
                    initial_indent="    ",
                    subsequent_indent="      ",
                    break_on_hyphens=False,
                    break_long_words=False,
                )
            )


def _examples() -> dict[str, Path]:
    """Return the example files by name. A wheel holds them inside this package, and a checkout at its top."""
    here = Path(__file__).parent
    folder = here / "examples" if (here / "examples").is_dir() else here.parents[1] / "examples"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in _EXAMPLE_KINDS}


@click.command()
@click.argument("name", required=False)
@click.option("--out", type=PATH, help="Where to write it.  [default: its own name, in the working folder]")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
def example(name: str | None, out: Path | None, force: bool) -> None:
    """List the examples, or write one out.

    \b
    Examples:
      berreman example
      berreman example otto_sic
    """
    from berreman.files.destinations import replacing

    examples = _examples()
    if name is None:
        for path in examples.values():
            summary = path.read_text(encoding="utf-8").partition("\n")[0].strip('#"%!/ ')
            click.echo(f"{path.name:26}{summary}")
        return
    require_choice("example", Path(name).stem, examples)
    source = examples[Path(name).stem]
    out = out / source.name if out and out.is_dir() else out or Path(source.name)
    if out.exists() and not force and out.read_bytes() != source.read_bytes():
        raise berreman.InputError(f"{out} exists and differs; give --out with another name, or --force.")
    with replacing(out) as path:
        path.write_bytes(source.read_bytes())
    click.echo(f"Wrote {out}")
