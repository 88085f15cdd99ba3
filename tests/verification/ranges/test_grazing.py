"""Proofs at grazing incidence, which is a limit, and beyond the light line."""

import numpy as np
import pytest
from scipy.constants import c, mu_0

import berreman as bm
from berreman import nm
from berreman_verify import Range, certify, enclose, prove
from berreman_verify.ranges.assessing import Assessor, Boxes
from berreman_verify.ranges.entries import entries_named
from berreman_verify.ranges.region import Region

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.52)
BAND = Range(500 * nm, 600 * nm)
SIGMA = 6.085e-5
FREE_SHEET = bm.Stack(AIR, [bm.Sheet(SIGMA)], AIR)
# Each of these lets some light through at 90°: the stack, the entry, and its limit there.
ZERO_OVER_ZERO = {
    # q_p = √2 cos θ, so T_p is the same at every angle.
    "matched substrate": (
        bm.Stack(AIR, [], bm.uniaxial(eps=(2, 1))),
        "transmittance_p",
        4 * 2**0.5 / (1 + 2**0.5) ** 2,
    ),
    "matched film": (bm.Stack(GLASS, [bm.Layer(bm.uniaxial(n=(1.52, 1.7)), 1e-6)], GLASS), "T_ss", 1),
    "two sheets": (bm.Stack(AIR, [bm.Sheet(SIGMA), bm.Layer(AIR, 1e-7), bm.Sheet(SIGMA)], AIR), "T_pp", 1),
}


@pytest.mark.parametrize("direction", [{"angle_deg": 90}, {"angle_deg": -90}, {"xi": 1}])
def test_a_free_sheet_passes_p_light_and_reflects_s_light(direction):
    for name, true in {"transmittance_p": 1, "R_pp": 0, "absorptance_p": 0, "T_ss": 0, "R_ss": 1}.items():
        bound = enclose(FREE_SHEET, name, wavelength=BAND, **direction, tolerance=1e-9)
        assert true - 1e-9 < bound.low <= true <= bound.high < true + 1e-9
    assert prove(FREE_SHEET, "transmittance_p < 1%", wavelength=BAND, **direction).verdict == "refuted"
    assert prove(FREE_SHEET, "transmittance_p > 90%", wavelength=BAND, **direction).verdict == "proved"


def test_a_medium_on_itself_passes_everything():
    stack = bm.Stack(GLASS, [], bm.isotropic(n=1.52))
    assert enclose(stack, "transmittance", wavelength=BAND, angle_deg=Range(0, 90)).low > 1 - 1e-12


def test_immersed_sheets_up_to_grazing():
    """t = 1 / (1 + a cos θ) for p light and 1 / (1 + a / cos θ) for s light, with a = Z0 σ / 2n."""
    sigma = 6e-4 + 2e-4j
    stack = bm.Stack(GLASS, [bm.Repeat([bm.Sheet(sigma)], 3)], GLASS)
    a = 3 * mu_0 * c * sigma / (2 * 1.52)
    light = {"wavelength": 500 * nm, "angle_deg": Range(60, 90), "tolerance": 1e-7}
    p = enclose(stack, "transmittance_p", **light)
    s = enclose(stack, "T_ss", **light)
    assert (p.low, p.high) == pytest.approx((abs(1 + a / 2) ** -2, 1), abs=2e-7)
    assert (s.low, s.high) == pytest.approx((0, abs(1 + 2 * a) ** -2), abs=2e-7)


def test_a_sheet_on_another_medium_reflects_everything():
    stack = bm.Stack(AIR, [bm.Sheet(SIGMA)], GLASS)
    assert enclose(stack, "reflectance", wavelength=BAND, angle_deg=90).low > 1 - 1e-9


@pytest.mark.parametrize("case", ZERO_OVER_ZERO)
def test_a_box_at_zero_over_zero_holds_the_limit(case):
    stack, name, true = ZERO_OVER_ZERO[case]
    region = Region(stack, {"wavelength": BAND, "angle_deg": 90}, {})
    box = Boxes(region.low[:, None], region.high[:, None], np.array([1]), np.array([0]))
    assert Assessor(region, entries_named(name, stack))(box).bound >= true


@pytest.mark.parametrize("case", ZERO_OVER_ZERO)
def test_zero_over_zero_is_named_as_the_cause(case):
    stack, name, _ = ZERO_OVER_ZERO[case]
    with pytest.raises(bm.InputError, match="0 / 0"):
        enclose(stack, name, wavelength=BAND, angle_deg=90)
    found = prove(stack, f"{name} > 90%", wavelength=500 * nm, angle_deg=Range(80, 90))
    assert found.verdict == "undecided" and "0 / 0" in found.reason and found.worst.value > 0.9
    assert found.boxes < 2000
    assert prove(stack, f"{name} > 90%", wavelength=500 * nm, angle_deg=Range(80, 89.99))
    assert prove(stack, f"{name} < 90%", wavelength=500 * nm, angle_deg=Range(80, 90)).verdict == "refuted"


@pytest.mark.parametrize("incident", [AIR, bm.isotropic(eps=-1, mu=-1)], ids=["air", "negative index"])
def test_psi_beyond_the_light_line(incident):
    stack = bm.Stack(incident, [bm.Layer(bm.isotropic(eps=4 + 1j), 100 * nm)], GLASS)
    bound = enclose(stack, "psi_deg", wavelength=500 * nm, xi=Range(1.1, 1.3), max_seconds=5, threads=1)
    psi = bm.solve(stack, wavelength=500 * nm, xi=np.linspace(1.1, 1.3, 2001), backend="numpy").psi_deg
    assert psi.min() - 2e-4 < bound.low <= psi.min() and psi.max() <= bound.high < psi.max() + 2e-4


def test_light_that_grazes_in_a_crystal_is_not_proved_to_be_undefined():
    proof = certify(bm.Stack(bm.uniaxial(eps=(2, 4)), [], AIR), wavelength=500 * nm, xi=2)
    assert not proof.proved and "grazing" in proof.reason.item()
