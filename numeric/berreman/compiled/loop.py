"""The compiled loop over groups of points and over a program's steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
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
_ALIGNMENT = 64


def _traced(trace: Callable[[Memory, list[ir.Value]], None]) -> Any:
    def typed(_: Any, registers: Any, pool: Any, program: Any, number: Any, first: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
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


def _traced_for_fields(trace: Callable[..., None]) -> Any:
    def typed(_: Any, registers: Any, fields: Any, first: Any, offset: Any, count: Any, stride: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            data = [
                context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in range(2)
            ]
            trace(Memory(builder, data[0], data[1], arguments[2]), *arguments[3:])
            return context.get_dummy_value()

        return types.void(registers, fields, *[types.int64] * 4), generate

    return intrinsic(typed)


_begin, _step = _traced(trace_wave), _traced(trace_program_step)
_keep, _descend = _traced_for_fields(trace_keeping), _traced_for_fields(trace_descent)


def python_loop() -> Callable[..., int]:
    """The uncompiled loop. It returns the number of points that it does not trust.

    It fills r, leaving and transmittance; or `fields` (step, entry, point) if that has any steps.
    """
    digest = source_digest()

    def loop(
        program: Any, pool: Any, r: Any, leaving: Any, transmittance: Any, doubtful: Any, fields: Any
    ) -> int:
        # Using the digest makes it a closure variable, and so a part of the cache key.
        doubts, room = 0 * digest, KEPT_REGISTERS * WIDTH
        space = np.zeros((REGISTER_COUNT + 1) * WIDTH + len(fields) * room)
        registers = space[(_ALIGNMENT - np.int64(space.ctypes.data) % _ALIGNMENT) // 8 :]
        _, count, stride = fields.shape
        for first in range(0, len(doubtful), WIDTH):
            lanes, kept = min(WIDTH, len(doubtful) - first), REGISTER_COUNT * WIDTH
            _begin(registers, pool, program, 0, first)
            for number in range(1, len(program)):
                _step(registers, pool, program, number, first)
                if len(fields) and program[number, 0] != TURN:
                    _keep(registers, fields, first, kept, count, stride)
                    kept += room
            for number in range(len(fields)):
                kept -= room
                _descend(registers, fields, number * count * stride + first, kept, count, stride)
            for lane in range(lanes):
                point = first + lane
                doubtful[point] = registers[TRUST_REGISTER * WIDTH + lane] == 0
                doubts += doubtful[point]
                if len(fields):
                    continue
                for i in range(4):
                    at = 2 * i * WIDTH + lane
                    r[point, i] = complex(registers[at], registers[at + WIDTH])
                    leaving[point, i] = complex(registers[at + 8 * WIDTH], registers[at + 9 * WIDTH])
                transmittance[point, 0] = registers[16 * WIDTH + lane]
                transmittance[point, 1] = registers[22 * WIDTH + lane]
        return doubts

    return loop
