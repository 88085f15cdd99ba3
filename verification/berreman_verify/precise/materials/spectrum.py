"""The four ways to give the frequency of light, from f = c/λ and E = hf."""

from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.kinds.constants import CHARGE, PLANCK, SPEED_OF_LIGHT


def converted(ctx: Arithmetic, value: Scalar, unit: str, wanted: str) -> Scalar:
    """Light whose `unit`, such as "energy_ev", has this value, in the `wanted` one.

    The units are `solve`'s spectral keywords. In its own unit a value comes back untouched.
    """
    if unit == wanted:
        return value
    speed = ctx.mpf(SPEED_OF_LIGHT)
    hertz_in: dict[str, Scalar] = {
        "frequency_hz": 1,
        "wavenumber_cm": 100 * speed,
        "energy_ev": ctx.mpf(CHARGE) / ctx.mpf(PLANCK),
    }
    frequency = speed / value if unit == "wavelength" else value * hertz_in[unit]
    return speed / frequency if wanted == "wavelength" else frequency / hertz_in[wanted]
