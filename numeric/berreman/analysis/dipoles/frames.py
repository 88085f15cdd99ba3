"""From the frame of each plane wave to the lab, and the means over azimuths that symmetry gives.

A wave at the azimuth φ has its own frame, which is the lab's turned by φ about z. It carries the phase
exp(i ξ k0 (x cos φ + y sin φ)) to a point at (x, y) from the source.
"""

import numpy as np

from berreman.analysis.dipoles.sample import PlaneWaves, Symmetry
from berreman.analysis.dipoles.spectral import Tensor
from berreman.array_types import ComplexArray, RealArray
from berreman.extras import require
from berreman.generated import Number
from berreman.kernel.structural import ZERO

# Which of a tensor's nine entries change sign in a half turn about z.
ODD_ENTRIES = np.array([0, 0, 1, 0, 0, 1, 1, 1, 0], bool)


def turned(tensor: Tensor, angle: Number) -> Tensor:
    """R g Rᵀ, where R turns by this angle in radians about z."""
    cosine = np.cos(angle)
    sine = np.sin(angle)
    xx, xy, xz, yx, yy, yz, zx, zy, zz = tensor
    even = 0.5 * (xx + yy)
    twist = 0.5 * (xy - yx)
    stretch = 0.5 * (xx - yy)
    shear = 0.5 * (xy + yx)
    double_cosine = cosine * cosine - sine * sine
    double_sine = 2 * sine * cosine
    new_stretch = stretch * double_cosine - shear * double_sine
    new_shear = stretch * double_sine + shear * double_cosine
    return [
        *(even + new_stretch, new_shear + twist, xz * cosine - yz * sine),
        *(new_shear - twist, even - new_stretch, xz * sine + yz * cosine),
        *(zx * cosine - zy * sine, zx * sine + zy * cosine, zz),
    ]


def as_array(waves: PlaneWaves, entries: Tensor, count: int) -> ComplexArray:
    """Entries for `count` depths, as one array (depths, entries, waves)."""
    array = np.empty((count, len(entries), *waves.shape), complex)
    for place, entry in enumerate(entries):
        array[:, place] = 0 if entry is ZERO else entry
    return array.reshape(count, len(entries), -1)


def in_lab(waves: PlaneWaves, tensor: Tensor, count: int) -> ComplexArray:
    """The tensor of each wave in the lab frame, (depths, 9, waves)."""
    return as_array(waves, turned(tensor, waves.nodes.azimuth), count)


def entries_on_axis(symmetry: Symmetry) -> int:
    """How many numbers `on_axis` gives for a tensor."""
    return {Symmetry.EVERY_TURN: 3, Symmetry.HALF_TURN: 5, Symmetry.NONE: 9}[symmetry]


def on_axis(waves: PlaneWaves, tensor: Tensor, count: int, symmetry: Symmetry) -> ComplexArray:
    """The mean over alike azimuths for a point right above or below the source, (depths, entries, waves).

    Only the entries that the symmetry leaves free are listed; `whole_tensor` restores the rest.
    """
    if symmetry is Symmetry.EVERY_TURN:
        xx, xy, _, yx, yy, *_, zz = tensor
        return as_array(waves, [0.5 * (xx + yy), 0.5 * (xy - yx), zz], count)
    entries = turned(tensor, waves.nodes.azimuth)
    if symmetry is Symmetry.HALF_TURN:
        entries = [entry for entry, is_odd in zip(entries, ODD_ENTRIES, strict=True) if not is_odd]
    return as_array(waves, entries, count)


def whole_tensor(entries: ComplexArray) -> ComplexArray:
    """The tensors (..., 3, 3) that 3, 5 or 9 entries (..., entries) stand for."""
    if entries.shape[-1] == 9:
        return entries.reshape(*entries.shape[:-1], 3, 3)
    if entries.shape[-1] == 3:
        entries = entries[..., [0, 1, 1, 0, 2]] * [1, 1, -1, 1, 1]
    tensor = np.zeros((*entries.shape[:-1], 9), complex)
    tensor[..., ~ODD_ENTRIES] = entries
    return tensor.reshape(*entries.shape[:-1], 3, 3)


def off_axis(
    waves: PlaneWaves, tensor: Tensor, x: RealArray, y: RealArray, symmetry: Symmetry
) -> ComplexArray:
    """The mean over alike azimuths, with the phase, for points at k0 × (x, y) from the source.

    It is (points, 9, waves). The tensor has one depth, or one for each point.
    If every azimuth is alike, y must be 0.
    """
    xi = waves.nodes.xi
    if symmetry is Symmetry.EVERY_TURN:
        special = require("scipy.special", "A field beside the source")
        phase = waves.with_depth_axis(x) * xi
        level = special.j0(phase)
        first = special.j1(phase)
        # The means of exp(i phase cos φ) times cos² φ, sin² φ and cos φ.
        across = np.divide(first, phase, out=np.full_like(first, 0.5), where=phase > 0)
        along = level - across
        odd = 1j * first
        xx, xy, xz, yx, yy, yz, zx, zy, zz = tensor
        means = [
            *(xx * along + yy * across, xy * along - yx * across, xz * odd),
            *(yx * along - xy * across, xx * across + yy * along, yz * odd),
            *(zx * odd, zy * odd, zz * level),
        ]
        return as_array(waves, means, len(x))
    azimuth = waves.nodes.azimuth
    phase = waves.with_depth_axis(x) * (xi * np.cos(azimuth)) + waves.with_depth_axis(y) * (
        xi * np.sin(azimuth)
    )
    if symmetry is Symmetry.HALF_TURN:
        factors = np.cos(phase), 1j * np.sin(phase)
    else:
        factors = (np.exp(1j * phase),) * 2
    entries = zip(turned(tensor, azimuth), ODD_ENTRIES, strict=True)
    return as_array(waves, [entry * factors[int(is_odd)] for entry, is_odd in entries], len(x))
