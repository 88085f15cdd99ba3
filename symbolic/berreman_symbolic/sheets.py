"""The jump of the fields across a conducting sheet, as the limit of a thin layer.

Ψ = (Ex, Hy, Ey, −Hx) holds the tangential fields, Δ is Berreman's matrix, and σ is the sheet's conductivity.
"""

from functools import cache

import sympy as sp

from berreman_symbolic.maxwell import delta
from berreman_symbolic.symbols import medium

# The surface conductivity times the vacuum impedance.
SIGMA = sp.ImmutableMatrix(2, 2, sp.symbols("sigma_xx sigma_xy sigma_yx sigma_yy"))


@cache
def sheet_jump() -> sp.ImmutableMatrix:
    """The matrix that gives Ψ above the sheet from Ψ below it.

    A layer of thickness h that carries the current σE has ε = 1 + iσ/h in its plane. As h → 0 the
    exponent −ihΔ of its transfer matrix stays finite.

    >>> print(sheet_jump().shape)
    (4, 4)
    """
    h = sp.Symbol("h", positive=True)
    layer = medium(sp.eye(3) + sp.diag(sp.I * SIGMA / h, 0))
    exponent = (-sp.I * h * delta().xreplace(layer)).applyfunc(lambda entry: sp.expand(entry).subs(h, 0))
    # A Jordan form would leave quotients such as σ/σ, which fail at σ = 0.
    return sp.ImmutableMatrix(exponent.exp().applyfunc(sp.cancel))
