"""Small dense matrices as lists of rows, and comparisons that are safe on balls.

`ctx` is the `Arithmetic` whose numbers fill the matrices: `Digits`, or `Balls` for a proof.
"""

import mpmath

from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar

Context = Arithmetic


class PrecisionError(ArithmeticError):
    """The digits that were asked for kept changing as the working precision rose."""


class NoGrazingLimit(PrecisionError):
    """A quantity grows without bound as the incidence becomes grazing."""


class TooFewDigits(ArithmeticError):
    """The working precision gives no answer, not even a rough one. The caller tries a higher one."""


def below(first: Scalar, second: Scalar) -> bool:
    """Whether first < second. Two balls that overlap do not tell, and raise TooFewDigits."""
    if first < second:
        return True
    if first >= second:
        return False
    raise TooFewDigits


def same(first: Scalar, second: Scalar) -> bool:
    """Whether two numbers are known to be equal. A ball that is not exact equals only itself."""
    return first is second or bool(first == second)


def is_diagonal(matrix: Rows) -> bool:
    """Whether every entry off the diagonal is known to be 0."""
    # Most zeros are one object, which saves comparing them.
    zero = matrix[0][1]
    return zero == 0 and all(
        entry is zero or entry == 0 for i, row in enumerate(matrix) for entry in row[:i] + row[i + 1 :]
    )


def squared(value: Scalar) -> Scalar:
    """|value|², as a real number."""
    return value.real * value.real + value.imag * value.imag


def passive_root(ctx: Arithmetic, square: Scalar) -> Scalar:
    """The square root whose cut is the negative imaginary axis, far from any passive ε or μ."""
    root = ctx.any_sqrt(square)
    return -root if below(root.real + root.imag, 0) else root


def public(value: Scalar | Rows) -> mpmath.mpf | mpmath.mpc | mpmath.matrix:
    """The same digits as a number or matrix of mpmath's global context, which is what users get."""
    if isinstance(value, list):
        return mpmath.matrix([[public(entry) for entry in row] for row in value])
    return mpmath.mp.convert(value)


def identity(order: int) -> Rows:
    """The unit matrix with `order` rows, of integers."""
    return [[int(i == j) for j in range(order)] for i in range(order)]


def transposed(matrix: Rows) -> Rows:
    """The matrix with rows and columns exchanged."""
    return [list(column) for column in zip(*matrix, strict=True)]


def conjugated(matrix: Rows) -> Rows:
    """The complex conjugate of each entry, in its place."""
    return [[entry.conjugate() for entry in row] for row in matrix]


def plus(first: Rows, second: Rows) -> Rows:
    """The sum of two matrices of one shape."""
    return [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(first, second, strict=True)]


def minus(first: Rows, second: Rows) -> Rows:
    """The first matrix less the second."""
    return [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(first, second, strict=True)]


def scaled(matrix: Rows, factor: Scalar) -> Rows:
    """The matrix times a number."""
    return [[entry * factor for entry in row] for row in matrix]


def product(ctx: Arithmetic, first: Rows, *others: Rows) -> Rows:
    """The product of the matrices, from left to right."""
    for other in others:
        first = ctx.matmul(first, other)
    return first


def norm(matrix: Rows) -> Scalar:
    """The largest real or imaginary part of any entry. Of balls it is an estimate, and proves nothing."""
    return max(max(abs(entry.real), abs(entry.imag)) for row in matrix for entry in row)


def inverse(matrix: Rows) -> Rows:
    """The inverse of a 2×2 matrix. A singular one raises ZeroDivisionError, or gives endless balls."""
    (a, b), (c, d) = matrix
    factor = 1 / (a * d - b * c)
    return [[d * factor, -b * factor], [-c * factor, a * factor]]


def solved(matrix: Rows, right: Rows) -> Rows:
    """matrix⁻¹ right, by elimination with row pivoting."""
    order = len(matrix)
    rows = [a + b for a, b in zip(matrix, right, strict=True)]
    for k in range(order):
        pivot = max(range(k, order), key=lambda i: abs(rows[i][k].real) + abs(rows[i][k].imag))
        rows.insert(k, rows.pop(pivot))
        factor = 1 / rows[k][k]
        rows[k] = rows[k][: k + 1] + [entry * factor for entry in rows[k][k + 1 :]]
        for i in range(order):
            if i != k and rows[i][k]:
                rows[i][k + 1 :] = [
                    a - rows[i][k] * b for a, b in zip(rows[i][k + 1 :], rows[k][k + 1 :], strict=True)
                ]
    return [row[order:] for row in rows]


def quarters(matrix: Rows) -> tuple[Rows, ...]:
    """The 2×2 blocks of a 4×4 matrix: upper left, upper right, lower left, lower right."""
    return tuple([row[j : j + 2] for row in matrix[i : i + 2]] for i in (0, 2) for j in (0, 2))


def kronecker(first: Rows, second: Rows) -> Rows:
    """The Kronecker product, in which the indices of `second` run fastest."""
    return [[a * b for a in upper for b in lower] for upper in first for lower in second]
