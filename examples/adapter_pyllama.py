"""PyLlama for the physics suite: berreman check adapter_pyllama:solver --convention detect

It is github.com/VignoliniLab/PyLlama. The package of that name on PyPI is another program.
"""

import numpy as np
import pyllama

from berreman_verify import Case, supports


@supports("general")
def solver(case: Case) -> dict[str, np.ndarray]:
    # It needs at least one layer.
    layers = case.layers or [(case.incident, 0.0)]
    model = pyllama.StackModel(
        [substance.lab_eps for substance, _ in layers],
        [thickness * 1e9 for _, thickness in layers],
        case.n_incident,
        np.sqrt(case.substrate.eps[0, 0] + 0j),
        case.wavelength * 1e9,
        np.deg2rad(case.angle_deg),
    )
    r, t = model.structure.get_fresnel(method="SM")
    return {"r": r, "t": t}
