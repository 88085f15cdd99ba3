"""Numbers that stand for one value at each of WIDTH points. Arithmetic on them emits LLVM instructions.

A lane is the place of one point in a vector. The kernel's functions are called once on these numbers, and the
`builder` that they carry collects the code. They mix with Python's numbers and with structural zeros and
ones.

Real and imaginary parts are separate vectors, so the code is vectorised by construction. The only liberty
given to the compiler is to fuse a multiplication with an addition: NaN and infinity propagate.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from llvmlite import ir

from berreman.generated import Number
from berreman.kernel.structural import ZERO, plain

# One AVX-512 register. LLVM splits it on narrower hardware.
WIDTH = 8
REALS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)


def splat(value: float, kind: ir.VectorType = REALS) -> ir.Constant:
    """The constant vector with this value in every lane."""
    return ir.Constant(kind, [value] * kind.count)


class Mask:
    """A truth value for each lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def _operand(self, other: "Mask | bool") -> ir.Value:
        return other.value if isinstance(other, Mask) else splat(bool(other), self.value.type)

    def __and__(self, other: "Mask | bool") -> "Mask":
        return (
            self if other is True else Mask(self.builder, self.builder.and_(self.value, self._operand(other)))
        )

    def __or__(self, other: "Mask | bool") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, self._operand(other)))

    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> "Mask":
        return Mask(self.builder, self.builder.not_(self.value))

    def if_any(self) -> AbstractContextManager[ir.Block]:
        """A context whose code runs only if some lane is true."""
        bits = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.if_then(self.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value; use where().")


class Real:
    """A real number for each lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def call(self, intrinsic: str, *others: Number) -> "Real":
        """The LLVM intrinsic of this name, such as "sqrt", of this number and any others."""
        signature = ir.FunctionType(REALS, [REALS] * (1 + len(others)))
        function = self.builder.module.declare_intrinsic(f"llvm.{intrinsic}.v{WIDTH}f64", fnty=signature)
        return Real(self.builder, self.builder.call(function, [self.value, *map(vector_of, others)]))

    def _arithmetic(self, instruction: str, other: Number, swapped: bool = False) -> Number:
        if isinstance(other, complex) and instruction in ("fadd", "fsub"):
            first, second = (
                Complex(*_parts(value)) for value in ((other, self) if swapped else (self, other))
            )
            return first + second if instruction == "fadd" else first - second
        if not isinstance(other, Real | int | float):
            return NotImplemented
        operands = (vector_of(other), self.value) if swapped else (self.value, vector_of(other))
        return Real(self.builder, getattr(self.builder, instruction)(*operands, flags=_FUSE))

    def _compare(self, relation: str, other: Number) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(relation, self.value, vector_of(other)))

    def __add__(self, other: Number) -> Number:
        return self._arithmetic("fadd", other)

    def __sub__(self, other: Number) -> Number:
        return self._arithmetic("fsub", other)

    def __rsub__(self, other: Number) -> Number:
        return self._arithmetic("fsub", other, swapped=True)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, complex):
            return Complex(*_parts(other)) * self
        return self._arithmetic("fmul", other)

    def __truediv__(self, other: Number) -> Number:
        return self._arithmetic("fdiv", other)

    def __rtruediv__(self, other: Number) -> Number:
        return self._arithmetic("fdiv", other, swapped=True)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Real":
        return self.call("fabs")

    def __lt__(self, other: Number) -> Mask:
        return self._compare("<", other)

    def __le__(self, other: Number) -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: Number) -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: Number) -> Mask:
        return self._compare(">=", other)

    def conjugate(self) -> "Real":
        """The number itself."""
        return self

    @property
    def real(self) -> "Real":
        """The number itself."""
        return self

    @property
    def imag(self) -> Number:
        """A structural zero."""
        return ZERO


def vector_of(value: Number) -> ir.Value:
    """The LLVM vector of a Real, or of a real constant."""
    return value.value if isinstance(value, Real) else splat(float(plain(value)))


def _parts(value: Number) -> tuple[Number, Number]:
    """The real and the imaginary part. Those of a constant that are 0 become structural."""
    if isinstance(value, int | float | complex):
        return value.real or ZERO, value.imag or ZERO
    return value.real, value.imag


def _ordinary(value: Number) -> bool:
    return isinstance(value, Complex | Real | int | float | complex)


class Complex:
    """A complex number for each lane. Each part is a Real, a constant, or ZERO."""

    def __init__(self, real: Number, imag: Number, factors: tuple[Number, ...] = ()) -> None:
        self.real = real
        self.imag = imag
        # Of a product, the parts of its two factors: adding it then takes four fused multiply-adds.
        self.factors = factors

    @staticmethod
    def of(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> "Complex":
        """The number whose real and imaginary parts are these two LLVM vectors."""
        real, imag = parts
        return Complex(Real(builder, real), Real(builder, imag))

    def __add__(self, other: Number) -> Number:
        if not _ordinary(other):
            return NotImplemented
        product, rest = (other, self) if getattr(other, "factors", ()) else (self, other)
        real, imag = _parts(rest)
        if not product.factors:
            return Complex(product.real + real, product.imag + imag)
        a, b, c, d = product.factors
        return Complex(real + a * c - b * d, imag + a * d + b * c)

    def __sub__(self, other: Number) -> Number:
        return self + -other if _ordinary(other) else NotImplemented

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __mul__(self, other: Number) -> Number:
        if not _ordinary(other):
            return NotImplemented
        real, imag = _parts(other)
        factors = self.real, self.imag, real, imag
        return Complex(self.real * real - self.imag * imag, self.real * imag + self.imag * real, factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> Number:
        return self * (1 / other)

    def __rtruediv__(self, other: Number) -> Number:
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
        """The complex conjugate."""
        return Complex(self.real, -self.imag)


_LANE = ir.IntType(32)
# WIDTH complex numbers as they lie in memory, with real and imaginary parts in turn.
_PAIRS = ir.VectorType(ir.DoubleType(), 2 * WIDTH)


def shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Sequence[int]) -> ir.Value:
    """The vector of the chosen lanes, which are counted through `first` and then through `second`."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))


def load_complex(builder: ir.IRBuilder, address: ir.Value) -> list[ir.Value]:
    """The real and the imaginary parts of WIDTH complex numbers in a row."""
    pairs = builder.load(builder.bitcast(address, _PAIRS.as_pointer()), align=8)
    return [shuffled(builder, pairs, pairs, range(part, 2 * WIDTH, 2)) for part in (0, 1)]


def store_complex(builder: ir.IRBuilder, value: Number, address: ir.Value) -> None:
    """Write a real or complex value as WIDTH complex numbers in a row."""
    real, imag = map(vector_of, (value.real, value.imag))
    pairs = shuffled(builder, real, imag, [lane + part for lane in range(WIDTH) for part in (0, WIDTH)])
    builder.store(pairs, builder.bitcast(address, _PAIRS.as_pointer()), align=8)
