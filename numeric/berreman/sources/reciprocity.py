"""Fields of the adjoint stack as receivers.

Write a tangential field Ψ as e = (Ex, Ey) and h = (Hy, −Hx). The adjoint stack has every tensor transposed,
and is turned by 180° about z. For a field (e, h) of a stack without sources and a field (e′, h′) of its
adjoint, e·h′ − e′·h is the same at every depth. That number is what the adjoint field *receives*.
"""

from berreman.generated import Number
from berreman.generated.sources import reciprocity_form
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import IDENTITY, NOTHING, Field, Matrix, Psi, psi_columns
from berreman.kernel.pairs import Subspace, impedance_scale
from berreman.kernel.scattering import from_amplitudes
from berreman.kernel.structural import ZERO

# One number for each of two waves, such as p and s.
Column = tuple[Number, Number]


def received(adjoint: Field, psi: Psi) -> Column:
    """What each of the adjoint's two columns receives of the field Ψ."""
    first, second = psi_columns(adjoint)
    return reciprocity_form(*psi, *first), reciprocity_form(*psi, *second)


def reception(adjoint: Field, field: Field) -> Matrix:
    """What is received of a field with two columns, indexed [column of the adjoint, column of the field]."""
    first, second = (received(adjoint, psi) for psi in psi_columns(field))
    return Matrix(first[0], second[0], first[1], second[1])


def returning_field(adjoint: Subspace, receptions: Matrix, wave: Wave) -> Field:
    """The field of which a half-space's adjoint waves receive `receptions`.

    The half-space's own waves could be added unseen, so this is the one with no reference wave going down.
    """
    e, h = from_amplitudes(NOTHING, IDENTITY, impedance_scale(wave))
    weights = reception(adjoint[:2], (e, h)).inverse() @ receptions
    return e @ weights, h @ weights


def sylvester(left: Matrix, right: Matrix, given: Matrix) -> Matrix:
    """The 2×2 matrix y for which left y + y right = given, by Cayley and Hamilton's theorem for `right`."""
    if left.is_diagonal and right.is_diagonal:
        sums = (row + column for row in (left.a, left.d) for column in (right.a, right.d))
        return Matrix(
            *(entry if entry is ZERO else entry / total for entry, total in zip(given, sums, strict=True))
        )
    whole = left @ (left + IDENTITY * (right.a + right.d)) + IDENTITY * right.determinant()
    return whole.inverse() @ (left @ given + given @ Matrix(right.d, -right.b, -right.c, right.a))
