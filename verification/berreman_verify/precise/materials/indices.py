"""The refractive index n of the fitting formulas, and of the nine formulas of refractiveindex.info.

In all of them λ is the vacuum wavelength in µm.
"""

from collections.abc import Iterator

import berreman as bm
from berreman.media.database_formulas import DatabaseFormula
from berreman_verify.kinds.arithmetic import Scalar
from berreman_verify.precise.materials.definition import MaterialSetting, defines, parameters, terms

_MICRONS_IN_A_METRE = 10**6
# The database's longest formulas have this many coefficients.
_COEFFICIENTS = 17


@defines(bm.Sellmeier)
def _sellmeier(model: bm.Sellmeier, setting: MaterialSetting) -> Scalar:
    length = setting.wavelength * _MICRONS_IN_A_METRE
    lines = (strength / (1 - pole / length**2) for strength, pole in terms(setting, model.b, model.c_um2))
    return setting.ctx.sqrt(1 + sum(lines))


@defines(bm.Cauchy)
def _cauchy(model: bm.Cauchy, setting: MaterialSetting) -> Scalar:
    length = setting.wavelength * _MICRONS_IN_A_METRE
    a, b, c = parameters(setting, model.a, model.b_um2, model.c_um4)
    return a + b / length**2 + c / length**4


@defines(bm.Urbach)
def _urbach(model: bm.Urbach, setting: MaterialSetting) -> Scalar:
    k, reference, step = parameters(setting, model.k, model.energy_ev, model.urbach_ev)
    return setting.ctx.j * k * setting.ctx.exp((setting.spectral("energy_ev") - reference) / step)


@defines(DatabaseFormula)
def _database_formula(model: DatabaseFormula, setting: MaterialSetting) -> Scalar:
    """The coefficients count from 1, as in the database's own list of formulas."""
    ctx = setting.ctx
    length = setting.wavelength * _MICRONS_IN_A_METRE
    square = length * length
    c = dict(enumerate(parameters(setting, *model.coefficients, *[0] * _COEFFICIENTS), 1))

    def present(*numbers: int) -> Iterator[int]:
        """Those of the terms that start with these coefficients whose factor is not 0."""
        return (k for k in numbers if k <= len(model.coefficients) and model.coefficients[k - 1])

    def pairs(first: int) -> Iterator[tuple[Scalar, Scalar]]:
        return ((c[k], c[k + 1]) for k in present(*range(first, len(model.coefficients) + 1, 2)))

    def powers(first: int) -> Scalar:
        return sum(factor * length**exponent for factor, exponent in pairs(first))

    match model.kind:
        case 1:
            return ctx.sqrt(1 + c[1] + sum(b * square / (square - root * root) for b, root in pairs(2)))
        case 2:
            return ctx.sqrt(1 + c[1] + sum(b * square / (square - pole) for b, pole in pairs(2)))
        case 3:
            return ctx.sqrt(c[1] + powers(2))
        case 4:
            poles = (
                c[k] * length ** c[k + 1] / (square - (ctx.one * c[k + 2]) ** c[k + 3]) for k in present(2, 6)
            )
            return ctx.sqrt(c[1] + sum(poles) + powers(10))
        case 5:
            return c[1] + powers(2)
        case 6:
            return 1 + c[1] + sum(b * square / (pole * square - 1) for b, pole in pairs(2))
        case 7:
            shifted = square - ctx.mpf("0.028")
            series = c[4] * square + c[5] * square**2 + c[6] * square**3
            return c[1] + c[2] / shifted + c[3] / (shifted * shifted) + series
        case 8:
            # This is (n² − 1) / (n² + 2).
            refractivity = c[1] + c[2] * square / (square - c[3]) + c[4] * square
            return ctx.sqrt(3 / (1 - refractivity) - 2)
        case 9:
            detuning = length - c[5]
            line = sum(c[k] * detuning / (detuning * detuning + c[6]) for k in present(4))
            return ctx.sqrt(c[1] + c[2] / (square - c[3]) + line)
    raise NotImplementedError(f"Verification does not know the database's formula {model.kind}.")
