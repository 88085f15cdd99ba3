"""Fields of the adjoint stack as receivers: with any field Ψ, each keeps e·h′ − e′·h the same at all
depths."""

from berreman.generated import Number
from berreman.generated.sources import reciprocity_form
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import IDENTITY, NOTHING, Field, Matrix, Psi, psi_columns
from berreman.kernel.pairs import Subspace, impedance_scale
from berreman.kernel.scattering import from_amplitudes
from berreman.kernel.structural import ZERO

Both = tuple[Number, Number]


def received(adjoint: Field, psi: Psi) -> Both:
    """For each of the adjoint's two columns."""
    first, second = psi_columns(adjoint)
    return reciprocity_form(*psi, *first), reciprocity_form(*psi, *second)


def reception(adjoint: Field, field: Field) -> Matrix:
    """[adjoint column, column]."""
    first, second = (received(adjoint, psi) for psi in psi_columns(field))
    return Matrix(first[0], second[0], first[1], second[1])


def returning_field(adjoint: Subspace, receptions: Matrix, wave: Wave) -> Field:
    """The field with no forward reference amplitude that a half-space's adjoint waves receive like this."""
    e, h = from_amplitudes(NOTHING, IDENTITY, impedance_scale(wave))
    weights = reception(adjoint[:2], (e, h)).inverse() @ receptions
    return e @ weights, h @ weights


def sylvester(left: Matrix, right: Matrix, given: Matrix) -> Matrix:
    """The y of left y + y right = given, by Cayley–Hamilton for `right`."""
    if left.is_diagonal and right.is_diagonal:
        sums = (row + column for row in (left.a, left.d) for column in (right.a, right.d))
        return Matrix(
            *(entry if entry is ZERO else entry / total for entry, total in zip(given, sums, strict=True))
        )
    whole = left @ (left + IDENTITY * (right.a + right.d)) + IDENTITY * right.determinant()
    return whole.inverse() @ (left @ given + given @ Matrix(right.d, -right.b, -right.c, right.a))
