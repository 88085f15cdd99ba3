"""Packs a program for the compiled loop, and hands the points that it does not trust to the NumPy engine.

The loop takes two arrays. The pool holds every input as complex numbers: a constant, or a column with a
number for each point. The program has a row of integers for each step, which says where in the pool its
inputs are.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from berreman.compiled.caching import compiled_once
from berreman.compiled.fusing import fused
from berreman.compiled.lanes import WIDTH
from berreman.compiled.loop import SIGNATURE, python_loop
from berreman.compiled.tracing import ROW_LENGTH, TURN, UNMIXED, VARIANTS
from berreman.generated import Number
from berreman.kernel.engine import NUMPY_ENGINE, Engine, Solution, picked, run_with_numpy
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.operations import Pile, Step, column_fluxes, unpiled
from berreman.kernel.primitives import from_parts
from berreman.kernel.structural import plain
from berreman.kernel.turning import Turned

_loop = compiled_once(python_loop(), SIGNATURE)
_NO_FIELDS = np.empty((0, 0, WIDTH), complex)
_NO_SOLUTION = np.empty((0, 4), complex), np.empty((0, 4), complex), np.empty((0, 2))
_HAS_UNMIXED_VARIANT = frozenset(variant - UNMIXED for variant in VARIANTS if variant >= UNMIXED)


class _Pool:
    """The inputs as they are gathered. Columns come first, then constants, then padding for idle lanes."""

    def __init__(self, shape: tuple[int, ...], points: int) -> None:
        self.shape = shape
        self.points = points
        self.columns: list[Number] = []
        self.constants: list[Number] = []
        self.known: dict[int, tuple[int, int]] = {}

    def place(self, values: Sequence[Number]) -> tuple[int, int]:
        """Add values, and give their place among the columns or constants, and the column length or 0."""
        if np.ndarray not in map(type, values):
            found = len(self.constants), 0
            self.constants += values
        elif self.points > 1 and any(type(value) is np.ndarray and value.size > 1 for value in values):
            found = len(self.columns) * self.points, self.points
            self.columns += values
        else:
            found = len(self.constants), 0
            self.constants += [value.item() if type(value) is np.ndarray else value for value in values]
        return found

    def place_shared(self, values: Sequence[Number]) -> tuple[int, int]:
        """As `place`, but values that several steps share are added once."""
        found = self.known.get(id(values))
        if found is None:
            found = self.known[id(values)] = self.place(values)
        return found

    def pack(self, program: np.ndarray) -> np.ndarray:
        """The pool as one array. The places of constants in `program` are moved to behind the columns."""
        end = len(self.columns) * self.points
        pool = np.empty(end + len(self.constants) + WIDTH, complex)
        pool[end:-WIDTH] = self.constants
        pool[-WIDTH:] = 1
        if end:
            for column, values in zip(pool[:end].reshape(-1, *self.shape), self.columns, strict=True):
                column[...] = plain(values)
            # Entries 1 and 3 of a row are places, and 2 and 4 their column lengths.
            program[:, 1:4:2] += end * (program[:, 2:5:2] == 0)
        return pool


def _rows_of_pile(pile: Pile, variant: int, pool: _Pool) -> list[int]:
    """The rows of the program for all films of a pile, one after the other."""
    table = np.stack(pile.values, axis=-1)
    start, _ = pool.place(table.ravel().tolist())
    thickness = pool.place((pile.thickness,))
    places = range(start, start + table.size, len(pile.values))
    return [entry for place in places for entry in (variant, place, 0, *thickness, 0)]


def _packed(
    steps: Sequence[Step], wave: Wave, shape: tuple[int, ...], points: int
) -> tuple[np.ndarray, np.ndarray]:
    """The program and the pool. The first row of the program is that of the light."""
    pool = _Pool(shape, points)
    rows: list[int] = [0, *pool.place(wave[:3]), *pool.place(wave[3:]), 0]
    mixed = False
    for step in steps:
        mixed = mixed or step.mixes_polarisations
        variant = step.code + (UNMIXED if not mixed and step.code in _HAS_UNMIXED_VARIANT else 0)
        if type(step) is Pile:
            rows += _rows_of_pile(step, variant, pool)
            continue
        values = step.values
        is_turned = type(values) is Turned
        if type(values) is Turned:
            rows += (TURN, *pool.place_shared(values.omega), *pool.place_shared(values.azimuth), 0)
            values = values.principal
        rows += (variant, *pool.place_shared(values), *pool.place((step.thickness,)), is_turned)
    program = np.array(rows, np.int64).reshape(-1, ROW_LENGTH)
    return program, pool.pack(program)


def _at(mask: np.ndarray, steps: Sequence[Step], wave: Wave) -> tuple[list[Step], Wave]:
    """The steps and the light at the masked points only."""
    few = [
        Step(code, picked(values, mask), *picked([thickness], mask))
        for code, values, thickness in unpiled(steps)
    ]
    return few, Wave(*picked(wave, mask))


def run_with_numba(steps: Sequence[Step], wave: Wave, solution: Solution) -> bool:
    """Fill the solution of a program that closes, and say whether all of it is finite."""
    shape = solution.r.shape[:-2]
    points = solution.r.size // 4
    doubtful = np.empty(points, bool)
    flat = solution.r.reshape(-1, 4), solution.exit.reshape(-1, 4), solution.transmittance.reshape(-1, 2)
    doubts = _loop(*_packed(steps, wave, shape, points), *flat, doubtful, _NO_FIELDS)
    if not doubts:
        return True
    mask = doubtful.reshape(shape)
    redone = Solution.empty((doubts,))
    finite = run_with_numpy(*_at(mask, steps, wave), redone)
    for array, values in zip(solution, redone, strict=True):
        array[mask] = values
    return finite


def _planes(
    steps: Sequence[Step],
    wave: Wave,
    shape: tuple[int, ...],
    count: int,
    entries: Callable[[Field], Iterable[Number]],
) -> np.ndarray:
    """`count` numbers for the field over each step, as an array (step, count, ...).

    They come from the loop. Where it doubts, `entries` makes the same numbers from a field that NumPy finds.
    """
    points = math.prod(shape)
    doubtful = np.empty(points, bool)
    planes = np.empty((len(steps), count, WIDTH * math.ceil(points / WIDTH)), complex)
    doubts = _loop(*_packed(steps, wave, shape, points), *_NO_SOLUTION, doubtful, planes)
    planes = planes[..., :points]
    if doubts:
        redone = NUMPY_ENGINE.fields(*_at(doubtful.reshape(shape), steps, wave), (doubts,))
        for rows, field in zip(planes, redone, strict=True):
            for row, entry in zip(rows, entries(field), strict=True):
                row[doubtful] = plain(entry)
    return planes.reshape(len(steps), count, *shape)


def _fields_with_numba(steps: Sequence[Step], wave: Wave, shape: tuple[int, ...]) -> list[Field]:
    if any(step.mixes_polarisations for step in steps):
        planes = _planes(steps, wave, shape, 8, lambda field: (*field[0], *field[1]))
        return [(Matrix(*rows[:4]), Matrix(*rows[4:])) for rows in planes]
    planes = _planes(steps, wave, shape, 4, lambda field: (field[0].a, field[0].d, field[1].a, field[1].d))
    return [(Matrix.diagonal(*rows[:2]), Matrix.diagonal(*rows[2:])) for rows in planes]


def _fluxes_with_numba(steps: Sequence[Step], wave: Wave, shape: tuple[int, ...]) -> np.ndarray:
    # The two fluxes travel as the real and the imaginary part of one number.
    planes = _planes(steps, wave, shape, 1, lambda field: [from_parts(*map(plain, column_fluxes(*field)))])
    return planes[:, 0, ..., None].view(float)


NUMBA_ENGINE = Engine(run_with_numba, _fields_with_numba, _fluxes_with_numba, fused, 64)
