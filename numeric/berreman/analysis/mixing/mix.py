"""`mix`: the entry point of wave mixing. It shares the points among threads, and stores what leaves."""

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.mixing.depletion import warn_of_depletion
from berreman.analysis.mixing.nonlinear_sources import NonlinearSources
from berreman.analysis.mixing.output_wave import Generated
from berreman.analysis.mixing.pumps import Beam, Mixing
from berreman.errors import UndefinedWarning
from berreman.kernel.structural import plain
from berreman.layers.stack import Stack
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


def mix(
    stack: Stack,
    *beams: Beam,
    process: str = "shg",
    azimuth_deg: ArrayLike = 0,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
) -> Generated:
    """The wave that undepleted pumps generate in the films, repeats and substrate that have χ⁽²⁾.

    `process` is "shg" (P = ε₀ χ E E, of one `Beam`), "sfg" (P = 2 ε₀ χ E₁ E₂) or "dfg" (P = 2 ε₀ χ E₁ E₂*).
    The other keywords are those of `solve`, and everything broadcasts.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(abs(out.reflected).round(3))
    [0.    0.549]
    """
    mixing = Mixing(stack, beams, process, azimuth_deg)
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
        points = max(NUMPY_BLOCK // 8, _FACE_POINTS // (len(stack.layers) + 2))
        keep_freed_memory()
    for_each(work, list(boxes(mixing.shape, min(points, 4 * NUMPY_BLOCK))), workers, progress)
    if not (np.isfinite(upwards).all() and np.isfinite(downwards).all()):
        mixing.generated.warn_once("pole", ON_A_POLE, UndefinedWarning)
    generated = Generated(mixing, chosen.name, upwards, downwards)
    warn_of_depletion(generated, amplitudes)
    return generated
