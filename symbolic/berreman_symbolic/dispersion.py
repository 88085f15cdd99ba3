"""Dispersion models: the permittivity ε or the refractive index n against frequency.

Oscillators follow from their equation of motion; the fitting formulas are definitions. `omega` is the
frequency of the light. TO and LO are those of a transverse and a longitudinal phonon.
"""

from functools import cache

import sympy as sp

omega, centre, damping = sp.symbols("omega centre damping")
# The vacuum wavelength in µm.
length = sp.Symbol("length")
c = sp.symbols("c0:6")


@cache
def resonance() -> sp.Expr:
    """Force over displacement for x″ + damping · x′ + centre² x = force, both varying as exp(−iωt).

    The difference of squares is factored, which keeps its digits at the resonance.
    """
    time = sp.Symbol("t")
    x = sp.exp(-sp.I * omega * time)
    ratio = sp.expand((x.diff(time, 2) + damping * x.diff(time) + centre**2 * x) / x)
    lossless = ratio.subs(damping, 0)
    return sp.factor(lossless) + (ratio - lossless)


def _line(at: sp.Expr, width: sp.Expr) -> sp.Expr:
    return resonance().xreplace({centre: at, damping: width})


def oscillators() -> dict[str, tuple[str, sp.Expr]]:
    """One term of ε for each oscillator model, by name, with its summary."""
    to, lo, gamma, gamma_lo, strength, amplitude = sp.symbols("to lo gamma gamma_lo strength amplitude")
    return {
        "tolo_factor": ("A zero at LO over a pole at TO.", _line(lo, gamma_lo) / _line(to, gamma)),
        "tolo_term": (
            "The term that, undamped and alone, puts a zero of ε at LO.",
            (lo - to) * (lo + to) / _line(to, gamma),
        ),
        "lorentz_term": (
            "An oscillator by its static strength, damped by gamma · TO.",
            strength * to**2 / _line(to, gamma * to),
        ),
        "oscillator_term": ("An oscillator by its amplitude.", amplitude**2 / _line(to, gamma)),
        "lorentz_ev_term": (
            "An oscillator by its height at resonance.",
            amplitude * gamma * to / _line(to, gamma),
        ),
        "phonon_response": ("A phonon's displacement over its static one.", to**2 / _line(to, gamma)),
        "drude_term": (
            "Free carriers: an oscillator with no restoring force.",
            amplitude**2 / _line(0, gamma),
        ),
    }


def direction() -> tuple[sp.Expr, ...]:
    """The unit vector at a polar angle from z and an azimuth from x, from their cosines and sines."""
    cos_polar, sin_polar, cos_azimuth, sin_azimuth = sp.symbols("cos_polar sin_polar cos_azimuth sin_azimuth")
    return sin_polar * cos_azimuth, sin_polar * sin_azimuth, cos_polar


def fitting_formulas() -> dict[str, tuple[str, sp.Expr]]:
    """The terms of the nine formulas of refractiveindex.info, of which Sellmeier's and Cauchy's are two."""
    factor, pole, exponent = sp.symbols("factor pole exponent")
    square = length**2
    shifted = 1 / (square - sp.Rational(28, 1000))
    n2 = sp.Symbol("n2")
    refractivity = c[0] + c[1] * square / (square - c[2]) + c[3] * square
    (retro,) = sp.solve((n2 - 1) / (n2 + 2) - factor, n2)
    return {
        "sellmeier_term": (
            "A term of n², with its pole at length² = pole.",
            factor * square / (square - pole),
        ),
        "cauchy_index": ("n in powers of 1 / length².", c[0] + (c[1] + c[2] / square) / square),
        "urbach_extinction": (
            "k of an exponential tail, which is `factor` at the energy `pole`.",
            factor * sp.exp((omega - pole) / damping),
        ),
        "power_term": ("A term of the formulas 3, 4 and 5.", factor * length**exponent),
        "pole_term": ("A pole of formula 4.", c[0] * length ** c[1] / (square - c[2] ** c[3])),
        "gas_term": ("A term of n in formula 6.", factor / (pole - 1 / square)),
        "herzberger_index": (
            "n of formula 7.",
            c[0] + shifted * (c[1] + c[2] * shifted) + square * (c[3] + square * (c[4] + square * c[5])),
        ),
        "retro_square": (
            "n² of formula 8, which gives (n² − 1) / (n² + 2).",
            retro.xreplace({factor: refractivity}),
        ),
        "exotic_background": ("n² of formula 9, without its line.", c[0] + c[1] / (square - c[2])),
        "exotic_line": (
            "The line in n² of formula 9.",
            c[3] * (length - c[4]) / ((length - c[4]) ** 2 + c[5]),
        ),
    }


def faust_henry() -> sp.Expr:
    """χ⁽²⁾ over its electronic part, from the phonon's response at the three frequencies.

    The term of order n has the lattice displaced by n of the three waves.
    """
    responses = sp.symbols("first second third")
    # Its power counts the displacements in a term.
    mark = sp.Symbol("mark")
    orders = sp.Poly(sp.Mul(*(1 + mark * response for response in responses)), mark).all_coeffs()[::-1]
    return sum(weight * order for weight, order in zip((1, *c[1:4]), orders, strict=True))


def interpolation() -> dict[str, tuple[str, sp.Expr]]:
    """The two steps of linear interpolation, by name, each with its summary."""
    place, start, end, first, last, share = sp.symbols("place start end first last share")
    return {
        "share_between": ("How far a place lies from start to end.", (place - start) / (end - start)),
        "blended": ("The straight line from the first value to the last.", first + share * (last - first)),
    }
