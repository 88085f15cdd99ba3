"""Whether a model rounds a parameter to double precision on its way into the stack.

A difference with a step far under rounding does not feel what was rounded, and so would leave out that part
of a derivative. A wide step does feel it. By the mean value theorem, the slope over a wide step lies between
the narrow slopes at its two ends, or very nearly. That is tested for every number that the stack is made of,
where it costs no solve and where a small part is not hidden by the optics.

A parameter's own size need not say what a wide step is: it may be 0, or act very weakly. So the steps go on
growing until the stack changes markedly. Over such a step a smooth function can fail the test too, so the
step is halved again and again, to see whether one of the tiny jumps that rounding makes is left.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from berreman import InputError
from berreman.errors import warnings_dropped
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.precise.algebra import norm
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import nothing

# The steps, as powers of 2 times the parameter's scale. The widest shows a part that is rounded and weak. The
# others show one that a strong curvature would hide.
_WIDE_STEPS = (-17, -27, -37)
# A narrow step, as a share of the wide one.
_NARROW = 2.0**-63
# Further steps grow by this factor, until a number changes by _MARKED of its size, or they reach _WIDEST.
_GROWTH = 2**10
_MARKED = 2.0**-10
_WIDEST = 2.0**80
# A jump is what outlasts so many halvings of a step. It is rounding if it is under this share of the number.
_HALVINGS = 30
_LARGEST_ROUNDING = 2.0**-20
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
        # The wavelength gives a size to a thickness of 0.
        return self._kept(material, [[thickness, self.wavelength]])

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


class _Change(NamedTuple):
    """What one number does over a step, and its `size`, which is that of the largest one in its matrix."""

    whole: Scalar
    # The part that the slopes at the two ends do not explain. It is 0 or less if they explain all.
    unexplained: Scalar
    size: Scalar


class _Probe:
    """Reads the numbers of a stack as one parameter moves. Its arguments are those of `is_rounded`."""

    def __init__(self, ctx: Digits, moved_by: Callable[[Scalar], Point], digits: int) -> None:
        self._ctx = ctx
        self._digits = digits

        @cache
        def inputs(step: Scalar) -> list[tuple[Scalar, Scalar]]:
            matrices = _InputRecorder(ctx, moved_by(step)).read
            sized = ((matrix, norm(matrix)) for matrix in matrices)
            return [(entry, size) for matrix, size in sized for row in matrix for entry in row]

        self._inputs = inputs

    def changes(self, low: Scalar, high: Scalar, narrow: Scalar) -> list[_Change] | None:
        """Each number's change between two steps; None if the count of numbers changes."""
        sets = [self._inputs(step) for step in (low, low + narrow, high, high + narrow)]
        if len(set(map(len, sets))) > 1:
            return None
        wide = high - low
        found = []
        for (start, size), (after_start, _), (end, _), (after_end, _) in zip(*sets, strict=True):
            if start == after_start == end == after_end:
                found.append(_Change(0, 0, size))
                continue
            first = (after_start - start) / narrow
            last = (after_end - end) / narrow
            noise = 2**20 * self._ctx.eps * size / abs(narrow)
            # A kink anywhere in the step explains half the difference of the two slopes.
            allowed = 0.75 * abs(last - first) + abs(first) / 10**self._digits + noise
            excess = abs((end - start) / wide - (first + last) / 2) - allowed
            found.append(_Change(abs(end - start), excess * abs(wide), size))
        return found

    def has_tiny_jump(self, number: int, wide: Scalar) -> bool:
        """Whether the number with this index jumps, as by a rounding, somewhere within the step."""
        low = self._ctx.zero
        narrow = wide * _NARROW
        for _ in range(_HALVINGS):
            wide /= 2
            left, right = (self.changes(start, start + wide, narrow) for start in (low, low + wide))
            if left is None or right is None:
                return False
            worst = max(left[number], right[number], key=lambda change: change.unexplained)
            if worst.unexplained <= 0:
                return False
            if worst is right[number]:
                low += wide
        return bool(worst.unexplained < _LARGEST_ROUNDING * worst.size)

    def is_rounded_further_out(self, wide: Scalar) -> bool:
        """Whether a rounding shows over this step or a wider one, before the stack has changed markedly."""
        while changes := self.changes(self._ctx.zero, wide, wide * _NARROW):
            slight = [i for i, change in enumerate(changes) if change.whole <= _MARKED * change.size]
            if any(changes[i].unexplained > 0 and self.has_tiny_jump(i, wide) for i in slight):
                return True
            if len(slight) < len(changes) or abs(wide) > _WIDEST:
                break
            wide *= _GROWTH
        return False


def is_rounded(ctx: Digits, moved_by: Callable[[Scalar], Point], scale: Scalar, digits: int) -> bool:
    """Whether some number of a stack changes over a wide step in a way that narrow steps do not show.

    `moved_by(step)` is the point with the parameter moved. `scale` is a power of 2 of the parameter's size,
    with the sign of the way that it can go. A part under 10^−digits of a number's slope is let pass.
    """
    probe = _Probe(ctx, moved_by, digits)
    steps = [scale * 2.0**power for power in _WIDE_STEPS]
    for wide in steps:
        # So wide a step may leave the range of the parameter.
        with suppress(InputError):
            changes = probe.changes(ctx.zero, wide, steps[0] * _NARROW)
            if changes is None or any(change.unexplained > 0 for change in changes):
                return True
    for way in (1, -1):
        # Far from where it was meant to be used, a model can fail in any way. The other way may be open.
        with suppress(Exception), warnings_dropped():
            return probe.is_rounded_further_out(way * steps[0] * _GROWTH)
    return False
