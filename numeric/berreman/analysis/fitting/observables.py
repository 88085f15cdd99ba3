"""What can be measured, and how each such quantity follows from a result, with its slopes."""

from collections.abc import Callable

import numpy as np

from berreman.generated import Number
from berreman.result.quantities import INCOMING, QUANTITIES, entry_names, read
from berreman.result.response import Response

Observable = Callable[[Response], Number]


def _entry(name: str, place: tuple[int, ...]) -> Observable:
    return lambda response: read(response, name)[(..., *place)]


def _mean(name: str) -> Observable:
    return lambda response: 0.5 * (read(response, name)[..., 0] + read(response, name)[..., 1])


def _mueller(row: int, column: int) -> Observable:
    def entry(response: Response) -> Number:
        if "normalised mueller" not in response.known:
            whole = read(response, "mueller_r")
            response.known["normalised mueller"] = whole * (1 / whole[..., :1, :1])
        return response.known["normalised mueller"][..., row, column]

    return entry


def rho_of(psi_deg: Number, delta_deg: Number) -> Number:
    return np.tan(np.deg2rad(psi_deg)) * np.exp(-1j * np.deg2rad(delta_deg))


def _depolarisation(response: Response) -> Number:
    """As ellipsometers report it: 1 − N² − C² − S², which is about three times `depolarisation_r`."""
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
    return name == "rho" or (name in QUANTITIES and QUANTITIES[name].dtype is complex)


def misfit(name: str, model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Model less measurement. Δ wraps."""
    difference = model - measured
    return (difference + 180) % 360 - 180 if name.startswith("delta") else difference
