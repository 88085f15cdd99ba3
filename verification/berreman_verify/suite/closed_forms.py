"""Textbook answers, in mpmath so that they hold at critical angles too.

q is the wave vector along z and ξ that along x, both in units of ω/c.
"""

import mpmath
import numpy as np

from berreman_verify.cases import Case, Substance

# The working precision.
_DIGITS = 120


def _wave(
    ctx: mpmath.MPContext, substance: Substance, xi: mpmath.mpf
) -> tuple[list[mpmath.mpc], list[mpmath.mpc], mpmath.mpc]:
    """For p and s in a non-magnetic, axis-aligned medium: q, and q/ε or q/μ. Then n along x."""
    # A trace of loss picks the forward root and keeps it off 0.
    x, y, z = (ctx.mpc(value) + ctx.j * ctx.mpf(10) ** (-_DIGITS // 2) for value in substance.eps.diagonal())
    q = [ctx.j * ctx.sqrt(square) for square in (x * (xi * xi / z - 1), xi * xi - y)]
    return q, [q[0] / x, q[1]], ctx.sqrt(x)


def airy(case: Case) -> dict[str, np.ndarray]:
    """r, the transmittance and perhaps t, by Fresnel's formulas summed over the round trips in at most one
    film. The media are axis-aligned.
    """
    ctx = mpmath.mp.clone()
    ctx.dps = _DIGITS
    film, thickness = case.layers[0] if case.layers else (case.substrate, 0)
    (_, top, n_top), (q, middle, _), (_, bottom, n_bottom) = (
        _wave(ctx, s, ctx.mpf(case.xi)) for s in (case.incident, film, case.substrate)
    )
    r = []
    t = []
    power = []
    # The amplitudes are those of Hy for p and of Ey for s.
    for i in (0, 1):
        upper = (top[i] - middle[i]) / (top[i] + middle[i])
        lower = (middle[i] - bottom[i]) / (middle[i] + bottom[i])
        once = ctx.expj(2 * ctx.pi * q[i] * thickness / case.wavelength)
        series = 1 + upper * lower * once**2
        r.append((upper + lower * once**2) / series)
        t.append((1 + upper) * (1 + lower) * once / series)
        power.append(abs(t[i]) ** 2 * bottom[i].real / top[i].real)
    found = {"r": np.diag(np.array(r, complex)), "transmittance": np.array(power, float)}
    if case.substrate.is_isotropic:
        found["t"] = np.diag(np.array([t[0] * n_top / n_bottom, t[1]], complex))
    return found
