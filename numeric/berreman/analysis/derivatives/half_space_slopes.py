"""How the waves of a half-space change with its medium and with the in-plane wave vector ξ.

The two waves that go down span a *subspace*: tangential fields X (4×2) and a 2×2 matrix q with Δ X = X q,
where Δ is Berreman's matrix. A *port* adds the two unit modes, to which r and t refer, as coefficients in
that basis. The subspace changes smoothly even where the two modes meet.

A subspace is the triple (e, h, q), where e holds (Ex, Ey) of X and h holds (Hy, −Hx). The *adjoint* medium
has its tensors transposed. Its waves (e′, h′) *receive* e · h′ − h · e′ of any field, which is 0 for the
medium's own waves. A `Change` holds the slopes of the 6×6 material matrix and of ξ in one parameter.
"""

from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np

from berreman.generated import Number
from berreman.kernel.dual import Dual, names_in, slopes_of, value_of
from berreman.kernel.engine import half_space
from berreman.kernel.materials import ALIGNED, GENERAL, ISOTROPIC, Material, Wave
from berreman.kernel.matrix import Matrix, dot, field_of, psi_columns
from berreman.kernel.pairs import Subspace, impedance_scale
from berreman.kernel.ports import (
    COINCIDENCE,
    Port,
    backward_port,
    forward_port,
    isotropic_points,
    p_and_s,
    unit_factors,
)
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import ONE, ZERO, anywhere, plain
from berreman.sources.film_emission import Change, source_of_change
from berreman.sources.reciprocity import reception, returning_field, sylvester

_Changes = Mapping[str, Change]


def _numbers_with_slopes(values: Iterable[Number], changes: Mapping[str, Iterable[Number]]) -> list[Number]:
    """Each value with its slopes, which `changes` lists by parameter in the same order."""
    found = []
    for value, *slopes in zip(values, *changes.values(), strict=True):
        slopes_by_name = {
            name: plain(slope) for name, slope in zip(changes, slopes, strict=True) if slope is not ZERO
        }
        if slopes_by_name:
            shape = np.broadcast_shapes(np.shape(plain(value)), *map(np.shape, slopes_by_name.values()))
            value = Dual(np.broadcast_to(plain(value), shape)[()], slopes_by_name)
        found.append(value)
    return found


def carrying(matrix: Matrix, changes: Mapping[str, Matrix]) -> Matrix:
    """The matrix with slopes: `changes` holds its derivative in each parameter."""
    return Matrix(*_numbers_with_slopes(matrix, changes))


def _with_slopes_of_both(first: Matrix, second: Matrix) -> Matrix:
    """One matrix that is given twice, with slopes in different parameters."""
    slopes = {
        name: Matrix(*(slopes_of(entry).get(name, ZERO) for entry in matrix))
        for matrix in (first, second)
        for name in names_in(matrix)
    }
    return carrying(first.map(value_of), slopes)


def keeps_isotropy(change: Change) -> bool:
    """Whether an isotropic medium stays isotropic under this change."""
    # The diagonal of the flattened 6×6 matrix is every seventh entry.
    entries = [
        entry if i % 7 == 0 or anywhere(plain(entry)) else ZERO for i, entry in enumerate(change.entries)
    ]
    return Material.of(entries).symmetry == ISOTROPIC


def _points_kept_isotropic(change: Change) -> Number:
    """Where a change adds a multiple of the identity to ε and to μ, and nothing to ρ."""
    entries = [plain(entry) for entry in change.entries]
    wanted = (0 if i % 7 else entries[0 if i < 18 else 21] for i in range(36))
    return reduce(np.logical_and, map(np.equal, entries, wanted))


def _with_slopes_where(masks: Mapping[str, Number], first: Matrix, second: Matrix) -> Matrix:
    """One matrix that is given twice. In each parameter it takes the first one's slopes under its mask."""

    def slopes_in(matrix: Matrix, name: str) -> Matrix:
        return Matrix(*(slopes_of(entry).get(name, 0.0) for entry in matrix))

    chosen = {
        name: slopes_in(second, name).unless(mask, slopes_in(first, name)) for name, mask in masks.items()
    }
    return carrying(second.map(value_of), chosen)


def _subspace_change(
    material: Material, wave: Wave, own: Subspace, adjoint: Subspace, change: Change
) -> Subspace:
    """The derivative of a subspace, such that Δ X = X q still holds and the downward amplitudes of X stay.

    That equation changes into Δ δX + δΔ X = δX q + X δq. Let y be what the adjoint's waves, with their matrix
    q′, receive of δX. Then q′ᵀ y + y q is what they receive of the source δΔ X: a Sylvester equation for y.
    δX is the field with no downward amplitude of which they receive y, and δq follows from the rest.
    """
    columns = psi_columns((own.e, own.h))
    impedance = impedance_scale(wave)
    delta = material.delta(wave.xi)
    source = field_of(
        [source_of_change(material, wave.xi, change, material.components(wave.xi, psi)) for psi in columns]
    )
    e, h = returning_field(
        adjoint, sylvester(adjoint.q.transposed(), own.q, reception((adjoint.e, adjoint.h), source)), wave
    )
    moved = field_of([[dot(delta[4 * i : 4 * i + 4], psi) for i in range(4)] for psi in psi_columns((e, h))])
    forward = to_amplitudes(source[0] + moved[0], source[1] + moved[1], impedance)[0]
    return Subspace(e, h, to_amplitudes(own.e, own.h, impedance)[0].inverse() @ forward)


def _directions(port: Port, subspace: Subspace, wave: Wave) -> Matrix:
    """The unit modes, which turn towards each other as q changes; where they coincide, p and s."""
    own = port.modes.inverse() @ subspace.q @ port.modes
    if own.is_diagonal:
        return port.modes
    gap = value_of(own.d - own.a)
    mean = value_of(own.a + own.d) / 2
    upper, lower = (entry if entry is ZERO else (entry - value_of(entry)) / gap for entry in (own.b, -own.c))
    coincide = abs(gap) <= 2 * COINCIDENCE * np.maximum(abs(mean), impedance_scale(wave))
    return (port.modes @ Matrix(ONE, upper, lower, ONE)).unless(coincide, p_and_s(subspace))


def port_with_slopes(material: Material, wave: Wave, changes: _Changes) -> Port:
    """The waves that go down, with their slopes in each parameter of `changes`."""
    port = forward_port(material, wave)
    if not changes:
        return port
    keeping = {name: change for name, change in changes.items() if keeps_isotropy(change)}
    if material.symmetry == ISOTROPIC and 0 < len(keeping) < len(changes):
        # Isotropic media and crystals have different rules for their unit modes.
        others = {name: change for name, change in changes.items() if name not in keeping}
        first, second = (port_with_slopes(material, wave, part) for part in (keeping, others))
        subspace = Subspace(*map(_with_slopes_of_both, first.subspace, second.subspace))
        return Port(subspace, _with_slopes_of_both(first.modes, second.modes), port.doubt)
    # A medium whose tensors are diagonal is its own adjoint.
    adjoint = port.subspace if material.symmetry <= ALIGNED else half_space(material.adjoint(), wave)
    moved = {
        name: _subspace_change(material, wave, port.subspace, adjoint, change)
        for name, change in changes.items()
    }
    subspace = Subspace(
        *(
            carrying(matrix, {name: one[i] for name, one in moved.items()})
            for i, matrix in enumerate(port.subspace)
        )
    )
    *entries, xi = _numbers_with_slopes(
        [*material.entries(), wave.xi],
        {name: [*change.entries, change.xi] for name, change in changes.items()},
    )
    varying = Material.of(entries)
    directions = _directions(port, subspace, wave)

    def unit_modes(is_isotropic: bool) -> Matrix:
        fields = subspace.e @ directions, subspace.h @ directions
        modes = directions @ unit_factors(varying, wave._replace(xi=xi), *fields, is_isotropic)[0]
        # The rule for crystals may scale an isotropic medium's modes otherwise, by a constant.
        rescaled = modes.map(value_of).inverse() @ port.modes
        return modes @ Matrix.diagonal(rescaled.a, rescaled.d)

    modes = unit_modes(varying.symmetry == ISOTROPIC)
    if varying.symmetry != ISOTROPIC and anywhere(is_isotropic := isotropic_points(material)):
        # A sweep may hold isotropic points among crystals, and each point follows its own rule.
        masks = {name: is_isotropic & _points_kept_isotropic(change) for name, change in changes.items()}
        if any(map(anywhere, masks.values())):
            modes = _with_slopes_where(masks, unit_modes(True), modes)
    return Port(subspace, modes, port.doubt)


def ports_with_slopes(material: Material, wave: Wave, changes: _Changes) -> tuple[Port, Port]:
    """The waves that go down and those that go up, with their slopes."""
    mirrored = {
        name: change._replace(entries=Material(GENERAL, change.entries).mirrored().values)
        for name, change in changes.items()
    }
    return port_with_slopes(material, wave, changes), backward_port(
        material, wave, port_with_slopes(material.mirrored(), wave, mirrored)
    )
