"""A stack at one point of a sweep, in balls: `precise.sample` with proofs in place of its approximations."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from berreman.media.medium import Medium, constant_material
from berreman_verify.certified.balls import Balls, Unprovable, acb, arb, generator_of
from berreman_verify.certified.subspace import aligned_reflection, proved_reflection
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.precise.algebra import TooFewDigits, is_diagonal, same
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.half_spaces import is_isotropic
from berreman_verify.precise.maxwell import turned_over
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import from_transfer

# A slice may grow by e to this power before its scattering matrix is taken; a thicker layer is doubled.
_SLICE_NORM = 32.0
# The digits of a guess that double precision could not give.
_ROUGH_DIGITS = 60
# The balls of media that are the same at every point, by precision.
_constant_media: WeakKeyDictionary[Medium, dict[int, Rows]] = WeakKeyDictionary()


class BallSample(Sample):
    """A `Sample` in which every step is enclosed. A step that cannot be raises Unprovable."""

    ctx: Balls

    def take_limits(self, direction: Scalar) -> None:
        if self.problem.inventory.incoherent:
            raise Unprovable("an incoherent layer is an average, which is not enclosed")
        index = self.incident_index
        top = self.incident
        if not (
            is_isotropic(top)
            or any(top[i][j] != (i == j) * top[i - i % 3][i - i % 3] for i, j in np.ndindex(6, 6))
        ):
            # It is neither known to be isotropic nor known not to be.
            raise TooFewDigits
        is_grazing = (
            index is not None
            and index.imag == 0
            and same(abs(direction), 90 if self.has_angle else abs(index))
        )
        # In a crystal, p and s light each graze at a ξ of their own.
        cutoffs = (top[2][2] * top[4][4], top[1][1] * top[5][5]) if is_diagonal(top) else ()
        if is_grazing or any(same(cutoff, self.xi * self.xi) for cutoff in cutoffs):
            raise Unprovable("exactly grazing incidence is a limit, which is not enclosed")

    def given_material(self, medium: Medium, turns: bool = True) -> Rows:
        if (
            self.jitter is not None
            or (turns and not same(self.azimuth, 0))
            or constant_material(medium) is None
        ):
            return super().given_material(medium, turns)
        if self.bits not in (known := _constant_media.setdefault(medium, {})):
            known[self.bits] = super().given_material(medium, turns)
        return known[self.bits]

    def uniform(self, material: Rows, thickness: Scalar) -> ScatteringMatrix:
        """A thin slice, doubled, so that opacity costs only its logarithm."""
        exponent = generator_of(material, self.xi) * (self.j * self.k0 * thickness)
        size = sum(abs(complex(entry)) for entry in exponent.entries()) / 2
        if not math.isfinite(size):
            raise TooFewDigits
        doublings = math.ceil(math.log2(size / _SLICE_NORM)) if size > _SLICE_NORM else 0
        thin = exponent * arb(2) ** -doublings if doublings else exponent
        return self.repeated(from_transfer(self.ctx, thin.exp().tolist()), 2**doublings)

    def varying(
        self,
        material_at: Callable[[Scalar], Rows],
        start: Scalar,
        end: Scalar,
        cuts: Callable[[], Sequence[Scalar]] = tuple,
    ) -> ScatteringMatrix:
        raise Unprovable("a graded layer is integrated, with an error that is not enclosed")

    def _guesses(self, material: Rows, upward: bool, key: Hashable) -> Iterator[Rows]:
        """Guesses at the reflection of a half-space, the quick one first. The proof does not rest on them."""
        generator = generator_of(material, self.xi).tolist()
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            roots, vectors = np.linalg.eig(np.array(turned_over(generator) if upward else generator, complex))
            fluxes = np.array([1, 1, -1, -1]) @ abs(vectors) ** 2
            pair = vectors[:, np.argsort(-(roots.imag + fluxes))[:2]]
            yield (pair[2:] @ np.linalg.inv(pair[:2])).tolist()
        place = (key, self.problem.is_adjoint, upward)
        if place not in self.memory.starts:
            self.memory.starts[place] = []
            (ctx := Digits()).dps = _ROUGH_DIGITS
            rough = Sample(ctx, self.point)
            with suppress(ArithmeticError):
                medium = rough.incident if key == "incident" else rough.substrate
                self.memory.starts[place] = rough.reflection(medium, upward, key)
        if found := self.memory.starts[place]:
            yield [[acb(self.ctx.exact(entry)).mid() for entry in row] for row in found]

    def reflection(self, material: Rows, upward: bool, key: Hashable) -> Rows:
        if (found := aligned_reflection(self.ctx, material, self.xi)) is not None:
            return found
        for guess in self._guesses(material, upward, key):
            with suppress(ZeroDivisionError):
                if (found := proved_reflection(self.ctx, material, self.xi, upward, guess)) is not None:
                    return found
        raise TooFewDigits
