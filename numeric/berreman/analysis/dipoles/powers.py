"""The power that dipoles lose, and the power that they send into each half-space.

Each is a Hermitian tensor Γ, for which a unit dipole p has the power p* · Γ p, in units of what it would emit
in vacuum. With g the tensor of one plane wave (see `spectral`), the whole power is 3 × the mean over azimuths
of ∫ ξ dξ of the Hermitian part of g. What leaves is the same integral of the flux.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from berreman.analysis.dipoles.frames import as_array, entries_on_axis, on_axis, whole_tensor
from berreman.analysis.dipoles.light_lines import largest_index
from berreman.analysis.dipoles.plane import Domain, Integral, integrate_plane
from berreman.analysis.dipoles.quadrature import Integrand, Nodes, Values
from berreman.analysis.dipoles.sample import PlaneWaves, Sample, Site
from berreman.analysis.dipoles.spectral import (
    Cavity,
    Emitted,
    Tensor,
    emitted_fields,
    tensor_at_source,
    three_columns,
    trace,
)
from berreman.analysis.dipoles.thick_layers import fluxes_through_thick_layers
from berreman.array_types import ComplexArray, RealArray
from berreman.generated import Number
from berreman.kernel.structural import ZERO
from berreman.layers.sequence import innermost
from berreman.media.medium import Medium

# From tensors (depths, 3, 3): for each depth, the least power of its dipoles, over the square of Σ|p|.
LeastPower = Callable[[ComplexArray], RealArray]
# A power under this share of the tensor's largest entry is held to the tolerance of that share.
_NEGLIGIBLE = 1e-8
# From this many depths on, it pays to take the dependence on depth apart.
_MANY_DEPTHS = 6


def hermitian_part(tensor: ComplexArray) -> ComplexArray:
    """(Γ + Γ†) / 2 of tensors (..., 3, 3)."""
    return 0.5 * (tensor + tensor.conj().swapaxes(-1, -2))


def _active(entries: ComplexArray) -> ComplexArray:
    return hermitian_part(whole_tensor(entries)).reshape(*entries.shape[:-1], 9)


def _scale(tensors: ComplexArray, least: LeastPower) -> RealArray:
    return np.asarray(np.maximum(least(tensors), _NEGLIGIBLE * abs(tensors).max(axis=(1, 2))) + 1e-290)


def _decay(sample: Sample, site: Site, distance: RealArray) -> float:
    """The rate in ξ at which a wave fades that goes twice the least of these distances through the site."""
    return float(2 * sample.k0 * distance.min() * np.sqrt(sample.contrast(site.medium)))


def _scattered(sample: Sample, site: Site, z: RealArray, nodes: Nodes) -> Values:
    """The scattered g at the sources."""
    waves = sample.waves(nodes)
    cavity = Cavity(waves, site)
    if len(z) < _MANY_DEPTHS or not sample.isotropic_values(site.medium):
        return _as_values(sample, waves, cavity.scattered(z, z), len(z))
    tensor, factors = cavity.terms_at_source(z)
    terms = on_axis(waves, tensor, 3, sample.symmetry)
    numbers = np.empty((len(z), *terms.shape[1:]), complex)
    for place, (top, bottom, both) in enumerate(terms.swapaxes(0, 1)):
        is_zero = not (top.any() or bottom.any())
        numbers[:, place] = 0 if is_zero else top * factors[0] + (bottom * factors[1] + both * factors[2])
    weights = [factor.mean(axis=0) for factor in factors]
    return Values(numbers, (waves.flat(trace(tensor), 3) * weights).sum(axis=0))


def _as_values(sample: Sample, waves: PlaneWaves, tensor: Tensor, count: int) -> Values:
    return Values(
        on_axis(waves, tensor, count, sample.symmetry), waves.flat(trace(tensor), count).sum(axis=0)
    )


def _whole(sample: Sample, site: Site, z: RealArray, nodes: Nodes) -> Values:
    """The whole g at the sources."""
    waves = sample.waves(nodes)
    return _as_values(sample, waves, tensor_at_source(waves, site, emitted_fields(waves, site, z)), len(z))


def _whole_then_scattered(sample: Sample, site: Site, z: RealArray, limit: float, nodes: Nodes) -> Values:
    """The whole g at the sources where ξ² is under `limit`, and the scattered g beyond.

    No wave of the site travels beyond it, so the direct one takes no power there. Under it, the direct and
    the scattered wave would each be infinite on the site's light lines.
    """
    is_inside = limit - nodes.base + nodes.offset > 0
    numbers = np.empty((len(z), entries_on_axis(sample.symmetry), len(is_inside)), complex)
    power = np.empty(len(is_inside), complex)
    if is_inside.any():
        numbers[..., is_inside], power[is_inside] = _whole(sample, site, z, nodes.picked(is_inside))
    if not is_inside.all():
        numbers[..., ~is_inside], power[~is_inside] = _scattered(sample, site, z, nodes.picked(~is_inside))
    return Values(numbers, power)


def lost_power(
    sample: Sample, site: Site, z: RealArray, least: LeastPower, tolerance: float
) -> tuple[ComplexArray, RealArray]:
    """Γ (depths, 3, 3) of all the power that dipoles at the depths z lose, and its relative error."""
    decay = _decay(sample, site, np.minimum(z - site.top, site.bottom - z))
    if values := sample.isotropic_values(site.medium):
        eps, mu = values
        known = mu.real * np.sqrt((eps * mu).real) / 3 * np.eye(3)
        at = partial(_scattered, sample, site, z)
        domain = Domain([site.medium, site.upper, site.lower], decay)
    else:
        limit = (1.2 * largest_index(sample.matrix(site.medium))) ** 2
        known = np.zeros((3, 3))
        at = partial(_whole_then_scattered, sample, site, z, limit)
        domain = Domain([site.upper, site.lower], decay, jumps=(limit,))

    def total(entries: ComplexArray) -> ComplexArray:
        return hermitian_part(whole_tensor(entries)) + known

    integrand = Integrand(at, len(z) * entries_on_axis(sample.symmetry), _active)
    found = integrate_plane(
        sample, integrand, domain, lambda entries: _scale(total(entries), least), tolerance
    )
    return 3 * total(found.value), found.error / found.scale


def fluxes(
    sample: Sample, waves: PlaneWaves, site: Site, sides: tuple[Emitted, Emitted], upwards: bool
) -> tuple[Tensor, Tensor]:
    """The flux of each wave into a half-space, in two parts that are p and s light if it is isotropic."""
    if sample.problem.inventory.incoherent:
        return fluxes_through_thick_layers(waves, site, sides, upwards)
    columns = three_columns(sides[0 if upwards else 1].at_interface(-1))
    half = -0.5 if upwards else 0.5
    of_p, of_s = (
        [
            half * (left[e].conjugate() * right[e + 1] + left[e + 1].conjugate() * right[e])
            for left in columns
            for right in columns
        ]
        for e in (0, 2)
    )
    return of_p, of_s


def _resonances(waves: PlaneWaves, site: Site, sides: tuple[Emitted, Emitted], upwards: bool) -> Number:
    """A function with a pole for each mode that leaks, whose residue is all the power of that mode.

    A narrow peak of the flux has tails that fade with its width, and could hide between the nodes. Those of
    this function do not. Where p and s light do not mix, one that is trapped is left out.
    """
    tensor = tensor_at_source(waves, site, sides)
    if tensor[1] is not ZERO:
        return trace(tensor)
    e, h = sides[0 if upwards else 1].outward[-1]
    leaks_p, leaks_s = (
        abs((one * other.conjugate()).real) > 1e-12 * abs(one * other)
        for one, other in ((e.a, h.a), (e.d, h.d))
    )
    return (tensor[0] + tensor[8]) * leaks_p + tensor[4] * leaks_s


def carries_light(sample: Sample, medium: Medium) -> bool:
    """Whether any wave reaches the far field of a half-space of this medium."""
    if sample.loss(medium):
        return False
    matrix = sample.matrix(medium)
    is_metal = np.linalg.eigvalsh(matrix[:3, :3])[-1] < 0 < np.linalg.eigvalsh(matrix[3:, 3:])[0]
    return not is_metal


def _only_way_out(sample: Sample, beyond: Medium, behind: Medium) -> tuple[float, float]:
    """A range of ξ² in which all the power that a source loses ends up in the half-space `beyond`.

    There nothing absorbs, every wave travels in that half-space, and none in the one `behind`. The range may
    be empty.
    """
    inventory = sample.problem.inventory
    are_films = all(layer.uniform_medium for layer in innermost(sample.stack.layers))
    if inventory.incoherent or not are_films or any(map(sample.loss, inventory.media)):
        return 0.0, 0.0
    return _travelling_between(sample, behind)[1], _travelling_between(sample, beyond)[0]


def _travelling_between(sample: Sample, medium: Medium) -> tuple[float, float]:
    """A ξ² under which every wave of a lossless medium travels, and one over which none does."""
    if values := sample.isotropic_values(medium):
        square = max((values[0] * values[1]).real, 0.0)
        return square, square
    matrix = sample.matrix(medium)
    if matrix[:3, 3:].any() or sample.contrast(medium) <= 0:
        return 0.0, np.inf
    least, _, most = np.linalg.eigvalsh(matrix[:3, :3]) * np.linalg.eigvalsh(matrix[3:, 3:])
    return least, most


def radiated_power(
    sample: Sample,
    site: Site,
    z: RealArray,
    least: LeastPower,
    tolerance: float,
    upwards: bool,
    aperture: float,
) -> tuple[ComplexArray, RealArray]:
    """Γ (depths, 3, 3) of the power that reaches a half-space with ξ < `aperture`, and its relative error."""
    stack = sample.stack
    beyond = stack.incident if upwards else stack.substrate
    count = len(z)
    if not (aperture > 0 and carries_light(sample, beyond)):
        return np.zeros((count, 3, 3), complex), np.zeros(count)
    size = entries_on_axis(sample.symmetry)

    def at(nodes: Nodes) -> Values:
        waves = sample.waves(nodes)
        sides = emitted_fields(waves, site, z)
        parts = fluxes(sample, waves, site, sides, upwards)
        flux = on_axis(waves, [p + s for p, s in zip(*parts, strict=True)], count, sample.symmetry)
        watched = as_array(waves, [_resonances(waves, site, sides, upwards), *[ZERO] * (size - 1)], count)
        return Values(np.concatenate([flux, watched]))

    def scale_of(entries: ComplexArray) -> RealArray:
        scale = _scale(whole_tensor(entries[:count]), least)
        return np.concatenate([scale, np.maximum(scale, abs(entries[count:, 0]))])

    thick = [stack.layers[number].uniform_medium for number in sample.problem.inventory.incoherent]
    media = [stack.incident, stack.substrate, *filter(None, thick)]
    # A hyperbolic medium carries waves of any ξ.
    is_bounded = sample.contrast(beyond) > 0 or sample.isotropic_values(beyond)
    decay = 1.0 if is_bounded else _decay(sample, site, z - site.top if upwards else site.bottom - z)

    def by_flux(band: tuple[float, float]) -> Integral:
        domain = Domain(media, decay, beyond if is_bounded else None, band)
        found = integrate_plane(
            sample, Integrand(at, 2 * count * size), domain, scale_of, tolerance, checked=count
        )
        scale = found.scale[:count]
        errors = (found.error / found.scale).reshape(2, count).max(axis=0)
        return Integral(whole_tensor(found.value[:count]), errors * scale, scale)

    def by_balance(band: tuple[float, float]) -> Integral:
        found = integrate_plane(
            sample,
            Integrand(partial(_whole, sample, site, z), count * size, _active),
            Domain(media, decay, band=band),
            lambda entries: _scale(hermitian_part(whole_tensor(entries)), least),
            tolerance,
        )
        return found._replace(value=hermitian_part(whole_tensor(found.value)))

    end = aperture**2
    tensors, error, scale, _ = by_flux((0.0, end))
    errors = error / scale
    if (errors <= tolerance).all():
        return 3 * tensors, errors
    # A mode that leaks slowly is a peak of the flux that no nodes resolve. In the power that the source loses
    # it is a pole, which is integrated in closed form.
    low, high = np.minimum(_only_way_out(sample, beyond, stack.substrate if upwards else stack.incident), end)
    if low < high:
        parts = [by_balance((low, high))]
        if low > 0:
            parts.append(by_flux((0.0, low)))
        if high < end and not sample.isotropic_values(beyond):
            parts.append(by_flux((high, end)))
        summed = np.sum([part.value for part in parts], axis=0)
        summed_errors = sum(part.error for part in parts) / _scale(summed, least)
        is_better = ~(summed_errors > errors)
        tensors[is_better] = summed[is_better]
        errors[is_better] = summed_errors[is_better]
    return 3 * tensors, errors
