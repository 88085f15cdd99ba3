"""Choosing the engine and the size of a block of points, and spreading blocks over threads.

An *engine* runs the kernel's steps: with NumPy on whole arrays, or in a loop that Numba compiles.
"""

import contextvars
import importlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.extras import require
from berreman.kernel.engine import NUMPY_ENGINE, Engine
from berreman.progress import progress_bar
from berreman.propagation.problem import Box, Problem

BACKENDS = ("auto", "numpy", "numba")
THREAD_VARIABLES = ("BERREMAN_NUM_THREADS", "NUMBA_NUM_THREADS")
# The points in a block of the NumPy engine: its arrays then stay in the cache.
NUMPY_BLOCK = 4096
_COMPILED_MODULE = "berreman.compiled.engine"
# The most points in a block of the compiled engine, and the fewest in any.
_COMPILED_BLOCK = 16384
_SMALLEST_BLOCK = 64
# The most points times layers in one block, so that Ctrl-C answers.
_LAYER_POINTS = 2**22
# The most numbers that vary by point in one block, for memory; and about how many a turned tensor takes.
_WORKSPACE = 2**21
_TENSOR = 16
# With fewer films than this, NumPy can afford large blocks.
_FEW_FILMS = 64
# A job is cut into this many pieces for the threads, while each has this many points times layers.
_PIECES = 8
_WORTH_A_THREAD = 2**16
# Points times layers from which "auto" loads Numba: about a second of NumPy's time on tilted layers.
_WORTH_COMPILING = 1_000_000


class Backend(NamedTuple):
    """An engine, its name as users give it, and the most points that it should take at once."""

    name: str
    engine: Engine
    block_points: int


def _compiled_engine() -> Engine | None:
    """The compiled engine, if it is loaded and so costs no wait."""
    return getattr(sys.modules.get(_COMPILED_MODULE), "NUMBA_ENGINE", None)


def _worth_loading(problem: Problem) -> bool:
    if problem.points * (problem.inventory.films + 1) < _WORTH_COMPILING:
        return False
    try:
        _load_compiled_engine()
    except (ImportError, InputError):
        return False
    return True


def _load_compiled_engine() -> Engine:
    if require("numba", 'backend="numba"').config.DISABLE_JIT:
        raise InputError(
            'backend="numba" cannot run under NUMBA_DISABLE_JIT; unset it, or use backend="auto".'
        )
    return importlib.import_module(_COMPILED_MODULE).NUMBA_ENGINE


def choose_backend(name: str, problem: Problem) -> Backend:
    """The backend called `name` ("auto", "numpy" or "numba"), with blocks that suit the problem."""
    require_choice("backend", name, BACKENDS)
    inventory = problem.inventory
    engine = _compiled_engine()
    if name == "numpy" or (name == "auto" and engine is None and not _worth_loading(problem)):
        # NumPy lets go of Python's lock for one operation at a time, so threads gain only on long arrays.
        is_large = problem.points >= 2 * _COMPILED_BLOCK and problem.inventory.films < _FEW_FILMS
        name = "numpy"
        engine = NUMPY_ENGINE
        points = _COMPILED_BLOCK if is_large else NUMPY_BLOCK
    else:
        engine = engine or _load_compiled_engine()
        shared = max(problem.points // _PIECES + 1, _WORTH_A_THREAD // (inventory.films + 1))
        name = "numba"
        points = min(_COMPILED_BLOCK, shared, _LAYER_POINTS // (inventory.films + 1))
    columns = (
        len(inventory.varying)
        + inventory.varying_entries
        + _TENSOR * len(inventory.media) * (problem.azimuth.ndim > 0)
    )
    return Backend(name, engine, max(_SMALLEST_BLOCK, min(points, _WORKSPACE // (columns + 1))))


def keep_freed_memory() -> None:
    """Make the C library reuse the memory of freed arrays.

    Once it has freed a block this large, glibc stops mapping fresh pages for each array, which costs more
    than the arithmetic on them. The block is never touched.
    """
    np.empty(31 * 2**20, np.uint8)


def thread_count(threads: int | str | None) -> int:
    """The checked argument `threads`. For None it comes from the environment, or is the number of cores."""
    name = "threads"
    if threads is None:
        name = next((variable for variable in THREAD_VARIABLES if os.environ.get(variable)), "")
        if not name:
            return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = os.environ[name].strip()
    if not str(threads).isdecimal() or int(threads) < 1:
        raise InputError(f"{name}={threads!r} must be a whole number, 1 or more.")
    return int(threads)


def for_each(work: Callable[[Box], None], boxes: Sequence[Box], threads: int, progress: bool = False) -> None:
    """Run `work` on every box. The threads live for this call only, so a later fork inherits no pool."""
    if progress:
        with progress_bar(total=len(boxes), unit="block") as bar:

            def counted(box: Box) -> None:
                work(box)
                bar.update()

            return for_each(counted, boxes, threads)
    pending = iter(boxes)
    failures = list[BaseException]()

    def drain() -> None:
        try:
            for box in pending:
                if failures:
                    return
                work(box)
        except BaseException as failure:
            failures.append(failure)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=[drain], daemon=True)
        for _ in range(min(threads, len(boxes)) - 1)
    ]
    for helper in helpers:
        helper.start()
    drain()
    for helper in helpers:
        # After Ctrl-C the helpers stop by themselves, at the end of their blocks.
        helper.join(0 if failures and isinstance(failures[0], KeyboardInterrupt) else None)
    if failures:
        raise failures[0]


def engine_named(backend: str) -> Engine:
    """The engine for later work, perhaps in another process. NumPy stands in unless Numba is loaded."""
    return (backend == "numba" and _compiled_engine()) or NUMPY_ENGINE
