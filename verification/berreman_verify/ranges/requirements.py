"""A requirement such as "R_pp < 0.005", read by a grammar of its own. Nothing in it is run as Python."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

from berreman.errors import InputError

_RELATION = re.compile(r"(<=|>=|<|>|≤|≥)")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NUMBER = re.compile(r"([+-]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,2})?) ?(%?)")
_FORMS = 'write it as "R_pp < 0.005", "transmittance >= 99%" or "40 < psi_deg < 45"'


class Limit(NamedTuple):
    """The `sign` times the quantity must be under `number`, or may also equal it unless `is_strict`.

    `is_per_cent` says that it was written with %.
    """

    sign: int
    number: Fraction
    is_strict: bool
    is_per_cent: bool

    def allows(self, value: float) -> bool:
        """Whether the sign times the quantity may have this value. The comparison is exact."""
        return value < self.number if self.is_strict else value <= self.number

    @property
    def last_allowed(self) -> float:
        """The largest double that it allows."""
        nearest = float(self.number)
        return nearest if self.allows(nearest) else math.nextafter(nearest, -math.inf)


class Requirement(NamedTuple):
    """The name of a `quantity`, and one or two `limits` on it."""

    quantity: str
    limits: list[Limit]


def _limit(text: str, word: str, relation: str, is_after_name: bool) -> Limit:
    if not (found := _NUMBER.fullmatch(word.replace("−", "-"))):
        raise InputError(f"In the requirement {text!r:.80}, {word!r:.40} is not a number; {_FORMS}.")
    number = Fraction(found[1]) / (100 if found[2] else 1)
    sign = 1 if (relation[0] in "<≤") == is_after_name else -1
    return Limit(sign, sign * number, relation in ("<", ">"), bool(found[2]))


def read_requirement(text: str) -> Requirement:
    """The requirement in a text: a name with a relation and a number on either side, or on both."""
    if not isinstance(text, str):
        raise InputError(f"The requirement {text!r:.60} is not text; {_FORMS}.")
    words = [word.strip() for word in _RELATION.split(text)]
    names = [place for place, word in enumerate(words) if _NAME.fullmatch(word)]
    if len(names) != 1 or (len(words), names[0]) not in ((3, 0), (3, 2), (5, 2)):
        raise InputError(f"The requirement {text!r:.80} is not one quantity against a number; {_FORMS}.")
    (place,) = names
    limits = [
        _limit(text, words[place + 2 * side], words[place + side], side > 0)
        for side in (-1, 1)
        if 0 <= place + side < len(words)
    ]
    if len({limit.sign for limit in limits}) < len(limits):
        raise InputError(f"The requirement {text!r:.80} has two limits on one side; {_FORMS}.")
    return Requirement(words[place], limits)
