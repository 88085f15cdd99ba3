"""Absorption edges and lines whose ε₂ is the model, and whose ε₁ follows by Kramers and Kronig:

ε(E) − 1 = (2/π) ∫ x ε₂(x) / (x² − E²) dx, over positive x, with E just above the real axis. Energies are
in eV.
"""

import sympy as sp

x, energy = sp.symbols("x energy")
amplitude, centre, width, gap, transition = sp.symbols("amplitude centre width gap transition")
dawson = sp.Function("dawson")
# It stands for i while fractions are cancelled, and −_J for its conjugate.
_J = sp.Symbol("j")


def _lines() -> dict[str, tuple[sp.Expr, sp.Expr]]:
    """For each model, the numerator of x ε₂ above the gap, and P, whose squared size is the denominator."""
    upper = amplitude * centre * width * (x - gap) ** 2
    line = x**2 - _J * width * x - centre**2
    return {"tauc": (upper, line), "cody": (upper * x**2, line * (x - gap - _J * transition))}


def weight(model: str) -> sp.Expr:
    """x ε₂ above the gap, at x = `energy`."""
    upper, lower = _lines()[model]
    sizes = (
        sp.Poly(factor, _J).nth(0) ** 2 + sp.Poly(factor, _J).nth(1) ** 2
        for factor in sp.Mul.make_args(lower)
    )
    return (upper / sp.Mul(*sizes)).xreplace({x: energy})


def upper_fraction(model: str) -> dict[str, sp.Expr]:
    """The coefficients a and p of A and P, from the constant up, such that x ε₂ = A / P + its conjugate.

    P has the poles above the real axis. A times the conjugate of P equals the numerator at each of them.
    """
    upper, lower = _lines()[model]
    field = sp.QQ.frac_field(amplitude, centre, width, gap, transition, _J)
    poles, mirrored, numerator = (
        sp.Poly(one, x, domain=field) for one in (lower, lower.xreplace({_J: -_J}), upper)
    )
    tops = (numerator * mirrored.invert(poles)).rem(poles)
    found = {}
    for letter, polynomial in (("a", tops), ("p", poles)):
        for power in range(poles.degree()):
            found[f"{letter}{power}"] = sp.factor(polynomial.nth(power)).xreplace({_J: sp.I})
    return found


def integral_inputs(degree: int) -> str:
    """The names of the inputs of `edge_integral`."""
    return " ".join(["energy", *(f"{letter}{power}" for letter in "apm" for power in range(degree))])


def edge_integral(degree: int) -> sp.Expr:
    """∫ (U(x) − U(E)) / (x − E) dx of U = A / P, from the moments mⱼ = ∫ xʲ / P dx. P has this degree."""
    a, p, m = (sp.symbols(f"{letter}:{degree}") for letter in "apm")
    at_energy = sp.Symbol("at_energy")
    upper = sum(factor * x**power for power, factor in enumerate(a))
    lower = x**degree + sum(factor * x**power for power, factor in enumerate(p))
    # U(x) − U(E) is (A − U(E) P) / P, and x − E divides that numerator.
    quotient = sp.Poly(upper - at_energy * lower, x).quo(sp.Poly(x - energy, x))
    total = sum(sp.collect(quotient.nth(power), at_energy) * moment for power, moment in enumerate(m))
    return sp.sympify(total).xreplace(
        {at_energy: (sp.horner(upper, x) / sp.horner(lower, x)).xreplace({x: energy})}
    )


def gaussian() -> sp.Expr:
    """ε₂ is a Gaussian of this full width at half height, less its mirror image.

    The function that is analytic above the axis and has the imaginary part exp(−u²) is i w(u), with
    Faddeeva's w(u) = exp(−u²) + (2i/√π) dawson(u).
    """
    scale = width / (2 * sp.sqrt(sp.log(2, evaluate=False)))

    def line(u: sp.Expr) -> sp.Expr:
        return sp.I * sp.exp(-(u**2)) - 2 * dawson(u) / sp.sqrt(sp.pi)

    return amplitude * (line((energy - centre) / scale) - line((energy + centre) / scale))
