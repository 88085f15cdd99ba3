"""Fringes in a misfit that are too fine for neighbouring points to share, and so could pass for noise.

Interference fringes are nearly periodic in the wavenumber. So a parabola and the best sine wave are fitted to
the misfit, and what the wave explains is compared with what the best of as many waves would explain of noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.curves import Curve, scans_of
from berreman.array_types import RealArray
from berreman.extras import require

_TERMS_OF_TREND = 3
_FEWEST_POINTS = 10
# Dispersion changes the period along a spectrum, so pieces of about this many points get a wave each too.
_POINTS_OF_A_PIECE = 32
_MOST_PIECES = 12
# Waves of up to one period for each point are tried, and of up to this many in any case. Unevenly spaced
# wavenumbers show even fringes that are finer than their steps.
_LEAST_PERIODS = 128
# Points are moved to a grid with this many steps in the shortest period, so that an FFT can sum over them.
_STEPS_IN_A_PERIOD = 8
# The waves differ by one period in this many lengths of the scan.
_PADDING = 4
# In effect, this many independent waves are tried for each period that the fastest one has.
_TRIES_FOR_A_PERIOD = 4


class Fringes(NamedTuple):
    """The `share` of the misfit's mean square that is no noise, and the `evidence` in standard deviations."""

    share: float
    evidence: float


class _Wave(NamedTuple):
    """The sum of squares `left` by the best wave, and its degrees of `freedom`.

    The `surprise` is minus the logarithm of the probability that a wave fits noise as well.
    """

    left: float
    freedom: float
    surprise: float


def _best_wave(place: RealArray, values: RealArray) -> _Wave:
    count = len(values)
    place = (place - place.min()) / (np.ptp(place) or 1)
    trend = np.vander(place, _TERMS_OF_TREND)
    values = values - trend @ np.linalg.lstsq(trend, values, rcond=None)[0]
    total = float(values @ values)
    periods = 2 ** math.ceil(math.log2(max(count, _LEAST_PERIODS)))
    steps = np.rint(place * periods * _STEPS_IN_A_PERIOD).astype(int)
    length = periods * _STEPS_IN_A_PERIOD * _PADDING
    waves = np.arange(1, periods * _PADDING)
    # To fit a cosine and a sine of the phase φ needs the sums of values × exp(iφ) and of exp(2iφ).
    sums = np.fft.rfft(np.bincount(steps, values), length)[waves]
    overlaps = np.fft.rfft(np.bincount(steps), length)[2 * waves]
    # The floor is for waves whose sine and cosine are alike at these points.
    determinant = np.maximum(count**2 - abs(overlaps) ** 2, 0.1 * count**2)
    explained = 2 * np.max((count * abs(sums) ** 2 - (overlaps.conj() * sums**2).real) / determinant)
    share_left = max(1 - explained / total, 1e-12) if total else 1.0
    freedom = count - _TERMS_OF_TREND - 2
    log_tries = math.log(_TRIES_FOR_A_PERIOD * periods)
    surprise = -freedom / 2 * math.log(share_left) - log_tries
    # The best of many waves takes this much even from noise.
    freedom_left = freedom * math.exp(-2 * log_tries / freedom)
    return _Wave(share_left * total, freedom_left, max(surprise, 0.0))


def _together(pieces: Sequence[tuple[RealArray, RealArray]]) -> Fringes:
    """From pieces of a misfit, each as places and values. Their surprises add up (Fisher's method)."""
    special = require("scipy.special", "A fit")
    pieces = [pieces[at] for at in np.unique(np.linspace(0, len(pieces) - 1, _MOST_PIECES).astype(int))]
    left, freedom, surprise = np.sum([_best_wave(*piece) for piece in pieces], axis=0)
    mean_square = np.mean(np.concatenate([values for _, values in pieces]) ** 2)
    chance = max(special.gammaincc(len(pieces), surprise), 1e-300)
    share = max(1 - left / freedom / mean_square, 0) if mean_square else 0
    return Fringes(float(share), float(max(-special.ndtri(chance), 0)))


def fringes_in(curve: Curve, residuals: np.ndarray) -> Fringes:
    """How much of the `residuals`, one for each point of the curve, is fringes on a smooth background."""
    scanned, scans = scans_of(curve.measured)
    place = 1 / curve.measured.wavelength if scanned == "wavelength" else getattr(curve.measured, scanned)
    parts = [residuals.real, residuals.imag] if np.iscomplexobj(residuals) else [residuals]
    whole = [points for _, points in scans if len(points) >= _FEWEST_POINTS]
    if not whole:
        return Fringes(0.0, 0.0)
    cut = [
        one for points in whole for one in np.array_split(points, max(1, len(points) // _POINTS_OF_A_PIECE))
    ]
    found = [
        _together([(place[points], part[points]) for points in pieces for part in parts])
        for pieces in ([whole, cut] if len(cut) > len(whole) else [whole])
    ]
    return max(found, key=lambda one: one.evidence)
