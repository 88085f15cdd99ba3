"""Solving a mixing problem: its points are shared among threads, and what leaves is stored."""

import numpy as np

from berreman.analysis.mixing.depletion import warn_of_depletion
from berreman.analysis.mixing.nonlinear_sources import NonlinearSources
from berreman.analysis.mixing.output_wave import Generated
from berreman.analysis.mixing.pumps import Mixing
from berreman.errors import UndefinedWarning
from berreman.kernel.structural import plain
from berreman.propagation.backends import (
    NUMPY_BLOCK,
    choose_backend,
    for_each,
    keep_freed_memory,
    thread_count,
)
from berreman.propagation.problem import Box, boxes
from berreman.solver.solving import ON_A_POLE
from berreman.sources.radiation import merged

# Points times interfaces in a block, at each of which several fields are kept.
_FACE_POINTS = 2**17


def generate(mixing: Mixing, backend: str, threads: int | None, progress: bool) -> Generated:
    """The light that a stack with no incoherent layer generates. The options are those of `mix`."""
    chosen = choose_backend(backend, mixing.generated)
    amplitudes = np.empty((2, *mixing.shape, 2), complex)
    upwards, downwards = amplitudes

    @np.errstate(all="ignore")
    def work(box: Box) -> None:
        sources = NonlinearSources(mixing, box, chosen.engine)
        jumps = merged(sources.jumps)
        for array, leaving in (
            (upwards, sources.radiation.reflected),
            (downwards, sources.radiation.transmitted),
        ):
            part = array[box or ...]
            part[..., 0], part[..., 1] = map(plain, leaving(jumps))

    workers = 1
    points = min(chosen.block_points, NUMPY_BLOCK)
    if chosen.name == "numba":
        workers = thread_count(threads)
        points = max(NUMPY_BLOCK // 8, _FACE_POINTS // (len(mixing.stack.layers) + 2))
        keep_freed_memory()
    for_each(work, list(boxes(mixing.shape, min(points, 4 * NUMPY_BLOCK))), workers, progress)
    if not (np.isfinite(upwards).all() and np.isfinite(downwards).all()):
        mixing.generated.warn_once("pole", ON_A_POLE, UndefinedWarning)
    generated = Generated(mixing, chosen.name, upwards, downwards)
    warn_of_depletion(generated, amplitudes)
    return generated
