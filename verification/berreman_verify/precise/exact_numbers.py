"""A user's number in any of its forms, read with no rounding but that of the working precision."""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from numbers import Rational
from operator import add, mul
from typing import TYPE_CHECKING, Protocol, cast

import mpmath
import numpy as np

from berreman.media.unrounded import as_given
from berreman_verify.kinds.arithmetic import Arithmetic, GivenNumber, Scalar

if TYPE_CHECKING:
    import sympy

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX_TEXT = re.compile(
    rf"(?P<real>[+-]?{_DECIMAL}(?![\d.eij]))?(?:(?P<sign>[+-]?)(?P<imag>{_DECIMAL})?[ij])?"
)
# mpmath finds its constants to within one rounding, of this many more bits than are needed.
_GUARD_BITS = 20


class _Reader(Arithmetic, Protocol):
    def binary(self, mantissa: int, exponent: int) -> Scalar:
        """The real number mantissa · 2^exponent, with every bit."""

    def from_parts(self, real: Scalar, imag: Scalar) -> Scalar:
        """The complex number with these two real parts, with every bit."""


def _from_text(ctx: _Reader, given: str) -> Scalar:
    text = "".join(given.split()).replace("−", "-").replace("_", "").strip("()").lower()
    if "/" in text:
        return read_exactly(ctx, Fraction(text))
    if not text or not (parts := _COMPLEX_TEXT.fullmatch(text)):
        raise ValueError(f"{given!r} is not a number.")
    real = ctx.mpf((parts["real"] or "0").lstrip("+"))
    if parts["sign"] is None:
        return real
    imag = ctx.mpf(parts["imag"] or "1")
    return real + ctx.j * (-imag if parts["sign"] == "-" else imag)


def _from_mpmath(ctx: _Reader, number: mpmath.mpf) -> Scalar:
    mantissa, exponent = number.man_exp
    return ctx.binary(int(-mantissa if number < 0 else mantissa), int(exponent))


def _from_sympy(ctx: _Reader, expression: "sympy.Expr") -> Scalar:
    """The expression is evaluated in `ctx` step by step, since SymPy's `evalf` bounds no error."""
    import sympy

    constants = {sympy.I: ctx.j, sympy.pi: ctx.pi, sympy.E: ctx.exp(1), sympy.EulerGamma: ctx.euler}
    if expression in constants:
        return constants[expression]
    if expression.is_Rational or expression.is_Float:
        ratio = sympy.Rational(expression)
        return read_exactly(ctx, Fraction(ratio.p, ratio.q))
    functions: dict[type, Callable[..., Scalar]] = {
        sympy.Add: lambda *terms: reduce(add, terms),
        sympy.Mul: lambda *factors: reduce(mul, factors),
        sympy.Pow: lambda base, exponent: ctx.sqrt(base) if exponent == 0.5 else (ctx.one * base) ** exponent,
        sympy.exp: ctx.exp,
        sympy.log: ctx.log,
        sympy.tanh: ctx.tanh,
        sympy.Abs: abs,
        sympy.cos: lambda angle: ctx.cospi(angle / ctx.pi),
        sympy.sin: lambda angle: ctx.sinpi(angle / ctx.pi),
        sympy.tan: lambda angle: ctx.sinpi(angle / ctx.pi) / ctx.cospi(angle / ctx.pi),
    }
    if expression.func in functions:
        return functions[expression.func](*(_from_sympy(ctx, part) for part in expression.args))
    ctx.unproved(f"SymPy's {expression.func.__name__} in an input is evaluated with no bound on its error")
    real, imag = expression.evalf(mpmath.libmp.prec_to_dps(ctx.prec + _GUARD_BITS)).as_real_imag()
    return _from_sympy(ctx, real) + ctx.j * _from_sympy(ctx, imag)


def read_exactly(ctx: _Reader, given: GivenNumber) -> Scalar:
    """A number as a user gave it. A ball holds it; and it is exact if the number is a binary one."""
    value = as_given(given)
    if isinstance(value, np.ndarray):
        return read_exactly(ctx, value[()])
    if isinstance(value, str | Decimal):
        return _from_text(ctx, str(value))
    if hasattr(value, "evalf"):
        return _from_sympy(ctx, value)
    if isinstance(value, np.floating | float | Rational):
        ratio = Fraction(*value.as_integer_ratio()) if isinstance(value, np.floating | float) else value
        upper = int(ratio.numerator)
        lower = int(ratio.denominator)
        if lower.bit_count() == 1:
            return ctx.binary(upper, 1 - lower.bit_length())
        return ctx.binary(upper, 0) / lower
    if hasattr(value, "_mpf_") and callable(value):
        # A constant such as π, which has as many digits as it is asked for.
        return _from_mpmath(ctx, value(prec=ctx.prec + _GUARD_BITS)) * (1 + ctx.within(ctx.eps))
    if hasattr(value, "_mpf_"):
        return _from_mpmath(ctx, value)
    if not (hasattr(value, "_mpc_") or isinstance(value, np.complexfloating | complex)):
        # Any other kind of number is known only by its nearest double.
        ctx.unproved(f"an input of the type {type(value).__name__} is rounded to double precision")
        value = complex(value)  # type: ignore[arg-type]
    number = cast(complex, value)
    return ctx.from_parts(read_exactly(ctx, number.real), read_exactly(ctx, number.imag))
