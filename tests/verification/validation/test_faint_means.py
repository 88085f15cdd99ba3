"""Verdicts on faint light under a spread. True values are Airy's formula, averaged here over the band."""

import numpy as np
import pytest

import berreman as bm
from berreman_verify import validate, validate_mixing

AIR, GLASS = bm.isotropic(n=1), bm.isotropic(n=1.5)
GOLD = 0.18 + 3.4j
OPTIONS = {"spread": bm.Spread(bandwidth=2e-9), "wavelength": 633e-9, "backend": "numpy", "progress": False}


def film(n, d):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d)], GLASS)


def airy(n, d, angle_deg):
    """Weights over the 2 nm band, and (r, t) for p and for s."""
    x = np.linspace(-4, 4, 401)
    weights = 2 ** (-4 * x**2) / np.sum(2 ** (-4 * x**2))
    ns = np.array([1, n, 1.5], complex)
    q = np.sqrt(ns**2 - np.sin(np.radians(angle_deg)) ** 2)
    phase = np.exp(2j * np.pi * q[1] * d / (633e-9 + 2e-9 * x))
    found = []
    for y, factor in ((q / ns**2, 1 / 1.5), (q, 1)):
        a, b = (y[:2] - y[1:]) / (y[:2] + y[1:])
        below = 1 + a * b * phase**2
        found.append(((a + b * phase**2) / below, factor * (1 + a) * (1 + b) * phase / below))
    return weights, *found


def psi(weights, p, s):
    return np.degrees(np.arctan(np.sqrt((weights @ abs(p) ** 2) / (weights @ abs(s) ** 2))))


def test_wrong_psi_of_an_antireflection_coating_under_a_spread():
    n = 1.5**0.5
    weights, p, s = airy(n, 633e-9 / 4 / n, 5)
    true = psi(weights, p[0], s[0])
    stack = film(n, 633e-9 / 4 / n)
    assert validate(stack, angle_deg=5, results={"psi_deg": true}, **OPTIONS).ok
    assert not validate(stack, angle_deg=5, results={"psi_deg": true + 5}, **OPTIONS).ok


@pytest.mark.parametrize("wrong", ["psi", "conjugate", "nan", "depolarisation"])
def test_wrong_angles_behind_gold_under_a_spread(wrong):
    weights, p, s = airy(GOLD, 250e-9, 60)
    delta = np.degrees(np.angle(weights @ (s[1] * p[1].conj()))) % 360
    true = {"psi_t_deg": psi(weights, p[1], s[1]), "delta_t_deg": delta}
    assert validate(film(GOLD, 250e-9), angle_deg=60, results=true, **OPTIONS).ok
    results = {
        "psi": {"psi_t_deg": true["psi_t_deg"] + 20},
        "conjugate": {"delta_t_deg": 360 - delta},
        "nan": {"delta_t_deg": np.nan},
        "depolarisation": {"depolarisation_t": 0.9},
    }[wrong]
    assert not validate(film(GOLD, 250e-9), angle_deg=60, results=results, **OPTIONS).ok


def test_a_small_cross_polarised_psi_is_told_from_zero():
    e = -12 + 19j
    iron = bm.Medium(eps=np.array([[e, 0.03j, 0], [-0.03j, e, 0], [0, 0, e]]))
    stack = bm.Stack(AIR, [bm.Layer(iron, 20e-9)], GLASS)
    assert not validate(stack, angle_deg=45, results={"psi_ps_deg": 0.0}, **OPTIONS).ok
    assert validate(stack, angle_deg=45, quantities="all", **OPTIONS).ok


def test_right_faint_transmittance_under_a_spread():
    weights, _, s = airy(GOLD, 400e-9, 60)
    true = weights @ abs(s[1]) ** 2 * np.sqrt(1.5) / 0.5
    report = validate(
        film(GOLD, 400e-9), angle_deg=60, results={"T_ss": true}, relative_tolerance=0.01, **OPTIONS
    )
    assert report.error < 1e-6 * true
    assert report.ok, report
    wrong = {"T_ss": 1.02 * true}
    report = validate(film(GOLD, 400e-9), angle_deg=60, results=wrong, relative_tolerance=0.01, **OPTIONS)
    assert report.verdict == "failed"


def test_right_zero_of_an_isotropic_film_under_a_spread():
    report = validate(film(1.46, 300e-9), angle_deg=60, quantities="all", tolerance=1e-3, **OPTIONS)
    assert report.ok, report


def test_no_note_claims_fields_that_were_not_checked():
    quartz = bm.isotropic(n=1.53).with_chi2(bm.chi2_of_group("D3", d11=0.3e-12))
    pump = bm.Beam(wavelength=1064e-9, angle_deg=20, jones=(1e6, 0))
    out = bm.mix(bm.Stack(AIR, [bm.Layer(quartz, 1e-6)], AIR), pump, backend="numpy")
    report = validate_mixing(out, z=[1e-7], quantities=["reflected_intensity"], points=1)
    assert report.notes == ("No field is among the quantities, so z was not used.",)
