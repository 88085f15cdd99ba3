"""Narrow lines and far tails in a spread, against closed forms and Airy's formula under a dense sum."""

import math

import numpy as np
import pytest

import berreman as bm
from berreman_verify.validation.means.linear import AskedOfMeans, report_on_means
from berreman_verify.validation.means.rules import means_of
from berreman_verify.validation.report import Report
from helpers import AIR, GLASS

LIGHT = {"wavelength": 6e-7, "angle_deg": 0, "backend": "numpy"}
RIGHT_RAYS = Report(True, 0, 3, 3, 0, 1e-10, verdict="passed")
# The bell is exp(−RATE x²).
RATE = 4 * math.log(2)


def mean_transmittance(index, thickness, width):
    x = np.linspace(-7, 7, 40_001)
    wavelength = 6e-7 + width * x
    n = index(wavelength)
    upper = (1 - n) / (1 + n)
    lower = (n - 1.5) / (n + 1.5)
    phase = np.exp(2j * np.pi * n * thickness / wavelength)
    t = (1 + upper) * (1 + lower) * phase / (1 + upper * lower * phase**2)
    return np.average(1.5 * abs(t) ** 2, weights=np.exp(-RATE * x**2))


def verdict(index, thickness, spread, claim, relative=None):
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=index), thickness)], GLASS)
    asked = AskedOfMeans({"T_pp": claim}, None, None, (), None, relative)
    return report_on_means(stack, spread, LIGHT, asked, lambda *_, **__: RIGHT_RAYS).verdict


@pytest.mark.slow
def test_a_line_in_the_band_is_seen_beside_a_cone():
    def index(wavelength):
        return 1.5 + 0.02j * np.exp(-(((wavelength - 6.03e-7) / 2e-10) ** 2))

    spread = bm.Spread(bandwidth=1e-8, cone_deg=0.01)
    assert verdict(index, 1e-6, spread, mean_transmittance(index, 1e-6, 1e-8)) == "passed"
    assert verdict(index, 1e-6, spread, 0.96) == "failed"


@pytest.mark.parametrize("kind", ["bell", "flat", "circle"])
@pytest.mark.parametrize("place", [0, 2])
def test_a_line_in_any_variable_is_seen_beside_two_others(kind, place):
    def read(columns, shape):
        return {"line": np.exp(-(((columns[place] - 0.31) / 2e-3) ** 2))}

    kinds = dict.fromkeys(range(3), "flat") | {place: kind}
    means = means_of(read, kinds, (), 1e-6, lambda *_: 1.0)
    bell = math.sqrt(RATE / math.pi) * math.exp(-RATE * 0.31**2)
    density = {"bell": bell, "flat": 1 / 2, "circle": 1 / (2 * math.pi)}[kind]
    assert means.values["line"] == pytest.approx(2e-3 * math.sqrt(math.pi) * density, abs=1e-6)


def test_a_faint_mean_in_the_tail_of_a_band_is_held_to_its_own_size():
    def index(wavelength):
        return 1.5 + 0.1j * np.exp(-(wavelength - 6e-7) / 4e-9).clip(0, 10)

    true = mean_transmittance(index, 1e-4, 8e-9)
    spread = bm.Spread(bandwidth=8e-9)
    verdicts = [verdict(index, 1e-4, spread, share * true, 1e-2) for share in (1, 0.9755)]
    assert verdicts == ["passed", "failed"]


@pytest.mark.parametrize("end", ["none", "error", "NaN"])
def test_a_tail_is_followed_or_else_counts_in_the_radius(end):
    """The mean of exp(8x) is held to its own size, as generated light is, and leans on the tail."""

    def read(columns, shape):
        x = columns["band"]
        if end == "error" and x.max() > 2.4:
            raise bm.InputError("The table ends here.")
        return {"rise": np.where((x > 2.4) & (end == "NaN"), np.nan, np.exp(8 * x))}

    means = means_of(read, {"band": "bell"}, (), 1e-6, lambda name, mean: float(mean))
    true = math.exp(16 / RATE)
    assert abs(means.values["rise"] - true) <= means.radii["rise"]
    assert (means.radii["rise"] < 1e-6 * true) == (end == "none")
