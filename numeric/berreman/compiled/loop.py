"""The one compiled function: the loop over groups of points and over a program's steps."""

import hashlib
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event, types
from numba.extending import intrinsic

from berreman.compiled.lanes import WIDTH
from berreman.compiled.tracing import (
    REGISTER_COUNT,
    ROW_LENGTH,
    TRUST_REGISTER,
    Memory,
    trace_program_step,
    trace_wave,
)

SIGNATURE = (
    "int64(int64[:, ::1], complex128[::1], complex128[:, ::1], complex128[:, ::1], float64[:, ::1], "
    "boolean[::1])"
)
_ALIGNMENT = 64
_lock = threading.Lock()
_loop: Any = None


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


_begin, _step = _traced(trace_wave), _traced(trace_program_step)


def _source_digest() -> int:
    """Numba's cache watches only this file; the traced code lives in others."""
    digest = hashlib.sha256()
    for folder in ("generated", "kernel", "compiled"):
        for path in sorted((Path(__file__).parent.parent / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return int(digest.hexdigest()[:15], 16)


def python_loop() -> Callable[..., int]:
    """The uncompiled loop. It returns the number of points that it does not trust."""
    digest = _source_digest()

    def loop(program: Any, pool: Any, r: Any, leaving: Any, transmittance: Any, doubtful: Any) -> int:
        # Using the digest makes it a closure variable, and so a part of the cache key.
        doubts = 0 * digest
        space = np.zeros((REGISTER_COUNT + 1) * WIDTH)
        registers = space[(_ALIGNMENT - np.int64(space.ctypes.data) % _ALIGNMENT) // 8 :]
        for first in range(0, len(r), WIDTH):
            _begin(registers, pool, program, 0, first)
            for number in range(1, len(program)):
                _step(registers, pool, program, number, first)
            for lane in range(min(WIDTH, len(r) - first)):
                point = first + lane
                for i in range(4):
                    at = 2 * i * WIDTH + lane
                    r[point, i] = complex(registers[at], registers[at + WIDTH])
                    leaving[point, i] = complex(registers[at + 8 * WIDTH], registers[at + 9 * WIDTH])
                transmittance[point, 0] = registers[16 * WIDTH + lane]
                transmittance[point, 1] = registers[22 * WIDTH + lane]
                doubtful[point] = registers[TRUST_REGISTER * WIDTH + lane] == 0
                doubts += doubtful[point]
        return doubts

    return loop


class _Announcer(event.Listener):
    """Speaks only if Numba really compiles, not if it loads from its cache."""

    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger("berreman").warning(
                "berreman: compiling the fast kernel, once; this takes a few seconds."
            )

    def on_end(self, _: Any) -> None:
        pass


def _cached_loop() -> Any:
    loop = numba.njit(nogil=True, cache=True)(python_loop())
    try:
        loop.compile(SIGNATURE)
    except Exception:
        # A damaged cache fails in many ways. This empties it; an error of any other cause comes again.
        loop.recompile()
        loop.compile(SIGNATURE)
    loop.disable_compile()
    return loop


def compiled_loop() -> Any:
    """The loop, from Numba's disk cache if it is there."""
    global _loop
    with _lock:
        if _loop is None:
            with event.install_listener("numba:compile", _Announcer()):
                try:
                    _loop = _cached_loop()
                except (RuntimeError, OSError):
                    # No folder can be written, or the disk is full.
                    _loop = numba.njit(SIGNATURE, nogil=True)(python_loop())
    return _loop
