"""Dispersion models. Each is a function of the vacuum wavelength in metres, and knows what it describes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from berreman.checks import largest, real_array, require_all, smallest, wavelengths
from berreman.errors import InputError, InputWarning, warn
from berreman.generated import Number
from berreman.units import convert_spectrum, um

# Unit conversions may leave an end of a range this far outside it.
RANGE_SLACK = 1e-12


@dataclass(frozen=True)
class Model(ABC):
    """The base of all models. Outside `range_um` a model warns, naming `label`."""

    describes: ClassVar[str] = "eps"
    range_um: tuple[float, float] | None = field(default=None, kw_only=True)
    label: str | None = field(default=None, kw_only=True, repr=False)

    def __call__(self, wavelength: Any) -> Number:
        """n or ε, whichever the model describes."""
        wavelength = wavelengths(wavelength)
        if self.range_um is not None and outside(wavelength, self.range_um, ""):
            # The same text for every block of a sweep, so that it is shown once.
            low, high = self.range_um
            name = self.label or type(self).__name__
            warn(
                f"{name} has the range {low:g} to {high:g} µm, and is extrapolated outside it.", InputWarning
            )
        if isinstance(self, _Parametric) and not wavelength.ndim:
            # Python's own numbers are several times faster than NumPy's scalars.
            with suppress(ArithmeticError):
                return np.asarray(self._evaluate(float(wavelength)))[()]
        with np.errstate(all="ignore"):
            return self._evaluate(wavelength)

    def permittivity(self, wavelength: Any) -> Number:
        return self(wavelength) ** 2 if self.describes == "n" else self(wavelength)

    @abstractmethod
    def _evaluate(self, wavelength: Number) -> Number: ...


def outside(wavelength: Number, range_um: tuple[float, float], label: str) -> str | None:
    """What to say if some wavelengths are not in the range."""
    low, high = smallest(wavelength) / um, largest(wavelength) / um
    if low >= range_um[0] * (1 - RANGE_SLACK) and high <= range_um[1] * (1 + RANGE_SLACK):
        return None
    asked = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
    return f"{label} has the range {range_um[0]:.6g} to {range_um[1]:.6g} µm, but is asked for {asked} µm."


@dataclass(frozen=True)
class _Parametric(Model):
    """Fields typed as sequences hold one number for each term; the others hold one number."""

    def __post_init__(self) -> None:
        kind, lengths = type(self).__name__, {}
        for entry in fields(self):
            given = getattr(self, entry.name)
            if entry.kw_only or given is None:
                continue
            array = real_array(f"{entry.name} of {kind}", given)
            if entry.name.startswith("gamma"):
                require_all(array >= 0, f"{entry.name} of {kind}", array, "damping is positive for loss")
            if array.ndim > (entry.type is not float):
                raise InputError(
                    f"{entry.name} of {kind} has shape {array.shape}; for sweeps use a function."
                )
            if entry.type is not float:
                array = np.atleast_1d(array)
                lengths[entry.name] = len(array)
            object.__setattr__(self, entry.name, tuple(array.tolist()) if array.ndim else float(array))
        if len(set(lengths.values())) > 1:
            raise InputError(
                f"The lists of {kind} have the lengths {lengths}; give one number for each term."
            )


def resonance(frequency_cm: float, gamma_cm: float, wavenumber_cm: Number) -> Number:
    return (frequency_cm - wavenumber_cm) * (frequency_cm + wavenumber_cm) - 1j * gamma_cm * wavenumber_cm


def _wavenumber(wavelength: Number) -> Number:
    return convert_spectrum("wavenumber_cm", wavelength)


@dataclass(frozen=True)
class TOLOProduct(_Parametric):
    """ε = ε∞ Π (LO² − ω² − iγ_LO ω) / (TO² − ω² − iγω). Without `gamma_lo_cm`, γ serves for both."""

    eps_inf: float
    to_cm: Sequence[float]
    lo_cm: Sequence[float]
    gamma_cm: Sequence[float]
    gamma_lo_cm: Sequence[float] | None = None

    def _evaluate(self, wavelength: Number) -> Number:
        w, eps = _wavenumber(wavelength), self.eps_inf + 0j * wavelength
        terms = zip(self.to_cm, self.lo_cm, self.gamma_cm, self.gamma_lo_cm or self.gamma_cm, strict=True)
        for to, lo, gamma, gamma_lo in terms:
            eps = eps * resonance(lo, gamma_lo, w) / resonance(to, gamma, w)
        return eps


@dataclass(frozen=True)
class TOLOSum(_Parametric):
    """ε = ε∞ (1 + Σ (LO² − TO²) / (TO² − ω² − iγω))."""

    eps_inf: float
    to_cm: Sequence[float]
    lo_cm: Sequence[float]
    gamma_cm: Sequence[float]

    def _evaluate(self, wavelength: Number) -> Number:
        w, terms = _wavenumber(wavelength), zip(self.to_cm, self.lo_cm, self.gamma_cm, strict=True)
        return self.eps_inf * (
            1 + sum((lo * lo - to * to) / resonance(to, gamma, w) for to, lo, gamma in terms)
        )


@dataclass(frozen=True)
class Lorentz(_Parametric):
    """ε = ε∞ + Σ strength TO² / (TO² − ω² − i γ_rel TO ω)."""

    eps_inf: float
    to_cm: Sequence[float]
    strength: Sequence[float]
    gamma_rel: Sequence[float]

    def _evaluate(self, wavelength: Number) -> Number:
        w, terms = _wavenumber(wavelength), zip(self.to_cm, self.strength, self.gamma_rel, strict=True)
        return self.eps_inf + sum(
            strength * to * to / resonance(to, gamma * to, w) for to, strength, gamma in terms
        )


@dataclass(frozen=True)
class Drude(_Parametric):
    """ε = ε∞ − plasma² / (ω² + iγω)."""

    eps_inf: float
    plasma_cm: float
    gamma_cm: float

    def _evaluate(self, wavelength: Number) -> Number:
        return self.eps_inf + self.plasma_cm**2 / resonance(0.0, self.gamma_cm, _wavenumber(wavelength))


@dataclass(frozen=True)
class Sellmeier(_Parametric):
    """n² = 1 + Σ b λ² / (λ² − c), with λ in µm."""

    describes: ClassVar[str] = "n"
    b: Sequence[float]
    c_um2: Sequence[float]

    def _evaluate(self, wavelength: Number) -> Number:
        square = (wavelength / um) ** 2
        return np.sqrt(
            1 + 0j + sum(b * square / (square - c) for b, c in zip(self.b, self.c_um2, strict=True))
        )


@dataclass(frozen=True)
class Cauchy(_Parametric):
    """n = a + b / λ² + c / λ⁴, with λ in µm."""

    describes: ClassVar[str] = "n"
    a: float
    b_um2: float = 0.0
    c_um4: float = 0.0

    def _evaluate(self, wavelength: Number) -> Number:
        inverse = (um / wavelength) ** 2
        return self.a + inverse * (self.b_um2 + inverse * self.c_um4)


@dataclass(frozen=True)
class OrientedOscillators(_Parametric):
    """The tensor ε = ε∞ + Σ amplitude² u uᵀ / (TO² − ω² − iγω), for `Medium(eps=...)`.

    Each unit vector u has the polar angle `polar_deg` from z and the azimuth `angle_deg` from x.
    """

    to_cm: Sequence[float]
    amplitude_cm: Sequence[float]
    gamma_cm: Sequence[float]
    angle_deg: Sequence[float]
    polar_deg: Sequence[float]
    eps_inf: Any = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        background = real_array("eps_inf", self.eps_inf)
        if background.shape != (3, 3):
            raise InputError(
                f"eps_inf of OrientedOscillators has shape {background.shape}; give a 3×3 tensor."
            )
        object.__setattr__(self, "eps_inf", tuple(map(tuple, background.tolist())))

    def _evaluate(self, wavelength: Number) -> Number:
        azimuth, polar = np.deg2rad(self.angle_deg), np.array(self.polar_deg)
        along, across = np.sin(np.deg2rad(90 - polar)), np.sin(np.deg2rad(polar))
        u = np.array([across * np.cos(azimuth), across * np.sin(azimuth), along]) * self.amplitude_cm
        w = _wavenumber(wavelength)
        lines = np.stack(
            [1 / resonance(*term, w) for term in zip(self.to_cm, self.gamma_cm, strict=True)], axis=-1
        )
        return np.array(self.eps_inf) + np.tensordot(lines, np.einsum("ik,jk->kij", u, u), axes=1)
