"""Options that several commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from berreman.files.remedies import for_command
from berreman.propagation.backends import BACKENDS
from berreman.solver.solving import METHODS

PATH = click.Path(path_type=Path)


def solver_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the options --method, --backend and --threads."""
    for option in (
        click.option(
            "--threads",
            type=click.IntRange(1),
            help="Cores for the Numba backend, and for checks and proofs.  [default: all]",
        ),
        click.option("--backend", type=click.Choice(BACKENDS), default="auto", show_default=True),
        click.option(
            "--method",
            type=click.Choice(METHODS),
            default="stable",
            show_default=True,
            help="transfer is the paper's matrix product.",
        ),
    ):
        command = option(command)
    return command


def json_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the flag --json, which it receives as `as_json`."""
    return click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")(command)


def listed(groups: Iterable[str]) -> list[str]:
    """Return the names in an option that may be repeated, or hold several separated by commas."""
    return [name.strip() for group in groups for name in group.split(",") if name.strip()]


def pair_of(option: str, text: str | None, read: Callable[[str], float]) -> tuple[float, float] | None:
    """Return the two values in the `text` of an `option`, each converted by `read`, or else None."""
    if text is None:
        return None
    if len(parts := text.split(",")) != 2:
        raise click.BadParameter("give two values, separated by a comma.", param_hint=option)
    return read(parts[0].strip()), read(parts[1].strip())


def reworded_for(command: click.Command | None, message: str) -> str:
    """Return the message with each Python keyword in it as the command's option, or as a stack file's key."""
    if command is None:
        return message
    options = [one for one in command.params if isinstance(one, click.Option)]
    return for_command(message, {str(one.name): one.opts[-1] for one in options})
