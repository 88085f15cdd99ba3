"""A non-magnetic crystal under about a wavelength thick, crossed by a power series with no modes at all.

The tangential fields Ψ above a film are exp(−i depth Δ) times those below it, where Δ is Berreman's 4×4
matrix and depth is k0 × thickness. Δ obeys its own quartic (Cayley–Hamilton), so any series in Δ reduces to a
cubic, and only its four weights need be found. They come from the series for an eighth of the film, squared
three times.

The compiled loop tries this first, since it takes half the work of the pairs of waves. NumPy takes it only
for films so thin that the pairs would lose their effect.
"""

import math
import operator
from itertools import accumulate
from typing import NamedTuple

from berreman.generated import Number
from berreman.generated.delta import quartic_coefficients
from berreman.generated.polynomials import horner_step, squared_remainder
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import CANCELLATION_LIMIT, Matrix, dot, field_of, psi_columns
from berreman.kernel.operations import State
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.primitives import real_sqrt, size
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import ZERO

_SQUARINGS = 3
# The largest |q| × depth of a slice.
_RADIUS = 1.8
# Cut at this degree, the series of exp(−ix) is exact to rounding within that radius.
_DEGREE = 21
# Its coefficients, the highest first.
_TERMS = [(1, -1j, -1, 1j)[k % 4] / math.factorial(k) for k in range(_DEGREE, -1, -1)]
# The largest sum of the entries of depth × Δ in a slice. Entries far over the roots would cancel.
_LARGEST_ENTRIES = 12.0
# The factor by which the cubic's terms may exceed the field. Its estimate is a few times too high.
_LARGEST_CANCELLATION = 4 * CANCELLATION_LIMIT


class Slice(NamedTuple):
    """An eighth of a film: Δ row by row, its depth, and the coefficients of x³ to 1 in det(x − depth Δ)."""

    delta: tuple[Number, ...]
    depth: Number
    quartic: tuple[Number, ...]


def thin_slice(material: Material, wave: Wave, depth: Number) -> tuple[Slice, Number]:
    """An eighth of a film, and a mask of where the series will do, by Cauchy's bound on the roots."""
    delta = material.delta(wave.xi)
    part = depth * 0.5**_SQUARINGS
    powers = accumulate([part] * 4, operator.mul)
    quartic = tuple(entry * power for entry, power in zip(quartic_coefficients(*delta), powers, strict=True))
    bound = sum((size(entry) * _RADIUS**-k for k, entry in enumerate(quartic, 1)), ZERO)
    entries = sum(map(size, delta), ZERO) * part
    return Slice(delta, part, quartic), (bound <= 1) & (entries < _LARGEST_ENTRIES) & (depth > 0)


def _size_of_terms(weights: tuple[Number, ...], quartic: tuple[Number, ...]) -> Number:
    """About the size of the cubic's terms at the largest root, which sets the rounding of every wave."""
    square = size(quartic[0] * quartic[0]) + size(quartic[1])
    third, second, first, constant = map(size, weights)
    return constant + second * square + (first + third * square) * real_sqrt(square)


def _shrinkage(below: Matrix, inverse: Matrix) -> Number:
    """About the largest ratio of a field's size below the film to its size above.

    `below` holds the forward amplitudes of the basis under the film, and `inverse` inverts those over it.
    """
    first = (size(below.a) + size(below.c)) * (size(inverse.a) + size(inverse.b))
    second = (size(below.b) + size(below.d)) * (size(inverse.c) + size(inverse.d))
    return first + second


def cross_by_series(state: State, wave: Wave, thin: Slice) -> tuple[State, Number]:
    """The state above a film from the state below it, and a mask of where it is trusted."""
    # The weights of x³, x², x and 1, where x is Δ times the depth of the slice.
    weights: tuple[Number, ...] = tuple(_TERMS[:4])
    for term in _TERMS[4:]:
        weights = horner_step(*(*thin.quartic, *weights, term))
    for _ in range(_SQUARINGS):
        weights = squared_remainder(*thin.quartic, *weights)
    terms = _size_of_terms(weights, thin.quartic)
    square = thin.depth * thin.depth
    weights = weights[0] * (square * thin.depth), weights[1] * square, weights[2] * thin.depth, weights[3]
    # Horner's rule applies the cubic in Δ to each column.
    columns = []
    for psi in psi_columns((state.e, state.h)):
        total = [weights[0] * entry for entry in psi]
        for weight in weights[1:]:
            total = [dot(thin.delta[4 * i : 4 * i + 4], total, weight * psi[i]) for i in range(4)]
        columns.append(total)
    e, h = field_of(columns)
    # The new basis has unit forward amplitudes.
    impedance = impedance_scale(wave)
    inverse, trusted = to_amplitudes(e, h, impedance)[0].checked_inverse()
    # A wave that grows leaves its rounding in one that does not. If p and s hardly mix, the two stay in
    # separate columns, and the determinant shows nothing of it.
    shrinkage = _shrinkage(to_amplitudes(state.e, state.h, impedance)[0], inverse)
    trusted = trusted & (terms * shrinkage < _LARGEST_CANCELLATION)
    return state.renewed(e @ inverse, h @ inverse, inverse), trusted
