"""A 2×2 matrix whose entries are arrays, so that each product is a few whole-array operations.

The kernel holds two tangential fields at once as a `Field`, a pair of such matrices. Each column is one
field. The first matrix has the rows Ex and Ey, and the second Hy and −Hx. So the first row belongs to p light
and the second to s light, and both matrices are diagonal as long as the two do not mix.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from berreman.generated import Number
from berreman.kernel.dual import Dual, names_in, slopes_of, value_of
from berreman.kernel.primitives import size, where
from berreman.kernel.structural import ONE, ZERO, plain

# A step whose terms exceed its result by more than this factor is redone by a slower route.
CANCELLATION_LIMIT = 1e3


class Matrix:
    """[[a, b], [c, d]] at each point of a sweep. `@` is the matrix product, and `*` scales by a number."""

    __slots__ = ("a", "b", "c", "d")

    def __init__(self, a: Number, b: Number, c: Number, d: Number) -> None:
        self.a = a
        self.b = b
        self.c = c
        self.d = d

    @staticmethod
    def diagonal(a: Number, d: Number) -> "Matrix":
        """[[a, 0], [0, d]], with structural zeros."""
        return Matrix(a, ZERO, ZERO, d)

    @staticmethod
    def of(array: np.ndarray) -> "Matrix":
        """The matrix whose entries are views of an array (..., 2, 2)."""
        return Matrix(array[..., 0, 0], array[..., 0, 1], array[..., 1, 0], array[..., 1, 1])

    def __iter__(self) -> Iterator[Number]:
        return iter((self.a, self.b, self.c, self.d))

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.a + other.a, self.b + other.b, self.c + other.c, self.d + other.d)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.a - other.a, self.b - other.b, self.c - other.c, self.d - other.d)

    def __neg__(self) -> "Matrix":
        return Matrix(-self.a, -self.b, -self.c, -self.d)

    def __mul__(self, factor: Number) -> "Matrix":
        return Matrix(self.a * factor, self.b * factor, self.c * factor, self.d * factor)

    def __matmul__(self, other: "Matrix") -> "Matrix":
        return Matrix(
            self.a * other.a + self.b * other.c,
            self.a * other.b + self.b * other.d,
            self.c * other.a + self.d * other.c,
            self.c * other.b + self.d * other.d,
        )

    @property
    def is_diagonal(self) -> bool:
        """Whether the off-diagonal entries are structural zeros. Their values are not looked at."""
        return self.b is ZERO and self.c is ZERO

    def map(self, function: Callable[[Number], Number]) -> "Matrix":
        """The matrix of the function's value at each entry. Structural zeros are left as they are."""
        return Matrix(*(entry if entry is ZERO else function(entry) for entry in self))

    def unless(self, mask: Number, other: "Matrix") -> "Matrix":
        """`other` where the mask holds. Structural zeros that both have stay structural."""
        pairs = zip(self, other, strict=True)
        return Matrix(*(own if own is given else where(mask, given, own) for own, given in pairs))

    def transposed(self) -> "Matrix":
        """The transpose, with no conjugation."""
        return Matrix(self.a, self.c, self.b, self.d)

    def determinant(self) -> Number:
        """ad − bc, at each point."""
        return self.a * self.d - self.b * self.c

    def inverse(self) -> "Matrix":
        """The inverse. It is infinite or NaN at the points where the matrix is singular."""
        if self.is_diagonal:
            return Matrix.diagonal(1 / self.a, 1 / self.d)
        return self._adjugate_over(self.determinant())

    def checked_inverse(self) -> tuple["Matrix", Number]:
        """The inverse, and a mask of where its determinant has not cancelled too many digits."""
        product = self.a * self.d
        determinant = product - self.b * self.c
        return self._adjugate_over(determinant), size(product) < CANCELLATION_LIMIT * size(determinant)

    def _adjugate_over(self, determinant: Number) -> "Matrix":
        factor = 1 / determinant
        negated = -factor
        return Matrix(self.d * factor, self.b * negated, self.c * negated, self.a * factor)

    def to_array(self, shape: tuple[int, ...] = ()) -> np.ndarray:
        """The entries as one array (..., 2, 2), broadcast to `shape`."""
        entries = [plain(entry) for entry in self]
        shape = np.broadcast_shapes(shape, *map(np.shape, entries))
        if names := names_in(entries):
            arrays = np.zeros((len(names), *shape, 2, 2), complex)
            slopes = dict(zip(names, arrays, strict=True))
            for place, entry in zip(np.ndindex(2, 2), entries, strict=True):
                for name, slope in slopes_of(entry).items():
                    slopes[name][(..., *place)] = slope
            return Dual(Matrix(*map(value_of, entries)).to_array(shape), slopes)  # type: ignore[return-value]
        array = np.empty((*shape, 2, 2), np.result_type(complex, *entries))
        array[..., 0, 0], array[..., 0, 1], array[..., 1, 0], array[..., 1, 1] = entries
        return array


IDENTITY = Matrix.diagonal(ONE, ONE)
NOTHING = Matrix.diagonal(ZERO, ZERO)
# Tangential fields (Ex, Ey) and (Hy, −Hx), one column for each excitation.
Field = tuple[Matrix, Matrix]
# One tangential field, as Ψ = (Ex, Hy, Ey, −Hx).
Psi = Sequence[Number]
# The four Ψ that have a single entry, of 1.
UNIT_FIELDS = [tuple(ONE if i == j else ZERO for i in range(4)) for j in range(4)]


def psi_columns(field: Field) -> tuple[tuple[Number, ...], tuple[Number, ...]]:
    """The two columns of a field, each as Ψ = (Ex, Hy, Ey, −Hx)."""
    e, h = field
    return (e.a, h.a, e.c, h.c), (e.b, h.b, e.d, h.d)


def field_of(columns: Sequence[Sequence[Number]]) -> Field:
    """The field whose two columns are these Ψ = (Ex, Hy, Ey, −Hx)."""
    first, second = columns
    return Matrix(first[0], second[0], first[2], second[2]), Matrix(first[1], second[1], first[3], second[3])


def dot(first: Iterable[Number], second: Iterable[Number], start: Number = ZERO) -> Number:
    """`start` plus the sum of the products of two sequences, with no conjugation."""
    for a, b in zip(first, second, strict=True):
        if a is not ZERO and b is not ZERO:
            start = a * b if start is ZERO else start + a * b
    return start
