"""Dispersion models. Each is a function of the vacuum wavelength in metres, and knows what it describes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from berreman.checks import largest, real_array, require_all, smallest
from berreman.errors import InputError, InputWarning, warn
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.media.arithmetic import DOUBLES, Arithmetic, Formula, microns, parameter
from berreman.media.spectrum import wavelength_of
from berreman.units import um

# Unit conversions may leave an end of a range this far outside it.
RANGE_SLACK = 1e-12


@dataclass(frozen=True)
class Model(Formula):
    """The base of all models. Outside `range_um` a model warns, naming `label`."""

    describes: ClassVar[str] = "eps"
    range_um: tuple[float, float] | None = field(default=None, kw_only=True)
    label: str | None = field(default=None, kw_only=True, repr=False)
    # For a model of the library: what to use outside its range.
    advice: str | None = field(default=None, kw_only=True, repr=False)

    @property
    def is_catalogued(self) -> bool:
        return self.advice is not None

    def __call__(self, wavelength: Any = None, **spectrum: Any) -> Number:
        """n or ε, whichever the model describes, at wavelengths in metres or another of `solve`'s spectra."""
        wavelength = wavelength_of(wavelength, spectrum)
        self.check_range(wavelength)
        if isinstance(self, _Parametric) and not wavelength.ndim:
            # Python's own numbers are several times faster than NumPy's scalars.
            with suppress(ArithmeticError):
                return np.asarray(self.formula(DOUBLES, float(wavelength)))[()]
        with np.errstate(all="ignore"):
            return self.formula(DOUBLES, wavelength)

    def check_range(self, wavelength: Number) -> None:
        if self.range_um is not None and outside(wavelength, self.range_um, ""):
            # The same text for every block of a sweep, so that it is shown once.
            low, high = self.range_um
            name = self.label or type(self).__name__
            message = f"{name} has the range {low:g} to {high:g} µm, and is extrapolated outside it."
            warn(f"{message} {self.advice or ''}".strip(), InputWarning)

    def permittivity(self, wavelength: Any = None, **spectrum: Any) -> Number:
        value = self(wavelength, **spectrum)
        return value**2 if self.describes == "n" else value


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
            terms = tuple(parameter(entry.name, term) for term in (given if array.ndim else [given]))
            if entry.type is not float:
                lengths[entry.name] = len(terms)
            assign(self, **{entry.name: terms[0] if entry.type is float else terms})
        if len(set(lengths.values())) > 1:
            raise InputError(
                f"The lists of {kind} have the lengths {lengths}; give one number for each term."
            )


@dataclass(frozen=True)
class TOLOProduct(_Parametric):
    """ε = ε∞ Π (LO² − ω² − iγ_LO ω) / (TO² − ω² − iγω). Without `gamma_lo_cm`, γ serves for both."""

    eps_inf: float
    to_cm: Sequence[float]
    lo_cm: Sequence[float]
    gamma_cm: Sequence[float]
    gamma_lo_cm: Sequence[float] | None = None

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        w, eps = (
            arithmetic.spectrum("wavenumber_cm", wavelength),
            arithmetic.number(self.eps_inf) + 0 * wavelength,
        )
        for term in terms_of(
            arithmetic, self.to_cm, self.lo_cm, self.gamma_cm, self.gamma_lo_cm or self.gamma_cm
        ):
            eps = eps * materials.tolo_factor(arithmetic, w, *term)
        return eps


@dataclass(frozen=True)
class TOLOSum(_Parametric):
    """ε = ε∞ (1 + Σ (LO² − TO²) / (TO² − ω² − iγω))."""

    eps_inf: float
    to_cm: Sequence[float]
    lo_cm: Sequence[float]
    gamma_cm: Sequence[float]

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        w, terms = (
            arithmetic.spectrum("wavenumber_cm", wavelength),
            terms_of(arithmetic, self.to_cm, self.lo_cm, self.gamma_cm),
        )
        return arithmetic.number(self.eps_inf) * (
            1 + sum(materials.tolo_term(arithmetic, w, *term) for term in terms)
        )


@dataclass(frozen=True)
class Lorentz(_Parametric):
    """ε = ε∞ + Σ strength TO² / (TO² − ω² − i γ_rel TO ω)."""

    eps_inf: float
    to_cm: Sequence[float]
    strength: Sequence[float]
    gamma_rel: Sequence[float]

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        w, terms = (
            arithmetic.spectrum("wavenumber_cm", wavelength),
            terms_of(arithmetic, self.to_cm, self.strength, self.gamma_rel),
        )
        return arithmetic.number(self.eps_inf) + sum(
            materials.lorentz_term(arithmetic, w, *term) for term in terms
        )


@dataclass(frozen=True)
class Drude(_Parametric):
    """ε = ε∞ − plasma² / (ω² + iγω)."""

    eps_inf: float
    plasma_cm: float
    gamma_cm: float

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        eps_inf, *carriers = arithmetic.numbers((self.eps_inf, self.plasma_cm, self.gamma_cm))
        return eps_inf + materials.drude_term(
            arithmetic, arithmetic.spectrum("wavenumber_cm", wavelength), *carriers
        )


@dataclass(frozen=True)
class Sellmeier(_Parametric):
    """n² = 1 + Σ b λ² / (λ² − c), with λ in µm."""

    describes: ClassVar[str] = "n"
    b: Sequence[float]
    c_um2: Sequence[float]

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        length, terms = microns(wavelength), terms_of(arithmetic, self.b, self.c_um2)
        return arithmetic.sqrt(1 + sum(materials.sellmeier_term(arithmetic, length, *term) for term in terms))


@dataclass(frozen=True)
class Cauchy(_Parametric):
    """n = a + b / λ² + c / λ⁴, with λ in µm."""

    describes: ClassVar[str] = "n"
    a: float
    b_um2: float = 0.0
    c_um4: float = 0.0

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return materials.cauchy_index(
            arithmetic, microns(wavelength), *arithmetic.numbers((self.a, self.b_um2, self.c_um4))
        )


@dataclass(frozen=True)
class OrientedOscillators(_Parametric):
    """The tensor ε = ε∞ + Σ amplitude² u uᵀ / (TO² − ω² − iγω), for `Medium(eps=...)`.

    Each unit vector u has the polar angle `polar_deg` from z and the azimuth `angle_deg` from x.
    """

    order: ClassVar[int] = 3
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
        rows = np.asarray(self.eps_inf, object)
        assign(self, eps_inf=tuple(tuple(parameter("eps_inf", entry) for entry in row) for row in rows))

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        w, rows = (
            arithmetic.spectrum("wavenumber_cm", wavelength),
            [arithmetic.numbers(row) for row in self.eps_inf],
        )
        for polar, azimuth, *term in terms_of(
            arithmetic, self.polar_deg, self.angle_deg, self.to_cm, self.amplitude_cm, self.gamma_cm
        ):
            u = materials.direction(
                arithmetic, *arithmetic.cosine_sine(polar), *arithmetic.cosine_sine(azimuth)
            )
            line = materials.oscillator_term(arithmetic, w, *term)
            rows = [[rows[i][j] + u[i] * u[j] * line for j in range(3)] for i in range(3)]
        return arithmetic.tensor(rows)


def terms_of(arithmetic: Arithmetic, *lists: Sequence[float]) -> Iterator[tuple[Any, ...]]:
    """The parameters of each term."""
    return zip(*map(arithmetic.numbers, lists), strict=True)


def require_within(wavelength: Number, span_um: tuple[float, float], label: str) -> None:
    if complaint := outside(wavelength, span_um, label):
        raise InputError(f"{complaint} Stay within the range, or use other data.")
