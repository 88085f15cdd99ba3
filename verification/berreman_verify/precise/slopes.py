"""`differentiate_precise`: derivatives as differences of precise answers, with a step far under rounding."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import numpy as np

from berreman import InputError, Stack
from berreman.analysis.derivatives.differentiating import checked_also, checked_parameters
from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.definitions import DEFINITIONS, whole_of
from berreman_verify.precise.solution import PreciseResult, require_digits, solve_precise

# A step that double precision still feels, as a share of the parameter. It shows a model that rounds.
_COARSE = 12
_ROUNDS = (
    "The model rounds {name} to double precision, or the quantity has no derivative here. Write the model "
    "with plain arithmetic, mpmath's functions and the built-in models."
)


class PreciseSlope:
    """The derivative in one parameter of every quantity of a `berreman.Result`, as NumPy arrays.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> print(bv.differentiate_precise(bare, {"n": 1.5}, wavelength=5e-7, xi=0)["n"].r_ss.real.round(12))
    -0.32
    """

    def __init__(
        self, name: str, result: PreciseResult, steps: Sequence[tuple[Any, PreciseResult]], digits: int
    ) -> None:
        self._name, self._result, self._steps, self._digits = name, result, steps, digits

    def __getattr__(self, name: str) -> Any:
        if name not in QUANTITIES or QUANTITIES[name].is_field:
            raise AttributeError(f"PreciseSlope has no attribute {name!r}")
        start, period, found = self._result.unrounded(name), DEFINITIONS[whole_of(name)[0]].period, []
        with mpmath.workdps(self._result.digits + 10):
            for step, moved in self._steps:
                changes = np.ravel(moved.unrounded(name) - start).tolist()
                changes = [
                    change - period * mpmath.nint(change / period) if period and change == change else change
                    for change in changes
                ]
                found.append(np.array([complex(change / step) for change in changes]).reshape(start.shape))
        fine, other, coarse = found
        size = max(np.nanmax(abs(fine), initial=0), float(10.0 ** -(_COARSE + 2) / abs(self._steps[2][0])))
        if (abs(fine - other) > 10.0**-self._digits * size).any() or (abs(fine - coarse) > 0.1 * size).any():
            raise PrecisionError(_ROUNDS.format(name=self._name))
        return (fine if QUANTITIES[name].dtype is complex else fine.real)[()]


def differentiate_precise(
    model: Callable[..., Stack],
    parameters: Mapping[str, Any],
    *,
    also: Sequence[str] = (),
    digits: int = 13,
    **light: Any,
) -> dict[str, PreciseSlope]:
    """One point of `berreman.differentiate` by another route, to `digits` digits (at most 15).

    The model is called with mpmath numbers. If it rounds them, reading a derivative raises PrecisionError.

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
    light = {"azimuth_deg": 0} | light
    given, working = checked_parameters(model, parameters), 2 * digits + 22

    def solved(name: str | None, step: Any) -> PreciseResult:
        with mpmath.workdps(working + 20):
            values, sweep = (
                {
                    key: mpmath.mpf(float(value)) + step if key == name else value
                    for key, value in group.items()
                }
                for group in (exact, light)
            )
            try:
                stack = model(**values)
            except (TypeError, AttributeError) as error:
                raise PrecisionError(f"{_ROUNDS.format(name='its parameters')} ({error})") from None
            return solve_precise(stack, **sweep, digits=working)

    if any(np.ndim(value) for value in given.values()):
        raise InputError("One point is needed, but a parameter is an array; give numbers.")
    exact, found = {name: mpmath.mpf(value) for name, value in given.items()}, {}
    result = solved(None, 0)
    for name in (*given, *checked_also(also, given, light)):
        # A parameter that is 0 does not show its scale, and may be a length.
        scale = abs(float({**light, **given}[name])) or 1e-6
        steps = [
            mpmath.ldexp(1, int(np.log2(scale) - power * np.log2(10)))
            for power in (digits + 8, digits + 6, _COARSE)
        ]
        try:
            moved = [(step, solved(name, step)) for step in steps]
        except InputError:
            moved = [(-step, solved(name, -step)) for step in steps]
        found[name] = PreciseSlope(name, result, moved, digits)
    return found
