"""Castany's Berreman4x4 for the physics suite: berreman check adapter_berreman4x4:solver --convention detect

It is github.com/Berreman4x4/Berreman4x4.
"""

import Berreman4x4 as peer
import numpy as np

from berreman_verify import Case, Substance, supports


def _crystal(substance: Substance) -> peer.Material:
    return peer.NonDispersiveMaterial(np.matrix(substance.lab_eps))


def _half_space(substance: Substance) -> peer.HalfSpace:
    if substance.is_isotropic:
        return peer.IsotropicHalfSpace(peer.IsotropicNonDispersiveMaterial(np.sqrt(substance.eps[0, 0] + 0j)))
    return peer.HalfSpace(_crystal(substance))


@supports("general", "anisotropic_substrate")
def solver(case: Case) -> dict[str, np.ndarray]:
    layers = [peer.HomogeneousLayer(_crystal(substance), thickness) for substance, thickness in case.layers]
    structure = peer.Structure(_half_space(case.incident), layers, _half_space(case.substrate))
    r, t = structure.getJones(case.xi, 2 * np.pi / case.wavelength)
    return {"r": np.asarray(r), "t": np.asarray(t)}
