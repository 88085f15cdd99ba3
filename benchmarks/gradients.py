"""The value and the gradient of a mean reflectance, for 1,000 stacks of 20 layers at 100 wavelengths.

Times are ratios to the value alone, and to tmm_fast. Memory is measured at ten times the size too.
"""

import importlib.util

import numpy as np

from benchmarks.jobs import peak_memory
from benchmarks.workloads import best_time

WAVELENGTH = np.linspace(4e-7, 8e-7, 100)
LIGHT = {"wavelength": WAVELENGTH, "angle_deg": 30, "backend": "numba"}


def stacks(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices (count, 1, 22) and the thicknesses (count, 1, 20)."""
    random = np.random.default_rng(0)
    n = np.ones((count, 1, 22), complex)
    n[..., 1:-1] = random.uniform(1.3, 2.5, (count, 1, 20)) + 0.01j
    n[..., -1] = 1.5
    return n, random.uniform(2e-8, 1.5e-7, (count, 1, 20))


def with_torch(count, sides=("reflectance",), needs_gradient=True):
    import torch

    from berreman.torch import solve

    def run():
        n, d = (torch.tensor(array, requires_grad=needs_gradient) for array in stacks(count))
        out = solve(n=n, thickness=d, **LIGHT)
        loss = sum(getattr(out, side)[..., 1].mean() for side in sides)
        return torch.autograd.grad(loss, (n, d))[1].numpy()[:, 0] if needs_gradient else loss

    return run


def with_jax(count, needs_gradient=True):
    import jax

    from berreman.jax import solve

    jax.config.update("jax_enable_x64", True)

    def loss(n, d):
        return solve(n=n, thickness=d, **LIGHT).reflectance[..., 1].mean()

    function = jax.jit(jax.value_and_grad(loss, (0, 1)) if needs_gradient else loss)
    return lambda: jax.block_until_ready(function(*stacks(count)))


def with_tmm_fast(count):
    import torch
    from tmm_fast import coh_tmm

    def run():
        n, d = (torch.tensor(array[:, 0], requires_grad=True) for array in stacks(count))
        edge = torch.full((count, 1), np.inf)
        light = torch.tensor([np.radians(30)]), torch.tensor(WAVELENGTH)
        found = coh_tmm("s", n[..., None].expand(-1, -1, 100), torch.cat([edge, d, edge], 1), *light)
        return torch.autograd.grad(found["R"].mean(), (n, d))[1].numpy()

    return run


def main() -> None:
    missing = [name for name in ("jax", "torch", "tmm_fast") if not importlib.util.find_spec(name)]
    if missing:
        print(f"Not run: {', '.join(missing)} is not installed.")
        return
    value = best_time(with_torch(1000, needs_gradient=False))
    ours = best_time(with_torch(1000))
    print(f"PyTorch: the value takes {value:.3f} s, and with the gradient {ours / value:.1f} times that.")
    both = best_time(with_torch(1000, ("reflectance", "transmittance")))
    print(f"With a loss of both sides: {both / value:.1f} times.")
    print(f"JAX: {best_time(with_jax(1000)) / best_time(with_jax(1000, False)):.1f} times.")
    theirs = with_tmm_fast(1000)
    difference = abs(theirs() - with_torch(1000)()).max() / abs(theirs()).max()
    slower = best_time(theirs, 2) / ours
    print(f"tmm_fast takes {slower:.1f} times as long, for s alone; it differs by {difference:.0e}.")
    small, large = (peak_memory(with_torch(count)) / 1e6 for count in (1000, 10_000))
    longer = best_time(with_torch(10_000), 1) / ours
    print(f"Ten times the stacks: {longer:.1f} times the time; {large:.0f} MB of arrays, from {small:.0f}.")


if __name__ == "__main__":
    main()
