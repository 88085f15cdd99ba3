"""`green`: the electric field anywhere in a stack of a point dipole in it.

With g the tensor of one plane wave (see `spectral`), G = i k0 / 2π × the mean over azimuths of ∫ ξ dξ g.
Within the source's own site only the scattered part is integrated, and the direct part is added.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dipoles.frames import entries_on_axis, off_axis, on_axis, turned, whole_tensor
from berreman.analysis.dipoles.maps import on_map
from berreman.analysis.dipoles.plane import Domain, Integral, integrate_plane, warn_of_shortfall
from berreman.analysis.dipoles.quadrature import Indices, Integrand, Nodes, Values
from berreman.analysis.dipoles.sample import (
    PlaneWaves,
    Sample,
    Site,
    Symmetry,
    checked_tolerance,
    problem_of,
    samples_of,
)
from berreman.analysis.dipoles.spectral import (
    Cavity,
    Tensor,
    electric_tensor,
    emitted_fields,
    tensor_at_source,
    trace,
)
from berreman.array_types import ComplexArray, RealArray, Spectrum
from berreman.checks import common_shape, real_array, require_choice
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.engine import NUMPY_ENGINE
from berreman.layers.element import Element
from berreman.layers.homogeneous import Layer
from berreman.layers.sequence import place_of, split_layers
from berreman.layers.stack import Stack
from berreman.media.medium import Medium

# How many points share the nodes of one integration.
_POINTS_AT_ONCE = 24
# A scattered field under this share of a perfect mirror's is held to the tolerance of that share.
_NEGLIGIBLE = 1e-6


class _Route(NamedTuple):
    """How plane waves get from sources to fields, and the domain of their integral."""

    # From the waves and the depths of sources and fields: g for each pair, and g's trace at the sources.
    tensors: Callable[[PlaneWaves, RealArray, RealArray], tuple[Tensor, Number]]
    # From those depths: the shortest way in metres that a wave takes through the source's medium.
    shortest: Callable[[RealArray, RealArray], RealArray]
    is_scattered: bool


def _within_site(site: Site) -> _Route:
    def tensors(waves: PlaneWaves, source_z: RealArray, field_z: RealArray) -> tuple[Tensor, Number]:
        cavity = Cavity(waves, site)
        tensor = cavity.scattered(source_z, field_z)
        at_source = tensor if np.array_equal(source_z, field_z) else cavity.scattered(source_z, source_z)
        return tensor, trace(at_source)

    def shortest(source_z: RealArray, field_z: RealArray) -> RealArray:
        return np.minimum(source_z + field_z - 2 * site.top, 2 * site.bottom - source_z - field_z)

    return _Route(tensors, shortest, is_scattered=True)


def _to_depth(sample: Sample, site: Site, depth: float) -> _Route:
    """The route to one depth outside the site. The layers on the way are cut there."""
    stack = sample.stack
    upwards = depth < site.top
    layers = list(site.above if upwards else site.below)
    start = 0.0 if upwards else site.bottom
    end = start + sum(sample.number(layer.extent) for layer in layers)
    # Rounding must not lift a depth on an interface into the medium above.
    lowered = depth + 1e-14 * abs(depth)
    if lowered < 0:
        medium = stack.incident
        upper: list[Element] = []
        lower = [Layer(medium, -depth), *layers]
    elif lowered >= end and not upwards:
        medium = stack.substrate
        upper = [*layers, Layer(medium, max(depth - end, 0))]
        lower = []
    else:
        upper, lower, media = split_layers(layers, max(lowered - start, 0))
        medium = [one for mask, one in media if sample.number(mask)][-1]
    cut = site._replace(above=[*upper, *lower]) if upwards else site._replace(below=[*upper, *lower])

    def tensors(waves: PlaneWaves, source_z: RealArray, _: RealArray) -> tuple[Tensor, Number]:
        sides = emitted_fields(waves, cut, source_z)
        fields = sides[0].at_interface(len(lower)) if upwards else sides[1].at_interface(len(upper))
        tensor = electric_tensor(waves.material(medium), waves.wave.xi, fields)
        return tensor, trace(tensor_at_source(waves, cut, sides))

    def shortest(source_z: RealArray, _: RealArray) -> RealArray:
        return source_z - site.top if upwards else site.bottom - source_z

    return _Route(tensors, shortest, is_scattered=False)


class _Points(NamedTuple):
    """Pairs of a source and a field point, in metres, and the part (points, 3, 3) of G that is known."""

    source_z: RealArray
    field_z: RealArray
    x: RealArray
    y: RealArray
    known: ComplexArray

    def picked(self, which: Indices) -> "_Points":
        return _Points._make(array[which] for array in self)


class _Integration:
    """The integrals of one route, in units of i k0 / 2π."""

    def __init__(self, sample: Sample, site: Site, route: _Route, tolerance: float) -> None:
        self.sample = sample
        self.site = site
        self.route = route
        self.tolerance = tolerance

    def scale(self, points: _Points, entries: ComplexArray) -> RealArray:
        """The size of each point's result, given the entries of its integral."""
        k0 = self.sample.k0
        size = abs(whole_tensor(entries) + points.known * (2 * np.pi / (1j * k0))).max(axis=(1, 2))
        if not self.route.is_scattered:
            return np.asarray(size + 1e-290)
        image = k0 * np.sqrt(self.route.shortest(*points[:2]) ** 2 + points.x**2 + points.y**2)
        return np.asarray(np.maximum(size, _NEGLIGIBLE * (1 / image + 1 / image**3)))

    def together(self, points: _Points, tolerance: float) -> Integral:
        """One integration for a few points."""
        sample = self.sample
        site = self.site
        count = len(points.x)
        is_on_axis = not (points.x.any() or points.y.any())
        is_one_pair = not (np.ptp(points.source_z) or np.ptp(points.field_z))
        depths = [z[:1] if is_one_pair else z for z in points[:2]]

        def at(nodes: Nodes) -> Values:
            waves = sample.waves(nodes)
            tensor, power = self.route.tensors(waves, *depths)
            if is_on_axis:
                numbers = on_axis(waves, tensor, count, sample.symmetry)
            else:
                numbers = off_axis(waves, tensor, sample.k0 * points.x, sample.k0 * points.y, sample.symmetry)
            return Values(numbers, waves.flat(power, len(depths[0])).sum(axis=0))

        decay = sample.k0 * self.route.shortest(*points[:2]).min() * np.sqrt(sample.contrast(site.medium))
        return integrate_plane(
            sample,
            Integrand(at, count * (entries_on_axis(sample.symmetry) if is_on_axis else 9)),
            Domain([site.medium, site.upper, site.lower], decay),
            lambda entries: self.scale(points, entries),
            tolerance,
        )

    def _as_map(self, points: _Points) -> Integral:
        """Many points that share both depths."""
        return on_map(
            self.sample,
            self.sample.k0 * points.x,
            self.sample.k0 * points.y,
            lambda waves: self.route.tensors(waves, points.source_z[:1], points.field_z[:1])[0],
            lambda which, tolerance: self.together(points.picked(which), tolerance),
            lambda entries: self.scale(points, entries),
            self.tolerance,
        )

    def _batches(self, points: _Points) -> Iterator[tuple[Indices, Integral]]:
        """The points in batches of like distance, each with its integral."""
        left = np.argsort(np.hypot(points.x, points.y) / self.route.shortest(*points[:2]), kind="stable")
        if len(left) > _POINTS_AT_ONCE and self.sample.symmetry is not Symmetry.EVERY_TURN:
            _, pair, counts = np.unique(
                points.source_z + 1j * points.field_z, return_inverse=True, return_counts=True
            )
            for number in np.flatnonzero(counts > _POINTS_AT_ONCE):
                which = np.flatnonzero(pair == number)
                yield which, self._as_map(points.picked(which))
            left = left[counts[pair[left]] <= _POINTS_AT_ONCE]
        for first in range(0, len(left), _POINTS_AT_ONCE):
            which = left[first : first + _POINTS_AT_ONCE]
            yield which, self.together(points.picked(which), self.tolerance)

    def tensors(self, points: _Points) -> tuple[ComplexArray, RealArray]:
        """G (points, 3, 3) with its known part, and the estimate of its relative error."""
        found = points.known.copy()
        errors = np.empty(len(found))
        for which, integral in self._batches(points):
            found[which] += 1j * self.sample.k0 / (2 * np.pi) * whole_tensor(integral.value)
            errors[which] = integral.error / integral.scale
        return found, errors


def _in_isotropic(values: tuple[complex, complex], k0: float, offsets: RealArray) -> ComplexArray:
    """G (points, 3, 3) in an endless medium with these ε and μ, at offsets (points, 3) from the source."""
    eps, mu = values
    distance = np.linalg.norm(offsets, axis=1)[:, None, None]
    along = offsets[:, :, None] * offsets[:, None, :] / distance**2
    phase = k0 * np.sqrt((eps * mu).real) * distance
    near = 1j / phase - 1 / phase**2
    tensor = (1 + near) * np.eye(3) - (1 + 3 * near) * along
    return np.asarray(mu * np.exp(1j * phase) / (4 * np.pi * distance) * tensor)


def _in_crystal(
    matrix: ComplexArray, k0: float, offset: RealArray, tolerance: float
) -> tuple[ComplexArray, float]:
    """G in an endless medium with this 6×6 matrix at one offset from the source, and its error in 1/m.

    The medium is turned until the offset lies along z, where the sum over plane waves converges best.
    """
    distance = float(np.linalg.norm(offset))
    normal = offset / distance
    first = np.cross(normal, np.eye(3)[np.argmin(abs(normal))])
    first /= np.linalg.norm(first)
    turn = np.array([first, np.cross(normal, first), normal])
    eps, rho1, rho2, mu = (
        turn @ block @ turn.T if (block != block[0, 0] * np.eye(3)).any() else block[0, 0]
        for block in (matrix[:3, :3], matrix[:3, 3:], matrix[3:, :3], matrix[3:, 3:])
    )
    medium = Medium(eps, mu, rho1, rho2)
    sample = Sample(problem_of(Stack(medium, [], medium), {"wavelength": 2 * np.pi / k0}), (), NUMPY_ENGINE)
    site = Site(medium, -np.inf, 0.0, [], [], medium, medium, -1)
    zero = np.zeros(1)
    point = _Points(zero - distance, zero, zero, zero, np.zeros((1, 3, 3), complex))
    (tensor,), (error,) = _Integration(sample, site, _to_depth(sample, site, 0.0), tolerance).tensors(point)
    return turn.T @ tensor @ turn, error * abs(tensor).max()


def _direct(
    sample: Sample, site: Site, offsets: RealArray, tolerance: float
) -> tuple[ComplexArray, RealArray]:
    """G (points, 3, 3) if the site's medium filled all space, and its error in 1/m."""
    if not offsets.any(axis=1).all():
        raise InputError(
            'The total G is infinite at the source itself. Use part="scattered", or emit for the power, or '
            "move the field point with field_z=, x= or y=."
        )
    if values := sample.isotropic_values(site.medium):
        return _in_isotropic(values, sample.k0, offsets), np.zeros(len(offsets))
    found = [
        _in_crystal(sample.matrix(site.medium), sample.k0, offset, 0.02 * tolerance) for offset in offsets
    ]
    return np.array([tensor for tensor, _ in found]), np.array([error for _, error in found])


def _from_site(
    sample: Sample, site: Site, places: RealArray, part: str, tolerance: float
) -> tuple[ComplexArray, RealArray]:
    """G and its relative error for `places` (points, 4): the depths of source and field, then x and y."""
    source_z, field_z, x, y = places.T
    points = _Points(source_z, field_z, x, y, np.zeros((len(places), 3, 3), complex))
    found = np.empty_like(points.known)
    errors = np.zeros(len(places))
    is_inside = site.holds(points.field_z)
    if part == "scattered" and not is_inside.all():
        raise InputError(
            f"field_z={points.field_z[~is_inside][0]:g} is not in the source's own layer or half-space, "
            'and only there has the field a scattered part. Use part="total".'
        )
    if len(inside := np.flatnonzero(is_inside)):
        own = points.picked(inside)
        direct_error = np.zeros(len(inside))
        if part == "total":
            offsets = np.stack([own.x, own.y, own.field_z - own.source_z], axis=1)
            own.known[:], direct_error = _direct(sample, site, offsets, tolerance)
        integration = _Integration(sample, site, _within_site(site), 0.8 * tolerance)
        found[inside], errors[inside] = integration.tensors(own)
        if direct_error.any():
            errors[inside] += direct_error / abs(found[inside]).max(axis=(1, 2))
    for depth in np.unique(points.field_z[~is_inside]):
        which = np.flatnonzero(points.field_z == depth)
        integration = _Integration(sample, site, _to_depth(sample, site, depth), tolerance)
        found[which], errors[which] = integration.tensors(points.picked(which))
    return found, errors


def _of_sample(
    sample: Sample, places: RealArray, part: str, tolerance: float
) -> tuple[ComplexArray, RealArray]:
    """As `_from_site`, for sources anywhere. Points that symmetry makes alike are computed once."""
    angle = np.zeros(len(places))
    if sample.symmetry is Symmetry.EVERY_TURN:
        source_z, field_z, x, y = places.T
        angle = np.arctan2(y, x)
        places = np.stack([source_z, field_z, np.hypot(x, y), 0 * y], axis=1)
    distinct, back = np.unique(places, axis=0, return_inverse=True)
    found = np.empty((len(distinct), 3, 3), complex)
    errors = np.empty(len(distinct))
    for site, which in sample.sites(distinct[:, 0], "source_z"):
        found[which], errors[which] = _from_site(sample, site, distinct[which], part, tolerance)
    tensors = found[back.ravel()]
    if angle.any():
        tensors = np.stack(turned(list(tensors.reshape(-1, 9).T), angle), axis=1).reshape(-1, 3, 3)
    return tensors, errors[back.ravel()]


def green(
    stack: Stack,
    source_z: ArrayLike,
    field_z: ArrayLike | None = None,
    x: ArrayLike = 0,
    y: ArrayLike = 0,
    part: str = "scattered",
    *,
    tolerance: float = 1e-6,
    backend: str = "auto",
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> ComplexArray:
    """The Green tensor G of a stack: a dipole p makes the field E = (k₀²/ε₀) G p, where k₀ is ω/c.

    `spectrum` is one of `solve`'s four keywords for the frequency. All arrays broadcast, with those in the
    stack too.

    Args:
        source_z [m; array]: The depth of the dipole, which lies at x = y = 0. Under 0 is the incident medium.
        field_z [m; array]: The depth at which the field is wanted. None means `source_z`.
        x, y [m; array]: Where the field is wanted, along the layers.
        part [text]: "total" is the whole field. "scattered" leaves out the field that the dipole would have
            if its medium filled all space, and exists only in the dipole's own layer or half-space.
        tolerance [1; number]: Each tensor is right to this share of its largest entry, or an
            `AccuracyWarning` says that it is not.

    Returns:
        [1/m; (..., 3, 3)]: G, indexed [field, source].

    >>> import berreman as bm
    >>> silver = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-18.3 + 0.48j))
    >>> G = green(silver, -200 * bm.nm, wavelength=633 * bm.nm)
    >>> print(G.shape, (G[2, 2] * bm.um).round(4))
    (3, 3) (-0.1219+0.0155j)
    """
    require_choice("part", part, ("scattered", "total"))
    tolerance = checked_tolerance(tolerance)
    problem = problem_of(stack, spectrum)
    if thick := problem.inventory.incoherent:
        raise InputError(
            f"A field has no phase beyond the incoherent {place_of(stack.layers, thick[0])}. Make that "
            "layer a half-space, or use emit, which gives powers."
        )
    given = {"source_z": source_z, "field_z": source_z if field_z is None else field_z, "x": x, "y": y}
    arrays = {name: real_array(name, value) for name, value in given.items()}
    shape = common_shape(
        {"the spectrum and the stack": problem.shape} | {n: a.shape for n, a in arrays.items()}
    )
    places = np.stack([np.broadcast_to(array, shape).ravel() for array in arrays.values()], axis=1)
    farthest = max(arrays, key=lambda name: abs(arrays[name]).max(initial=0))
    problem.warn_of_depths(arrays[farthest], f"The length {farthest}")
    found = np.empty((len(places), 3, 3), complex)
    errors = np.empty(len(places))
    for sample, own in samples_of(problem, shape, backend, progress):
        found[own], errors[own] = _of_sample(sample, places[own], part, tolerance)
    found[~np.isfinite(errors)] = np.nan
    far = "A lateral distance of thousands of times the source's height is another cause."
    warn_of_shortfall("G", errors, tolerance, far if places[:, 2:].any() else "")
    return found.reshape(*shape, 3, 3)
