"""`mix` warns when the pumps cannot be taken as undepleted."""

import numpy as np
import pytest

import berreman as bm

CHI = np.zeros((3, 3, 3))
CHI[1, 1, 1] = 2e-11
MATCHED = bm.isotropic(n=2)
SLAB = bm.Stack(MATCHED, [bm.Layer(MATCHED.with_chi2(CHI), 1e-3)], MATCHED)


def field_for(share, wavelength=5e-7):
    """The pump field at which a phase-matched wave of this wavelength reaches √share of it."""
    return np.sqrt(share) * 2 * wavelength / (np.pi * 2e-11 * 1e-3)


def test_a_second_harmonic():
    def harmonic(share):
        return bm.mix(SLAB, bm.Beam(wavelength=1e-6, angle_deg=0, jones=[(0, 0), (0, field_for(share))]))

    assert abs(harmonic(0.04).transmitted[1, 1]) == pytest.approx(0.2 * field_for(0.04), 1e-6)
    with pytest.warns(bm.AccuracyWarning, match="up to 6 % of a pump's photons"):
        harmonic(0.06)


def test_a_weak_pump_can_be_used_up_by_a_strong_one():
    weak = bm.Beam(wavelength=3e-6, angle_deg=0, jones=(0, 1))
    strong = bm.Beam(wavelength=1e-6, angle_deg=0, jones=(0, field_for(1, 7.5e-7) / 2))
    # The sum is as strong as the weak pump, and each of its photons has four times the energy.
    with pytest.warns(bm.AccuracyWarning, match="up to 25 %"):
        bm.mix(SLAB, strong, weak, process="sfg")


def test_a_nonlinear_substrate_hides_nothing():
    stack = bm.Stack(MATCHED, SLAB.layers, bm.isotropic(n=bm.Cauchy(2, 1e-4)).with_chi2(CHI * 1e-6))
    with pytest.warns(bm.AccuracyWarning, match="up to 6 % of a pump's photons"):
        bm.mix(stack, bm.Beam(wavelength=1e-6, angle_deg=0, jones=(0, field_for(0.06))))
