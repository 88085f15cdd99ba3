"""Numbers that stand for one value at each of WIDTH points. Arithmetic on them emits LLVM instructions.

Real and imaginary parts are separate vectors, so the code is vectorised by construction. The only
liberty given to the compiler is to fuse a multiplication with an addition: NaN and infinity propagate.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from berreman.kernel.structural import ZERO, plain

# One AVX-512 register. LLVM splits it on narrower hardware.
WIDTH = 8
REALS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)


def splat(value: float, kind: ir.VectorType = REALS) -> ir.Constant:
    return ir.Constant(kind, [value] * kind.count)


class Mask:
    """A truth value for each lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def _operand(self, other: "Mask | bool") -> ir.Value:
        return other.value if isinstance(other, Mask) else splat(bool(other), self.value.type)

    def __and__(self, other: "Mask | bool") -> "Mask":
        return (
            self if other is True else Mask(self.builder, self.builder.and_(self.value, self._operand(other)))
        )

    def __or__(self, other: "Mask | bool") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, self._operand(other)))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Mask":
        return Mask(self.builder, self.builder.not_(self.value))

    def if_any(self) -> Any:
        """A context whose code runs only if some lane is true."""
        bits = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.if_then(self.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value; use where().")


class Real:
    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def operand(self, other: Any) -> ir.Value:
        return other.value if isinstance(other, Real) else splat(float(plain(other)))

    def call(self, intrinsic: str, *others: Any) -> "Real":
        signature = ir.FunctionType(REALS, [REALS] * (1 + len(others)))
        function = self.builder.module.declare_intrinsic(f"llvm.{intrinsic}.v{WIDTH}f64", fnty=signature)
        return Real(self.builder, self.builder.call(function, [self.value, *map(self.operand, others)]))

    def _arithmetic(self, instruction: str, other: Any, swapped: bool = False) -> Any:
        if isinstance(other, complex) and instruction in ("fadd", "fsub"):
            first, second = (
                Complex(*_parts(value)) for value in ((other, self) if swapped else (self, other))
            )
            return first + second if instruction == "fadd" else first - second
        if not isinstance(other, Real | int | float):
            return NotImplemented
        operands = [self.value, self.operand(other)][:: -1 if swapped else 1]
        return Real(self.builder, getattr(self.builder, instruction)(*operands, flags=_FUSE))

    def _compare(self, relation: str, other: Any) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(relation, self.value, self.operand(other)))

    def __add__(self, other: Any) -> Any:
        return self._arithmetic("fadd", other)

    def __sub__(self, other: Any) -> Any:
        return self._arithmetic("fsub", other)

    def __rsub__(self, other: Any) -> Any:
        return self._arithmetic("fsub", other, swapped=True)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, complex):
            return Complex(*_parts(other)) * self
        return self._arithmetic("fmul", other)

    def __truediv__(self, other: Any) -> Any:
        return self._arithmetic("fdiv", other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._arithmetic("fdiv", other, swapped=True)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Real":
        return self.call("fabs")

    def __lt__(self, other: Any) -> Mask:
        return self._compare("<", other)

    def __le__(self, other: Any) -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: Any) -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: Any) -> Mask:
        return self._compare(">=", other)

    def conjugate(self) -> "Real":
        return self

    @property
    def real(self) -> "Real":
        return self

    @property
    def imag(self) -> Any:
        return ZERO


def _parts(value: Any) -> tuple[Any, Any]:
    if isinstance(value, int | float | complex):
        return value.real or ZERO, value.imag or ZERO
    return value.real, value.imag


def _ordinary(value: Any) -> bool:
    return isinstance(value, Complex | Real | int | float | complex)


class Complex:
    """Each part is a Real, or ZERO."""

    def __init__(self, real: Any, imag: Any, factors: tuple[Any, ...] = ()) -> None:
        self.real, self.imag = real, imag
        # Of a product, the parts of its two factors: adding it then takes four fused multiply-adds.
        self.factors = factors

    @staticmethod
    def of(builder: Any, parts: Any) -> "Complex":
        real, imag = parts
        return Complex(Real(builder, real), Real(builder, imag))

    def __add__(self, other: Any) -> Any:
        if not _ordinary(other):
            return NotImplemented
        product, rest = (other, self) if getattr(other, "factors", ()) else (self, other)
        real, imag = _parts(rest)
        if not product.factors:
            return Complex(product.real + real, product.imag + imag)
        a, b, c, d = product.factors
        return Complex(real + a * c - b * d, imag + a * d + b * c)

    def __sub__(self, other: Any) -> Any:
        return self + -other if _ordinary(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if not _ordinary(other):
            return NotImplemented
        real, imag = _parts(other)
        factors = self.real, self.imag, real, imag
        return Complex(self.real * real - self.imag * imag, self.real * imag + self.imag * real, factors)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> Any:
        square = self._square()
        # The difference is NaN if the square overflowed, where the quotient alone would be a silent 0.
        reciprocal = self.conjugate() * (1 / square + (square - square))
        return reciprocal if other == 1 else reciprocal * other

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag, (*(-part for part in self.factors[:2]), *self.factors[2:]))

    def __abs__(self) -> Real:
        return self._square().call("sqrt")

    def _square(self) -> Real:
        return self.real * self.real + self.imag * self.imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)


_LANE, _PAIRS = ir.IntType(32), ir.VectorType(ir.DoubleType(), 2 * WIDTH)


def shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))


def load_complex(builder: ir.IRBuilder, address: ir.Value) -> list[ir.Value]:
    """The real and the imaginary parts of WIDTH complex numbers in a row."""
    pairs = builder.load(builder.bitcast(address, _PAIRS.as_pointer()), align=8)
    return [shuffled(builder, pairs, pairs, range(part, 2 * WIDTH, 2)) for part in (0, 1)]


def store_complex(builder: ir.IRBuilder, value: Any, address: ir.Value) -> None:
    real, imag = map(Real(builder, None).operand, (value.real, value.imag))
    pairs = shuffled(builder, real, imag, [lane + part for lane in range(WIDTH) for part in (0, WIDTH)])
    builder.store(pairs, builder.bitcast(address, _PAIRS.as_pointer()), align=8)
