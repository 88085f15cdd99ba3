"""The NumPy backend: it runs a program step by step, and redoes what a fast step does not trust.

A program is a list of `Step`s, from the substrate up. The `State` after each is the plane of tangential
fields that all below allows, E = e c and H = h c for any two coefficients c. The points that a fast step
doubts are picked out, solved by a slow route (`doubling` for a film, `newton` for a half-space), and put
back.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from berreman.generated import Number
from berreman.kernel.doubling import cross_by_doubling
from berreman.kernel.materials import ALIGNED, Material, Wave
from berreman.kernel.matrix import IDENTITY, Field, Matrix
from berreman.kernel.newton import subspace_by_newton
from berreman.kernel.operations import (
    GIVEN_SUBSTRATE,
    OPERATIONS,
    SUBSTRATE,
    ULTRATHIN,
    State,
    Step,
    column_fluxes,
    unpiled,
)
from berreman.kernel.pairs import Subspace, passive_subspace
from berreman.kernel.series import cross_by_series, thin_film
from berreman.kernel.structural import ZERO, anywhere, plain

_Returned = TypeVar("_Returned")


class Solution(NamedTuple):
    """The outcome of a program as contiguous arrays, with the incoming wave along the last axis.

    `r` (..., 2, 2) is the reflection, `exit` (..., 2, 2) the forward reference amplitude at the top of the
    substrate, and `transmittance` (..., 2) the share of the power that enters it.
    """

    r: np.ndarray
    exit: np.ndarray
    transmittance: np.ndarray

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Solution":
        """A solution that is still to be filled, for a sweep of this shape."""
        return Solution(
            np.empty((*shape, 2, 2), complex), np.empty((*shape, 2, 2), complex), np.empty((*shape, 2))
        )


def mode_fluxes(e: Matrix, h: Matrix) -> np.ndarray:
    """The flux along z of each column of the fields (e, h), as an array (..., 2)."""
    return np.stack(np.broadcast_arrays(*map(plain, column_fluxes(e, h))), axis=-1)


def picked(values: Iterable[Number], mask: np.ndarray) -> tuple[Number, ...]:
    """Each value at the masked points, as a flat array."""
    return tuple(v if v is ZERO else np.broadcast_to(plain(v), mask.shape)[mask] for v in values)


def _doubtful(trusted: Number, results: Iterable[Matrix]) -> np.ndarray:
    """The mask of the points that are not trusted, in the full shape of the results."""
    shapes = (np.shape(plain(entry)) for matrix in results for entry in matrix)
    return np.broadcast_to(np.logical_not(trusted), np.broadcast_shapes(np.shape(trusted), *shapes))


def _patched(fast: Matrix, careful: Matrix, mask: np.ndarray, decoupled: bool) -> Matrix:
    """The fast result, with the careful one at the masked points. If `decoupled`, it stays diagonal."""
    array = fast.to_array(mask.shape)
    array[mask] = careful.to_array()
    merged = Matrix.of(array)
    return Matrix.diagonal(merged.a, merged.d) if decoupled else merged


@np.errstate(all="ignore")
def half_space(material: Material, wave: Wave) -> Subspace:
    """The forward pair of waves of any half-space, with or without gain."""
    fast, trusted = passive_subspace(material, wave)
    trusted = trusted & (material.gain() == 0)
    if np.all(trusted):
        return fast
    mask = _doubtful(trusted, fast)
    careful = subspace_by_newton(
        Material(material.symmetry, picked(material.values, mask)), Wave(*picked(wave._replace(k0=1.0), mask))
    )
    return Subspace(
        *(_patched(*both, mask, material.symmetry <= ALIGNED) for both in zip(fast, careful, strict=True))
    )


def substrate_step(material: Material, wave: Wave, has_gain: bool) -> Step:
    """The step that opens a substrate. With gain its waves are found here, as no fast step can."""
    if not has_gain:
        return Step(SUBSTRATE + material.symmetry, material.values)
    subspace = half_space(material, wave)
    return Step(GIVEN_SUBSTRATE, (*subspace.e, *subspace.h))


@np.errstate(all="ignore")
def advance(state: State | None, step: Step, wave: Wave) -> State:
    """The state after a step that opens the substrate, which needs no `state`, or crosses something."""
    if SUBSTRATE <= step.code < GIVEN_SUBSTRATE:
        return State.opened(*half_space(Material(step.code - SUBSTRATE, step.values), wave)[:2])
    depth = wave.k0 * step.thickness
    if step.code >= GIVEN_SUBSTRATE:
        return OPERATIONS[step.code](state, wave, depth, step.values)[0]
    assert state is not None, "A program starts with its substrate."
    return _cross_film(state, step, wave, depth)


def _cross_film(state: State, step: Step, wave: Wave, depth: Number) -> State:
    """Each point takes the first route that it can trust: pairs of waves, the series, or doubling."""
    fast, trusted = OPERATIONS[step.code](state._replace(passed=IDENTITY), wave, depth, step.values)
    ultrathin = np.logical_not(trusted) & (depth <= ULTRATHIN)
    if anywhere(ultrathin):
        thin, fits = thin_film(Material(step.code, step.values), wave, depth)
        series, regular = cross_by_series(state._replace(passed=IDENTITY), wave, thin)
        ultrathin = ultrathin & fits & regular
        if not fast.e.is_diagonal:
            fast = State(*(own.unless(ultrathin, other) for own, other in zip(fast, series, strict=True)))
            trusted = trusted | ultrathin
    if np.all(trusted):
        return state.renewed(*fast[:3])
    mask = _doubtful(trusted, fast[:3])
    e, h = (Matrix(*picked(matrix, mask)) for matrix in state[:2])
    material = Material(step.code, picked(step.values, mask))
    careful = cross_by_doubling(e, h, material, Wave(*picked(wave, mask)), *picked([depth], mask))
    return state.renewed(
        *(_patched(*both, mask, fast.e.is_diagonal) for both in zip(fast[:3], careful, strict=True))
    )


@np.errstate(all="ignore")
def run_with_numpy(steps: Sequence[Step], wave: Wave, solution: Solution) -> bool:
    """Fill the solution of a program that closes, and say whether all of it is finite."""
    state = None
    for step in unpiled(steps[:-1]):
        state = advance(state, step, wave)
    outcome, finite = OPERATIONS[steps[-1].code](state, wave, 0.0, steps[-1].values)
    for array, matrix in ((solution.r, outcome.r), (solution.exit, outcome.exit)):
        array[..., 0, 0], array[..., 0, 1], array[..., 1, 0], array[..., 1, 1] = map(plain, matrix)
    solution.transmittance[..., 0] = outcome.transmittance.a
    solution.transmittance[..., 1] = outcome.transmittance.d
    return bool(np.all(finite))


def upward_states(steps: Sequence[Step], below: State, wave: Wave) -> list[State]:
    """The state above each of the steps, which are listed from the top down, and last the state `below`.

    The `passed` of each state leads only to the next one.
    """
    states = [below]
    for step in reversed(steps):
        states.append(advance(states[-1]._replace(passed=IDENTITY), step, wave))
    return states[::-1]


def interface_coefficients(states: list[State], top: Matrix) -> list[Matrix]:
    """The coefficients of one solution in each of `upward_states`, from those in the first."""
    coefficients = [top]
    for state in states[:-1]:
        coefficients.append(state.passed @ coefficients[-1])
    return coefficients


def interface_fields(states: list[State], top: Matrix) -> list[Field]:
    """The field at each interface, from the coefficients at the first."""
    return [(s.e @ c, s.h @ c) for s, c in zip(states, interface_coefficients(states, top), strict=True)]


@np.errstate(all="ignore")
def _fields_with_numpy(steps: Sequence[Step], wave: Wave, shape: tuple[int, ...]) -> list[Field]:
    return interface_fields(upward_states(steps[:0:-1], advance(None, steps[0], wave), wave), IDENTITY)


def _fluxes_with_numpy(steps: Sequence[Step], wave: Wave, shape: tuple[int, ...]) -> np.ndarray:
    return np.stack(
        [
            np.broadcast_to(mode_fluxes(*field), (*shape, 2))
            for field in _fields_with_numpy(steps, wave, shape)
        ]
    )


@np.errstate(all="ignore")
def _called(function: Callable[..., _Returned], *arguments: object) -> _Returned:
    return function(*arguments)


class Engine(NamedTuple):
    """A backend: NumPy or the compiled loop. Its programs list their steps from the substrate up."""

    # Fills the solution of a program that closes, and says whether all of it is finite. Only such a program
    # may hold a `Pile`.
    run: Callable[[Sequence[Step], Wave, Solution], bool]
    # The field over each step of a program that does not close, from the top down. At the top, c = 1.
    fields: Callable[[Sequence[Step], Wave, tuple[int, ...]], list[Field]]
    # The flux of each column of those fields, (step, ..., 2).
    fluxes: Callable[[Sequence[Step], Wave, tuple[int, ...]], np.ndarray]
    # Calls a function of the kernel that never branches on a value, point by point.
    apply: Callable[..., Any]
    # From this many points, a step's work outweighs its overhead.
    enough_points: int


NUMPY_ENGINE = Engine(run_with_numpy, _fields_with_numpy, _fluxes_with_numpy, _called, 4096)
