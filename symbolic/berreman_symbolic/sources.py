"""A polarisation that is added to (D, B) = M G, and what it does to Berreman's equation.

M is the 6×6 material matrix, G = (E, H) the field, Ψ = (Ex, Hy, Ey, −Hx) its tangential part, Δ Berreman's
matrix, and ξ the in-plane wave number in units of ω/c. Derivatives and wave mixing both rest on such a
source: a change δM polarises the medium by δM G, a change of ξ acts as a polarisation too, and χ⁽²⁾ polarises
it by χ E E. Then dΨ/dz = i (Δ Ψ + source).
"""

from functools import cache

import sympy as sp

from berreman_symbolic.energy import other_psi
from berreman_symbolic.maxwell import NORMAL_ROWS, TANGENTIAL_ROWS, b, curl_equations, maxwell_matrix
from berreman_symbolic.symbols import IN_PSI, E, G, H, M, psi, q, xi

POLARISATION = sp.ImmutableMatrix(sp.symbols("p_x p_y p_z m_x m_y m_z"))


def _driven_equations() -> sp.Matrix:
    """`curl_equations` with (D, B) = M G + polarisation: it enters just as M G does."""
    return curl_equations() + POLARISATION * curl_equations()[0].diff(M[0, 0]) / G[0]


@cache
def driven_normal_fields() -> sp.ImmutableMatrix:
    """What the polarisation adds to Ez and Hz."""
    normal = maxwell_matrix().extract(NORMAL_ROWS, NORMAL_ROWS)
    added = (_driven_equations() - curl_equations()).extract(NORMAL_ROWS, [0])
    return sp.ImmutableMatrix((-normal.adjugate() * added).applyfunc(lambda entry: entry / b()))


@cache
def source_term() -> sp.ImmutableMatrix:
    """The four entries that the polarisation adds to Δ Ψ: the tangential equations, solved for q Ψ, less
    their part Δ Ψ.
    """
    rows = _driven_equations().extract(TANGENTIAL_ROWS, [0]).xreplace(IN_PSI)
    free = rows.xreplace(dict.fromkeys(psi, 0)).xreplace(
        dict(zip((E[2], H[2]), driven_normal_fields(), strict=True))
    )
    return sp.ImmutableMatrix(-rows.jacobian(psi).diff(q).inv() * free)


def polarisation_of_xi() -> sp.Matrix:
    """The polarisation that does to the field G what a unit change of ξ does."""
    return curl_equations().diff(xi) / (curl_equations()[0].diff(M[0, 0]) / G[0])


def reciprocity_form() -> sp.Expr:
    """The z component of E × H′ − E′ × H, with the primed fields from Φ.

    If Φ solves the equations of the adjoint medium, it does not vary with z: Lorentz's reciprocity.
    """
    primed = dict(zip(psi, other_psi, strict=True))
    electric, magnetic = (field.xreplace(IN_PSI) for field in (E, H))
    return (electric.cross(magnetic.xreplace(primed)) - electric.xreplace(primed).cross(magnetic))[2]
