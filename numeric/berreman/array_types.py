"""The types that annotations use for arrays, and for the keywords that describe the light."""

from collections.abc import Callable
from typing import TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

RealArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
BoolArray: TypeAlias = NDArray[np.bool_]
# A constant, or a function of the vacuum wavelength in metres, such as a dispersion model.
Dispersive: TypeAlias = ArrayLike | Callable[[RealArray], ArrayLike]


class Spectrum(TypedDict, total=False):
    """The ways to give the frequency of the light. Exactly one is given; `wavelength` is in metres."""

    wavelength: ArrayLike | None
    wavenumber_cm: ArrayLike | None
    energy_ev: ArrayLike | None
    frequency_hz: ArrayLike | None


class Light(Spectrum, total=False):
    """The spectrum, one of `angle_deg` and `xi` (n sin θ), and the turn of the sample about its normal."""

    angle_deg: ArrayLike | None
    xi: ArrayLike | None
    azimuth_deg: ArrayLike


class SolveOptions(TypedDict, total=False):
    """The keywords of `solve` that say how to compute, not what."""

    method: str
    backend: str
    threads: int | None
    progress: bool


class SolveKeywords(Light, SolveOptions, total=False):
    """Every keyword of `solve`."""
