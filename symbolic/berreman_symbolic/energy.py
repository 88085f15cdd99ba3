"""Energy flow and loss. Fluxes are in units of |E|²/(2 Z₀), and lengths in units of c/ω.

Z₀ is the impedance of free space. Ψ and Φ (`other_psi`) are the tangential components (Ex, Hy, Ey, −Hx) of
two fields.
"""

import sympy as sp

from berreman_symbolic.symbols import IN_PSI, E, G, H, M, psi

other_psi = sp.ImmutableMatrix(sp.symbols("phi1:5"))


def complex_poynting() -> sp.Matrix:
    """E × H*, whose real part is the time-averaged flux.

    >>> print(complex_poynting().shape)
    (3, 1)
    """
    return E.cross(H.conjugate())


def cross_flux() -> sp.Expr:
    """The z component of E × H*, with E from Ψ and H from a second field Φ."""
    flux = complex_poynting()[2].xreplace(IN_PSI)
    return flux.xreplace({sp.conjugate(a): sp.conjugate(b) for a, b in zip(psi, other_psi, strict=True)})


def complex_work() -> sp.Expr:
    """E*·D + H*·B. By Poynting's theorem its imaginary part is the absorbed power density.

    >>> print(len(complex_work().free_symbols))
    42
    """
    return (G.H * (M * G))[0]
