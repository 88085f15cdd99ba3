"""The stable method with plain arrays in and out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from berreman.errors import AccuracyWarning, GainWarning, InputError, UndefinedWarning, warn
from berreman.kernel.engine import Solution, run_with_numpy, substrate_step
from berreman.kernel.materials import SWAMPED, Material, Wave
from berreman.kernel.matrix import Matrix
from berreman.kernel.operations import ISOTROPIC_INCIDENT, LAYER, Step
from berreman.kernel.ports import beyond_light_line, forward_port, refractive_index


def _material_of(name: str, tensors: Any) -> Material:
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
    wavelength: Any, xi: Any, eps_incident: Any, layers: Sequence[tuple[Any, Any]], substrate: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Jones matrices r and t (..., 2, 2), indexed [out, in] over (p, s), and the transmittance (..., 2).

    `xi` is n sin θ. `layers` holds (medium, thickness), in the unit of `wavelength`. A medium is ε, as a
    number or tensors (..., 3, 3), or a dict with "eps" and any of "mu", "rho1", "rho2". All broadcast.
    The transmittance is NaN beyond the light line.
    """
    if any(np.iscomplexobj(value) for value in (wavelength, xi, *(thickness for _, thickness in layers))):
        raise InputError("wavelength, xi and thicknesses must be real.")
    wavelength, xi, eps = (
        np.asarray(wavelength, float),
        np.asarray(xi, float),
        np.asarray(eps_incident, complex),
    )
    if not (np.all(np.isfinite(wavelength) & (wavelength > 0)) and np.isfinite(xi).all()):
        raise InputError("wavelength must be positive and finite, and xi finite.")
    if not np.all(np.isfinite(eps) & (eps != 0)):
        raise InputError("eps_incident must be finite and not 0.")
    wave, bottom = Wave.at(xi, 2 * np.pi / wavelength), _material_of("the substrate", substrate)
    if has_gain := bool(np.any(bottom.gain())):
        warn("The substrate has gain. Loss is Im eps > 0 here; conjugate n − ik values.", GainWarning)
    steps = [substrate_step(bottom, wave, has_gain)]
    for number, (medium, thickness) in reversed(list(enumerate(layers))):
        material, thickness = _material_of(f"layer {number}", medium), np.asarray(thickness, float)
        if not np.all(np.isfinite(thickness) & (thickness >= 0)):
            raise InputError(f"The thickness of layer {number} must be finite and not negative.")
        steps.append(Step(LAYER + material.symmetry, material.values, thickness))
    mu = np.complex128(1)
    steps.append(Step(ISOTROPIC_INCIDENT, (eps, mu, index := refractive_index(eps, mu))))
    inputs = (*wave, *(value for step in steps for value in (*step.values, step.thickness)))
    solution = Solution.empty(np.broadcast_shapes(*{np.shape(value) for value in inputs}))
    if not run_with_numpy(steps, wave, solution):
        warn("Some points lie exactly on a pole of the stack, and are not finite.", UndefinedWarning)
    solution.transmittance[
        np.broadcast_to(beyond_light_line(eps, mu, index, wave), solution.r.shape[:-2])
    ] = np.nan
    t = forward_port(bottom, wave).amplitudes(Matrix.of(solution.exit), wave)
    return solution.r, t.to_array(), solution.transmittance
