"""The slow route to a half-space's forward pair of waves, for the n points that the fast one does not trust.

The waves vary as exp(i k0 q z), where the q are eigenvalues of Berreman's matrix Δ. Here Δ (n, 4, 4) acts on
the forward and backward amplitudes a and b of `doubling`, after the `scale` (n, 4) that balances it. The pair
is the plane b = reflection × a that Δ maps into itself. M is the medium's 6×6 matrix [[ε, ρ₁], [ρ₂, μ]].

Eigenvalues with a trace of loss choose the pair, and Newton's method then finds its exact plane, which needs
no distinct modes. Where that is too stiff or does not settle, the plane comes from the reflection of a slab
so thick that no light returns from its far side, which is doubled in decimal arithmetic. That slab needs a
trace of loss too, which Newton's method takes out again. All arrays are flat.
"""

from itertools import permutations

import numpy as np

from berreman.errors import AccuracyWarning, InputError, warn
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.doubling import (
    LOSS_ALLOWED,
    WIDE_EPSILON,
    as_wide,
    at_points,
    balancing,
    blocks_of,
    digits_for,
    doubled_slab,
    fields_of,
    in_amplitudes,
    row_norm,
    stiffness,
    wide_delta,
)
from berreman.kernel.gain_path import followed_into_gain
from berreman.kernel.materials import GENERAL, Material, Wave, lossy_part
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.pairs import Subspace, eigenvalue_spread

# Relative loss that parts modes which coalesce; Newton's method takes it out again.
_PARTING_LOSS = 1e-10
# An entry far over the smallest principal value counts as this many times it, or its loss would swamp it.
_PARTING_SPREAD = 1e3
# Newton's method has converged at this residual, in roundings of Δ.
_SETTLED = 1e3 * WIDE_EPSILON
# How far a forward pair from Newton's method may lean to growth or to a backward flux.
_FORWARD_SLACK = 1e-9
# How far one from decimal arithmetic may lean to a backward flux.
_FLUX_NOISE = 1e-14
_NEWTON_STEPS = 60
# A relative loss whose square root is under rounding.
_FAINT_LOSS = 1e-32
# A depth, k0 × thickness, in which that loss makes any medium opaque.
_ENDLESS = 1e44
# The error of the smallest eigenvalue of a loss matrix, as a share of its largest.
_HIDDEN_GAIN = 1e-15
# That slab's loss is taken out in at most so many steps. Each must be under this share of the one before, or
# the two pairs lie so close that the steps could end on the wrong one.
_LOSS_REMOVAL_STEPS = 6
_CONTRACTION = 0.2
# A change of the reflection under this needs no further step.
_NEGLIGIBLE_STEP = 1e-30
# A loss that cannot be taken out draws a warning from this share of the entry to which it was added.
_HARMLESS_LOSS = 1e-11
# Beyond this size, products of entries of Δ overflow.
_LARGEST_ENTRY = 1e100
# The orders of four roots, one for each choice of a first and a second.
_ORDERS = np.array(list(permutations(range(4))))[::2]


def nearest_first(roots: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The order (n, 4) of four roots (n, 4) that starts with the two closest to the pair `near` (n, 2)."""
    distance = abs(roots[:, _ORDERS[:, :2]] - near[:, None, :]).sum(axis=-1)
    return _ORDERS[distance.argmin(axis=-1)]


def _with_loss(material: Material, loss: np.ndarray) -> Material:
    return Material.of_matrix(material.matrix() + 1j * loss[..., None] * np.eye(6))


def _trace_of_loss(material: Material) -> np.ndarray:
    """The small loss (n, 6) for each diagonal entry of M that parts the modes."""
    matrix = material.matrix()
    smallest = np.linalg.svd(np.stack([matrix[:, :3, :3], matrix[:, 3:, 3:]], 1), compute_uv=False)[..., -1]
    cap = _PARTING_SPREAD * np.maximum(1, smallest).repeat(3, axis=-1)
    return np.asarray(_PARTING_LOSS * np.minimum(abs(np.diagonal(matrix, axis1=-2, axis2=-1)), cap))


def _sorted_modes(
    material: Material, wave: Wave, scale: np.ndarray, near: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Δ in amplitudes with a trace of loss, and its roots and vectors, forward pair first.

    With gain, forward means what was forward before the gain was turned up; see `gain_path`.
    """
    trace = _trace_of_loss(material)

    def matrix_at(mask: np.ndarray, loss: np.ndarray) -> np.ndarray:
        some, their_wave = at_points(material, wave, mask)
        lossy = _with_loss(some, np.broadcast_to(trace, (len(mask), 6))[mask] + loss[:, None])
        return in_amplitudes(wide_delta(lossy, their_wave, as_wide), scale[mask]).astype(complex)

    def forward_first(roots: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        power = abs(vectors) ** 2
        flux = power[:, :2].sum(axis=1) - power[:, 2:].sum(axis=1)
        return np.argsort(-(roots.imag + flux), axis=-1)

    every = np.ones(len(scale), bool)
    matrix = matrix_at(every, np.zeros(len(scale)))
    roots, vectors = np.linalg.eig(matrix)
    if near is None and (gain := np.broadcast_to(material.gain(), every.shape)).any():
        passive, passive_vectors = np.linalg.eig(matrix_at(every, gain))
        near = followed_into_gain(
            lambda mask, loss: np.linalg.eigvals(matrix_at(mask, loss)),
            np.take_along_axis(passive, forward_first(passive, passive_vectors), axis=-1),
            gain,
            np.broadcast_to(material.matrix()[..., 2::3, 2::3], (len(scale), 2, 2)),
        )[:, :2]
    order = forward_first(roots, vectors) if near is None else nearest_first(roots, near)
    roots = np.take_along_axis(roots, order, axis=-1)
    return matrix, roots, np.take_along_axis(vectors, order[:, None, :], axis=-1)


def _starting_reflection(matrix: np.ndarray, roots: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The reflection (n, 2, 2) of the first two modes, from which Newton's method starts."""
    shifted = [matrix - roots[:, i, None, None] * np.eye(4) for i in (2, 3)]
    # Where the eigenvectors have merged, the range of (Δ − q₃)(Δ − q₄) still spans the pair.
    span = np.linalg.svd(shifted[0] @ shifted[1])[0][..., :2]
    merged = abs((vectors[..., 0].conj() * vectors[..., 1]).sum(axis=-1)) > 1 - 1e-6
    basis = np.where(merged[:, None, None], span, vectors[..., :2])
    return as_wide((Matrix.of(basis[:, 2:]) @ Matrix.of(basis[:, :2]).inverse()).to_array())


def _invariant_reflection(matrix: np.ndarray, reflection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on the Riccati equation, for as long as it lowers the residual; and that residual."""
    best = reflection.copy()
    lowest = np.full(len(matrix), np.inf)
    active = np.arange(len(matrix))
    eye = np.eye(2)
    for _ in range(_NEWTON_STEPS):
        aa, ab, ba, bb = blocks_of(matrix[active])
        forward = aa + ab @ reflection
        backward = bb - reflection @ ab
        residual = ba + bb @ reflection - reflection @ forward
        norm = abs(residual).max(axis=(1, 2))
        better = norm < lowest[active]
        if not better.any():
            break
        active = active[better]
        best[active] = reflection[better]
        lowest[active] = norm[better]
        jacobian = np.einsum("nik,jl->nijkl", backward[better], eye) - np.einsum(
            "ik,nlj->nijkl", eye, forward[better]
        )
        inverse = np.linalg.pinv(jacobian.reshape(-1, 4, 4).astype(complex), rcond=1e-15)
        reflection = best[active] - (inverse @ residual[better].reshape(-1, 4, 1)).reshape(-1, 2, 2)
    return best, lowest


def _restricted(matrix: np.ndarray, reflection: np.ndarray) -> Matrix:
    """Δ on the pair whose amplitudes are (1, reflection)."""
    return Matrix.of(matrix[:, :2, :2] + matrix[:, :2, 2:] @ reflection)


def _carries_forward(reflection: np.ndarray, slack: float) -> np.ndarray:
    """Where no mix of the pair carries energy back: where the reflection's norm is under 1 + `slack`."""
    finite = np.nan_to_num(reflection.astype(complex), nan=2, posinf=2, neginf=2)
    return np.asarray(np.linalg.norm(finite, 2, axis=(1, 2)) < 1 + slack)


def _is_forward(matrix: np.ndarray, reflection: np.ndarray) -> np.ndarray:
    """Whether no mix of the pair grows or carries energy back, as none does in a passive medium."""
    mean, _, spread = eigenvalue_spread(_restricted(matrix, reflection))
    slow = mean - spread
    decays = slow.imag > -_FORWARD_SLACK * (1 + abs(slow))
    return np.asarray(decays & _carries_forward(reflection, _FORWARD_SLACK))


def _loss_over_noise(matrix: np.ndarray, certain: bool) -> np.ndarray:
    """For each diagonal entry, a loss that outweighs the gain in the rounding of a passive M.

    Gain can hide under the rounding of the largest loss. To be `certain` of it, every entry gets a share of
    that one, which a far smaller entry feels; otherwise each gets a share of its own. A row of M that is
    exactly lossless hides no gain, and needs no share of another's.
    """
    lossy = lossy_part(matrix)
    losses = np.linalg.eigvalsh(lossy)
    gain = -losses[:, :1]
    unresolved = _HIDDEN_GAIN * losses[:, -1:]
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)
    common = np.where(gain > abs(unresolved), 2 * gain, 2 * abs(unresolved) if certain else 0.0)
    shared = np.where(lossy.any(axis=-1), common, 0.0)
    return np.asarray(shared + _HIDDEN_GAIN * abs(diagonal.imag) + _FAINT_LOSS * abs(diagonal))


def _without_loss(matrix: np.ndarray, reflection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reflection for this Δ, from that of a slightly lossier medium, and a mask of where it is trusted.

    This is Newton's method on the Riccati equation in decimals, for which NumPy has no linear algebra.
    """
    aa, ab, ba, bb = map(Matrix.of, blocks_of(matrix))
    current = Matrix.of(reflection)
    trusted = np.ones(len(matrix), bool)
    earlier = np.full(len(matrix), np.inf)
    for _ in range(_LOSS_REMOVAL_STEPS):
        forward = aa + ab @ current
        backward = bb - current @ ab
        residual = ba + bb @ current - current @ forward
        # The step solves backward X − X forward = residual, by the theorem of Cayley and Hamilton.
        shifted = backward - IDENTITY * (forward.a + forward.d)
        characteristic = shifted @ backward + IDENTITY * forward.determinant()
        step = characteristic.inverse() @ (shifted @ residual + residual @ forward)
        current = current - step
        length = abs(step.to_array().astype(complex)).max(axis=(1, 2))
        trusted &= length < _CONTRACTION * earlier + _NEGLIGIBLE_STEP
        if not (trusted & (length > _NEGLIGIBLE_STEP)).any():
            break
        earlier = length
    return current.to_array(), trusted


def _endless_slab(
    material: Material, wave: Wave, scale: np.ndarray, norm: np.ndarray, again: bool = False
) -> np.ndarray:
    """E, H and q (3, n, 2, 2) of a passive medium whose fastest mode drowns the others in any hardware float.

    `norm` is the stiffness for a unit depth. `again` marks the second try, with a larger loss.
    """
    matrix = material.matrix()
    loss = _loss_over_noise(matrix, again)
    digits = digits_for(norm * _ENDLESS)
    with decimal_digits(digits):
        lossy = (as_decimals(matrix) + 1j * loss[:, :, None] * np.eye(6)).reshape(-1, 36)
        generator = in_amplitudes(wide_delta(Material(GENERAL, tuple(lossy.T)), wave, as_decimals), scale)
        reflection = doubled_slab(generator, np.full(len(norm), _ENDLESS), digits).r.to_array()
        # A loss that is mere rounding beside the largest entry of M can be much beside a tiny one.
        exact = in_amplitudes(wide_delta(material, wave, as_decimals), scale)
        polished, removed = _without_loss(exact, reflection)
        generator[removed] = exact[removed]
        best = np.where(removed[:, None, None], polished, reflection)
        found = np.array(_subspace_arrays(generator, best, scale, wave))
    # In an endless slab, the least gain turns a wave round.
    turned = ~_carries_forward(reflection, _FLUX_NOISE) & (not again)
    felt = (loss > _HARMLESS_LOSS * abs(np.diagonal(matrix, axis1=-2, axis2=-1))).any(axis=-1)
    if (felt & ~removed & ~turned).any():
        warn(
            "A half-space has a trace of gain, perhaps from rounding, that is not small beside the smallest "
            "diagonal entry of its tensors, so fewer than eleven digits may be right. Give it a realistic "
            "loss, or use berreman_verify.solve_precise.",
            AccuracyWarning,
        )
    if turned.any():
        found[:, turned] = _endless_slab(
            *at_points(material, wave, turned), scale[turned], norm[turned], True
        )
    return found


def _subspace_arrays(
    matrix: np.ndarray, reflection: np.ndarray, scale: np.ndarray, wave: Wave
) -> tuple[np.ndarray, ...]:
    """E, H and q of the pair with this reflection, each (n, 2, 2) in double precision."""
    e, h, change = fields_of(reflection, scale, wave.xi)
    q = _restricted(matrix, reflection)
    return e, h, (change.inverse() @ q @ change).to_array().astype(complex)


def subspace_by_newton(material: Material, wave: Wave, near: np.ndarray | None = None) -> Subspace:
    """A half-space's forward pair, or the pair whose q are closest to `near` (n, 2)."""
    delta = wide_delta(material, wave, as_wide)
    scale = balancing(delta, wave.xi, 1.0)
    matrix = in_amplitudes(delta, scale)
    if not abs(matrix).max(initial=0) < _LARGEST_ENTRY:
        raise InputError(
            "ξ or a tensor of a half-space is too large for double precision; check their units."
        )
    start = _starting_reflection(*_sorted_modes(material, wave, scale, near))
    reflection, residual = _invariant_reflection(matrix, start)
    found = np.array(_subspace_arrays(matrix, reflection, scale, wave))
    size = row_norm(matrix)
    norm = stiffness(size / np.maximum(1, abs(wave.xi)), scale, wave.xi)
    settled = residual <= _SETTLED * size * (1 + row_norm(reflection)) ** 2
    doubtful = (WIDE_EPSILON * norm > LOSS_ALLOWED) | ~settled
    passive = np.broadcast_to((material.gain() == 0) & (near is None), doubtful.shape)
    redone = passive & (doubtful | ~_is_forward(matrix, reflection))
    if redone.any():
        found[:, redone] = _endless_slab(*at_points(material, wave, redone), scale[redone], norm[redone])
    if (doubtful & ~passive).any():
        warn(
            "A half-space with gain, or at complex ξ, has eps_zz·mu_zz − rho1_zz·rho2_zz so close to 0, or "
            "principal values so far apart, that fewer than eleven digits may be right. Give it a realistic "
            "loss.",
            AccuracyWarning,
        )
    return Subspace(*map(Matrix.of, found))
