"""The rectangle of ξ that is searched: as it was given, or else one that suits the stack."""

from collections.abc import Iterator, Sequence

import numpy as np

from berreman.analysis.modes.zeros import Rectangle
from berreman.checks import real_array
from berreman.errors import InputError
from berreman.kernel.operations import SHEET
from berreman.kernel.structural import plain
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem

# The polaritons of a film of thickness d lie near multiples of 1 / (k0 d). So many are taken in.
_ORDERS = 12
# A medium whose |ε| is over this lets no field in.
_CONDUCTOR = 1e3


def _leaves(layers: Sequence[Element]) -> Iterator[Element]:
    for element in layers:
        yield from _leaves(element.inner_layers) if element.nesting else [element]


def _clear_indices(squares: np.ndarray) -> np.ndarray:
    clear = squares[squares.real > abs(squares.imag)]
    return np.sqrt(clear if len(clear) else np.ones(1))


def _suitable(problem: Problem) -> Rectangle:
    block, stack, leaves = Block(problem, None), problem.stack, list(_leaves(problem.stack.layers))

    def squared_indices(medium: Medium) -> np.ndarray:
        matrix = block.material(medium).matrix()
        return np.linalg.eigvals(matrix[:3, :3] @ matrix[3:, 3:])

    outer = np.concatenate([squared_indices(medium) for medium in (stack.incident, stack.substrate)])
    every = np.concatenate(
        [
            outer,
            *map(
                squared_indices,
                [
                    *problem.inventory.media,
                    *(medium for layer in stack.layers for medium in layer.sampled_media()),
                ],
            ),
        ]
    )
    clear, cladding = _clear_indices(every), _clear_indices(outer)
    polar = every[(every.real <= abs(every.imag)) & (abs(every) < _CONDUCTOR)]
    sheets = [step for step in (leaf.step(block) for leaf in leaves if not leaf.extent) if step.code == SHEET]
    is_guide = clear.real.max() > cladding.real.max() and not len(polar) and not sheets
    low, high = (cladding.real.max() if is_guide else clear.real.min()), 1.05 * clear.real.max()
    if not len(polar) and not sheets:
        height = max(0.02, 2 * abs(clear.imag).max())
        return Rectangle(low, high, -height, height)
    surfaces = np.sqrt(np.outer(polar, clear**2) / (polar[:, None] + clear**2 + 1e-3j))
    films = [_ORDERS / (block.wave.k0 * leaf.extent) for leaf in leaves if leaf.extent and len(polar)]
    plasmons = [
        4 * abs(clear).max() ** 2 / abs(plain(sigma))
        for step in sheets
        for sigma in step.values[::3]
        if plain(sigma)
    ]
    high = float(max(high, 1.5 * abs(surfaces).max(initial=0), *films, *plasmons))
    return Rectangle(low, high, -0.2 * high, 0.2 * high)


def _ends(name: str, given: tuple[float, float]) -> list[float]:
    ends = real_array(name, given)
    if ends.shape != (2,) or not (ends[0] < ends[1] or (name == "imag" and ends[0] == ends[1])):
        raise InputError(f"{name}={given!r:.60} must be two numbers, the lower one first.")
    return ends.tolist()


def rectangle_for(
    problems: Sequence[Problem], real: tuple[float, float] | None, imag: tuple[float, float] | None
) -> Rectangle:
    """One that suits all the problems, where a side is not given."""
    if real is None or imag is None:
        left, right, bottom, top = zip(*map(_suitable, problems), strict=True)
        real, imag = (
            (min(left), max(right)) if real is None else real,
            (min(bottom), max(top)) if imag is None else imag,
        )
    return Rectangle(*_ends("real", real), *_ends("imag", imag))
