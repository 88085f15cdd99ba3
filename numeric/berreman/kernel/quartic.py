"""The four roots q of the quartic det(q − Δ) as two pairs, each given by its sum and product.

The q belong to the plane waves of a medium, which vary with depth as exp(i k0 q z). Single roots lose half
their digits where two of them meet. A pair's sum and product do not, so the roots only choose the pairs, and
the caller polishes the two quadratic factors by Newton's method. The roots come from Descartes's method: a
cubic, the resolvent, splits the quartic into two quadratics.
"""

from berreman.generated import Number
from berreman.generated.polynomials import depressed_cubic, depressed_quartic, pair_products, resolvent_cubic
from berreman.kernel.primitives import any_cube_root, size, upper_root, where

_HALF_ROOT_THREE = 0.8660254037844386j
# Lossless modes all have Im q = 0. This weight on Re q orders them, and outweighs the roots' noise.
_PHASE_WEIGHT = 1e-5


def _largest_cubic_root(c2: Number, c1: Number, c0: Number) -> Number:
    """The largest root of x³ + c2 x² + c1 x + c0, by Cardano's formula. It splits the quartic most stably."""
    centre, linear, constant = depressed_cubic(c2, c1, c0)
    third = linear * (-1 / 3)
    half = constant * -0.5
    radical = upper_root(half * half - third * third * third)
    # Of the two signs of the radical, this takes the one that does not cancel.
    agrees = half.real * radical.real + half.imag * radical.imag >= 0
    first = any_cube_root(half + where(agrees, radical, -radical))
    second = third / first
    both = first + second
    turned = (first - second) * _HALF_ROOT_THREE
    middle = centre - 0.5 * both
    best = centre + both
    for candidate in (middle + turned, middle - turned):
        best = where(size(candidate) > size(best), candidate, best)
    return best


def _rank(q: Number, phase_weight: float) -> Number:
    """A real number that is larger the more a wave goes towards +z."""
    return q.imag + phase_weight * q.real


def root_pairs(coefficients: tuple[Number, ...], phase_weight: float = _PHASE_WEIGHT) -> tuple[Number, ...]:
    """The sum and the product of the two roots that decay most towards +z, then those of the other two.

    `coefficients` are those of q³, q², q and 1. The roots are ordered by Im q + `phase_weight` × Re q.
    """
    centre, b2, b1, b0 = depressed_quartic(*coefficients)
    pair_sum = upper_root(_largest_cubic_root(*resolvent_cubic(b2, b1, b0)))
    middle = 0.5 * pair_sum
    square = middle * middle
    # Each quadratic has a root of high rank and one of low rank.
    highs = []
    lows = []
    for mean, product in zip(
        (centre + middle, centre - middle), pair_products(b2, b1, pair_sum), strict=True
    ):
        spread = upper_root(square - product)
        spread = where(_rank(spread, phase_weight) < 0, -spread, spread)
        highs.append(mean + spread)
        lows.append(mean - spread)
    # The two highest of the four are the winners of each high root against the other quadratic's low one.
    forward = []
    backward = []
    for high, low in zip(highs, reversed(lows), strict=True):
        in_order = _rank(high - low, phase_weight) >= 0
        forward.append(where(in_order, high, low))
        backward.append(where(in_order, low, high))
    return (
        forward[0] + forward[1],
        forward[0] * forward[1],
        backward[0] + backward[1],
        backward[0] * backward[1],
    )
