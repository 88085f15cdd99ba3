"""One measured quantity beside the model's values for it."""

from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.measurement import Channel
from berreman.analysis.fitting.observables import misfit
from berreman.array_types import RealArray

# The arguments of the light that can differ between the points of a measurement.
_COORDINATES = ("wavelength", "angle_deg", "azimuth_deg")


class Curve(NamedTuple):
    """One fitted quantity: its `name`, its `measured` points, and the `model`'s value at each of them."""

    name: str
    measured: Channel
    model: np.ndarray

    @property
    def misfit(self) -> np.ndarray:
        """The model less the measurement at each point, in the quantity's unit. Angles wrap."""
        return misfit(self.name, self.model, self.measured.values)


def full_scale_of(name: str, channel: Channel) -> float:
    """How large the quantity can get, roughly: 180 for Δ, 45 for other angles in degrees, and else 1.

    In an arbitrary unit, only the data can tell.
    """
    if channel.arbitrary_unit:
        return float(abs(channel.values).max()) or 1.0
    if "_deg" not in name:
        return 1.0
    return 180.0 if name.startswith("delta") else 45.0


def scans_of(channel: Channel) -> tuple[str, list[tuple[RealArray, np.ndarray]]]:
    """Sort a channel's points into scans, such as one spectrum for each angle of incidence.

    It returns the coordinate that is scanned, which is the one of "wavelength", "angle_deg" and
    "azimuth_deg" with the most distinct values. Then, for each scan, the values of the other two, and the
    numbers of its points in rising order of the scanned coordinate.
    """
    scanned = max(_COORDINATES, key=lambda key: len(np.unique(getattr(channel, key))))
    others = np.stack([getattr(channel, key) for key in _COORDINATES if key != scanned], -1)
    order = np.lexsort((getattr(channel, scanned), *others.T[::-1]))
    starts = np.flatnonzero(np.diff(others[order], axis=0).any(axis=1)) + 1
    return scanned, [(others[points[0]], points) for points in np.split(order, starts)]
