"""The generated field in depth: the stack is split there, and the field is that at the new interface."""

from dataclasses import replace

import numpy as np

from berreman.analysis.mixing.nonlinear_sources import NonlinearSources
from berreman.analysis.mixing.pumps import Mixing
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

_POINTS = 2**14


def _components(block: NonlinearSources, medium: Medium, psi: Psi, interface: int) -> np.ndarray:
    material = block.generated.material(medium)
    fields = list(material.components(block.generated.wave.xi, psi))
    if medium in block.mixing.chi:
        polarisation = block.polarisation(
            medium, [block.faces[0][interface], block.conjugated_if_subtracted(block.faces[-1][interface])]
        )
        ez, hz = driven_normal_fields(*polarisation, *material.entries())
        fields[2], fields[5] = fields[2] + ez, fields[5] + hz
    return stacked(fields, 6)[..., 0, :]


def _inside(mixing: Mixing, z: np.ndarray, engine: Engine) -> np.ndarray:
    stack, bottom = mixing.stack, mixing.stack.interfaces[..., -1]
    upper, lower, media = split_layers(stack.layers, z)
    cut_stack = replace(stack, layers=[*upper, Layer(stack.substrate, np.maximum(z - bottom, 0)), *lower])
    block, at = (
        NonlinearSources(
            Mixing(cut_stack, mixing.beams, mixing.process, mixing.azimuth_deg, z.shape), None, engine
        ),
        len(upper) + 1,
    )
    psi, found = block.radiation.field(block.jumps, at), np.zeros((*block.mixing.shape, 6), complex)
    for mask, medium in (*media, (z >= bottom, stack.substrate)):
        np.copyto(found, _components(block, medium, psi, at), where=np.asarray(mask)[..., None])
    return found


def _above(mixing: Mixing, reflected: np.ndarray, z: np.ndarray) -> np.ndarray:
    block = Block(mixing.generated, None)
    port, light = block.incident_ports()[1], Matrix(reflected[..., 0], ZERO, reflected[..., 1], ZERO)
    here = propagator(port.subspace.q, -z * block.wave.k0)[0] @ port.modes @ light
    psi = psi_columns((port.subspace.e @ here, port.subspace.h @ here))[0]
    return stacked(block.incident.material.components(block.wave.xi, psi), 6)[..., 0, :]


@np.errstate(all="ignore")
def generated_fields(mixing: Mixing, reflected: np.ndarray, z: np.ndarray, engine: Engine) -> np.ndarray:
    """(..., len(z), 6)."""
    if mixing.generated.points * len(z) > MAX_FIELD_POINTS:
        raise InputError(
            f"Points times depths is over the limit of {MAX_FIELD_POINTS:,}; ask for z in pieces."
        )
    found, column = np.empty((len(z), *mixing.shape, 6), complex), z.reshape(-1, *(1,) * len(mixing.shape))
    found[z < 0] = _above(mixing, reflected, column[z < 0])
    numbers, count = np.flatnonzero(z >= 0), max(1, _POINTS // max(1, mixing.generated.points))
    for start in range(0, len(numbers) * bool(found.size), count):
        found[numbers[start : start + count]] = _inside(
            mixing, column[numbers[start : start + count]], engine
        )
    return np.moveaxis(found, 0, -2)
