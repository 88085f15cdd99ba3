"""`solve_precise`: one point of a sweep, at a working precision that rises until the answer stands still.

A *round* is one solve at one working precision. Agreement of two rounds is strong evidence, but no proof.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import mpmath
import numpy as np

from berreman import InputError, Stack, UndefinedWarning
from berreman.checks import real_array
from berreman.errors import warn
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.result.quantities import QUANTITIES, available_quantities, chosen_quantities
from berreman_verify.kinds.arithmetic import GivenNumber, Scalar
from berreman_verify.precise.algebra import PrecisionError, TooFewDigits, public
from berreman_verify.precise.definitions import DEFINITIONS, Numbers, shape_of, whole_of
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.interior import LightAtDepth, light_at
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.sample import Memory, Sample

# The first round works with this many digits more than are asked for.
_GUARD_DIGITS = 10
# Each round doubles the working digits.
_MAX_ROUNDS = 6
# These are computed at once, so that a point with no answer fails at once.
_FIRST = ("r", "t", "reflectance", "transmittance")


class Estimate(NamedTuple):
    """The true numbers lie within `radius` of `value`. Both are NaN where a number is undefined."""

    value: np.ndarray
    radius: np.ndarray


def _changes(name: str, old: Numbers, new: Numbers) -> Numbers | None:
    """How far each number has moved between two rounds; None if they disagree on which are defined."""
    if any((a is None) != (b is None) for a, b in zip(old, new, strict=True)):
        return None
    changes = [None if a is None or b is None else abs(a - b) for a, b in zip(old, new, strict=True)]
    if period := DEFINITIONS[name].period:
        return [change and min(change, abs(period - change)) for change in changes]
    return changes


def _settled(name: str, old: Numbers, new: Numbers, tolerance: Scalar) -> bool:
    """Whether two rounds agree on a quantity within the tolerance."""
    if (changes := _changes(name, old, new)) is None:
        return False
    size_old, size_new = (
        max((abs(entry) for entry in side if entry is not None), default=0) for side in (old, new)
    )
    if not DEFINITIONS[name].is_relative:
        size_new = max(size_new, 1)
    elif size_new < tolerance and size_new < 1e-5 * size_old:
        # It shrinks with every rise in precision: an exact zero.
        return True
    return all(change is None or change <= tolerance * size_new for change in changes)


class Rounds:
    """One point at rising working precisions. Each quantity goes through them until it stands still."""

    def __init__(self, point: Point, digits: int) -> None:
        self.point = point
        self.digits = digits
        self.working_digits = 0
        self._context = Digits()
        self._memory = Memory()
        self._lit: dict[int, LitStack | None] = {}
        self._depths: dict[tuple[int, GivenNumber], LightAtDepth] = {}

    def _numbers(self, round_: int, name: str, z: GivenNumber | None) -> Numbers | None:
        """A quantity in the round of this number; None if that precision gives no answer."""
        ctx = self._context
        # Doubling, because at a critical angle the answer has only half the working digits.
        ctx.dps = (self.digits + _GUARD_DIGITS) * 2**round_
        self.working_digits = max(self.working_digits, ctx.dps)
        with suppress(ZeroDivisionError, TooFewDigits):
            if round_ not in self._lit:
                self._lit[round_] = None
                goal = ctx.mpf(10) ** -self.digits / 4 ** (round_ + 1)
                self._lit[round_] = LitStack(Sample(ctx, self.point, goal, self._memory))
            if (lit := self._lit[round_]) is None:
                return None
            if z is None or not QUANTITIES[name].is_field:
                return DEFINITIONS[name].compute(lit)
            if (round_, z) not in self._depths:
                self._depths[round_, z] = light_at(lit, z)
            return DEFINITIONS[name].compute(lit, self._depths[round_, z])
        return None

    def last_two(self, name: str, z: GivenNumber | None = None) -> tuple[Numbers, Numbers]:
        """A quantity, flat, from the first two rounds that agree on it.

        A field needs the depth `z` in metres.
        """
        previous = None
        for round_ in range(_MAX_ROUNDS):
            found = self._numbers(round_, name, z)
            tolerance = self._context.mpf(10) ** -self.digits
            if found is not None and previous is not None and _settled(name, previous, found, tolerance):
                return previous, found
            previous = found
        raise PrecisionError(
            f"{self.digits} digits did not stand still with up to {self._context.dps} working digits. The "
            "point lies on a pole of the stack, or is extremely sensitive; move it, add a small loss, or "
            "ask for more digits."
        )

    def estimate(self, name: str, z: GivenNumber | None = None) -> Estimate:
        """A quantity, flat and in double precision. The radius is its last change, so it is no proof."""
        old, new = self.last_two(name, z)
        value, change = (
            np.array([np.nan if entry is None else complex(entry) for entry in numbers], complex)
            for numbers in (new, _changes(name, old, new) or [])
        )
        radius = change.real + max(10.0 ** -(self.digits + 1), 2.0**-53) * abs(value)
        return Estimate(value if QUANTITIES[name].dtype is complex else value.real, radius)


class PreciseFields(NamedTuple):
    """3×2 mpmath matrices, component by incoming polarisation; lists of them for a list of depths.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(float(bv.solve_precise(glass, wavelength=5e-7, angle_deg=0).fields(0).E[1, 1].real))
    0.8
    """

    E: mpmath.matrix
    H: mpmath.matrix


class PreciseResult:
    """One point. It has every quantity of a `berreman.Result`, as an mpmath number, column or matrix.

    They are right to `digits` decimals (or digits, above 1); t and the fields to `digits` digits of their
    largest entry. Arithmetic on them uses mpmath's global precision, so raise that first.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bv.solve_precise(glass, wavelength=5e-7, angle_deg=0).to_numpy("reflectance"))
    [0.04 0.04]
    """

    def __init__(self, point: Point, digits: int) -> None:
        self.digits = digits
        self._stack = point.problem.stack
        self._rounds = Rounds(point, digits)
        for name in set(_FIRST) & set(available_quantities(self._stack, None)):
            self._rounds.last_two(name)

    @property
    def working_digits(self) -> int:
        """The most digits that have been worked with so far."""
        return self._rounds.working_digits

    def unrounded(self, name: str, z: GivenNumber | None = None) -> np.ndarray:
        """A quantity as a NumPy array of mpmath numbers."""
        whole, place = whole_of(name)
        # It only asks whether there is a depth.
        chosen_quantities(self._stack, [name], None if z is None else 0.0)
        numbers = [
            mpmath.nan if entry is None else public(entry) for entry in self._rounds.last_two(whole, z)[1]
        ]
        array: np.ndarray = np.array(numbers, object).reshape(shape_of(whole, self._stack))
        return np.asarray(array[place], object)

    def quantity(self, name: str, z: GivenNumber | None = None) -> mpmath.mpf | mpmath.mpc | mpmath.matrix:
        """Scalar quantity by name; a field needs one depth `z` in metres."""
        array = self.unrounded(name, z)
        if any(map(mpmath.isnan, array.flat)):
            warn(
                f"{name} is undefined here, as power is beyond the light line, and is NaN.", UndefinedWarning
            )
        if not array.ndim:
            return array[()]
        return mpmath.matrix(array.tolist()) if array.size else mpmath.matrix(*array.shape)

    def __getattr__(self, name: str) -> mpmath.mpf | mpmath.mpc | mpmath.matrix:
        if name not in QUANTITIES or QUANTITIES[name].is_field:
            raise AttributeError(f"PreciseResult has no attribute {name!r}")
        return self.quantity(name)

    def fields(self, z: GivenNumber | Sequence[GivenNumber] | np.ndarray) -> PreciseFields:
        """E and H at one depth in metres, or a list. A float of `stack.interfaces` means that interface."""
        depths = np.asarray(z, object)
        if real_array("z", z).ndim:
            found = [self.fields(depth) for depth in depths]
            return PreciseFields([entry.E for entry in found], [entry.H for entry in found])
        return PreciseFields(self.quantity("E", depths.item()), self.quantity("H", depths.item()))

    def to_numpy(self, name: str, z: GivenNumber | None = None) -> np.ndarray:
        """A quantity rounded to double precision, in the shape that `solve` gives it."""
        found = self.unrounded(name, z)
        # Making the NaN of an undefined quantity raises a floating-point flag.
        with np.errstate(invalid="ignore"):
            array = found.astype(complex)
        if (definition := DEFINITIONS[whole_of(name)[0]]).period and not definition.lowest_turn:
            return np.asarray(array.real % definition.period)
        return array if QUANTITIES[name].dtype is complex else array.real

    def __repr__(self) -> str:
        return f"PreciseResult(digits={self.digits})"


def require_digits(digits: int) -> None:
    """Raise InputError unless `digits` is a whole number, 1 or more."""
    if isinstance(digits, bool) or not isinstance(digits, int | np.integer) or digits < 1:
        raise InputError(f"digits={digits!r} must be a whole number, 1 or more.")


def single_point(stack: Stack, given: Mapping[str, object]) -> Point:
    """The checked `Point` of a stack and `solve`'s keywords for the light, which must hold one point."""
    problem = Problem(stack, given)
    if problem.points != 1:
        raise InputError(
            f"One point is needed, but the sweep has shape {problem.shape}; use validate for sweeps."
        )
    Block(problem, None).check_media()
    return Point.of(problem, given, (0,) * len(problem.shape))


def solve_precise(
    stack: Stack,
    *,
    wavelength: GivenNumber | None = None,
    wavenumber_cm: GivenNumber | None = None,
    energy_ev: GivenNumber | None = None,
    frequency_hz: GivenNumber | None = None,
    angle_deg: GivenNumber | None = None,
    xi: GivenNumber | None = None,
    azimuth_deg: GivenNumber = 0,
    digits: int = 50,
) -> PreciseResult:
    """One point of `berreman.solve`, to `digits` digits, or a PrecisionError.

    Floats are taken exactly. Strings, fractions, decimals, SymPy and mpmath numbers are not rounded, here
    or in the stack. The built-in models, mixtures and tables are evaluated at the working precision; your
    own functions of wavelength are called in double precision.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(float(bv.solve_precise(glass, wavelength="633e-9", angle_deg=0, digits=30).R_ss))
    0.04
    """
    require_digits(digits)
    given = {
        "wavelength": wavelength,
        "wavenumber_cm": wavenumber_cm,
        "energy_ev": energy_ev,
        "frequency_hz": frequency_hz,
        "angle_deg": angle_deg,
        "xi": xi,
        "azimuth_deg": azimuth_deg,
    }
    return PreciseResult(single_point(stack, given), int(digits))
