"""A stack over a batch of boxes: its numbers as Taylor models, and its layers as a list of plain pieces.

A *material* is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], k0 is 2π over the vacuum wavelength, and ξ the in-plane
wave vector over k0. The materials come from the definitions in `precise.materials`, and the layers from the
counterparts in `kinds`.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn, TypeAlias, cast

import numpy as np

import berreman as bm
from berreman.array_types import BoolArray, RealArray
from berreman.frozen import Identity
from berreman.layers.element import Element
from berreman.media.measured import Measured
from berreman.media.medium import Medium, tensors_of
from berreman.media.mixtures import Bruggeman
from berreman.media.tensors import Principal
from berreman.media.values import Value
from berreman_verify.certified.balls import Unprovable
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.kinds.counterpart import PreciseSetting, counterpart_of
from berreman_verify.precise.algebra import (
    PrecisionError,
    TooFewDigits,
    is_diagonal,
    passive_root,
    same,
    squared,
)
from berreman_verify.precise.half_spaces import is_isotropic
from berreman_verify.precise.inputs import Inputs
from berreman_verify.precise.rotation import turned_tensor
from berreman_verify.ranges.arithmetic import BoxArithmetic
from berreman_verify.ranges.region import Region
from berreman_verify.ranges.tables import rows_near, table_over
from berreman_verify.ranges.taylor import MixedBatch, TaylorModel

# The definitions of these models integrate, or seek a root, so they take one range of the spectrum at a time.
_ONE_AT_A_TIME = (bm.Graphene, bm.TaucLorentz, bm.CodyLorentz, Bruggeman)
# What is kept from batch to batch: a model's value, alone or with the ends of a range of the spectrum.
Memory: TypeAlias = dict[Value | tuple[Value, float, float], Scalar | Rows]


class Film(NamedTuple):
    """A homogeneous film. Its `depth` is k0 times its thickness."""

    material: Rows
    depth: Scalar


class Jump(NamedTuple):
    """A layer that is given by the 4×4 `matrix` that makes Ψ = (Ex, Hy, Ey, −Hx) above it from Ψ below."""

    matrix: Rows


class Run(NamedTuple):
    """Pieces that lie on each other, listed from the top down, `times` over."""

    pieces: "Sequence[Piece]"
    times: int = 1


Piece: TypeAlias = Film | Jump | Run


def is_semidefinite(ctx: BoxArithmetic, matrix: Rows) -> BoolArray:
    """For each box, whether a Hermitian matrix is proved to have no negative eigenvalue, by elimination."""
    rows = [list(row) for row in matrix]
    proved = np.array([True])
    for k, pivots in enumerate(rows):
        proved = proved & ctx.is_nonnegative(pivots[k].real)
        for row in rows[k + 1 :]:
            if not same(row[k], 0):
                # A pivot that may be 0 makes what follows endless, and so not proved.
                factor = row[k] / ctx.model(pivots[k].real)
                row[:] = [entry - factor * pivot for entry, pivot in zip(row, pivots, strict=True)]
    return proved


def loss_matrix(ctx: BoxArithmetic, matrix: Rows) -> Rows:
    """(M − M†) / 2i. An entry that is known to equal its mirror image leaves its imaginary part alone."""
    return [
        [
            entry.imag if same(entry, mirror[i]) else (entry - mirror[i].conjugate()) / (2 * ctx.j)
            for entry, mirror in zip(row, matrix, strict=True)
        ]
        for i, row in enumerate(matrix)
    ]


class BoxSetting(Inputs):
    """The `PreciseSetting` of the boxes from `low` to `high`, each (variables, boxes), of a `region`.

    Where the counterpart of a layer expects a scattering matrix, it gives a `Piece`, so that `films` can
    choose how to cross it. `is_passive` says for each box that nothing read so far can amplify light.
    """

    ctx: BoxArithmetic

    def __init__(self, region: Region, low: RealArray, high: RealArray, order: int, memory: Memory) -> None:
        ctx = BoxArithmetic(region.count, order)
        self._region = region
        self._ends = low, high
        self._memory = memory
        self._variables = {value: ctx.variable(i, low[i], high[i]) for i, value in enumerate(region.inputs)}
        self._materials: dict[Medium, Rows] = {}
        self._pieces: dict[Identity, Piece] = {}
        self.is_passive = np.array([True])
        super().__init__(ctx, region.point)
        self.k0 = 2 * ctx.pi / self.wavelength

    def set_light(self) -> None:
        """Find ξ, the `cosine` of the angle, and the `incident` material with its `incident_index`."""
        ctx = self.ctx
        self.incident = self.given_material(self.problem.stack.incident, turns=False)
        if not is_isotropic(self.incident):
            raise Unprovable("the incident medium is not isotropic; use certify at single points")
        self.incident_index = passive_root(ctx, self.incident[0][0]) * passive_root(ctx, self.incident[3][3])
        self.xi = direction = self.real(self.point.sweep[self.problem.direction_name])
        if self.problem.direction_name == "angle_deg":
            self.xi = self.incident_index.real * ctx.sinpi(direction / 180)
            # The cosine of the angle of incidence. It is right only in a clear incident medium.
            self.cosine = ctx.cospi(direction / 180)
        else:
            self.cosine = self._cosine_of(direction, self.incident_index.real)
        if not isinstance(self.xi, TaylorModel) and same(self.xi * self.xi, self.incident_index**2):
            # Grazing incidence is a limit, so nothing that vanishes there may become an exact zero.
            self.xi = ctx.model(self.xi)

    def _cosine_of(self, xi: Scalar, index: Scalar) -> Scalar:
        """The incoming wave's q / n. Beyond the light line q is imaginary, and the wave decays."""
        ctx = self.ctx
        square = 1 - squared(xi / index)
        if ctx.is_nonnegative(square).all():
            return ctx.real_sqrt(square)
        # Each root is 0 where its square is negative.
        return ctx.real_sqrt(square) + ctx.j * ctx.real_sqrt(-square * index * index) / index

    def _entries(self, value: Value) -> Scalar | Rows:
        if value in self._variables:
            return self._variables[value]
        if value.function is None:
            return super()._entries(value)
        if self._region.spectral is None:
            if value not in self._memory:
                self._memory[value] = super()._entries(value)
            return self._memory[value]
        if value not in self._evaluated:
            if type(value.function) is bm.Tabulated:
                self._evaluated[value] = table_over(value.function, self.ctx.model(self.wavelength))
            elif isinstance(value.function, _ONE_AT_A_TIME):
                self._evaluated[value] = self._range_by_range(value, self._region.spectral)
        return self._evaluated[value] if value in self._evaluated else super()._entries(value)

    def _alone(self, value: Value) -> TaylorModel:
        """The value of a model in a setting of one box. It is endless if the box is too wide for it."""
        try:
            return self.ctx.model(cast(Scalar, super()._entries(value)))
        except (TooFewDigits, PrecisionError, MixedBatch, np.linalg.LinAlgError):
            return self.ctx.disc(1 + 0j).widened(np.inf, self.ctx.model(self.wavelength).shares)

    def _range_by_range(self, value: Value, spectral: int) -> TaylorModel:
        low, high = self._ends
        ends, firsts, boxes = np.unique(
            [low[spectral], high[spectral]], axis=1, return_index=True, return_inverse=True
        )
        found = []
        for (start, end), box in zip(ends.T.tolist(), firsts, strict=True):
            if (key := (value, start, end)) not in self._memory:
                single = BoxSetting(self._region, low[:, [box]], high[:, [box]], self.ctx.order, self._memory)
                self._memory[key] = single._alone(value)
            found.append(cast(TaylorModel, self._memory[key]))
        basis = self._variables[self._region.inputs[spectral]].basis
        parts = zip(*((one.terms_in(basis, 1), one.radius, one.blame) for one in found), strict=True)
        return TaylorModel(basis, *(np.concatenate(part, axis=-1)[..., boxes.ravel()] for part in parts))

    def passivity(self, medium: Medium) -> BoolArray:
        """For each box, whether a medium is proved to have no gain. Turning it does not change that."""
        eps, rho1, rho2, mu = self.own_tensors(medium)
        rows = [left + right for half in ((eps, rho1), (rho2, mu)) for left, right in zip(*half, strict=True)]
        loss = loss_matrix(self.ctx, rows)
        given = tensors_of(medium)[0]
        is_plain = is_diagonal(rows) and same(mu[0][0], 1)
        if self._region.spectral is not None and isinstance(given, Principal) and is_plain:
            for axis, value in enumerate(given.values):
                if self._is_table_without_gain(value, given.is_index):
                    loss[axis][axis] = self.ctx.zero
        return is_semidefinite(self.ctx, loss)

    def _is_table_without_gain(self, value: Value, is_index: bool) -> bool:
        """Whether the rows of a table of ε, or of n + ik, rule out gain in all boxes.

        A model of a loss that is 0, or falls to 0, reaches under 0 however narrow its box is.
        """
        model = value.function
        if type(model) is bm.Tabulated:
            rows = rows_near(model, self.ctx.model(self.wavelength))
            return bool((rows.imag >= 0).all() and (not is_index or (rows.real >= 0).all()))
        if type(model) is not Measured or type(model.imag) is not bm.Tabulated or is_index:
            return False
        real = self.ctx.model(self.number_of(Value("The real part", function=model.real)))
        loss = rows_near(model.imag, self.ctx.model(self.wavelength))
        is_lossy = not loss.imag.any() and bool((loss.real >= 0).all())
        return is_lossy and real.is_real and (not model.is_index or bool((real.low >= 0).all()))

    def material(self, medium: Medium) -> Rows:
        """The material of a medium, turned by the azimuth."""
        if medium not in self._materials:
            self._materials[medium] = self.given_material(medium)
        return self._materials[medium]

    def tensor_in_lab(self, value: Value, rotation_deg: Scalar = 0) -> Rows:
        """A tensor of a layer as three rows, turned about z by these degrees and then by the azimuth."""
        return turned_tensor(self.ctx, self.rows(value), "z", rotation_deg + self.azimuth)

    def extent(self, elements: Sequence[Element]) -> Scalar:
        """The thickness of some layers together."""
        return self.ctx.fsum(counterpart_of(one).extent(cast(PreciseSetting, self)) for one in elements)

    def slab(self, elements: Sequence[Element]) -> Run:
        """The pieces of some layers, one for each."""
        for element in elements:
            if Identity(element) not in self._pieces:
                piece = counterpart_of(element).slab(cast(PreciseSetting, self))
                if not isinstance(piece, Piece):
                    raise Unprovable(f"the counterpart of {type(element).__name__} makes its own matrix")
                self._pieces[Identity(element)] = piece
        return Run([self._pieces[Identity(element)] for element in elements])

    def join(self, *pieces: Piece) -> Run:
        """Pieces that lie on each other, listed from the top down."""
        return Run(pieces)

    def repeated(self, period: Piece, times: int) -> Run:
        """A period, `times` over."""
        return Run([period], times)

    def uniform(self, material: Rows, thickness: Scalar) -> Film:
        """A homogeneous film."""
        medium = next((medium for medium, rows in self._materials.items() if rows is material), None)
        self.is_passive = self.is_passive & (medium is not None and self.passivity(medium))
        return Film(material, self.k0 * thickness)

    def from_transfer(self, rows: Sequence[Sequence[Scalar]]) -> Jump:
        """The layer whose matrix gives Ψ = (Ex, Hy, Ey, −Hx) above it from Ψ below it."""
        ctx = self.ctx
        matrix = [[ctx.one * entry for entry in row] for row in rows]
        # A sheet changes only H, by a conductivity times E. Nothing is assumed of any other layer.
        others = [(i, j) for i in range(4) for j in range(4) if not (i % 2 and not j % 2)]
        is_sheet = all(same(matrix[i][j], int(i == j)) for i, j in others)
        response = [[ctx.j * matrix[i][j] for j in (0, 2)] for i in (1, 3)]
        self.is_passive = self.is_passive & (is_sheet and is_semidefinite(ctx, loss_matrix(ctx, response)))
        return Jump(matrix)

    def from_jump(self, jump: Callable[[PreciseSetting], Sequence[Sequence[Scalar]]]) -> Jump:
        """The same for a function that gives the matrix in a setting."""
        return self.from_transfer(jump(cast(PreciseSetting, self)))

    def varying(self, *_: object) -> NoReturn:
        """Refuse a graded layer."""
        raise Unprovable(
            "a graded layer is integrated, with an error that is not enclosed; cut it into Layers"
        )

    smooth_pieces = varying
