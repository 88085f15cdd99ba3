"""The permittivity ε of models that are made of resonances. Time goes as exp(−iωt)."""

import numpy as np

import berreman as bm
from berreman.media.dispersion import OrientedOscillators
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.materials.definition import MaterialSetting, defines, parameters, terms
from berreman_verify.precise.rotation import rotation_about


def restoring(ctx: Arithmetic, frequency: Scalar, centre: Scalar, damping: Scalar) -> Scalar:
    """Force over displacement of a damped oscillator of unit mass. All three are in one unit."""
    return centre * centre - frequency * (frequency + ctx.j * damping)


@defines(bm.TOLOProduct)
def _tolo_product(model: bm.TOLOProduct, setting: MaterialSetting) -> Scalar:
    ctx = setting.ctx
    omega = setting.spectral("wavenumber_cm")
    lo_dampings = model.gamma_cm if model.gamma_lo_cm is None else model.gamma_lo_cm
    eps = setting.parameter(model.eps_inf)
    for to, to_damping, lo, lo_damping in terms(
        setting, model.to_cm, model.gamma_cm, model.lo_cm, lo_dampings
    ):
        eps = eps * restoring(ctx, omega, lo, lo_damping) / restoring(ctx, omega, to, to_damping)
    return eps


@defines(bm.TOLOSum)
def _tolo_sum(model: bm.TOLOSum, setting: MaterialSetting) -> Scalar:
    omega = setting.spectral("wavenumber_cm")
    eps = background = setting.parameter(model.eps_inf)
    for to, lo, damping in terms(setting, model.to_cm, model.lo_cm, model.gamma_cm):
        eps = eps + background * (lo * lo - to * to) / restoring(setting.ctx, omega, to, damping)
    return eps


@defines(bm.Lorentz)
def _lorentz(model: bm.Lorentz, setting: MaterialSetting) -> Scalar:
    omega = setting.spectral("wavenumber_cm")
    eps = setting.parameter(model.eps_inf)
    for to, strength, relative_damping in terms(setting, model.to_cm, model.strength, model.gamma_rel):
        eps = eps + strength * to * to / restoring(setting.ctx, omega, to, relative_damping * to)
    return eps


@defines(bm.Drude)
def _drude(model: bm.Drude, setting: MaterialSetting) -> Scalar:
    background, plasma, damping = parameters(setting, model.eps_inf, model.plasma_cm, model.gamma_cm)
    return background + plasma * plasma / restoring(
        setting.ctx, setting.spectral("wavenumber_cm"), 0, damping
    )


@defines(bm.DrudeEV)
def _drude_ev(model: bm.DrudeEV, setting: MaterialSetting) -> Scalar:
    plasma, damping = parameters(setting, model.plasma_ev, model.broadening_ev)
    return plasma * plasma / restoring(setting.ctx, setting.spectral("energy_ev"), 0, damping)


@defines(bm.LorentzEV)
def _lorentz_ev(model: bm.LorentzEV, setting: MaterialSetting) -> Scalar:
    height, centre, width = parameters(setting, model.amplitude, model.energy_ev, model.broadening_ev)
    return height * width * centre / restoring(setting.ctx, setting.spectral("energy_ev"), centre, width)


@defines(OrientedOscillators)
def _oriented(model: OrientedOscillators, setting: MaterialSetting) -> Rows:
    ctx = setting.ctx
    omega = setting.spectral("wavenumber_cm")
    eps = [parameters(setting, *row) for row in np.asarray(model.eps_inf, object)]
    lines = terms(setting, model.to_cm, model.amplitude_cm, model.gamma_cm, model.polar_deg, model.angle_deg)
    for to, amplitude, damping, polar, azimuth in lines:
        # The axis z, tipped towards x and then turned about z.
        tipped = [row[2:] for row in rotation_about(ctx, "y", polar)]
        axis = [entry for (entry,) in ctx.matmul(rotation_about(ctx, "z", azimuth), tipped)]
        line = amplitude * amplitude / restoring(ctx, omega, to, damping)
        eps = [[eps[i][j] + axis[i] * axis[j] * line for j in range(3)] for i in range(3)]
    return eps


@defines(bm.Gaussian)
def _gaussian(model: bm.Gaussian, setting: MaterialSetting) -> Scalar:
    """ε₂ is a bell less its mirror image. The Hilbert transform of exp(−u²) is −exp(−u²) erfi(u)."""
    ctx = setting.ctx
    height, centre, full_width = parameters(setting, model.amplitude, model.energy_ev, model.broadening_ev)
    energy = setting.spectral("energy_ev")

    def bell(peak: Scalar) -> Scalar:
        # At half the full width, exp(−u²) is 1/2.
        u = 2 * (energy - peak) / full_width * ctx.sqrt(ctx.log(2)).real
        return ctx.j * ctx.exp(-u * u) - ctx.damped_erfi(u)

    return height * (bell(centre) - bell(-centre))
