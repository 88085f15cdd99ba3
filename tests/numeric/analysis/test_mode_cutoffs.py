"""`follow_mode` where its mode runs into a light line that is itself on the move."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

import berreman as bm
from helpers import close


def dyakonov_window(cover, ordinary, extraordinary):
    """The two angles in degrees from the optic axis between which Dyakonov's surface wave exists."""
    eps, eps_o, eps_e = np.square([cover, ordinary, extraordinary])

    def mismatch(square, decay_e):
        """Dyakonov's relation, at ξ² = `square`, if the extraordinary wave decays at this rate."""
        decay, decay_o = np.sqrt(square - np.array([eps, eps_o]))
        product = (decay + decay_e) * (decay + decay_o) * (eps * decay_o + eps_o * decay_e)
        return product - (eps_e - eps) * (eps - eps_o) * decay_o

    # At one end the cover's wave stops decaying, and at the other the extraordinary one.
    ends = [(eps, brentq(lambda rate: mismatch(eps, rate), 0, 1)), (brentq(mismatch, eps, eps_e, (0,)), 0)]
    cosines = [((eps_e + rate**2) / square - 1) / (eps_e / eps_o - 1) for square, rate in ends]
    return np.degrees(np.arccos(np.sqrt(cosines)))


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("indices", [(1.6, 1.52, 1.725), (2.2, 1.97, 2.65)])
def test_a_dyakonov_wave_is_soon_lost_at_either_end_of_its_window(indices, end):
    cover, ordinary, extraordinary = indices
    window = dyakonov_window(*indices)
    calls = []

    def counted_cover(wavelength):
        calls.append(wavelength)
        assert len(calls) < 250
        return cover + 0 * wavelength

    stack = bm.Stack(bm.isotropic(n=counted_cover), [], bm.biaxial(n=(extraordinary, ordinary, ordinary)))
    azimuths = [window.mean(), 2 * window[end] - window.mean()]
    (start,) = bm.find_modes(stack, real=(cover, 1.1 * cover), wavelength=1e-6, azimuth_deg=azimuths[0])
    with pytest.warns(bm.AccuracyWarning, match="was lost near") as said:
        branch = bm.follow_mode(stack, start.xi, azimuth_deg=azimuths, wavelength=1e-6)
    assert branch.converged.tolist() == [True, False]
    close(float(re.search(r"azimuth_deg=([\d.]+)", str(said[0].message))[1]), window[end], 1e-3)
