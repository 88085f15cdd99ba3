"""The stable method with plain arrays in and out: the entry point of the one-file solver."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from berreman.errors import AccuracyWarning, GainWarning, InputError, UndefinedWarning, warn
from berreman.kernel.engine import Solution, run_with_numpy, substrate_step
from berreman.kernel.materials import SWAMPED, Material, Wave
from berreman.kernel.matrix import Matrix
from berreman.kernel.operations import ISOTROPIC_INCIDENT, LAYER, Step
from berreman.kernel.ports import beyond_light_line, forward_port, refractive_index

# ε alone, or a dict with "eps" and any of "mu", "rho1" and "rho2".
PlainMedium = ArrayLike | dict[str, ArrayLike]


def _material_of(name: str, tensors: PlainMedium) -> Material:
    """The checked material of a medium as `solve_arrays` takes it. `name` stands for it in messages."""
    named = tensors if isinstance(tensors, dict) else {"eps": tensors}
    if "eps" not in named or set(named) - {"eps", "mu", "rho1", "rho2"}:
        raise InputError(f"{name} has the keys {sorted(named)}; give eps, and any of mu, rho1, rho2.")
    blocks = []
    for key, default in (("eps", 1), ("rho1", 0), ("rho2", 0), ("mu", 1)):
        block = np.asarray(named.get(key, default), complex)
        if not np.isfinite(block).all() or (block.ndim and block.shape[-2:] != (3, 3)):
            raise InputError(
                f"{key} of {name} must be a finite number or finite tensors of shape (..., 3, 3)."
            )
        blocks.append(block if block.ndim else block * np.eye(3))
    eps, rho1, rho2, mu = np.broadcast_arrays(*blocks)
    material = Material.of_matrix(np.block([[eps, rho1], [rho2, mu]]))
    if not np.all(material.normal_determinant()):
        raise InputError(
            f"{name} has eps_zz·mu_zz − rho1_zz·rho2_zz = 0, so Δ does not exist; add a small loss."
        )
    if material.is_swamped():
        warn(f"In {name}, {SWAMPED}", AccuracyWarning)
    return material


def solve_arrays(
    wavelength: ArrayLike,
    xi: ArrayLike,
    eps_incident: ArrayLike,
    layers: Sequence[tuple[PlainMedium, ArrayLike]],
    substrate: PlainMedium,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Jones matrices r and t (..., 2, 2), indexed [out, in] over (p, s), and the transmittance (..., 2).

    `xi` is n sin θ. `layers` holds (medium, thickness), in the unit of `wavelength`. A medium is ε, as a
    number or tensors (..., 3, 3), or a dict with "eps" and any of "mu", "rho1", "rho2". All broadcast.
    The transmittance is NaN beyond the light line.
    """
    if any(np.iscomplexobj(value) for value in (wavelength, xi, *(thickness for _, thickness in layers))):
        raise InputError("wavelength, xi and thicknesses must be real.")
    wavelength = np.asarray(wavelength, float)
    xi = np.asarray(xi, float)
    eps = np.asarray(eps_incident, complex)
    if not (np.all(np.isfinite(wavelength) & (wavelength > 0)) and np.isfinite(xi).all()):
        raise InputError("wavelength must be positive and finite, and xi finite.")
    if not np.all(np.isfinite(eps) & (eps != 0)):
        raise InputError("eps_incident must be finite and not 0.")
    wave = Wave.at(xi, 2 * np.pi / wavelength)
    bottom = _material_of("the substrate", substrate)
    if has_gain := bool(np.any(bottom.gain())):
        warn("The substrate has gain. Loss is Im eps > 0 here; conjugate n − ik values.", GainWarning)
    steps = [substrate_step(bottom, wave, has_gain)]
    for number, (medium, thickness) in reversed(list(enumerate(layers))):
        material = _material_of(f"layer {number}", medium)
        thickness = np.asarray(thickness, float)
        if not np.all(np.isfinite(thickness) & (thickness >= 0)):
            raise InputError(f"The thickness of layer {number} must be finite and not negative.")
        steps.append(Step(LAYER + material.symmetry, material.values, thickness))
    mu = np.complex128(1)
    index = refractive_index(eps, mu)
    steps.append(Step(ISOTROPIC_INCIDENT, (eps, mu, index)))
    inputs = (*wave, *(value for step in steps for value in (*step.values, step.thickness)))
    solution = Solution.empty(np.broadcast_shapes(*{np.shape(value) for value in inputs}))
    if not run_with_numpy(steps, wave, solution):
        warn("Some points lie exactly on a pole of the stack, and are not finite.", UndefinedWarning)
    is_evanescent = np.broadcast_to(beyond_light_line(eps, mu, index, wave), solution.r.shape[:-2])
    solution.transmittance[is_evanescent] = np.nan
    t = forward_port(bottom, wave).amplitudes(Matrix.of(solution.exit), wave)
    return solution.r, t.to_array(), solution.transmittance
