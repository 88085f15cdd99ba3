"""`Spread`: how far the light and the sample of a real measurement are from being single values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import real_array, require_all
from berreman.errors import InputError, InputWarning, warn, warnings_dropped
from berreman.frozen import assign
from berreman.generated import Number
from berreman.layers.sequence import LayerKey

# By argument of `Spread`: what slopes and fits call the width. A thickness has `thickness_spread_name`.
WIDTH_NAMES = {
    "bandwidth": "bandwidth",
    "bandwidth_cm": "bandwidth_cm",
    "angle_deg": "angle_spread_deg",
    "cone_deg": "cone_deg",
}
# A share of a thickness under this was probably meant as metres.
_LIKE_A_LENGTH = 2e-6
_LEAST_TOLERANCE = 1e-13


@runtime_checkable
class FreeWidth(Protocol):
    """A width that a fit is to find. `berreman.Parameter` is one."""

    @property
    def fixed(self) -> bool:
        """Whether the fit is to leave it alone."""


Width: TypeAlias = ArrayLike | FreeWidth


def thickness_spread_name(layer: LayerKey) -> str:
    """What slopes and fits call the spread of a layer's thickness, such as "thickness_spread_film"."""
    return "thickness_spread_" + "_".join(map(str, layer if isinstance(layer, tuple) else [layer]))


def _checked(name: str, width: Width, limit: float = np.inf) -> Number:
    if isinstance(width, FreeWidth):
        return width
    array = real_array(f"The spread's {name}", width)
    require_all(array >= 0, f"The spread's {name}", array, "a width cannot be negative")
    require_all(array <= limit, f"The spread's {name}", array, "give a share up to 1, as in 0.03 for ±3 %")
    return array


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spread:
    """Ranges of light and of thickness over which powers are averaged. Each width may be an array.

    Args:
        bandwidth [m; array]: The full width at half maximum of a Gaussian in wavelength.
        bandwidth_cm [cm⁻¹; array]: The same for a Gaussian in wavenumber. Give only one of the two.
        angle_deg [degrees; array]: The angle of incidence is spread evenly by ± this much.
        cone_deg [degrees; array]: The light fills a cone of this half-angle around the chief ray.
        thickness [1; dict]: For layers by name or number, the share by which the thickness is spread evenly
            to either side: 0.03 is ±3 %.
        tolerance [1; number]: Each average is found to within this. For fields and generated light it is a
            share of the largest value in the sweep.

    >>> import berreman as bm
    >>> air = bm.isotropic(n=1)
    >>> slab = bm.Stack(air, [bm.Layer(bm.isotropic(n=1.5), 100 * bm.um)], air)
    >>> found = bm.solve(slab, wavelength=600 * bm.nm, angle_deg=0, spread=Spread(bandwidth=5 * bm.nm))
    >>> print(found.R_ss.round(5))
    0.07692
    """

    bandwidth: Width = 0.0
    bandwidth_cm: Width = 0.0
    angle_deg: Width = 0.0
    cone_deg: Width = 0.0
    thickness: Mapping[LayerKey, Width] = field(default_factory=dict)
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        if not isinstance(self.thickness, Mapping):
            raise InputError(
                f'thickness={self.thickness!r:.40} must say which layer is spread, as in {{"film": 0.03}}.'
            )
        assign(self, **{name: _checked(name, getattr(self, name)) for name in WIDTH_NAMES})
        shares = {key: _checked(f"thickness[{key!r}]", share, 1) for key, share in self.thickness.items()}
        assign(self, thickness=shares)
        _warn_of_lengths(shares)
        if _is_given(self.bandwidth) and _is_given(self.bandwidth_cm):
            raise InputError("Give only one of bandwidth and bandwidth_cm.")
        tolerance = real_array("tolerance", self.tolerance)
        if tolerance.ndim or not _LEAST_TOLERANCE <= tolerance < 1:
            raise InputError(f"tolerance={self.tolerance!r} must be one number from {_LEAST_TOLERANCE} to 1.")

    def __repr__(self) -> str:
        texts = [f"{name}={getattr(self, name)}" for name in WIDTH_NAMES if _is_given(getattr(self, name))]
        if self.thickness:
            shares = ", ".join(f"{key!r}: {share!s}" for key, share in self.thickness.items())
            texts.append(f"thickness={{{shares}}}")
        return f"Spread({', '.join([*texts, f'tolerance={self.tolerance}'])})"


def _warn_of_lengths(shares: Mapping[LayerKey, Number]) -> None:
    """Warn of a share that is so small that it is probably a length in metres."""
    for key, share in shares.items():
        if isinstance(share, float | np.ndarray) and 0 < np.max(share, initial=0) < _LIKE_A_LENGTH:
            warn(
                f"The spread's thickness[{key!r}] is read as a share of the layer's thickness, and not as a "
                "length; give 0.03 for ±3 %.",
                InputWarning,
            )


def _is_given(width: Number) -> bool:
    return isinstance(width, FreeWidth) or bool(np.any(width))


def widths_of(spread: Spread) -> dict[str, Number]:
    """Every width of a spread, by the name that slopes and fits give it."""
    if not isinstance(spread, Spread):
        raise InputError(f"spread={spread!r:.40} must be a Spread, as in Spread(bandwidth=5 * berreman.nm).")
    found = {name: getattr(spread, argument) for argument, name in WIDTH_NAMES.items()}
    return found | {thickness_spread_name(key): share for key, share in spread.thickness.items()}


def with_widths(spread: Spread, widths: Mapping[str, Number]) -> Spread:
    """A spread with other values for some of its widths, which are named as `widths_of` names them."""
    changed = {argument: widths[name] for argument, name in WIDTH_NAMES.items() if name in widths}
    shares = {key: widths.get(thickness_spread_name(key), old) for key, old in spread.thickness.items()}
    # A fit may well take a share down to what would pass for a length.
    with warnings_dropped():
        return replace(spread, **changed, thickness=shares)


def swept_widths(spread: Spread) -> dict[str, Number]:
    """The widths that are arrays, and so span axes of a sweep."""
    return {name: width for name, width in widths_of(spread).items() if np.ndim(width)}


def spread_attributes(spread: Spread | None) -> dict[str, str | int]:
    """What a Dataset or a stored result says of its spread."""
    return {} if spread is None else {"spread": repr(spread)}
