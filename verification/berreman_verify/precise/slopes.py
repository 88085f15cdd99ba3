"""`differentiate_precise`: derivatives as differences of precise answers, with a step far under rounding."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import mpmath
import numpy as np

from berreman import InputError, Stack
from berreman.analysis.derivatives.differentiating import checked_also, checked_parameters
from berreman.result.quantities import QUANTITIES
from berreman_verify.kinds.arithmetic import GivenNumber, Scalar
from berreman_verify.precise.algebra import PrecisionError, public
from berreman_verify.precise.definitions import DEFINITIONS, whole_of
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.input_slopes import is_rounded
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.solution import PreciseResult, require_digits, single_point, warn_of_undefined

# The model computes with this many digits more than the answers have.
_GUARD_DIGITS = 20
# The size that a parameter is taken to have when it is 0. It may be a length.
_SCALE_OF_ZERO = 1e-6
# A parameter under this may be added to a number near 1, and gets more digits to show in the sum.
_TINY = 1e-9
# A derivative under this, for a change of the parameter by its own size, is right in its decimals only.
_SMALL_SLOPE = 0.01
_ROUNDS = (
    "The model rounds {name} to double precision. Write it, and any function of wavelength or depth in it, "
    "with plain arithmetic, mpmath's functions and the built-in models. A layer's own `thickness` is a "
    "double, so compute nothing else from that."
)


class _Step(NamedTuple):
    """A change of one parameter, and the answer after it."""

    size: mpmath.mpf
    result: PreciseResult


class PreciseSlope:
    """The derivative in one parameter of every quantity of a `berreman.Result`, as NumPy arrays.

    Attributes:
        <quantity> [per unit of the parameter; as in Result]: Such as `r` or `psi_deg`, but no fields.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(bv.differentiate_precise(bare, {"n": 1.5}, wavelength=5e-7, xi=0)["n"].r_ss.real.round(12))
    -0.32
    """

    def __init__(
        self, name: str, result: PreciseResult, steps: Sequence[_Step], scale: float, digits: int
    ) -> None:
        self._name = name
        self._result = result
        # There are none if the model rounds the parameter.
        self._steps = steps
        self._scale = scale
        self._digits = digits

    def _quotient(self, name: str, step: _Step) -> np.ndarray:
        with mpmath.workdps(self._result.digits + _GUARD_DIGITS):
            start = self._result.unrounded(name)
            changes = np.ravel(step.result.unrounded(name) - start).tolist()
            if period := DEFINITIONS[whole_of(name)[0]].period:
                changes = [
                    change if mpmath.isnan(change) else change - period * mpmath.nint(change / period)
                    for change in changes
                ]
            return np.array([complex(change / step.size) for change in changes]).reshape(start.shape)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in QUANTITIES or QUANTITIES[name].is_field:
            raise AttributeError(f"PreciseSlope has no attribute {name!r}")
        if not self._steps:
            raise PrecisionError(_ROUNDS.format(name=self._name))
        fine, wider = (self._quotient(name, step) for step in self._steps)
        if np.isnan(fine).any():
            warn_of_undefined(name)
        size = max(np.nan_to_num(abs(fine)).max(initial=0), _SMALL_SLOPE / abs(self._scale))
        if (abs(fine - wider) > 10.0**-self._digits * size).any():
            raise PrecisionError(
                f"{name} has no derivative in {self._name} here, or changes too fast; move the point, or ask "
                "for fewer digits."
            )
        return (fine if QUANTITIES[name].dtype is complex else fine.real)[()]


def differentiate_precise(
    model: Callable[..., Stack],
    parameters: Mapping[str, GivenNumber],
    *,
    also: Sequence[str] = (),
    digits: int = 13,
    **light: GivenNumber,
) -> dict[str, PreciseSlope]:
    """One point of `berreman.differentiate` by another route.

    The model, and any function of wavelength or depth in it, is called with mpmath numbers. If one of them
    rounds a parameter, reading a derivative in that parameter raises PrecisionError. So does reading one at a
    kink, such as a row of a table. At an end of a parameter's range the derivative is one-sided.

    Args:
        model [function]: It takes the parameters by name, and returns a `Stack`.
        parameters [each its own; dict]: One real number for each parameter.
        also [list]: The keywords of the light to differentiate in as well.
        digits [integer]: How many digits must be right, at most 15.
        **light [number]

    Returns:
        [dict]: A `PreciseSlope` for each name in `parameters` and `also`.

    >>> import berreman as bm
    >>> def bare(n):
    ...     return bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(differentiate_precise(bare, {"n": 1.5}, wavelength=5e-7, angle_deg=0)["n"].R_ss.round(13))
    0.128
    """
    require_digits(digits)
    if digits > 15:
        raise InputError(
            f"digits={digits} is more than the doubles that are returned hold; ask for 15 or fewer."
        )
    light = {"azimuth_deg": 0} | {name: value for name, value in light.items() if value is not None}
    for name, value in checked_parameters(model, parameters).items():  # type: ignore[arg-type]
        if np.ndim(value):
            raise InputError(f"The parameter {name} is an array; give each of its entries a name of its own.")
    names = [*parameters, *checked_also(also, parameters, light)]
    working = 2 * digits + 22
    ctx = Digits()
    ctx.dps = working + _GUARD_DIGITS

    def exact(name: str) -> Scalar:
        given = parameters[name] if name in parameters else light[name]
        return ctx.exact(np.asarray(given, object).item())

    sizes = {name: abs(float(exact(name))) or _SCALE_OF_ZERO for name in names}
    working += math.ceil(math.log10(_TINY) - math.log10(min([_TINY, *sizes.values()])))
    ctx.dps = working + _GUARD_DIGITS

    def moved_by(moved: str | None, step: Scalar | float) -> Point:
        values = {name: public(exact(name) + (step if name == moved else 0)) for name in parameters}
        sweep = dict(light)
        if moved in light and moved not in parameters:
            sweep[moved] = public(exact(moved) + step)
        try:
            point = single_point(model(**values), sweep)
        except (TypeError, AttributeError) as error:
            raise PrecisionError(f"{_ROUNDS.format(name='its parameters')} ({error})") from None
        return point._replace(calls_with_mpmath=True)

    def slope(name: str, result: PreciseResult) -> PreciseSlope:
        scale = 2.0 ** math.floor(math.log2(sizes[name]))
        shares = [2.0 ** -math.ceil(power * math.log2(10)) for power in (digits + 8, digits + 6)]
        try:
            moved_by(name, scale * 2.0**-40)
        except InputError:
            # The parameter lies at the top of its range.
            scale = -scale
        if is_rounded(ctx, partial(moved_by, name), ctx.mpf(scale), digits):
            return PreciseSlope(name, result, [], scale, digits)
        fine, wider = (ctx.mpf(scale) * share for share in shares)
        # Steps to both sides show a kink. Past the end of its range a model can fail in any way.
        with suppress(Exception):
            moved_by(name, -scale * 2.0**-40)
            wider = -wider
        steps = [_Step(public(size), PreciseResult(moved_by(name, size), working)) for size in (fine, wider)]
        return PreciseSlope(name, result, steps, scale, digits)

    with mpmath.workdps(ctx.dps):
        start = PreciseResult(moved_by(None, 0), working)
        return {name: slope(name, start) for name in names}
