"""The laws of dipoles hold, each can fail, and the reference route meets the stored answers."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import berreman as bm
import berreman_verify as bv
from berreman_verify.suite.dipole_laws import DIPOLE_LAWS
from helpers import AIR, GLASS, ROOT

LINES = (ROOT / "tests" / "numeric" / "analysis" / "dipole_cases.jsonl").read_text().splitlines()
CASES = {case["id"]: case for case in map(json.loads, LINES)}


def test_every_law_can_fail():
    def green(stack, *where, **light):
        return np.arange(9).reshape(3, 3) * (1e5 + 1e5j)

    def emit(stack, z, **others):
        return SimpleNamespace(purcell=1.0, up=0.3, down=0.3, pattern=lambda *_: np.ones(2))

    def heat_transfer(stack, **light):
        return abs(stack.incident.permittivity(1e-6)[0, 0])

    card = bv.check_dipoles(green, emit, heat_transfer, stacks=1)
    assert [row.name for row in card.rows if row.detail.startswith("off by")] == list(DIPOLE_LAWS)


def test_the_reference_meets_stored_answers():
    guide = bm.Stack(AIR, [bm.Layer(bm.isotropic(eps=4), 3e-7)], bm.isotropic(eps=2.1))
    for name in ("purcell", "down"):
        value, error = bv.reference_emission(guide, 1.2e-7, (1, 0, 0), name, wavelength=7.8e-7)
        assert abs(value - CASES["slab_guide-0"]["expected"][name]) < error < 1e-6
    case = CASES["graphene-2"]
    sheet = bm.Sheet(np.array(case["layers"][0]["conductivity"]) @ [1, 1j])
    where = [case[key] for key in ("source_z", "field_z", "x", "y", "part")]
    found = bv.reference_green(
        bm.Stack(AIR, [sheet], bm.isotropic(eps=3.8)), *where, wavelength=case["wavelength"]
    )
    assert abs(found.value - np.array(case["expected"]["G"]) @ [1, 1j]).max() < case["tolerance"]["G"]


def test_the_reference_over_a_crystal():
    crystal = bm.biaxial(eps=(3 + 2j, 3.3 + 2j, 3.1 + 2.2j)).rotated(30, 40)
    pair = bm.Stack(crystal, [bm.Layer(AIR, 1e-7)], bm.isotropic(eps=-3 + 2j))
    expected = bv.reference_heat_transfer(pair, wavelength=6e-7, tolerance=1e-6).value
    assert bm.heat_transfer(pair, wavelength=6e-7) == pytest.approx(expected, rel=2e-6)


def test_the_reference_refuses_what_it_cannot_check():
    for layer in (bm.linear_gradient(AIR, GLASS, 1e-7), bm.Layer(GLASS, 1e-3, coherent=False)):
        with pytest.raises(bm.InputError, match="coherent films"):
            bv.reference_emission(bm.Stack(AIR, [layer], GLASS), -1e-7, wavelength=6e-7)


@pytest.mark.slow
def test_the_reference_does_not_miss_a_leaky_mode():
    """Nothing is trapped, so `down` is what `up` leaves of `purcell`."""

    def power(buffer, quantity):
        layers = [bm.Layer(bm.isotropic(n=2), 1.2e-7), bm.Layer(bm.isotropic(n=1.5), buffer)]
        stack = bm.Stack(bm.isotropic(n=1), layers, bm.isotropic(n=3.5))
        return bv.reference_emission(stack, 6e-8, quantity=quantity, tolerance=1e-4, wavelength=6e-7).value

    assert power(1.5e-6, "down") == pytest.approx(power(1.5e-6, "purcell") - power(1.5e-6, "up"), rel=3e-4)
    with pytest.raises(bv.PrecisionError):
        power(6e-6, "down")
