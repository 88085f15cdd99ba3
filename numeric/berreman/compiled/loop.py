"""The compiled loop: over groups of WIDTH points, and for each group over the steps of a program.

Numba compiles only this skeleton. Each step is an intrinsic, a function whose LLVM code `tracing` writes.
That module also describes the program, the pool of inputs, and the registers that hold a group's state
between steps.
"""

from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import BaseContext as BaseTypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from berreman.compiled.caching import source_digest
from berreman.compiled.lanes import WIDTH
from berreman.compiled.tracing import (
    KEPT_REGISTERS,
    REGISTER_COUNT,
    ROW_LENGTH,
    TRUST_REGISTER,
    TURN,
    Memory,
    trace_descent,
    trace_keeping,
    trace_program_step,
    trace_wave,
)

SIGNATURE = (
    "int64(int64[:, ::1], complex128[::1], complex128[:, ::1], complex128[:, ::1], float64[:, ::1], "
    "boolean[::1], complex128[:, :, ::1])"
)
# The registers start at a multiple of this many bytes, so that no vector straddles two cache lines.
_ALIGNMENT = 64


def _traced(trace: Callable[[Memory, list[ir.Value]], None]) -> Callable[..., None]:
    """An intrinsic that runs traced code on row `number` of the program, for the group at `first`."""

    def typed(
        _: BaseTypingContext,
        registers: types.Array,
        pool: types.Array,
        program: types.Array,
        number: types.Integer,
        first: types.Integer,
    ) -> tuple[Signature, Callable[..., ir.Value]]:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
        ) -> ir.Value:
            data = [
                context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in range(3)
            ]
            index = arguments[3].type
            start = builder.gep(data[2], [builder.mul(arguments[3], index(ROW_LENGTH))])
            row = [builder.load(builder.gep(start, [index(i)])) for i in range(ROW_LENGTH)]
            trace(Memory(builder, data[0], data[1], arguments[4]), row)
            return context.get_dummy_value()

        return types.void(registers, pool, program, types.int64, types.int64), generate

    return intrinsic(typed)


def _traced_for_fields(trace: Callable[..., None]) -> Callable[..., None]:
    """An intrinsic that runs traced code whose pool is the array of fields, with three more integers."""

    def typed(
        _: BaseTypingContext,
        registers: types.Array,
        fields: types.Array,
        first: types.Integer,
        offset: types.Integer,
        count: types.Integer,
        stride: types.Integer,
    ) -> tuple[Signature, Callable[..., ir.Value]]:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
        ) -> ir.Value:
            data = [
                context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in range(2)
            ]
            trace(Memory(builder, data[0], data[1], arguments[2]), *arguments[3:])
            return context.get_dummy_value()

        return types.void(registers, fields, *[types.int64] * 4), generate

    return intrinsic(typed)


_begin = _traced(trace_wave)
_step = _traced(trace_program_step)
_keep = _traced_for_fields(trace_keeping)
_descend = _traced_for_fields(trace_descent)


def python_loop() -> Callable[..., int]:
    """The uncompiled loop. It marks the points that it does not trust in `doubtful`, and counts them.

    It fills r (point, 4), leaving (point, 4) and transmittance (point, 2). If `fields` (step, entry, point)
    has any steps it fills that instead: it keeps the state after each step, and then goes back down through
    them.
    """
    digest = source_digest()

    def loop(
        program: np.ndarray,
        pool: np.ndarray,
        r: np.ndarray,
        leaving: np.ndarray,
        transmittance: np.ndarray,
        doubtful: np.ndarray,
        fields: np.ndarray,
    ) -> int:
        # Using the digest makes it a closure variable, and so a part of the cache key.
        doubts = 0 * digest
        kept_size = KEPT_REGISTERS * WIDTH
        space = np.zeros((REGISTER_COUNT + 1) * WIDTH + len(fields) * kept_size)
        registers = space[(_ALIGNMENT - np.int64(space.ctypes.data) % _ALIGNMENT) // 8 :]
        _, count, stride = fields.shape
        for first in range(0, len(doubtful), WIDTH):
            lanes = min(WIDTH, len(doubtful) - first)
            kept = REGISTER_COUNT * WIDTH
            _begin(registers, pool, program, 0, first)
            for number in range(1, len(program)):
                _step(registers, pool, program, number, first)
                if len(fields) and program[number, 0] != TURN:
                    _keep(registers, fields, first, kept, count, stride)
                    kept += kept_size
            for number in range(len(fields)):
                kept -= kept_size
                _descend(registers, fields, number * count * stride + first, kept, count, stride)
            for lane in range(lanes):
                point = first + lane
                doubtful[point] = registers[TRUST_REGISTER * WIDTH + lane] == 0
                doubts += doubtful[point]
                if len(fields):
                    continue
                # The outcome is three matrices of eight registers each; the third is diagonal and real.
                for i in range(4):
                    at = 2 * i * WIDTH + lane
                    r[point, i] = complex(registers[at], registers[at + WIDTH])
                    leaving[point, i] = complex(registers[at + 8 * WIDTH], registers[at + 9 * WIDTH])
                transmittance[point, 0] = registers[16 * WIDTH + lane]
                transmittance[point, 1] = registers[22 * WIDTH + lane]
        return doubts

    return loop
