"""The forward and the backward pair of modes of a medium, each as a subspace H = Y E."""

from typing import NamedTuple

from berreman.generated import Number
from berreman.generated.delta import quartic_coefficients
from berreman.generated.polynomials import refined_factors
from berreman.generated.subspaces import (
    admittance_correction,
    admittance_equation,
    restricted_delta,
    square_rows,
    waves_aligned,
    waves_isotropic,
)
from berreman.kernel.materials import ALIGNED, ISOTROPIC, LISTED_ENTRIES, Material, Wave
from berreman.kernel.matrix import CANCELLATION_LIMIT, IDENTITY, Matrix
from berreman.kernel.primitives import at_least, phase_factors, size, upper_root, where
from berreman.kernel.quartic import root_pairs
from berreman.kernel.structural import ONE, with_structural

# A subspace is accepted if it is exact for a medium this close, in relative terms, to the given one.
_BACKWARD_ERROR = 1e-14
# Relative loss that moves real roots off the axis, towards the side their energy flows to.
_SORTING_LOSS = 1e-6j
_PASSIVITY_SLACK, _TENSOR_NOISE = 1e-12, 3e-16
_LARGEST_GROWTH = 4.0
# In roundings: the error allowed in a phase for each radian of it, and in all beyond that.
_PHASE_ROUNDINGS, _LARGEST_DRIFT = 10.0, 1e4
# A half-space's fast mode may be this much faster than its slow one, as at |eps| = 1e7. Polished, the
# slow one then loses less than the rounding of the tensor has cost it.
_CONDUCTOR = 4e3


class Pair(NamedTuple):
    """Two modes: H = y E, and dE/dz = i k0 q E."""

    y: Matrix
    q: Matrix


class Subspace(NamedTuple):
    """A half-space's forward fields E = e c and H = h c, with dc/dz = i k0 q c."""

    e: Matrix
    h: Matrix
    q: Matrix


def forward_root(square: Number, coupling: Number) -> Number:
    """The q of a passive, decoupled wave that goes towards +z.

    Decay and flux never disagree, so the larger one decides: flux for a wave that mainly propagates.
    The sign of Re q would be wrong in hyperbolic and negative-index media.
    """
    root = upper_root(square)
    flux = root.real * coupling.real + root.imag * coupling.imag
    return where((square.real > 0) & (flux < 0), -root, root)


def decoupled_waves(material: Material, wave: Wave) -> tuple[Number, Number, Number, Number]:
    """Forward q and coupling of p, then of s, in an isotropic or axis-aligned medium."""
    formula = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
    coupling_p, ratio_p, cutoff_p, coupling_s, ratio_s, cutoff_s = with_structural(formula(*material.values))
    q_s = forward_root(ratio_s * ((cutoff_s - wave.base) + wave.offset), coupling_s)
    if material.symmetry == ISOTROPIC:
        return q_s, coupling_p, q_s, coupling_s
    q_p = forward_root(ratio_p * ((cutoff_p - wave.base) + wave.offset), coupling_p)
    return q_p, coupling_p, q_s, coupling_s


def _coupled_pairs(
    material: Material,
    delta: tuple[Number, ...],
    xi: Number,
    factors: tuple[Number, ...],
    polishings: int = 0,
) -> tuple[list[Pair], Number]:
    """The subspace of each (sum, product) in `factors`, and where all of them are invariant."""
    entries = material.entries()
    squares = square_rows(*delta)
    own_p = size(entries[0]) + size(entries[1]) + size(entries[2])
    own_s = size(entries[7]) + size(entries[1]) + size(entries[8]) + size(xi * xi)
    stiff_p, stiff_s = size(delta[1]) + 1, size(delta[11])
    pairs, trusted = [], True
    for total, product in zip(factors[::2], factors[1::2], strict=True):
        equation = admittance_equation(total, product, *squares, *delta)
        y = Matrix(*equation[:4]).inverse() @ Matrix(*equation[4:])
        for _ in range(polishings):
            equation = admittance_correction(*restricted_delta(*y, *delta), *y, *delta)
            y = y + Matrix(*equation[:4]).inverse() @ Matrix(*equation[4:])
        *q, r11, r12, r21, r22 = restricted_delta(*y, *delta)
        a, b, c, d = map(size, y)
        # What rounding in each polarisation's entries of Δ would leave in the residual.
        allowed_p = _BACKWARD_ERROR * (own_p + a * a * stiff_p + b * b * stiff_s)
        allowed_s = _BACKWARD_ERROR * (own_s + c * c * stiff_p + d * d * stiff_s)
        across = size(r12) + size(r21)
        trusted = (
            trusted
            & (size(r11) < allowed_p)
            & (size(r22) < allowed_s)
            & (across * across < 4 * allowed_p * allowed_s)
        )
        pairs.append(Pair(y, Matrix(*q)))
    return pairs, trusted


def layer_pairs(material: Material, wave: Wave) -> tuple[Pair, Pair, Number]:
    """Both pairs, and where they can be trusted. In a finite layer any split that does not grow will do."""
    if material.symmetry <= ALIGNED:
        q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, wave)
        y, q = Matrix.diagonal(coupling_p / q_p, q_s / coupling_s), Matrix.diagonal(q_p, q_s)
        return Pair(y, q), Pair(-y, -q), True
    delta = material.delta(wave.xi)
    coefficients = quartic_coefficients(*delta)
    factors = refined_factors(*coefficients, *root_pairs(coefficients))
    (forward, backward), trusted = _coupled_pairs(material, delta, wave.xi, factors)
    return forward, backward, trusted


def eigenvalue_spread(q: Matrix) -> tuple[Number, Number, Number]:
    """The mean of the eigenvalues, half the difference of the diagonal, and half that of the eigenvalues."""
    mean, skew = 0.5 * (q.a + q.d), 0.5 * (q.a - q.d)
    return mean, skew, upper_root(skew * skew + q.b * q.c)


def keeps_slow_mode(slow: Number, spread: Number, impedance: Number) -> Number:
    """A far larger partner would drown a mode's q in its own rounding."""
    return size(spread) < 0.1 * CANCELLATION_LIMIT * (impedance + size(slow))


def impedance_scale(wave: Wave) -> Number:
    """The natural size of q, and of the ratio between E and H."""
    return at_least(size(wave.xi), 1.0)


def passive_subspace(material: Material, wave: Wave) -> tuple[Subspace, Number]:
    """The forward pair of a half-space without gain, and where it can be trusted."""
    if material.symmetry <= ALIGNED:
        q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, wave)
        e, h = Matrix.diagonal(q_p, coupling_s), Matrix.diagonal(coupling_p, q_s)
        return Subspace(e, h, Matrix.diagonal(q_p, q_s)), size(coupling_p) * size(coupling_s) > 0
    delta, impedance = material.delta(wave.xi), impedance_scale(wave)
    coefficients = quartic_coefficients(*delta)
    # At grazing incidence all four roots are small, and so must the loss be that sorts them.
    squares = size(coefficients[1]) + size(coefficients[0] * coefficients[0])
    loss = _SORTING_LOSS * (squares / (squares + 0.1 * impedance * impedance))
    listed = zip(LISTED_ENTRIES[material.symmetry], material.values, strict=True)
    lossy = Material(material.symmetry, tuple(v if i % 7 else v + loss * size(v) for i, v in listed))
    factors = root_pairs(quartic_coefficients(*lossy.delta(wave.xi)), phase_weight=0.0)
    for _ in range(3):
        factors = refined_factors(*coefficients, *factors)
    ((y, q),), trusted = _coupled_pairs(material, delta, wave.xi, factors[:2], polishings=1)
    mean, _, spread = eigenvalue_spread(q)
    slow = mean - spread
    # Every mix of forward modes carries energy forward: the Hermitian part of y is positive.
    flux_p, flux_s = y.a.real + _PASSIVITY_SLACK * size(y.a), y.d.real + _PASSIVITY_SLACK * size(y.d)
    mixed = 0.5 * abs(y.b + y.c.conjugate())
    trusted = trusted & (flux_p >= 0) & (flux_s >= 0) & (mixed * mixed <= flux_p * flux_s)
    trusted = trusted & (
        slow.imag > -_PASSIVITY_SLACK * size(slow) - _TENSOR_NOISE * sum(map(size, material.entries()[:15:7]))
    )
    trusted = trusted & (size(spread) < _CONDUCTOR * (impedance + size(slow)))
    # Where y is large its two columns are nearly parallel.
    trusted = trusted & (size(y.b) + size(y.c) < _CONDUCTOR)
    return Subspace(IDENTITY, y, q), trusted


def propagator(q: Matrix, depth: Number, impedance: Number = ONE) -> tuple[Matrix, Number]:
    """exp(i depth q), by a divided difference that stays exact where the eigenvalues meet."""
    if q.is_diagonal:
        first = phase_factors(q.a, depth)[0]
        return Matrix.diagonal(first, first if q.d is q.a else phase_factors(q.d, depth)[0]), True
    mean, skew, spread = eigenvalue_spread(q)
    slow = mean - spread
    common = phase_factors(slow, depth)[0]
    change = common * (0.5 * phase_factors(spread, 2 * depth)[1])
    slope = where(size(spread) > 0, change / spread, common * (1j * depth))
    level, tilt = common + change, slope * skew
    trusted = (size(common) < _LARGEST_GROWTH) & keeps_slow_mode(slow, spread, impedance)
    # Where the two modes have nearly parallel E, the entries of q far exceed its eigenvalues. Their rounding
    # then shifts the phases by more than the rounding of the thickness would.
    drift = size(tilt) * size(skew) - _PHASE_ROUNDINGS * (impedance + size(slow))
    trusted = trusted & (drift * depth < _LARGEST_DRIFT)
    return Matrix(level + tilt, slope * q.b, slope * q.c, level - tilt), trusted
