"""The forward and the backward pair of plane waves of a medium, each as a plane of fields H = Y E.

A wave varies with depth as exp(i k0 q z), where q is an eigenvalue of Berreman's matrix Δ and k0 is the
vacuum wavenumber. Its tangential fields are E = (Ex, Ey) and H = (Hy, −Hx). Single eigenvectors are ill
defined where two q meet, but the plane that a pair of waves spans is not. So a pair is held as two 2×2
matrices: the admittance Y, and Q, which is Δ acting within the plane and has the pair's two q as its
eigenvalues. Forward means towards +z.

In isotropic and axis-aligned media p and s light are decoupled, and Y and Q are diagonal. Each polarisation
then has fields u and v with du/dz = i k0 × coupling × v: u is Hy for p light, whose coupling is ε_xx, and Ey
for s light, whose coupling is μ_xx.

No function here branches on a value. One that can fail also returns a mask of the points where it is trusted.
"""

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
from berreman.kernel.primitives import at_least, phase_factors, rounded, size, upper_root, where
from berreman.kernel.quartic import root_pairs
from berreman.kernel.structural import ONE, with_structural

# A subspace is accepted if it is exact for a medium this close, in relative terms, to the given one.
_BACKWARD_ERROR = 1e-14
# Relative loss that moves real roots off the axis, towards the side their energy flows to.
_SORTING_LOSS = 1e-6j
# The share by which the last step that takes it out again may change the product of the forward q. Each step
# squares the error, and so does polishing.
_LAST_REFINEMENT = 1e-3
# The share by which the last step of polishing may change Y. The error that it leaves is the square of that,
# magnified no more than rounding is.
_LAST_POLISHING = 3e-8
# The share by which rounding may make a forward wave seem to grow, or to carry energy back.
_PASSIVITY_SLACK = 1e-12
# The rounding of ε, as a share of its diagonal, which may show as that much growth.
_TENSOR_NOISE = 3e-16
# A complex division squares its divisor, which must not underflow.
_LEAST_DIVISOR = 1e-150
# The factor by which a wave may grow across a film.
_LARGEST_GROWTH = 4.0
# The error allowed in a phase for each radian of it, in roundings.
_PHASE_ROUNDINGS = 10.0
# The error allowed in a phase beyond that, in roundings.
_LARGEST_DRIFT = 1e4
# The error that an inexact plane may cause in a phase: in radians, and as a share of the phase.
_PHASE_ERROR = 1e-11
_PHASE_ERROR_SHARE = 1e-14
# A half-space's fast mode may be this much faster than its slow one, as at |eps| = 1e7. Polished, the
# slow one then loses less than the rounding of the tensor has cost it.
_LARGEST_Q_RATIO = 4e3


class Pair(NamedTuple):
    """Two waves, and every mix of them: H = y E, and dE/dz = i k0 q E."""

    y: Matrix
    q: Matrix


class Subspace(NamedTuple):
    """The forward fields of a half-space, for any two coefficients c: E = e c, H = h c, dc/dz = i k0 q c.

    Unlike a `Pair`, it can hold a wave that has no tangential E, as at a critical angle.
    """

    e: Matrix
    h: Matrix
    q: Matrix


def forward_root(square: Number, coupling: Number) -> Number:
    """The q, given q², of a decoupled wave in a passive medium that goes towards +z.

    Decay and flux never disagree, so the larger one decides: flux for a wave that mainly propagates. The sign
    of Re q would be wrong in hyperbolic and negative-index media.
    """
    root = upper_root(square)
    flux = root.real * coupling.real + root.imag * coupling.imag
    return where((square.real > 0) & (flux < 0), -root, root)


def decoupled_waves(material: Material, wave: Wave) -> tuple[Number, Number, Number, Number]:
    """The forward q and the coupling of p light, then those of s light, in an isotropic or aligned medium."""
    formula = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
    coupling_p, ratio_p, cutoff_p, coupling_s, ratio_s, cutoff_s = with_structural(formula(*material.values))
    # q² = ratio × (cutoff − ξ²). On a light line, `base` is the rounded cutoff and must cancel it exactly.
    q_s = forward_root(ratio_s * ((rounded(cutoff_s) - wave.base) + wave.offset), coupling_s)
    if material.symmetry == ISOTROPIC:
        return q_s, coupling_p, q_s, coupling_s
    q_p = forward_root(ratio_p * ((rounded(cutoff_p) - wave.base) + wave.offset), coupling_p)
    return q_p, coupling_p, q_s, coupling_s


def _polished(y: Matrix, delta: tuple[Number, ...]) -> tuple[Matrix, Number]:
    """Y after two steps of Newton's method, and a mask of where the second shows that they have converged.

    The residual cannot show that: where a forward and a backward wave nearly meet, a small one goes with a
    large error.
    """
    for _ in range(2):
        equation = admittance_correction(*restricted_delta(*y, *delta), *y, *delta)
        step = Matrix(*equation[:4]).inverse() @ Matrix(*equation[4:])
        y = y + step
    a, b, c, d = (_LAST_POLISHING * size(entry) for entry in y)
    across = size(step.b) + size(step.c)
    return y, (size(step.a) <= a) & (size(step.d) <= d) & (across * across <= 4 * (a * d + b * c))


def _coupled_pairs(
    material: Material,
    delta: tuple[Number, ...],
    xi: Number,
    factors: tuple[Number, ...],
    polishes: bool = False,
) -> tuple[list[Pair], list[Matrix], Number]:
    """A pair for each sum and product of two q in `factors`, its residual, and where all are trusted.

    (Δ − q₁)(Δ − q₂) is 0 on the plane of a pair, which is a linear equation for Y. If it `polishes`,
    Newton's method follows. The check is that Δ maps the plane into itself, up to a residual that rounding
    explains.
    """
    entries = material.entries()
    squares = square_rows(*delta)
    # For each polarisation, the size of the entries of Δ that enter the residual as they are (own), and
    # of those that Y multiplies twice (stiff).
    own_p = size(entries[0]) + size(entries[1]) + size(entries[2])
    own_s = size(entries[7]) + size(entries[1]) + size(entries[8]) + size(xi * xi)
    stiff_p = size(delta[1]) + 1
    stiff_s = size(delta[11])
    pairs = []
    residuals = []
    trusted = True
    for total, product in zip(factors[::2], factors[1::2], strict=True):
        equation = admittance_equation(total, product, *squares, *delta)
        y = Matrix(*equation[:4]).inverse() @ Matrix(*equation[4:])
        if polishes:
            y, has_converged = _polished(y, delta)
            trusted = trusted & has_converged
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
        residuals.append(Matrix(r11, r12, r21, r22))
    return pairs, residuals, trusted


def _keeps_phases(q: Matrix, error: Matrix, depth: Number, impedance: Number) -> Number:
    """Where this error of a pair's q shifts its phases across the depth by no more than is allowed."""
    mean, skew, spread = eigenvalue_spread(q)
    slow = mean - spread
    # The depth over which the slower wave lasts.
    reach = depth / (1 + at_least(slow.imag * depth, 0.0))
    of_mean = 0.5 * size(error.a + error.d)
    of_square = size(skew * (error.a - error.d) + q.b * error.c + q.c * error.b)
    # An error of spread² is one of the spread, unless the two waves stay in step all the way.
    shift = of_mean + of_square * reach / (1 + 2 * size(spread) * reach)
    return (shift - _PHASE_ERROR_SHARE * (impedance + size(slow))) * reach < _PHASE_ERROR


def layer_pairs(material: Material, wave: Wave, depth: Number) -> tuple[Pair, Pair, Number]:
    """The forward and the backward pair of a film of `depth` = k0 × thickness, and where they are trusted.

    In a finite layer, any split of the four waves will do in which neither pair grows along its way.
    """
    if material.symmetry <= ALIGNED:
        q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, wave)
        y = Matrix.diagonal(coupling_p / q_p, q_s / coupling_s)
        q = Matrix.diagonal(q_p, q_s)
        return Pair(y, q), Pair(-y, -q), True
    delta = material.delta(wave.xi)
    coefficients = quartic_coefficients(*delta)
    factors = refined_factors(*coefficients, *root_pairs(coefficients))
    (forward, backward), residuals, trusted = _coupled_pairs(material, delta, wave.xi, factors)
    # A residual is a field with H alone. The share of it that lies in the pair's own plane is the error of q.
    gap = (forward.y - backward.y).inverse()
    impedance = impedance_scale(wave)
    for q, residual in zip((forward.q, -backward.q), residuals, strict=True):
        trusted = trusted & _keeps_phases(q, gap @ residual, depth, impedance)
    return forward, backward, trusted


def eigenvalue_spread(q: Matrix) -> tuple[Number, Number, Number]:
    """The mean, skew and spread of a matrix, whose eigenvalues are mean ± spread.

    The skew is half the difference of its diagonal. Since Im spread ≥ 0, the wave with q = mean − spread
    decays the more slowly.
    """
    mean = 0.5 * (q.a + q.d)
    skew = 0.5 * (q.a - q.d)
    return mean, skew, upper_root(skew * skew + q.b * q.c)


def keeps_slow_mode(slow: Number, spread: Number, impedance: Number) -> Number:
    """Where the smaller q of a pair keeps its digits. A far larger partner would drown it in rounding.

    `slow` is the q that decays less. That is the larger one if a hyperbolic medium lets it travel.
    """
    least = size(spread) * (10 / CANCELLATION_LIMIT) - impedance
    return (size(slow) > least) & (size(slow + 2 * spread) > least)


def impedance_scale(wave: Wave) -> Number:
    """max(1, |ξ|): the natural size of q, of Ex / Hy in a p wave, and of Hx / Ey in an s wave."""
    return at_least(size(wave.xi), 1.0)


def passive_subspace(material: Material, wave: Wave) -> tuple[Subspace, Number]:
    """The forward pair of a half-space without gain, and a mask of where it is trusted.

    Here the choice of waves matters: they are the two that decay once a trace of loss is added.
    """
    if material.symmetry <= ALIGNED:
        q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, wave)
        e = Matrix.diagonal(q_p, coupling_s)
        h = Matrix.diagonal(coupling_p, q_s)
        return Subspace(e, h, Matrix.diagonal(q_p, q_s)), size(coupling_p) * size(coupling_s) > 0
    delta = material.delta(wave.xi)
    impedance = impedance_scale(wave)
    coefficients = quartic_coefficients(*delta)
    # At grazing incidence all four roots are small, and so must the loss be that sorts them.
    squares = size(coefficients[1]) + size(coefficients[0] * coefficients[0])
    loss = _SORTING_LOSS * (squares / (squares + 0.1 * impedance * impedance))
    listed = zip(LISTED_ENTRIES[material.symmetry], material.values, strict=True)
    # The loss goes on the diagonal of the 6×6 matrix, and Newton's method then takes it out of the factors.
    lossy = Material(material.symmetry, tuple(v if i % 7 else v + loss * size(v) for i, v in listed))
    factors = root_pairs(quartic_coefficients(*lossy.delta(wave.xi)), phase_weight=0.0)
    for _ in range(3):
        earlier_product = factors[1]
        factors = refined_factors(*coefficients, *factors)
    ((y, q),), _, trusted = _coupled_pairs(material, delta, wave.xi, factors[:2], polishes=True)
    # Beside a huge eps, what is left of that loss in the slow wave can hide under the allowed residual.
    trusted = trusted & (size(factors[1] - earlier_product) <= _LAST_REFINEMENT * size(factors[1]))
    mean, _, spread = eigenvalue_spread(q)
    slow = mean - spread
    # Every mix of forward modes carries energy forward: the Hermitian part of y is positive.
    flux_p = y.a.real + _PASSIVITY_SLACK * size(y.a)
    flux_s = y.d.real + _PASSIVITY_SLACK * size(y.d)
    mixed = 0.5 * abs(y.b + y.c.conjugate())
    trusted = trusted & (flux_p >= 0) & (flux_s >= 0) & (mixed * mixed <= flux_p * flux_s)
    # Neither wave grows.
    eps_size = sum(map(size, material.entries()[:15:7]))
    trusted = trusted & (slow.imag > -_PASSIVITY_SLACK * size(slow) - _TENSOR_NOISE * eps_size)
    # Neither q drowns the other. Without loss, the far larger one may be the one that does not decay.
    for root in (slow, mean + spread):
        trusted = trusted & (size(spread) < _LARGEST_Q_RATIO * (impedance + size(root)))
    # Where y is large its two columns are nearly parallel.
    trusted = trusted & (size(y.b) + size(y.c) < _LARGEST_Q_RATIO)
    return Subspace(IDENTITY, y, q), trusted


def _slow_eigenvalue(q: Matrix, skew: Number, spread: Number) -> Number:
    """mean − spread, as a diagonal entry and a correction, so that a far larger partner costs no digits.

    The product of spread + skew and spread − skew is q.b × q.c, which gives the smaller from the larger.
    """
    is_first = size(spread - skew) > size(spread + skew)
    larger = where(is_first, spread - skew, spread + skew)
    return where(is_first, q.a, q.d) - q.b * q.c / where(size(larger) > _LEAST_DIVISOR, larger, 1.0 + 0j)


def propagator(q: Matrix, depth: Number, impedance: Number = ONE) -> tuple[Matrix, Number]:
    """exp(i depth q), which carries a pair's E across `depth` = k0 × thickness, and where it is trusted.

    It is a divided difference of the two exponentials, which stays exact where the eigenvalues meet.
    `impedance` is the `impedance_scale`, and only the check uses it.
    """
    if q.is_diagonal:
        first = phase_factors(q.a, depth)[0]
        return Matrix.diagonal(first, first if q.d is q.a else phase_factors(q.d, depth)[0]), True
    _, skew, spread = eigenvalue_spread(q)
    slow = _slow_eigenvalue(q, skew, spread)
    # The result is level + slope × (q − mean). With `common` the factor of the slow wave, `change` is half
    # of what that of the other wave differs from it.
    common = phase_factors(slow, depth)[0]
    change = common * (0.5 * phase_factors(spread, 2 * depth)[1])
    slope = where(size(spread) > 0, change / spread, common * (1j * depth))
    level = common + change
    tilt = slope * skew
    trusted = (size(common) < _LARGEST_GROWTH) & keeps_slow_mode(slow, spread, impedance)
    # Where the two modes have nearly parallel E, the entries of q far exceed its eigenvalues. Their rounding
    # then shifts the phases by more than the rounding of the thickness would.
    drift = size(tilt) * size(skew) - _PHASE_ROUNDINGS * (impedance + size(slow))
    trusted = trusted & (drift * depth < _LARGEST_DRIFT)
    return Matrix(level + tilt, slope * q.b, slope * q.c, level - tilt), trusted
