"""The kernel's primitives on lanes, the vectors of the compiled backend, without a call to a scalar library.

Importing this module registers them with `kernel/primitives.py`, which says what each gives. The exponential
and the sine take a multiple of ln 2 or π/2 out of their argument, and sum a short Taylor series of the rest.
"""

import math
from collections.abc import Callable, Sequence

from llvmlite import ir

from berreman.compiled.lanes import INTEGERS, REALS, Mask, Real, either, splat, vector_of
from berreman.compiled.split_complex import Complex
from berreman.generated import Number
from berreman.kernel import primitives
from berreman.kernel.primitives import at_least, where

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
# Constants in parts whose leading products with an integer are exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
# The sine of a larger angle is NaN, so that the point goes to NumPy.
_LARGEST_ANGLE = 1e14
# Beyond these arguments the exponential is 0 or infinite.
_EXPONENT_RANGE = (-708.0, 709.0)


def _bits(value: Real) -> ir.Value:
    return value.builder.bitcast(value.value, INTEGERS)


def _from_bits(builder: ir.IRBuilder, bits: ir.Value) -> Real:
    return Real(builder, builder.bitcast(bits, REALS))


def _polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    """Σ cₖ xᵏ, as even and odd halves that can run side by side."""
    square = x * x
    halves = []
    for half in (coefficients[::2], coefficients[1::2]):
        total: Number = half[-1]
        for coefficient in reversed(half[:-1]):
            total = total * square + coefficient
        halves.append(total)
    return halves[0] + x * halves[1]


def _reduced(value: Real, period: Sequence[float]) -> tuple[Real, ir.Value]:
    """The value less its nearest multiple of the period, and bits that end in that multiple."""
    shifted = value * (1 / sum(period)) + _ROUNDER
    count = shifted - _ROUNDER
    for part in period:
        value = value - count * part
    return value, _bits(shifted)


@primitives.where.register(Mask)
def _where(mask: Mask, yes: Number, no: Number) -> Real | Complex:
    if isinstance(yes, Complex | complex) or isinstance(no, Complex | complex):
        return Complex(_where(mask, yes.real, no.real), _where(mask, yes.imag, no.imag))
    return Real(mask.builder, mask.builder.select(mask.value, vector_of(yes), vector_of(no)))


@primitives.where_needed.register(Mask)
def _where_needed(mask: Mask, yes: Callable[[], Sequence[Number]], no: Sequence[Number]) -> list[Complex]:
    def chosen() -> list[Number]:
        return [_where(mask, *both) for both in zip(yes(), no, strict=True)]

    return either(mask.builder, mask.any(), chosen, lambda: no)


@primitives.real_cbrt.register(Real)
def _cbrt(value: Real) -> Real:
    builder = value.builder
    # Minus a third of the exponent gives x^(−1/3) to 4 %; its Newton step needs no division.
    top = builder.lshr(_bits(value), splat(32, INTEGERS))
    third = builder.and_(builder.mul(top, splat(0x55555555, INTEGERS)), splat(-(1 << 32), INTEGERS))
    inverse = _from_bits(builder, builder.sub(splat(0x553EF0FF << 32, INTEGERS), third))
    for _ in range(3):
        error = 1 - (value * inverse) * (inverse * inverse)
        inverse = inverse + inverse * error * (1 / 3 + 2 / 9 * error)
    return value * inverse * inverse


@primitives.real_exponentials.register(Real)
def _exponentials(value: Real) -> tuple[Real, Real]:
    builder = value.builder
    lowest, highest = _EXPONENT_RANGE
    rest, count = _reduced(at_least(value, lowest), _LN2)
    small = rest + rest * rest * _polynomial(rest, [1 / math.factorial(k) for k in range(2, 14)])
    # 2 to the power of the count, made by writing it into the bits of the exponent.
    power = _from_bits(builder, builder.shl(builder.add(count, splat(1023, INTEGERS)), splat(52, INTEGERS)))
    power = where(value < lowest, 0.0, where(value > highest, math.inf, power))
    return power * small + power, power * small + (power - 1)


@primitives.sine_versine.register(Real)
def _sine_versine(angle: Real) -> tuple[Real, Real]:
    builder = angle.builder
    rest, count = _reduced(where(abs(angle) < _LARGEST_ANGLE, angle, math.nan), _HALF_PI)
    square = rest * rest
    sine = rest + rest * square * _polynomial(
        square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
    )
    versine = square * _polynomial(square, [(-1) ** k / math.factorial(2 * k + 2) for k in range(9)])
    # The last two bits of the count say in which quarter of the circle the angle lies.
    odd, opposite = (
        Mask(
            builder,
            builder.icmp_unsigned("!=", builder.and_(count, splat(bit, INTEGERS)), splat(0, INTEGERS)),
        )
        for bit in (1, 2)
    )
    turned_sine = where(odd, 1 - versine, sine)
    turned_versine = where(odd, 1 + sine, versine)
    return where(opposite, -turned_sine, turned_sine), where(opposite, 2 - turned_versine, turned_versine)
