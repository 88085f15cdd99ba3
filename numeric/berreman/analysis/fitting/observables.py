"""What can be measured, and how each such quantity follows from a result, with its slopes.

OBSERVABLES maps each name that a Measurement may hold to a function of the response, which is the solved
sample behind a Result. Ψ and Δ are the ellipsometric angles: ρ = r_pp / r_ss = tan Ψ · exp(−iΔ).
"""

from collections.abc import Callable

import numpy as np

from berreman.generated import Number
from berreman.result.quantities import INCOMING, QUANTITIES, entry_names, read
from berreman.result.response import Response

# Takes the solved response, and returns the quantity at each point.
Observable = Callable[[Response], Number]


def _entry(name: str, place: tuple[int, ...]) -> Observable:
    """Return the observable that is the entry `place` of the quantity `name`."""
    return lambda response: read(response, name)[(..., *place)]


def _mean(name: str) -> Observable:
    """Return the observable that is the mean of a power over p and s light."""
    return lambda response: 0.5 * (read(response, name)[..., 0] + read(response, name)[..., 1])


def _mueller(row: int, column: int) -> Observable:
    """Return the observable that is an entry of the reflection Mueller matrix, over its first entry."""

    def entry(response: Response) -> Number:
        if "normalised mueller" not in response.known:
            whole = read(response, "mueller_r")
            response.known["normalised mueller"] = whole * (1 / whole[..., :1, :1])
        return response.known["normalised mueller"][..., row, column]

    return entry


def rho_of(psi_deg: Number, delta_deg: Number) -> Number:
    """Return ρ = tan Ψ · exp(−iΔ), from Ψ and Δ in degrees."""
    return np.tan(np.deg2rad(psi_deg)) * np.exp(-1j * np.deg2rad(delta_deg))


def _depolarisation(response: Response) -> Number:
    """Return 1 − N² − C² − S², as ellipsometers report it. It is about three times `depolarisation_r`."""
    return 1 - sum(_mueller(*place)(response) ** 2 for place in ((0, 1), (2, 2), (2, 3)))


OBSERVABLES: dict[str, Observable] = {
    **{name: _entry(name, ()) for name, quantity in QUANTITIES.items() if not quantity.dims},
    **{
        entry: _entry(name, place)
        for name, quantity in QUANTITIES.items()
        if quantity.dims == INCOMING
        for entry, place in entry_names(name, INCOMING, 0).items()
    },
    **{
        f"{name}_unpolarised": _mean(name)
        for name, quantity in QUANTITIES.items()
        if quantity.dims == INCOMING
    },
    **{f"m{i + 1}{j + 1}": _mueller(i, j) for i, j in np.ndindex(4, 4) if i or j},
    "rho": lambda response: rho_of(read(response, "psi_deg"), read(response, "delta_deg")),
    "depolarisation": _depolarisation,
    "tan_psi": lambda response: np.tan(np.deg2rad(read(response, "psi_deg"))),
    "cos_delta": lambda response: np.cos(np.deg2rad(read(response, "delta_deg"))),
    # In an isotropic sample N = cos 2Ψ, C = Ic = sin 2Ψ cos Δ, and S = Is = sin 2Ψ sin Δ.
    "N": lambda response: -_mueller(0, 1)(response),
    **dict.fromkeys(("C", "Ic"), _mueller(2, 2)),
    **dict.fromkeys(("S", "Is"), _mueller(2, 3)),
}


def _of_unit_length(name: str) -> Observable:
    """Return the observable that is N, C or S, scaled so that their squares sum to 1."""
    return lambda response: OBSERVABLES[name](response) / np.sqrt(1 - _depolarisation(response))


FORMS_OF_PSI = ("psi_deg", "tan_psi", "rho")
# The same, for an instrument that reports on the polarised part of the light.
OF_POLARISED_LIGHT: dict[str, Observable] = OBSERVABLES | {
    **{name: _of_unit_length(name) for name in "NCS"},
    "psi_deg": _entry("psi_polarised_deg", ()),
    "tan_psi": lambda response: np.tan(np.deg2rad(read(response, "psi_polarised_deg"))),
    "rho": lambda response: rho_of(read(response, "psi_polarised_deg"), read(response, "delta_deg")),
}
# What can be measured of a second harmonic: the attribute of what `mix` returns, and the place in it.
GENERATED: dict[str, tuple[str, tuple[int, ...]]] = {
    **{
        f"{way}_intensity_{polarisation}": (f"{way}_intensity", (place,))
        for way in ("reflected", "transmitted")
        for place, polarisation in enumerate("ps")
    },
    **{name: (name, ()) for name in ("reflected_flux", "transmitted_flux")},
}


def is_power(name: str) -> bool:
    """Whether the observable of this name is a power that reaches a detector, and so may have a scale."""
    return name.startswith(("R_", "T_", "reflectance", "transmittance")) or name in GENERATED


def is_complex(name: str) -> bool:
    """Whether the observable of this name has complex values."""
    return name == "rho" or (name in QUANTITIES and QUANTITIES[name].dtype is complex)


def period_of(name: str) -> float | None:
    """Return the period in degrees of a quantity that wraps, or else None.

    It is 360 for Δ, and 180 for a rotation of the polarisation.
    """
    if name.startswith("delta"):
        return 360.0
    return 180.0 if "rotation_deg" in name else None


def folded_delta_of(delta_deg: Number) -> Number:
    """Return the angle from 0° to 180° that has the same cosine as Δ, with its slopes if Δ has any."""
    return abs((delta_deg + 180) % 360 - 180)


def misfit(name: str, model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the model less the measurement. For an angle that wraps, that is at most half a period."""
    difference = model - measured
    period = period_of(name)
    return difference if period is None else (difference + period / 2) % period - period / 2
