"""`enclose`, and the `Bound` that it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from numbers import Real
from typing import TYPE_CHECKING, cast

from berreman import Result, solve
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.extras import require
from berreman.layers.sequence import LayerKey
from berreman.layers.stack import Stack
from berreman.propagation.backends import thread_count
from berreman_verify.precise.inputs import users_functions
from berreman_verify.ranges.entries import Entries, entries_named
from berreman_verify.ranges.region import Range, Region

if TYPE_CHECKING:
    from berreman_verify.ranges.search import Goal, Search

MAX_SECONDS = 120.0
# Bounds are printed with this many digits.
_PRINTED_DIGITS = 9


def printed_bound(bound: float, is_upper: bool) -> str:
    """A bound as short text, rounded outwards so that it still holds."""
    context = Context(_PRINTED_DIGITS, ROUND_CEILING if is_upper else ROUND_FLOOR)
    return f"{float(context.create_decimal_from_float(bound + 0.0)):.{_PRINTED_DIGITS}g}"


@dataclass(frozen=True)
class Attained:
    """A point of the ranges, and a `value` that the quantity is proved to reach or pass there.

    `entry` names the number, such as "reflectance_p". `at` holds the point as keywords of `enclose`, and
    `replay` solves there.
    """

    entry: str
    value: float
    at: dict[str, object]

    def replay(self, stack: Stack) -> Result:
        """What `berreman.solve` gives at this point, for the stack that was searched."""
        light = dict(self.at)
        for layer, thickness in cast(dict[LayerKey, float], light.pop("thickness", {})).items():
            stack = stack.with_thickness(layer, thickness)
        return solve(stack, **light)  # type: ignore[arg-type]

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "none, since no single value could be proved"
        place = ", ".join(f"{name}={value!r}" for name, value in self.at.items())
        return f"{self.entry} = {self.value:.{_PRINTED_DIGITS}g} at {place}"


@dataclass(frozen=True)
class Bound:
    """What `enclose` proved: every value of a quantity over the ranges lies from `low` to `high`.

    Attributes:
        quantity [text]: The name of the quantity.
        low, high [as the quantity; number]: The proved bounds.
        lowest, highest [object]: The most extreme values that were found. Each has its `value`, the point
            `at` which it is taken, and `replay(stack)`, which solves there.
        is_tight [flag]: Whether both are within the tolerance of the bounds. If not, the bounds still hold.
        reason [text]: Why the bounds are wider than that. It is empty if they are tight.
        tolerance [as the quantity; number]: The tolerance that was asked for.
        boxes [integer]: How many parts of the ranges were tried.
        assumed [tuple]: Your own functions, whose values count as exact.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> bound = enclose(glass, "R_pp", wavelength=5e-7, angle_deg=Range(0, 60), tolerance=1e-8)
    >>> print(bound.is_tight, round(bound.lowest.at["angle_deg"], 1))
    True 56.3
    """

    quantity: str
    low: float
    high: float
    lowest: Attained
    highest: Attained
    tolerance: float
    reason: str
    boxes: int
    assumed: tuple[str, ...]

    @property
    def is_tight(self) -> bool:
        """Whether each bound is within the tolerance of a value that is taken."""
        return not self.reason

    def __str__(self) -> str:
        low = printed_bound(self.low, is_upper=False)
        high = printed_bound(self.high, is_upper=True)
        lines = [
            f"Proved: {low} ≤ {self.quantity} ≤ {high}.",
            f"Lowest found: {self.lowest}.",
            f"Highest found: {self.highest}.",
        ]
        if self.reason:
            lines.append(f"The bounds are not within {self.tolerance:g} of these: {self.reason}.")
        if self.assumed:
            lines.append(f"The values of your own functions count as exact data: {', '.join(self.assumed)}.")
        return "\n".join(lines)


def require_positive(name: str, number: float) -> None:
    """Raise InputError unless the argument of this name is a positive number."""
    if isinstance(number, bool) or not isinstance(number, Real) or not number > 0:
        raise InputError(f"{name}={number!r} must be a positive number.")


def finished_search(
    region: Region, entries: Entries, goals: "Mapping[int, Goal]", seconds: float, cores: int, progress: bool
) -> "Search":
    """The search for some goals, after it has run. What cannot be enclosed at all raises InputError."""
    from berreman_verify.certified.balls import Unprovable
    from berreman_verify.ranges.assessing import Assessor
    from berreman_verify.ranges.search import Search

    try:
        search = Search(Assessor(region, entries), goals, seconds)
        search.run(seconds, cores, progress)
    except Unprovable as error:
        raise InputError(f"{entries.name} cannot be enclosed over ranges here: {error}.") from None
    for sign, witness in search.witnesses.items():
        # The witness comes from the scattering matrices of `certify`, and the bound by another route.
        if not witness.least <= search.bound(sign):
            raise AssertionError(
                f"Two proofs disagree at {region.described(witness.place)}; please report it."
            )
    return search


def attained(search: "Search", sign: int, region: Region, entries: Entries) -> Attained:
    """The highest value that a search has found, or for the sign −1 the lowest."""
    least, place, entry = search.witnesses[sign]
    return Attained(entries.labels[entry], sign * least + 0.0, region.described(place))


def why_open(search: "Search", seconds: float) -> str:
    """Why a search ended short of its goal."""
    from berreman_verify.ranges.witnesses import INDETERMINATE

    if search.indeterminate:
        return INDETERMINATE
    if search.is_out_of_time:
        return f"the search used up its {seconds:g} seconds; allow more, or narrow the ranges"
    return "narrower boxes do not help, because of rounding, a pole or an angle that wraps"


def enclose(
    stack: Stack,
    quantity: str,
    *,
    thickness: Mapping[LayerKey, Range | float] | None = None,
    tolerance: float = 1e-4,
    max_seconds: float = MAX_SECONDS,
    threads: int | None = None,
    progress: bool = False,
    **light: Range | float,
) -> Bound:
    """Proved bounds of a real quantity over every combination of some ranges, also between any grid's points.

    If the tolerance is not reached in `max_seconds`, the wider proved bounds come with an AccuracyWarning.

    Args:
        quantity [text]: Such as "R_pp". One with several entries, such as "reflectance", is bounded in all of
            them; "reflectance_p" is one entry.
        thickness [m; dict]: For layers by name or number, a `Range` of thickness or one number.
        tolerance [as the quantity; number]: Each bound is within this of a value that is taken.
        **light [number or Range]: The keywords of `berreman.solve` for the light.

    >>> import berreman as bm
    >>> film = bm.Layer(bm.isotropic(n=1.38), 100 * bm.nm, name="film")
    >>> stack = bm.Stack(bm.isotropic(n=1), [film], bm.isotropic(n=1.52))
    >>> light = {"wavelength": Range(430e-9, 650e-9), "angle_deg": 0}
    >>> bound = enclose(stack, "R_ss", **light, thickness={"film": Range(98e-9, 102e-9)}, tolerance=1e-6)
    >>> print(f"{bound.low:.4f} {bound.high:.4f}")
    0.0126 0.0193
    """
    require("flint", "enclose")
    from berreman_verify.ranges.search import Goal

    require_positive("tolerance", tolerance)
    require_positive("max_seconds", max_seconds)
    if math.isinf(tolerance):
        raise InputError("tolerance=inf must be finite.")
    region = Region(stack, light, {} if thickness is None else thickness)
    entries = entries_named(quantity, stack)
    goals = dict.fromkeys((1, -1), Goal(float(tolerance)))
    search = finished_search(region, entries, goals, max_seconds, thread_count(threads), progress)
    gap = max(search.bound(sign) - search.witnesses[sign].least for sign in goals)
    bound = Bound(
        quantity=quantity,
        low=0.0 - search.bound(-1),
        high=search.bound(1),
        lowest=attained(search, -1, region, entries),
        highest=attained(search, 1, region, entries),
        tolerance=float(tolerance),
        reason="" if gap < tolerance else why_open(search, max_seconds),
        boxes=search.boxes,
        assumed=users_functions(region.point.problem),
    )
    if bound.reason:
        warn(
            f"The bounds of {quantity} hold, but may be too wide by {gap:.2g}: {bound.reason}.",
            AccuracyWarning,
        )
    return bound
