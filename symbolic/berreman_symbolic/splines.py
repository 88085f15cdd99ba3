"""Cubic B-splines, and the integrals that give their Kramers–Kronig transform.

Between two neighbouring knots the energy is counted by u, which runs from −1 to 1. A spline is a cubic in u
there. Its transform at the energy w, counted in the same way, needs the four *moments* ∫ uᵏ / (u − w) du.
"""

from functools import reduce

import sympy as sp

u, w, logarithm, inverse, eighth = sp.symbols("u w logarithm inverse eighth")
# Beyond |w| = 2, so many terms of the series for the moments reach double precision.
_TERMS = 28
_BLOCK = 4


def pieces() -> dict[str, sp.Expr]:
    """The coefficient bᵢₖ of uᵏ in each of the four B-splines that are not 0 between two knots.

    Those knots are −1 and 1. The two before them are t1 and t2, and the two after them t5 and t6.
    """
    knots = dict(enumerate([*sp.symbols("t1 t2"), -1, 1, *sp.symbols("t5 t6")], 1))
    # By the number of its first knot: the coefficients of each spline. The recurrence is Cox's and de Boor's.
    splines = {3: [sp.Integer(1)]}
    for degree in (1, 2, 3):
        raised = {first: [sp.Integer(0)] * (degree + 1) for first in range(3 - degree, 4)}
        for first, coefficients in splines.items():
            start = knots[first]
            end = knots[first + degree]
            for power, coefficient in enumerate(coefficients):
                share = coefficient / (end - start)
                # It enters the spline of its own first knot times u − start, the one before times end − u.
                raised[first][power] -= start * share
                raised[first][power + 1] += share
                raised[first - 1][power] += end * share
                raised[first - 1][power + 1] -= share
        splines = raised
    return {f"b{i}{k}": splines[i][k] for i in range(4) for k in range(4)}


def near_moments() -> dict[str, sp.Expr]:
    """The four moments as principal values. `logarithm` is the first of them, log |(1 − w) / (1 + w)|."""
    found = {}
    for power in range(4):
        quotient, remainder = sp.div(u**power, u - w, u)
        found[f"m{power}"] = sp.integrate(quotient, (u, -1, 1)) + remainder * logarithm
    return found


def far_moments() -> dict[str, sp.Expr]:
    """The same from the geometric series of 1 / (u − w) in `inverse` = 1 / w, in which nothing cancels.

    `eighth` is the eighth power of `inverse`, which leads from one block of four terms to the next.
    """

    def whole(power: int) -> sp.Expr:
        return sp.integrate(u**power, (u, -1, 1))

    # Only even powers of u count. One deep nest of products would take SymPy minutes to evaluate.
    square = sp.Symbol("square")
    blocks = [
        sp.horner(sum(whole(4 + 2 * (first + n)) * square**n for n in range(_BLOCK)), square)
        for first in range(0, _TERMS, _BLOCK)
    ]
    series = reduce(lambda later, block: block + eighth * later, blocks[::-1])
    found = {"m3": -(square * series).xreplace({square: inverse**2})}
    for power in (2, 1, 0):
        found[f"m{power}"] = (found[f"m{power + 1}"] - whole(power)) * inverse
    return dict(sorted(found.items()))
