"""The media and stacks that `berreman derive` prints."""

import sympy as sp

from berreman_symbolic import symbols
from berreman_symbolic.custom import Derived, SymbolicMedium, closed_form_reflection

_EPS = symbols.scalar_eps
_MU = symbols.scalar_mu
_ORDINARY, _AXIAL, _GYRATION, _CHIRALITY = sp.symbols("varepsilon_o varepsilon_e g kappa")
_ABOVE, _FILM, _BELOW = (SymbolicMedium(sp.Symbol(f"varepsilon_{i}")) for i in range(3))
_OFF_DIAGONAL = sp.I * _GYRATION

MEDIA = {
    "isotropic": SymbolicMedium(_EPS, _MU),
    "uniaxial": SymbolicMedium([_ORDINARY, _ORDINARY, _AXIAL]),
    "biaxial": SymbolicMedium(symbols.eps.diagonal()),
    "gyrotropic": SymbolicMedium([[_EPS, _OFF_DIAGONAL, 0], [-_OFF_DIAGONAL, _EPS, 0], [0, 0, _EPS]]),
    "chiral": SymbolicMedium(_EPS, _MU, sp.I * _CHIRALITY, -sp.I * _CHIRALITY),
    "non-magnetic": SymbolicMedium(symbols.eps),
}
STACKS = {
    "fresnel": (_ABOVE, [], _FILM),
    "airy": (_ABOVE, [(_FILM, sp.Symbol("d"))], _BELOW),
    "uniaxial-surface": (_ABOVE, [], MEDIA["uniaxial"]),
}


def standard_forms(name: str) -> dict[str, Derived]:
    """Berreman's matrix Δ and the dispersion relation of one of `MEDIA`, or the reflection amplitudes of one
    of `STACKS`, by their titles.
    """
    if name in MEDIA:
        return {"Delta": MEDIA[name].delta, "dispersion relation": MEDIA[name].dispersion_relation}
    if name not in STACKS:
        raise ValueError(f"There is no standard form {name!r}; choose from {', '.join([*MEDIA, *STACKS])}.")
    jones = closed_form_reflection(*STACKS[name]).expression
    return {"r_pp": Derived(jones[0, 0]), "r_ss": Derived(jones[1, 1])}
