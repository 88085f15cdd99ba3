"""From Maxwell's curl equations to Berreman's matrix Δ and its characteristic quartic.

A plane wave has the wave vector (ξ, 0, q) in units of ω/c. The 6×6 material matrix M gives (D, B) from G =
(E, H). Eliminating Ez and Hz leaves ΔΨ = qΨ for the tangential fields Ψ = (Ex, Hy, Ey, −Hx).
"""

from functools import cache

import sympy as sp

from berreman_symbolic.symbols import IN_PSI, E, G, H, M, indexed, psi, q, xi

# The places in G of Ez and Hz, and of Ex, Ey, Hx and Hy.
NORMAL_ROWS = [2, 5]
TANGENTIAL_ROWS = [0, 1, 3, 4]


def _curl(field: sp.Matrix, position: tuple[sp.Symbol, ...]) -> sp.Matrix:
    return sp.Matrix(
        [
            sum(sp.LeviCivita(i, j, k) * field[k].diff(position[j]) for j in range(3) for k in range(3))
            for i in range(3)
        ]
    )


@cache
def curl_equations() -> sp.ImmutableMatrix:
    """Six expressions that vanish for a plane wave: ∇×H = ∂D/∂t and ∇×E = −∂B/∂t, with (D, B) = M G.

    Lengths are in units of c/ω, time in units of 1/ω, and H is scaled by the vacuum impedance.

    >>> print(curl_equations().shape)
    (6, 1)
    """
    x, y, z, time = sp.symbols("x y z t")
    wave = sp.exp(sp.I * (xi * x + q * z - time))
    curls = _curl(H * wave, (x, y, z)).col_join(-_curl(E * wave, (x, y, z)))
    residual = curls - (M * G * wave).diff(time)
    return sp.ImmutableMatrix(residual.applyfunc(lambda row: sp.expand(sp.cancel(row / (sp.I * wave)))))


@cache
def maxwell_matrix() -> sp.ImmutableMatrix:
    """The 6×6 matrix whose null vectors are the plane waves G = (E, H)."""
    return curl_equations().jacobian(G)


@cache
def b() -> sp.Expr:
    """The determinant of the two equations without ∂/∂z. Where it vanishes, Δ does not exist.

    >>> print(len(b().free_symbols))
    4
    """
    return maxwell_matrix().extract(NORMAL_ROWS, NORMAL_ROWS).det()


@cache
def a() -> sp.ImmutableMatrix:
    """The 2×4 matrix a_mn that gives (Ez, Hz) from (Ex, Ey, Hx, Hy).

    >>> print(a().shape)
    (2, 4)
    """
    normal = maxwell_matrix().extract(NORMAL_ROWS, NORMAL_ROWS)
    tangential = maxwell_matrix().extract(NORMAL_ROWS, TANGENTIAL_ROWS)
    return (-normal.adjugate() * tangential).applyfunc(lambda entry: entry / b())


A_SYMBOLS = sp.ImmutableMatrix(2, 4, sp.symbols("a31 a32 a34 a35 a61 a62 a64 a65"))


def _normal_fields(coefficients: sp.Matrix) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(coefficients * G.extract(TANGENTIAL_ROWS, [0])).xreplace(IN_PSI)


@cache
def normal_fields() -> sp.ImmutableMatrix:
    """The normal components (Ez, Hz) in terms of the tangential fields Ψ."""
    return _normal_fields(a())


@cache
def delta_in_a() -> sp.ImmutableMatrix:
    """Δ with the a_mn left as symbols, which is how it reads best."""
    rows = curl_equations().extract(TANGENTIAL_ROWS, [0]).xreplace(IN_PSI)
    rows = rows.xreplace(dict(zip((E[2], H[2]), _normal_fields(A_SYMBOLS), strict=True)))
    pencil = rows.jacobian(psi)
    return -pencil.diff(q).inv() * pencil.xreplace({q: 0})


@cache
def delta() -> sp.ImmutableMatrix:
    """Δ, with ΔΨ = qΨ for Ψ = (Ex, Hy, Ey, −Hx).

    >>> print(delta().shape)
    (4, 4)
    """
    return delta_in_a().xreplace(dict(zip(A_SYMBOLS, a(), strict=True)))


DELTA_SYMBOLS = indexed("d", 4, 4)


def _determinant(matrix: sp.Matrix) -> sp.Expr:
    """Laplace expansion, left unexpanded so that minors stay common subexpressions."""
    if matrix.rows == 1:
        return matrix[0]
    minors = (_determinant(matrix.minor_submatrix(0, j)) for j in range(matrix.cols))
    return sum((-1) ** j * matrix[0, j] * minor for j, minor in enumerate(minors))


@cache
def quartic_coefficients() -> tuple[sp.Expr, ...]:
    """c3, c2, c1, c0 of det(q − Δ) = q⁴ + c3 q³ + c2 q² + c1 q + c0, in the entries of Δ.

    Returns:
        [tuple]: Four SymPy expressions, with c3 first.

    >>> print(len(quartic_coefficients()))
    4
    """
    return tuple(
        (-1) ** order
        * sum(
            _determinant(DELTA_SYMBOLS.extract(rows, rows)) for rows in sp.utilities.subsets(range(4), order)
        )
        for order in range(1, 5)
    )


@cache
def quartic() -> sp.Expr:
    """det(q − Δ) for the general medium; its roots are the four modes.

    >>> print(len(quartic().free_symbols))
    38
    """
    entries = dict(zip(DELTA_SYMBOLS, delta(), strict=True))
    return q**4 + sum(c.xreplace(entries) * q ** (3 - i) for i, c in enumerate(quartic_coefficients()))


@cache
def averaging_form() -> sp.ImmutableMatrix:
    """M solved for the components that jump at an interface: (Dt, Ez, Bt, Hz) from (Et, Dz, Ht, Bz).

    Δ is linear in this matrix, so a weighted sum of Δ's belongs to the same sum of these.
    The map is its own inverse.
    """
    normal = M.extract(NORMAL_ROWS, NORMAL_ROWS)
    inverse = normal.adjugate().applyfunc(lambda entry: entry / normal.det())
    side = M.extract(TANGENTIAL_ROWS, NORMAL_ROWS)
    below = M.extract(NORMAL_ROWS, TANGENTIAL_ROWS)
    corner = M.extract(TANGENTIAL_ROWS, TANGENTIAL_ROWS) - side * inverse * below
    grouped = sp.Matrix(sp.BlockMatrix([[corner, side * inverse], [-inverse * below, inverse]]))
    order = [(TANGENTIAL_ROWS + NORMAL_ROWS).index(i) for i in range(6)]
    return sp.ImmutableMatrix(grouped.extract(order, order))
