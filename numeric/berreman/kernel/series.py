"""A non-magnetic crystal under about a wavelength thick, crossed by a power series with no modes at all.

The tangential fields Ψ above a film are exp(−i depth Δ) times those below it, where Δ is Berreman's 4×4
matrix and depth is k0 × thickness. Δ obeys its own quartic (Cayley–Hamilton), so any series in Δ reduces to a
cubic, and only its four weights need be found. They come from the series for a slice of the film, which is
halved up to three times, and are then squared as often.

The compiled loop tries this first, since it takes half the work of the pairs of waves. NumPy takes it only
for films so thin that the pairs would lose their effect.
"""

import math
import operator
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from berreman.generated import Number
from berreman.generated.delta import quartic_coefficients
from berreman.generated.polynomials import horner_step, squared_remainder
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import CANCELLATION_LIMIT, Matrix, dot, field_of, psi_columns
from berreman.kernel.operations import State
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.primitives import real_sqrt, size, where, where_needed
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import ZERO

_MOST_HALVINGS = 3
# The largest |q| × depth of a slice.
_RADIUS = 1.8
# Cut at this degree, the series of exp(−ix) is exact to rounding within that radius.
_DEGREE = 21
# The same for the shorter series that serves very thin films, such as the slabs of a graded layer.
_SHORT_RADIUS = 0.45
_SHORT_DEGREE = 14
# The coefficients of the series, the highest first.
_TERMS = [(1, -1j, -1, 1j)[k % 4] / math.factorial(k) for k in range(_DEGREE, -1, -1)]
# The largest sum of the entries of depth × Δ. Entries far over the roots would cancel.
_LARGEST_ENTRIES = 96.0
# The factor by which the cubic's terms may exceed the field. Its estimate is a few times too high.
_LARGEST_CANCELLATION = 4 * CANCELLATION_LIMIT


class ThinFilm(NamedTuple):
    """A film's Δ row by row, its depth, and the coefficients of x³ to 1 in det(x − depth Δ)."""

    delta: tuple[Number, ...]
    depth: Number
    quartic: tuple[Number, ...]


def _scaled(quartic: Sequence[Number], factor: Number) -> tuple[Number, ...]:
    """The coefficients of the quartic whose roots are `factor` times those of this one."""
    powers = accumulate([factor] * 4, operator.mul)
    return tuple(entry * power for entry, power in zip(quartic, powers, strict=True))


def _root_bound(quartic: Sequence[Number], radius: float) -> Number:
    """Cauchy's bound: where this is at most 1, all roots of the quartic lie within the radius."""
    return sum((size(entry) * radius**-k for k, entry in enumerate(quartic, 1)), ZERO)


def thin_film(material: Material, wave: Wave, depth: Number) -> tuple[ThinFilm, Number]:
    """What the series needs of a film, and a mask of where the film is thin enough for it."""
    delta = material.delta(wave.xi)
    quartic = _scaled(quartic_coefficients(*delta), depth)
    has_small_roots = _root_bound(quartic, _RADIUS * 2**_MOST_HALVINGS) <= 1
    entries = sum(map(size, delta), ZERO) * depth
    return ThinFilm(delta, depth, quartic), has_small_roots & (entries < _LARGEST_ENTRIES) & (depth > 0)


def _horner(
    quartic: Sequence[Number], weights: Sequence[Number], terms: Sequence[complex]
) -> Sequence[Number]:
    """Horner's rule modulo the quartic: a cubic's weights, once these lower terms are appended to it."""
    for term in terms:
        weights = horner_step(*(*quartic, *weights, term))
    return weights


def _exponential(thin: ThinFilm) -> tuple[ThinFilm, Sequence[Number]]:
    """A slice of the film, and the whole film's exponential as the weights of x³, x², x and 1.

    Here x is Δ times the depth of the slice. Each point takes the fewest halvings and terms that will do.
    """
    halvings = [_root_bound(thin.quartic, _RADIUS * 2**k) > 1 for k in range(_MOST_HALVINGS)]
    share: Number = 1.0
    for count, is_halved in enumerate(halvings, 1):
        share = where(is_halved, 0.5**count, share)
    quartic = _scaled(thin.quartic, share)

    # The first four terms of either series are a cubic as they stand.
    omitted = _DEGREE - _SHORT_DEGREE
    short = _TERMS[omitted:]
    needs_all_terms = _root_bound(thin.quartic, _SHORT_RADIUS) > 1
    high_terms = partial(_horner, quartic, _TERMS[:4], _TERMS[4 : omitted + 4])
    weights = _horner(quartic, where_needed(needs_all_terms, high_terms, short[:4]), short[4:])

    for is_halved in halvings:
        weights = where_needed(is_halved, partial(squared_remainder, *quartic, *weights), weights)
    return ThinFilm(thin.delta, thin.depth * share, quartic), weights


def _size_of_terms(weights: Sequence[Number], quartic: Sequence[Number]) -> Number:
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


def cross_by_series(state: State, wave: Wave, thin: ThinFilm) -> tuple[State, Number]:
    """The state above a film from the state below it, and a mask of where it is trusted."""
    part, weights = _exponential(thin)
    terms = _size_of_terms(weights, part.quartic)
    square = part.depth * part.depth
    weights = weights[0] * (square * part.depth), weights[1] * square, weights[2] * part.depth, weights[3]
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
