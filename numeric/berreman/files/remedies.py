"""Remedies in the words of the place where the user is.

The package words a remedy for Python, as in `give unit="nm"` or `write 2 * berreman.um`. Someone who writes a
stack file needs `unit = "nm"` and `"2 um"`, and someone at the command line `--unit nm`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from berreman.errors import BerremanWarning, warn, warnings_dropped

_LENGTH = re.compile(r"(?<![\d.])(\d[\d.]*+) \* (?:berreman|bm)\.(nm|um|mm|cm)\b")
# A Python keyword, with its value if one follows at once: a string, a list, a truth value or a number.
_KEYWORD = re.compile(
    r"""(?<![\w-])([a-z][a-z_\d]*+)=(?!=)("[^"]*"|'[^']*'|\[[^\]]*\]|True|False|[-+]?\d(?:[\w+-]|\.\d)*)?"""
)
# The keywords that are also keys of a stack file.
_KEYS = frozenset(
    {
        *("n", "eps", "mu", "rho1", "rho2", "unit", "columns", "sheet"),
        *("thickness", "coherent", "pitch", "twist_deg", "tolerance", "steps", "max_steps"),
        *("wavelength", "wavenumber_cm", "energy_ev", "frequency_hz", "angle_deg", "xi", "azimuth_deg", "z"),
        *("quantities", "window", "weights", "search", "max_evaluations", "angle_offset_deg"),
    }
)
# What a remedy may say of Python, and what stands in its place for a stack file.
_PHRASES = {
    "isotropic(n=...)": "{ n = ... }",
    "Medium(eps=...)": "{ eps = ... }",
    "load_material.": "a table such as { file = ... }.",
    "ignore berreman.GainWarning": "ignore this",
    "berreman.sweep(..., lazy=True), or ": "",
    " to load_measurement or Measurement, or weights= to the fit": ", or weights= in the table [fit]",
}
# An example of columns=, which need not follow that keyword at once.
_COLUMNS = re.compile(r'\["(?:spectrum)?"(?:, "[^"]*")++\]')


def _as_key(match: re.Match[str]) -> str:
    name, value = match.groups()
    if name not in _KEYS:
        return match[0]
    if value is None:
        return f"the key {name}"
    return f"{name} = {value.lower() if value in ('True', 'False') else value}"


def _without_python(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _LENGTH.sub(r'"\1 \2"', message)


def _as_one_word(listing: str) -> str:
    """Return a Python list of names as a command takes it: in one pair of quotes, separated by commas."""
    names = re.findall(r"""["']([^"']*)["']""", listing)
    return f'"{",".join(names)}"'


def for_stack_file(message: str) -> str:
    """Return the message with its lengths and keywords as a TOML stack file has them."""
    return _KEYWORD.sub(_as_key, _without_python(message))


def for_command(message: str, options: Mapping[str, str]) -> str:
    """Return the message for a command, whose `options` map Python keywords to flags such as "--angle".

    A keyword that is no option is worded for the stack file, since that is the user's other means.
    """

    def as_option(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in options:
            return match[0]
        if value in (None, "True"):
            return options[name]
        if value == "False":
            return options[name].replace("--", "--no-")
        if value.startswith("["):
            return f"{options[name]} {_as_one_word(value)}"
        word = value.strip("\"'")
        return f"{options[name]} {value if ' ' in word else word}"

    reworded = _KEYWORD.sub(as_option, _without_python(message))
    if "columns" in options and options["columns"] in reworded:
        reworded = _COLUMNS.sub(lambda match: _as_one_word(match[0]), reworded)
        reworded = reworded.replace('with "" for', "with an empty name for")
    return for_stack_file(reworded)


@contextmanager
def warnings_reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Hold back the package's warnings of the block, and give them with new words when it ends."""
    with warnings_dropped() as held:
        yield
    for one in held:
        warn(reword(str(one)), type(one) if isinstance(one, BerremanWarning) else BerremanWarning)
