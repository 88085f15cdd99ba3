"""The oscillators of ellipsometry, in eV. Each is a term of ε: add ε∞ yourself, as in 1 + Gaussian(...)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from berreman.checks import require_all
from berreman.errors import InputError
from berreman.generated import Number, materials
from berreman.media import band_edges
from berreman.media.arithmetic import DOUBLES, LEAST_TAIL
from berreman.media.dispersion import Parametric
from berreman.units import convert_spectrum


def _energy(wavelength: Number) -> Number:
    return convert_spectrum("energy_ev", wavelength)


@dataclass(frozen=True)
class LorentzEV(Parametric):
    """A Lorentz line, to be added to ε: A B E₀ / (E₀² − E² − iBE) at the photon energy E.

    Args:
        amplitude [1; array]: A, the height of ε₂ at the centre.
        energy_ev [eV; array]: E₀, the centre.
        broadening_ev [eV; array]: B, the width.

    >>> print(LorentzEV(amplitude=5, energy_ev=2, broadening_ev=0.25)(energy_ev=2).round(9) + 0)
    5j
    """

    amplitude: float
    energy_ev: float
    broadening_ev: float

    def formula(self, wavelength: Number) -> Number:
        return materials.lorentz_ev_term(
            DOUBLES,
            _energy(wavelength),
            self.energy_ev,
            self.amplitude,
            self.broadening_ev,
        )


@dataclass(frozen=True)
class DrudeEV(Parametric):
    """Free carriers, to be added to ε: −Ep² / (E² + iBE) at the photon energy E.

    Args:
        plasma_ev [eV; array]: Ep, the plasma energy.
        broadening_ev [eV; array]: B, the damping.

    >>> print((1 + DrudeEV(plasma_ev=9, broadening_ev=0))(energy_ev=3).real.round(9))
    -8.0
    """

    plasma_ev: float
    broadening_ev: float

    def formula(self, wavelength: Number) -> Number:
        return materials.drude_term(
            DOUBLES,
            _energy(wavelength),
            self.plasma_ev,
            self.broadening_ev,
        )


@dataclass(frozen=True)
class Gaussian(Parametric):
    """A Gaussian line in ε₂ with its ε₁, to be added to ε. It needs SciPy.

    Args:
        amplitude [1; array]: The height of ε₂.
        energy_ev [eV; array]: The centre.
        broadening_ev [eV; array]: The full width at half height.

    >>> print(Gaussian(amplitude=2, energy_ev=3, broadening_ev=1)(energy_ev=3.5).imag.round(9))
    1.0
    """

    positive: ClassVar[tuple[str, ...]] = ("broadening_ev",)
    amplitude: float
    energy_ev: float
    broadening_ev: float

    def formula(self, wavelength: Number) -> Number:
        return 1j * self.amplitude * LEAST_TAIL.get() + materials.gaussian_term(
            DOUBLES,
            _energy(wavelength),
            self.amplitude,
            self.energy_ev,
            self.broadening_ev,
        )


class _BandEdge(Parametric):
    """What Tauc–Lorentz and Cody–Lorentz share: a line times an onset, and perhaps an Urbach tail."""

    amplitude: float
    energy_ev: float
    broadening_ev: float
    gap_ev: float
    urbach_ev: float | None
    tail_end_ev: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_all(self.gap_ev >= 0, "gap_ev", self.gap_ev, "it cannot be negative")
        if self.tail_end_ev is not None:
            if self.urbach_ev is None:
                raise InputError("tail_end_ev is where an Urbach tail ends; give its urbach_ev too.")
            require_all(
                self.tail_end_ev > self.gap_ev, "tail_end_ev", self.tail_end_ev, "it must lie above gap_ev"
            )

    def _permittivity(
        self,
        energy: Number,
        weight: Callable[..., Number],
        fraction: Callable[..., Sequence[Number]],
        *onset: float,
    ) -> Number:
        """`weight` gives E ε₂ above the gap, and `fraction` its A and P. `onset` ends their inputs."""
        line = (self.amplitude, self.energy_ev, self.broadening_ev, self.gap_ev, *onset)
        coefficients = fraction(*line)
        half = len(coefficients) // 2
        edge = self.gap_ev
        at_edge = under_edge = 0.0
        if self.urbach_ev is not None:
            edge = self.gap_ev + 2 * self.urbach_ev if self.tail_end_ev is None else self.tail_end_ev
            at_edge = weight(edge, *line)
            under_edge = at_edge * (np.exp(np.minimum(energy - edge, 0) / self.urbach_ev) + LEAST_TAIL.get())
        split = band_edges.Fraction(coefficients[:half], coefficients[half:])
        real = band_edges.real_part(split, energy, edge, self.urbach_ev, at_edge)
        return real + 1j * np.where(energy > edge, weight(energy, *line), under_edge) / energy


@dataclass(frozen=True)
class TaucLorentz(_BandEdge):
    """The band edge of an amorphous solid, to be added to ε.

    Above the gap, ε₂ = A E₀ B (E − Eg)² / (E ((E² − E₀²)² + B²E²)) at the photon energy E; ε₁ follows by
    Kramers–Kronig.

    Args:
        amplitude [eV; array]: A, the strength of the line.
        energy_ev [eV; array]: E₀, its centre.
        broadening_ev [eV; array]: B, its width.
        gap_ev [eV; array]: Eg, the band gap.
        urbach_ev [eV; array]: The width of an Urbach tail: E ε₂ falls by the factor e in each such step under
            `tail_end_ev`. None means no tail.
        tail_end_ev [eV; array]: The energy under which the tail holds. None means two steps above the gap.

    >>> print((1 + TaucLorentz(122, 3.45, 2.54, gap_ev=1.2))(energy_ev=2).round(3))
    (17.485+3.876j)
    """

    positive: ClassVar[tuple[str, ...]] = ("energy_ev", "broadening_ev", "urbach_ev")
    amplitude: float
    energy_ev: float
    broadening_ev: float
    gap_ev: float
    urbach_ev: float | None = None
    tail_end_ev: float | None = None

    def formula(self, wavelength: Number) -> Number:
        return self._permittivity(_energy(wavelength), materials.tauc_weight, materials.tauc_fraction)


@dataclass(frozen=True)
class CodyLorentz(_BandEdge):
    """A band edge with Cody's onset, to be added to ε.

    Above the gap, ε₂ = (E − Eg)² / ((E − Eg)² + Ep²) · A E₀ B E / ((E² − E₀²)² + B²E²) at the photon energy
    E; ε₁ follows by Kramers–Kronig.

    Args:
        amplitude [eV; array]: A, the strength of the line.
        energy_ev [eV; array]: E₀, its centre.
        broadening_ev [eV; array]: B, its width.
        gap_ev [eV; array]: Eg, the band gap.
        transition_ev [eV; array]: Ep, how far above the gap the onset reaches one half.
        urbach_ev [eV; array]: The width of an Urbach tail, as for `TaucLorentz`. None means no tail.
        tail_end_ev [eV; array]: The energy under which the tail holds. None means two widths above the gap.

    >>> print(CodyLorentz(48, 5.2, 1.3, gap_ev=4.1, transition_ev=3.1)(energy_ev=3).imag)
    0.0
    """

    positive: ClassVar[tuple[str, ...]] = ("energy_ev", "broadening_ev", "transition_ev", "urbach_ev")
    amplitude: float
    energy_ev: float
    broadening_ev: float
    gap_ev: float
    transition_ev: float
    urbach_ev: float | None = None
    tail_end_ev: float | None = None

    def formula(self, wavelength: Number) -> Number:
        return self._permittivity(
            _energy(wavelength),
            materials.cody_weight,
            materials.cody_fraction,
            self.transition_ev,
        )


@dataclass(frozen=True)
class Urbach(Parametric):
    """An extinction i k exp((E − `energy_ev`) / `urbach_ev`), which + adds to n and not to ε.

    It leaves the real index alone, so it obeys Kramers–Kronig only while it is weak. For a tail that
    obeys them exactly, give `urbach_ev` to `TaucLorentz` or `CodyLorentz`.

    Args:
        k [1; array]: The extinction coefficient at `energy_ev`.
        energy_ev [eV; array]: The photon energy at which it has that value.
        urbach_ev [eV; array]: The step in the photon energy E over which it grows by the factor e.

    >>> import berreman as bm
    >>> print((bm.Cauchy(1.5) + Urbach(k=0.01, energy_ev=3, urbach_ev=0.2))(energy_ev=3).round(9))
    (1.5+0.01j)
    """

    describes: ClassVar[str] = "n"
    adds_to_index: ClassVar[bool] = True
    positive: ClassVar[tuple[str, ...]] = ("urbach_ev",)
    k: float
    energy_ev: float
    urbach_ev: float

    def formula(self, wavelength: Number) -> Number:
        return 1j * self.k * LEAST_TAIL.get() + 1j * materials.urbach_extinction(
            DOUBLES,
            _energy(wavelength),
            self.k,
            self.energy_ev,
            self.urbach_ev,
        )
