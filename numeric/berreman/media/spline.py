"""`Spline`: a permittivity with any smooth ε₂, and the ε₁ of Kramers and Kronig. Energies are in eV."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, RealArray
from berreman.checks import Shape, real_array, require_all
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.kernel.dual import Dual, slopes_of, value_of
from berreman.media.dispersion import Model, PerTerm
from berreman.media.unrounded import Real, listed, parameter
from berreman.units import convert_spectrum

# Beyond this many half-lengths from the middle of an interval, its transform comes from a series.
_FAR = 2
_MOST_KNOTS = 2000


def _coefficients(knots: RealArray) -> RealArray:
    """[interval, power, spline]: each B-spline as a cubic in the u that runs from −1 to 1 in an interval."""
    count = len(knots) - 1
    # Splines that would need the added knots do not exist, and are dropped at the end.
    padded = np.concatenate([knots[0] - [2.0, 1.0], knots, knots[-1] + [1.0, 2.0]])
    half = np.diff(knots) / 2
    outer = ((padded[shift : shift + count] - knots[:-1]) / half - 1 for shift in (0, 1, 4, 5))
    pieces = np.reshape(np.broadcast_arrays(*materials.spline_pieces(*outer)), (4, 4, count))
    found = np.zeros((count, 4, count + 3))
    for spline, piece in enumerate(pieces):
        found[range(count), :, np.arange(count) + spline] = piece.T
    return found[..., 3:-3]


def _moments(knots: RealArray, energy: RealArray) -> ComplexArray:
    """(..., interval, power): the ε that an ε₂ of uᵏ in one interval gives, without its mirror image."""
    offsets = knots - energy[..., None]
    place = -1 - 2 * offsets[..., :-1] / np.diff(knots)
    # At a knot, the logarithms of its two intervals cancel whatever their value, as a spline is continuous.
    logarithms = np.diff(np.log(np.where(offsets == 0, 1, abs(offsets))))
    is_far = abs(place) > _FAR
    near = materials.near_moments(place, logarithms)
    inverse = 1 / np.where(is_far, place, _FAR)
    far = materials.far_moments(inverse, inverse**8)
    real = np.stack([np.where(is_far, *both) for both in zip(far, near, strict=True)], axis=-1) / np.pi
    is_inside = (offsets[..., :-1] <= 0) & (offsets[..., 1:] > 0)
    return np.asarray(real + 1j * is_inside[..., None] * np.where(is_inside, place, 0)[..., None] ** range(4))


@dataclass(frozen=True, eq=False)
class Spline(Model):
    """A free form for ε: ε₂ is a sum of cubic B-splines, and ε₁ follows by Kramers–Kronig.

    ε₂ is odd in the energy. Add ε∞ yourself, as in 2 + Spline(...).

    Args:
        knots_ev [eV; (terms + 4,)]: The rising knots, such as `Spline.knots` gives.
        heights [1; (terms,)]: The factor of each spline. Equal heights give an ε₂ of that value from the
            fourth knot to the fourth from last.

    >>> knots = Spline.knots(1, 5, spacing_ev=0.5)
    >>> print(Spline(knots, np.full(len(knots) - 4, 0.3))(energy_ev=2.2).imag.round(9))
    0.3
    """

    knots_ev: Real
    heights: PerTerm

    def __post_init__(self) -> None:
        knots = parameter("knots_ev", self.knots_ev)
        if type(knots) is Dual:
            # Whoever asked for these slopes then takes differences.
            raise TypeError("A spline has no exact slopes in its knots")
        if np.ndim(knots) != 1 or not 5 <= len(knots) <= _MOST_KNOTS:
            raise InputError(
                f"knots_ev has shape {np.shape(knots)}; give a list of 5 to {_MOST_KNOTS} energies."
            )
        require_all(np.diff(knots) > 0, "A knot", knots[1:], "each of knots_ev must lie above the one before")
        heights = tuple(parameter("heights", height) for height in listed(self.heights))
        if len(heights) != len(knots) - 4:
            raise InputError(
                f"{len(knots)} knots need {len(knots) - 4} heights, but there are {len(heights)}."
            )
        assign(self, knots_ev=knots, heights=heights)

    @staticmethod
    def knots(start_ev: ArrayLike, stop_ev: ArrayLike, spacing_ev: ArrayLike) -> RealArray:
        """Evenly spaced knots for a range of photon energy.

        Args:
            start_ev, stop_ev [eV; number]: The range in which ε₂ is to be free.
            spacing_ev [eV; number]: The largest distance between two knots.

        Returns:
            [eV; list]: The knots. They reach three steps further to either side, but no spline is centred at
                or under 0.
        """
        given = {"start_ev": start_ev, "stop_ev": stop_ev, "spacing_ev": spacing_ev}
        start, stop, spacing = (real_array(name, value) for name, value in given.items())
        if start.ndim or stop.ndim or spacing.ndim or not (0 <= start < stop and spacing > 0):
            raise InputError(f"Knots need three numbers with 0 ≤ start < stop and 0 < spacing; got {given}.")
        steps = math.ceil(min((stop - start) / spacing * (1 - 1e-12), _MOST_KNOTS))
        if steps + 7 > _MOST_KNOTS:
            raise InputError(f"spacing_ev={spacing} gives over {_MOST_KNOTS} knots; widen it.")
        step = (stop - start) / steps
        knots = start + step * np.arange(-3, steps + 4)
        return np.asarray(knots[knots > -1.5 * step])

    def array_shapes(self) -> dict[str, Shape]:
        return {
            f"heights[{at}]": np.shape(one) for at, one in enumerate(vars(self)["heights"]) if np.ndim(one)
        }

    def formula(self, wavelength: Number) -> Number:
        energy = convert_spectrum("energy_ev", wavelength)
        knots = np.asarray(self.knots_ev)
        coefficients = _coefficients(knots)
        own, mirrored = (_moments(knots, sign * np.asarray(value_of(energy))) for sign in (1, -1))
        splines: Number = np.tensordot(own + mirrored.conj(), coefficients, 2)
        if type(energy) is Dual:
            # The slope of a transform is the transform of the slope, which is regular at the knots.
            rates = coefficients[:, 1:] * (np.arange(1, 4) * 2 / np.diff(knots)[:, None])[..., None]
            slope = np.tensordot((own - mirrored.conj())[..., :3], rates, 2)
            by_name = {name: slope * np.asarray(rate)[..., None] for name, rate in slopes_of(energy).items()}
            splines = Dual(splines, by_name)
        heights = np.stack(np.broadcast_arrays(*vars(self)["heights"]), axis=-1)
        return np.einsum("...i,...i->...", splines, heights)[()]
