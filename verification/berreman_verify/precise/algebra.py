"""Small dense matrices as lists of rows. The context is `Digits`, or `Balls` for a proof."""

from typing import Any

import mpmath

Context = Any
Rows = list[list[Any]]


class PrecisionError(ArithmeticError):
    """The requested digits did not stand still."""


class TooFewDigits(ArithmeticError):
    """The working precision gives no answer, not even a rough one."""


def below(first: Any, second: Any) -> bool:
    """first < second. Two balls that overlap are neither below nor above each other, so they raise."""
    if first < second:
        return True
    if first >= second:
        return False
    raise TooFewDigits


def same(first: Any, second: Any) -> bool:
    """Whether two numbers are known to be equal. A ball that is not exact equals only itself."""
    return first is second or bool(first == second)


def is_diagonal(matrix: Rows) -> bool:
    """As far as is known. Most zeros are one object, which saves comparing them."""
    zero = matrix[0][1]
    return zero == 0 and all(
        entry is zero or entry == 0 for i, row in enumerate(matrix) for entry in row[:i] + row[i + 1 :]
    )


def squared(value: Any) -> Any:
    """|value|², as a real number."""
    return value.real * value.real + value.imag * value.imag


def passive_root(ctx: Context, square: Any) -> Any:
    """The root whose cut is the negative imaginary axis."""
    root = ctx.any_sqrt(square)
    return -root if below(root.real + root.imag, 0) else root


def public(value: Any) -> Any:
    """The same digits as a number or matrix of mpmath's own context."""
    if isinstance(value, list):
        return mpmath.matrix([[public(entry) for entry in row] for row in value])
    return mpmath.mp.convert(value)


def identity(order: int) -> Rows:
    return [[int(i == j) for j in range(order)] for i in range(order)]


def transposed(matrix: Rows) -> Rows:
    return [list(column) for column in zip(*matrix, strict=True)]


def plus(first: Rows, second: Rows) -> Rows:
    return [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(first, second, strict=True)]


def minus(first: Rows, second: Rows) -> Rows:
    return [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(first, second, strict=True)]


def scaled(matrix: Rows, factor: Any) -> Rows:
    return [[entry * factor for entry in row] for row in matrix]


def product(ctx: Context, first: Rows, *others: Rows) -> Rows:
    for other in others:
        first = ctx.matmul(first, other)
    return first


def norm(matrix: Rows) -> Any:
    """The largest real or imaginary part. Of balls it is an estimate, on which no proof may rest."""
    return max(max(abs(entry.real), abs(entry.imag)) for row in matrix for entry in row)


def inverse(matrix: Rows) -> Rows:
    """Of a 2×2 matrix. A singular one raises ZeroDivisionError."""
    (a, b), (c, d) = matrix
    factor = 1 / (a * d - b * c)
    return [[d * factor, -b * factor], [-c * factor, a * factor]]


def solved(matrix: Rows, right: Rows) -> Rows:
    """matrix⁻¹ right, by elimination with row pivoting."""
    order, rows = len(matrix), [a + b for a, b in zip(matrix, right, strict=True)]
    for k in range(order):
        pivot = max(range(k, order), key=lambda i: abs(rows[i][k].real) + abs(rows[i][k].imag))
        rows[k], rows[pivot] = rows[pivot], rows[k]
        factor = 1 / rows[k][k]
        rows[k] = rows[k][: k + 1] + [entry * factor for entry in rows[k][k + 1 :]]
        for i in range(order):
            if i != k and rows[i][k]:
                rows[i][k + 1 :] = [
                    a - rows[i][k] * b for a, b in zip(rows[i][k + 1 :], rows[k][k + 1 :], strict=True)
                ]
    return [row[order:] for row in rows]


def quarters(matrix: Rows) -> tuple[Rows, ...]:
    return tuple([row[j : j + 2] for row in matrix[i : i + 2]] for i in (0, 2) for j in (0, 2))


def kronecker(first: Rows, second: Rows) -> Rows:
    return [[a * b for a in upper for b in lower] for upper in first for lower in second]


def conjugated(matrix: Rows) -> Rows:
    return [[entry.conjugate() for entry in row] for row in matrix]
