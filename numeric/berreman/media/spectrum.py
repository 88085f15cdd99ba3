"""The spectrum as users give it, in any of four units, with a warning where the unit is plainly another."""

from collections.abc import Mapping
from contextvars import ContextVar
from typing import cast

from numpy.typing import ArrayLike

from berreman.array_types import Spectrum
from berreman.checks import largest, one_of, smallest, suggestion, wavelengths
from berreman.errors import InputError, InputWarning, warn
from berreman.generated import Number
from berreman.units import SPECTRAL_NAMES, convert_spectrum

# A wavelength in metres under this one is doubted.
_SHORTEST = 1e-12
# For each way to give the spectrum: the wavelength in metres from which it is doubted, its unit, an example.
_DOUBTED = {
    "wavelength": (0.1, "metres", "633 * berreman.nm"),
    "wavenumber_cm": (0.4, "inverse centimetres", "wavelength=633 * berreman.nm"),
    "energy_ev": (0.4, "electronvolts", "wavelength=633 * berreman.nm"),
    "frequency_hz": (300.0, "hertz", "27e12 for 27 THz"),
}
# While materials are evaluated, the wavelengths that they are evaluated at. Those need no second check.
CHECKED_WAVELENGTH: ContextVar[Number] = ContextVar("checked_wavelength", default=None)


def spectrum_of(given: Spectrum | Mapping[str, ArrayLike | None]) -> tuple[str, Number]:
    """The name and values of the one spectral argument among keywords that may hold nothing else."""
    for name in set(given) - set(SPECTRAL_NAMES):
        raise InputError(f"{name} is not an argument here. {suggestion(name, SPECTRAL_NAMES)}")
    keywords = cast("Mapping[str, ArrayLike | None]", given)
    name, values = one_of("spectrum", {name: keywords.get(name) for name in SPECTRAL_NAMES})
    return name, wavelengths(values, name)


def warn_of_spectral_unit(name: str, shortest: float, longest: float) -> None:
    """Warn if the keyword `name` gave wavelengths, from `shortest` to `longest` in metres, that suggest a
    slip of unit.
    """
    limit, unit, example = _DOUBTED[name]
    if shortest < _SHORTEST or longest >= limit:
        value = convert_spectrum(name, longest if longest >= limit else shortest)
        warn(f"{name}={value:g} is read as {unit}; for other units write, say, {example}.", InputWarning)


def wavelength_of(
    wavelength: ArrayLike | None, others: Mapping[str, ArrayLike | None], doubt_unit: bool = True
) -> Number:
    """The checked vacuum wavelength in metres, from `wavelength` or from one of the `others`, such as
    `energy_ev`.

    With `doubt_unit`, a size that suggests another unit draws a warning.
    """
    if not others and (checked := CHECKED_WAVELENGTH.get()) is not None:
        return wavelength if wavelength is checked else wavelengths(wavelength)
    name, given = spectrum_of({"wavelength": wavelength, **others})
    wavelength = convert_spectrum(name, given)
    if doubt_unit:
        warn_of_spectral_unit(name, smallest(wavelength), largest(wavelength))
    return wavelength
