"""pyGTM for the physics suite: berreman check adapter_pygtm:solver --convention detect

It is github.com/pyMatJ/pyGTM. The package of that name on PyPI is another program.
"""

import contextlib
import io

import numpy as np
from GTM import GTMcore

from berreman_verify import Case, Substance, supports


class _Layer(GTMcore.Layer):
    """Its own layers take three principal values and Euler angles. This one takes any tensor."""

    def __init__(self, substance: Substance, thickness: float = 0.0) -> None:
        super().__init__(thickness)
        self.epsilon = substance.lab_eps.astype(complex)

    def calculate_epsilon(self, frequency: float) -> np.ndarray:
        return self.epsilon


@supports("general", "anisotropic_substrate", "beyond_light_line")
def solver(case: Case) -> dict[str, np.ndarray]:
    layers = [_Layer(*layer) for layer in case.layers]
    system = GTMcore.System(_Layer(case.substrate), _Layer(case.incident), layers)
    # It prints a line for each crystal.
    with contextlib.redirect_stdout(io.StringIO()):
        system.calculate_GammaStar(GTMcore.c_const / case.wavelength, case.xi)
    (r_pp, r_ps, r_ss, r_sp), _, t, transmittance = system.calculate_r_t(case.xi)
    answer = {"r": np.array([[r_pp, r_sp], [r_ps, r_ss]]), "t": t.reshape(2, 2).T}
    # It gives both transmitted waves one wave vector, which holds only in an isotropic substrate.
    if case.substrate.is_isotropic:
        answer["transmittance"] = transmittance
    return answer
