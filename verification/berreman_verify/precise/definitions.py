"""Each quantity of the solver's table from its definition in docs/conventions.md, with none of its code.

A definition takes a `LitStack`, and gives a flat list of numbers in the order of the quantity's dimensions.
None stands for a number that is undefined. Matrices are indexed [out][in] over the two unit modes, p and s.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar, cast

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.result.quantities import DIMENSION_LABELS, QUANTITIES
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    below,
    conjugated,
    inverse,
    minus,
    product,
    same,
    squared,
    transposed,
)
from berreman_verify.precise.half_spaces import HalfSpace, flux_form, flux_scales, mode_fluxes
from berreman_verify.precise.interior import LightAtDepth
from berreman_verify.precise.light_map import LightMap
from berreman_verify.precise.lit_stack import LitStack

Numbers: TypeAlias = Sequence[Scalar | None]
T = TypeVar("T")
_PAIRS = list(itertools.product((0, 1), repeat=2))
# The Stokes parameter a of the field v is v† STOKES[a] v.
STOKES = cast(list[Rows], [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]])
# Columns: right- and left-circular light, times √2.
_CIRCULAR = cast(Rows, [[1, 1], [-1j, 1j]])
# Each of two modes has a power of its own if the flux that they carry together is under this share.
_NO_CROSS_FLUX = 1e-6
# The powers under which double precision may find no light. Reflected light can cancel in a sum, but
# transmitted light is a product, and lasts until its power nears underflow.
_LOST_IN_DOUBLES = {"r": 1e-40, "t": 1e-280}


class Definition(NamedTuple):
    """How to compute a quantity, and what its values can be.

    `compute` takes a `LitStack`, and for a field also the `LightAtDepth`.
    """

    compute: Callable[..., Numbers]
    # The range of its values, unless the stack has gain.
    low: float = -math.inf
    high: float = math.inf
    # It is a sum of squares, so not even rounding makes it negative.
    is_square: bool = False
    # If it describes a ratio: for each number, the power without which the ratio is 0 / 0.
    light: Callable[[LitStack], list[Scalar]] | None = None
    # Where that power is under this, a solver in double precision may call the ratio undefined.
    faintest: float = 0.0
    # If it is an angle that wraps: after how many degrees, and where its range starts.
    period: float = 0.0
    lowest_turn: float = 0.0
    # It may be tiny and still meaningful, so its digits count from its own size.
    is_relative: bool = False

    @property
    def is_ratio(self) -> bool:
        """Whether it describes a ratio, for which any number will do where that is 0 / 0."""
        return self.light is not None


class _Outgoing(NamedTuple):
    """The `light` that leaves into a half-space, in the unit modes of its `waves`.

    `fluxes` are those of the unit modes, or None if they equal those of the incoming ones.
    """

    light: LightMap
    waves: HalfSpace
    fluxes: list[Scalar] | None


def _reflected(lit: LitStack) -> _Outgoing:
    waves = lit.media[0].up
    fluxes = mode_fluxes(lit.ctx, waves) if lit.sample.incident_index is None else None
    return _Outgoing(lit.reflected.through(lit.ctx, inverse(waves.modes)), waves, fluxes)


def _transmitted(lit: LitStack) -> _Outgoing:
    waves = lit.media[-1].down
    light = lit.transmitted.through(lit.ctx, inverse(waves.modes))
    return _Outgoing(light, waves, mode_fluxes(lit.ctx, waves))


# `_reflected` or `_transmitted`.
Side: TypeAlias = Callable[[LitStack], _Outgoing]


def _flat(rows: Sequence[Sequence[T]]) -> list[T]:
    return [entry for row in rows for entry in row]


def _jones(side: Side, lit: LitStack) -> Numbers:
    return _flat(side(lit).light.jones)


def _circular(side: Side, lit: LitStack) -> Numbers:
    turned = product(lit.ctx, conjugated(transposed(_CIRCULAR)), side(lit).light.jones, _CIRCULAR)
    return [entry / 2 for entry in _flat(turned)]


def _weights(lit: LitStack, out: _Outgoing) -> list[list[Scalar] | None]:
    """[in][out]: the power in an outgoing mode over that in an incoming one, for equal amplitudes."""
    ctx = lit.ctx
    if out.fluxes is None:
        return [None if own is None else [1, 1] for own in lit.incoming]
    modes = out.waves.modes
    scales = flux_scales(ctx, out.waves)
    shared = product(ctx, conjugated(transposed(modes)), flux_form(ctx, out.waves.reflection), modes)[0][1]
    if not same(shared, 0) and below(_NO_CROSS_FLUX**2 * scales[0] * scales[1], squared(shared)):
        return [None, None]
    return [None if own is None else [flux / own for flux in out.fluxes] for own in lit.incoming]


def _has_no_stokes_vector(lit: LitStack, weights: list[Scalar]) -> bool:
    """Whether an outgoing mode carries energy backwards, as gain can make it do."""
    return any(weight < 0 and not lit.ctx.negligible(weight * weight) for weight in weights)


def _shares(side: Side, lit: LitStack) -> Numbers:
    """The share of each incoming mode's power that leaves in each outgoing mode."""
    out = side(lit)
    weights = _weights(lit, out)
    return [
        None if weight is None else weight[i] * out.light.power(i, j)
        for i in (0, 1)
        for j, weight in enumerate(weights)
    ]


def _reflectance(lit: LitStack) -> Numbers:
    if lit.sample.incident_index is None:
        form = flux_form(lit.ctx, lit.media[0].up.reflection)
        return lit.per_incoming(lambda j: lit.reflected.form(form, j).real)
    shares = _shares(_reflected, lit)
    return [None if p is None or s is None else p + s for p, s in zip(shares[:2], shares[2:], strict=True)]


def _transmittance(lit: LitStack) -> Numbers:
    form = flux_form(lit.ctx, lit.media[-1].down.reflection)
    return lit.per_incoming(lambda j: lit.transmitted.form(form, j).real)


def _absorptance(lit: LitStack) -> Numbers:
    return [
        None if r is None or t is None else 1 - r - t
        for r, t in zip(_reflectance(lit), _transmittance(lit), strict=True)
    ]


def _unpolarised(power: Callable[[LitStack], Numbers], lit: LitStack) -> Numbers:
    """Half of unpolarised light is p and half is s, and the two do not interfere."""
    p, s = power(lit)
    return [None if p is None or s is None else (p + s) / 2]


def _substrate_absorbs(lit: LitStack) -> bool:
    """Whether a diagonal entry of ε or μ, in the substrate's own frame, has an imaginary part."""
    eps, _, _, mu = lit.sample.own_tensors(lit.sample.problem.stack.substrate)
    losses = [tensor[i][i].imag for tensor in (eps, mu) for i in range(3)]
    # One loss that is known settles it, even if a ball leaves another in doubt.
    return any(loss != 0 for loss in losses) or any(below(0, abs(loss)) for loss in losses)


def _emissivity(lit: LitStack) -> Numbers:
    """What the adjoint stack does not reflect, and does not lose through a clear substrate."""
    adjoint = LitStack(lit.sample.adjoint())
    if _substrate_absorbs(lit):
        return [None if share is None else 1 - share for share in _reflectance(adjoint)]
    return _absorptance(adjoint)


def _is_dark(lit: LitStack, power: Scalar, scale: Scalar) -> bool:
    """Whether no light comes out. `scale` is what the power would be if every mode carried a unit flux."""
    return not below(0, scale) or lit.ctx.negligible(power, scale)


def _light_by_mode(side: Side, lit: LitStack) -> list[Scalar]:
    """The sum of the squared amplitudes that go out, for each incoming mode."""
    light = side(lit).light
    return [light.power(0, own) + light.power(1, own) for own in (0, 1)]


def _all_light(side: Side, lit: LitStack) -> list[Scalar]:
    return [sum(_light_by_mode(side, lit))]


def _light_of_entries(
    pick: Callable[[list[Scalar]], Scalar], side: Side, entries: Sequence[tuple[int, int]], lit: LitStack
) -> list[Scalar]:
    """The larger or the smaller, as `pick` says, of the squared sizes of two entries of r or t."""
    light = side(lit).light
    return [pick([abs(light.power(*entry)) for entry in entries])]


def _ellipse(side: Side, is_rotation: bool, lit: LitStack) -> Numbers:
    """The rotation or the ellipticity, in degrees, of what each pure incoming mode becomes."""
    ctx = lit.ctx
    out = side(lit)

    def angle(own: int, weight: list[Scalar]) -> Scalar | None:
        kept, turned = (weight[i] * out.light.power(i, own) for i in (own, 1 - own))
        if _has_no_stokes_vector(lit, weight):
            return None
        if _is_dark(lit, kept + turned, out.light.power(0, own) + out.light.power(1, own)):
            return None
        # The Stokes parameters S₂ + i S₃, and the square of the linearly polarised power.
        cross = 2 * out.light.mean(0, own, 1, own) * ctx.real_sqrt(weight[0] * weight[1])
        linear = squared(kept - turned) + squared(cross.real)
        if not is_rotation:
            return ctx.atan2(cross.imag, ctx.real_sqrt(linear)) * 90 / ctx.pi
        if ctx.negligible(linear, squared(kept + turned)):
            # Circular light has no long axis.
            return None
        return ctx.atan2((1 - 2 * own) * cross.real, kept - turned) * 90 / ctx.pi

    return [None if weight is None else angle(own, weight) for own, weight in enumerate(_weights(lit, out))]


def _layer_absorptance(lit: LitStack) -> Numbers:
    fluxes = lit.interface_fluxes
    return _flat([lit.per_incoming(drop.__getitem__) for drop in minus(fluxes[:-1], fluxes[1:])])


def _mueller(side: Side, lit: LitStack) -> Numbers:
    out = side(lit)
    first, second = _weights(lit, out)
    if first is None or second is None or _has_no_stokes_vector(lit, first):
        return [None] * 16
    roots = [[lit.ctx.real_sqrt(weight) for weight in row] for row in transposed([first, second])]
    means = {
        (i, j, k, m): out.light.mean(i, j, k, m) * roots[i][j] * roots[k][m]
        for i, j in _PAIRS
        for k, m in _PAIRS
    }

    def entry(after: Rows, before: Rows) -> Scalar:
        terms = ((mean, after[k][i] * before[j][m]) for (i, j, k, m), mean in means.items())
        return sum((mean * sign for mean, sign in terms if sign), lit.ctx.zero).real / 2

    return [entry(after, before) for after in STOKES for before in STOKES]


def _depolarisation(side: Side, lit: LitStack) -> Numbers:
    """1 less the depolarisation index, which is 1 for the Mueller matrix of any Jones matrix."""
    total, *others = _mueller(side, lit)
    light = side(lit).light
    if total is None or _is_dark(lit, total, sum(light.power(i, j) for i, j in _PAIRS)):
        return [None]
    return [1 - lit.ctx.real_sqrt(sum(entry * entry for entry in others if entry is not None) / 3) / total]


def _psi(side: Side, upper: tuple[int, int], lower: tuple[int, int], lit: LitStack) -> Numbers:
    """Ψ in degrees, of the ratio of the entries `upper` and `lower` of r or t."""
    ctx = lit.ctx
    light = side(lit).light
    powers = [light.power(*entry) for entry in (upper, lower)]
    if not below(0, powers[0] + powers[1]):
        return [None]
    return [ctx.atan2(*map(ctx.real_sqrt, powers)) * 180 / ctx.pi]


def _delta(side: Side, upper: tuple[int, int], lower: tuple[int, int], lit: LitStack) -> Numbers:
    """Δ in degrees, of the same ratio. A ball may reach a little under 0, and holds Δ modulo 360."""
    ctx = lit.ctx
    light = side(lit).light
    if not all(below(0, light.power(*entry)) for entry in (upper, lower)):
        return [None]
    turn = light.mean(*lower, *upper)
    # Each form is used away from its own cut.
    if turn.real < 0:
        return [180 + ctx.atan2(-turn.imag, -turn.real) * 180 / ctx.pi]
    degrees = ctx.atan2(turn.imag, turn.real) * 180 / ctx.pi
    return [degrees + 360 if turn.imag < 0 else degrees]


def _polarised_psi(lit: LitStack) -> Numbers:
    """Half the polar angle, from s, of the polarised part of the light that r_pp and r_ss make of 45°."""
    ctx = lit.ctx
    light = _reflected(lit).light
    linear = light.power(1, 1) - light.power(0, 0)
    cross = 4 * squared(light.mean(1, 1, 0, 0))
    if _is_dark(lit, ctx.real_sqrt(linear * linear + cross), light.power(0, 0) + light.power(1, 1)):
        return [None]
    return [ctx.atan2(ctx.real_sqrt(cross), linear) * 90 / ctx.pi]


def _field(first: int, lit: LitStack, depth: LightAtDepth) -> Numbers:
    """Three of the components Ex to Hz, from the one with the number `first`."""
    return _flat(depth.beams[0].jones[first : first + 3])


def _poynting(lit: LitStack, depth: LightAtDepth) -> Numbers:
    def component(axis: int, j: int) -> Scalar:
        a, b = ((axis + shift) % 3 for shift in (1, 2))
        cross = sum(beam.mean(a, j, 3 + b, j) - beam.mean(b, j, 3 + a, j) for beam in depth.beams)
        return cross.real + depth.extra_flux[j] if axis == 2 else cross.real

    return _flat([lit.per_incoming(partial(component, axis)) for axis in range(3)])


def _absorbed_density(lit: LitStack, depth: LightAtDepth) -> Numbers:
    def loss(j: int) -> Scalar:
        work = sum(beam.form(depth.material, j) for beam in depth.beams)
        return lit.sample.k0 * work.imag + depth.extra_loss[j]

    return lit.per_incoming(loss)


def _field_squared(lit: LitStack, depth: LightAtDepth) -> Numbers:
    return [sum(beam.power(i, j) for beam in depth.beams for i in range(3)) for j in (0, 1)]


def _power(compute: Callable[..., Numbers]) -> Definition:
    return Definition(compute, 0, 1, is_square=True)


DEFINITIONS = {
    "reflectance": _power(_reflectance),
    "transmittance": _power(_transmittance),
    "absorptance": Definition(_absorptance, 0, 1),
    "reflectance_unpolarised": _power(partial(_unpolarised, _reflectance)),
    "transmittance_unpolarised": _power(partial(_unpolarised, _transmittance)),
    "absorptance_unpolarised": Definition(partial(_unpolarised, _absorptance), 0, 1),
    "emissivity": Definition(_emissivity, 0, 1),
    "layer_absorptance": Definition(_layer_absorptance, 0, 1),
    "E": Definition(partial(_field, 0), is_relative=True),
    "H": Definition(partial(_field, 3), is_relative=True),
    "E_squared": Definition(_field_squared, 0, is_square=True),
    "poynting": Definition(_poynting),
    "absorbed_density": Definition(_absorbed_density, 0),
}
for _letter, _effect, _side in (("r", "kerr", _reflected), ("t", "faraday", _transmitted)):
    _ratio = partial(Definition, light=partial(_light_by_mode, _side), faintest=_LOST_IN_DOUBLES[_letter])
    DEFINITIONS |= {
        f"{_effect}_rotation_deg": _ratio(partial(_ellipse, _side, True), period=180, lowest_turn=-90),
        f"{_effect}_ellipticity_deg": _ratio(partial(_ellipse, _side, False), -45, 45),
        _letter: Definition(partial(_jones, _side), is_relative=_letter == "t"),
        f"{_letter}_circular": Definition(partial(_circular, _side), is_relative=_letter == "t"),
        _letter.upper(): _power(partial(_shares, _side)),
        f"mueller_{_letter}": Definition(partial(_mueller, _side), -1, 1),
        f"depolarisation_{_letter}": _ratio(
            partial(_depolarisation, _side), 0, 1, light=partial(_all_light, _side)
        ),
    }
# By suffix, the two entries [out][in] of r_pp / r_ss, r_ps / r_pp, r_sp / r_ss and t_pp / t_ss.
RATIO_ENTRIES = {
    "": ((0, 0), (1, 1)),
    "_ps": ((1, 0), (0, 0)),
    "_sp": ((0, 1), (1, 1)),
    "_t": ((0, 0), (1, 1)),
}
for _suffix, _entries in RATIO_ENTRIES.items():
    _side = _transmitted if _suffix == "_t" else _reflected
    _larger, _smaller = (partial(_light_of_entries, pick, _side, _entries) for pick in (max, min))
    _ratio = partial(Definition, faintest=_LOST_IN_DOUBLES["t" if _suffix == "_t" else "r"])
    DEFINITIONS |= {
        f"psi{_suffix}_deg": _ratio(partial(_psi, _side, *_entries), 0, 90, light=_larger),
        f"delta{_suffix}_deg": _ratio(partial(_delta, _side, *_entries), light=_smaller, period=360),
    }
DEFINITIONS["psi_polarised_deg"] = DEFINITIONS["psi_deg"]._replace(compute=_polarised_psi)


def whole_of(name: str) -> tuple[str, tuple[int, ...]]:
    """The quantity that has a definition and holds the one named, and the index in it: r_ps is r[1, 0]."""
    if name not in QUANTITIES:
        raise InputError(f"The quantity {name!r} is not known. {suggestion(name, QUANTITIES)}")
    whole, place = QUANTITIES[name].entry_of or (name, ())
    if whole not in DEFINITIONS:
        raise NotImplementedError(f"Verification does not know {whole}; define it in {__name__}.")
    return whole, place


def shape_of(name: str, stack: Stack) -> tuple[int, ...]:
    """The shape of a quantity at one point of a sweep, and for a field at one depth."""
    dims = (dim for dim in QUANTITIES[name].dims if dim != "z")
    return tuple(len(stack.layers if dim == "layer" else DIMENSION_LABELS[dim]) for dim in dims)
