"""Plane waves in a list of films, from the eigenvectors of each and one linear system for them all.

Everything is in the lab frame, where the wave vector over k0 is (kx, ky, q), and lengths are times k0. A
field is F = (E, H), and its tangential part is (Ex, Ey, Hx, Hy). Maxwell's equations with a polarisation P
read −k × H = D + P and k × E = B. The first axis of every array runs over the in-plane wave vectors.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from berreman import InputError, Repeat, Sheet
from berreman.array_types import ComplexArray, RealArray
from berreman.layers.element import Element
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.kinds.homogeneous import LayerCounterpart
from berreman_verify.kinds.sheet import SheetCounterpart
from berreman_verify.precise.sample import Sample

_TANGENTIAL = [0, 1, 3, 4]
_NORMAL = [2, 5]
_MOST_FILMS = 200


class Films(NamedTuple):
    """The 6×6 matrices [[ε, ρ₁], [ρ₂, μ]] of the half-spaces and films from the top down, and their faces.

    `sheets` holds, for each face, the conductivity (2, 2) on it times the impedance of free space.
    """

    matrices: Sequence[ComplexArray]
    faces: Sequence[float]
    sheets: Sequence[ComplexArray]

    def region_of(self, z: float) -> int:
        """The number of the medium at a depth, from 0 for the upper half-space."""
        return int(np.searchsorted(self.faces, z + 1e-14 * abs(z), side="right"))

    def with_loss(self, loss: float) -> "Films":
        """The films with i × `loss` added to ε and μ."""
        return self._replace(matrices=[matrix + 1j * loss * np.eye(6) for matrix in self.matrices])

    @property
    def is_round(self) -> bool:
        """Whether no direction in the plane is preferred."""
        turn = rotations(np.array([1.0]))[0]
        pairs = [(np.kron(np.eye(2), turn), matrix) for matrix in self.matrices]
        pairs += [(turn[:2, :2], sheet) for sheet in self.sheets]
        return all(abs(r @ tensor - tensor @ r).max() <= 1e-14 * abs(tensor).max() for r, tensor in pairs)


def rotations(angles: RealArray) -> RealArray:
    """The matrices (angles, 3, 3) that turn about z by these radians."""
    turns = np.zeros((len(angles), 3, 3))
    turns[:, 0, 0] = turns[:, 1, 1] = np.cos(angles)
    turns[:, 1, 0] = np.sin(angles)
    turns[:, 0, 1] = -np.sin(angles)
    turns[:, 2, 2] = 1
    return turns


def _unrolled(sample: Sample, layers: Sequence[Element]) -> Iterator[Element]:
    for layer in layers:
        if isinstance(layer, Repeat):
            for _ in range(sample.count(layer.times) if layer.layers else 0):
                yield from _unrolled(sample, layer.layers)
        else:
            yield layer


def films_of(sample: Sample) -> Films:
    """The sample's layers, with their numbers as verification reads them, rounded to double precision."""
    matrices = [np.array(sample.incident, complex)]
    faces = [0.0]
    sheets = [np.zeros((2, 2), complex)]
    for number, layer in enumerate(_unrolled(sample, sample.problem.stack.layers)):
        counterpart = counterpart_of(layer)
        if number >= _MOST_FILMS:
            raise InputError(f"The reference for dipoles takes at most {_MOST_FILMS} films and sheets.")
        if isinstance(counterpart, SheetCounterpart) and isinstance(layer, Sheet):
            sheets[-1] = sheets[-1] + np.array(counterpart.jump(sample), complex)[1::2, ::2]
        elif isinstance(counterpart, LayerCounterpart) and not layer.incoherent_medium:
            matrices.append(np.array(sample.material(counterpart.element.uniform_medium), complex))
            faces.append(faces[-1] + float(sample.k0 * counterpart.extent(sample)))
            sheets.append(np.zeros((2, 2), complex))
        else:
            raise InputError(
                f"The reference for dipoles takes coherent films, sheets and repeats, not {layer.summary}."
            )
    return Films([*matrices, np.array(sample.substrate, complex)], faces, sheets)


def curl(k: np.ndarray) -> np.ndarray:
    """The matrices (..., 6, 6) that take (E, H) to (−k × H, k × E), for vectors k (..., 3)."""
    cross = np.cross(np.eye(3), k[..., None, :])
    return np.block([[0 * cross, -cross], [cross, 0 * cross]])


def flux(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """The matrix of the z components of (E* × H′ + E′ × H*) / 2, between columns of tangential fields."""
    form = 0.5 * np.array([[0, 0, 0, 1], [0, 0, -1, 0], [0, -1, 0, 0], [1, 0, 0, 0]])
    return np.asarray(first.conj().swapaxes(-1, -2) @ form @ second)


class Modes(NamedTuple):
    """The four waves of a medium: two that go down, then two that go up."""

    q: ComplexArray
    # Their tangential fields, as columns.
    vectors: ComplexArray
    # The matrix (3, 4) that gives E from a tangential field.
    electric: ComplexArray
    # The jump (4, 3) in the tangential field across a sheet of unit polarisation, over i k0.
    jump: ComplexArray

    def carried(self, from_top: float, from_bottom: float) -> ComplexArray:
        """The tangential fields at a depth, of unit waves that start from the top and from the bottom."""
        distances = np.array([from_top, from_top, -from_bottom, -from_bottom])
        is_there = np.isfinite(distances)
        phases = np.exp(1j * self.q * np.where(is_there, distances, 0)) * is_there
        return np.asarray(self.vectors * phases[:, None, :])


def modes_of(matrix: ComplexArray, kx: RealArray, ky: RealArray) -> Modes:
    """The waves of a medium. Those go down that decay downwards, or carry energy that way."""
    rest = matrix - curl(np.stack([kx, ky, 0 * kx], axis=-1))
    along_z = np.linalg.inv(curl(np.array([0.0, 0, 1]))[np.ix_(_TANGENTIAL, _TANGENTIAL)])
    rows = rest[:, _TANGENTIAL]
    normal_rows = rest[:, _NORMAL]
    solved = -np.linalg.inv(normal_rows[..., _NORMAL])
    normal = solved @ normal_rows[..., _TANGENTIAL]
    q, vectors = np.linalg.eig(along_z @ (rows[..., _TANGENTIAL] + rows[..., _NORMAL] @ normal))
    rank = q.imag + np.diagonal(flux(vectors, vectors), axis1=1, axis2=2).real
    order = np.argsort(-rank, axis=1)
    unit = np.eye(6)[:, :3]
    jump = along_z @ (unit[_TANGENTIAL] + rows[..., _NORMAL] @ solved @ unit[_NORMAL])
    electric = np.concatenate([np.broadcast_to(np.eye(4)[:2], (len(kx), 2, 4)), normal[:, :1]], axis=1)
    return Modes(
        np.take_along_axis(q, order, 1), np.take_along_axis(vectors, order[:, None], 2), electric, jump
    )


def _bounds(films: Films, region: int) -> tuple[float, float]:
    edges = [-np.inf, *films.faces, np.inf]
    return edges[region], edges[region + 1]


def answering_waves(
    films: Films, modes: Sequence[Modes], region: int, given: Mapping[int, ComplexArray]
) -> ComplexArray:
    """The amplitudes (waves, media, 4, columns) that make a field in one medium meet all boundaries.

    `given` has that field's tangential part at the medium's faces, by their numbers. Nothing else comes in.
    """
    count = len(films.faces)
    points, _, columns = next(iter(given.values())).shape
    system = np.zeros((points, count, 4, count + 1, 4), complex)
    known = np.zeros((points, count, 4, columns), complex)
    for face, (z, sheet) in enumerate(zip(films.faces, films.sheets, strict=True)):
        # ẑ × (H below − H above) is the sheet's current.
        across = np.eye(4, dtype=complex)
        across[2, :2] = sheet[1]
        across[3, :2] = -sheet[0]
        system[:, face, :, face] = across @ modes[face].carried(z - _bounds(films, face)[0], 0)
        system[:, face, :, face + 1] = -modes[face + 1].carried(0, _bounds(films, face + 1)[1] - z)
        if face in given:
            known[:, face] = -across @ given[face] if face == region else given[face]
    amplitudes = np.zeros((points, 4 * count + 4, columns), complex)
    square = system.reshape(points, 4 * count, -1)[..., 2:-2]
    amplitudes[:, 2:-2] = np.linalg.solve(square, known.reshape(points, -1, columns))
    return amplitudes.reshape(points, count + 1, 4, columns)


class SheetOfDipoles:
    """The fields of sheets of unit polarisation along x, y and z at the depth `source`, over i k0."""

    def __init__(self, films: Films, source: float, kx: RealArray, ky: RealArray) -> None:
        self.films = films
        self.source = source
        self.region = region = films.region_of(source)
        self.modes = [modes_of(matrix, kx, ky) for matrix in films.matrices]
        own = self.modes[region]
        self._sent = np.linalg.solve(own.vectors, own.jump) * np.array([1, 1, -1, -1])[:, None]
        faces = [face for face in (region - 1, region) if 0 <= face < len(films.faces)]
        given = {face: self._direct(films.faces[face]) for face in faces}
        self._amplitudes = answering_waves(films, self.modes, region, given)

    def _direct(self, z: float) -> ComplexArray:
        distances = (z - self.source, np.inf) if z > self.source else (np.inf, self.source - z)
        return self.modes[self.region].carried(*distances) @ self._sent

    def tangential(self, z: float, region: int, with_direct: bool) -> ComplexArray:
        """The tangential fields (waves, 4, 3) at a depth in the medium with this number."""
        top, bottom = _bounds(self.films, region)
        field = self.modes[region].carried(z - top, bottom - z) @ self._amplitudes[:, region]
        return field + self._direct(z) if with_direct and region == self.region else field
