"""`certify`, and the `Proof` that it returns."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from types import EllipsisType
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import Light
from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.extras import require
from berreman.layers.stack import Stack
from berreman.propagation.backends import NUMPY_BLOCK, thread_count
from berreman.propagation.block import Block
from berreman.propagation.problem import SWEEP_NAMES, Problem, boxes
from berreman.result.labelled import depths
from berreman.result.quantities import QUANTITIES
from berreman.result.response import read_only
from berreman_verify.cores import on_all_cores
from berreman_verify.kinds.arithmetic import GivenNumber
from berreman_verify.precise.definitions import shape_of, whole_of
from berreman_verify.precise.inputs import Point, users_functions
from berreman_verify.precise.solution import require_digits

if TYPE_CHECKING:
    from berreman_verify.certified.enclosures import Enclosure

_FIRST = ("r", "t", "reflectance", "transmittance")


def _enclosed(
    point: Point, names: Sequence[str], digits: int, z: Sequence[GivenNumber] | None, number: int
) -> dict[str, "Enclosure"]:
    from berreman_verify.certified.enclosures import enclosures

    return enclosures(point.numbered(number), names, digits, z)


class Proof:
    """Balls around every point of a sweep: |truth − midpoint| ≤ radius, entry by entry.

    A quantity that `certify` did not enclose is enclosed when it is first read. An undefined number, such as
    power beyond the light line, has the midpoint and the radius NaN.

    Attributes:
        proved [(...)]: True at the points where r, t, reflectance, transmittance and the `quantities` of
            `certify` are enclosed.
        reason [(...)]: Wherever a radius is infinite, the cause in words.
        assumed [tuple]: Your own functions, whose values in double precision count as exact.
        digits [integer]: The digits that were asked for.
        shape [tuple]: The shape of the sweep.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bv.certify(glass, wavelength=5e-7, angle_deg=[0, 30]).proved)
    [ True  True]
    """

    def __init__(
        self,
        point: Point,
        digits: int,
        names: Sequence[str],
        cores: int,
        progress: bool,
        z: ArrayLike | None = None,
    ) -> None:
        self._point = point
        # The depths of the fields, as they were given.
        self._depths = None if z is None else np.asarray(z, object).reshape(-1).tolist()
        self._depth_shape = () if z is None else np.shape(z)
        self._cores = cores
        self._progress = progress
        self.digits = digits
        self.shape = point.problem.shape
        self.assumed = users_functions(point.problem)
        # The points at which not even r and t are enclosed.
        self._is_lost = np.zeros(point.problem.points, bool)
        self._balls: dict[tuple[str, bool], tuple[np.ndarray, ...]] = {}
        self.reason = np.full(self.shape, "", object)
        self._enclose(list(dict.fromkeys([*_FIRST, *names])))
        self.proved = np.asarray(self.reason == "")

    def _shape_of(self, name: str) -> tuple[int, ...]:
        """The shape of a quantity at one point of the sweep."""
        shape = shape_of(name, self._point.problem.stack)
        return self._depth_shape + shape if QUANTITIES[name].is_field else shape

    def _enclose(self, names: Sequence[str]) -> None:
        problem = self._point.problem
        reasons = self.reason.reshape(-1)
        kinds: dict[tuple[str, bool], tuple[type, type]] = {
            (name, False): (QUANTITIES[name].dtype, float) for name in names
        }
        kinds |= {(name, True): (object, object) for name in names if self.digits > 15}
        arrays: dict[tuple[str, bool], list[np.ndarray]] = {
            key: [np.empty((problem.points, math.prod(self._shape_of(key[0]))), kind) for kind in pair]
            for key, pair in kinds.items()
        }
        work = partial(_enclosed, self._point, names, self.digits, self._depths)
        for number, found in enumerate(
            on_all_cores(work, range(problem.points), self._cores, self._progress)
        ):
            if not reasons[number] and (name := next((name for name in names if found[name].reason), None)):
                self._is_lost[number] = name in _FIRST
                reasons[number] = (
                    found[name].reason if name in _FIRST else f"for {name}, {found[name].reason}"
                )
            for (name, unrounded), (value, radius) in arrays.items():
                ball = (unrounded and found[name].unrounded) or found[name].estimate
                value[number], radius[number] = (0, np.inf) if self._is_lost[number] else ball
        for (name, unrounded), pair in arrays.items():
            shape = self.shape + self._shape_of(name)
            self._balls[name, unrounded] = tuple(read_only(array.reshape(shape)) for array in pair)

    def _read(self, name: str, which: int, unrounded: bool) -> np.ndarray:
        whole, place = whole_of(name)
        if QUANTITIES[whole].is_field and self._depths is None:
            raise InputError(f"{name} is a field, so it needs depths; give certify z=.")
        if unrounded and self.digits <= 15:
            raise InputError("unrounded=True is for a proof of more than 15 digits; give certify digits=.")
        if (whole, unrounded) not in self._balls:
            self._enclose([whole])
        array = np.asarray(self._balls[whole, unrounded][which])
        entry: tuple[EllipsisType | int, ...] = (..., *place)
        return array[entry][()]

    def midpoint(self, name: str, *, unrounded: bool = False) -> np.ndarray:
        """The middle of each ball.

        Args:
            name [text]: A quantity of a `Result` or of `Fields`, such as "R_pp".
            unrounded [flag]: Whether to give mpmath numbers with all their digits, in a proof of more than
                15.

        Returns:
            [as the quantity; as in Result]: The midpoints.
        """
        return self._read(name, 0, unrounded)

    def radius(self, name: str, *, unrounded: bool = False) -> np.ndarray:
        """How far the truth can be from each midpoint. Δ is enclosed modulo 360°.

        Args:
            name [text]: A quantity, as for `midpoint`.
            unrounded [flag]: Whether it is the radius around the unrounded midpoint. If not, it covers the
                rounding to double precision too.

        Returns:
            [as the quantity; as in Result]: The radii.
        """
        return self._read(name, 1, unrounded)

    def __repr__(self) -> str:
        counts = Counter(reason for reason in self.reason.flat if reason)
        lines = [f"Proof of {self.proved.sum()} of {self.proved.size} points to {self.digits} digits."]
        lines += [f"Not proved at {count} points: {reason}." for reason, count in counts.items()]
        if self.assumed:
            lines.append(f"The values of your own functions count as exact data: {', '.join(self.assumed)}.")
        return "\n".join(lines)


def certify(
    stack: Stack,
    *,
    digits: int = 15,
    quantities: Sequence[str] = (),
    z: ArrayLike | None = None,
    threads: int | None = None,
    progress: bool = False,
    **light: Unpack[Light],
) -> Proof:
    """Balls that provably hold the true answer at every point of a sweep, given as for `berreman.solve`.

    Inputs are taken as by `solve_precise`. It needs the extra `certify`.

    Args:
        digits [integer]: Each ball is narrower than 10^−digits, times its size if that is over 1.
        quantities [list]: The names of what to enclose in the same pass as r, t and the powers.
        z [m; list]: The depths of fields, which have the shapes of `Result.fields`.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> proof = certify(glass, wavelength=633 * bm.nm, angle_deg=0)
    >>> print(proof.midpoint("R_pp"), proof.radius("R_pp") < 1e-17)
    0.04 True
    """
    require("flint", "certify")
    require_digits(digits)
    for name in sorted(set(light) - set(SWEEP_NAMES)):
        raise InputError(f"certify does not take {name}. {suggestion(name, SWEEP_NAMES)}")
    problem = Problem(stack, light)
    if (checked := depths(z)) is not None and checked.size:
        problem.warn_of_depths(checked)
    for box in boxes(problem.shape, NUMPY_BLOCK):
        Block(problem, box).check_media()
    names = [whole_of(name)[0] for name in ([quantities] if isinstance(quantities, str) else quantities)]
    return Proof(Point.of(problem, light, ()), int(digits), names, thread_count(threads), progress, z)
