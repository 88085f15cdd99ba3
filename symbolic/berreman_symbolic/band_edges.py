"""Absorption edges and lines whose ε₂ is the model, and whose ε₁ follows by Kramers and Kronig:

ε(E) − 1 = (2/π) ∫ x ε₂(x) / (x² − E²) dx, over positive x, with E just above the real axis. Energies are
in eV.
"""

import sympy as sp

x, energy, pole = sp.symbols("x energy pole")
amplitude, centre, width, gap, transition, edge, tail = sp.symbols(
    "amplitude centre width gap transition edge tail"
)
dawson = sp.Function("dawson")
scaled_ei = sp.Function("scaled_ei")
_LINE = (x**2 - centre**2) ** 2 + width**2 * x**2


def _weights() -> dict[str, tuple[sp.Expr, dict[str, sp.Expr]]]:
    """x ε₂ above the gap as a numerator and the factors of its denominator, each named for its poles."""
    upper = amplitude * centre * width * (x - gap) ** 2
    return {
        "tauc": (upper, {"line": _LINE}),
        "cody": (upper * x**2, {"line": _LINE, "onset": (x - gap) ** 2 + transition**2}),
    }


def edge_formulas() -> dict[str, tuple[str, sp.Expr]]:
    """The integrand is rational, so from `edge` on its integral is −Σ residue · log(edge − pole)."""
    found = {}
    for name, (upper, factors) in _weights().items():
        found[f"{name}_weight"] = "x ε₂ at x = pole.", (upper / sp.Mul(*factors.values())).xreplace({x: pole})
        for own, factor in factors.items():
            others = sp.Mul(x**2 - energy**2, *(other for key, other in factors.items() if key != own))
            residue = (2 / sp.pi * upper / (others * factor.diff(x))).xreplace({x: pole})
            found[f"{name}_{own}_term"] = (
                f"The term of ε from one pole of the {own}.",
                -residue * sp.log(edge - pole),
            )
    above, below = sp.symbols("above below")
    at = [
        (2 / sp.pi * weight / (x**2 - energy**2).diff(x)).subs(x, side)
        for weight, side in ((above, energy), (below, -energy))
    ]
    found["photon_terms"] = (
        "The terms from the poles at ±E, where x ε₂ is `above` and `below`.",
        -at[0] * (sp.log(energy - edge) - sp.I * sp.pi) - at[1] * sp.log(edge + energy),
    )
    return found


def tail_real_part() -> sp.Expr:
    """ε₁ from x ε₂ = exp((x − edge) / tail) under `edge`. Each partial fraction gives an exponential
    integral."""

    def primitive(at: sp.Expr, shift: sp.Expr) -> sp.Expr:
        return sp.exp((at - edge) / tail) * scaled_ei((at - shift) / tail)

    parts = ((primitive(edge, shift) - primitive(0, shift)) / (2 * shift) for shift in (energy, -energy))
    return sp.factor_terms(2 / sp.pi * sum(parts))


def gaussian() -> sp.Expr:
    """ε₂ is a Gaussian of this full width at half height, less its mirror image.

    The function that is analytic above the axis and has the imaginary part exp(−u²) is i w(u), with
    Faddeeva's w(u) = exp(−u²) + (2i/√π) dawson(u).
    """
    scale = width / (2 * sp.sqrt(sp.log(2, evaluate=False)))

    def line(u: sp.Expr) -> sp.Expr:
        return sp.I * sp.exp(-(u**2)) - 2 * dawson(u) / sp.sqrt(sp.pi)

    return amplitude * (line((energy - centre) / scale) - line((energy + centre) / scale))
