"""The unit modes of a half-space, to which r and t refer."""

from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.fields import cross_flux
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.doubling import WIDE_EPSILON, as_wide, wide_delta
from berreman.kernel.engine import half_space, picked
from berreman.kernel.materials import ALIGNED, ISOTROPIC, Material, Wave, stacked
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import JUNCTION, Step, column_fluxes
from berreman.kernel.pairs import Subspace, eigenvalue_spread, impedance_scale
from berreman.kernel.primitives import where
from berreman.kernel.scattering import Scattering, to_amplitudes
from berreman.kernel.structural import ONE, ZERO, anywhere, plain

# Two modes coincide if their q differ by less than this share: their vectors are then mostly rounding.
COINCIDENCE = 1e-7
# Under this share, double precision would leave their vectors fewer than eleven digits.
_CLOSE, _WIDE_ENOUGH, _SPLITTING_DIGITS = 1e-4, 1e-18, 30
_ROUNDING = 1e-15
# A medium counts as isotropic, and a mode as free of p or s, below this share.
NEGLIGIBLE = 1e-12
# Modes this close in their share of p are tied. It is far over the rounding of modes that nearly coincide.
_TIE = 1e-6
# Lossless media give purely real or imaginary numbers; this keeps those off the edge of a sign test.
_OFF_AXIS = 1 + 0.25j


class Port(NamedTuple):
    """A pair of modes in a well-conditioned basis, and the unit modes as columns of coefficients in it."""

    subspace: Subspace
    modes: Matrix
    # About how far rounding may have turned the phases of the unit modes.
    doubt: Number = 0.0

    @property
    def e(self) -> Matrix:
        return self.subspace.e @ self.modes

    @property
    def h(self) -> Matrix:
        return self.subspace.h @ self.modes

    def coefficients(self, amplitude: Matrix, wave: Wave) -> Matrix:
        """The coefficients in the subspace of the fields with this forward reference amplitude."""
        return to_amplitudes(self.subspace.e, self.subspace.h, impedance_scale(wave))[0].inverse() @ amplitude

    def amplitudes(self, amplitude: Matrix, wave: Wave) -> Matrix:
        """The same fields in terms of the unit modes."""
        return self.modes.inverse() @ self.coefficients(amplitude, wave)


def flux_form(e: Matrix, h: Matrix) -> Matrix:
    """The Hermitian F for which the fields (e v, h v) carry the flux v† F v."""
    first, second = (e.a, h.a, e.c, h.c), (e.b, h.b, e.d, h.d)
    mixed = 0.5 * (cross_flux(*second, *first) + cross_flux(*first, *second).conjugate())
    own = column_fluxes(e, h)
    return Matrix(own[0], mixed, mixed.conjugate(), own[1])


def passive_root(square: Number) -> Number:
    """The square root that is continuous over all passive values, and across rounding noise around them."""
    root = np.sqrt(square)
    flipped = root.real + root.imag < 0
    return where(flipped, -root, root) if anywhere(flipped) else root


def refractive_index(eps: Number, mu: Number) -> Number:
    """√ε √μ, which has Im ≥ 0 in a passive medium and Re < 0 in a negative-index one."""
    return passive_root(eps) * passive_root(mu)


def beyond_light_line(eps: Number, mu: Number, index: Number, wave: Wave) -> Number:
    """Whether |ξ| > Re n, judged on the same squares from which q is taken."""
    return ((eps * mu).real - wave.base) + (wave.offset + index.imag * index.imag) < 0


def _electric_field(material: Material, wave: Wave, e: Matrix, h: Matrix) -> list[tuple[Number, ...]]:
    """(Ex, Ey, Ez, Hy) of each column."""
    columns = ((e.a, h.a, e.c, h.c), (e.b, h.b, e.d, h.d))
    fields = ((psi[0], psi[2], material.normal_fields(wave.xi, *psi)[0], psi[1]) for psi in columns)
    return [tuple(np.complex128(1) * plain(value) for value in field) for field in fields]


def p_and_s(subspace: Subspace) -> Matrix:
    """The two fields without Ey and without Hy, which are p and s wherever those exist."""
    e, h = subspace.e, subspace.h
    return Matrix(*(plain(entry) for entry in (e.d, -h.b, -e.c, h.a)))


def _tangential(subspace: Subspace, sign: float, mask: np.ndarray) -> np.ndarray:
    """The columns Ψ of a pair at the masked points."""
    e, h = subspace.e, subspace.h * sign
    return stacked(
        [
            np.broadcast_to(plain(entry), mask.shape)[mask]
            for entry in (e.a, e.b, h.a, h.b, e.c, e.d, h.c, h.d)
        ],
        2,
    )


def _splitting(material: Material, wave: Wave, subspace: Subspace, mean: Number, close: Number) -> Matrix:
    """q less its mean, with all its digits also where the two modes lie `close`.

    There (Δ − mean) Ψ is small, and is taken in a wider type. Projecting it along the backward pair leaves
    an error of second order in that of Ψ.
    """
    q = subspace.q - IDENTITY * mean
    if not anywhere(close):
        return q
    mask = np.broadcast_to(close, q.to_array().shape[:-2])
    few = (
        Material(material.symmetry, picked(material.values, mask)),
        Wave(*picked(wave._replace(k0=1.0), mask)),
    )
    forward = _tangential(subspace, 1, mask)
    backward = _tangential(half_space(few[0].mirrored(), few[1]), -1, np.ones(len(forward), bool))
    widen = as_wide if WIDE_EPSILON < _WIDE_ENOUGH else as_decimals
    with decimal_digits(_SPLITTING_DIGITS):
        columns, means = widen(forward), widen(picked([mean], mask)[0])
        small = (wide_delta(*few, widen) @ columns - columns * means[:, None, None]).astype(complex)
    both = np.concatenate([forward, backward], axis=-1)
    regular = np.linalg.det(both) != 0
    array = q.to_array()
    exact = np.linalg.solve(np.where(regular[:, None, None], both, np.eye(4)), small)[:, :2]
    array[mask] = np.where(regular[:, None, None], exact, array[mask])
    return Matrix.of(array)


def _eigenvectors(material: Material, wave: Wave, subspace: Subspace) -> Matrix:
    mean, _, spread = eigenvalue_spread(subspace.q)
    scale = np.maximum(abs(mean), impedance_scale(wave))
    coincide = abs(spread) <= COINCIDENCE * scale
    q = _splitting(material, wave, subspace, mean, (abs(spread) < _CLOSE * scale) & ~coincide)
    _, skew, spread = eigenvalue_spread(q)
    # Of the two forms of each eigenvector, this sign takes the one without cancellation.
    lead = skew + where((skew * spread.conjugate()).real < 0, -spread, spread)
    vectors = Matrix(lead, -q.b, q.c, lead)
    fields = _electric_field(material, wave, subspace.e @ vectors, subspace.h @ vectors)
    first, second = (abs(ex) ** 2 / (abs(ex) ** 2 + abs(ey) ** 2) for ex, ey, *_ in fields)
    # Circular modes are equally p-like; the one with the larger Re q + Im q then comes first.
    split = lead - skew
    swap = where(abs(first - second) > _TIE, second > first, split.real + split.imag < 0)
    ordered = (where(swap, other, own) for own, other in zip(vectors, (-q.b, lead, lead, q.c), strict=True))
    return Matrix(*(where(coincide, *both) for both in zip(p_and_s(subspace), ordered, strict=True)))


def _is_isotropic(material: Material) -> Number:
    if material.symmetry == ISOTROPIC:
        return True
    entries = [plain(entry) for entry in material.entries()]
    isotropic = True
    for i, entry in enumerate(entries):
        scalar = entries[21 * (i > 17)]
        isotropic = isotropic & (abs(entry - (0 if i % 7 else scalar)) <= NEGLIGIBLE * abs(scalar))
    return isotropic


def unit_factors(
    material: Material, wave: Wave, e: Matrix, h: Matrix, isotropic: Number
) -> tuple[Matrix, Number]:
    """What scales each column to |E| = 1 with a positive p amplitude (first) or Ey (second); its doubt."""
    eps, mu = (np.complex128(1) * plain(material.entries()[i]) for i in (0, 21))
    admittance = passive_root(eps) / passive_root(mu)
    factors, doubt = [], 0.0
    for column, (ex, ey, ez, hy) in enumerate(_electric_field(material, wave, e, h)):
        length = np.sqrt(sum((entry * entry.conjugate()).real for entry in (ex, ey, ez)))
        # For p̂, Hy is the admittance times √(Ex² + Ez²); that settles the sign of the root.
        p_amplitude = np.sqrt(ex * ex + ez * ez)
        agreement = p_amplitude * admittance * hy.conjugate() * _OFF_AXIS
        p_amplitude = where(agreement.real < 0, -p_amplitude, p_amplitude)
        own, other = (ey, p_amplitude) if column else (p_amplitude, ey)
        phase = where(abs(own) > 1e-6 * length, own, where(abs(other) > 1e-6 * length, other, ex))
        factors.append(
            where(isotropic, 1 / (ey if column else hy / admittance), abs(phase) / (phase * length))
        )
        # Far beyond the light line, Ex² and Ez² of a nearly isotropic medium cancel.
        lost = _ROUNDING * (abs(ex) ** 2 + abs(ez) ** 2) / abs(phase) ** 2
        doubt = np.maximum(doubt, where(np.logical_not(isotropic) & (phase == p_amplitude), lost, 0.0))
    return Matrix.diagonal(*factors), doubt


@np.errstate(all="ignore")
def forward_port(material: Material, wave: Wave) -> Port:
    subspace = half_space(material, wave)
    if material.symmetry == ISOTROPIC and not np.any(material.gain()):
        eps, mu = material.values
        return Port(subspace, Matrix.diagonal(1 / refractive_index(eps, mu), 1 / mu))
    vectors = IDENTITY if material.symmetry <= ALIGNED else _eigenvectors(material, wave, subspace)
    factors, doubt = unit_factors(
        material, wave, subspace.e @ vectors, subspace.h @ vectors, _is_isotropic(material)
    )
    return Port(subspace, vectors @ factors, doubt)


def backward_port(material: Material, wave: Wave, of_mirror_image: Port | None = None) -> Port:
    """The modes that go towards −z. They vary as exp(−i k0 q z) with the subspace's q."""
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
    """The step into a half-space above, between the coefficients of its subspaces or of these `modes`."""
    r, t, r_back, t_back = entrance(incoming, outgoing, wave)
    if modes is not None:
        back = modes[1].inverse()
        r, t, t_back = back @ r @ modes[0], t @ modes[0], back @ t_back
    return Step(JUNCTION, Scattering(r, t, r_back, t_back).entries())
