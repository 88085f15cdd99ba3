"""Running a job for output: in memory, or lazily on local threads or a user's Dask cluster.

A job is a stack with a grid of light to sweep. A lazy run solves it chunk by chunk while the output is
written, so the grid may exceed memory.
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from berreman.datasets.grids import CHUNK_POINTS, Job, labelled_grid, lazily_labelled, reported
from berreman.errors import InputError
from berreman.extras import require
from berreman.layers.stack import inventory_of
from berreman.progress import progress_bar
from berreman.propagation.backends import thread_count
from berreman.result.labelled import Labelled, Reportable

_CONNECT_SECONDS = 10
# Points times layers in a chunk. After a failure the running chunks still finish, so they must be short.
_LAYER_POINTS = 2**20


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    """Compute on the Dask scheduler at `address` within the block."""
    distributed = require("distributed", "A cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with: dask scheduler"
        ) from None
    with client:
        yield


@contextmanager
def _task_progress() -> Iterator[None]:
    """Show a bar for Dask's tasks. tqdm's own callback hides any error that precedes the first task."""
    from dask.callbacks import Callback

    with progress_bar() as bar:

        def count(_: object, state: dict[str, Any]) -> None:
            bar.total = bar.n + len(state["ready"]) + len(state["waiting"])

        with Callback(start_state=count, posttask=lambda *_: bar.update()):
            yield


@contextmanager
def _local_threads(threads: int | None) -> Iterator[None]:
    dask = require("dask", "A lazy sweep")
    # Leaving the pool waits for its running chunks, which would otherwise write into a removed folder.
    with (
        ThreadPoolExecutor(thread_count(threads)) as pool,
        dask.config.set(scheduler="threads", pool=pool),
        _task_progress(),
    ):
        yield


@contextmanager
def run_job(
    job: Job, lazy: bool, scheduler: str | None, options: Mapping[str, Any]
) -> Iterator[tuple[Labelled, Reportable | None]]:
    """Yield the job's labelled data, and its Result if that is in memory.

    With `lazy`, the data must be read inside the block, and are computed on local threads or at the address
    `scheduler`. `options` are the keywords of `solve` that say how to compute.
    """
    reported(job)
    if not lazy:
        result = job.solve(progress=True, **options)
        yield labelled_grid(job, result), result
        return
    chunk_points = min(CHUNK_POINTS, 1 + _LAYER_POINTS // (inventory_of(job.stack).films + 1))
    data = lazily_labelled(job, chunk_points, **{**options, "threads": 1})
    with _local_threads(options.get("threads")) if scheduler is None else _cluster(scheduler):
        yield data, None
