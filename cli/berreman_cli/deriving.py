"""`berreman generate` writes the solver's formulas as code, and `berreman derive` prints some."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import click

from berreman import InputError
from berreman.files.destinations import replacing, require_apart
from berreman_cli.options import PATH

# A solver in Python under one of these names would be a surprise.
_OTHER_LANGUAGES = (".h", ".cc", ".cpp", ".cxx", ".hpp", ".m", ".f", ".f90", ".jl", ".rs", ".js", ".r")


def _checkout(given: Path | None) -> Path:
    """Return the given folder, or the checkout around the working folder or around this file."""
    import berreman_symbolic.generate as generator

    here = Path.cwd()
    for folder in [given] if given else (here, *here.parents, Path(generator.__file__).parents[2]):
        if (folder / generator.NUMERIC.parent).is_dir():
            return folder
    if given:
        raise InputError(f"{given} is no checkout of berreman: it has no folder {generator.NUMERIC.parent}.")
    raise InputError(
        "To get a solver in one file, run `berreman generate --standalone solver.c`, or solver.py. Without "
        "--standalone this command rewrites berreman's own sources, and no checkout of them was found. If "
        "you are changing berreman, run it inside one or give --root."
    )


def _standalone_texts(path: Path, languages: Sequence[str]) -> dict[Path, str]:
    """Return the text of the one-file solver and of its wrappers, by the path that each goes to."""
    from berreman.c_solver.source import WRAPPERS, c_source, wrapper_source
    from berreman.files.standalone import standalone_source

    if path.suffix.lower() != ".c":
        if languages:
            raise click.UsageError("--wrapper needs the solver in C: give --standalone solver.c.")
        if path.suffix.lower() in _OTHER_LANGUAGES:
            raise InputError(
                f"The solver is written as C (.c) or as Python (.py), not as {path.suffix}. For another "
                "language, give --standalone solver.c, with --wrapper for Octave, MATLAB or Fortran."
            )
        return {path: standalone_source()}
    wrappers = {path.with_name(WRAPPERS[name]): wrapper_source(name, path.name) for name in languages}
    require_apart([path, *wrappers], [])
    return {path: c_source()} | wrappers


@click.command()
@click.option("--check", is_flag=True, help="Write nothing; fail if a generated file is stale.")
@click.option("--root", type=PATH, help="The checkout.  [default: the one around the working folder]")
@click.option("--standalone", type=PATH, help="Write the solver as one file: C99 (.c), or NumPy (.py).")
@click.option(
    "--wrapper",
    "languages",
    type=click.Choice(["octave", "matlab", "fortran"], case_sensitive=False),
    multiple=True,
    help="Beside the C file, write what lets this language call it.",
)
def generate(check: bool, root: Path | None, standalone: Path | None, languages: tuple[str, ...]) -> int:
    """Write the solver as one file of C or Python.

    Without --standalone, print the derived formulas into a checkout of berreman itself.

    \b
    Examples:
      berreman generate --standalone solver.c
      berreman generate --standalone solver.c --wrapper matlab
      berreman generate --standalone solver.py
      berreman generate --check
    """
    if standalone:
        if check or root:
            raise click.UsageError("--standalone does not go with --check or --root.")
        texts = _standalone_texts(standalone, languages)
        with ExitStack() as unfinished:
            for destination, text in texts.items():
                unfinished.enter_context(replacing(destination)).write_text(text, encoding="utf-8")
        click.echo(f"Wrote {', '.join(map(str, texts))}")
        return 0
    if languages:
        raise click.UsageError("--wrapper needs the solver in C: give --standalone solver.c.")
    import sympy

    from berreman_symbolic.generate import SYMPY_VERSION, stale_files, write_files

    checkout = _checkout(root)
    if sympy.__version__ != SYMPY_VERSION:
        raise InputError(
            f"The generated text is exact for SymPy {SYMPY_VERSION}, and {sympy.__version__} may print it "
            f"differently. Run: pip install sympy=={SYMPY_VERSION}"
        )
    if not check:
        click.echo(f"Wrote {len(write_files(checkout))} files.")
        return 0
    if stale := stale_files(checkout):
        click.echo(f"Stale: {', '.join(map(str, stale))}. Run: berreman generate", err=True)
        return 1
    click.echo("The generated files are fresh.")
    return 0


@click.command()
@click.argument("names", nargs=-1)
@click.option("--latex", is_flag=True, help="Print LaTeX instead of SymPy.")
def derive(names: tuple[str, ...], latex: bool) -> None:
    """Print Δ and the dispersion relation of standard media, and r of simple stacks.

    Media: isotropic, uniaxial, biaxial, gyrotropic, chiral, non-magnetic. Stacks: fresnel, airy,
    uniaxial-surface. Without a name, all are printed.

    \b
    Examples:
      berreman derive uniaxial
      berreman derive airy --latex
    """
    from berreman.checks import require_choice
    from berreman_symbolic.standard import MEDIA, STACKS, standard_forms

    known = (*MEDIA, *STACKS)
    for name in names:
        require_choice("name", name.lower(), known)
    for name in map(str.lower, names or known):
        click.echo(f"# {name}")
        for label, form in standard_forms(name).items():
            click.echo(f"{label}: {form.latex if latex else form.expression}")
