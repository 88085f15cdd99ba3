"""Lengths in metres, and the spectral units. The constants are exact in the SI, or CODATA 2022."""

from berreman.generated import Number

nm, um, mm, cm = 1e-9, 1e-6, 1e-3, 1e-2

SPEED_OF_LIGHT = 299_792_458.0
PLANCK = 6.62607015e-34
CHARGE = 1.602176634e-19
BOLTZMANN = 1.380649e-23
VACUUM_IMPEDANCE = 376.730313412

# The vacuum wavelength in metres is this constant over the value.
_RECIPROCAL = {
    "wavenumber_cm": 1e-2,
    "energy_ev": PLANCK * SPEED_OF_LIGHT / CHARGE,
    "frequency_hz": SPEED_OF_LIGHT,
}
SPECTRAL_NAMES = ("wavelength", *_RECIPROCAL)
UNIT_OF = {
    "wavelength": "m",
    "wavenumber_cm": "cm-1",
    "energy_ev": "eV",
    "frequency_hz": "Hz",
    "angle_deg": "degree",
    "azimuth_deg": "degree",
    "xi": "1",
}


def convert_spectrum(name: str, values: Number) -> Number:
    """From the spectral quantity `name` to wavelength, or back: the map is its own inverse."""
    return values if name == "wavelength" else _RECIPROCAL[name] / values
