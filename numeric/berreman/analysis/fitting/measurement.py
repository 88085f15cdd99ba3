"""Measured data: a `Measurement` holds a `Channel` of points for each quantity that was measured."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.observables import GENERATED, OBSERVABLES, folded_delta_of, is_complex, rho_of
from berreman.checks import common_shape, real_array, require_all, require_choice
from berreman.errors import InputError
from berreman.media.dispersion import RANGE_SLACK
from berreman.media.spectrum import wavelength_of
from berreman.result.response import read_only
from berreman.units import SPECTRAL_NAMES, nm


@dataclass(frozen=True, eq=False)
class Channel:
    """One measured quantity, with an entry in each array for each point.

    A point whose value or error is infinite has no weight in a fit.

    Args:
        wavelength [m; (points,)]: The wavelength in vacuum.
        angle_deg [degrees; (points,)]: The angle of incidence.
        values [as the quantity; (points,)]: What was measured. Angles are in degrees, and powers are
            fractions.
        errors [as the quantity; (points,)]: The standard errors, which are NaN where none was given.
        azimuth_deg [degrees; (points,)]: How far the sample was turned about its normal.
        folded [flag]: Whether it is a Δ that is known only up to its sign, and lies between 0° and 180°. A
            fit then folds the model's Δ too.
        redundant [flag]: Whether it repeats other channels in another form. It is then fitted only if it is
            named.
        arbitrary_unit [flag]: Whether it is a power in counts or the like. A fit marks so any power that has
            a scale, and that of generated light.
        polarised [flag]: Whether it is the Ψ, N, C or S of the polarised part of the light.

    >>> import berreman as bm
    >>> print(bm.Measurement(wavelength=[5e-7, 6e-7], angle_deg=70, psi_deg=[11, 10])["psi_deg"].angle_deg)
    [70. 70.]
    """

    wavelength: np.ndarray
    angle_deg: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    azimuth_deg: np.ndarray
    folded: bool = False
    redundant: bool = False
    arbitrary_unit: bool = False
    polarised: bool = False

    def where(self, mask: np.ndarray) -> "Channel":
        """Return the points at which `mask` is true.

        Args:
            mask [(points,)]: True for each point to keep.
        """
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: array[mask] for name, array in arrays.items()})

    def __len__(self) -> int:
        return len(self.values)


def _measured_values(name: str, given: ArrayLike, kind: type) -> np.ndarray:
    """Return `given` as an array of float or complex. Unlike other input, it may hold NaN and infinity."""
    try:
        array = np.asarray(given)
        if array.dtype.kind == "c" and kind is float:
            raise TypeError("it is complex")
        return np.ma.filled(np.ma.asarray(given).astype(kind), np.nan)
    except (TypeError, ValueError) as error:
        wanted = "real numbers" if kind is float else "numbers"
        raise InputError(f"{name} is not an array of {wanted} ({error}).") from None


def channel_of(
    name: str,
    wavelength: ArrayLike,
    angle_deg: ArrayLike,
    values: ArrayLike,
    errors: ArrayLike = np.nan,
    azimuth_deg: ArrayLike = 0.0,
) -> Channel:
    """Return the checked channel of the quantity `name`. The arrays broadcast; wavelengths are in metres."""
    arrays = {
        "the spectrum": wavelength,
        "angle_deg": real_array("angle_deg", angle_deg),
        name: _measured_values(name, values, complex if is_complex(name) else float),
        f"the errors of {name}": _measured_values(f"The errors of {name}", errors, float),
        "azimuth_deg": real_array("azimuth_deg", azimuth_deg),
    }
    shape = common_shape({key: np.shape(array) for key, array in arrays.items()})
    flat = [read_only(np.broadcast_to(array, shape).flatten()) for array in arrays.values()]
    found = Channel(
        wavelength=flat[0], angle_deg=flat[1], values=flat[2], errors=flat[3], azimuth_deg=flat[4]
    )
    require_all(
        abs(found.angle_deg) <= 90, "angle_deg", found.angle_deg, "give degrees from the normal, up to 90"
    )
    require_all(~(found.errors < 0), f"An error of {name}", found.errors, "it cannot be negative")
    return found


def with_folded_delta(channel: Channel) -> Channel:
    """Return a channel of Δ marked as known only up to its sign, with its values between 0° and 180°."""
    with np.errstate(invalid="ignore"):
        is_inside = (channel.values >= 0) & (channel.values <= 180)
        values = np.where(is_inside, channel.values, folded_delta_of(channel.values))
    return replace(channel, values=read_only(values), folded=True)


class Measurement(Mapping[str, Channel]):
    """Measured quantities by name, each a `Channel`. All the arrays that are given broadcast.

    The names are those of a `Result` ("psi_deg", "R_pp", "reflectance_p", "reflectance_unpolarised", ...),
    "rho" for tan Ψ · exp(−iΔ), and "m12" to "m44" for the reflection Mueller matrix over its first entry.
    Ellipsometers' "tan_psi", "cos_delta", "N", "C", "S", "Is" and "Ic" are known too.

    Of a second harmonic there are "reflected_intensity_p", "transmitted_intensity_s", "reflected_flux" and
    the like. The spectrum and the angle are then those of the pump.

    Args:
        angle_deg [degrees; array]: The angle of incidence.
        errors [as each quantity; dict]: The standard errors, by the names of the quantities.
        folded_delta [flag]: Whether "delta_deg" is known only up to its sign.
        **given [each its own; array]: The spectrum, as one of `wavelength` in metres, `wavenumber_cm`,
            `energy_ev` and `frequency_hz`; and each measured quantity under its name. Powers are fractions,
            not per cent.

    Attributes:
        notes [dict]: What else is known, such as a time.
        default_quantities [list]

    >>> data = Measurement(energy_ev=[2, 3], angle_deg=70, psi_deg=[11, 10.5], errors={"psi_deg": 0.01})
    >>> print(data["psi_deg"].errors)
    [0.01 0.01]
    """

    def __init__(
        self,
        *,
        angle_deg: ArrayLike,
        azimuth_deg: ArrayLike = 0,
        errors: Mapping[str, ArrayLike] | None = None,
        folded_delta: bool = False,
        **given: ArrayLike,
    ) -> None:
        spectrum = {name: given.pop(name) for name in SPECTRAL_NAMES if name in given}
        wavelength = wavelength_of(spectrum.pop("wavelength", None), spectrum)
        errors = {} if errors is None else errors
        if not isinstance(errors, Mapping) or set(errors) - set(given) or not given:
            raise InputError(
                "Give at least one quantity, and errors= as a mapping from the names of those given; got "
                f"{list(given)}."
            )
        for name in given:
            require_choice("The measured quantity", name, [*OBSERVABLES, *GENERATED])
        self._channels = {
            name: channel_of(name, wavelength, angle_deg, values, errors.get(name, np.nan), azimuth_deg)
            for name, values in given.items()
        }
        if folded_delta:
            if "delta_deg" not in given:
                raise InputError("folded_delta=True describes delta_deg, which is not given.")
            self._channels["delta_deg"] = with_folded_delta(self._channels["delta_deg"])
        self.notes: dict[str, float | str] = {}

    @classmethod
    def of(cls, channels: Mapping[str, Channel], **notes: float | str) -> "Measurement":
        """Return the measurement that holds these channels, which may lie on different grids.

        Args:
            channels [dict]: A `Channel` for each name of a quantity.
            **notes [keywords]: Numbers or text to keep in `notes`.
        """
        measurement = cls.__new__(cls)
        measurement._channels = dict(channels)
        measurement.notes = notes
        return measurement

    def __getitem__(self, name: str) -> Channel:
        """One quantity, as `data[name]`.

        Args:
            name [text]: Its name. "rho" can also be read where Ψ and Δ were measured together.
        """
        if name in self._channels:
            return self._channels[name]
        psi, delta = (self._channels.get(key) for key in ("psi_deg", "delta_deg"))
        if name != "rho" or not (
            psi
            and delta
            and np.array_equal(psi.wavelength, delta.wavelength)
            and np.array_equal(psi.angle_deg, delta.angle_deg)
        ):
            raise KeyError(f"{name!r} was not measured; there are {', '.join(self)}.")
        if delta.folded:
            raise KeyError("rho needs the sign of Δ, which was not measured; use psi_deg and delta_deg.")
        rho = rho_of(psi.values, delta.values)
        # One error for both parts: the root mean square of that along ρ and that across it.
        spread = (
            np.hypot((1 + abs(rho) ** 2) * psi.errors, abs(rho) * delta.errors) * np.pi / 180 / np.sqrt(2)
        )
        return replace(psi, values=rho, errors=spread)

    @property
    def default_quantities(self) -> list[str]:
        """The names that a fit uses unless told otherwise: all but the depolarisation and redundant ones."""
        names = [name for name, one in self.items() if name != "depolarisation" and not one.redundant]
        return names or list(self)

    def __contains__(self, name: object) -> bool:
        return name in self._channels

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def within(self, low: float, high: float) -> "Measurement":
        """Return the points between two wavelengths.

        Args:
            low, high [m; number]: The two wavelengths in vacuum, both included.
        """
        low, high = sorted(wavelength_of([low, high], {}))
        parts = {
            name: one.where(
                (one.wavelength >= low * (1 - RANGE_SLACK)) & (one.wavelength <= high * (1 + RANGE_SLACK))
            )
            for name, one in self.items()
        }
        if not any(parts.values()):
            raise InputError(f"No point lies between {low:g} and {high:g} m; the data are {self!r}.")
        found = Measurement.of({name: part for name, part in parts.items() if part})
        found.notes = dict(self.notes)
        return found

    def __repr__(self) -> str:
        if not any(self.values()):
            return "Measurement(empty)"
        lengths, angles = (
            np.concatenate([getattr(one, key) for one in self.values()])
            for key in ("wavelength", "angle_deg")
        )
        listed = ", ".join(f"{name}: {len(one)}" for name, one in self.items())
        spectrum = f"{lengths.min() / nm:.6g} to {lengths.max() / nm:.6g} nm"
        return f"Measurement({listed}; {spectrum}; {angles.min():g}° to {angles.max():g}°)"
