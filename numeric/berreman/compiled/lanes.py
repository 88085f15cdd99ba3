"""Numbers that stand for one value at each of WIDTH points. Arithmetic on them emits LLVM instructions.

A lane is the place of one point in a vector. The kernel's functions are called once on these numbers, and the
`builder` that they carry collects the code. They mix with Python's numbers and with structural zeros and
ones.

Real and imaginary parts are separate vectors, so the code is vectorised by construction. The only liberty
given to the compiler is to fuse a multiplication with an addition: NaN and infinity propagate.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from llvmlite import ir

from berreman.compiled.split_complex import Complex, TracedReal
from berreman.generated import Number
from berreman.kernel.structural import plain

# One AVX-512 register. LLVM splits it on narrower hardware.
WIDTH = 8
REALS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)
_INSTRUCTIONS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}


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

    def any(self) -> ir.Value:
        """The LLVM truth value of whether some lane is true."""
        bits = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def if_any(self) -> AbstractContextManager[ir.Block]:
        """A context whose code runs only if some lane is true."""
        return self.builder.if_then(self.any())

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value; use where().")


class Real(TracedReal):
    """A real number for each lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def call(self, function: str, *others: Number) -> "Real":
        signature = ir.FunctionType(REALS, [REALS] * (1 + len(others)))
        intrinsic = self.builder.module.declare_intrinsic(f"llvm.{function}.v{WIDTH}f64", fnty=signature)
        return Real(self.builder, self.builder.call(intrinsic, [self.value, *map(vector_of, others)]))

    def combined(self, operator: str, first: Number, second: Number) -> "Real":
        instruction = getattr(self.builder, _INSTRUCTIONS[operator])
        return Real(self.builder, instruction(vector_of(first), vector_of(second), flags=_FUSE))

    def compared(self, relation: str, other: Number) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(relation, self.value, vector_of(other)))

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))


def vector_of(value: Number) -> ir.Value:
    """The LLVM vector of a Real, or of a real constant."""
    return value.value if isinstance(value, Real) else splat(float(plain(value)))


def complex_of(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> Complex:
    """The number whose real and imaginary parts are these two LLVM vectors."""
    real, imag = parts
    return Complex(Real(builder, real), Real(builder, imag))


def either(
    builder: ir.IRBuilder, condition: ir.Value, *arms: Callable[[], Sequence[Number]]
) -> list[Complex]:
    """The numbers that the first of two arms gives if the condition holds, else those of the second.

    Only the code of that arm runs.
    """
    found = []
    with builder.if_else(condition) as branches:
        for branch, arm in zip(branches, arms, strict=True):
            with branch:
                vectors = [vector_of(part) for value in arm() for part in (value.real, value.imag)]
                found.append((vectors, builder.block))
    parts = [builder.phi(REALS) for _ in found[0][0]]
    for vectors, block in found:
        for part, vector in zip(parts, vectors, strict=True):
            part.add_incoming(vector, block)
    return [complex_of(builder, parts[i : i + 2]) for i in range(0, len(parts), 2)]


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
