"""Effective media of ellipsoids far smaller than the wavelength.

`host`, `part` and `eps` are the permittivities of the host, an inclusion and the mixture. `fraction` is the
inclusion's share of the volume, and `shape` its depolarisation factor, which is 1/3 for a sphere.
"""

from functools import cache

import sympy as sp

eps, host, part, fraction, shape = sp.symbols("eps host part fraction shape")
upper, lower = sp.symbols("upper lower")


def polarisability(inside: sp.Expr, outside: sp.Expr) -> sp.Expr:
    """An ellipsoid's polarisability for each unit of volume, from the permittivities inside
    and outside it.
    """
    return (inside - outside) / (outside + shape * (inside - outside))


def added_polarisability() -> tuple[sp.Expr, sp.Expr]:
    """Numerator and denominator of upper / lower with one more inclusion. Apart, they pass its pole."""
    top, bottom = sp.fraction(polarisability(part, host))
    return upper * bottom + fraction * top * lower, lower * bottom


@cache
def maxwell_garnett() -> sp.Expr:
    """The ε of one ellipsoid in the host that is as polarisable as all the inclusions: upper / lower."""
    (found,) = sp.solve(polarisability(eps, host) - upper / lower, eps)
    return sp.factor(found)


def bruggeman_term() -> sp.Expr:
    """One part's term of Bruggeman's equation. The terms add up to 0: on average the parts do not polarise
    the mixture around them.
    """
    return fraction * polarisability(part, eps)


@cache
def bruggeman_quadratic() -> list[sp.Expr]:
    """For two parts, the coefficients of ε², ε and 1, the first being 1 − shape."""
    balance = bruggeman_term() + bruggeman_term().xreplace({part: host, fraction: 1 - fraction})
    coefficients = sp.Poly(sp.numer(sp.together(balance)), eps).all_coeffs()
    sign = sp.cancel((1 - shape) / coefficients[0])
    return [sp.collect(sp.expand(sign * entry), [host, part], sp.factor) for entry in coefficients]


@cache
def bruggeman_discriminant() -> tuple[sp.Expr, sp.Expr]:
    """(mean, spread²) such that the discriminant is (mean + spread)(mean − spread).

    Each factor is a weighted mean of the two parts. So it is passive if they are, and its square root is
    continuous across a trace of gain, which no choice between the two roots of the quadratic is.
    """
    a, b, c = bruggeman_quadratic()
    weight = fraction * (1 - shape) + shape * (1 - fraction)
    mean = weight * part + (1 - weight) * host
    return mean, sp.factor(mean**2 - (b * b - 4 * a * c))
