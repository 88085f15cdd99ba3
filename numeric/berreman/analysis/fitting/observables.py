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
}


def is_complex(name: str) -> bool:
    """Whether the observable of this name has complex values."""
    return name == "rho" or (name in QUANTITIES and QUANTITIES[name].dtype is complex)


def misfit(name: str, model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the model less the measurement. For Δ, that is brought between −180° and 180°."""
    difference = model - measured
    return (difference + 180) % 360 - 180 if name.startswith("delta") else difference
