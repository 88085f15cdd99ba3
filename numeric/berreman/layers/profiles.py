"""Ready-made graded layers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from berreman.checks import common_shape, real_array, require_all
from berreman.errors import InputError
from berreman.generated import Number
from berreman.layers.graded import Graded
from berreman.media.medium import Medium, constant_material, require_medium
from berreman.media.user_functions import Elementwise


def _share(depth: Any, thickness: Any) -> Any:
    """Plain arithmetic, so that an mpmath depth keeps its digits."""
    return depth / (thickness + (thickness == 0))


@dataclass(frozen=True, eq=False)
class _Helix:
    """It turns by `twist_deg` over `length`."""

    medium: Medium
    twist_deg: Any
    length: Any
    stretches: bool

    def __call__(self, depth: Any) -> Medium:
        return self.medium.rotated(phi_deg=_share(depth, self.length) * self.twist_deg)

    def stretched(self, thickness: Any) -> "_Helix":
        return replace(self, length=thickness) if self.stretches else self


def _plain(name: str, value: Any) -> Any:
    array = real_array(name, value)
    return array if array.shape else float(array)


def twisted(
    medium: Medium, thickness: Any, *, pitch: Any = None, twist_deg: Any = None, **options: Any
) -> Graded:
    """A film whose medium turns steadily about z, from its given orientation at the top.

    Give `pitch`, the depth of a full turn, or the total `twist_deg`. Positive is a right-handed helix.
    `options` go to `Graded`.
    """
    require_medium("The twisted medium", medium)
    if (pitch is None) == (twist_deg is None):
        raise InputError("Give the twist as exactly one of pitch and twist_deg.")
    if pitch is None:
        helix = _Helix(medium, _plain("twist_deg", twist_deg), _plain("thickness", thickness), stretches=True)
    else:
        helix = _Helix(medium, 360, _plain("pitch", pitch), stretches=False)
        require_all(helix.length != 0, "pitch", helix.length, "give the depth of one turn in metres")
    common_shape(
        {"thickness": np.shape(thickness), "pitch": np.shape(pitch), "twist_deg": np.shape(twist_deg)}
    )
    return Graded(helix, thickness, **options)


@dataclass(frozen=True, eq=False)
class _Blend:
    top: Medium
    bottom: Medium
    thickness: Any

    def __call__(self, depth: Any) -> Medium:
        share = np.asarray(_share(depth, self.thickness), float)[..., None, None]
        dispersive = constant_material(self.top) is None or constant_material(self.bottom) is None
        tensors = (Elementwise(self._tensor, share, *corner) for corner in ((0, 0), (3, 3), (0, 3), (3, 0)))
        return Medium(*(tensor if dispersive else tensor(1.0) for tensor in tensors))

    def _tensor(self, share: np.ndarray, row: int, column: int, wavelength: Number) -> np.ndarray:
        ends = (medium.material_matrix(wavelength) for medium in (self.top, self.bottom))
        top, bottom = (matrix[..., row : row + 3, column : column + 3] for matrix in ends)
        return top + share * (bottom - top)

    def stretched(self, thickness: Any) -> "_Blend":
        return replace(self, thickness=thickness)


def linear_gradient(top: Medium, bottom: Medium, thickness: Any, **options: Any) -> Graded:
    """A film whose ε, μ and ρ change linearly from one medium to another. `options` go to `Graded`."""
    require_medium("top", top)
    require_medium("bottom", bottom)
    return Graded(_Blend(top, bottom, _plain("thickness", thickness)), thickness, **options)
