"""Whether a model rounds a parameter to double precision on its way into the stack.

A difference with a step far under rounding does not feel what was rounded, and so would leave out that part
of a derivative. A wide step does feel it. By the mean value theorem, the slope over a wide step lies between
the narrow slopes at its two ends, or very nearly. That is tested for every number that the stack is made of,
where it costs no solve and where a small part is not hidden by the optics.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from berreman import InputError
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.precise.algebra import norm
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import nothing

# The steps, as powers of 2 times the parameter's scale. The widest shows a part that is rounded and weak. The
# others show one that a strong curvature would hide.
_WIDE_STEPS = (-17, -27, -37)
_NARROW_STEP = -80
# At how many depths a graded layer is read.
_DEPTHS = 16


class _InputRecorder(Sample):
    """Goes through the layers and keeps their matrices and lengths in `read`, but solves none of them."""

    def __init__(self, ctx: Digits, point: Point) -> None:
        super().__init__(ctx, point)
        self.read: list[Rows] = [[[self.k0]], [[self.xi]], self.incident, self.substrate]
        self.slab(self.problem.stack.layers)

    def _kept(self, *matrices: Rows) -> ScatteringMatrix:
        self.read += matrices
        return nothing(self.ctx)

    def uniform(self, material: Rows, thickness: Scalar) -> ScatteringMatrix:
        return self._kept(material, [[thickness]])

    def varying(
        self,
        material_at: Callable[[Scalar], Rows],
        start: Scalar,
        end: Scalar,
        cuts: Callable[[], Sequence[Scalar]] = tuple,
    ) -> ScatteringMatrix:
        depths = (start + (end - start) * (2 * k + 1) / (2 * _DEPTHS + 1) for k in range(_DEPTHS))
        return self._kept([[end - start]], *map(material_at, depths))

    def from_transfer(self, rows: Sequence[Sequence[Scalar]]) -> ScatteringMatrix:
        return self._kept([list(row) for row in rows])

    def join(self, *slabs: ScatteringMatrix) -> ScatteringMatrix:
        return slabs[0]

    def repeated(self, period: ScatteringMatrix, times: int) -> ScatteringMatrix:
        return self._kept([[times]])


def is_rounded(ctx: Digits, moved_by: Callable[[Scalar], Point], scale: Scalar, digits: int) -> bool:
    """Whether some number of a stack changes over a wide step in a way that narrow steps do not show.

    `moved_by(step)` is the point with the parameter moved. `scale` is a power of 2 of the parameter's size,
    with the sign of the way that it can go. A part under 10^−digits of a number's slope is let pass.
    """
    narrow = scale * 2.0**_NARROW_STEP

    def inputs(step: Scalar) -> list[tuple[Scalar, Scalar]]:
        """Each number, and the largest one of its matrix."""
        matrices = _InputRecorder(ctx, moved_by(step)).read
        sized = ((matrix, norm(matrix)) for matrix in matrices)
        return [(entry, size) for matrix, size in sized for row in matrix for entry in row]

    at_start = inputs(ctx.zero), inputs(narrow)
    for power in _WIDE_STEPS:
        wide = ctx.mpf(scale) * 2.0**power
        # So wide a step may leave the range of the parameter.
        with suppress(InputError):
            sets = (*at_start, inputs(wide), inputs(wide + narrow))
            if len(set(map(len, sets))) > 1:
                return True
            for (start, size), (after_start, _), (end, _), (after_end, _) in zip(*sets, strict=True):
                first = (after_start - start) / narrow
                last = (after_end - end) / narrow
                noise = 2**20 * ctx.eps * size / abs(narrow)
                # A kink anywhere in the step explains half the difference of the two slopes.
                allowed = 0.75 * abs(last - first) + abs(first) / 10**digits + noise
                if abs((end - start) / wide - (first + last) / 2) > allowed:
                    return True
    return False
