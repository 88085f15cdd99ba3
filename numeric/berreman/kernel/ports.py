"""The unit modes of a half-space, to which the amplitudes r and t refer.

A mode is a plane wave that varies with depth as exp(i k0 q z). In an isotropic medium the unit modes are p̂
and ŝ. In a crystal they are its two eigenwaves with |E| = 1, in the order and with the phases of
docs/conventions.md. They can be nearly parallel, so the solver works in a well-conditioned basis of their
plane, a `Subspace`, and turns to them last.

Fields are pairs of 2×2 matrices e and h, with the rows (Ex, Ey) and (Hy, −Hx), and a column for each field.
One column is also written Ψ = (Ex, Hy, Ey, −Hx). Reference amplitudes are the a = E + H and b = E − H of
`scattering`.
"""

from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.fields import cross_flux
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.doubling import WIDE_EPSILON, as_wide, wide_delta
from berreman.kernel.engine import half_space, picked
from berreman.kernel.materials import ALIGNED, ISOTROPIC, Material, Wave, stacked
from berreman.kernel.matrix import IDENTITY, Matrix, psi_columns
from berreman.kernel.operations import JUNCTION, Step, column_fluxes
from berreman.kernel.pairs import Subspace, eigenvalue_spread, impedance_scale
from berreman.kernel.primitives import at_least, principal_root, real_sqrt, size, where
from berreman.kernel.scattering import Scattering, to_amplitudes
from berreman.kernel.structural import ONE, ZERO, anywhere, plain

# Two modes coincide if their q differ by less than this share: their vectors are then mostly rounding.
COINCIDENCE = 1e-7
# Under this share, double precision would leave their vectors fewer than eleven digits.
_CLOSE = 1e-4
# Close modes are told apart in the platform's widest float if its epsilon is under this.
_WIDE_ENOUGH = 1e-18
# Otherwise they are told apart in decimals of this many digits.
_SPLITTING_DIGITS = 30
# The relative error of a mode's field components.
_ROUNDING = 1e-15
# Unit modes whose phases or lengths are less sure than this draw a warning.
LARGEST_DOUBT = 1e-10
# A medium counts as isotropic, and a mode as free of p or s, below this share.
NEGLIGIBLE = 1e-12
# Modes this close in their share of p are tied. It is far over the rounding of modes that nearly coincide.
_TIE = 1e-6
# Lossless media give purely real or imaginary numbers; this keeps those off the edge of a sign test.
_OFF_AXIS = 1 + 0.25j


class Port(NamedTuple):
    """The modes of a half-space that go one way: their plane, and the unit modes as columns in it."""

    subspace: Subspace
    modes: Matrix
    # About how far rounding may have turned the phases of the unit modes, or changed their lengths.
    doubt: Number = 0.0

    @property
    def e(self) -> Matrix:
        """(Ex, Ey) of the unit modes, a column for each."""
        return self.subspace.e @ self.modes

    @property
    def h(self) -> Matrix:
        """(Hy, −Hx) of the unit modes, a column for each."""
        return self.subspace.h @ self.modes

    def coefficients(self, amplitude: Matrix, wave: Wave) -> Matrix:
        """The coefficients in the subspace of the fields with this forward reference amplitude."""
        return to_amplitudes(self.subspace.e, self.subspace.h, impedance_scale(wave))[0].inverse() @ amplitude

    def amplitudes(self, amplitude: Matrix, wave: Wave) -> Matrix:
        """The amplitudes of the unit modes in the fields with this forward reference amplitude."""
        return self.modes.inverse() @ self.coefficients(amplitude, wave)


def flux_form(e: Matrix, h: Matrix) -> Matrix:
    """The Hermitian F for which the fields (e v, h v) carry the flux v† F v."""
    first, second = psi_columns((e, h))
    mixed = 0.5 * (cross_flux(*second, *first) + cross_flux(*first, *second).conjugate())
    own = column_fluxes(e, h)
    return Matrix(own[0], mixed, mixed.conjugate(), own[1])


def passive_root(square: Number) -> Number:
    """The square root that is continuous over all passive values, and across rounding noise around them."""
    root = principal_root(square)
    flipped = root.real + root.imag < 0
    # On one point, `where` would cost more than all the rest.
    return root if flipped is np.False_ else where(flipped, -root, root)


def refractive_index(eps: Number, mu: Number) -> Number:
    """√ε √μ, which has Im ≥ 0 in a passive medium and Re < 0 in a negative-index one."""
    return passive_root(eps) * passive_root(mu)


def beyond_light_line(eps: Number, mu: Number, index: Number, wave: Wave) -> Number:
    """Where |ξ| > Re n in an isotropic medium, judged on the same squares from which q is taken."""
    return ((eps * mu).real - wave.base) + (wave.offset + index.imag * index.imag) < 0


def _electric_field(material: Material, wave: Wave, e: Matrix, h: Matrix) -> list[tuple[Number, ...]]:
    """(Ex, Ey, Ez, Hy) of each column."""
    columns = psi_columns((e, h))
    fields = ((psi[0], psi[2], material.normal_fields(wave.xi, *psi)[0], psi[1]) for psi in columns)
    return [tuple(np.complex128(1) * plain(value) for value in field) for field in fields]


def p_and_s(subspace: Subspace) -> Matrix:
    """The two fields without Ey and without Hy, which are p and s wherever those exist."""
    e = subspace.e
    h = subspace.h
    return Matrix(*(plain(entry) for entry in (e.d, -h.b, -e.c, h.a)))


def _tangential(subspace: Subspace, sign: float, mask: np.ndarray) -> np.ndarray:
    """Ψ of a pair at the masked points, as an array (points, 4, 2). `sign` multiplies H."""
    e = subspace.e
    h = subspace.h * sign
    return stacked(
        [
            np.broadcast_to(plain(entry), mask.shape)[mask]
            for entry in (e.a, e.b, h.a, h.b, e.c, e.d, h.c, h.d)
        ],
        2,
    )


def _splitting(material: Material, wave: Wave, subspace: Subspace, mean: Number, close: Number) -> Matrix:
    """The subspace's q less its mean eigenvalue, with all its digits also where the two modes lie `close`.

    There (Δ − mean) Ψ is small, and is taken in a wider type. Projecting it along the backward pair leaves an
    error of second order in that of Ψ.
    """
    q = subspace.q - IDENTITY * mean
    if not anywhere(close):
        return q
    mask = np.broadcast_to(close, q.to_array().shape[:-2])
    material = Material(material.symmetry, picked(material.values, mask))
    wave = Wave(*picked(wave._replace(k0=1.0), mask))
    forward = _tangential(subspace, 1, mask)
    backward = _tangential(half_space(material.mirrored(), wave), -1, np.ones(len(forward), bool))
    widen = as_wide if WIDE_EPSILON < _WIDE_ENOUGH else as_decimals
    with decimal_digits(_SPLITTING_DIGITS):
        columns = widen(forward)
        means = widen(picked([mean], mask)[0])
        small = (wide_delta(material, wave, widen) @ columns - columns * means[:, None, None]).astype(complex)
    both = np.concatenate([forward, backward], axis=-1)
    regular = np.linalg.det(both) != 0
    array = q.to_array()
    exact = np.linalg.solve(np.where(regular[:, None, None], both, np.eye(4)), small)[:, :2]
    array[mask] = np.where(regular[:, None, None], exact, array[mask])
    return Matrix.of(array)


def mode_separation(q: Matrix, wave: Wave) -> tuple[Number, Number, Number]:
    """The mean q of two modes, a mask of where they coincide, and one of where they only lie close."""
    mean, _, spread = eigenvalue_spread(q)
    scale = at_least(abs(mean), impedance_scale(wave))
    coincide = abs(spread) <= COINCIDENCE * scale
    return mean, coincide, (abs(spread) < _CLOSE * scale) & ~coincide


def ordered_modes(subspace: Subspace, q: Matrix, coincide: Number) -> Matrix:
    """A crystal's two modes as columns in the subspace's basis: the more p-like first, and not yet scaled.

    `q` is the subspace's, less its mean eigenvalue. Where the modes `coincide`, they are p and s.
    """
    _, skew, spread = eigenvalue_spread(q)
    # Of the two forms of each eigenvector, this sign takes the one without cancellation.
    lead = skew + where((skew * spread.conjugate()).real < 0, -spread, spread)
    vectors = Matrix(lead, -q.b, q.c, lead)
    e = subspace.e @ vectors
    first, second = (abs(ex) ** 2 / (abs(ex) ** 2 + abs(ey) ** 2) for ex, ey in ((e.a, e.c), (e.b, e.d)))
    # Circular modes are equally p-like; the one with the larger Re q + Im q then comes first.
    split = lead - skew
    swap = where(abs(first - second) > _TIE, second > first, split.real + split.imag < 0)
    ordered = (where(swap, other, own) for own, other in zip(vectors, (-q.b, lead, lead, q.c), strict=True))
    return Matrix(*(where(coincide, *both) for both in zip(p_and_s(subspace), ordered, strict=True)))


def isotropic_points(material: Material) -> Number:
    """A mask of the points at which a medium of any symmetry is isotropic in value."""
    if material.symmetry == ISOTROPIC:
        return True
    entries = [plain(entry) for entry in material.entries()]
    isotropic = True
    for i, entry in enumerate(entries):
        scalar = entries[0 if i < 18 else 21]
        isotropic = isotropic & (abs(entry - (0 if i % 7 else scalar)) <= NEGLIGIBLE * abs(scalar))
    return isotropic


def unit_factors(
    material: Material, wave: Wave, e: Matrix, h: Matrix, isotropic: Number
) -> tuple[Matrix, Number]:
    """The diagonal matrix that scales two modes (e, h) to unit modes, and their relative doubt.

    A unit mode has |E| = 1. The first has a positive p amplitude √(Ex² + Ez²), and the second a positive Ey.
    Where the mask `isotropic` holds, they are p̂ and ŝ.
    """
    eps, mu = (np.complex128(1) * plain(material.entries()[i]) for i in (0, 21))
    admittance = passive_root(eps) / passive_root(mu)
    # What each component of Ψ adds to Ez.
    units = ([ONE if i == j else ZERO for i in range(4)] for j in range(4))
    weights = [plain(material.normal_fields(wave.xi, *unit)[0]) for unit in units]
    columns = psi_columns((e, h))
    factors = []
    doubt = 0.0
    for column, (ex, ey, ez, hy) in enumerate(_electric_field(material, wave, e, h)):
        length = real_sqrt(sum((entry * entry.conjugate()).real for entry in (ex, ey, ez)))
        # For p̂, Hy is the admittance times √(Ex² + Ez²); that settles the sign of the root.
        p_amplitude = principal_root(ex * ex + ez * ez)
        agreement = p_amplitude * admittance * hy.conjugate() * _OFF_AXIS
        p_amplitude = where(agreement.real < 0, -p_amplitude, p_amplitude)
        own, other = (ey, p_amplitude) if column else (p_amplitude, ey)
        # A mode that lacks its own component takes its phase from the other one, or failing that from Ex.
        has_own, has_other = (abs(component) > 1e-6 * length for component in (own, other))
        phase = where(has_own, own, where(has_other, other, ex))
        factors.append(
            where(isotropic, 1 / (ey if column else hy / admittance), abs(phase) / (phase * length))
        )
        # Far beyond the light line, Ex² and Ez² of a nearly isotropic medium cancel.
        lost = _ROUNDING * (abs(ex) ** 2 + abs(ez) ** 2) / abs(phase) ** 2
        # That matters only if the phase is taken from the p amplitude.
        lost = where(has_own, 0.0, where(has_other, lost, 0.0)) if column else where(has_own, lost, 0.0)
        # Over a tiny eps_zz, Ez is a small difference of large terms, and so is the length.
        terms = sum(size(weight * plain(part)) for weight, part in zip(weights, columns[column], strict=True))
        doubt = at_least(where(isotropic, 0.0, lost + _ROUNDING * terms / length), doubt)
    return Matrix.diagonal(*factors), doubt


def unit_port(material: Material, wave: Wave, subspace: Subspace, vectors: Matrix) -> Port:
    """The port whose modes are the columns of `vectors`, scaled to unit modes."""
    factors, doubt = unit_factors(
        material, wave, subspace.e @ vectors, subspace.h @ vectors, isotropic_points(material)
    )
    return Port(subspace, vectors @ factors, doubt)


def isotropic_unit_port(material: Material, subspace: Subspace) -> Port:
    """The port of a passive isotropic medium, whose subspace is that of `passive_subspace`."""
    eps, mu = material.values
    return Port(subspace, Matrix.diagonal(1 / refractive_index(eps, mu), 1 / mu))


@np.errstate(all="ignore")
def forward_port(material: Material, wave: Wave) -> Port:
    """The modes of a half-space that go towards +z."""
    subspace = half_space(material, wave)
    if material.symmetry == ISOTROPIC and not np.any(material.gain()):
        return isotropic_unit_port(material, subspace)
    if material.symmetry <= ALIGNED:
        return unit_port(material, wave, subspace, IDENTITY)
    mean, coincide, close = mode_separation(subspace.q, wave)
    q = _splitting(material, wave, subspace, mean, close)
    return unit_port(material, wave, subspace, ordered_modes(subspace, q, coincide))


def backward_port(material: Material, wave: Wave, of_mirror_image: Port | None = None) -> Port:
    """The modes that go towards −z. They vary as exp(−i k0 q z) with the subspace's q.

    `of_mirror_image` is the forward port of the medium mirrored in z, if the caller has it already.
    """
    (e, h, q), modes, doubt = of_mirror_image or forward_port(material.mirrored(), wave)
    # Mirroring keeps Ex and reverses Hy, but p̂ is defined to keep Hy.
    return Port(Subspace(e, -h, q), modes @ Matrix(-1.0, ZERO, ZERO, ONE), doubt)


def entrance(forward: Subspace, backward: Subspace, wave: Wave) -> Scattering:
    """The interface from a half-space, in its subspaces' coefficients, down into the reference medium."""
    impedance = impedance_scale(wave)
    a, b = to_amplitudes(forward.e, forward.h, impedance)
    back_a, back_b = to_amplitudes(backward.e, backward.h, impedance)
    t_back = back_b.inverse()
    r = -(t_back @ b)
    return Scattering(r, a + back_a @ r, back_a @ t_back, t_back)


def junction(
    incoming: Subspace, outgoing: Subspace, wave: Wave, modes: tuple[Matrix, Matrix] | None = None
) -> Step:
    """The step up into a half-space, between the coefficients of its two subspaces.

    If `modes` has the unit modes of the incoming and of the outgoing subspace, it is between their
    amplitudes.
    """
    r, t, r_back, t_back = entrance(incoming, outgoing, wave)
    if modes is not None:
        back = modes[1].inverse()
        r = back @ r @ modes[0]
        t = t @ modes[0]
        t_back = back @ t_back
    return Step(JUNCTION, Scattering(r, t, r_back, t_back).entries())
