"""Each quantity of the solver's table from its definition in docs/conventions.md, with none of the solver's
code.

A definition gives its numbers as a flat list in the order of the quantity's dimensions. None is undefined.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.result.quantities import DIMENSION_LABELS, QUANTITIES
from berreman_verify.precise.algebra import (
    Rows,
    below,
    conjugated,
    inverse,
    minus,
    product,
    same,
    squared,
    transposed,
)
from berreman_verify.precise.beams import Beam
from berreman_verify.precise.half_spaces import HalfSpace, flux_form, flux_scales, mode_fluxes
from berreman_verify.precise.interior import Depth
from berreman_verify.precise.response import Response

Numbers = list[Any]
_PAIRS = list(itertools.product((0, 1), repeat=2))
# The Stokes parameter a of the field v is v† _STOKES[a] v.
_STOKES: list[Rows] = [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]]
# Columns: right- and left-circular light, times √2.
_CIRCULAR: Rows = [[1, 1], [-1j, 1j]]
_NO_CROSS_FLUX, _NO_LOSS = 1e-6, 1e-13


class Definition(NamedTuple):
    """`compute` takes a `Response`, and for a field also the `Depth`."""

    compute: Callable[..., Numbers]
    # The range of its values, unless the stack has gain.
    low: float = -math.inf
    high: float = math.inf
    # It is a sum of squares, so not even rounding makes it negative.
    is_square: bool = False
    # It describes a ratio, and where that is 0 / 0 any number will do.
    is_ratio: bool = False
    # If it wraps, after how much; and where its range starts.
    period: float = 0.0
    lowest_turn: float = 0.0
    # It may be tiny and still meaningful, so its digits count from its own size.
    is_relative: bool = False


class _Outgoing(NamedTuple):
    """Light in the unit modes of a half-space.

    `fluxes` are theirs, or None if they are the incoming ones'.
    """

    beam: Beam
    waves: HalfSpace
    fluxes: Numbers | None


def _reflected(response: Response) -> _Outgoing:
    ctx, waves = response.ctx, response.media[0].up
    fluxes = mode_fluxes(ctx, waves) if response.sample.incident_index is None else None
    return _Outgoing(response.reflected.through(ctx, inverse(waves.modes)), waves, fluxes)


def _transmitted(response: Response) -> _Outgoing:
    ctx, waves = response.ctx, response.media[-1].down
    return _Outgoing(response.transmitted.through(ctx, inverse(waves.modes)), waves, mode_fluxes(ctx, waves))


Side = Callable[[Response], _Outgoing]


def _flat(rows: Rows) -> Numbers:
    return [entry for row in rows for entry in row]


def _jones(side: Side, response: Response) -> Numbers:
    return _flat(side(response).beam.jones)


def _circular(side: Side, response: Response) -> Numbers:
    turned = product(response.ctx, conjugated(transposed(_CIRCULAR)), side(response).beam.jones, _CIRCULAR)
    return [entry / 2 for entry in _flat(turned)]


def _weights(response: Response, out: _Outgoing) -> Rows:
    """[out][in]: the power in an outgoing mode over that in an incoming one, for equal amplitudes."""
    ctx = response.ctx
    if out.fluxes is None:
        return [[None if flux is None else 1 for flux in response.incoming]] * 2
    modes, scales = out.waves.modes, flux_scales(ctx, out.waves)
    shared = product(ctx, conjugated(transposed(modes)), flux_form(ctx, out.waves.reflection), modes)[0][1]
    if not same(shared, 0) and below(_NO_CROSS_FLUX**2 * scales[0] * scales[1], squared(shared)):
        return [[None, None]] * 2
    return [response.per_incoming(lambda _, flux=flux: flux) for flux in out.fluxes]  # type: ignore[misc]


def _shares(side: Side, response: Response) -> Numbers:
    weights = _weights(response, out := side(response))
    return [
        None if weights[i][j] is None else weights[i][j] * out.beam.mean(i, j, i, j).real for i, j in _PAIRS
    ]


def _reflectance(response: Response) -> Numbers:
    if response.sample.incident_index is None:
        form = flux_form(response.ctx, response.media[0].up.reflection)
        return response.per_incoming(lambda j: response.reflected.form(form, j).real)
    shares = _shares(_reflected, response)
    return [None if shares[j] is None else shares[j] + shares[2 + j] for j in (0, 1)]


def _transmittance(response: Response) -> Numbers:
    form = flux_form(response.ctx, response.media[-1].down.reflection)
    return response.per_incoming(lambda j: response.transmitted.form(form, j).real)


def _absorptance(response: Response) -> Numbers:
    return [
        None if r is None else 1 - r - t
        for r, t in zip(_reflectance(response), _transmittance(response), strict=True)
    ]


def _unpolarised(power: Callable[[Response], Numbers], response: Response) -> Numbers:
    """Half of unpolarised light is p and half is s, and the two do not interfere."""
    p, s = power(response)
    return [None if p is None or s is None else (p + s) / 2]


def _emissivity(response: Response) -> Numbers:
    """What the adjoint stack does not reflect, and does not lose through a clear substrate."""
    twin, matrix = (
        Response(response.sample.adjoint()),
        np.array([[complex(entry) for entry in row] for row in response.sample.substrate]),
    )
    if abs(matrix - matrix.conj().T).max() / 2 > _NO_LOSS * abs(matrix).max():
        return [None if share is None else 1 - share for share in _reflectance(twin)]
    return _absorptance(twin)


def _ellipse(side: Side, is_rotation: bool, response: Response) -> Numbers:
    ctx, weights, found = response.ctx, _weights(response, out := side(response)), list[Any]()
    for own, other in ((0, 1), (1, 0)):
        if weights[own][own] is None:
            found.append(None)
            continue
        kept, turned = (weights[i][own] * out.beam.mean(i, own, i, own).real for i in (own, other))
        if kept + turned < 1e-300 or ctx.negligible(
            kept + turned, sum(out.beam.mean(i, own, i, own).real for i in (0, 1))
        ):
            found.append(None)
            continue
        cross = 2 * out.beam.mean(0, own, 1, own) * ctx.real_sqrt(weights[0][own] * weights[1][own])
        if not is_rotation:
            found.append(
                ctx.atan2(cross.imag, ctx.real_sqrt(squared(kept - turned) + squared(cross.real)))
                * 90
                / ctx.pi
            )
        elif ctx.negligible(squared(kept - turned) + squared(cross.real), squared(kept + turned)):
            # Circular light has no long axis.
            found.append(None)
        else:
            found.append(ctx.atan2((1 - 2 * own) * cross.real, kept - turned) * 90 / ctx.pi)
    return found


def _layer_absorptance(response: Response) -> Numbers:
    fluxes = response.interface_fluxes
    return _flat([response.per_incoming(drop.__getitem__) for drop in minus(fluxes[:-1], fluxes[1:])])


def _mueller(side: Side, response: Response) -> Numbers:
    weights = _weights(response, out := side(response))
    if any(weight is None for weight in _flat(weights)):
        return [None] * 16
    roots = [[response.ctx.real_sqrt(weight) for weight in row] for row in weights]
    means = {
        (i, j, k, m): out.beam.mean(i, j, k, m) * roots[i][j] * roots[k][m]
        for i, j in _PAIRS
        for k, m in _PAIRS
    }
    return [
        sum(mean * sign for (i, j, k, m), mean in means.items() if (sign := after[k][i] * before[j][m])).real
        / 2
        for after in _STOKES
        for before in _STOKES
    ]


def _depolarisation(side: Side, response: Response) -> Numbers:
    ctx, (total, *others), beam = response.ctx, _mueller(side, response), side(response).beam
    if (
        total is None
        or total < 1e-300
        or ctx.negligible(total, sum(beam.mean(i, j, i, j).real for i, j in _PAIRS))
    ):
        return [None]
    return [1 - ctx.real_sqrt(sum(entry * entry for entry in others) / 3) / total]


def _psi(upper: tuple[int, int], lower: tuple[int, int], response: Response) -> Numbers:
    ctx, beam = response.ctx, _reflected(response).beam
    powers = [beam.mean(*entry, *entry).real for entry in (upper, lower)]
    if ctx.negligible(powers[0] + powers[1]):
        return [None]
    return [ctx.atan2(*map(ctx.real_sqrt, powers)) * 180 / ctx.pi]


def _delta(upper: tuple[int, int], lower: tuple[int, int], response: Response) -> Numbers:
    ctx, beam = response.ctx, _reflected(response).beam
    if any(ctx.negligible(beam.mean(*entry, *entry).real) for entry in (upper, lower)):
        return [None]
    turn = beam.mean(*lower, *upper)
    # Each form is used away from its own cut.
    if turn.real < 0:
        return [180 + ctx.atan2(-turn.imag, -turn.real) * 180 / ctx.pi]
    return [ctx.atan2(turn.imag, turn.real) * 180 / ctx.pi + 360 * bool(turn.imag < 0)]


def _field(first: int, response: Response, depth: Depth) -> Numbers:
    return _flat(depth.beams[0].jones[first : first + 3])


def _poynting(response: Response, depth: Depth) -> Numbers:
    def component(axis: int, j: int) -> Any:
        a, b = (axis + 1) % 3, (axis + 2) % 3
        cross = sum(beam.mean(a, j, 3 + b, j) - beam.mean(b, j, 3 + a, j) for beam in depth.beams)
        return cross.real + (axis == 2) * depth.extra_flux[j]

    return _flat([response.per_incoming(partial(component, axis)) for axis in range(3)])


def _absorbed_density(response: Response, depth: Depth) -> Numbers:
    def loss(j: int) -> Any:
        return (
            response.sample.k0 * sum(beam.form(depth.material, j) for beam in depth.beams).imag
            + depth.extra_loss[j]
        )

    return response.per_incoming(loss)


def _field_squared(response: Response, depth: Depth) -> Numbers:
    return [sum(beam.mean(i, j, i, j).real for beam in depth.beams for i in range(3)) for j in (0, 1)]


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
    DEFINITIONS |= {
        f"{_effect}_rotation_deg": Definition(
            partial(_ellipse, _side, True), is_ratio=True, period=180, lowest_turn=-90
        ),
        f"{_effect}_ellipticity_deg": Definition(partial(_ellipse, _side, False), -45, 45, is_ratio=True),
        _letter: Definition(partial(_jones, _side), is_relative=_letter == "t"),
        f"{_letter}_circular": Definition(partial(_circular, _side), is_relative=_letter == "t"),
        _letter.upper(): _power(partial(_shares, _side)),
        f"mueller_{_letter}": Definition(partial(_mueller, _side), -1, 1),
        f"depolarisation_{_letter}": Definition(partial(_depolarisation, _side), 0, 1, is_ratio=True),
    }
# Entries are [out][in]: r_pp / r_ss, r_ps / r_pp and r_sp / r_ss.
for _suffix, _entries in (("", ((0, 0), (1, 1))), ("_ps", ((1, 0), (0, 0))), ("_sp", ((0, 1), (1, 1)))):
    DEFINITIONS |= {
        f"psi{_suffix}_deg": Definition(partial(_psi, *_entries), 0, 90, is_ratio=True),
        f"delta{_suffix}_deg": Definition(partial(_delta, *_entries), is_ratio=True, period=360),
    }


def whole_of(name: str) -> tuple[str, tuple[int, ...]]:
    """The quantity that has the definition, and the place in it of the one named."""
    if name not in QUANTITIES:
        raise InputError(f"The quantity {name!r} is not known. {suggestion(name, QUANTITIES)}")
    whole, place = QUANTITIES[name].entry_of or (name, ())
    if whole not in DEFINITIONS:
        raise NotImplementedError(f"Verification does not know {whole}; define it in {__name__}.")
    return whole, place


def shape_of(name: str, stack: Stack) -> tuple[int, ...]:
    """At one point and depth."""
    dims = (dim for dim in QUANTITIES[name].dims if dim != "z")
    return tuple(len(stack.layers if dim == "layer" else DIMENSION_LABELS[dim]) for dim in dims)
