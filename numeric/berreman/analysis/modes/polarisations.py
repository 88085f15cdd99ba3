"""Whether a stack keeps p and s light apart, so that each has modes of its own.

Light travels in the xz plane. p light has the components Ex, Ez and Hy, and s light has Ey, Hx and Hz. A
medium keeps them apart if its 6×6 material matrix links none of the first three with any of the others. That
holds for a crystal with an axis along y, however the other two are tilted, and for a magnetisation along y.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from berreman.kernel.materials import Material
from berreman.kernel.operations import SUBSTRATE, Step
from berreman.kernel.structural import plain
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.setting import Setting

# Which of Ex, Ey, Ez, Hx, Hy and Hz belong to p light.
_IS_P = np.array([True, False, True, False, True, False])
# A coupling under this share is rounding: of a turned tensor, and of a scattering matrix.
_TENSOR_ROUNDING = 1e-15
_SCATTERING_ROUNDING = 1e-13


def media_in(element: Element) -> Iterator[Medium]:
    """The media that an element holds, with samples of those that change with depth."""
    yield from (part for part in element.parts() if isinstance(part, Medium))
    yield from element.sampled_media()


def material_mixes(material: Material) -> bool:
    """Whether a uniform material, at one frequency, turns p light into s or s into p."""
    sizes = abs(material.matrix())
    # Each coupling counts against the two diagonal entries that it links.
    allowed = _TENSOR_ROUNDING * np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
    return bool((sizes > allowed)[_IS_P[:, None] != _IS_P].any())


def _step_mixes(step: Step) -> bool:
    if not step.mixes_polarisations:
        return False
    if step.code < SUBSTRATE:
        return material_mixes(Material(step.code, step.values))
    # Any other step lists 2×2 matrices over p and s.
    blocks = abs(np.array([plain(value) for value in step.values])).reshape(-1, 4)
    return not (blocks[:, 1:3].max(axis=1) <= _SCATTERING_ROUNDING * blocks[:, ::3].max(axis=1)).all()


def layers_mix(layers: Sequence[Element], setting: Setting) -> bool:
    """Whether any of the layers mixes p and s, in a setting of one frequency and one ξ that is not 0.

    Their insides are asked too, since a step does not show what lies between two opaque films.
    """
    return any(
        _step_mixes(element.step(setting))
        or any(material_mixes(setting.material(medium)) for medium in media_in(element))
        or layers_mix(element.inner_layers, setting)
        for element in layers
    )
