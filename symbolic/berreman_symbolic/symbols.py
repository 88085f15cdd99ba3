"""The symbols of the derivation, and the special media that follow from giving them values.

A plane wave has the wave vector (ξ, 0, q) in units of ω/c. G = (E, H) holds its six field components, and the
6×6 material matrix M = [[ε, ρ₁], [ρ₂, μ]] gives (D, B) = M G. Ψ = (Ex, Hy, Ey, −Hx) holds the four that are
continuous at an interface: `PSI` is written in those of G, and `psi` in four symbols of its own.
"""

from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp
from sympy import Expr, MatrixBase

Scalar: TypeAlias = Expr | complex
# A multiple of the identity, three diagonal values, or a 3×3 matrix.
Tensor: TypeAlias = Scalar | Sequence[Scalar] | Sequence[Sequence[Scalar]] | MatrixBase

AXES = "xyz"


def _tensor(name: str) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(3, 3, lambda i, j: sp.Symbol(f"{name}_{AXES[i]}{AXES[j]}"))


def indexed(name: str, rows: int, columns: int) -> sp.ImmutableMatrix:
    """A matrix of independent symbols, named as in name11, name12 and so on."""
    return sp.ImmutableMatrix(rows, columns, lambda i, j: sp.Symbol(f"{name}{i + 1}{j + 1}"))


xi, q = sp.symbols("xi q")
scalar_eps, scalar_mu = sp.symbols("eps mu")
eps, mu, rho1, rho2 = (_tensor(name) for name in ("eps", "mu", "rho1", "rho2"))
M = sp.ImmutableMatrix(sp.BlockMatrix([[eps, rho1], [rho2, mu]]))

E = sp.ImmutableMatrix(sp.symbols("e_x e_y e_z"))
H = sp.ImmutableMatrix(sp.symbols("h_x h_y h_z"))
G = E.col_join(H)
PSI = sp.ImmutableMatrix([E[0], H[1], E[1], -H[0]])
psi = sp.ImmutableMatrix(sp.symbols("psi1:5"))

# What to put in place of each symbol, for `xreplace`.
Substitution = dict[sp.Symbol, sp.Expr]

# The tangential components of G in terms of the entries of Ψ.
IN_PSI: Substitution = sp.solve(PSI - psi, [E[0], E[1], H[0], H[1]])


def as_tensor(value: Tensor) -> sp.Matrix:
    """A 3×3 matrix from a matrix, from three diagonal values, or from a scalar."""
    if not isinstance(value, sp.MatrixBase) and not hasattr(value, "__len__"):
        return sp.sympify(value, strict=True) * sp.eye(3)
    matrix = sp.Matrix(value)
    if matrix.shape in ((3, 1), (1, 3)):
        return sp.diag(*matrix)
    if matrix.shape != (3, 3):
        raise ValueError(f"A tensor has shape {matrix.shape}; give a scalar, three diagonal values or 3×3.")
    return matrix


def medium(eps: Tensor, mu: Tensor = 1, rho1: Tensor = 0, rho2: Tensor = 0) -> Substitution:
    """The substitution that turns the general M into the medium with these four tensors."""
    blocks = [[as_tensor(eps), as_tensor(rho1)], [as_tensor(rho2), as_tensor(mu)]]
    return dict(zip(M, sp.Matrix(sp.BlockMatrix(blocks)), strict=True))


SCALAR_MU = medium(eps, scalar_mu)
NON_MAGNETIC = medium(eps)
AXIS_ALIGNED = medium(eps.diagonal(), mu.diagonal())
ISOTROPIC = medium(scalar_eps, scalar_mu)
