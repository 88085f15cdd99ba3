"""The rays of a spread, from the definitions in docs/real-samples.md. Directions are vectors in space."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.layers.sequence import layer_at
from berreman.layers.stack import Stack
from berreman.solver.spread import Spread, Width
from berreman_verify.kinds.constants import CHARGE, PLANCK, SPEED_OF_LIGHT
from berreman_verify.validation.means.rules import Columns, Kind

# The wavenumber in 1/m of one unit of each spectral quantity but the wavelength.
_WAVENUMBER = {
    "wavenumber_cm": 100.0,
    "frequency_hz": 1 / float(SPEED_OF_LIGHT),
    "energy_ev": float(CHARGE) / (float(PLANCK) * float(SPEED_OF_LIGHT)),
}
_MIRROR = np.array([1, 1, -1])


class Bases(NamedTuple):
    """Real matrices (..., 2, 2) between the chief ray's p and s, carried over to a ray, and the ray's own."""

    # From the chief ray's to its own, as it comes in; and back, after reflection.
    incoming: RealArray
    reflected: RealArray


def width(given: Width) -> RealArray:
    """A width of a spread that has been solved, and so holds numbers."""
    return np.asarray(given)


def kinds_in(spread: Spread) -> dict[str, Kind]:
    """The distribution of each variable of the spread."""
    found: dict[str, Kind] = {}
    if np.any(width(spread.bandwidth)) or np.any(width(spread.bandwidth_cm)):
        found["band"] = "bell"
    if np.any(width(spread.angle_deg)):
        found["angle"] = "flat"
    if np.any(width(spread.cone_deg)):
        found |= {"tilt": "flat", "around": "circle"}
    for key, share in spread.thickness.items():
        if np.any(width(share)):
            found[f"layer {key!r}"] = "flat"
    return found


def stack_at(spread: Spread, stack: Stack, columns: Columns) -> Stack:
    """The stack with the thicknesses of these rays."""
    for key, share in spread.thickness.items():
        if (column := columns.get(f"layer {key!r}")) is not None:
            middle = layer_at(stack.layers, key).extent
            stack = stack.with_thickness(key, middle + column * np.multiply(width(share), middle))
    return stack


def _rotation(axis: RealArray, angle: RealArray) -> RealArray:
    """The matrices (..., 3, 3) of turns about unit vectors, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), axis[..., None, :])
    angle = angle[..., None, None]
    return np.asarray(np.eye(3) + np.sin(angle) * cross + 2 * np.sin(angle / 2) ** 2 * cross @ cross)


def _cone(chief_deg: ArrayLike, half_angle_deg: ArrayLike, columns: Columns) -> tuple[RealArray, Bases]:
    """The unit vector along each ray, and its bases. Equal ranges of cos(tilt) hold equal solid angles."""
    tilt = np.arccos(1 - (1 + columns["tilt"]) / 2 * (1 - np.cos(np.radians(half_angle_deg))))
    around = columns["around"]
    axis = np.stack([np.cos(around), np.sin(around), 0 * around], axis=-1)
    # Its columns are the chief ray's p, s and direction, carried over to the ray.
    frame = _rotation(np.array([0.0, 1.0, 0.0]), np.asarray(np.radians(chief_deg))) @ _rotation(axis, tilt)
    p, s, ray = np.moveaxis(frame, -1, 0)
    own_s = np.cross([0, 0, 1], ray)
    own_s /= np.linalg.norm(own_s, axis=-1, keepdims=True)

    def rows(s_vector: RealArray, direction: RealArray) -> RealArray:
        return np.stack([np.cross(s_vector, direction), s_vector], axis=-2)

    incoming = rows(own_s, ray) @ np.stack([p, s], axis=-1)
    reflected = rows(s * _MIRROR, ray * _MIRROR) @ rows(own_s, ray * _MIRROR).swapaxes(-1, -2)
    return ray, Bases(incoming, reflected)


def light_at(
    spread: Spread, chief: Mapping[str, RealArray], columns: Columns, band: str = "band"
) -> tuple[dict[str, RealArray], Bases | None]:
    """`solve`'s keywords for these rays, and their bases under a cone. `band` names the band's column."""
    light = dict(chief)
    if band in columns:
        (name,) = (key for key in light if key == "wavelength" or key in _WAVENUMBER)
        given = light.pop(name)
        wavenumber = 1 / given if name == "wavelength" else given * _WAVENUMBER[name]
        if np.any(width(spread.bandwidth)):
            light["wavelength"] = 1 / wavenumber + np.multiply(width(spread.bandwidth), columns[band])
        else:
            light["wavenumber_cm"] = wavenumber / 100 + np.multiply(width(spread.bandwidth_cm), columns[band])
    if "angle" in columns:
        light["angle_deg"] = light["angle_deg"] + np.multiply(width(spread.angle_deg), columns["angle"])
    if "tilt" not in columns:
        return light, None
    ray, bases = _cone(light["angle_deg"], width(spread.cone_deg), columns)
    x, y, z = np.moveaxis(ray, -1, 0)
    light["angle_deg"] = np.degrees(np.arctan2(np.hypot(x, y), z))
    light["azimuth_deg"] = light["azimuth_deg"] - np.degrees(np.arctan2(y, x))
    return light, bases
