"""How well and how fast a `Spline` finds an absorbing film, from flat heights and bounds on its thickness.

The film is 130 nm of two Lorentz oscillators on silicon. The data are noisy Ψ and Δ at three angles.

    python -m benchmarks.fit_spline
"""

import time

import numpy as np

import berreman as bm
from benchmarks.fit_search import NOISE, airy_angles

ENERGY_EV = np.linspace(1.2, 4.5, 67)
ANGLES_DEG = np.array([55, 65, 75])
THICKNESS = 130 * bm.nm
SILICON = 3.9 + 0.02j
# Absorption above the measured range shapes ε₁ within it, so a few wide splines follow.
KNOTS = np.append(bm.Spline.knots(1.2, 4.4, spacing_ev=0.2)[:-1], [5.1, 5.6, 7, 10])
TRUE_EPS = (
    2.2 + 3 / (2.8**2 - ENERGY_EV**2 - 0.7j * ENERGY_EV) + 9 / (4.2**2 - ENERGY_EV**2 - 1.1j * ENERGY_EV)
)


def model(d: float, eps_inf: float, heights: np.ndarray) -> bm.Stack:
    film = bm.isotropic(eps=eps_inf + bm.Spline(KNOTS, heights))
    return bm.Stack(bm.isotropic(n=1), [bm.Layer(film, d)], bm.isotropic(n=SILICON))


def fitted(first_thickness: float) -> tuple[bm.Fit, float]:
    """The fit from this thickness, and the largest error of its ε."""
    wavelength = 1.239841984e-6 / ENERGY_EV
    rows = [
        airy_angles([np.sqrt(eps)], [THICKNESS], SILICON, one, ANGLES_DEG)
        for eps, one in zip(TRUE_EPS, wavelength, strict=True)
    ]
    rng = np.random.default_rng(0)
    noisy = {name: rng.normal([row[name] for row in rows], NOISE[name]) for name in NOISE}
    data = bm.Measurement(wavelength=wavelength[:, None], angle_deg=ANGLES_DEG, errors=NOISE, **noisy)
    start = {
        "d": bm.Parameter(first_thickness, 20 * bm.nm, 300 * bm.nm),
        "eps_inf": 2,
        "heights": bm.Parameter(np.ones(len(KNOTS) - 4), low=0),
    }
    found = bm.fit(model, data, start, backend="numpy")
    eps = found.values["eps_inf"] + bm.Spline(KNOTS, found.values["heights"])(wavelength)
    return found, float(abs(eps - TRUE_EPS).max())


def main() -> None:
    for first in (50, 120, 250):
        before = time.process_time()
        found, error = fitted(first * bm.nm)
        print(
            f"from {first} nm: {found.values['d'] / bm.nm:.2f} nm, ε within {error:.3f}, a {found.quality} "
            f"fit in {time.process_time() - before:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
