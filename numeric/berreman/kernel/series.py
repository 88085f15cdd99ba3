"""A non-magnetic crystal that is under about a wavelength thick, crossed by a power series with no modes
at all.

By Cayley–Hamilton the transfer matrix is a cubic in Δ. Its coefficients come from the series of an eighth of
the layer, squared three times. The compiled loop tries this first, since it takes half the work of the pairs.
NumPy takes it only for films so thin that the pairs would lose their effect.
"""

import math
import operator
from itertools import accumulate
from typing import Any, NamedTuple

from berreman.generated import Number
from berreman.generated.delta import quartic_coefficients
from berreman.generated.polynomials import horner_step, squared_remainder
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import dot, field_of, psi_columns
from berreman.kernel.operations import State
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.primitives import size
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import ZERO

_SQUARINGS = 3
# For roots up to this size the series of exp(−ix), cut at this degree, is exact to rounding.
_RADIUS, _DEGREE = 1.8, 21
_TERMS = [(1, -1j, -1, 1j)[k % 4] / math.factorial(k) for k in range(_DEGREE, -1, -1)]
# Entries of Δ far over its roots would cancel.
_LARGEST_ENTRIES = 12.0


class Slice(NamedTuple):
    """Δ, the depth of an eighth of the layer, and the quartic of their product."""

    delta: tuple[Number, ...]
    depth: Number
    quartic: tuple[Number, ...]


def thin_slice(material: Material, wave: Wave, depth: Number) -> tuple[Slice, Number]:
    """And where the series will do, by Cauchy's bound on the roots."""
    delta, part = material.delta(wave.xi), depth * 0.5**_SQUARINGS
    powers = accumulate([part] * 4, operator.mul)
    quartic = tuple(entry * power for entry, power in zip(quartic_coefficients(*delta), powers, strict=True))
    bound = sum((size(entry) * _RADIUS**-k for k, entry in enumerate(quartic, 1)), ZERO)
    entries = sum(map(size, delta), ZERO) * part
    return Slice(delta, part, quartic), (bound <= 1) & (entries < _LARGEST_ENTRIES) & (depth > 0)


def cross_by_series(state: State, wave: Wave, thin: Slice) -> tuple[State, Number]:
    weights: Any = tuple(_TERMS[:4])
    for term in _TERMS[4:]:
        weights = horner_step(*(*thin.quartic, *weights, term))
    for _ in range(_SQUARINGS):
        weights = squared_remainder(*thin.quartic, *weights)
    square = thin.depth * thin.depth
    weights = weights[0] * (square * thin.depth), weights[1] * square, weights[2] * thin.depth, weights[3]
    columns = []
    for psi in psi_columns((state.e, state.h)):
        total = [weights[0] * entry for entry in psi]
        for weight in weights[1:]:
            total = [dot(thin.delta[4 * i : 4 * i + 4], total, weight * psi[i]) for i in range(4)]
        columns.append(total)
    e, h = field_of(columns)
    inverse, trusted = to_amplitudes(e, h, impedance_scale(wave))[0].checked_inverse()
    return state.renewed(e @ inverse, h @ inverse, inverse), trusted
