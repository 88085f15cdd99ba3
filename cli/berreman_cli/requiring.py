"""`berreman verify --require`: requirements on a stack file, proved over the whole ranges of its sweep."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import click

import berreman

if TYPE_CHECKING:
    from berreman_verify import Compliance


# The parameters of `verify` that a proof of requirements uses.
_USED = ("stack_file", "requirements", "max_seconds", "threads", "as_json")


def refuse_unused_options(context: click.Context, has_requirements: bool) -> None:
    """Raise a usage error for an option of `verify` that was given, but would do nothing."""
    for parameter in context.command.params:
        name = str(parameter.name)
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            if has_requirements and name not in _USED:
                raise click.UsageError(f"{parameter.opts[-1]} does nothing with --require; leave one out.")
            if not has_requirements and name == "max_seconds":
                raise click.UsageError("--max-seconds is for --require; give that too.")


def _with_file_names(found: "Compliance", job: "berreman.Job") -> "Compliance":
    """The same verdict, with each thickness of its worst point under its name in the stack file."""
    place = dict(found.worst.at)
    thickness = place.pop("thickness", {})
    assert isinstance(thickness, dict)
    place |= {name: thickness[layer] for name, layer in job.thickness_of.items()}
    return replace(found, worst=replace(found.worst, at=place))


def check_requirements(
    job: "berreman.Job", requirements: Sequence[str], max_seconds: float, threads: int | None, as_json: bool
) -> int:
    """Print the verdict on each requirement, and give the exit status: 0 only if all are proved."""
    from berreman_verify import Range, prove
    from berreman_verify.ranges.entries import entries_named
    from berreman_verify.ranges.requirements import read_requirement

    if job.pumps:
        raise berreman.InputError("--require is for linear optics; leave out the file's [mixing] table.")
    if job.near_field is not None:
        raise berreman.InputError(
            "--require is for plane waves; leave out the file's [emission] or [heat_transfer] table."
        )
    if job.spread is not None:
        raise berreman.InputError(
            "--require does not enclose an average; leave out the file's [spread] table, and widen the sweep "
            "by it instead."
        )
    if not all(job.shape):
        raise berreman.InputError(
            "The sweep has an empty list, so there is nothing to prove; give it values."
        )
    # A slip in the last requirement is reported before the first has taken its time.
    for text in requirements:
        entries_named(read_requirement(text).quantity, job.stack)
    ranges = {name: Range(values.min(), values.max()) for name, values in job.axes.items()}
    thickness = {layer: ranges[name] for name, layer in job.thickness_of.items()}
    light = {name: ends for name, ends in ranges.items() if name not in job.thickness_of}
    if not as_json:
        spans = (
            f"{name} from {ends.low:.9g} to {ends.high:.9g}"
            if ends.low < ends.high
            else f"{name} = {ends.low:.9g}"
            for name, ends in ranges.items()
        )
        click.echo(f"Over {', '.join(spans)}:")
    verdicts = []
    for text in requirements:
        found = prove(
            job.stack,
            text,
            thickness=thickness,
            max_seconds=max_seconds,
            threads=threads,
            progress=True,
            **light,
        )
        verdicts.append(_with_file_names(found, job))
        if not as_json:
            click.echo(str(verdicts[-1]))
    is_ok = all(verdicts)
    if as_json:
        report = {
            "ok": is_ok,
            "ranges": {name: [ends.low, ends.high] for name, ends in ranges.items()},
            "requirements": [verdict.to_dict() for verdict in verdicts],
        }
        click.echo(json.dumps(report, indent=2))
    return int(not is_ok)
