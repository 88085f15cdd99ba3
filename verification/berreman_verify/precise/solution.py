"""`solve_precise`, which raises its working precision until the answer stands still."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import mpmath
import numpy as np

from berreman import InputError, Stack, UndefinedWarning
from berreman.checks import real_array
from berreman.errors import warn
from berreman.solver.block import Block
from berreman.solver.problem import Problem
from berreman_verify.precise.algebra import PrecisionError, Rows, TooFewDigits, exact, norm, public
from berreman_verify.precise.response import Quantities, Response
from berreman_verify.precise.sample import Point, Sample

_GUARD_DIGITS, _MAX_ROUNDS = 10, 6
# These may be tiny and still meaningful, so their digits count from their own size.
_RELATIVE = ("t", "E", "H")


def _settled(name: str, old: Rows, new: Rows, tolerance: Any) -> bool:
    # NaN marks undefined power.
    pairs = [
        (a, b) for rows in zip(old, new, strict=True) for a, b in zip(*rows, strict=True) if a == a or b == b
    ]
    if not pairs:
        return True
    size_old, size_new = (norm([list(side)]) for side in zip(*pairs, strict=True))
    if name in _RELATIVE and size_new < tolerance and size_new < 1e-5 * size_old:
        # It shrinks with every rise in precision: an exact zero.
        return True
    return all(
        abs(a - b) <= tolerance * (size_new if name in _RELATIVE else max(size_new, 1)) for a, b in pairs
    )


class PreciseFields(NamedTuple):
    """3×2 mpmath matrices, component by incoming polarisation; lists of them for a list of depths."""

    E: Any
    H: Any


class PreciseResult:
    """One point. `r` and `t` are 2×2 mpmath matrices; the powers are mpmath columns over (p, s).

    r and the powers are right to `digits` decimals (or digits, above 1); t and the fields to `digits` digits
    of their largest entry. Arithmetic on them uses mpmath's global precision, so raise that first.
    """

    def __init__(self, point: Point, digits: int) -> None:
        self.digits = digits
        self._point, self._starts = point, dict[Any, Rows]()
        self._context = mpmath.mp.clone()
        self._values = self._converged(
            Response.incoherent if point.problem.survey.incoherent else Response.coherent
        )

    def _converged(self, compute: Callable[[Response], Quantities]) -> Quantities:
        ctx, previous = self._context, None
        for round_ in range(_MAX_ROUNDS):
            # Doubling, because at a critical angle the answer has only half the working digits.
            ctx.dps = self.working_digits = (self.digits + _GUARD_DIGITS) * 2**round_
            tolerance = ctx.mpf(10) ** -self.digits
            try:
                found = compute(
                    Response(Sample(ctx, self._point, tolerance / 4 ** (round_ + 1)), self._starts)
                )
            except (ZeroDivisionError, TooFewDigits):
                found = None
            if (
                found
                and previous
                and all(_settled(name, previous[name], found[name], tolerance) for name in found)
            ):
                return found
            previous = found
        raise PrecisionError(
            f"{self.digits} digits did not stand still with up to {ctx.dps} working digits. The point lies "
            "on a pole of the stack, or is extremely sensitive; move it, add a small loss, or ask for more "
            "digits."
        )

    def _matrix(self, name: str) -> Any:
        if name not in self._values:
            raise InputError(f"There is no {name}: a layer with coherent=False leaves only the total powers.")
        return public(self._values[name])

    def _power(self, name: str) -> Any:
        power = self._matrix(name)
        if any(mpmath.isnan(entry) for entry in power):
            warn(
                "Power is undefined beyond the light line of the incident medium, and is NaN.",
                UndefinedWarning,
            )
        return power

    @property
    def r(self) -> Any:
        return self._matrix("r")

    @property
    def t(self) -> Any:
        return self._matrix("t")

    @property
    def reflectance(self) -> Any:
        return self._power("reflectance").T

    @property
    def transmittance(self) -> Any:
        return self._power("transmittance").T

    @property
    def absorptance(self) -> Any:
        return self._power("absorptance").T

    @property
    def layer_absorptance(self) -> Any:
        """One row for each layer."""
        return self._power("layer_absorptance") if self._point.problem.stack.layers else mpmath.matrix(0, 2)

    def fields(self, z: Any) -> PreciseFields:
        """E and H at one depth in metres, or a list. A float of `stack.interfaces` means that interface."""
        self._matrix("r")
        if real_array("z", z).ndim:
            found = [self.fields(depth) for depth in z]
            return PreciseFields([entry.E for entry in found], [entry.H for entry in found])
        problem, index = self._point.problem, self._point.place
        interfaces = problem.stack.interfaces
        interfaces = np.broadcast_to(interfaces, (*problem.shape, interfaces.shape[-1]))[index].tolist()

        def compute(response: Response) -> Quantities:
            if isinstance(z, float) and z in interfaces:
                return response.fields(
                    response.sample.extent(response.layers[: bisect_right(interfaces, z) - 1])
                )
            return response.fields(exact(response.ctx, z))

        values = self._converged(compute)
        return PreciseFields(public(values["E"]), public(values["H"]))

    def to_numpy(self, name: str) -> np.ndarray:
        """A quantity rounded to double precision, in the shape that `solve` gives it."""
        self._matrix(name)
        array = np.array(self._values[name], dtype=complex).reshape(-1, 2)
        return array if name in ("r", "t") else array.real if name == "layer_absorptance" else array.real[0]

    def __repr__(self) -> str:
        return f"PreciseResult(digits={self.digits})"


def point_of(result: PreciseResult) -> Point:
    return result._point


def require_digits(digits: Any) -> None:
    if isinstance(digits, bool) or not isinstance(digits, int | np.integer) or digits < 1:
        raise InputError(f"digits={digits!r} must be a whole number, 1 or more.")


def single_point(stack: Stack, given: Mapping[str, Any]) -> Point:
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
    wavelength: Any = None,
    wavenumber_cm: Any = None,
    energy_ev: Any = None,
    frequency_hz: Any = None,
    angle_deg: Any = None,
    xi: Any = None,
    azimuth_deg: Any = 0,
    digits: int = 50,
) -> PreciseResult:
    """One point of `berreman.solve`, to `digits` digits, or a PrecisionError.

    Floats are taken exactly. Strings, fractions, decimals, SymPy and mpmath numbers are not rounded, here
    or in the stack. Dispersion models and other functions of wavelength are evaluated in double precision.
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
