"""The generated field in depth: the stack is split there, and the field is that at the new interface.

Fields are listed as the six components Ex, Ey, Ez, Hx, Hy, Hz in V/m, with H times the vacuum impedance.
"""

from dataclasses import replace

import numpy as np

from berreman.analysis.mixing.nonlinear_sources import NonlinearSources
from berreman.analysis.mixing.pumps import Mixing
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import InputError
from berreman.generated.sources import driven_normal_fields
from berreman.kernel.engine import Engine
from berreman.kernel.materials import stacked
from berreman.kernel.matrix import Matrix, Psi, psi_columns
from berreman.kernel.pairs import propagator
from berreman.kernel.structural import ZERO
from berreman.layers.homogeneous import Layer
from berreman.layers.sequence import split_layers
from berreman.media.medium import Medium
from berreman.propagation.block import Block
from berreman.result.fields import MAX_FIELD_POINTS

# Points times depths that are worked on at once.
_POINTS = 2**14


def _components(sources: NonlinearSources, medium: Medium, psi: Psi, interface: int) -> ComplexArray:
    """All six components from the tangential four. In a nonlinear medium the polarisation adds to Ez."""
    material = sources.generated.material(medium)
    fields = list(material.components(sources.generated.wave.xi, psi))
    if medium in sources.mixing.chi:
        first = sources.faces[0][interface]
        second = sources.conjugated_if_subtracted(sources.faces[-1][interface])
        ez, hz = driven_normal_fields(*sources.polarisation(medium, [first, second]), *material.entries())
        fields[2] = fields[2] + ez
        fields[5] = fields[5] + hz
    return stacked(fields, 6)[..., 0, :]


def _below_surface(mixing: Mixing, z: RealArray, engine: Engine) -> ComplexArray:
    """A depth in the substrate lies under one more layer, of the substrate's own medium."""
    stack = mixing.stack
    bottom = stack.interfaces[..., -1]
    upper, lower, media = split_layers(stack.layers, z)
    cut_stack = replace(stack, layers=[*upper, Layer(stack.substrate, np.maximum(z - bottom, 0)), *lower])
    cut_mixing = Mixing(cut_stack, mixing.beams, mixing.process, mixing.azimuth_deg, z.shape)
    sources = NonlinearSources(cut_mixing, None, engine)
    interface = len(upper) + 1
    psi = sources.radiation.field(sources.jumps, interface)
    found = np.zeros((*cut_mixing.shape, 6), complex)
    for mask, medium in (*media, (z >= bottom, stack.substrate)):
        np.copyto(found, _components(sources, medium, psi, interface), where=np.asarray(mask)[..., None])
    return found


def _above_surface(mixing: Mixing, reflected: ComplexArray, z: RealArray) -> ComplexArray:
    block = Block(mixing.generated, None)
    port = block.incident_ports()[1]
    light = Matrix(reflected[..., 0], ZERO, reflected[..., 1], ZERO)
    here = propagator(port.subspace.q, -z * block.k0)[0] @ port.modes @ light
    psi = psi_columns((port.subspace.e @ here, port.subspace.h @ here))[0]
    return stacked(block.incident.material.components(block.wave.xi, psi), 6)[..., 0, :]


@np.errstate(all="ignore")
def generated_fields(mixing: Mixing, reflected: ComplexArray, z: RealArray, engine: Engine) -> ComplexArray:
    """The six components at a list of depths in metres, (..., len(z), 6). `reflected` is what `mix` found."""
    points = mixing.generated.points
    if points * len(z) > MAX_FIELD_POINTS:
        raise InputError(
            f"Points times depths is over the limit of {MAX_FIELD_POINTS:,}; ask for z in pieces."
        )
    found = np.empty((len(z), *mixing.shape, 6), complex)
    column = z.reshape(-1, *(1,) * len(mixing.shape))
    found[z < 0] = _above_surface(mixing, reflected, column[z < 0])
    if points:
        numbers = np.flatnonzero(z >= 0)
        count = max(1, _POINTS // points)
        for start in range(0, len(numbers), count):
            chunk = numbers[start : start + count]
            found[chunk] = _below_surface(mixing, column[chunk], engine)
    return np.moveaxis(found, 0, -2)
