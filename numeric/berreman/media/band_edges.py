"""ε of an absorption edge from its ε₂, in a form that is regular for all parameters. Energies are in eV.

The *weight* W(x) = x ε₂(x) is a rational function above an energy `edge`, and 0 or an exponential tail under
it. With H(y) = ∫ W(x) / (x − y) dx, Kramers and Kronig give ε₁(E) = (H(E) − H(−E)) / (π E). The usual closed
form sums over the poles of W, and is 0/0 wherever two of them meet. Here W is twice the real part of a
fraction A(x) / P(x), where the polynomial P has all the poles above the real axis. H then follows from the
*moments* ∫ xʲ / P(x) dx, which know nothing of single poles.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from berreman.extras import require
from berreman.generated import Number, materials
from berreman.kernel.dual import value_of

# The moments are taken along x = edge − i t, where the trapezoid rule in log t is exact to rounding: no pole
# is nearer than π/2 to the line of log t.
_STEP = 0.25
_DISTANCES = np.exp(np.arange(-60, 46, _STEP))
# An energy is not known better than this, so nothing under it can count in a logarithm.
_LEAST_DISTANCE = 1e-17
# From here on, the asymptotic series of the exponential integral is exact to rounding.
_ASYMPTOTIC = 80
_SERIES_TERMS = 20


class Fraction(NamedTuple):
    """A(x) / P(x), by their coefficients from the constant up. The highest one of P is 1, and is left out."""

    upper: Sequence[Number]
    lower: Sequence[Number]

    def denominator(self, x: Number) -> Number:
        """P(x)."""
        return reduce(lambda total, factor: total * x + factor, self.lower[::-1], 1)


def _moments(fraction: Fraction, edge: Number) -> list[Number]:
    """∫ xʲ / P(x) dx from the edge up. The last would grow as the log of its limit, and that is left out."""
    rank = max(map(np.ndim, (edge, *fraction.lower)))
    path = -1j * _DISTANCES.reshape(-1, *(1,) * rank)
    x = edge + path
    integrands = [_STEP * path / fraction.denominator(x)]
    for _ in fraction.lower[1:]:
        integrands.append(integrands[-1] * x)
    integrands[-1] = integrands[-1] - _STEP * path / (path + 1)
    return [np.sum(integrand, axis=0) for integrand in integrands]


def _log_size(x: Number) -> Number:
    return np.log(np.hypot(x, _LEAST_DISTANCE))


def _scaled_ei(x: Number) -> Number:
    """exp(−x) Ei(x), where Ei is the exponential integral."""
    is_far = abs(value_of(x)) > _ASYMPTOTIC
    near = np.where(is_far, 1.0, x)
    far = np.where(is_far, x, _ASYMPTOTIC)
    series = reduce(lambda total, k: (1 + k * total) / far, range(_SERIES_TERMS, 0, -1), 0 * far)
    return np.where(is_far, series, np.exp(-near) * require("scipy.special", "An Urbach tail").expi(near))


def _scaled_ei_less_log(x: Number) -> Number:
    """exp(−x) Ei(x) − log |x|, which is finite at 0."""
    is_small = abs(value_of(x)) < 1
    small = np.where(is_small, x, 0.0)
    large = np.where(is_small, 1.0, x)
    series: Number = 0.0
    for k in range(_SERIES_TERMS, 0, -1):
        series = (series + 1 / (k * math.factorial(k))) * small
    near = np.exp(-small) * (np.euler_gamma + series) + np.expm1(-small) * _log_size(small)
    return np.where(is_small, near, _scaled_ei(large) - _log_size(large))


def real_part(fraction: Fraction, energy: Number, edge: Number, tail: Number, at_edge: Number) -> Number:
    """ε₁ at the photon energy. Under the edge the weight is `at_edge` · exp((x − edge) / `tail`).

    Without a tail, `tail` is None and the weight must be 0 at the edge.
    """
    moments = _moments(fraction, edge)
    powers = [edge**j / fraction.denominator(edge) for j in range(len(moments))]
    integral = materials.edge_integral_2 if len(moments) == 2 else materials.edge_integral_3

    def transform(y: Number) -> Number:
        # H holds −W(y) log |edge − y|. The part −W(edge) log |edge − y| of that cancels against the tail's.
        distance = edge - y
        softened = distance * _log_size(distance)
        shifted = (moment + softened * power for moment, power in zip(moments, powers, strict=True))
        above = 2 * integral(y, *fraction.upper, *fraction.lower, *shifted).real
        if tail is None:
            return above
        ends = _scaled_ei_less_log(distance / tail) - np.exp(-edge / tail) * _scaled_ei(-y / tail)
        return above + at_edge * ends

    return (transform(energy) - transform(-energy)) / (math.pi * energy)
