"""Values that a quantity really takes. The fast solver suggests the points, and balls prove the values."""

import itertools
import time
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np

import berreman as bm
from berreman.array_types import RealArray
from berreman.errors import BerremanWarning, GainWarning, InputError, warn, warnings_dropped
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify.certified.enclosures import enclosures
from berreman_verify.precise.definitions import DEFINITIONS, shape_of
from berreman_verify.precise.inputs import Point
from berreman_verify.ranges.assessing import Assessor, Boxes
from berreman_verify.ranges.entries import Entries
from berreman_verify.ranges.region import Region

# The first look takes this many random points, and all corners of up to this many variables.
_FIRST_POINTS = 2000
_MOST_CORNER_VARIABLES = 10
# It solves so many first, and then twice as many each time, while there is time.
_FIRST_BATCH = 32
_DIGITS = 15
INDETERMINATE = (
    "at exactly grazing incidence this stack does not reflect all light, so its amplitudes are a limit of "
    "0 / 0; stop short of that, as at 89.99°"
)


class Witness(NamedTuple):
    """At `place`, the sign times the entry of this number is proved to be `least` or more."""

    least: float
    place: RealArray
    entry: int


def first_places(region: Region) -> RealArray:
    """The corners of the region and some points inside, (variables, points)."""
    shares = np.random.default_rng(0).random((region.count, _FIRST_POINTS if region.count else 1))
    corners = np.array([[0, 1]] * region.count).reshape(region.count, 2)
    if region.count <= _MOST_CORNER_VARIABLES:
        corners = np.array(list(itertools.product((0, 1), repeat=region.count))).T
    low = region.low[:, None]
    high = region.high[:, None]
    return np.hstack([np.where(corners, high, low), np.clip(low + shares * (high - low), low, high)])


def first_look(region: Region, entries: Entries, seconds: float) -> tuple[RealArray, RealArray]:
    """Some places, and the fast solver's values there. It gives what `solve` says of the stack and the light.

    A point can be slow, as at a substrate's critical angle, so it takes fewer if `seconds` run out.
    """
    places = first_places(region)
    start = time.perf_counter()
    with warnings_dropped() as said:
        Block(Problem(*region.at(places)), None).check_media()
        of_media = len(said)
        values = _solved(region, entries, places[:, :_FIRST_BATCH])
        while (done := values.shape[1]) < places.shape[1] and time.perf_counter() - start < seconds:
            values = np.hstack([values, _solved(region, entries, places[:, done : 2 * done])])
    # The solver's other warnings are about its own digits, on which no bound rests.
    of_light = [one for one in said[of_media:] if isinstance(one, GainWarning) or "absorbs" in str(one)]
    for message, category in {str(one): type(one) for one in said[:of_media] + of_light}.items():
        warn(message, cast(type[BerremanWarning], category))
    return places[:, : values.shape[1]], values


def indeterminate_directions(assess: Assessor) -> list[float]:
    """The ends of the direction's range at which the light grazes, and the quantity is found to be 0 / 0.

    If that is so at a fixed direction, nothing can be proved, and it raises InputError.
    """
    region = assess.region
    found = []
    for corner in (region.low, region.high):
        if region.direction is None:
            if assess.is_indeterminate(corner):
                raise InputError(f"The quantity is not enclosed here: {INDETERMINATE}.")
            continue
        for end in (region.low[region.direction], region.high[region.direction]):
            place = corner.copy()
            place[region.direction] = end
            if end and end not in found and assess.is_indeterminate(place):
                found.append(float(end))
    return found


def _solved(region: Region, entries: Entries, places: RealArray) -> RealArray:
    stack, light = region.at(places)
    result = bm.solve(stack, **light, backend="numpy")  # type: ignore[arg-type]
    values = getattr(result, entries.name)
    return np.array([np.broadcast_to(values[(..., *place)], places.shape[1]) for place in entries.places])


def fast_values(region: Region, entries: Entries, places: RealArray) -> RealArray:
    """The fast solver's values, (entries, points). They only suggest where to look."""
    # No bound rests on their digits, and an undefined number is NaN, which is never chosen.
    with warnings_dropped():
        return _solved(region, entries, places)


def proved_witness(assess: Assessor, place: RealArray, entry: int, sign: int) -> Witness:
    """What the sign times an entry is proved to reach at one place; −∞ if nothing is."""
    name, places, _ = assess.entries
    stack, light = assess.region.at(place)
    with warnings_dropped():
        point = Point.of(Problem(stack, light), light, ())
        estimate = enclosures(point, [name], _DIGITS)[name].estimate
    value, radius = (float(part.reshape(shape_of(name, stack))[places[entry]]) for part in estimate)
    if np.isnan(radius):
        return Witness(-np.inf, place, entry)
    definition = DEFINITIONS[name]
    half_turn = definition.period / 2
    may_wrap = half_turn and not abs(value - definition.lowest_turn - half_turn) + 2 * radius < half_turn
    if np.isfinite(radius) and not may_wrap:
        least = sign * value - radius
        is_rounded_up = least > Fraction(sign * value) - Fraction(radius)
        return Witness(float(np.nextafter(least, -np.inf)) if is_rounded_up else least, place, entry)
    # The balls of a point do not reach grazing incidence, but a Taylor model of no width does.
    points = np.stack([place, place], axis=1)
    most, opposite = assess(Boxes(points, points, np.array([sign, -sign]), np.full(2, entry))).bound
    # An angle that may wrap is only known to lie somewhere in its turn, which is no value.
    is_a_value = not half_turn or most + opposite < half_turn
    return Witness(-float(opposite) if is_a_value else -np.inf, place, entry)
