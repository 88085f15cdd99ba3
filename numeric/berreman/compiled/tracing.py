"""Each kernel operation as vector code that reads its inputs from a pool and keeps its state in registers.

The code works on a group of WIDTH points at once. The pool is an array of complex numbers. An input in it is
one number for all points, or a column with one a point. The registers are a small array with WIDTH doubles
for each real or imaginary part, so a 2×2 matrix takes eight. The program is a table of integers with a row
for each step, which names a variant of an operation and the places of its inputs. The functions here run
once, to write the code.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce

from llvmlite import ir

from berreman.compiled import elementary  # noqa: F401  (registers the primitives)
from berreman.compiled.lanes import (
    REALS,
    WIDTH,
    Mask,
    Real,
    complex_of,
    either,
    load_complex,
    shuffled,
    splat,
    store_complex,
    vector_of,
)
from berreman.compiled.split_complex import Complex
from berreman.generated import Number
from berreman.kernel.materials import ALIGNED, DIELECTRIC, ISOTROPIC, LISTED_ENTRIES, Material, Wave
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import (
    ISOTROPIC_INCIDENT,
    OPERATIONS,
    REFERENCE_INCIDENT,
    SUBSTRATE,
    State,
    column_fluxes,
)
from berreman.kernel.primitives import where
from berreman.kernel.series import cross_by_series, thin_film
from berreman.kernel.structural import ZERO
from berreman.kernel.turning import turned_entries

# The number of values that each operation takes, by its code.
VALUE_COUNTS = (*map(len, LISTED_ENTRIES), *map(len, LISTED_ENTRIES), 8, 4, 16, 16, 3, 3, 0)
# The variant of an operation for a state in which p and s have not mixed has its code raised by this.
UNMIXED = len(OPERATIONS)
# This one turns a crystal: its rows hold Ω and the azimuth. The next row's values are then principal ones.
TURN = 2 * UNMIXED
VARIANTS = (
    *range(UNMIXED),
    *(UNMIXED + code for code in (ISOTROPIC, ALIGNED, ISOTROPIC_INCIDENT, REFERENCE_INCIDENT)),
)
# The first registers hold the five matrices of the state, of which the outcome reuses three. The four
# numbers of the wave follow.
WAVE_REGISTER = 40
# 1 in the lanes that every step so far has trusted, else 0.
TRUST_REGISTER = 44
# 1 in the lanes that the series has taken across the present film, else 0.
_DONE_REGISTER = 45
# The nine entries of Ω, and the cosine and sine of the azimuth.
_TURN_REGISTER = 46
REGISTER_COUNT = 57
# The registers of the state's e, h and passed, which are kept for each step when fields are wanted.
KEPT_REGISTERS = 24
# A program row: the variant, then the place and the column length (0 if constant) of values and thickness;
# and whether a turn comes before.
ROW_LENGTH = 6

_INDEX = ir.IntType(64)


class Memory:
    """Writes the loads and stores for the group of points that starts at the point `first`."""

    def __init__(self, builder: ir.IRBuilder, registers: ir.Value, pool: ir.Value, first: ir.Value) -> None:
        self.builder = builder
        self.registers = registers
        self.first = first
        self.pool = builder.bitcast(pool, ir.DoubleType().as_pointer())

    def _register(self, number: int) -> ir.Value:
        return self.builder.bitcast(
            self.builder.gep(self.registers, [_INDEX(number * WIDTH)]), REALS.as_pointer()
        )

    def load(self, number: int) -> Real:
        """The number in a register."""
        return Real(self.builder, self.builder.load(self._register(number), align=8))

    def store(self, number: int, value: Number) -> None:
        """Write a real number to a register."""
        self.builder.store(vector_of(value), self._register(number), align=8)

    def _parts(self, place: ir.Value, varies: bool) -> list[ir.Value]:
        """The real and the imaginary vector of the column or constant at this place in the pool."""
        builder = self.builder
        index = builder.add(place, self.first) if varies else place
        address = builder.gep(self.pool, [builder.shl(index, _INDEX(1))])
        if varies:
            return load_complex(builder, address)
        numbers = (builder.load(builder.gep(address, [_INDEX(part)])) for part in (0, 1))
        vectors = (builder.insert_element(splat(0.0), number, _INDEX(0)) for number in numbers)
        return [shuffled(builder, vector, vector, [0] * WIDTH) for vector in vectors]

    def matrices(self, count: int, unmixed: bool = False) -> list[Matrix]:
        """The first `count` matrices in the registers. If p and s are `unmixed`, they are diagonal."""
        entries = [
            ZERO if unmixed and i % 4 in (1, 2) else Complex(self.load(2 * i), self.load(2 * i + 1))
            for i in range(4 * count)
        ]
        return [Matrix(*entries[i : i + 4]) for i in range(0, len(entries), 4)]

    def store_matrices(
        self, matrices: Iterable[Matrix], before: Sequence[Matrix] = (), keep: Mask | None = None
    ) -> None:
        """Write matrices to the first registers, except in the lanes where `keep` holds.

        Entries that are still those of `before` need no store.
        """
        old = [entry for matrix in before for entry in matrix]
        for i, entry in enumerate(entry for matrix in matrices for entry in matrix):
            if i >= len(old) or entry is not old[i]:
                for number, part in ((2 * i, entry.real), (2 * i + 1, entry.imag)):
                    self.store(number, part if keep is None else where(keep, self.load(number), part))

    def either(self, flag: ir.Value, *arms: Callable[[], Sequence[Complex]]) -> tuple[Complex, ...]:
        """What the first arm gives if the flag is not 0, else what the second gives."""
        return tuple(either(self.builder, self.builder.icmp_signed("!=", flag, _INDEX(0)), *arms))

    def inputs(self, place: ir.Value, length: ir.Value, count: int) -> tuple[Complex, ...]:
        """`count` inputs from this place in the pool: columns of this length, or constants if it is 0."""
        builder = self.builder

        def loaded(varies: bool) -> list[Complex]:
            stride = length if varies else _INDEX(1)
            places = (builder.add(place, builder.mul(stride, _INDEX(i))) for i in range(count))
            return [complex_of(builder, self._parts(at, varies)) for at in places]

        return self.either(length, partial(loaded, True), partial(loaded, False))


def trace_wave(memory: Memory, row: list[ir.Value]) -> None:
    """Start a group of points. The row holds the place and length of (ξ, base, offset), then of k0."""
    for i, value in enumerate(memory.inputs(row[1], row[2], 3) + memory.inputs(row[3], row[4], 1)):
        memory.store(WAVE_REGISTER + i, value.real)
    memory.store(TRUST_REGISTER, 1.0)


def _trace_turn(memory: Memory, row: list[ir.Value]) -> None:
    """Put a crystal's rotation Ω, and the cosine and sine of its azimuth, into registers."""
    for i, value in enumerate(memory.inputs(row[1], row[2], 9) + memory.inputs(row[3], row[4], 2)):
        memory.store(_TURN_REGISTER + i, value.real)


def _values(code: int, memory: Memory, row: list[ir.Value]) -> tuple[Complex, ...]:
    """The values of a step: as the pool has them, or the tensor of a turned crystal built from them."""

    def turned() -> tuple[Complex, ...]:
        *omega, cosine, sine = (memory.load(_TURN_REGISTER + i) for i in range(11))
        return turned_entries(memory.inputs(row[1], row[2], 3), omega, cosine, sine)

    given = partial(memory.inputs, row[1], row[2], VALUE_COUNTS[code])
    return memory.either(row[5], turned, given) if code in (DIELECTRIC, SUBSTRATE + DIELECTRIC) else given()


def _wave_and_depth(memory: Memory, row: list[ir.Value]) -> tuple[Wave, Real]:
    """The light, and k0 × the thickness in this row."""
    wave = Wave(*(memory.load(WAVE_REGISTER + i) for i in range(4)))
    return wave, wave.k0 * memory.inputs(row[3], row[4], 1)[0].real


def _trace_operation(variant: int, memory: Memory, row: list[ir.Value], done: Mask | None = None) -> None:
    """Renew the state by an operation, except in the lanes that are `done`."""
    code = variant % UNMIXED
    values = _values(code, memory, row)
    wave, depth = _wave_and_depth(memory, row)
    state = State(*memory.matrices(5, unmixed=variant >= UNMIXED))
    after, trusted = OPERATIONS[code](state, wave, depth, values)
    memory.store_matrices(after, state, done)
    if isinstance(trusted, Mask):
        trusted = trusted if done is None else trusted | done
        memory.store(TRUST_REGISTER, where(trusted, memory.load(TRUST_REGISTER), 0.0))


def _trace_series(memory: Memory, row: list[ir.Value]) -> Mask:
    """Take a dielectric film by the series, in the lanes where that is trusted. It gives their mask.

    Each point chooses for itself, so that its result does not depend on its neighbours.
    """
    eps = _values(DIELECTRIC, memory, row)
    wave, depth = _wave_and_depth(memory, row)
    memory.store(_DONE_REGISTER, 0.0)
    # A transparent crystal has a real Δ, which halves most of the work.
    is_real = reduce(operator.and_, (abs(entry.imag) <= 0 for entry in eps))
    for lanes, values in ((is_real, [entry.real for entry in eps]), (~is_real, eps)):
        with lanes.if_any():
            thin, is_thin = thin_film(Material(DIELECTRIC, values), wave, depth)
            with (lanes & is_thin).if_any():
                state = State(*memory.matrices(5))
                after, trusted = cross_by_series(state, wave, thin)
                done = lanes & is_thin & trusted
                memory.store_matrices(after, state, ~done)
                memory.store(_DONE_REGISTER, where(done, 1.0, memory.load(_DONE_REGISTER)))
    return memory.load(_DONE_REGISTER) > 0


def trace_variant(variant: int, memory: Memory, row: list[ir.Value]) -> None:
    """Write the code of one step. It renews the state, and clears the trust of the lanes that it doubts.

    A dielectric film tries the series first, and takes the pairs of waves only if some lane still needs them.
    """
    if variant != DIELECTRIC:
        _trace_operation(variant, memory, row)
        return
    done = _trace_series(memory, row)
    with (~done).if_any():
        _trace_operation(variant, memory, row, done)


def _kept(memory: Memory, offset: ir.Value) -> Memory:
    """The memory whose registers start at this offset, where the state after one step is kept."""
    return Memory(memory.builder, memory.builder.gep(memory.registers, [offset]), memory.pool, memory.first)


def trace_keeping(memory: Memory, offset: ir.Value, *_: ir.Value) -> None:
    """Copy the state to this offset from the registers, and let it start anew with `passed` = 1."""
    e, h, passed = memory.matrices(3)
    _kept(memory, offset).store_matrices((e, h, passed))
    memory.store_matrices((e, h, IDENTITY), (e, h))


def trace_descent(memory: Memory, offset: ir.Value, count: ir.Value, stride: ir.Value) -> None:
    """From a kept state and the coefficients in place of `passed`: the field, and the next coefficients.

    `count` columns go into the pool: all eight entries, the four on the diagonals, or the two fluxes as one.
    """
    builder = memory.builder
    coefficients = memory.matrices(3)[2]
    e, h, onward = (matrix @ coefficients for matrix in _kept(memory, offset).matrices(3))
    memory.store_matrices((e, h, onward), (e, h))
    for entries in ((*e, *h), (e.a, e.d, h.a, h.d), (Complex(*column_fluxes(e, h)),)):
        with builder.if_then(builder.icmp_signed("==", count, _INDEX(len(entries)))):
            for number, entry in enumerate(entries):
                index = builder.add(memory.first, builder.mul(stride, _INDEX(number)))
                store_complex(builder, entry, builder.gep(memory.pool, [builder.shl(index, _INDEX(1))]))


def trace_program_step(memory: Memory, row: list[ir.Value]) -> None:
    """Jump to the variant that the row names."""
    builder = memory.builder
    done = builder.append_basic_block("done")
    switch = builder.switch(row[0], done)
    for variant in (*VARIANTS, TURN):
        block = builder.append_basic_block(f"variant{variant}")
        switch.add_case(_INDEX(variant), block)
        builder.position_at_end(block)
        (_trace_turn if variant == TURN else partial(trace_variant, variant))(memory, row)
        builder.branch(done)
    builder.position_at_end(done)
