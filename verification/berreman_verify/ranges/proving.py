"""`prove`: whether a stack meets a requirement everywhere in some ranges, as a `Compliance`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

from berreman.errors import InputWarning, warn
from berreman.extras import require
from berreman.layers.sequence import LayerKey
from berreman.layers.stack import Stack
from berreman.propagation.backends import thread_count
from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.precise.inputs import users_functions
from berreman_verify.ranges.enclosing import (
    MAX_SECONDS,
    Attained,
    attained,
    finished_search,
    require_positive,
    why_open,
)
from berreman_verify.ranges.entries import entries_named
from berreman_verify.ranges.region import Range, Region
from berreman_verify.ranges.requirements import Limit, read_requirement

# A quantity that comes this close to its limit is not told from one that passes it.
_RESOLUTION = 1e-11


@dataclass(frozen=True)
class Compliance:
    """What `prove` found out about a requirement. It is true if `ok`.

    Attributes:
        requirement [text]: The requirement, as it was given.
        verdict [text]: "proved", "refuted" or "undecided".
        ok [flag]
        worst [object]: The point found that comes nearest to a limit, or goes furthest past it. It has a
            `value`, the point `at` which that is taken, and `replay(stack)`, which solves there.
        counterexample [object]: `worst` if the requirement is refuted, and else None.
        reason [text]: Why it is undecided, if it is.
        boxes [integer]: How many parts of the ranges were tried.
        assumed [tuple]: Your own functions, whose values count as exact.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> found = prove(glass, "R_ss < 5%", wavelength=5e-7, angle_deg=Range(0, 30))
    >>> print(found.verdict, found.counterexample.at["angle_deg"])
    refuted 30.0
    """

    requirement: str
    verdict: Literal["proved", "refuted", "undecided"]
    worst: Attained
    reason: str
    boxes: int
    assumed: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether the requirement is proved."""
        return self.verdict == "proved"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def counterexample(self) -> Attained | None:
        """A point at which the requirement is proved to fail, if one was found."""
        return self.worst if self.verdict == "refuted" else None

    def to_dict(self) -> dict[str, object]:
        """All of it as plain data.

        Returns:
            [dict]: The attributes, by name.
        """
        found = asdict(self)
        if not math.isfinite(self.worst.value):
            found["worst"] = None
        return found | {"ok": self.ok, "counterexample": self.counterexample and found["worst"]}

    def __str__(self) -> str:
        lines = [f"{self.requirement}: {self.verdict}" + (f", as {self.reason}." if self.reason else ".")]
        lines.append(f"{'Counterexample' if self.counterexample else 'Worst point found'}: {self.worst}.")
        if self.assumed:
            lines.append(f"The values of your own functions count as exact data: {', '.join(self.assumed)}.")
        return "\n".join(lines)


def _doubt_limits(requirement: str, name: str, limits: Sequence[Limit]) -> None:
    """Warn of a limit on the quantity of this name that is probably in the wrong unit."""
    from berreman_verify.ranges.quantities import natural_limits

    definition = DEFINITIONS[name]
    is_angle = QUANTITIES[name].unit == "degree"
    low, high = (float(end[0]) for end in natural_limits(name, None))
    for limit in limits:
        number = float(limit.sign * limit.number)
        if is_angle and limit.is_per_cent:
            doubt = f"{name} is in degrees, so this limit is {number:g}°; leave out the %"
        elif is_angle and not low <= number <= high:
            doubt = f"{name} is always from {low:g}° to {high:g}°; give a limit between these"
        elif definition.high == 1 and abs(number) >= 1 and not limit.is_per_cent:
            doubt = (
                f"{number:g} means {100 * number:g}% of the incoming power; write {number:g}% if you mean "
                f"that, or else {100 * number:g}%"
            )
        else:
            continue
        warn(f"In the requirement {requirement.strip()!r}, {doubt}.", InputWarning)


def prove(
    stack: Stack,
    requirement: str,
    *,
    thickness: Mapping[LayerKey, Range | float] | None = None,
    max_seconds: float = MAX_SECONDS,
    threads: int | None = None,
    progress: bool = False,
    **light: Range | float,
) -> Compliance:
    """Prove or refute a requirement over some ranges.

    This is quicker than `enclose`, since the bounds need only be as tight as the limits ask.

    Args:
        requirement [text]: Such as "R_pp < 0.005" or "40 <= psi_deg <= 45". Its numbers are exact decimals,
            and may be in %. A power's limit of 1 or more without % gives an InputWarning.
        thickness [m; dict]: For layers by name or number, a `Range` of thickness or one number.
        **light [number or Range]: The keywords of `berreman.solve` for the light.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(prove(glass, "transmittance > 0.94", wavelength=5e-7, angle_deg=Range(0, 30)).verdict)
    proved
    """
    require("flint", "prove")
    from berreman_verify.ranges.search import Goal

    quantity, limits = read_requirement(requirement)
    require_positive("max_seconds", max_seconds)
    region = Region(stack, light, {} if thickness is None else thickness)
    entries = entries_named(quantity, stack)
    _doubt_limits(requirement, entries.name, limits)
    goals = {
        limit.sign: Goal(_RESOLUTION, limit.last_allowed, math.nextafter(limit.last_allowed, math.inf))
        for limit in limits
    }
    search = finished_search(region, entries, goals, max_seconds, thread_count(threads), progress)
    worst = max(limits, key=lambda limit: search.witnesses[limit.sign].least - limit.last_allowed)
    verdict: Literal["proved", "refuted", "undecided"] = "undecided"
    reason = ""
    if not worst.allows(search.witnesses[worst.sign].least):
        verdict = "refuted"
    elif all(limit.allows(search.bound(limit.sign)) for limit in limits):
        verdict = "proved"
    elif search.witnesses[worst.sign].least + _RESOLUTION > worst.number:
        reason = f"{quantity} comes within {_RESOLUTION:g} of the limit; move the limit a little"
    else:
        reason = why_open(search, max_seconds)
    return Compliance(
        requirement=requirement.strip(),
        verdict=verdict,
        worst=attained(search, worst.sign, region, entries),
        reason=reason,
        boxes=search.boxes,
        assumed=users_functions(region.point.problem),
    )
