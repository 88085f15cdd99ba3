"""The forms in which ellipsometers report Ψ and Δ, against Airy's formula."""

import numpy as np
import pytest

import berreman as bm
from helpers import AIR, close

WAVELENGTH = np.linspace(400e-9, 800e-9, 21)
INDICES = (1, 1.46, 3.9 + 0.02j)


def psi_and_delta(thickness):
    q = [np.sqrt(n**2 - np.sin(np.radians(70)) ** 2 + 0j) for n in INDICES]
    echo = np.exp(4j * np.pi * q[1] * thickness / WAVELENGTH)
    r = []
    for y in ([one / n**2 for one, n in zip(q, INDICES, strict=True)], q):
        top, bottom = ((y[at] - y[at + 1]) / (y[at] + y[at + 1]) for at in (0, 1))
        r.append((top + bottom * echo) / (1 + top * bottom * echo))
    return np.arctan(abs(r[0] / r[1])), -np.angle(r[0] / r[1])


PSI, DELTA = psi_and_delta(230e-9)
N = np.cos(2 * PSI)
C = np.sin(2 * PSI) * np.cos(DELTA)
S = np.sin(2 * PSI) * np.sin(DELTA)


@pytest.mark.parametrize(
    "measured",
    [
        {"tan_psi": np.tan(PSI), "cos_delta": np.cos(DELTA)},
        {"N": N, "C": C, "S": S},
        {"Is": S, "Ic": C},
        {"psi_deg": np.degrees(PSI), "delta_deg": np.degrees(abs(DELTA)), "folded_delta": True},
    ],
    ids=lambda measured: " ".join(measured),
)
def test_every_form_fits_to_the_true_thickness(measured):
    assert DELTA.min() < -0.5 < 0.5 < DELTA.max()

    def model(d):
        return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=INDICES[1]), d)], bm.isotropic(n=INDICES[2]))

    data = bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, **measured)
    close(bm.fit(model, data, {"d": 225e-9}).values["d"] * 1e9, 230, 1e-6)


def test_a_rotation_is_compared_over_half_a_turn():
    wavelength = np.linspace(1.2e-6, 1.7e-6, 51)
    eps = 4.8841
    turn = 180 * 2e-4 / wavelength * (np.sqrt(eps + 0.0076) - np.sqrt(eps - 0.0076))
    assert turn.min() < 90 < turn.max()
    data = bm.Measurement(wavelength=wavelength, angle_deg=0, faraday_rotation_deg_p=(turn + 90) % 180 - 90)

    def model(g):
        garnet = bm.Medium([[eps, 1j * g, 0], [-1j * g, eps, 0], [0, 0, eps]])
        return bm.Stack(bm.isotropic(eps=eps), [bm.Layer(garnet, 2e-4)], bm.isotropic(eps=eps))

    close(bm.fit(model, data, {"g": 0.007}).values["g"], 0.0076, 1e-6)
