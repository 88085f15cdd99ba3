"""A graded layer as homogeneous slabs, by the fourth-order commutator-free Magnus method.

Each step in depth becomes two slabs. Their Berreman matrices Δ are weighted sums of Δ at the step's two Gauss
points. Δ is linear in a rearrangement of the material's tensors, the averaging form, which is its own
inverse. So those slabs are ordinary media, and take the solver's stable path.
"""

import math

from berreman.generated import Number
from berreman.generated.fields import averaging_form, averaging_form_dielectric
from berreman.kernel.materials import ALIGNED, DIELECTRIC, Material

# As shares of a step.
GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# The weight of the farther Gauss point in each slab.
FAR_WEIGHT = 0.5 - math.sqrt(3) / 3


def slab_values(near: Material, far: Material) -> tuple[Number, ...]:
    """The values of the slab at the Gauss point that has the material `near`; the other point has `far`.

    They are those of a material with the `slab_symmetry`.
    """
    is_dielectric = near.symmetry == DIELECTRIC
    form = averaging_form_dielectric if is_dielectric else averaging_form
    first, second = (form(*(side.values if is_dielectric else side.entries())) for side in (near, far))
    blended = form(*(a + FAR_WEIGHT * (b - a) for a, b in zip(first, second, strict=True)))
    return blended[::7] if near.symmetry <= ALIGNED else blended


def slab_symmetry(symmetry: int) -> int:
    """The symmetry of a slab. Averaging treats z apart, so isotropic materials make an aligned slab."""
    return max(symmetry, ALIGNED)
