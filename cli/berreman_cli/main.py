"""The command group, and the one place where errors and warnings become short messages and exit statuses."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial

import click

import berreman
from berreman.drawing.axes import USES_NANOMETRES
from berreman_cli.checking import audit, cases, check, verify
from berreman_cli.deriving import derive, generate
from berreman_cli.fitting import fit
from berreman_cli.interrupts import INTERRUPTED
from berreman_cli.listing import example, materials
from berreman_cli.modes import modes
from berreman_cli.options import reworded_for
from berreman_cli.running import run

# The exit status for bad input or a missing optional package.
BAD_INPUT = 2


@click.group(
    commands=[run, fit, modes, verify, check, cases, audit, derive, generate, materials, example],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(berreman.__version__, prog_name="berreman")
@click.pass_context
def cli(context: click.Context) -> None:
    """Light in anisotropic layered media.

    \b
    Examples:
      berreman example otto_sic
      berreman run otto_sic.toml --out otto.csv --plot otto.png
      berreman verify otto_sic.toml

    The exit status is 0, 1 if a check failed, or 2 for bad input.
    """
    context.call_on_close(partial(USES_NANOMETRES.reset, USES_NANOMETRES.set(True)))


def _say(kind: str, message: object, command: click.Command | None = None) -> None:
    """Print an error or a warning as one line on standard error, with remedies that suit the `command`."""
    click.echo(f"{kind}: {reworded_for(command, ' '.join(str(message).split()))}", err=True)


def _status(arguments: Sequence[str] | None, command: click.Command | None) -> int:
    """Run the command, and return its exit status."""
    try:
        return cli.main(arguments, prog_name="berreman", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        _say(
            "error", f"{error.format_message()} See {context.command_path if context else 'berreman'} --help."
        )
    except (click.Abort, KeyboardInterrupt):
        _say("error", "interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does; the final flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (berreman.InputError, berreman.MissingExtraError, OSError) as error:
        _say("error", error, command)
    except (berreman.ConvergenceError, ArithmeticError) as error:
        _say("error", error, command)
        return 1
    except MemoryError:
        _say("error", "out of memory; write to a .zarr store, which is solved in pieces.")
    return BAD_INPUT


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command with `arguments`, or those of the process, and exit. Each warning is shown once."""
    for stream in (sys.stdout, sys.stderr):
        # A terminal without Greek letters still gets the rest.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    command = cli.commands.get(words[0]) if words else None
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message, command)

    with warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("always", berreman.BerremanWarning)
        sys.exit(_status(arguments, command))
