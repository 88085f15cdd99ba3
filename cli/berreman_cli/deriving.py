"""`berreman generate` writes the solver's formulas as code, and `berreman derive` prints some."""

from pathlib import Path

import click

from berreman import InputError
from berreman_cli.options import PATH


def _checkout(given: Path | None) -> Path:
    """Return the given folder, or the checkout around the working folder or around this file."""
    import berreman_symbolic.generate as generator

    here = Path.cwd()
    for folder in [given] if given else (here, *here.parents, Path(generator.__file__).parents[2]):
        if (folder / generator.NUMERIC.parent).is_dir():
            return folder
    raise InputError("No berreman checkout was found; run this inside one, give --root, or use --standalone.")


@click.command()
@click.option("--check", is_flag=True, help="Write nothing; fail if a generated file is stale.")
@click.option("--root", type=PATH, help="The checkout.  [default: the one around the working folder]")
@click.option("--standalone", type=PATH, help="Write a one-file solver that needs only NumPy.")
def generate(check: bool, root: Path | None, standalone: Path | None) -> int:
    """Print the derived formulas as Python code.

    \b
    Examples:
      berreman generate
      berreman generate --check
      berreman generate --standalone solver.py
    """
    if standalone:
        from berreman.files.destinations import replacing
        from berreman.files.standalone import standalone_source

        if check or root:
            raise click.UsageError("--standalone does not go with --check or --root.")
        with replacing(standalone) as path:
            path.write_text(standalone_source(), encoding="utf-8")
        click.echo(f"Wrote {standalone}")
        return 0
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
