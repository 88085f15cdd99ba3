"""`mix`: the entry point of wave mixing."""

from functools import partial

from numpy.typing import ArrayLike

from berreman.analysis.mixing.averaged import AveragedGenerated
from berreman.analysis.mixing.generating import generate
from berreman.analysis.mixing.output_wave import Generated
from berreman.analysis.mixing.pumps import Beam, Mixing
from berreman.layers.stack import Stack, inventory_of
from berreman.propagation.backends import choose_backend
from berreman.solver.spread import Spread


def mix(
    stack: Stack,
    *beams: Beam,
    process: str = "shg",
    azimuth_deg: ArrayLike = 0,
    spread: Spread | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
) -> Generated:
    """The wave that undepleted pumps generate in the films, sheets and substrate that have χ⁽²⁾.

    `process` is "shg" (P = ε₀ χ E E, of one `Beam`), "sfg" (P = 2 ε₀ χ E₁ E₂) or "dfg" (P = 2 ε₀ χ E₁ E₂*).
    The other keywords are those of `solve`, and everything broadcasts. With a `spread` or an incoherent
    layer, intensities and fluxes are averaged, and there are no amplitudes.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(abs(out.reflected).round(3))
    [0.    0.549]
    """
    mixing = Mixing(stack, beams, process, azimuth_deg)
    solver = partial(generate, backend=backend, threads=threads, progress=progress)
    if spread is None and not inventory_of(stack).incoherent:
        return solver(mixing)
    return AveragedGenerated(mixing, choose_backend(backend, mixing.generated).name, spread, solver)
