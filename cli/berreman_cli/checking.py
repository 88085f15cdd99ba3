"""The commands that check: `verify` for a job, `check` and `cases` for a solver, `audit` for the paper."""

import importlib
import json
import runpy
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, cast

import click

import berreman
from berreman_cli.options import PATH, json_options, listed, solver_options
from berreman_cli.requiring import check_requirements, refuse_unused_options

if TYPE_CHECKING:
    from berreman_verify import Report
    from berreman_verify.suite.answers import Solver

# For dipoles and heat, the default of --risky and of --random. A point over a crystal can take minutes.
_FEW_POINTS = 2


class _VerifyOptions(TypedDict):
    """The options of `verify` that are keywords of `validate`."""

    results: Path | None
    risky: int
    random: int
    seed: int
    everywhere: bool
    tolerance: float | None
    relative_tolerance: float | None
    method: str
    backend: str
    threads: int | None


class _CheckOptions(TypedDict):
    """The options of `check` that are keywords of `check_solver`."""

    convention: Literal["ours", "detect"]
    profile: str
    seed: int
    tolerance: float
    shrink: bool


@click.command()
@click.argument("stack_file", type=PATH)
@click.option("--results", type=PATH, help="Check another program's numbers: a file laid out as by run.")
@click.option(
    "--risky", type=click.IntRange(0), default=24, show_default=True, help="Riskiest points to recompute."
)
@click.option("--random", type=click.IntRange(0), default=8, show_default=True, help="Random points to add.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--all", "everywhere", is_flag=True, help="Check every point, by proof where there is one.")
@click.option(
    "-q",
    "--quantities",
    multiple=True,
    help="What to check, separated by commas, or all.  [default: what run writes]",
)
@click.option("--ignore", multiple=True, help="A column of the results that is not to be checked.")
@click.option(
    "--tolerance",
    type=float,
    help="Absolute, or relative over 1.  [default: 1e-10, or what conditioning explains]",
)
@click.option("--relative-tolerance", type=float, help="A share of each number. It adds to any --tolerance.")
@click.option(
    "--require",
    "requirements",
    multiple=True,
    help='Prove or refute a limit, such as "R_pp < 0.005", over the whole range of each swept value.',
)
@click.option(
    "--max-seconds",
    type=click.FloatRange(0, min_open=True),
    default=120,
    show_default=True,
    help="The time that each --require may take.",
)
@json_options
@solver_options
def verify(
    stack_file: Path,
    as_json: bool,
    quantities: tuple[str, ...],
    ignore: tuple[str, ...],
    requirements: tuple[str, ...],
    max_seconds: float,
    **options: Unpack[_VerifyOptions],
) -> int:
    """Recompute a stack file's riskiest points, or all of them, at high precision.

    The exit status is 0 only if the verdict is passed; failed and inconclusive give 1. With --require it is 0
    only if every requirement is proved.

    \b
    Examples:
      berreman verify stack.toml
      berreman verify stack.toml --all
      berreman verify stack.toml --method transfer --json
      berreman verify stack.toml --results theirs.csv --tolerance 1e-6
      berreman verify stack.toml --require "R_pp < 0.005" --require "transmittance > 99%"
    """
    from berreman.result.quantities import averaged_quantities, chosen_quantities
    from berreman_verify import validate

    refuse_unused_options(click.get_current_context(), bool(requirements))
    job = berreman.load_stack(stack_file)
    if requirements:
        return check_requirements(job, requirements, max_seconds, options["threads"], as_json)
    names = listed(quantities)
    stack, sweep = job.arguments()
    if job.near_field is not None:
        return _shown(_near_field_report(job, names, bool(ignore), options), as_json)
    if job.pumps:
        return _shown(_mixing_report(job, names, bool(ignore), options), as_json)
    chosen: Sequence[str] | None = names or None
    z = None
    if options["results"] is None:
        usual = (chosen_quantities if job.spread is None else averaged_quantities)(stack, None, None)
        own = job.quantities and list(dict.fromkeys([*usual, *job.quantities]))
        chosen = "all" if names == ["all"] else names or own
        z = job.z
    report = validate(stack, **sweep, **options, quantities=chosen, z=z, ignore=listed(ignore))
    return _shown(report, as_json)


def _mixing_report(job: "berreman.Job", names: list[str], ignores: bool, options: _VerifyOptions) -> "Report":
    from berreman_verify import validate_mixing

    if ignores or options["results"] or options["relative_tolerance"]:
        raise berreman.InputError(
            "A file with [mixing] is checked as berreman solves it; leave out --results, --ignore and "
            "--relative-tolerance."
        )
    generated = job.solve(method=options["method"], backend=options["backend"], threads=options["threads"])
    points = None if options["everywhere"] else options["risky"] + options["random"]
    chosen = None if names == ["all"] else names or job.quantities
    return validate_mixing(
        cast("berreman.Generated", generated),
        quantities=chosen,
        z=job.z,
        points=points,
        seed=options["seed"],
        tolerance=options["tolerance"],
    )


def _near_field_report(
    job: "berreman.Job", names: list[str], ignores: bool, options: _VerifyOptions
) -> "Report":
    from berreman_verify.validation.near_field import validate_near_field

    if ignores or options["results"] or options["relative_tolerance"]:
        raise berreman.InputError(
            "A file with [emission] or [heat_transfer] is checked as berreman solves it; leave out "
            "--results, --ignore and --relative-tolerance."
        )
    source_of = click.get_current_context().get_parameter_source
    risky, random = (
        options[name] if source_of(name) is click.core.ParameterSource.COMMANDLINE else _FEW_POINTS
        for name in ("risky", "random")
    )
    if names:
        job = replace(job, quantities=None if names == ["all"] else names)
    return validate_near_field(
        job,
        job.solve(method=options["method"], backend=options["backend"]),
        points=None if options["everywhere"] else risky + random,
        seed=options["seed"],
        tolerance=options["tolerance"],
    )


def _shown(report: "Report", as_json: bool) -> int:
    """Print the report, and give the exit status."""
    click.echo(report.to_json() if as_json else str(report))
    return int(not report.ok)


def _imported(target: str) -> "Solver":
    """The function named by module:function or file.py:function."""
    source, _, name = target.rpartition(":")
    if not source or not name:
        raise click.BadParameter(
            f"{target!r} is not module:function or file.py:function.", param_hint="SOLVER"
        )
    sys.path.insert(0, str(Path(source).parent.resolve() if source.endswith(".py") else Path.cwd()))
    try:
        if source.endswith(".py"):
            solver = runpy.run_path(source).get(name)
        else:
            solver = getattr(importlib.import_module(source), name, None)
    except Exception as error:
        raise berreman.InputError(f"Cannot import {source}: {type(error).__name__}: {error}") from error
    if solver is None:
        raise berreman.InputError(f"{source} has no function {name!r}; check the name after the colon.")
    return solver


@click.command()
@click.argument("solver", required=False)
@click.option("--command", help="A program in any language that answers a line for each case.")
@click.option(
    "--supports",
    multiple=True,
    help="Its features, separated by commas, or all.  [default: what the function declares, or none]",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    default=30,
    show_default=True,
    help="The seconds that the program may take over one answer.",
)
@click.option(
    "--convention",
    type=click.Choice(["ours", "detect"]),
    default="ours",
    show_default=True,
    help="Judge it in our conventions, or in those that it seems to follow.",
)
@click.option("--table", is_flag=True, help="Also print every row, with its counterexample.")
@click.option("--profile", type=click.Choice(["ci", "deep"]), default="ci", show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--tolerance", type=click.FloatRange(0, min_open=True), default=1e-10, show_default=True)
@click.option("--only", multiple=True, help="Keep the laws or families whose names contain this.")
@click.option(
    "--shrink/--no-shrink", default=True, show_default=True, help="Search for the smallest counterexamples."
)
@json_options
def check(
    solver: str | None,
    command: str | None,
    supports: tuple[str, ...],
    timeout: float,
    table: bool,
    only: tuple[str, ...],
    as_json: bool,
    **options: Unpack[_CheckOptions],
) -> int:
    """Run the laws of physics and the hard cases on a solver: a Python module:function, or a --command.

    \b
    Examples:
      berreman check berreman_verify:numba_solver --profile deep
      berreman example adapter_tmm && berreman check adapter_tmm:solver
      berreman check --command "octave -q adapter_octave.m" --supports general,anisotropic_substrate
    """
    from berreman_verify import FEATURES, CommandSolver, check_solver

    features = list(FEATURES) if listed(supports) == ["all"] else listed(supports)
    checked = partial(check_solver, only=only or None, progress=True, **options)
    if solver is not None and command is None:
        card = checked(_imported(solver), features=features if supports else None)
    elif command is not None and solver is None:
        with CommandSolver(command, features, timeout) as program:
            card = checked(program)
    else:
        raise click.UsageError("Give either a SOLVER, as module:function, or --command.")
    text = f"{card}\n\n{card.table}" if table else str(card)
    click.echo(json.dumps(card.to_dict(), indent=2) if as_json else text)
    return int(not card.ok)


@click.command()
@click.argument("out", type=PATH)
def cases(out: Path) -> None:
    """Write the hard cases with their answers to a .csv or .mat file, for tests in another language.

    \b
    Examples:
      berreman cases hard_cases.csv
      berreman cases hard_cases.mat
    """
    from berreman_verify import export_hard_cases

    export_hard_cases(out)
    click.echo(f"Wrote {out}")


@click.command()
@click.option("--markdown", is_flag=True, help="Print the page docs/audit.md.")
def audit(markdown: bool) -> None:
    """Compare the formulas of Passler and Paarmann (2017) with the derived ones.

    \b
    Example:
      berreman audit
    """
    import berreman_verify

    found = berreman_verify.audit()
    click.echo(found.to_markdown() if markdown else f"{found}\n", nl=False)
