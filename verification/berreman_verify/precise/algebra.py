"""Small dense matrices as lists of rows, at the precision of a private mpmath context."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

Context = Any
Rows = list[list[Any]]


class PrecisionError(ArithmeticError):
    """The requested digits did not stand still."""


class TooFewDigits(ArithmeticError):
    """The working precision gives no answer, not even a rough one."""


def exact(ctx: Context, value: Any) -> Any:
    """A user's number, without passing through double precision."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | Decimal):
        text = str(value).replace(" ", "").replace("−", "-").replace("_", "").strip("()").lower()
        text = text[:-1] + "j" if text.endswith("i") else text
        return ctx.convert(text[:-1] + "1j" if text in ("j", "-j") or text[-2:] in ("+j", "-j") else text)
    if isinstance(value, Fraction):
        return ctx.mpf(value.numerator) / value.denominator
    if hasattr(value, "evalf"):
        value = value.evalf(ctx.dps + 5)
        return exact(ctx, ctx.mpc(*value.as_real_imag()))
    if isinstance(value, type(mpmath.pi)):
        value = value(prec=ctx.prec)
    number = ctx.convert(value)
    return number if number.imag else number.real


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
        columns = transposed(other)
        first = [[ctx.fdot(row, column) for column in columns] for row in first]
    return first


def norm(matrix: Rows) -> Any:
    """The largest real or imaginary part."""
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
