"""The options that say how to read data files: for all of them, or after `--for FILE` for that one alone."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import berreman
from berreman_cli.options import PATH

if TYPE_CHECKING:
    from berreman import Measurement

# The keywords of `load_measurement`, and "index".
Reading = dict[str, Any]
_FOR = "--for"


def _columns(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _errors(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> float | dict[str, float] | None:
    if text is None:
        return None
    try:
        if "=" not in text:
            return float(text)
        pairs = (part.split("=") for part in text.split(","))
        return {name.strip(): float(number) for name, number in pairs}
    except ValueError:
        raise click.BadParameter("give one number, or some as in psi_deg=0.02,delta_deg=0.1.") from None


def _wavelength(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from berreman.files.entries import length

    return None if text is None else length(text)


_OPTIONS = (
    click.option(
        "--angle", "angle_deg", type=float, multiple=True, help="In degrees, if a file does not say."
    ),
    click.option("--unit", help="Of the spectrum, if a file does not say: nm, eV, cm-1, ..."),
    click.option(
        "--columns",
        callback=_columns,
        help='What the columns hold, if a file does not say: "spectrum,psi_deg,delta_deg".',
    ),
    click.option(
        "--wavelength", callback=_wavelength, help='If a file has only one, and does not say: "633 nm".'
    ),
    click.option(
        "--errors",
        callback=_errors,
        help="Standard errors, in degrees or as fractions: 0.005, or psi_deg=0.02,delta_deg=0.1.",
    ),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--zone", type=int, help="One zone of a nulling ellipsometer."),
    click.option("--index", type=click.IntRange(0), help="One of a file's several measurements, from 0."),
    click.option("--negate-delta", is_flag=True, help="For instruments whose Δ has the other sign."),
    click.option("--folded-delta", is_flag=True, help="For instruments that know Δ only up to its sign."),
)


def _reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the options for its data files. The command must be a `CommandWithData`."""
    explained = click.option(
        _FOR,
        metavar="FILE",
        type=PATH,
        expose_value=False,
        help="The options from --angle to --folded-delta that follow are for this data file alone.",
    )
    return _reading_options(explained(command))


@click.command(
    add_help_option=False, context_settings={"ignore_unknown_options": True, "allow_extra_args": True}
)
@_reading_options
def _options_of_one_file() -> None:
    """It only parses what follows one --for FILE."""


class CommandWithData(click.Command):
    """A command whose function also gets `own_options`: for each --for FILE, the path and its options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take each --for FILE and its options out, and leave the rest to click."""
        parts: list[list[str]] = [[]]
        for word in args:
            flag, _, attached = word.partition("=")
            if flag == _FOR:
                parts.append([attached] if attached else [])
            else:
                parts[-1].append(word)
        common, *scoped = parts
        own_options = []
        for words in scoped:
            if not words:
                raise click.UsageError(f"{_FOR} needs the name of a data file.", ctx)
            own = _options_of_one_file.make_context(ctx.command_path, words[1:])
            given = [
                name for name in own.params if own.get_parameter_source(name) is ParameterSource.COMMANDLINE
            ]
            own_options.append((Path(words[0]), {name: own.params[name] for name in given}))
            common += own.args
        rest = super().parse_args(ctx, common)
        ctx.params["own_options"] = own_options
        return rest


def _own_readings(files: Sequence[Path], own_options: Sequence[tuple[Path, Reading]]) -> list[Reading]:
    """Return for each file the options that were given for it alone.

    A file that is listed several times takes one --for in all, or one for each time, in their order.
    """
    places = [os.path.realpath(path) for path in files]
    named = [os.path.realpath(path) for path, _ in own_options]
    readings: list[Reading] = [{} for _ in files]
    for turn, (path, options) in enumerate(own_options):
        takers = [reading for place, reading in zip(places, readings, strict=True) if place == named[turn]]
        if not takers:
            raise click.BadParameter(f"{path} is not among the data files.", param_hint=_FOR)
        if len(options.get("angle_deg", ())) > 1:
            raise click.BadParameter(f"give it once for {path}.", param_hint="--angle")
        if named.count(named[turn]) == len(takers):
            takers = [takers[named[:turn].count(named[turn])]]
        for reading in takers:
            if reading.keys() & options.keys():
                raise click.BadParameter(
                    f"{path} gets the same option twice. To read it in several ways, list it once for each "
                    f"{_FOR}.",
                    param_hint=_FOR,
                )
            reading |= options
            if "angle_deg" in options:
                reading["angle_deg"] = options["angle_deg"][0]
    return readings


def _loaded(path: Path, reading: Mapping[str, Any]) -> list["Measurement"]:
    given = {key: value for key, value in reading.items() if key != "index" and value is not None}
    data = berreman.load_measurement(path, **given)
    return data if isinstance(data, list) else [data]


def _reads_without_angle(path: Path, reading: Reading) -> bool:
    from berreman.errors import warnings_dropped

    try:
        with warnings_dropped():
            _loaded(path, reading | {"errors": None})
    except berreman.InputError:
        # Any fault but the angle is reported when the file is read in earnest.
        return False
    return True


def _give_angles(files: Sequence[Path], readings: list[Reading], angles: Sequence[float]) -> None:
    """Add the common --angle to the readings that have none of their own.

    One angle for several files goes to those that state none. If there is no such file, it goes to all.
    """
    if len(angles) not in (0, 1, len(files)):
        raise click.BadParameter(
            f"give it once, once for each data file, or after {_FOR} FILE.", param_hint="--angle"
        )
    takers = [at for at, reading in enumerate(readings) if "angle_deg" not in reading] if angles else []
    if len(angles) == 1 and len(files) > 1:
        takers = [at for at in takers if not _reads_without_angle(files[at], readings[at])] or takers
    for at in takers:
        readings[at]["angle_deg"] = angles[at % len(angles)]


def _share_errors(files: Sequence[Path], readings: list[Reading], errors: Mapping[str, float]) -> None:
    """Give each file those of the common --errors that name its quantities. Each name must suit some file."""
    from berreman.errors import warnings_dropped
    from berreman.files.instruments.headings import quantity_named

    takers = [at for at, reading in enumerate(readings) if reading["errors"] is errors]
    unused = set(errors)
    for at in takers:
        try:
            with warnings_dropped():
                parts = _loaded(files[at], readings[at] | {"errors": None})
        except berreman.InputError:
            # It is reported when the file is read in earnest.
            return
        held = {name for part in parts for name in part}
        own = {name: error for name, error in errors.items() if quantity_named(name) in held}
        readings[at]["errors"] = own or None
        unused -= set(own)
    if unused:
        raise click.BadParameter(f"no data file that takes it holds {min(unused)}.", param_hint="--errors")


def measurements_in(
    files: Sequence[Path], common: Reading, own_options: Sequence[tuple[Path, Reading]]
) -> list["Measurement"]:
    """Return one measurement from each file, read with the `common` options and with its own."""
    owns = _own_readings(files, own_options)
    shared = {name: value for name, value in common.items() if name != "angle_deg"}
    readings = [shared | own for own in owns]
    _give_angles(files, readings, common["angle_deg"])
    if isinstance(common["errors"], dict) and len(files) > 1:
        _share_errors(files, readings, common["errors"])
    contents = []
    for path, reading in zip(files, readings, strict=True):
        try:
            contents.append(_loaded(path, reading))
        except berreman.InputError as error:
            if len(files) == 1 or "=" not in str(error):
                raise
            raise berreman.InputError(
                f"{error} Options after {_FOR} {path} are for this file alone."
            ) from None
    has_series = any(len(parts) > 1 for parts in contents)
    found = []
    for path, parts, reading, own in zip(files, contents, readings, owns, strict=True):
        index = reading["index"]
        if len(parts) == 1 and (index is None or (has_series and "index" not in own)):
            index = 0
        if index is None or index >= len(parts):
            raise berreman.InputError(
                f"{path} holds {len(parts)} measurements{_described(parts)}; choose one with --index, from 0 "
                f"to {len(parts) - 1}."
            )
        found.append(parts[index])
    return found


def _described(parts: Sequence["Measurement"], most: int = 12) -> str:
    """Return the notes of the first measurements in brackets, so that the user can tell which is which."""
    if len(parts) == 1:
        return ""
    notes = [", ".join(f"{key} {value}" for key, value in part.notes.items()) for part in parts[:most]]
    listing = "; ".join(f"{index}: {text}" for index, text in enumerate(notes))
    return f" ({listing}; …)" if len(parts) > most else f" ({listing})"
