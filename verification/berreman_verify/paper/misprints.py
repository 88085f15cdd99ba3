"""The paper's algorithm with one printed step put back, for the audit's examples and for planted faults."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import sympy as sp
from mpmath import mpc, mpf

import berreman_symbolic as derived
from berreman_symbolic.eigenmodes import GAMMA_STAR
from berreman_symbolic.symbols import eps, scalar_mu
from berreman_verify.paper import printed
from berreman_verify.paper.algorithm import Formulas


def _function(arguments: Sequence[sp.Symbol], expressions: Iterable[sp.Expr]) -> Callable[..., Sequence[mpc]]:
    """The expressions as a function in plain arithmetic, which runs at the precision of its arguments."""
    return sp.lambdify(arguments, list(expressions), modules=[], cse=True)


def _with_gamma3(vector: Iterable[sp.Expr]) -> Formulas:
    """The formulas with this electric field for the third mode, the backward p-like one."""
    gammas = list(Formulas().gammas)
    gammas[2] = _function([derived.xi, derived.q, scalar_mu, *eps], vector)
    return Formulas(gammas=tuple(gammas))


def _by_sign_of_q(q: mpc, psi: Sequence[mpc]) -> mpf:
    return q.real if abs(q.imag) < 1e-12 * abs(q) else q.imag


@cache
def misprinted_gammas() -> dict[str, Formulas]:
    """The formulas with a misprint in the third γ-vector, or with both, by the names of the audit's items."""
    right = derived.gamma(3)
    gamma32 = printed.GAMMA[32]
    # γ33 is found from γ32, by the last row of the wave equation, and so inherits its error.
    inherited = scalar_mu * eps[2, 1] * (gamma32 - right[1]) / printed.D
    return {
        "γ32": _with_gamma3([right[0], gamma32, right[2] - inherited]),
        "γ33": _with_gamma3([right[0], right[1], printed.GAMMA[33]]),
        "γ32 and γ33": _with_gamma3([right[0], gamma32, printed.GAMMA[33] + inherited]),
    }


@cache
def misprinted_formulas() -> dict[str, Formulas]:
    """The formulas with one fault of the paper put back, by the name of the audit's item."""
    found = {
        **{name: misprinted_gammas()[name] for name in ("γ32", "γ33")},
        "Rows of A": Formulas(flux=lambda ex, ey, hx, hy: (ex * hy.conjugate() - ey * hx.conjugate()).real),
        "Length of γ": Formulas(normalise=False),
        "Sorting by the sign of a real q": Formulas(forwardness=_by_sign_of_q),
    }
    for name in ("t_ps", "t_sp", "t_ss"):
        values = derived.coefficients() | {name: printed.COEFFICIENTS[name]}
        found[name] = replace(Formulas(), coefficients=_function(list(GAMMA_STAR), values.values()))
    return found
