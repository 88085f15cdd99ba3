"""`emit` and its result `Emission`: how fast a dipole in a stack loses its energy, and where that goes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from operator import attrgetter
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dipoles.frames import in_lab
from berreman.analysis.dipoles.light_lines import largest_index
from berreman.analysis.dipoles.plane import (
    FIRST_AZIMUTH,
    FIRST_LINES,
    MOST_LINES,
    azimuth_error,
    warn_of_shortfall,
)
from berreman.analysis.dipoles.powers import LeastPower, carries_light, fluxes, lost_power, radiated_power
from berreman.analysis.dipoles.quadrature import Indices, Nodes
from berreman.analysis.dipoles.sample import (
    HOW_TO_DROP_LOSS,
    Sample,
    Site,
    Symmetry,
    checked_tolerance,
    problem_of,
    samples_of,
)
from berreman.analysis.dipoles.spectral import emitted_fields, tensor_at_source
from berreman.array_types import ComplexArray, RealArray, Spectrum
from berreman.checks import Shape, common_shape, complex_array, real_array, require_all, require_choice
from berreman.errors import InputError, InputWarning, UndefinedWarning
from berreman.generated import Number
from berreman.kernel.materials import FROM_BELOW
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.labelled import Attributes, QuantityTable, Reportable, swept_arrays
from berreman.result.quantities import Quantity
from berreman.result.response import read_only

# The mean of p p* over the dipoles that each word stands for.
ORIENTATIONS = {
    "isotropic": (1 / 3, 1 / 3, 1 / 3),
    "parallel": (0.5, 0.5, 0.0),
    "perpendicular": (0.0, 0.0, 1.0),
}
_SIDES = ("up", "down")
_DEPTHS_AT_ONCE = 128
# The most depths times waves that are solved at once for a pattern or a spectrum.
_POINTS_AT_ONCE = 2**15
# The most values over the azimuth that a spectrum keeps.
_MOST_VALUES = 2**21
_NARROW_IN_AZIMUTH = "In a crystal, a mode with little loss is such a resonance, at one azimuth for each ξ."
# A half-space with less loss than this share was probably meant to be clear.
_NEARLY_CLEAR = 1e-3
# An aperture may pass the index by this share, which is rounding.
_INDEX_ROUNDING = 1e-12
# Round trips in thick layers add as powers, whose rounding swamps light with a smaller cosine than this.
_LEAST_INCOHERENT_COSINE = 1e-9
_QUANTITIES = {
    name: Quantity(name, label, meaning, attrgetter(name))
    for name, label, meaning in (
        ("purcell", "Purcell factor", "All the power that the dipole loses, over that in vacuum."),
        ("up", "power up", "The power that reaches the far field of the incident medium, in that unit."),
        ("down", "power down", "The power that reaches the far field of the substrate, in that unit."),
        ("trapped", "power absorbed or guided", "The power that reaches neither far field, in that unit."),
    )
}
# From a site, its depths, their `LeastPower` and an aperture: a power's tensors and their relative errors.
_Power = Callable[[Sample, Site, RealArray, LeastPower, float], tuple[ComplexArray, RealArray]]


def _chosen(_: Stack, names: Sequence[str] | None, z: RealArray | None) -> list[str]:
    """The checked names of quantities. By default they are all."""
    if z is not None:
        raise InputError(
            "An emission has no fields to report at depths; leave those depths out. The dipole's own are z "
            "under [emission] in a stack file, or the argument z of emit."
        )
    chosen = list(_QUANTITIES) if names is None else [names] if isinstance(names, str) else list(names)
    for name in chosen:
        require_choice("quantity", name, _QUANTITIES)
    if not chosen:
        raise InputError("No quantity is chosen; name some, such as purcell.")
    return chosen


EMISSION_TABLE = QuantityTable(_QUANTITIES, _chosen)


def coherency_of(dipole: ArrayLike | str) -> ComplexArray:
    """The mean of p p* (..., 3, 3) over the unit dipoles that the argument `dipole` stands for."""
    if isinstance(dipole, str):
        require_choice("dipole", dipole, ORIENTATIONS)
        return np.diag(ORIENTATIONS[dipole]).astype(complex)
    vector = np.asarray(complex_array("dipole", dipole))
    if vector.shape[-1:] != (3,):
        raise InputError(
            f"dipole has shape {vector.shape}; give (px, py, pz), an array (..., 3) of those, or one of "
            f"{', '.join(map(repr, ORIENTATIONS))}."
        )
    largest = abs(vector).max(axis=-1, keepdims=True)
    require_all(largest[..., 0] > 0, "The length of dipole", largest[..., 0], "it must have a direction")
    vector = vector / largest
    vector = vector / np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.asarray(vector[..., :, None] * vector.conj()[..., None, :])


def dipole_attributes(dipole: ArrayLike | str, tolerance: float) -> Attributes:
    """What a stored emission says of how it was computed."""
    described = dipole if isinstance(dipole, str) else np.array2string(np.asarray(dipole), separator=", ")
    return {"method": "stable", "dipole": described, "tolerance": f"{tolerance:g}"}


def _power(tensors: ComplexArray, coherency: ComplexArray) -> RealArray:
    """The mean of p* · Γ p."""
    return np.asarray(np.einsum("...ij,...ji->...", tensors, coherency).real)


def _least_power(tensors: ComplexArray, depth: Indices, coherency: ComplexArray) -> RealArray:
    """For each tensor, the error of an entry that could make up the whole power of one of its dipoles."""
    least = np.full(len(tensors), np.inf)
    np.minimum.at(least, depth, abs(_power(tensors[depth], coherency)) / abs(coherency).sum(axis=(1, 2)))
    return least


class Emission(Reportable):
    """What dipoles in a stack emit. Every power is in units of what the same dipole emits in vacuum.

    `purcell` is all that it loses. `up` and `down` reach the far fields of the incident medium and of the
    substrate, and `trapped` is the rest. `up` and `down` are integrated when they are first read.

    Attributes:
        purcell, up, down, trapped [1; (...)]
        wavelength [m; (...)]
        tolerance [1; number]: The relative accuracy that was asked for.
        stack [Stack]
        shape [tuple]

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.52))
    >>> emission = bm.emit(glass, -20 * bm.nm, dipole=(1, 0.5, 0.8), wavelength=550 * bm.nm)
    >>> print(f"{emission.purcell:.4f} = {emission.up:.4f} + {emission.down:.4f}")
    1.4624 = 0.2630 + 1.1993
    """

    _table = EMISSION_TABLE

    def __init__(
        self,
        problem: Problem,
        z: Number,
        dipole: ArrayLike | str,
        tolerance: float,
        backend: str,
        progress: bool,
    ) -> None:
        self._problem = problem
        self._z = z
        self._dipole = dipole if isinstance(dipole, str) else complex_array("dipole", dipole)
        self._coherency = coherency = coherency_of(dipole)
        self._backend = backend
        self._progress = progress
        self.tolerance = tolerance
        self._shape = common_shape(
            {"the spectrum and the stack": problem.shape, "z": z.shape, "the dipoles": coherency.shape[:-2]}
        )

    @property
    def stack(self) -> Stack:
        """The stack in which the dipoles lie."""
        return self._problem.stack

    @property
    def shape(self) -> Shape:
        """The shape to which the spectrum, the stack's arrays, the depths and the dipoles broadcast."""
        return self._shape

    @property
    def wavelength(self) -> RealArray:
        """The vacuum wavelength in metres."""
        return np.broadcast_to(self._problem.wavelength, self.shape)[()]

    def __repr__(self) -> str:
        return f"Emission(shape={self.shape}, quantities: {', '.join(_QUANTITIES)})"

    def fields(self, z: ArrayLike) -> object:
        """An emission has no quantity that depends on depth; `green` gives the field of a dipole."""
        raise InputError("An Emission holds powers only. For the field of a dipole, use green.")

    def _swept(self) -> dict[str, Number]:
        swept = swept_arrays(self._problem) | {"source_z": self._z}
        return {name: array for name, array in swept.items() if name not in ("xi", "azimuth_deg")}

    def _attributes(self) -> Attributes:
        return dipole_attributes(self._dipole, self.tolerance)

    def _by_site(self, shape: Shape) -> Iterator[tuple[Sample, Site, Indices, RealArray, ComplexArray]]:
        """Each site at each point, with its flat places in `shape`, and their depths and dipoles."""
        self._problem.require_unchanged(layers=True)
        z = np.broadcast_to(self._z, shape).ravel()
        numbers = np.arange(self._coherency.size // 9).reshape(self._coherency.shape[:-2])
        dipole = np.broadcast_to(numbers, shape).ravel()
        for sample, own in samples_of(self._problem, shape, self._backend, self._progress):
            for site, which in sample.sites(z[own], "z"):
                places = own[which]
                yield sample, site, places, z[places], self._coherency.reshape(-1, 3, 3)[dipole[places]]

    def _integrated(self, what: str, power: _Power, aperture: ArrayLike = np.inf) -> RealArray:
        """A power at every point, within apertures that broadcast with the result.

        The dipoles at one depth share an integral, and many depths its nodes.
        """
        shape = np.broadcast_shapes(self.shape, np.shape(aperture))
        apertures = np.full(shape, aperture).ravel()
        found = np.empty(shape)
        errors = np.empty(shape)
        for sample, site, places, z, coherency in self._by_site(shape):
            for some, depths, depth in _batches(z, apertures[places]):
                least = partial(_least_power, depth=depth, coherency=coherency[some])
                tensors, error = power(sample, site, depths, least, apertures[places[some[0]]])
                found.flat[places[some]] = _power(tensors[depth], coherency[some])
                errors.flat[places[some]] = error[depth]
        found[~np.isfinite(errors)] = np.nan
        warn_of_shortfall(what, errors, self.tolerance)
        return read_only(found)

    @cached_property
    def purcell(self) -> RealArray:
        """All the power that the dipole loses: its decay rate over that in vacuum."""

        def power(
            sample: Sample, site: Site, z: RealArray, least: LeastPower, _: float
        ) -> tuple[ComplexArray, RealArray]:
            return lost_power(sample, site, z, least, self.tolerance)

        return self._integrated("purcell", power)

    def _radiated(self, side: str, apertures: ArrayLike = np.inf) -> RealArray:
        def power(
            sample: Sample, site: Site, z: RealArray, least: LeastPower, aperture: float
        ) -> tuple[ComplexArray, RealArray]:
            self._warn_if_nearly_clear(sample, side == "up")
            _require_possible(sample, aperture, side)
            return radiated_power(sample, site, z, least, self.tolerance, side == "up", aperture)

        return self._integrated(side, power, apertures)

    def _warn_if_nearly_clear(self, sample: Sample, upwards: bool) -> None:
        name = "incident medium" if upwards else "substrate"
        if 0 < sample.loss(self.stack.incident if upwards else self.stack.substrate) < _NEARLY_CLEAR:
            self._problem.warn_once(
                f"far field of the {name}",
                f"The {name} absorbs a little and is endless, so no light reaches its far field, and all "
                "that enters it counts as trapped. To count it as radiated, give the medium a real index. "
                + HOW_TO_DROP_LOSS,
                InputWarning,
            )

    @cached_property
    def up(self) -> RealArray:
        """The power that reaches the far field of the incident medium. It is 0 if that medium absorbs."""
        return self._radiated("up")

    @cached_property
    def down(self) -> RealArray:
        """The power that reaches the far field of the substrate. It is 0 if the substrate absorbs."""
        return self._radiated("down")

    @property
    def trapped(self) -> RealArray:
        """The power that is absorbed or guided. Its error is of the size of that of `purcell`."""
        return self.purcell - self.up - self.down

    def collected(self, numerical_aperture: ArrayLike, side: str = "up") -> RealArray:
        """The share of all the power that enters a lens whose axis lies along z.

        Args:
            numerical_aperture [1; array]: n sin θ, where n is the index of the half-space and θ the lens's
                half-angle. One over n is refused. It broadcasts with the result.
            side [text]: "up" for a lens in the incident medium, or "down" for one in the substrate.

        Returns:
            [1; (...)]: The collected power over `purcell`.
        """
        require_choice("side", side, _SIDES)
        aperture = real_array("numerical_aperture", numerical_aperture)
        require_all(aperture >= 0, "numerical_aperture", aperture, "it is n sin θ, 0 or more")
        common_shape({"the emission": self.shape, "numerical_aperture": aperture.shape})
        return self._radiated(side, aperture) / self.purcell

    def _with(self, **arrays: ArrayLike) -> tuple[Shape, list[RealArray]]:
        """The shape to which these arguments broadcast with the result, and each of them flat in it."""
        checked = {name: real_array(name, value) for name, value in arrays.items()}
        shape = common_shape(
            {"the emission": self.shape} | {name: one.shape for name, one in checked.items()}
        )
        return shape, [np.broadcast_to(one, shape).ravel() for one in checked.values()]

    def pattern(self, polar_deg: ArrayLike, azimuth_deg: ArrayLike = 0) -> RealArray:
        """The power per steradian that travels in a direction in the far field.

        Args:
            polar_deg [degrees; array]: The angle from +z, from 0 to 180. Under 90 the light is in the
                substrate.
            azimuth_deg [degrees; array]: The angle from x towards y. Both angles broadcast with the result.

        Returns:
            [1/sr; (..., 2)]: That of p and of s light. A crystal has no p and s light, so there it is NaN.
        """
        shape, (polar, azimuth) = self._with(polar_deg=polar_deg, azimuth_deg=azimuth_deg)
        require_all((polar >= 0) & (polar <= 180), "polar_deg", polar, "give degrees from 0 to 180")
        found = np.zeros((len(polar), 2))
        for sample, site, places, z, coherency in self._by_site(shape):
            for upwards, medium in ((True, self.stack.incident), (False, self.stack.substrate)):
                on_side = np.flatnonzero((polar[places] >= 90) == upwards)
                if not len(on_side):
                    continue
                self._warn_if_nearly_clear(sample, upwards)
                if not carries_light(sample, medium):
                    continue
                values = sample.isotropic_values(medium)
                if values is None:
                    found[places[on_side]] = np.nan
                    self._problem.warn_once(
                        "pattern in a crystal",
                        "A half-space is not isotropic, so it has no p and s light, and the pattern in it is "
                        "NaN. Its total is in up or down.",
                        UndefinedWarning,
                    )
                    continue
                for some in _at_each_depth(z, on_side):
                    angles = polar[places[some]], azimuth[places[some]]
                    tensors = _pattern_tensors(sample, site, z[some[:1]], values, *angles, upwards)
                    found[places[some]] = _power(tensors, coherency[some, None])
        return found.reshape(*shape, 2)

    def spectrum(self, xi: ArrayLike, azimuth_deg: ArrayLike | None = None) -> RealArray:
        """The power per unit of ξ, the in-plane wave vector over ω/c. Its integral from 0 is `purcell`.

        A mode that has no loss is a line of no width, and does not show.

        Args:
            xi [1; array]: The length ξ, 0 or more. It broadcasts with the result, as the azimuth does.
            azimuth_deg [degrees; array]: The way that the waves travel, from x towards y. None sums over all
                ways.

        Returns:
            [1, or 1/rad; (...)]: The power per unit of ξ; with an azimuth, also per radian.
        """
        shape, (length, azimuth) = self._with(xi=xi, azimuth_deg=0 if azimuth_deg is None else azimuth_deg)
        require_all(length >= 0, "xi", length, "it is the length of the in-plane wave vector, 0 or more")
        found = np.empty(len(length))
        errors = np.zeros(len(length))
        for sample, site, places, z, coherency in self._by_site(shape):
            for some in _at_each_depth(z, np.arange(len(z))):
                own = places[some]
                density = partial(_density, sample, site, z[some[:1]])
                if azimuth_deg is None:
                    found[own], errors[own] = _around(
                        sample, density, length[own], coherency[some], self.tolerance
                    )
                else:
                    along = density(length[own], np.radians(azimuth[own]), coherency[some])
                    found[own] = along.real / (2 * np.pi)
        warn_of_shortfall("the spectrum", errors, self.tolerance, _NARROW_IN_AZIMUTH)
        return found.reshape(shape)[()]


def _require_possible(sample: Sample, aperture: float, side: str) -> None:
    """Refuse an aperture that no light in its half-space could fill. An infinite one stands for no lens."""
    medium = sample.stack.incident if side == "up" else sample.stack.substrate
    if np.isinf(aperture) or not carries_light(sample, medium):
        return
    if values := sample.isotropic_values(medium):
        index = abs(values[0] * values[1]) ** 0.5
    elif sample.contrast(medium) > 0:
        index = largest_index(sample.matrix(medium))
    else:
        # A hyperbolic medium carries waves of any ξ.
        return
    if aperture > index * (1 + _INDEX_ROUNDING):
        name, other = ("incident medium", "down") if side == "up" else ("substrate", "up")
        raise InputError(
            f"numerical_aperture={aperture:.12g} is n sin θ, so it cannot pass the index of the {name}, "
            f"which is {index:.12g} at the wavelength {2 * np.pi / sample.k0:g} m. For a lens on the other "
            f'side, give side="{other}". For an immersion lens, make its liquid the half-space.'
        )


def _batches(z: RealArray, apertures: RealArray) -> Iterator[tuple[Indices, RealArray, Indices]]:
    """The places in z that share an integration, with their distinct depths, and which of those each has."""
    for aperture in set(apertures.tolist()):
        own = np.flatnonzero(apertures == aperture)
        depths, depth_of = np.unique(z[own], return_inverse=True)
        for first in range(0, len(depths), _DEPTHS_AT_ONCE):
            some = (depth_of >= first) & (depth_of < first + _DEPTHS_AT_ONCE)
            yield own[some], depths[first : first + _DEPTHS_AT_ONCE], depth_of[some] - first


def _at_each_depth(z: RealArray, among: Indices) -> Iterator[Indices]:
    """Some places in z, in lists of bounded length that each have one depth."""
    order = among[np.argsort(z[among], kind="stable")]
    for same in np.split(order, np.flatnonzero(np.diff(z[order])) + 1):
        for first in range(0, len(same), _POINTS_AT_ONCE):
            yield same[first : first + _POINTS_AT_ONCE]


@np.errstate(all="ignore")
def _pattern_tensors(
    sample: Sample,
    site: Site,
    z: RealArray,
    values: tuple[complex, complex],
    polar_deg: RealArray,
    azimuth_deg: RealArray,
    upwards: bool,
) -> ComplexArray:
    """Γ per steradian (directions, 2, 3, 3) of p and s light, in a half-space with these ε and μ."""
    eps, mu = values
    square = (eps * mu).real
    # Grazing light is the limit from inside the half-space.
    cosine = np.hypot(np.sin(np.radians(90 - polar_deg)), FROM_BELOW**0.5)
    if sample.problem.inventory.incoherent:
        cosine = np.maximum(cosine, _LEAST_INCOHERENT_COSINE)
    sine = np.sin(np.radians(polar_deg))
    is_steep = sine > cosine
    base = square * np.where(is_steep, 1, sine * sine)
    offset = np.where(is_steep, square * cosine * cosine, FROM_BELOW * base)
    # Under a negative index the wave vector points against the flow of energy.
    waves = sample.waves(Nodes(base, offset, np.radians(azimuth_deg) + np.pi * (eps.real < 0)))
    parts = fluxes(sample, waves, site, emitted_fields(waves, site, z), upwards)
    tensors = np.array([in_lab(waves, part, 1)[0] for part in parts]) * (1.5 / np.pi * square * cosine)
    return np.moveaxis(tensors, -1, 0).reshape(-1, 2, 3, 3)


@np.errstate(all="ignore")
def _density(
    sample: Sample, site: Site, z: RealArray, xi: RealArray, azimuth: RealArray, coherency: ComplexArray
) -> ComplexArray:
    """The power per unit of ξ that each dipole would lose if all azimuths were like its own, in radians.

    That is the real part. The imaginary part is the reactive power, in which a narrow mode has long tails.
    """
    found = np.empty(len(xi), complex)
    for first in range(0, len(xi), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        square = xi[some] ** 2
        waves = sample.waves(Nodes(square, FROM_BELOW * square, azimuth[some]))
        tensor = tensor_at_source(waves, site, emitted_fields(waves, site, z))
        in_lab_frame = in_lab(waves, tensor, 1)[0].T.reshape(-1, 3, 3)
        found[some] = np.einsum("...ij,...ji->...", in_lab_frame, coherency[some])
    return np.asarray(3 * xi * found, complex)


def _around(
    sample: Sample,
    density: Callable[[RealArray, RealArray, ComplexArray], ComplexArray],
    xi: RealArray,
    coherency: ComplexArray,
    tolerance: float,
) -> tuple[RealArray, RealArray]:
    """The mean of Re `density` over the azimuth at each ξ, and its error as a share of the largest mean."""

    def at(azimuths: RealArray, which: Indices) -> ComplexArray:
        many = np.tile(which, len(azimuths))
        return density(xi[many], np.repeat(azimuths, len(which)), coherency[many]).reshape(len(azimuths), -1)

    left = np.arange(len(xi))
    if sample.symmetry is Symmetry.EVERY_TURN:
        # Only the turn of the frame varies, with harmonics up to the second.
        return at(np.linspace(0, 2 * np.pi, 3, endpoint=False), left).real.mean(axis=0), np.zeros(len(xi))
    mean = np.empty(len(xi))
    errors = np.empty(len(xi))
    azimuths = FIRST_AZIMUTH + 2 * np.pi / FIRST_LINES * np.arange(FIRST_LINES)
    values = at(azimuths, left)
    while True:
        mean[left] = values.real.mean(axis=0)
        active = azimuth_error(values.real[..., None].astype(complex)) / (abs(mean).max() or 1)
        # A peak between the azimuths shows only in the reactive power, which counts against its own size.
        reactive = azimuth_error(values[..., None]) / np.maximum(abs(values).mean(axis=0), 1e-300)
        errors[left] = np.maximum(active, reactive)
        is_open = errors[left] > tolerance
        if not is_open.any() or len(azimuths) >= MOST_LINES or values[:, is_open].size > _MOST_VALUES:
            return mean, errors
        left = left[is_open]
        between = azimuths + np.pi / len(azimuths)
        values = np.stack([values[:, is_open], at(between, left)], axis=1).reshape(-1, len(left))
        azimuths = np.stack([azimuths, between], axis=1).ravel()


def emit(
    stack: Stack,
    z: ArrayLike,
    dipole: ArrayLike | str = "isotropic",
    *,
    tolerance: float = 1e-6,
    backend: str = "auto",
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> Emission:
    """What an electric point dipole in a stack emits.

    `spectrum` is one of `solve`'s four keywords for the frequency. All arrays broadcast, with those in the
    stack too.

    Args:
        z [m; array]: The depth of the dipole. Under 0 is the incident medium.
        dipole [1; (..., 3) or text]: The dipole moment (px, py, pz), which may be complex, and whose length
            does not matter. Or a mean over orientations: "isotropic", "parallel" to the layers, or
            "perpendicular".
        tolerance [1; number]: Each power is right to this share of itself, or an `AccuracyWarning` says that
            it is not.

    >>> import berreman as bm
    >>> silver = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-18.3 + 0.48j))
    >>> print(emit(silver, -2 * bm.nm, "perpendicular", wavelength=633 * bm.nm).purcell.round(2))
    157.51
    """
    problem = problem_of(stack, spectrum)
    depths = real_array("z", z)
    problem.warn_of_depths(depths)
    emission = Emission(problem, depths, dipole, checked_tolerance(tolerance), backend, progress)
    # Reading it now raises here whatever is wrong with the source.
    _ = emission.purcell
    return emission
