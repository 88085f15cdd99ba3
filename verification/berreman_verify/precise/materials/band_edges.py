"""Tauc–Lorentz and Cody–Lorentz. The model is ε₂, and ε₁ is its Kramers–Kronig integral.

With the *weight* w(x) = x ε₂(x), that is the principal value of (2/π) ∫ w(x) / (x² − E²) dx over all positive
energies x, at the photon energy E. Above the *edge* the weight is a ratio of polynomials. Below it, it is 0
or an Urbach tail. Energies are in eV.

The pole at x = E is taken out by subtracting w(E), and the rest is integrated numerically. So nothing is
special about a critically damped line, and no input is moved to get past the edge.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, cast

import berreman as bm
from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.precise.algebra import TooFewDigits, below
from berreman_verify.precise.materials.definition import MaterialSetting, defines, parameters
from berreman_verify.precise.materials.polynomials import VARIABLE, Polynomial
from berreman_verify.precise.quadrature import path_integral

# An energy, or the variable of a polynomial.
X = TypeVar("X", Scalar, Polynomial)
# Light within this many roundings of the edge is given the limit at the edge, and a bound on the difference.
_AT_THE_EDGE = 1024


class _Weight(NamedTuple):
    """The weight above the edge. `poles` are about the zeros of its denominator, one of each conjugate pair.

    The denominator is a function, since as a sum of powers it would lose digits at a narrow line.
    """

    numerator: Polynomial
    denominator: Callable[..., Scalar]
    poles: Sequence[complex]

    def __call__(self, energy: Scalar) -> Scalar:
        return self.numerator(energy) / self.denominator(energy)

    @property
    def expanded(self) -> Polynomial:
        """The denominator as a polynomial."""
        return cast(Polynomial, self.denominator(VARIABLE))

    def secant(self, energy: Scalar) -> Polynomial:
        """The numerator, over the same denominator, of (w(x) − w(E)) / (x − E)."""
        return (self.numerator - self.expanded * self(energy)).without_root(energy)


def _line(x: X, centre: Scalar, width: Scalar) -> X:
    """The denominator of a Lorentz line, (x² − centre²)² + width² x²."""
    detuning = (x - centre) * (x + centre)
    return detuning * detuning + x * x * (width * width)


def _line_poles(centre: Scalar, width: Scalar) -> list[complex]:
    middle = 0.5j * float(width)
    outer = middle + (float(centre) ** 2 + middle**2) ** 0.5
    return [outer, -(float(centre) ** 2) / outer]


def _regular_part(ctx: Arithmetic, weight: _Weight, edge: Scalar, energy: Scalar) -> Scalar:
    """∫ (w(x) − w(E)) / (x² − E²) dx, from the edge to infinity."""
    secant = weight.secant(energy)
    poles = [*weight.poles, complex(-float(energy))]
    far = ctx.mpf(3 * max(float(edge), *map(abs, poles)))
    near = path_integral(
        ctx, lambda x: secant(x) / (weight.denominator(x) * (x + energy)), [edge, far], poles
    )
    # Further out the variable is 1/x. The denominator has two more powers than the secant, as dx needs.
    upper = secant.reversed()
    lower = (weight.expanded * (VARIABLE + energy)).reversed()
    reciprocals = [1 / pole for pole in poles]
    return near + path_integral(ctx, lambda t: upper(t) / lower(t), [ctx.mpf(0), 1 / far], reciprocals)


def _tail_apart_from_edge(ctx: Arithmetic, edge: Scalar, step: Scalar, energy: Scalar) -> Scalar:
    """∫ exp((x − edge) / step) (1/(x − E) − 1/(x + E)) dx from 0 to the edge, less one term.

    Each fraction integrates to Ei. The term that is left out is that of 1/(x − E) at the edge.
    """
    at_photon = -ctx.exp((energy - edge) / step) * ctx.ei(-energy / step)
    at_mirror = ctx.exp(-(energy + edge) / step) * (ctx.ei((edge + energy) / step) - ctx.ei(energy / step))
    return (at_photon - at_mirror).real


def _singular_part(
    ctx: Arithmetic, weight: _Weight, edge: Scalar, step: Scalar | None, energy: Scalar
) -> Scalar:
    """The terms of π E ε that are not smooth at the edge: the two logarithms, and iπ w(E).

    The logarithms cancel at the edge, since the weight is continuous.
    """
    offset = energy - edge
    at_edge = 0 if step is None else weight(edge)
    if not abs(offset) > _AT_THE_EDGE * ctx.eps * energy:
        return _singular_part_at_edge(ctx, weight, edge, step, offset)
    is_above = below(0, offset)
    above = weight(energy)
    logarithms = -above * ctx.log(abs(offset)).real
    under: Scalar = 0
    if step is not None:
        under = at_edge * ctx.exp(offset / step).real
        logarithms = logarithms + under * ctx.ei(-offset / step)
    return logarithms + ctx.j * ctx.pi * (above if is_above else under)


def _singular_part_at_edge(
    ctx: Arithmetic, weight: _Weight, edge: Scalar, step: Scalar | None, offset: Scalar
) -> Scalar:
    """The limit at the edge, widened by what an `offset` of the photon energy that may be 0 can change."""
    size = ctx.upper_bound(offset)
    if not (below(size, 1) and (step is None or below(2 * size, step))):
        raise TooFewDigits
    # Neither branch of the weight changes by more than this times the offset.
    slope = abs(weight.secant(edge + offset)(edge) / weight.denominator(edge))
    at_edge: Scalar = 0
    limit: Scalar = 0
    if step is not None:
        at_edge = weight(edge)
        slope = slope + 2 * abs(at_edge) / step
        # For |u| < 1/2, Ei(u) is log|u| plus Euler's constant within 2|u|, and exp(u) is 1 within 2|u|.
        drift = ctx.within(2 * size / step)
        limit = at_edge * (1 + drift) * (ctx.euler - ctx.log(step).real + drift)
    # For |u| < 1, |u log|u|| is under √|u|.
    logarithms = limit + ctx.within(slope * ctx.real_sqrt(size))
    return logarithms + ctx.j * ctx.pi * (at_edge + ctx.within(slope * size))


def _kramers_kronig(
    model: bm.TaucLorentz | bm.CodyLorentz, setting: MaterialSetting, weight: _Weight, gap: Scalar
) -> Scalar:
    ctx = setting.ctx
    energy = setting.spectral("energy_ev")
    edge = gap
    step = None
    tail: Scalar = 0
    if model.urbach_ev is not None:
        step = setting.parameter(model.urbach_ev)
        edge = gap + 2 * step if model.tail_end_ev is None else setting.parameter(model.tail_end_ev)
        tail = weight(edge) * _tail_apart_from_edge(ctx, edge, step, energy)
    # The principal value of ∫ 2E / (x² − E²) dx above the edge is log(edge + E) − log|edge − E|.
    mirror = weight(energy) * ctx.log(edge + energy).real
    closed = (mirror + tail + _singular_part(ctx, weight, edge, step, energy)) / energy
    return (2 * _regular_part(ctx, weight, edge, energy).real + closed) / ctx.pi


@defines(bm.TaucLorentz)
def _tauc_lorentz(model: bm.TaucLorentz, setting: MaterialSetting) -> Scalar:
    amplitude, centre, width, gap = parameters(
        setting, model.amplitude, model.energy_ev, model.broadening_ev, model.gap_ev
    )
    onset = (VARIABLE - gap) * (VARIABLE - gap)
    weight = _Weight(
        onset * (amplitude * centre * width), lambda x: _line(x, centre, width), _line_poles(centre, width)
    )
    return _kramers_kronig(model, setting, weight, gap)


@defines(bm.CodyLorentz)
def _cody_lorentz(model: bm.CodyLorentz, setting: MaterialSetting) -> Scalar:
    amplitude, centre, width, gap, transition = parameters(
        setting, model.amplitude, model.energy_ev, model.broadening_ev, model.gap_ev, model.transition_ev
    )
    onset = (VARIABLE - gap) * (VARIABLE - gap)
    weight = _Weight(
        onset * VARIABLE * VARIABLE * (amplitude * centre * width),
        lambda x: _line(x, centre, width) * ((x - gap) * (x - gap) + transition * transition),
        [*_line_poles(centre, width), complex(float(gap), float(transition))],
    )
    return _kramers_kronig(model, setting, weight, gap)
