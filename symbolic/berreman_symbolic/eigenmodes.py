"""The eigenvector route of Passler and Paarmann (2017), from the wave equation to r and t.

A medium has four plane waves, or modes, with the wave vector (ξ, 0, q) in units of ω/c. A γ-vector is a
mode's electric field. The columns of the matrix A are the modes' tangential fields. Γ* is the transfer matrix
of the whole stack between the modes of its two half-spaces, and gives the amplitudes r and t of reflection
and transmission.
"""

from functools import cache

import sympy as sp

from berreman_symbolic.maxwell import curl_equations
from berreman_symbolic.symbols import ISOTROPIC, SCALAR_MU, E, H, indexed, q, scalar_eps, scalar_mu, xi

# The component of γ that each mode fixes, and its value: p and s forward, then p and s backward.
_NORMALISATION = {1: (0, 1), 2: (1, 1), 3: (0, -1), 4: (1, 1)}

GAMMA_STAR = indexed("g", 4, 4)
index = sp.Symbol("n")


@cache
def magnetic_field() -> sp.ImmutableMatrix:
    """H of a plane wave from its E, by Faraday's law, for scalar μ and no ρ.

    >>> print(magnetic_field().shape)
    (3, 1)
    """
    return H.xreplace(sp.solve(curl_equations()[3:, 0].xreplace(SCALAR_MU), list(H)))


@cache
def wave_matrix() -> sp.ImmutableMatrix:
    """The 3×3 matrix W of the wave equation W E = 0.

    >>> print(wave_matrix().shape)
    (3, 3)
    """
    ampere = curl_equations()[:3, 0].xreplace(SCALAR_MU).xreplace(dict(zip(H, magnetic_field(), strict=True)))
    return (scalar_mu * ampere.jacobian(E)).applyfunc(sp.expand)


@cache
def gamma(mode: int, degenerate: bool = False) -> sp.ImmutableMatrix:
    """E of mode 1 to 4, as a function of that mode's q.

    One tangential component is fixed and the other rows of the wave equation give the rest. Where a pair
    shares its q, the other tangential component is free, and is chosen to be zero.

    Args:
        mode [integer]: 1 or 2 for a forward mode, and 3 or 4 for a backward one.

    >>> print(gamma(1).shape)
    (3, 1)
    """
    if mode not in _NORMALISATION:
        raise ValueError(f"mode={mode!r} does not exist; use 1, 2 (forward) or 3, 4 (backward).")
    fixed, value = _NORMALISATION[mode]
    other = 1 - fixed
    wave = wave_matrix()
    field = sp.zeros(3, 1)
    field[fixed] = value
    if not degenerate:
        rows = [other, 2]
        system = wave.extract(rows, rows)
        source = -value * wave.extract(rows, [fixed])
        field[other] = (system.adjugate() * source)[0] / (system * system.adjugate())[0]
    field[2] = -(wave[2, :] * field)[0] / wave[2, 2]
    return sp.ImmutableMatrix(field)


@cache
def a_column() -> sp.ImmutableMatrix:
    """A column of A, which is (Ex, Ey, Hy, −Hx), from a mode's E and q.

    >>> print(a_column().shape)
    (4, 1)
    """
    return sp.ImmutableMatrix([E[0], E[1], magnetic_field()[1], -magnetic_field()[0]])


def a_matrix(degenerate: bool = False) -> sp.ImmutableMatrix:
    """The 4×4 matrix A, in the symbols q1 to q4 of the sorted modes. With `degenerate`, the two modes of each
    direction share one q.

    >>> print(a_matrix().shape)
    (4, 4)
    """
    columns = (
        a_column()
        .xreplace(dict(zip(E, gamma(mode, degenerate), strict=True)))
        .xreplace({q: sp.Symbol(f"q{mode}")})
        for mode in _NORMALISATION
    )
    return sp.ImmutableMatrix(sp.Matrix.hstack(*columns))


@cache
def coefficients() -> dict[str, sp.Expr]:
    """The eight amplitudes r and t by name, such as "r_ps", with the incoming polarisation first.

    Γ* maps the substrate's amplitudes to the incident medium's, both ordered (p forward, p backward, s
    forward, s backward). Nothing comes back from the substrate.

    Returns:
        [dict]: A SymPy expression in the entries of Γ* for each name.

    >>> print(len(coefficients()))
    8
    """
    found = {}
    unknowns = r_p, r_s, t_p, t_s = sp.symbols("r_p r_s t_p t_s")
    for incoming, (p, s) in {"p": (1, 0), "s": (0, 1)}.items():
        mismatch = sp.Matrix([p, r_p, s, r_s]) - GAMMA_STAR * sp.Matrix([t_p, 0, t_s, 0])
        for unknown, value in sp.solve(mismatch, unknowns).items():
            found[f"{unknown.name[0]}_{incoming}{unknown.name[-1]}"] = sp.factor(value)
    return {name: found[name] for name in sorted(found)}


@cache
def isotropic_modes() -> sp.ImmutableMatrix:
    """The tangential fields (Ex, Hy, Ey, −Hx) of the unit waves p̂ = ŷ × k / n and ŝ = ŷ, as two columns. n
    is the refractive index.
    """
    normal = sp.Matrix([0, 1, 0])
    columns = []
    for field in (normal.cross(sp.Matrix([xi, 0, q])) / index, normal):
        ex, ey, hy, minus_hx = a_column().xreplace(dict(zip(E, field, strict=True))).xreplace(ISOTROPIC)
        on_shell = sp.expand(hy).subs(xi**2, scalar_eps * scalar_mu - q**2)
        columns.append(sp.Matrix([ex, sp.cancel(on_shell), ey, minus_hx]))
    return sp.ImmutableMatrix(sp.Matrix.hstack(*columns))
