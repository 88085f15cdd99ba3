"""Work on many points, spread over processes: arithmetic of many digits holds Python's lock."""

import math
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from berreman.extras import require
from berreman.progress import progress_bar
from berreman_verify.kinds.counterpart import COUNTERPARTS

# Processes start only for work that would take longer than this, and get about this much at a time.
_WORTH_PROCESSES, _SECONDS_A_TASK = 4.0, 0.5
T = TypeVar("T")
R = TypeVar("R")
_work: Any = None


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
    return [_work(task) for task in tasks]


def _in_processes(work: Callable[[T], R], tasks: Sequence[T], cores: int, batch: int) -> Iterator[R]:
    """It stops early, with no error, if the work cannot be sent to another process."""
    loky = require("loky", "Checking on all cores")
    try:
        sendable = require("cloudpickle", "Checking on all cores").dumps((work, COUNTERPARTS))
    except (pickle.PicklingError, TypeError):
        return
    pool = loky.ProcessPoolExecutor(cores, initializer=_adopt, initargs=(sendable, os.getpid()))
    try:
        with suppress(loky.BrokenProcessPool):
            starts = range(0, len(tasks), batch)
            for future in [pool.submit(_do, list(tasks[start : start + batch])) for start in starts]:
                yield from future.result()
    finally:
        pool.shutdown(kill_workers=True)


def on_all_cores(work: Callable[[T], R], tasks: Sequence[T], cores: int, progress: bool) -> Iterator[R]:
    """The work on each task, in order. The first tasks, done here, tell whether processes are worth it."""

    def results() -> Iterator[R]:
        done, start, may_spread = 0, time.perf_counter(), cores > 1
        while done < len(tasks):
            yield work(tasks[done])
            done += 1
            each = (spent := time.perf_counter() - start) / done
            if may_spread and spent > _SECONDS_A_TASK and each * (len(tasks) - done) > _WORTH_PROCESSES:
                may_spread = False
                for result in _in_processes(work, tasks[done:], cores, math.ceil(_SECONDS_A_TASK / each)):
                    done += 1
                    yield result

    return iter(progress_bar(results(), total=len(tasks), unit="point")) if progress else results()
