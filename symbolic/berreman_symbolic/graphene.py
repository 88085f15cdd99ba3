"""Graphene's Kubo conductivity over e²/4ħ.

`photon` is ħω + iħ/τ with the scattering time τ, `potential` is the chemical potential μ, and `thermal` is
kT, all in one unit of energy. The input is the interband conductivity at T = 0, after Hanson, J. Appl. Phys.
103, 064302 (2008).
"""

import sympy as sp

photon, potential, thermal, energy = sp.symbols("photon potential thermal energy")


def cold_interband() -> sp.Expr:
    """All transitions from −ε to ε with ε above `energy`. Each logarithm is taken from above its cut."""
    return 1 + sp.I / sp.pi * (sp.log(photon - 2 * energy) - sp.log(photon + 2 * energy))


def _fermi(level: sp.Expr) -> sp.Expr:
    return (1 - sp.tanh((level - potential) / (2 * thermal))) / 2


def interband_density() -> sp.Expr:
    """What the transition at `energy` adds, for each unit of energy, if it starts full and ends empty."""
    return (_fermi(-energy) - _fermi(energy)) * sp.factor(-cold_interband().diff(energy))


def drude_weight() -> sp.Expr:
    """2kT ln(2 cosh(μ/2kT)), in a form that holds for μ ≥ 0 however cold."""
    return potential + 2 * thermal * sp.log(1 + sp.exp(-potential / thermal))


def intraband() -> sp.Expr:
    """The conductivity of the free carriers. `energy` is the Drude weight, which is |μ| at T = 0."""
    return 4 * sp.I * energy / (sp.pi * photon)
