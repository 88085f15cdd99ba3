"""`delays_precise`: the group delay and its dispersion, from the precise phase at three frequencies."""

from typing import NamedTuple

import mpmath
import numpy as np

from berreman import InputError, Stack
from berreman.result.quantities import QUANTITIES
from berreman_verify.kinds.arithmetic import GivenNumber
from berreman_verify.precise.algebra import PrecisionError, public
from berreman_verify.precise.definitions import whole_of
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Inputs, users_functions
from berreman_verify.precise.solution import PreciseResult, single_point

_DIGITS = 70
# The step as a share of the frequency. Its square is far under double precision, and far over the digits.
_STEP = "1e-22"


class PreciseDelays(NamedTuple):
    """What `delays_precise` found. φ is a coefficient's phase, and ω the angular frequency.

    Attributes:
        group_delay [s; as the coefficient]: dφ/dω.
        group_delay_dispersion [s²; as the coefficient]: d²φ/dω².

    >>> import berreman as bm
    >>> glass = bm.isotropic(n=1.5)
    >>> plate = bm.Stack(glass, [bm.Layer(glass, 1 * bm.mm)], glass)
    >>> print(f"{delays_precise(plate, 't_ss', wavelength=8e-7, xi=0).group_delay:.4e}")
    5.0035e-12
    """

    group_delay: np.ndarray
    group_delay_dispersion: np.ndarray


def delays_precise(stack: Stack, name: str = "r", **light: GivenNumber) -> PreciseDelays:
    """One point of `Slopes.group_delay` and `Slopes.group_delay_dispersion`, by another route.

    Args:
        name [text]: A complex coefficient, such as "r_pp" or "t". One that is 0 gives NaN.
        **light [number]: The keywords of `solve_precise` for the light.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(abs(delays_precise(glass, "r_ss", wavelength=8e-7, xi=0).group_delay_dispersion) < 1e-40)
    True
    """
    if QUANTITIES[whole_of(name)[0]].dtype is not complex or QUANTITIES[name].is_field:
        raise InputError(f"{name} has no phase; name a coefficient such as r_pp or t.")
    light = {"azimuth_deg": 0} | light
    point = single_point(stack, light)
    if places := users_functions(point.problem):
        raise PrecisionError(
            f"{places[0]} is your own function, and gives too few digits; use a built-in model."
        )
    ctx = Digits()
    ctx.dps = 2 * _DIGITS
    direction = {key: value for key, value in light.items() if key != point.problem.spectral_name}
    with mpmath.workdps(ctx.dps):
        frequency = public(Inputs(ctx, point).spectral("frequency_hz"))
        step = frequency * mpmath.mpf(_STEP)
        points = (single_point(stack, direction | {"frequency_hz": frequency + n * step}) for n in (-1, 0, 1))
        values = [PreciseResult(one, _DIGITS).unrounded(name) for one in points]
        found = np.full((2, *values[1].shape), np.nan)
        largest = max(map(abs, values[1].flat))
        for place in np.ndindex(values[1].shape):
            lower, middle, higher = (value[place] for value in values)
            if abs(middle) > 1e-12 * largest:
                turns = mpmath.arg(middle / lower), mpmath.arg(higher / middle)
                found[0, *place] = (turns[1] + turns[0]) / (4 * mpmath.pi * step)
                found[1, *place] = (turns[1] - turns[0]) / (2 * mpmath.pi * step) ** 2
    return PreciseDelays(*found)
