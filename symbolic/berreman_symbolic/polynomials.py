"""The algebra of splitting the quartic q⁴ + c3 q³ + c2 q² + c1 q + c0 into two quadratic factors.

Its roots are the normal wave numbers q of a medium's four modes, and the factors hold the forward (f) and the
backward (b) pair. A polynomial is "depressed" when it is shifted so that its roots add up to 0; the quartic
then reads q⁴ + b2 q² + b1 q + b0. Δ is Berreman's matrix, whose eigenvalues are those roots.
"""

import sympy as sp

from berreman_symbolic.symbols import q

COEFFICIENTS = sp.symbols("c3 c2 c1 c0")
DEPRESSED = sp.symbols("b2 b1 b0")
FACTORS = sp.symbols("total_f product_f total_b product_b")
pair_sum = sp.Symbol("pair_sum")


def _monic(coefficients: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Poly([1, *coefficients], q).as_expr()


def depressed(coefficients: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The mean root, then the lower coefficients of the monic polynomial centred on it."""
    centre = sp.Symbol("centre")
    mean = -coefficients[0] / len(coefficients)
    shifted = _monic((-len(coefficients) * centre, *coefficients[1:])).subs(q, q + centre)
    lower = sp.Poly(shifted, q).all_coeffs()[2:]
    return mean, *(sp.horner(entry, wrt=centre).xreplace({centre: mean}) for entry in lower)


def _ferrari() -> tuple[dict[sp.Symbol, sp.Expr], sp.Expr]:
    """Ferrari's split of the depressed quartic: each pair's product, and the equation left for pair_sum."""
    first, second = sp.symbols("first second")
    factored = _monic((-pair_sum, first)) * _monic((pair_sum, second))
    *linear, constant = sp.Poly(factored - _monic((0, *DEPRESSED)), q).all_coeffs()
    products = sp.solve(linear, [first, second])
    return {key: products[key] for key in (first, second)}, constant.xreplace(products)


def pair_products() -> tuple[sp.Expr, ...]:
    """The products of the root pairs of a depressed quartic whose sums are ±pair_sum."""
    return tuple(sp.expand(value) for value in _ferrari()[0].values())


def resolvent() -> tuple[sp.Expr, ...]:
    """The coefficients of the monic cubic that pair_sum² solves."""
    sextic = sp.Poly(sp.numer(sp.together(_ferrari()[1])), pair_sum).monic()
    return tuple(sextic.all_coeffs()[2::2])


def refined_factors() -> tuple[sp.Expr, ...]:
    """One Newton step on quartic = (q² − total_f q + product_f)(q² − total_b q + product_b).

    Its only divisor is the resultant of the two factors, so equal roots within a pair do no harm.
    """
    forward = FACTORS[:2]
    backward = FACTORS[2:]
    factored = _monic((-forward[0], forward[1])) * _monic((-backward[0], backward[1]))
    misfit = sp.symbols("m3 m2 m1 m0")
    values = dict(zip(misfit, sp.Poly(_monic(COEFFICIENTS) - factored, q).all_coeffs(), strict=True))
    slope, offset, step_total, step_product = sp.symbols("slope offset step_total step_product")
    refined: list[sp.Expr] = []
    for own, other in ((forward, backward), (backward, forward)):
        factor = _monic((-own[0], own[1]))
        # Modulo one factor, only that factor's own correction is left.
        change = sp.Poly(sp.rem((step_product - step_total * q) * (slope * q + offset), factor, q), q)
        system = sp.Matrix(change.all_coeffs()).jacobian([step_total, step_product])
        wanted = sp.Poly(sp.rem(sp.Poly(misfit, q).as_expr(), factor, q), q).all_coeffs()
        source = sp.Matrix([sp.horner(entry, wrt=own[0]) for entry in wanted])
        divisor = system[0, 0] * system[1, 1] - system[0, 1] * system[1, 0]
        known = values | {slope: own[0] - other[0], offset: other[1] - own[1]}
        steps = system.adjugate() * source
        refined += [(old + step / divisor).xreplace(known) for old, step in zip(own, steps, strict=True)]
    return tuple(refined)


# The coefficients of a cubic in q, which is what is left of any polynomial modulo the quartic.
REMAINDER = sp.symbols("w3 w2 w1 w0")
constant = sp.Symbol("constant")


def horner_step(remainder: tuple[sp.Expr, ...] = REMAINDER, added: sp.Expr = constant) -> tuple[sp.Expr, ...]:
    """The coefficients of q times a cubic, plus a constant, modulo the quartic. By Cayley–Hamilton, q may
    stand for Δ.
    """
    reduced = sp.rem(q * sp.Poly(REMAINDER, q).as_expr() + constant, _monic(COEFFICIENTS), q)
    values = dict(zip((*REMAINDER, constant), (*remainder, added), strict=True))
    return tuple(entry.xreplace(values) for entry in sp.Poly(reduced, q).all_coeffs())


def squared_remainder() -> tuple[sp.Expr, ...]:
    """The coefficients of the square of a cubic, modulo the quartic."""
    square = sp.Poly(sp.Poly(REMAINDER, q).as_expr() ** 2, q).all_coeffs()
    remainder = tuple(square[:4])
    for lower in square[4:]:
        remainder = horner_step(remainder, lower)
    return remainder
