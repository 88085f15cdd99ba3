"""`ThinLayer`: the base of every layer of no thickness.

Such a layer makes the tangential field Ψ = (Ex, Hy, Ey, −Hx) jump, where H is multiplied by the vacuum
impedance. Its jump matrix J gives the field above it from the field below it: Ψ above = J Ψ below.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual, lifted, value_of
from berreman.kernel.matrix import IDENTITY, NOTHING, Matrix, Psi, dot, field_of, psi_columns
from berreman.kernel.operations import SCATTERER, SHEET, Step
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.scattering import Scattering, from_amplitudes, to_amplitudes
from berreman.kernel.structural import ONE, ZERO, anywhere
from berreman.layers.element import Element, Split
from berreman.layers.repeat import Repeat
from berreman.media.rotation import Rows
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Drive, DrivingFields, Emission

_NO_FIELD = (ZERO,) * 4
# The places in J that take E below to H above. In a conducting sheet they hold the conductivity.
_CONDUCTING = ((1, 0), (1, 2), (3, 0), (3, 2))


class ThinLayer(Element):
    """A linear layer of no thickness. A kind is a frozen dataclass with the methods `parts` and `jump`."""

    is_emission_derived = True

    @abstractmethod
    def jump(self, setting: Setting) -> Sequence[Sequence[Number]]:
        """J in the lab frame, as four rows of four numbers, or as an array (..., 4, 4).

        Take every number from the setting, and use arithmetic and NumPy's functions, so that slopes pass
        through.
        """

    def jump_rows(self, setting: Setting) -> Rows:
        """J, checked, with each entry that is 0 or 1 at every point made structural."""
        given = self.jump(setting)
        if isinstance(given, np.ndarray | Dual):
            shape = given.shape
            if len(shape) > 2 and shape[:2] == shape[-2:] == (4, 4):
                # A sweep of four points looks like a side of J. A single point shows which axes are whose.
                shape = self.jump(setting.point([0] * len(setting.shape))).shape  # type: ignore[attr-defined]
            elif shape == (4, 4) and setting.shape[-1:] == (4,):
                self._require_same_at_all_points(setting)
            if shape[-2:] == (4, 4):
                given = [[given[..., i, j] for j in range(4)] for i in range(4)]
            elif shape[:2] == (4, 4):
                given = [list(row) for row in given]
        if isinstance(given, np.ndarray | Dual) or [len(row) for row in given] != [4] * 4:
            raise InputError(f"{type(self).__name__}.jump must give four rows of four numbers.")
        return [[_structural(entry) for entry in row] for row in given]

    def _require_same_at_all_points(self, setting: Setting) -> None:
        """Refuse a single matrix for a sweep of four points if those have broadcast along its columns."""
        points = (setting.point([0] * (len(setting.shape) - 1) + [at]) for at in range(4))
        first, *others = (value_of(self.jump(point)) for point in points)
        if not all(np.array_equal(first, other) for other in others):
            raise InputError(
                f"{type(self).__name__}.jump gives one matrix for four points that differ. The setting's "
                "numbers are arrays over the sweep, so write J as nested lists, entry by entry."
            )

    @property
    def extent(self) -> Number:
        return 0.0

    def step(self, setting: Setting) -> Step:
        # `jump` is asked only for the layer as it was given; the other three cases follow from that.
        if setting.upside_down:
            return self.step(setting.mirrored()).mirrored()
        if setting.is_adjoint:
            return self.step(setting.reciprocal()).adjoint()
        rows = self.jump_rows(setting)
        if _only_conducts(rows):
            return Step(SHEET, tuple(rows[i][j] for i, j in _CONDUCTING))
        return Step(SCATTERER, _scattering(rows, impedance_scale(setting.wave)).entries())

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        """A change δJ adds δJ Ψ below to the field above. In the adjoint stack the two sides change roles."""
        is_adjoint = drive.emitted.is_adjoint

        def entries(layer: ThinLayer, setting: Setting) -> list[Number]:
            rows = (
                _inverse_adjoint(layer.jump_rows(setting.reciprocal()))
                if is_adjoint
                else layer.jump_rows(setting)
            )
            return [entry for row in rows for entry in row]

        found: Emission = {}
        for name, change in drive.changes(entries).items():
            rows = [change[first : first + 4] for first in range(0, 16, 4)]
            if is_adjoint:
                found[name] = [(_NO_FIELD, _times(rows, above)) for ((above, _),) in cases]
            else:
                found[name] = [(_times(rows, below), _NO_FIELD) for ((_, below),) in cases]
        return found

    def paper_matrix(self, product: PaperProduct) -> ComplexArray:
        return product.jump(self.jump_rows(product.setting))

    def split(self, depth: Number) -> Split:
        """It lies wholly on one side, which may differ from point to point: there are 1 or 0 copies."""
        return Split([Repeat([self], 1 * (depth >= 0))], [Repeat([self], 1 * (depth < 0))], [])

    def flipped(self) -> Element:
        return self

    def resized(self, path: Sequence[int], thickness: ArrayLike) -> None:
        return None


def _structural(entry: Number) -> Number:
    if isinstance(entry, np.ndarray) and entry.dtype == object:
        # np.array packs numbers with slopes as objects, in which nothing would see the slopes.
        entry = entry.item() if not entry.ndim else lifted(entry)
    if type(entry) is Dual or entry is ZERO or entry is ONE:
        return entry
    if not anywhere(entry):
        return ZERO
    if np.ndim(entry):
        return entry
    return ONE if entry == 1 else 1.0 * entry


def _only_conducts(rows: Rows) -> bool:
    """Whether E is continuous and H jumps by a current alone, for which the kernel has a faster step."""
    others = ((i, j) for i in range(4) for j in range(4) if (i, j) not in _CONDUCTING)
    return all(rows[i][j] is (ONE if i == j else ZERO) for i, j in others)


def _times(rows: Rows, psi: Psi) -> Psi:
    return [dot(row, psi) for row in rows]


def _scattering(rows: Rows, impedance: Number) -> Scattering:
    """The scattering matrix, between amplitudes a that go down and b that go up."""

    def above(a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
        below = psi_columns(from_amplitudes(a, b, impedance))
        return to_amplitudes(*field_of([_times(rows, psi) for psi in below]), impedance)

    a_from_a, b_from_a = above(IDENTITY, NOTHING)
    a_from_b, b_from_b = above(NOTHING, IDENTITY)
    if a_from_a.determinant() is ZERO:
        raise InputError(
            "A layer's jump matrix is singular, so the field above it does not fix the field below it. For "
            "a layer that blocks one polarisation, use a Sheet with a large conductivity along one axis."
        )
    t = a_from_a.inverse()
    r_back = -(t @ a_from_b)
    return Scattering(b_from_a @ t, t, r_back, b_from_b + b_from_a @ r_back)


def _inverse_adjoint(rows: Rows) -> Rows:
    """The matrix that gives Ψ′ below from Ψ′ above, for the fields Ψ′ that keep e·h′ − e′·h across J.

    Here e and h are the electric and the magnetic half of Ψ. `i ^ 1` is the place of the partner of entry i.
    """
    return [
        [rows[j ^ 1][i ^ 1] if i % 2 == j % 2 else -rows[j ^ 1][i ^ 1] for j in range(4)] for i in range(4)
    ]
