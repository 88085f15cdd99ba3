"""Effective media of isotropic materials, mixed on a scale far below the wavelength.

A host holds inclusions, each of which fills a fraction of the volume. The grains are ellipsoids, whose
depolarisation factor along the field, called `shape` here, is 1/3 for a sphere. ε is the relative
permittivity.
"""

from abc import abstractmethod
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import common_shape, require_all
from berreman.errors import InputError
from berreman.generated import Number, materials
from berreman.kernel.dual import Dual, names_in, value_of
from berreman.kernel.materials import ISOTROPIC
from berreman.kernel.ports import passive_root
from berreman.media.arithmetic import DOUBLES, as_number
from berreman.media.dispersion import Model
from berreman.media.medium import Medium, chi2_of, material_of, require_medium, values_of
from berreman.media.principal import biaxial, isotropic
from berreman.media.spectrum import wavelength_of
from berreman.media.unrounded import Real, listed, parameter
from berreman.media.values import Value

# Loss, as a share of the largest part, that lifts the physical root off the real axis.
_SORTING_LOSS = 1e-9
# In how many steps the root is followed into gain, and the most steps of Newton's method at each.
_GAIN_STEPS = 32
_NEWTON_STEPS = 60
# Rounded depolarisation factors, such as 0.33 three times, may miss 1 by this.
_SUM_SLACK = 0.011
# How deep mixtures of mixtures may be nested.
MAX_MIXTURES = 50


def _scalar_permittivity(name: str, medium: Medium, wavelength: Number) -> Number:
    material = material_of(medium, lambda value: value.at(wavelength))
    if material.symmetry != ISOTROPIC or np.any(material.values[1] != 1):
        raise InputError(f"The {name} of a mixture is {medium}; it must be isotropic and non-magnetic.")
    return material.values[0]


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Model):
    """ε of a mixture along one axis. `fractions` has an entry for each of the `inclusions`, and `shape` is
    the depolarisation factor, or None for spheres.
    """

    host: Medium
    inclusions: tuple[Medium, ...]
    fractions: tuple[Number, ...]
    shape: Number = None

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __setstate__(self, state: dict[str, Number]) -> None:
        if "inclusion" in state:
            # Format 1 knew one inclusion.
            state |= {"inclusions": (state.pop("inclusion"),), "fractions": (state.pop("fraction"),)}
        vars(self).update(state)

    def __call__(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike | None) -> Number:
        return self.formula(wavelength_of(wavelength, spectrum))

    def media(self) -> Sequence[Medium]:
        """The host, and then each inclusion."""
        return self.host, *self.inclusions

    def sources(self) -> Sequence[Value]:
        return [value for medium in self.media() for value in values_of(medium)]

    @property
    def nesting(self) -> int:
        """How many mixtures lie within one another here, counting this one."""
        return 1 + max(map(_nesting, dict.fromkeys(self.media())))

    def _permittivities(self, wavelength: Number) -> list[Number]:
        named = [("host", self.host), *(("inclusion", medium) for medium in self.inclusions)]
        return [_scalar_permittivity(name, medium, wavelength) for name, medium in named]

    def formula(self, wavelength: Number) -> Number:
        parts = self._permittivities(wavelength)
        with np.errstate(all="ignore"):
            return as_number(self._mixed(parts, 1 / 3 if self.shape is None else self.shape))

    @abstractmethod
    def _mixed(self, parts: list[Number], shape: Number) -> Number:
        """ε from that of the host and of each inclusion, with the depolarisation factor `shape`."""

    def __repr__(self) -> str:
        pairs = ", ".join(
            f"{medium}, {share}" for medium, share in zip(self.inclusions, self.fractions, strict=True)
        )
        shape = "" if self.shape is None else f", depolarisation={self.shape}"
        return f"{type(self).__name__}({self.host}, {pairs}{shape})"


class MaxwellGarnett(Mixture):
    """Separate particles in a host, whose polarisabilities add."""

    def _mixed(self, parts: list[Number], shape: Number) -> Number:
        host, *inclusions = parts
        # The numerator and denominator of the polarisability so far.
        upper = 0
        lower = 1
        for part, fraction in zip(inclusions, self.fractions, strict=True):
            upper, lower = materials.added_polarisability(DOUBLES, upper, lower, host, part, fraction, shape)
        return materials.maxwell_garnett_eps(DOUBLES, upper, lower, host, shape)


class Bruggeman(Mixture):
    """Parts that are each embedded in the mixture itself, and on average leave it unpolarised."""

    def _mixed(self, parts: list[Number], shape: Number) -> Number:
        given = self.fractions
        # The closed form has square roots that are infinitely steep at a fraction of 0.
        if len(parts) == 2 and not names_in((*parts, *given, shape)):
            return _root_of_two(parts[0], parts[1], given[0], shape)
        fractions = [1 - sum(given), *given]
        if len(parts) == 2:
            near = _root_of_two(*map(value_of, (*parts, *given, shape)))
        else:
            near = _passive_root_of_many(
                [*map(value_of, parts)], [*map(value_of, fractions)], value_of(shape)
            )
        # The root is as near as a double can be, but a step of Newton's method gives it its slopes.
        value, slope = _balance(parts, fractions, shape, near)
        return near - (value - value.value) / value_of(slope) if type(value) is Dual else near


def _root_of_two(host: Number, part: Number, fraction: Number, shape: Number) -> Number:
    """The passive root of Bruggeman's equation for two parts, in closed form."""
    a, b, c, mean, spread_squared = materials.bruggeman_quadratic(DOUBLES, host, part, fraction, shape)
    spread = DOUBLES.sqrt(spread_squared)
    radical = passive_root(mean + spread) * passive_root(mean - spread)
    # Of the two forms of the root, the one without cancellation.
    adds_up = (b * radical.conjugate()).real <= 0
    return np.where(adds_up, radical - b, -2 * c) / np.where(adds_up, 2 * a, radical + b)


def _balance(
    parts: list[Number], fractions: list[Number], shape: Number, eps: Number
) -> tuple[Number, Number]:
    """The sum of Bruggeman's terms for a mixture of this ε, which is 0 at a root, and its slope in ε."""
    terms = [
        materials.bruggeman_term(DOUBLES, eps, *pair, shape) for pair in zip(parts, fractions, strict=True)
    ]
    return sum(term for term, _ in terms), sum(slope for _, slope in terms)


def _passive_root_of_many(parts: list[Number], fractions: list[Number], shape: Number) -> Number:
    """The passive root of Bruggeman's equation for any number of parts.

    With enough loss added, just one root lies above the real axis. It is followed as that loss is taken away.
    """
    arrays = [np.asarray(entry, complex) for entry in np.broadcast_arrays(*parts, *fractions, shape)]
    eps = arrays[: len(parts)]
    shape = arrays[-1].real
    trace = _SORTING_LOSS * np.max(np.abs(eps), axis=0)
    gain = np.maximum(0, -np.min(np.imag(eps), axis=0))
    lossy = [entry + 1j * (gain + trace) for entry in eps]
    # The roots are the eigenvalues of a diagonal matrix with the poles on it, plus a matrix of rank one.
    inner = np.clip(shape, _SORTING_LOSS, 1 - _SORTING_LOSS)[..., None]
    values = np.stack(lossy, axis=-1)
    shares = np.stack(np.broadcast_arrays(*fractions, shape)[:-1], axis=-1)
    matrix = (np.eye(len(parts)) * -inner[..., None] + shares[..., None, :]) * (values / (1 - inner))[
        ..., None, :
    ]
    roots = np.linalg.eigvals(matrix)
    root = np.take_along_axis(roots, roots.imag.argmax(axis=-1)[..., None], -1)[..., 0]
    for share in np.linspace(1, 0, _GAIN_STEPS) if gain.any() else [0]:
        shifted = [entry + 1j * share * (gain + trace) for entry in eps]
        for _ in range(_NEWTON_STEPS):
            value, slope = _balance(shifted, fractions, shape, root)
            change = np.nan_to_num(value / slope)
            root = root - change
            if np.all(abs(change) <= 1e-14 * abs(root)):
                break
    return root


def _nesting(medium: Medium) -> int:
    return max(
        (value.function.nesting for value in values_of(medium) if isinstance(value.function, Mixture)),
        default=0,
    )


def _share(name: str, given: Real, what: str) -> Number:
    share = parameter(name, given)
    require_all((share >= 0) & (share <= 1), name, share, f"give {what} from 0 to 1")
    return share


def _mixture(
    kind: type[Mixture],
    host: Medium,
    inclusion: Medium | Sequence[Medium],
    fraction: Real,
    depolarisation: Real | None,
) -> Medium:
    """The medium that a mixing rule makes, after a check of the arguments of `maxwell_garnett`."""
    if isinstance(inclusion, list | tuple):
        inclusions = tuple(inclusion)
        shares = listed(fraction)
        if not inclusions or not isinstance(fraction, Sized) or len(shares) != len(inclusions):
            raise InputError(
                f"fraction={fraction!r:.60} must hold one value for each of the {len(inclusions)} inclusions."
            )
    else:
        inclusions = (inclusion,)
        shares = [fraction]
    require_medium("host", host)
    for medium in inclusions:
        require_medium("inclusion", medium)
    if any(chi2_of(medium) is not None for medium in (host, *inclusions)):
        raise InputError(
            "A mixing rule says nothing of χ⁽²⁾; mix linear media, and call with_chi2 on the mixture."
        )
    if max(_nesting(medium) for medium in (host, *inclusions)) >= MAX_MIXTURES:
        raise InputError(
            f"Mixtures are nested over the limit of {MAX_MIXTURES} deep; give one mixture a list of "
            "inclusions."
        )
    fractions = tuple(_share("fraction", share, "a volume share") for share in shares)
    common_shape({f"fraction {number}": np.shape(share) for number, share in enumerate(fractions)})
    require_all(sum(fractions) <= 1 + 1e-12, "The sum of the fractions", sum(fractions), "it cannot pass 1")
    if depolarisation is None:
        return isotropic(eps=kind(host, inclusions, fractions))
    shapes = [_share("depolarisation", factor, "a factor") for factor in listed(depolarisation)]
    if len(shapes) == 1:
        return isotropic(eps=kind(host, inclusions, fractions, shapes[0]))
    if len(shapes) != 3:
        raise InputError(f"depolarisation has {len(shapes)} values; give one, or one each for x, y and z.")
    require_all(
        abs(sum(shapes) - 1) <= _SUM_SLACK,
        "The sum of the depolarisation factors",
        sum(shapes),
        "those of an ellipsoid add up to 1",
    )
    return biaxial(eps=[kind(host, inclusions, fractions, shape) for shape in shapes])


def maxwell_garnett(
    host: Medium,
    inclusion: Medium | Sequence[Medium],
    fraction: Real,
    *,
    depolarisation: Real | None = None,
) -> Medium:
    """Particles of `inclusion` that fill the volume `fraction` of `host`. Both may be lists.

    They are spheres, or aligned ellipsoids with the `depolarisation` factors (x, y, z), which make the
    mixture a crystal. A single factor is used along every axis; that of a sphere is 1/3.

    >>> import berreman as bm
    >>> cermet = bm.maxwell_garnett(bm.isotropic(n=1.5), bm.isotropic(eps=-10 + 1j), 0.05)
    >>> print(cermet.permittivity(5e-7)[0, 0].round(2))
    (3.08+0.09j)
    """
    return _mixture(MaxwellGarnett, host, inclusion, fraction, depolarisation)


def bruggeman(
    host: Medium,
    inclusion: Medium | Sequence[Medium],
    fraction: Real,
    *,
    depolarisation: Real | None = None,
) -> Medium:
    """The mixture in which no part surrounds the others. The arguments are those of `maxwell_garnett`.

    Its ε is the root of Bruggeman's equation that is passive if the parts are, continued into gain.

    >>> import berreman as bm
    >>> print(bm.bruggeman(bm.isotropic(n=1), bm.isotropic(n=1.46), 0.5).permittivity(5e-7)[0, 0].round(2))
    (1.5+0j)
    """
    return _mixture(Bruggeman, host, inclusion, fraction, depolarisation)


# The names under which earlier releases pickled these.
_Bruggeman = Bruggeman
_MaxwellGarnett = MaxwellGarnett
