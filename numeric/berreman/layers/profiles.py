"""Ready-made graded and rough layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import common_shape, real_array, require_all
from berreman.errors import InputError
from berreman.generated import Number
from berreman.generated.materials import blended
from berreman.kernel.dual import value_of
from berreman.kernel.materials import ISOTROPIC
from berreman.kernel.structural import anywhere, plain
from berreman.layers.depth_profile import Profile
from berreman.layers.graded import Graded
from berreman.layers.homogeneous import Layer
from berreman.media.arithmetic import DOUBLES, Formula, as_tensor
from berreman.media.medium import (
    Medium,
    chi2_of,
    constant_material,
    is_aligned,
    is_dielectric,
    require_medium,
    values_of,
)
from berreman.media.mixtures import bruggeman
from berreman.media.principal import isotropic, scalar_permittivity
from berreman.media.unrounded import parameter
from berreman.media.values import Value
from berreman.setting import Setting


class GradedOptions(TypedDict, total=False):
    """The keywords of `Graded`, which the functions here pass on."""

    tolerance: float
    max_steps: int
    steps: int | None
    name: str | None


def _share(depth: Number, length: Number) -> Number:
    """The depth as a share of the length; 0 in a layer of no thickness."""
    return depth / (length + np.where(value_of(length) == 0, 1.0, 0.0)[()])


@dataclass(frozen=True, eq=False)
class Helix(Profile):
    """A medium that turns about z by `twist_deg` over `length` metres.

    If it `stretches`, a layer of another thickness keeps the total twist; if not, it keeps the pitch.
    """

    medium: Medium
    twist_deg: Number
    length: Number
    stretches: bool

    def __call__(self, depth: Number) -> Medium:
        return self.medium.rotated(phi_deg=_share(depth, self.length) * self.twist_deg)

    def period(self, setting: Setting) -> Number:
        """Half a turn, unless the medium couples z to the plane."""
        entries = setting.material(self.medium).entries()
        is_tilted = any(
            anywhere(entry)
            for i, entry in enumerate(map(plain, entries))
            if (i // 6 % 3 == 2) != (i % 3 == 2)
        )
        return self.full_turn() * (1.0 if is_tilted else 0.5)

    @np.errstate(all="ignore")
    def full_turn(self) -> Number:
        depth = abs(np.divide(360 * self.length, self.twist_deg))
        return np.where(depth > 0, depth, np.inf)[()]

    @property
    def is_stretchable(self) -> bool:
        return self.stretches

    def stretched(self, thickness: Number) -> "Helix":
        return replace(self, length=thickness) if self.stretches else self


def twisted(
    medium: Medium,
    thickness: ArrayLike,
    *,
    pitch: ArrayLike | None = None,
    twist_deg: ArrayLike | None = None,
    **options: Unpack[GradedOptions],
) -> Graded:
    """A film whose medium turns steadily about z. `options` go to `Graded`.

    Args:
        medium [Medium]: The medium as it lies at the top.
        thickness [m; array]: The thickness of the film.
        pitch [m; array]: The depth of a full turn. Positive is a right-handed helix. Give either this or
            `twist_deg`.
        twist_deg [degrees; array]: The whole turn from top to bottom, with the same sign.

    >>> import berreman as bm
    >>> helix = bm.twisted(bm.biaxial(eps=(3, 2, 2)), 1 * bm.um, pitch=400 * bm.nm)
    >>> print(helix.medium_at(100 * bm.nm).permittivity(5e-7).diagonal().real.round(6))
    [2. 3. 2.]
    """
    require_medium("The twisted medium", medium)
    if pitch is None and twist_deg is not None:
        helix = Helix(
            medium, parameter("twist_deg", twist_deg), parameter("thickness", thickness), stretches=True
        )
        twist_shape = {"twist_deg": np.shape(twist_deg)}
    elif twist_deg is None and pitch is not None:
        helix = Helix(medium, 360, parameter("pitch", pitch), stretches=False)
        require_all(helix.length != 0, "pitch", helix.length, "give the depth of one turn in metres")
        twist_shape = {"pitch": np.shape(pitch)}
    else:
        raise InputError("Give the twist as exactly one of pitch and twist_deg.")
    common_shape({"thickness": np.shape(thickness)} | twist_shape)
    return Graded(helix, thickness, **options)


@dataclass(frozen=True, eq=False)
class BlendedTensor(Formula):
    """The 3×3 block of M at `corner`, a `share` of the way from one medium to another."""

    order: ClassVar[int] = 3
    top: Medium
    bottom: Medium
    share: Number
    corner: tuple[int, int]

    def media(self) -> Sequence[Medium]:
        return self.top, self.bottom

    def sources(self) -> Sequence[Value]:
        return [value for medium in self.media() for value in values_of(medium)]

    def formula(self, wavelength: Number) -> Number:
        top, bottom = (medium.material_matrix(wavelength) for medium in self.media())
        rows, columns = (range(first, first + 3) for first in self.corner)
        return as_tensor(
            [[blended(DOUBLES, top[..., i, j], bottom[..., i, j], self.share) for j in columns] for i in rows]
        )


@dataclass(frozen=True, eq=False)
class BlendedScalar(Formula):
    """The ε that lies a `share` of the way from that of one isotropic medium to that of another."""

    top: Value
    bottom: Value
    share: Number

    def sources(self) -> Sequence[Value]:
        return self.top, self.bottom

    def formula(self, wavelength: Number) -> Number:
        return blended(DOUBLES, self.top.at(wavelength).array, self.bottom.at(wavelength).array, self.share)


@dataclass(frozen=True, eq=False)
class Ramp(Profile):
    """Tensors that change linearly from those of `top` to those of `bottom`, over `thickness` metres."""

    top: Medium
    bottom: Medium
    thickness: Number

    def _tensors(self, share: Number) -> list[BlendedTensor]:
        """ε, μ, ρ₁ and ρ₂; or ε alone if both ends have no more."""
        has_more = not (is_dielectric(self.top) and is_dielectric(self.bottom))
        corners = ((0, 0), (3, 3), (0, 3), (3, 0)) if has_more else ((0, 0),)
        return [BlendedTensor(self.top, self.bottom, share, corner) for corner in corners]

    def __call__(self, depth: Number) -> Medium:
        share = real_array("depth", _share(depth, self.thickness))
        top, bottom = constant_material(self.top), constant_material(self.bottom)
        if top is None or bottom is None:
            upper, lower = scalar_permittivity(self.top), scalar_permittivity(self.bottom)
            if upper and lower and is_aligned(self.top) and is_aligned(self.bottom):
                return isotropic(eps=BlendedScalar(upper, lower, share))
            return Medium(*self._tensors(share))
        if top.symmetry == bottom.symmetry == ISOTROPIC:
            pairs = zip(top.values, bottom.values, strict=True)
            eps, mu = (blended(DOUBLES, plain(upper), plain(lower), share) for upper, lower in pairs)
            return isotropic(eps=eps, mu=mu)
        return Medium(*(tensor(1.0) for tensor in self._tensors(share)))

    @property
    def is_stretchable(self) -> bool:
        return True

    def stretched(self, thickness: Number) -> "Ramp":
        return replace(self, thickness=thickness)


def linear_gradient(
    top: Medium, bottom: Medium, thickness: ArrayLike, **options: Unpack[GradedOptions]
) -> Graded:
    """A film whose ε, μ and ρ change linearly from one medium to another. `options` go to `Graded`.

    Args:
        top, bottom [Medium]: The media at its two faces.
        thickness [m; array]: The thickness of the film.

    >>> import berreman as bm
    >>> ramp = bm.linear_gradient(bm.isotropic(n=1), bm.isotropic(n=2), 100 * bm.nm)
    >>> print(ramp.medium_at(50 * bm.nm).permittivity(5e-7)[0, 0].real)
    2.5
    """
    require_medium("top", top)
    require_medium("bottom", bottom)
    if chi2_of(top) is not None or chi2_of(bottom) is not None:
        raise InputError("A graded layer cannot have χ⁽²⁾; write it as thin films.")
    return Graded(Ramp(top, bottom, parameter("thickness", thickness)), thickness, **options)


def roughness(
    above: Medium, below: Medium, thickness: ArrayLike, fraction: ArrayLike = 0.5, *, name: str | None = None
) -> Layer:
    """A rough interface between two isotropic media, as a film of their Bruggeman mixture.

    It suits roughness far under a wavelength, since it scatters nothing.

    Args:
        above, below [Medium]: The media on its two sides.
        thickness [m; array]: The thickness of the film.
        fraction [1; array]: The share of its volume that `below` fills.

    >>> import berreman as bm
    >>> film = roughness(bm.isotropic(n=1), bm.isotropic(n=2), 2 * bm.nm)
    >>> print(film.medium.permittivity(1e-6)[0, 0].real.round(4))
    2.1712
    """
    require_medium("above", above)
    require_medium("below", below)
    return Layer(bruggeman(above, below, fraction), thickness, name=name)


# The names under which b747c21 pickled them.
_Helix = Helix
_Blend = Ramp
_BlendedTensor = BlendedTensor
