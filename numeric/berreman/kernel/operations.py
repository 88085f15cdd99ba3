"""The fast steps of a solve: open the substrate, cross each layer upwards, and close at the top.

The state is the plane of tangential fields that the structure below allows: two fields, as the columns of the
2×2 matrices e, with the rows (Ex, Ey), and h, with the rows (Hy, −Hx). Its basis is renewed at each layer, so
that nothing grows however evanescent the waves are.

Every operation takes the state, the light, the depth k0 × thickness and the step's values. It returns the
next state and a mask of the points at which it trusts it, and never branches on a value. A wave varies with
depth as exp(i k0 q z). Reference amplitudes are the a = E + H and b = E − H of `scattering`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from berreman.generated import Number
from berreman.generated.fields import cross_flux, isotropic_modes, sheet_jump
from berreman.kernel.materials import ALIGNED, DIELECTRIC, GENERAL, ISOTROPIC, Material, Wave
from berreman.kernel.matrix import CANCELLATION_LIMIT, IDENTITY, Matrix, psi_columns
from berreman.kernel.pairs import decoupled_waves, impedance_scale, layer_pairs, passive_subspace, propagator
from berreman.kernel.primitives import phase_factors, size, where
from berreman.kernel.scattering import Scattering, from_amplitudes, to_amplitudes
from berreman.kernel.structural import ZERO, with_structural

# The codes of the steps. To the first two, add the symmetry of the `Material` whose values the step holds.
LAYER = 0
SUBSTRATE = 4
# A substrate whose forward fields are known. The values are the entries of e, then of h.
GIVEN_SUBSTRATE = 8
# A conducting sheet. The values are its 2×2 conductivity times the impedance of free space.
SHEET = 9
# Any slab. The values are the entries of its `Scattering`.
SCATTERER = 10
# A SCATTERER that leads up into a half-space, and is never taken for empty. After it the state has the
# reference amplitudes (1, r), and its coefficients are those of the incoming light.
JUNCTION = 11
# The same for an isotropic half-space. The values are ε, μ and n.
ISOTROPIC_ENTRY = 12
# These two close a program: under an isotropic medium with the values ε, μ and n, or the reference medium.
ISOTROPIC_INCIDENT = 13
REFERENCE_INCIDENT = 14
_INFINITY = float("inf")
# Under this k0 × thickness, modes would round away what a film does to the tiny fields between media with
# eps_zz near 0. The series keeps it.
ULTRATHIN = 2e-6


class Step(NamedTuple):
    """One line of a program: an operation's code, its values, and for a layer the thickness."""

    code: int
    values: Sequence[Number]
    thickness: Number = 0.0

    @property
    def mixes_polarisations(self) -> bool:
        """Whether its form lets it turn p light into s light, at any point."""
        if self.code < GIVEN_SUBSTRATE:
            return self.code % SUBSTRATE > ALIGNED
        if self.code >= ISOTROPIC_ENTRY:
            return False
        # The values are 2×2 matrices, and these are their off-diagonal entries.
        return any(value is not ZERO for value in (*self.values[1::4], *self.values[2::4]))

    def is_empty(self) -> Number:
        """A mask of the points at which a layer, sheet or scatterer does nothing at all."""
        if self.code == JUNCTION:
            return False
        if self.code == SHEET:
            return sum(map(size, self.values), 0.0) <= 0
        return Scattering.of(self.values).is_empty() if self.code == SCATTERER else self.thickness <= 0

    def mirrored(self) -> "Step":
        """The same layer, sheet or scatterer, upside down."""
        if self.code == SHEET:
            return self
        if self.code >= SCATTERER:
            return Step(self.code, Scattering.of(self.values).mirrored().entries())
        return Step(self.code, Material(self.code, self.values).mirrored().values, self.thickness)

    def adjoint(self) -> "Step":
        """The step of the adjoint stack, whose fields (e′, h′) keep e·h′ − e′·h constant with this one's."""
        if self.code == SHEET:
            return Step(SHEET, tuple(Matrix(*self.values).transposed()))
        if self.code >= SCATTERER:
            return Step(self.code, Scattering.of(self.values).adjoint().entries())
        return Step(self.code, Material(self.code, self.values).adjoint().values, self.thickness)


class Pile(Step):
    """Many films of one form and thickness as one step, which saves the time of handling each by itself.

    Each film is the same at all points. Each value is an array with an entry for each, from the bottom up.
    """

    __slots__ = ()

    def mirrored(self) -> "Pile":
        """The same films, upside down and so in the opposite order."""
        return Pile(self.code, [value[::-1] for value in super().mirrored().values], self.thickness)

    def films(self) -> list[Step]:
        """A step for each film, from the bottom up."""
        return [Step(self.code, values, self.thickness) for values in zip(*self.values, strict=True)]


def unpiled(steps: Sequence[Step]) -> list[Step]:
    """A program in which each `Pile` is replaced by its films."""
    return [film for step in steps for film in (step.films() if type(step) is Pile else [step])]


class State(NamedTuple):
    """The fields that are allowed at a height in the stack: E = e c and H = h c, for any two coefficients c.

    The same solution has E = exit_e passed c and H = exit_h passed c at the top of the substrate.
    """

    e: Matrix
    h: Matrix
    passed: Matrix
    exit_e: Matrix
    exit_h: Matrix

    @staticmethod
    def opened(e: Matrix, h: Matrix) -> "State":
        """The state at the top of a substrate whose forward fields are (e, h)."""
        return State(e, h, IDENTITY, e, h)

    def renewed(self, e: Matrix, h: Matrix, passed: Matrix) -> "State":
        """The state above a step, with the basis (e, h). `passed` takes its coefficients to the old ones."""
        return State(e, h, self.passed @ passed, self.exit_e, self.exit_h)

    def renewed_unless(self, empty: Number, e: Matrix, h: Matrix, passed: Matrix) -> "State":
        """As `renewed`, but with the old basis at the points where the step is `empty`.

        Media with ε_zz near 0 would magnify the rounding of a new one.
        """
        return self.renewed(e.unless(empty, self.e), h.unless(empty, self.h), passed.unless(empty, IDENTITY))


class Outcome(NamedTuple):
    """What a program gives, with a column for each incoming wave.

    `exit` is the forward reference amplitude at the top of the substrate. The transmittances lie on a
    diagonal.
    """

    r: Matrix
    exit: Matrix
    transmittance: Matrix


def column_fluxes(e: Matrix, h: Matrix) -> tuple[Number, Number]:
    """The flux along z of each column, Re(Ex Hy* − Ey Hx*)."""
    first, second = psi_columns((e, h))
    return cross_flux(*first, *first).real, cross_flux(*second, *second).real


def _open_substrate(
    symmetry: int, _: State | None, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[State, Number]:
    subspace, trusted = passive_subspace(Material(symmetry, values), wave)
    return State.opened(subspace.e, subspace.h), trusted


def _open_given(_: State | None, wave: Wave, depth: Number, values: Sequence[Number]) -> tuple[State, Number]:
    return State.opened(Matrix(*values[:4]), Matrix(*values[4:])), True


def _scalar_factors(q: Number, depth: Number) -> tuple[Number, Number, Number]:
    """The factors of a pass and of a round trip, and (1 − round trip)/2q, which is smooth at q = 0."""
    once, less_one = phase_factors(q, depth)
    return once, once * once, where(size(q) > 0, less_one * (-1 - 0.5 * less_one) / q, -1j * depth)


def _scalar_step(
    u: Number, v: Number, q: Number, coupling: Number, factors: tuple[Number, Number, Number]
) -> tuple[Number, Number, Number, Number]:
    """One polarisation, upwards through a film in which du/dz = i k0 coupling v.

    It gives the new u and v, scaled to unit size, the factor that takes their coefficient to the old one, and
    the size that was divided out. The forward amplitude is rounded once for both, so what grows keeps the
    mode's exact direction.
    """
    once, twice, ratio = factors
    forward = ratio * (q * u + coupling * v)
    u = twice * u + forward
    v = twice * v + forward * (q * (1 / coupling))
    norm = size(u) + size(v)
    scale = 1 / norm
    return u * scale, v * scale, once * scale, norm


def _cross_decoupled(state: State, wave: Wave, depth: Number, material: Material) -> tuple[State, Number]:
    """Across an isotropic or aligned film, while p and s have not mixed."""
    q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, wave)
    factors_s = _scalar_factors(q_s, depth)
    factors_p = factors_s if q_p is q_s else _scalar_factors(q_p, depth)
    h_p, e_p, passed_p, norm_p = _scalar_step(state.h.a, state.e.a, q_p, coupling_p, factors_p)
    e_s, h_s, passed_s, norm_s = _scalar_step(state.e.d, state.h.d, q_s, coupling_s, factors_s)
    both = norm_p * norm_s
    renewed = state.renewed(
        Matrix.diagonal(e_p, e_s), Matrix.diagonal(h_p, h_s), Matrix.diagonal(passed_p, passed_s)
    )
    return renewed, (both > 0) & (both < _INFINITY)


def _column_sizes(y: Matrix, impedance: Number) -> tuple[Number, Number]:
    """About the size of the reference amplitudes of each column of the fields (1, y)."""
    return 1 + impedance * size(y.a) + size(y.c), impedance * (1 + size(y.b)) + size(y.d)


def _cross_layer(
    symmetry: int, state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[State, Number]:
    """Across a film, by its forward and backward pairs of waves, H = Y E for each.

    The field at the bottom is split between the pairs. Each pair is then carried in the direction in which it
    decays. The new basis is that in which the forward pair has E = 1 at the top.
    """
    material = Material(symmetry, values)
    if symmetry <= ALIGNED and state.e.is_diagonal and state.h.is_diagonal:
        return _cross_decoupled(state, wave, depth, material)
    impedance = impedance_scale(wave)
    forward, backward, trusted = layer_pairs(material, wave, depth)
    down, down_trusted = propagator(forward.q, depth, impedance)
    up, up_trusted = (down, True) if symmetry <= ALIGNED else propagator(-backward.q, depth, impedance)
    inverse, regular = (state.h - backward.y @ state.e).checked_inverse()
    # The coefficients of the fields whose forward part has E = 1 at the bottom.
    entering = inverse @ (forward.y - backward.y)
    # E of the backward pair at the top.
    reflection = up @ (state.e @ entering - IDENTITY) @ down
    e = IDENTITY + reflection
    h = forward.y + backward.y @ reflection
    # Near a critical angle the two pairs cancel, and the new basis is far smaller than its terms.
    first, second = _column_sizes(forward.y, impedance)
    back_first, back_second = _column_sizes(backward.y, impedance)
    terms_first = first + back_first * size(reflection.a) + back_second * size(reflection.c)
    terms_second = second + back_first * size(reflection.b) + back_second * size(reflection.d)
    a = to_amplitudes(e, h, impedance)[0]
    # Over the determinant, this is how much inverting the amplitudes magnifies the rounding of the terms.
    terms = terms_first * (size(a.b) + size(a.d)) + terms_second * (size(a.a) + size(a.c))
    trusted = (
        trusted
        & (depth > ULTRATHIN)
        & regular
        & down_trusted
        & up_trusted
        & (terms < 2 * CANCELLATION_LIMIT * size(a.determinant()))
    )
    empty = depth <= 0
    return state.renewed_unless(empty, e, h, entering @ down), trusted | empty


def _cross_sheet(state: State, wave: Wave, depth: Number, values: Sequence[Number]) -> tuple[State, Number]:
    first, second = (sheet_jump(*psi, *values) for psi in psi_columns((state.e, state.h)))
    return state._replace(h=Matrix(first[1], second[1], first[3], second[3])), True


def _cross_scatterer(
    state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[State, Number]:
    impedance = impedance_scale(wave)
    slab = Scattering.of(values)
    reflection, passed = slab.loaded(*to_amplitudes(state.e, state.h, impedance))
    e, h = from_amplitudes(IDENTITY, reflection, impedance)
    return state.renewed_unless(slab.is_empty(), e, h, passed), True


def _cross_junction(
    state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[State, Number]:
    impedance = impedance_scale(wave)
    reflection, passed = Scattering.of(values).loaded(*to_amplitudes(state.e, state.h, impedance))
    return state.renewed(*from_amplitudes(IDENTITY, reflection, impedance), passed), True


def _outcome(
    state: State, impedance: Number, r: Matrix, weights: Matrix, fluxes: tuple[Number, Number]
) -> tuple[Outcome, Number]:
    """The outcome, and where it is finite. Incoming waves with these `fluxes` excite c = `weights`."""
    passed = state.passed @ weights
    e = state.exit_e @ passed
    h = state.exit_h @ passed
    # Beyond the light line nothing comes in; the caller marks power as undefined there.
    shares = (where(flux > 0, out / flux, 0.0) for out, flux in zip(column_fluxes(e, h), fluxes, strict=True))
    leaving = to_amplitudes(e, h, impedance)[0]
    total = sum((size(entry) for entry in (*r, *leaving)), ZERO)
    return Outcome(r, leaving, Matrix.diagonal(*shares)), total < _INFINITY


def isotropic_port(values: Sequence[Number], wave: Wave) -> tuple[Matrix, Matrix, Number]:
    """E and H of the forward unit p and s waves of the medium (ε, μ, n), and their q."""
    eps, mu, index = values
    q = decoupled_waves(Material(ISOTROPIC, (eps, mu)), wave)[0]
    e_p, h_p, e_s, h_s = with_structural(isotropic_modes(q, index, eps, mu))
    return Matrix.diagonal(e_p, e_s), Matrix.diagonal(h_p, h_s), q


def isotropic_match(state: State, e: Matrix, h: Matrix) -> tuple[Matrix, Matrix]:
    """r, and the state's coefficients, for each unit wave that comes in with the diagonal fields e and h."""
    electric = h @ state.e
    magnetic = e @ state.h
    inverse = (electric + magnetic).inverse()
    back = electric - magnetic
    # The reflected p̂ has its Ex reversed, and the reflected ŝ its Hx.
    return Matrix(-back.a, -back.b, back.c, back.d) @ inverse, inverse * (2 * h.d)


def _enter_isotropic(
    state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[State, Number]:
    r, weights = isotropic_match(state, *isotropic_port(values, wave)[:2])
    return state.renewed(*from_amplitudes(IDENTITY, r, impedance_scale(wave)), weights), True


def _close_isotropic(
    state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[Outcome, Number]:
    e, h, _ = isotropic_port(values, wave)
    return _outcome(state, impedance_scale(wave), *isotropic_match(state, e, h), column_fluxes(e, h))


def _close_reference(
    state: State, wave: Wave, depth: Number, values: Sequence[Number]
) -> tuple[Outcome, Number]:
    impedance = impedance_scale(wave)
    a, b = to_amplitudes(state.e, state.h, impedance)
    inverse = a.inverse()
    flux = 0.25 / impedance
    return _outcome(state, impedance, b @ inverse, inverse, (flux, flux))


_SYMMETRIES = (ISOTROPIC, ALIGNED, DIELECTRIC, GENERAL)
# By code: (state, wave, k0 × thickness, values) → (the next state or the outcome, where it is trusted).
OPERATIONS: tuple[Callable[..., tuple], ...] = (
    *(partial(_cross_layer, symmetry) for symmetry in _SYMMETRIES),
    *(partial(_open_substrate, symmetry) for symmetry in _SYMMETRIES),
    _open_given,
    _cross_sheet,
    _cross_scatterer,
    _cross_junction,
    _enter_isotropic,
    _close_isotropic,
    _close_reference,
)
