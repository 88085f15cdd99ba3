"""Work on many points, spread over processes: arithmetic of many digits holds Python's lock."""

import math
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from berreman.extras import require
from berreman.progress import progress_bar
from berreman_verify.kinds.counterpart import COUNTERPARTS

# Processes start only for work that would take more seconds than this.
_WORTH_PROCESSES = 4.0
# A process gets about this many seconds of work at a time.
_SECONDS_A_TASK = 0.5
# The longest wait for a thread of a pool that has been shut down.
_SECONDS_TO_CLOSE = 1.0
T = TypeVar("T")
R = TypeVar("R")
# In a worker: the function that it applies to each task.
_work: Callable[[Any], Any]


def _adopt(work: bytes, parent: int) -> None:
    """In a worker: keep the work, and end with the process that gave it, however that ends."""
    global _work
    _work, counterparts = pickle.loads(work)
    # Those of kinds of layer from outside the package may be defined in modules that are not imported here.
    COUNTERPARTS.update(counterparts)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The first process has given every warning about the inputs.
    warnings.simplefilter("ignore")

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _do(tasks: list[Any]) -> list[Any]:
    """In a worker: the results of one batch of tasks."""
    return [_work(task) for task in tasks]


def _started_pool(work: Callable[[T], R], cores: int) -> Executor | None:
    """`cores` processes that have adopted the work; None if it cannot be sent there."""
    loky = require("loky", "Checking on all cores")
    try:
        sendable = require("cloudpickle", "Checking on all cores").dumps((work, COUNTERPARTS))
    except (pickle.PicklingError, TypeError):
        return None
    return cast(
        Executor, loky.ProcessPoolExecutor(cores, initializer=_adopt, initargs=(sendable, os.getpid()))
    )


def _close(pool: Executor) -> None:
    """End the processes, and wait for the thread that fed them.

    loky does not wait for it. If Python exits while that thread frees its locks, they are reported as leaked.
    """
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
    if (feeder := getattr(queue, "_thread", None)) is not None:
        feeder.join(_SECONDS_TO_CLOSE)


def _in_processes(work: Callable[[T], R], tasks: Sequence[T], cores: int, batch: int) -> Iterator[R]:
    """The results from `cores` processes, in order. They stop early if the work cannot be sent there."""
    if (pool := _started_pool(work, cores)) is None:
        return
    try:
        with suppress(BrokenExecutor):
            starts = range(0, len(tasks), batch)
            for future in [pool.submit(_do, list(tasks[start : start + batch])) for start in starts]:
                yield from future.result()
    finally:
        _close(pool)


@contextmanager
def worker_pool(work: Callable[[T], R], cores: int) -> Iterator[Callable[[list[T]], list[R]]]:
    """A function that does `work` on a list of tasks, in `cores` processes that stay for the next list.

    If the work cannot be sent there, or a process dies, this process does it.
    """
    pool = _started_pool(work, cores)

    def results(tasks: list[T]) -> list[R]:
        if pool is not None:
            with suppress(BrokenExecutor):
                return [future.result()[0] for future in [pool.submit(_do, [task]) for task in tasks]]
        return [work(task) for task in tasks]

    try:
        yield results
    finally:
        if pool is not None:
            _close(pool)


def on_all_cores(work: Callable[[T], R], tasks: Sequence[T], cores: int, progress: bool) -> Iterator[R]:
    """The result of `work` on each task, in order, from up to `cores` processes; with a bar if `progress`.

    The first tasks are done in this process, and their time tells whether others are worth starting.
    """

    def results() -> Iterator[R]:
        done = 0
        start = time.perf_counter()
        may_spread = cores > 1
        while done < len(tasks):
            yield work(tasks[done])
            done += 1
            spent = time.perf_counter() - start
            each = spent / done
            if may_spread and spent > _SECONDS_A_TASK and each * (len(tasks) - done) > _WORTH_PROCESSES:
                may_spread = False
                for result in _in_processes(work, tasks[done:], cores, math.ceil(_SECONDS_A_TASK / each)):
                    done += 1
                    yield result

    return iter(progress_bar(results(), total=len(tasks), unit="point")) if progress else results()
