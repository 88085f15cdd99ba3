"""Integrals of analytic functions along straight lines, to the working precision."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.precise.algebra import PrecisionError

# The middle of a piece keeps this many of its lengths away from every pole.
_CLEARANCE = 1.5
# Under this share of its distance from 0, doubles no longer tell the ends of a piece apart.
_SHORTEST = 1e-15


def _pieces(start: Scalar, end: Scalar, poles: Sequence[complex]) -> Iterator[tuple[Scalar, Scalar]]:
    middle = (start + end) / 2
    centre = complex(middle)
    length = abs(complex(end - start))
    if min(abs(centre - pole) for pole in poles) >= _CLEARANCE * length:
        yield start, end
    elif length > _SHORTEST * abs(centre):
        yield from _pieces(start, middle, poles)
        yield from _pieces(middle, end, poles)
    else:
        raise PrecisionError("A line of a material model is too narrow to be integrated; give it a width.")


def path_integral(
    ctx: Arithmetic, function: Callable[[Scalar], Scalar], corners: Sequence[Scalar], poles: Sequence[complex]
) -> Scalar:
    """The integral along the straight lines between the corners of a function whose only flaws are poles.

    `poles` lists roughly those near the path, with one of each conjugate pair. They only say where to cut the
    path, so a ball does not rest on them.
    """
    poles = [*poles, *(pole.conjugate() for pole in poles)]
    pieces = (piece for line in pairwise(corners) for piece in _pieces(*line, poles))
    return sum(ctx.integral(function, start, end) for start, end in pieces)
