"""Euler rotations, with exact zeros at right angles so that aligned media stay aligned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.kernel.structural import ONE, ZERO
from berreman.kernel.turning import Turned, excesses, turned_entries
from berreman.media.values import Value

Rows = list[list[Number]]
_QUARTER_COSINES = (1.0, 0.0, -1.0, 0.0)


class EulerAngles(NamedTuple):
    """The three angles of one call of `Medium.rotated`, in degrees and as they were given."""

    theta_deg: Value
    phi_deg: Value
    psi_deg: Value

    def turns(self) -> list[tuple[int, Value]]:
        """The turns about the lab's x (0) or z (2) axis that are not 0, in the order in which they act."""
        turns = [(2, self.psi_deg), (0, self.theta_deg), (2, self.phi_deg)]
        return [
            (axis, angle) for axis, angle in turns if angle.shape or angle.array or angle.exact is not None
        ]


def cosine_sine(angle_deg: Number) -> tuple[Number, Number]:
    """The cosine and the sine of an angle in degrees. They are exact at right angles."""
    if type(angle_deg) not in (np.ndarray, Dual) and angle_deg % 90 == 0:
        quarter = int(angle_deg // 90)
        cosine, sine = (_QUARTER_COSINES[(quarter - shift) % 4] or ZERO for shift in (0, 1))
        return cosine, sine
    radians = np.deg2rad(np.fmod(angle_deg, 360))
    return np.cos(radians), np.sin(radians)


class Azimuth(NamedTuple):
    """The last turn of every medium of a sample, with its cosine and sine found once."""

    degrees: Number
    cosine_sine: tuple[Number, Number]

    @staticmethod
    def of(degrees: Number) -> "Azimuth | None":
        return None if degrees is None else Azimuth(degrees, cosine_sine(degrees))


def _total(terms: Sequence[Number]) -> Number:
    return sum(terms, ZERO)


def turned(rows: Rows | None, axis: int, angle_deg: Number) -> Rows:
    """The rotation `rows`, followed by one about the lab's x (0) or z (2) axis."""
    rows = rows or [[ONE if i == j else ZERO for j in range(3)] for i in range(3)]
    cosine, sine = cosine_sine(angle_deg)
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    result = list(rows)
    result[i] = [cosine * a - sine * b for a, b in zip(rows[i], rows[j], strict=True)]
    result[j] = [sine * a + cosine * b for a, b in zip(rows[i], rows[j], strict=True)]
    return result


def orientation(turns: Sequence[tuple[int, Number]], azimuth: Azimuth | None) -> Rows | None:
    """The rotation Ω from a thing's own frame to the lab, or None if there is no turn at all.

    `turns` are its own (axis, degrees), in the order in which they act. The azimuth turns the whole sample
    about z after them. Media, sheets and χ⁽²⁾ are all placed in the lab by this function.
    """
    if azimuth is not None:
        if len(turns) == 1 and turns[0][0] == 2:
            # As one angle, so that two turns which add up to a right angle leave exact zeros.
            turns = [(2, turns[0][1] + azimuth.degrees)]
        else:
            turns = [*turns, (2, azimuth.degrees)]
    omega = None
    for axis, degrees in turns:
        omega = turned(omega, axis, degrees)
    return omega


def _same(first: Number, second: Number) -> bool:
    return first is second or (
        type(first) is type(second) not in (np.ndarray, Dual) and bool(first == second)
    )


def _with_equal_ones_shared(values: list[Number]) -> list[Number]:
    return [next(first for first in values if _same(first, value)) for value in values]


def _rotated_diagonal(values: list[Number], omega: Rows) -> Rows:
    """Differences from one principal value make up the off-diagonal, so equal values leave exact zeros."""
    values = _with_equal_ones_shared(values)
    excess = excesses(values)
    others = [k for k in range(3) if excess[k] is not ZERO]
    result = [[ZERO] * 3 for _ in range(3)]
    for i in range(3):
        if all(omega[i][k] is ZERO for k in others):
            result[i][i] = next(values[k] for k in range(3) if k not in others)
        else:
            result[i][i] = _total([omega[i][k] * omega[i][k] * values[k] for k in range(3)])
        for j in range(i):
            result[i][j] = result[j][i] = _total([omega[i][k] * omega[j][k] * excess[k] for k in others])
    return result


def lazily_turned(
    values: list[Number], turns: Sequence[tuple[int, Number]], azimuth: Azimuth | None
) -> Turned | None:
    """A crystal with these principal values, whose turning is left to the kernel to save memory.

    It is None unless the crystal varies from point to point and does not end up aligned.
    """
    turn = azimuth.cosine_sine if azimuth else (ONE, ZERO)
    if not any(type(value) is np.ndarray for value in (*values, turn[0])):
        return None
    if any(type(value) not in (np.ndarray, np.complex128) for value in values):
        return None
    principal = tuple(_with_equal_ones_shared(values))
    entries = tuple(entry for row in orientation(turns, None) or turned(None, 2, 0.0) for entry in row)
    # Stand-ins with the same structural zeros show whether anything is left off the diagonal.
    marks = [entry if entry is ZERO else 1.0 for entry in (*entries, *turn)]
    distinct = {id(value): float(number) for number, value in enumerate(principal)}
    trial = turned_entries([distinct[id(value)] for value in principal], marks[:9], *marks[9:])
    if all(trial[i] is ZERO for i in (1, 2, 5)):
        return None
    return Turned(principal, entries, turn)


def rotated_tensor(tensor: Rows, omega: Rows) -> Rows:
    """Ω T Ωᵀ."""
    if all(tensor[i][j] is ZERO for i in range(3) for j in range(3) if i != j):
        values = [tensor[i][i] for i in range(3)]
        return tensor if all(value is ZERO for value in values) else _rotated_diagonal(values, omega)
    half = [[_total([omega[i][k] * tensor[k][j] for k in range(3)]) for j in range(3)] for i in range(3)]
    return [[_total([half[i][k] * omega[j][k] for k in range(3)]) for j in range(3)] for i in range(3)]
