"""The stable route: a pair of modes as one subspace H = Y E, which needs no single eigenvector.

Here E = (Ex, Ey) and H = (Hy, −Hx), and the 2×2 matrix Y is the pair's admittance. Berreman's matrix Δ acts
on Ψ = (Ex, Hy, Ey, −Hx). Its eigenvalues q are the normal wave numbers of the modes, and ξ is the in-plane
one, both in units of ω/c. A pair enters only through the sum (`total`) and the `product` of its two q.
"""

from functools import cache

import sympy as sp

from berreman_symbolic.maxwell import DELTA_SYMBOLS, delta
from berreman_symbolic.symbols import AXIS_ALIGNED, indexed, medium, xi

# The places of E and of H in Ψ.
ELECTRIC = [0, 2]
MAGNETIC = [1, 3]
total, product = sp.symbols("total product")
SQUARE_ROWS = indexed("s", 2, 4)
ADMITTANCE = indexed("y", 2, 2)
SURFACE_SYMBOLS = sp.symbols("above_xx above_zz below_xx below_zz")


def _graph() -> sp.Matrix:
    """The 4×2 basis in Ψ of the subspace H = Y E."""
    return sp.Matrix([[1, 0], ADMITTANCE[0, :], [0, 1], ADMITTANCE[1, :]])


def square_rows() -> sp.ImmutableMatrix:
    """The rows of Δ² that belong to E."""
    return (DELTA_SYMBOLS * DELTA_SYMBOLS).extract(ELECTRIC, range(4))


def admittance_equation() -> tuple[sp.Matrix, sp.Matrix]:
    """K and L of K Y = L. By Cayley–Hamilton, Δ² − total Δ + product annihilates the pair's subspace."""
    linear = total * DELTA_SYMBOLS - product * sp.eye(4)
    rows = SQUARE_ROWS - linear.extract(ELECTRIC, range(4))
    return rows.extract([0, 1], MAGNETIC), -rows.extract([0, 1], ELECTRIC)


def restricted_delta() -> sp.Matrix:
    """Q, the action of Δ on the E of a subspace. Its eigenvalues are the pair's q."""
    return (DELTA_SYMBOLS * _graph()).extract(ELECTRIC, [0, 1])


def invariance_residual() -> sp.Matrix:
    """Zero if Δ maps the subspace into itself; otherwise the change of Δ that would make it so."""
    return (DELTA_SYMBOLS * _graph()).extract(MAGNETIC, [0, 1]) - ADMITTANCE * restricted_delta()


@cache
def decoupled_waves() -> dict[str, sp.Expr]:
    """p and s in an axis-aligned medium: q² = ratio · (cutoff − ξ²), and the ξ-free entry of each block.

    For p that entry gives q Hy = coupling · Ex, and for s it gives q Ey = coupling · (−Hx).
    """
    aligned = delta().xreplace(AXIS_ALIGNED)
    found = {}
    for name, block in {"p": aligned[:2, :2], "s": aligned[2:, 2:]}.items():
        q_squared = sp.expand(-block.det())
        ratio = -q_squared.coeff(xi, 2)
        (coupling,) = (entry for entry in (block[0, 1], block[1, 0]) if not entry.has(xi))
        found[f"coupling_{name}"] = coupling
        found[f"ratio_{name}"] = ratio
        found[f"cutoff_{name}"] = sp.cancel(q_squared.coeff(xi, 0) / ratio)
    return found


def surface_mode() -> sp.Expr:
    """ξ² of the p wave bound to the interface of two non-magnetic, axis-aligned media.

    Their impedances q / coupling are opposite there, and so have equal squares.
    """
    waves = decoupled_waves()
    squares = []
    impedance_squared = waves["ratio_p"] * (waves["cutoff_p"] - xi**2) / waves["coupling_p"] ** 2
    for along, normal in (SURFACE_SYMBOLS[:2], SURFACE_SYMBOLS[2:]):
        squares.append(impedance_squared.xreplace(medium([along, along, normal])))
    return sp.factor(sp.solve(squares[0] - squares[1], xi**2)[0])


# Symbols for what `invariance_residual` and `restricted_delta` give.
RESIDUAL = indexed("residual", 2, 2)
RESTRICTED = indexed("q", 2, 2)


def admittance_correction() -> tuple[sp.Matrix, sp.Matrix]:
    """K and L of K δY = L, for one step of Newton's method on `invariance_residual`.

    Its linear part is A δY − δY Q. By Cayley–Hamilton for Q, that is solved with one 2×2 inverse.
    """
    a = DELTA_SYMBOLS.extract(MAGNETIC, MAGNETIC) - ADMITTANCE * DELTA_SYMBOLS.extract(ELECTRIC, MAGNETIC)
    left = a * (a - RESTRICTED.trace() * sp.eye(2)) + RESTRICTED.det() * sp.eye(2)
    return left, RESIDUAL * RESTRICTED.adjugate() - a * RESIDUAL
