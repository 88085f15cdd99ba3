"""Graphene's conductivity, from the Kubo formula of Hanson, J. Appl. Phys. 103, 064302 (2008).

Energies are in eV: the *photon* energy W = ħω + iħ/τ, the chemical potential μ, and the thermal energy kT.
In units of e²/4ħ the conductivity is (4i/π) [D / W + W ∫ G(x) / (W² − 4x²) dx], over positive energies x.
With the Fermi function f, G(x) = f(−x) − f(x) says how free the transition from −x to x is, and the Drude
weight D is ∫ (f(x) + 1 − f(−x)) dx.
"""

import math

import berreman as bm
from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.kinds.constants import BOLTZMANN, CHARGE, PLANCK
from berreman_verify.precise.algebra import below
from berreman_verify.precise.materials.definition import MaterialSetting, defines, parameters
from berreman_verify.precise.quadrature import path_integral


def _free_transitions(ctx: Arithmetic, photon: Scalar, start: Scalar) -> Scalar:
    """4W ∫ dx / (W² − 4x²) from `start` to infinity, on a path under the pole at W/2."""
    # Turned by i, the first logarithm keeps clear of its cut.
    turned = ctx.log(ctx.j * (2 * start - photon)) - ctx.j * ctx.pi / 2
    return turned - ctx.log(2 * start + photon)


def _warm_transitions(ctx: Arithmetic, photon: Scalar, potential: Scalar, thermal: Scalar) -> Scalar:
    """4W ∫ G(x) / (W² − 4x²) dx. The path runs kT under the real axis, above the poles of f at πkT."""

    def integrand(x: Scalar) -> Scalar:
        freedom = ctx.tanh((x + potential) / (2 * thermal)) + ctx.tanh((x - potential) / (2 * thermal))
        return 2 * photon * freedom / ((photon - 2 * x) * (photon + 2 * x))

    # From this many kT above μ, G is taken as 1. That changes the result by less than 8 exp(−reach).
    reach = math.ceil(ctx.prec * math.log(2))
    dip = -ctx.j * thermal
    end = potential + reach * thermal + dip
    poles = [complex(photon) / 2, -complex(photon) / 2, complex(float(potential), math.pi * float(thermal))]
    partly_blocked = path_integral(ctx, integrand, [ctx.zero, thermal + dip, end], poles)
    left_out = ctx.within(8 * ctx.exp(-reach)) * (1 + ctx.j)
    return partly_blocked + _free_transitions(ctx, photon, end) + left_out


@defines(bm.Graphene)
def _graphene(model: bm.Graphene, setting: MaterialSetting) -> Scalar:
    ctx = setting.ctx
    signed, damping, kelvin = parameters(
        setting, model.chemical_potential_ev, model.damping_ev, model.temperature_k
    )
    potential = abs(signed)
    photon = setting.spectral("energy_ev") + ctx.j * damping
    charge = ctx.mpf(CHARGE)
    if below(0, kelvin):
        thermal = ctx.mpf(BOLTZMANN) * kelvin / charge
        electrons, holes = (ctx.log(1 + ctx.exp(side / thermal)) for side in (potential, -potential))
        drude_weight = thermal * (electrons + holes)
        interband = _warm_transitions(ctx, photon, potential, thermal)
    else:
        drude_weight = potential
        interband = _free_transitions(ctx, photon, potential)
    # e²/4ħ times i/π.
    return ctx.j * charge * charge / (2 * ctx.mpf(PLANCK)) * (4 * drude_weight / photon + interband)
