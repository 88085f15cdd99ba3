"""The fourth-order commutator-free Magnus method, as homogeneous slabs.

Each step is two slabs whose Δ are weighted sums of Δ at the step's two Gauss points. Δ is linear in the
averaging form of M, so those slabs are ordinary media and take the solver's stable path.
"""

import math

from berreman.generated import Number
from berreman.generated.fields import averaging_form, averaging_form_dielectric
from berreman.kernel.materials import ALIGNED, DIELECTRIC, Material

GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# The weight of the farther Gauss point in each slab.
FAR_WEIGHT = 0.5 - math.sqrt(3) / 3


def slab_values(near: Material, far: Material) -> tuple[Number, ...]:
    """Those of the slab at one Gauss point. It is `slab_symmetry`, since averaging treats z apart."""
    if near.symmetry == DIELECTRIC:
        form, sides = averaging_form_dielectric, (near.values, far.values)
    else:
        form, sides = averaging_form, (near.entries(), far.entries())  # type: ignore[assignment]
    first, second = (form(*side) for side in sides)
    blended = form(*(a + FAR_WEIGHT * (b - a) for a, b in zip(first, second, strict=True)))
    return blended[::7] if near.symmetry <= ALIGNED else blended


def slab_symmetry(symmetry: int) -> int:
    return max(symmetry, ALIGNED)
