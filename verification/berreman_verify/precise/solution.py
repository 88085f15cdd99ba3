"""`solve_precise`: one point of a sweep, at a working precision that rises until the answer stands still.

A *round* is one solve at one working precision. Agreement of two rounds is strong evidence, but no proof.

Light that cancels exactly leaves noise, which falls from round to round. So does faint light, until the noise
has fallen under it. Where the difference matters, the rounds go on until the noise lies under every double.
"""

import math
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
from berreman_verify.precise.algebra import NoGrazingLimit, PrecisionError, TooFewDigits, public
from berreman_verify.precise.definitions import DEFINITIONS, Numbers, shape_of, whole_of
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.interior import LightAtDepth, light_at
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.sample import Memory, Sample

# The first round works with this many digits more than are asked for.
_GUARD_DIGITS = 10
# Each round doubles the working digits. There are so many, or more until they reach _MOST_DIGITS.
_ROUNDS = 6
_MOST_DIGITS = 1500
# An amplitude that is still falling with the noise after so many decimals counts as 0.
_DECIMALS_OF_ZERO = 330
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


def _largest(numbers: Numbers) -> Scalar:
    return max((abs(entry) for entry in numbers if entry is not None), default=0)


def _settled(name: str, old: Numbers, new: Numbers, tolerance: Scalar) -> bool:
    """Whether two rounds agree on a quantity within the tolerance."""
    if (changes := _changes(name, old, new)) is None:
        return False
    size = _largest(new) if DEFINITIONS[name].is_relative else max(_largest(new), 1)
    return bool(size) and all(change is None or change <= tolerance * size for change in changes)


class _Round(NamedTuple):
    """A quantity in one round. If it is a ratio, `light` has the power on which each number rests."""

    numbers: Numbers
    light: list[Scalar]
    # Which of those powers lie far above the noise.
    is_bright: list[bool]
    is_grazing: bool


def _may_be_noise(name: str, found: _Round) -> bool:
    """Whether a quantity rests on light so faint that it may be noise."""
    return not all(found.is_bright) or (DEFINITIONS[name].is_relative and _largest(found.numbers) < 1e-50)


def _grows_towards_grazing(old: _Round, new: _Round) -> bool:
    """Whether a quantity grows as each round takes grazing light closer to the surface."""
    return new.is_grazing and bool(_largest(new.numbers) > 1e5 * max(1, _largest(old.numbers)))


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

    def _round(self, round_: int, name: str, z: GivenNumber | None) -> _Round | None:
        """A quantity in the round of this number; None if that precision gives no answer."""
        ctx = self._context
        # Doubling, because at a critical angle the answer has only half the working digits.
        ctx.dps = (self.digits + _GUARD_DIGITS) * 2**round_
        self.working_digits = max(self.working_digits, ctx.dps)
        with suppress(ZeroDivisionError, TooFewDigits):
            if round_ not in self._lit:
                self._lit[round_] = None
                goal = ctx.mpf(10) ** -self.digits / (2 * round_ + 2) ** 2
                self._lit[round_] = LitStack(Sample(ctx, self.point, goal, self._memory))
            if (lit := self._lit[round_]) is None:
                return None
            definition = DEFINITIONS[name]
            if z is None or not QUANTITIES[name].is_field:
                numbers = definition.compute(lit)
            else:
                if (round_, z) not in self._depths:
                    self._depths[round_, z] = light_at(lit, z)
                numbers = definition.compute(lit, self._depths[round_, z])
            light = [abs(power) for power in definition.light(lit)] if definition.light else []
            return _Round(numbers, light, [not ctx.negligible(one) for one in light], lit.sample.is_grazing)
        return None

    def _agreed(self, name: str, old: _Round, new: _Round) -> tuple[Numbers, Numbers] | None:
        """The numbers of two rounds, with none for a ratio of noise; None unless they agree."""
        ctx = self._context
        tolerance = ctx.mpf(10) ** -self.digits
        zero = min(tolerance, ctx.mpf(10) ** -_DECIMALS_OF_ZERO)
        before = list(old.numbers)
        after = list(new.numbers)
        for i, (earlier, power) in enumerate(zip(old.light, new.light, strict=True)):
            if new.is_bright[i] or abs(power - earlier) < power / 2:
                continue
            # A power that is exactly 0 for the first time may have cancelled by chance.
            if (power or earlier) >= zero**2:
                return None
            before[i] = after[i] = None
        if _settled(name, before, after, tolerance):
            return before, after
        size = _largest(after)
        if DEFINITIONS[name].is_relative and size <= 1e-5 * _largest(before):
            # At grazing incidence no light enters, and what is left comes from taking the limit.
            if new.is_grazing and size < tolerance:
                return before, after
            if max(size, ctx.eps) < zero:
                return [ctx.zero] * len(before), [ctx.zero] * len(after)
        return None

    def last_two(self, name: str, z: GivenNumber | None = None) -> tuple[Numbers, Numbers]:
        """A quantity, flat, from the first two rounds that agree on it.

        A field needs the depth `z` in metres.
        """
        previous = None
        needed = math.ceil(math.log2(_MOST_DIGITS / (self.digits + _GUARD_DIGITS))) + 1
        for round_ in range(max(_ROUNDS, needed)):
            found = self._round(round_, name, z)
            if found and previous and (agreed := self._agreed(name, previous, found)):
                return agreed
            if round_ >= _ROUNDS - 1 and not (found and _may_be_noise(name, found)):
                if found and previous and _grows_towards_grazing(previous, found):
                    raise NoGrazingLimit(
                        f"{name} has no finite limit at grazing incidence, where no power comes in along z; "
                        "use an angle under 90°."
                    )
                break
            previous = found
        raise PrecisionError(
            f"{self.digits} digits did not stand still with up to {self._context.dps} working digits. The "
            "point lies on a pole of the stack, or is extremely sensitive; move it, add a small loss, or "
            "ask for more digits."
        )

    def too_faint(self, name: str) -> np.ndarray:
        """Which numbers of a ratio rest on light that double precision may not find."""
        self.last_two(name)
        deepest = max(round_ for round_, lit in self._lit.items() if lit)
        found = self._round(deepest, name, None)
        return np.array([power < DEFINITIONS[name].faintest for power in found.light] if found else False)

    def estimate(self, name: str, z: GivenNumber | None = None) -> Estimate:
        """A quantity, flat and in double precision. The radius is its last change, so it is no proof."""
        old, new = self.last_two(name, z)
        value, change = (
            np.array([np.nan if entry is None else complex(entry) for entry in numbers], complex)
            for numbers in (new, _changes(name, old, new) or [])
        )
        radius = change.real + max(10.0 ** -(self.digits + 1), 2.0**-53) * abs(value)
        return Estimate(value if QUANTITIES[name].dtype is complex else value.real, radius)


def warn_of_undefined(name: str) -> None:
    """Warn that the quantity of this name holds a NaN."""
    warn(
        f"{name} is undefined here, and is NaN. So is a power beyond the light line, or an angle of light "
        "that is absent.",
        UndefinedWarning,
    )


class PreciseFields(NamedTuple):
    """The fields of one point, as mpmath matrices; or lists of them, for a list of depths.

    Attributes:
        E [incident E; (3, 2)]: The electric field, by component and incoming polarisation.
        H [incident E; (3, 2)]: The magnetic field, times the impedance of the vacuum.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(float(bv.solve_precise(glass, wavelength=5e-7, angle_deg=0).fields(0).E[1, 1].real))
    0.8
    """

    E: mpmath.matrix
    H: mpmath.matrix


class PreciseResult:
    """One point of a `berreman.Result`, at high precision.

    Its quantities are right to `digits` decimals (or digits, above 1); t and the fields to `digits` digits of
    their largest entry, but light that cancels to under 1e-330 may count as 0. Arithmetic on them uses
    mpmath's global precision, so raise that first.

    Attributes:
        <quantity> [as in Result; as in Result]: Each quantity, such as `r` or `psi_deg`, as an mpmath number,
            column or matrix.
        digits [integer]: The digits that were asked for.
        working_digits [integer]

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
        """A quantity as a NumPy array of mpmath numbers.

        Returns:
            [as in Result; as in Result]: The array, with all its digits.
        """
        whole, place = whole_of(name)
        # It only asks whether there is a depth.
        chosen_quantities(self._stack, [name], None if z is None else 0.0)
        numbers = [
            mpmath.nan if entry is None else public(entry) for entry in self._rounds.last_two(whole, z)[1]
        ]
        array: np.ndarray = np.array(numbers, object).reshape(shape_of(whole, self._stack))
        return np.asarray(array[place], object)

    def quantity(self, name: str, z: GivenNumber | None = None) -> mpmath.mpf | mpmath.mpc | mpmath.matrix:
        """Any quantity by name.

        Returns:
            [as in Result; as in Result]: An mpmath number, column or matrix.
        """
        array = self.unrounded(name, z)
        if any(map(mpmath.isnan, array.flat)):
            warn_of_undefined(name)
        if not array.ndim:
            return array[()]
        return mpmath.matrix(array.tolist()) if array.size else mpmath.matrix(*array.shape)

    def __getattr__(self, name: str) -> mpmath.mpf | mpmath.mpc | mpmath.matrix:
        if name not in QUANTITIES or QUANTITIES[name].is_field:
            raise AttributeError(f"PreciseResult has no attribute {name!r}")
        return self.quantity(name)

    def fields(self, z: GivenNumber | Sequence[GivenNumber] | np.ndarray) -> PreciseFields:
        """E and H at some depths.

        Args:
            z [m; number or list]: The depths. A float of `stack.interfaces` means that interface.
        """
        depths = np.asarray(z, object)
        if real_array("z", z).ndim:
            found = [self.fields(depth) for depth in depths]
            return PreciseFields([entry.E for entry in found], [entry.H for entry in found])
        return PreciseFields(self.quantity("E", depths.item()), self.quantity("H", depths.item()))

    def to_numpy(self, name: str, z: GivenNumber | None = None) -> np.ndarray:
        """A quantity rounded to double precision.

        Returns:
            [as in Result; as in Result]: The array that `berreman.solve` should give.
        """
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

    Args:
        wavelength, wavenumber_cm, energy_ev, frequency_hz, angle_deg, xi, azimuth_deg [number]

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
