"""`solve`: it checks the problem, chooses a backend, and shares the blocks of points among threads."""

from functools import partial

from numpy.typing import ArrayLike

from berreman.checks import require_choice
from berreman.errors import UndefinedWarning
from berreman.layers.stack import Stack
from berreman.propagation.backends import NUMPY_BLOCK, choose_backend, for_each, thread_count
from berreman.propagation.block import Block
from berreman.propagation.problem import Box, Problem, boxes
from berreman.result.response import response_kind
from berreman.result.result import Result
from berreman.solver.spread import Spread

METHODS = ("stable", "transfer")
ON_A_POLE = (
    "Some points lie exactly on a pole of the stack (a lossless guided mode, or a laser threshold) or "
    "overflow double precision, and are NaN or infinite. Add a small loss, or move the point."
)


def solve(
    stack: Stack,
    *,
    wavelength: ArrayLike | None = None,
    wavenumber_cm: ArrayLike | None = None,
    energy_ev: ArrayLike | None = None,
    frequency_hz: ArrayLike | None = None,
    angle_deg: ArrayLike | None = None,
    xi: ArrayLike | None = None,
    azimuth_deg: ArrayLike = 0,
    spread: Spread | None = None,
    method: str = "stable",
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Reflection and transmission of a stack. Every argument, and every array in the stack, broadcasts.

    Give one of `wavelength` (metres), `wavenumber_cm`, `energy_ev` and `frequency_hz`, and one of
    `angle_deg` and `xi` (n sin θ, which may pass the light line). `azimuth_deg` turns the layers and the
    substrate about z. With a `Spread`, powers are averaged over it, and there are no Jones matrices.
    `method` is "stable", or "transfer" for the paper's matrix product. `backend` is
    "auto", "numpy" or "numba"; large sweeps use `threads` cores, all by default. `progress` shows a bar on a
    terminal.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bm.solve(glass, wavelength=[[5e-7], [6e-7]], angle_deg=[0, 30, 60]).r.shape)
    (2, 3, 2, 2)
    """
    require_choice("method", method, METHODS)
    problem = Problem(
        stack,
        {
            "wavelength": wavelength,
            "wavenumber_cm": wavenumber_cm,
            "energy_ev": energy_ev,
            "frequency_hz": frequency_hz,
            "angle_deg": angle_deg,
            "xi": xi,
            "azimuth_deg": azimuth_deg,
        },
    )
    if spread is None:
        return solve_problem(problem, method, backend, threads, progress)
    from berreman.solver.spread_response import solve_spread

    solver = partial(solve_problem, method=method, backend=backend, threads=threads, progress=progress)
    return solve_spread(problem, spread, solver, method, choose_backend(backend, problem).name)


def solve_problem(
    problem: Problem,
    method: str = "stable",
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """`solve`, for a problem that has been built and checked. The other arguments are those of `solve`."""
    chosen = choose_backend(backend, problem)
    if method == "transfer":
        from berreman.propagation.transfer import require_transfer_support

        require_transfer_support(problem)
    response = response_kind(problem)(problem, method, chosen.name)

    def work(box: Box) -> None:
        if not response.fill(Block(problem, box, chosen.engine)):
            problem.warn_once("pole", ON_A_POLE, UndefinedWarning)

    if 0 < problem.points <= chosen.block_points and threads is None:
        work(None)
    else:
        count = thread_count(threads)
        # With NumPy, threads gain only on large blocks.
        for_each(
            work,
            list(boxes(problem.shape, chosen.block_points)),
            count if chosen.name == "numba" or chosen.block_points > NUMPY_BLOCK else 1,
            progress,
        )
    return Result(response)
