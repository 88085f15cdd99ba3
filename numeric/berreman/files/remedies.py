"""Remedies in the words of the place where the user is.

The package words a remedy for Python, as in `give unit="nm"` or `write 2 * berreman.um`. Someone who writes a
stack file needs `unit = "nm"` and `"2 um"`, and someone at the command line `--unit nm`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from berreman.errors import GATHERED, BerremanWarning, warn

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
# Calls that a remedy may name, and the table that a stack file has in their place.
_CALLS = {"isotropic(n=...)": "{ n = ... }", "Medium(eps=...)": "{ eps = ... }"}


def _as_key(match: re.Match[str]) -> str:
    name, value = match.groups()
    if name not in _KEYS:
        return match[0]
    if value is None:
        return f"the key {name}"
    return f"{name} = {value.lower() if value in ('True', 'False') else value}"


def for_stack_file(message: str) -> str:
    """Return the message with its lengths and keywords as a TOML stack file has them."""
    for call, table in _CALLS.items():
        message = message.replace(call, table)
    return _KEYWORD.sub(_as_key, _LENGTH.sub(r'"\1 \2"', message))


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
            names = re.findall(r"""["']([^"']*)["']""", value)
            return f'{options[name]} "{",".join(names)}"'
        word = value.strip("\"'")
        return f"{options[name]} {value if ' ' in word else word}"

    reworded = _KEYWORD.sub(as_option, _LENGTH.sub(r'"\1 \2"', message))
    return for_stack_file(reworded.replace('with "" for', "with an empty name for"))


@contextmanager
def warnings_reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Hold back the package's warnings of the block, and give them with new words when it ends."""
    held: list[Warning] = []
    token = GATHERED.set(held)
    try:
        yield
    finally:
        GATHERED.reset(token)
    for one in held:
        warn(reword(str(one)), type(one) if isinstance(one, BerremanWarning) else BerremanWarning)
