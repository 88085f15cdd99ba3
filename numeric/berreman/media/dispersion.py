"""Dispersion models. Each is a function of the vacuum wavelength λ in metres.

A model describes either the relative permittivity ε or the complex refractive index n, and knows which. Time
goes as exp(−iωt), so loss is Im ε > 0. TO and LO are the frequencies of a transverse and a longitudinal
resonance, γ is a damping, and ε∞ is the permittivity far above all resonances.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import Shape, common_shape, largest, real_array, require_all, smallest
from berreman.errors import InputError, InputWarning, warn
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.kernel.ports import passive_root
from berreman.media.arithmetic import DOUBLES, Formula, as_number, as_tensor, microns
from berreman.media.spectrum import wavelength_of
from berreman.media.unrounded import Real, as_given, listed, parameter, unrounded_entries
from berreman.media.values import OpticalValue, Value, permittivity_in
from berreman.units import convert_spectrum, um

# Unit conversions may leave an end of a range this far outside it.
RANGE_SLACK = 1e-12
# A parameter with one entry for each term of a model. A single number stands for one term.
PerTerm: TypeAlias = Sequence[Real] | Real
# The remedy for a wavelength at which there are no data.
STAY_IN_RANGE = "Stay within the range, or use other data."
# The names of models that were used outside their ranges, each with that range in µm.
Extrapolated: TypeAlias = set[tuple[str, tuple[float, float]]]
_EXTRAPOLATED: ContextVar[Extrapolated | None] = ContextVar("extrapolated", default=None)


@contextmanager
def extrapolations_listed(found: Extrapolated) -> Iterator[None]:
    """A context in which a model that is used outside its range is put in `found`, and does not warn."""
    token = _EXTRAPOLATED.set(found)
    try:
        yield
    finally:
        _EXTRAPOLATED.reset(token)


@dataclass(frozen=True)
class Model(Formula):
    """The base of all models. Outside `range_um` a model warns, naming `label`.

    Models and numbers add with +, and numbers multiply them. That acts on ε, also for a model of n.
    """

    describes: ClassVar[str] = "eps"
    # Whether it is a part of n, and so is added to n and not to ε.
    adds_to_index: ClassVar[bool] = False
    range_um: tuple[float, float] | None = field(default=None, kw_only=True)
    label: str | None = field(default=None, kw_only=True, repr=False)
    # For a model of the library: what to use outside its range.
    advice: str | None = field(default=None, kw_only=True, repr=False)

    @property
    def is_catalogued(self) -> bool:
        return self.advice is not None

    def __call__(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike | None) -> Number:
        """n or ε, whichever the model describes, at wavelengths in metres or another of `solve`'s spectra.

        Returns:
            [1; (...)]: The complex n or ε. A model of a tensor adds two axes of 3.
        """
        wavelength = wavelength_of(wavelength, spectrum)
        self.check_range(wavelength)
        if type(wavelength) is np.float64 and isinstance(self, Parametric):
            # Python's own numbers are several times faster than NumPy's scalars.
            try:
                return as_number(self.formula(float(wavelength)))
            except (ArithmeticError, ValueError):
                pass
        if shapes := self.array_shapes():
            common_shape({"wavelength": wavelength.shape} | shapes)
        with np.errstate(all="ignore"):
            return self.formula(wavelength)

    def array_shapes(self) -> dict[str, Shape]:
        """The shape of each parameter that is an array, by its name."""
        return {}

    def __add__(self, other: OpticalValue) -> "Model":
        return SumOfModels.of(self, other)

    def __radd__(self, other: OpticalValue) -> "Model":
        return SumOfModels.of(other, self)

    def __sub__(self, other: OpticalValue) -> "Model":
        if not callable(other) and unrounded_entries(other) is not None:
            # A string has no negative, and that of a many-digit number may be rounded.
            return self + -SumOfModels.of(other)
        return self + -other  # type: ignore[operator]

    def __rsub__(self, other: OpticalValue) -> "Model":
        return SumOfModels.of(other, -self)

    def __neg__(self) -> "Model":
        return self * -1

    def __mul__(self, factor: OpticalValue) -> "Model":
        if callable(factor):
            raise InputError(
                "A model can be multiplied only by numbers; for more, write a function of wavelength."
            )
        return ScaledModel(self, Value.of("factor", factor))

    __rmul__ = __mul__
    # NumPy then leaves `array + model` to the reflected operator.
    __array_ufunc__ = None

    def check_range(self, wavelength: Number) -> None:
        """Warn or refuse, as the model requires, if a wavelength in metres lies outside its range."""
        if self.range_um is not None and outside(wavelength, self.range_um, ""):
            # The same text for every block of a sweep, so that it is shown once.
            low, high = self.range_um
            name = self.label or type(self).__name__
            if (listing := _EXTRAPOLATED.get()) is not None:
                listing.add((name, (low, high)))
                return
            message = f"{name} has the range {low:g} to {high:g} µm, and is extrapolated outside it."
            warn(f"{message} {self.advice or ''}".strip(), InputWarning)

    def permittivity(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike | None) -> Number:
        """ε at wavelengths in metres or another of `solve`'s spectra, also for a model of n.

        Returns:
            [1; (...)]: The complex ε. A model of a tensor adds two axes of 3.
        """
        value = self(wavelength, **spectrum)
        return value**2 if self.describes == "n" else value


def outside(wavelength: Number, range_um: tuple[float, float], label: str) -> str | None:
    """A complaint about `label` if a wavelength in metres lies outside the range in µm; else None."""
    low = smallest(wavelength) / um
    high = largest(wavelength) / um
    if low >= range_um[0] * (1 - RANGE_SLACK) and high <= range_um[1] * (1 + RANGE_SLACK):
        return None
    asked = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
    return f"{label} has the range {range_um[0]:.6g} to {range_um[1]:.6g} µm, but is asked for {asked} µm."


@dataclass(frozen=True, eq=False, repr=False)
class SumOfModels(Model):
    """A sum of models and numbers. The `parts` add up to ε, and any `extinctions` (Urbach tails) are then
    added to n = √ε.
    """

    parts: tuple[Value, ...]
    extinctions: tuple[Value, ...]
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @staticmethod
    def of(*terms: OpticalValue) -> "SumOfModels":
        """The sum of these terms, with any that are sums themselves taken apart."""
        values: list[Value] = []
        for term in terms:
            values += term.sources() if isinstance(term, SumOfModels) else [Value.of("A term of a sum", term)]
        in_index = [value for value in values if getattr(value.function, "adds_to_index", False)]
        return SumOfModels(tuple(value for value in values if value not in in_index), tuple(in_index))

    @property
    def describes(self) -> str:  # type: ignore[override]
        """It is "n" for tails alone, or added to one number or model of n; else it is "eps"."""
        are_indices = all(getattr(part.function, "describes", "n") == "n" for part in self.parts)
        return "n" if self.extinctions and len(self.parts) <= 1 and are_indices else "eps"

    def sources(self) -> Sequence[Value]:
        return *self.parts, *self.extinctions

    def formula(self, wavelength: Number) -> Number:
        if self.describes == "n":
            return sum(value.at(wavelength).array for value in self.sources())
        eps = sum(permittivity_in(part, wavelength) for part in self.parts)
        if not self.extinctions:
            return eps
        index = passive_root(eps + 0j) + sum(value.at(wavelength).array for value in self.extinctions)
        return index * index

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.sources()))


@dataclass(frozen=True, eq=False, repr=False)
class ScaledModel(Model):
    """The permittivity of a `model`, times a `factor` that is a number or an array."""

    model: Model
    factor: Value
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        if self.model.adds_to_index:
            raise InputError(
                "An Urbach tail is a part of n, so it cannot be multiplied; change its k instead."
            )
        assign(self, part=Value.of("A factor", self.model))

    def sources(self) -> Sequence[Value]:
        return vars(self)["part"], self.factor

    def formula(self, wavelength: Number) -> Number:
        return self.factor.at(wavelength).array * permittivity_in(self.sources()[0], wavelength)

    def __repr__(self) -> str:
        return f"{self.factor!r} * ({self.model!r})"


@dataclass(frozen=True)
class Parametric(Model):
    """A model whose fields are real parameters. Those of the type `PerTerm` hold a tuple with one for each
    term.

    A parameter may be an array, which broadcasts with the sweep.
    """

    # The fields that must be above 0. Dampings may be 0 unless they are listed, but never negative.
    positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        lengths = {}
        for entry in fields(self):
            given = getattr(self, entry.name)
            if entry.kw_only or given is None:
                continue
            if entry.type in (PerTerm, PerTerm | None):
                terms = tuple(self._checked(entry.name, term) for term in listed(given))
                lengths[entry.name] = len(terms)
                assign(self, **{entry.name: terms})
            else:
                assign(self, **{entry.name: self._checked(entry.name, given)})
        if len(set(lengths.values())) > 1:
            raise InputError(
                f"The lists of {type(self).__name__} have the lengths {lengths}; give one number for each "
                "term."
            )

    def _checked(self, field_name: str, given: Real) -> Number:
        name = f"{field_name} of {type(self).__name__}"
        value = parameter(name, given)
        if field_name.startswith(("gamma", "broadening")):
            require_all(value >= 0, name, value, "damping is positive for loss")
        if field_name in self.positive:
            require_all(value > 0, name, value, "it must be positive")
        return value

    def array_shapes(self) -> dict[str, Shape]:
        return {
            f"{name}[{number}]" if type(given) is tuple else name: term.shape
            for name, given in vars(self).items()
            for number, term in enumerate(given if type(given) is tuple else [given])
            if getattr(term, "ndim", 0)
        }


@dataclass(frozen=True)
class TOLOProduct(Parametric):
    """Phonons as a product: ε = ε∞ Π (LO² − ω² − iγ_LO ω) / (TO² − ω² − iγω).

    All frequencies, and ω itself, are wavenumbers in cm⁻¹. Each list has one entry for each oscillator.

    Args:
        gamma_lo_cm [cm⁻¹; (terms,)]: γ_LO, the damping of each longitudinal mode. None means γ.

    >>> import berreman as bm
    >>> print(bm.TOLOProduct(6.5, to_cm=[797], lo_cm=[968], gamma_cm=[4])(wavenumber_cm=900).round(2))
    (-4.72+0.23j)
    """

    eps_inf: Real
    to_cm: PerTerm
    lo_cm: PerTerm
    gamma_cm: PerTerm
    gamma_lo_cm: PerTerm | None = None

    def formula(self, wavelength: Number) -> Number:
        omega = convert_spectrum("wavenumber_cm", wavelength)
        eps = self.eps_inf + 0 * wavelength
        for term in terms_of(self.to_cm, self.lo_cm, self.gamma_cm, self.gamma_lo_cm or self.gamma_cm):
            eps = eps * materials.tolo_factor(DOUBLES, omega, *term)
        return eps


@dataclass(frozen=True)
class TOLOSum(Parametric):
    """Phonons as a sum: ε = ε∞ (1 + Σ (LO² − TO²) / (TO² − ω² − iγω)).

    All frequencies, and ω itself, are wavenumbers in cm⁻¹. Each list has one entry for each oscillator.

    >>> import berreman as bm
    >>> print(bm.TOLOSum(6.5, to_cm=[797], lo_cm=[968], gamma_cm=[4])(wavenumber_cm=900).round(2))
    (-4.72+0.23j)
    """

    eps_inf: Real
    to_cm: PerTerm
    lo_cm: PerTerm
    gamma_cm: PerTerm

    def formula(self, wavelength: Number) -> Number:
        omega = convert_spectrum("wavenumber_cm", wavelength)
        terms = terms_of(self.to_cm, self.lo_cm, self.gamma_cm)
        lines: Number = sum(materials.tolo_term(DOUBLES, omega, *term) for term in terms)
        return self.eps_inf * (1 + lines)


@dataclass(frozen=True)
class Lorentz(Parametric):
    """Lorentz oscillators: ε = ε∞ + Σ strength TO² / (TO² − ω² − i γ_rel TO ω).

    TO and ω are wavenumbers in cm⁻¹. Each list has one entry for each oscillator.

    Args:
        strength [1; (terms,)]: What each oscillator adds to ε far under its resonance.
        gamma_rel [1; (terms,)]: γ_rel, the damping of each as a share of its TO.

    >>> import berreman as bm
    >>> print(bm.Lorentz(2, to_cm=[1000], strength=[0.5], gamma_rel=[0.01])(wavenumber_cm=1000).round(6))
    (2+50j)
    """

    eps_inf: Real
    to_cm: PerTerm
    strength: PerTerm
    gamma_rel: PerTerm

    def formula(self, wavelength: Number) -> Number:
        omega = convert_spectrum("wavenumber_cm", wavelength)
        terms = terms_of(self.to_cm, self.strength, self.gamma_rel)
        lines: Number = sum(materials.lorentz_term(DOUBLES, omega, *term) for term in terms)
        return self.eps_inf + lines


@dataclass(frozen=True)
class Drude(Parametric):
    """Free carriers: ε = ε∞ − plasma² / (ω² + iγω), where ω is the wavenumber in cm⁻¹.

    Args:
        plasma_cm [cm⁻¹; array]: The plasma frequency, unscreened: without damping, ε is 0 at plasma / √ε∞.
        gamma_cm [cm⁻¹; array]: γ, the damping.

    >>> import berreman as bm
    >>> print(bm.Drude(1, plasma_cm=70000, gamma_cm=300)(wavenumber_cm=10000).round(2))
    (-47.96+1.47j)
    """

    eps_inf: Real
    plasma_cm: Real
    gamma_cm: Real

    def formula(self, wavelength: Number) -> Number:
        omega = convert_spectrum("wavenumber_cm", wavelength)
        return self.eps_inf + materials.drude_term(DOUBLES, omega, self.plasma_cm, self.gamma_cm)


@dataclass(frozen=True)
class Sellmeier(Parametric):
    """Sellmeier's formula for clear media: n² = 1 + Σ b λ² / (λ² − c), with λ in µm.

    Args:
        b [1; (terms,)]: The strength of each term.
        c_um2 [µm²; (terms,)]: c, the square of each term's resonant wavelength.

    >>> import berreman as bm
    >>> print(bm.Sellmeier(b=[1.0], c_um2=[0.01])(500 * bm.nm).real.round(4))
    1.4289
    """

    describes: ClassVar[str] = "n"
    b: PerTerm
    c_um2: PerTerm

    def formula(self, wavelength: Number) -> Number:
        length = microns(wavelength)
        terms = terms_of(self.b, self.c_um2)
        return DOUBLES.sqrt(1 + sum(materials.sellmeier_term(DOUBLES, length, *term) for term in terms))


@dataclass(frozen=True)
class Cauchy(Parametric):
    """Cauchy's formula for clear media: n = a + b / λ² + c / λ⁴, with λ in µm.

    Args:
        a [1; array]: The index at long wavelengths.
        b_um2 [µm²; array]: b, the coefficient of 1 / λ².
        c_um4 [µm⁴; array]: c, the coefficient of 1 / λ⁴.

    >>> import berreman as bm
    >>> print(bm.Cauchy(1.5, b_um2=0.01)(500 * bm.nm))
    1.54
    """

    describes: ClassVar[str] = "n"
    a: Real
    b_um2: Real = 0.0
    c_um4: Real = 0.0

    def formula(self, wavelength: Number) -> Number:
        return materials.cauchy_index(DOUBLES, microns(wavelength), self.a, self.b_um2, self.c_um4)


@dataclass(frozen=True)
class OrientedOscillators(Parametric):
    """Oscillators along any directions: the tensor ε = ε∞ + Σ amplitude² u uᵀ / (TO² − ω² − iγω).

    u is the unit vector of an oscillator, and ω is the wavenumber in cm⁻¹. Give it to `Medium(eps=...)`.

    Args:
        amplitude_cm [cm⁻¹; (terms,)]: The amplitude of each oscillator.
        angle_deg [degrees; (terms,)]: The azimuth of each u, from x towards y.
        polar_deg [degrees; (terms,)]: The angle of each u from z.
        eps_inf [1; (3, 3)]: ε∞, the real tensor far above all resonances.

    >>> line = OrientedOscillators([700], [500], [0], angle_deg=[45], polar_deg=[90], eps_inf=np.eye(3))
    >>> print(line(wavenumber_cm=600)[0, 1].real.round(4))
    0.9615
    """

    order: ClassVar[int] = 3
    to_cm: PerTerm
    amplitude_cm: PerTerm
    gamma_cm: PerTerm
    angle_deg: PerTerm
    polar_deg: PerTerm
    eps_inf: Real = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        background = real_array("eps_inf", self.eps_inf)
        if background.shape != (3, 3):
            raise InputError(
                f"eps_inf of OrientedOscillators has shape {background.shape}; give a 3×3 tensor."
            )
        rows = np.asarray(as_given(self.eps_inf), object)
        assign(self, eps_inf=tuple(tuple(parameter("eps_inf", entry) for entry in row) for row in rows))

    def formula(self, wavelength: Number) -> Number:
        omega = convert_spectrum("wavenumber_cm", wavelength)
        rows = np.asarray(self.eps_inf, object).tolist()
        for polar, azimuth, *term in terms_of(
            self.polar_deg, self.angle_deg, self.to_cm, self.amplitude_cm, self.gamma_cm
        ):
            u = materials.direction(DOUBLES, *_cosine_sine(polar), *_cosine_sine(azimuth))
            line = materials.oscillator_term(DOUBLES, omega, *term)
            rows = [[rows[i][j] + u[i] * u[j] * line for j in range(3)] for i in range(3)]
        return as_tensor(rows)


def _cosine_sine(degrees: Number) -> tuple[Number, Number]:
    """Both are sines, so that the one that should vanish at 0° or 90° does."""
    return np.sin(np.deg2rad(90 - degrees)), np.sin(np.deg2rad(degrees))


def terms_of(*lists: Number) -> Iterator[tuple[Number, ...]]:
    """The parameters of each term in turn, from one list for each kind of parameter."""
    return zip(*lists, strict=True)


def require_within(wavelength: Number, span_um: tuple[float, float], label: str) -> None:
    """Refuse wavelengths in metres that lie outside the span in µm of the data that `label` names."""
    if complaint := outside(wavelength, span_um, label):
        raise InputError(f"{complaint} {STAY_IN_RANGE}")


# The names under which earlier releases pickled these.
_Sum = SumOfModels
_Scaled = ScaledModel
