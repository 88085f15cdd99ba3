"""The oscillators of ellipsometry, in eV. Each is a term of ε: add ε∞ yourself, as in 1 + Gaussian(...)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from berreman.checks import require_all
from berreman.errors import InputError
from berreman.generated import materials
from berreman.media.arithmetic import Arithmetic
from berreman.media.dispersion import Parametric


def _energy(arithmetic: Arithmetic, wavelength: Any) -> Any:
    return arithmetic.spectrum("energy_ev", wavelength)


@dataclass(frozen=True)
class LorentzEV(Parametric):
    """A B E₀ / (E₀² − E² − iBE) at the photon energy E, with the height A, the centre E₀ and the width B.

    >>> print(LorentzEV(amplitude=5, energy_ev=2, broadening_ev=0.25)(energy_ev=2).round(9) + 0)
    5j
    """

    amplitude: float
    energy_ev: float
    broadening_ev: float

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return materials.lorentz_ev_term(
            arithmetic,
            _energy(arithmetic, wavelength),
            *arithmetic.numbers((self.energy_ev, self.amplitude, self.broadening_ev)),
        )


@dataclass(frozen=True)
class DrudeEV(Parametric):
    """−Ep² / (E² + iBE) at the photon energy E, with the plasma energy Ep and the damping B.

    >>> print((1 + DrudeEV(plasma_ev=9, broadening_ev=0))(energy_ev=3).real.round(9))
    -8.0
    """

    plasma_ev: float
    broadening_ev: float

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return materials.drude_term(
            arithmetic,
            _energy(arithmetic, wavelength),
            *arithmetic.numbers((self.plasma_ev, self.broadening_ev)),
        )


@dataclass(frozen=True)
class Gaussian(Parametric):
    """A Gaussian in ε₂ of this height, centre and full width at half height, with its ε₁. It needs SciPy.

    >>> print(Gaussian(amplitude=2, energy_ev=3, broadening_ev=1)(energy_ev=3.5).imag.round(9))
    1.0
    """

    positive: ClassVar[tuple[str, ...]] = ("broadening_ev",)
    amplitude: float
    energy_ev: float
    broadening_ev: float

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return materials.gaussian_term(
            arithmetic,
            _energy(arithmetic, wavelength),
            *arithmetic.numbers((self.amplitude, self.energy_ev, self.broadening_ev)),
        )


def _apart(arithmetic: Arithmetic, value: Any, other: Any, share: float) -> Any:
    """`value`, moved aside by this share where it is closer than that to `other`: a formula is 0/0 there."""
    rough = arithmetic.rounded(value)
    return value * (
        1 + arithmetic.number(2 * share * (abs(rough - arithmetic.rounded(other)) <= share * abs(rough)))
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

    def _summed(
        self,
        arithmetic: Arithmetic,
        wavelength: Any,
        weight: Callable[..., Any],
        line_term: Callable[..., Any],
        transition_ev: Any = None,
    ) -> Any:
        amplitude, centre, width, gap = arithmetic.numbers(
            (self.amplitude, self.energy_ev, self.broadening_ev, self.gap_ev)
        )
        width = _apart(arithmetic, width, 2 * centre, 2.0 ** (-2 * arithmetic.bits // 3))
        line, edge = (
            (
                amplitude,
                centre,
                width,
                gap,
                None if transition_ev is None else arithmetic.number(transition_ev),
            ),
            gap,
        )
        if self.urbach_ev is not None:
            tail = arithmetic.number(self.urbach_ev)
            edge = gap + 2 * tail if self.tail_end_ev is None else arithmetic.number(self.tail_end_ev)
        energy = _apart(arithmetic, _energy(arithmetic, wavelength), edge, 2.0 ** (13 - arithmetic.bits))
        middle, shift = (
            arithmetic.j * width / 2,
            arithmetic.any_sqrt((centre - width / 2) * (centre + width / 2)),
        )
        # The other poles are the conjugates of these.
        poles = [(line_term, middle + shift), (line_term, middle - shift)]
        poles += [] if transition_ev is None else [(materials.cody_onset_term, gap + arithmetic.j * line[-1])]
        eps = 2 * sum(term(arithmetic, pole, energy, edge, *line) for term, pole in poles).real
        eps = eps + materials.photon_terms(
            arithmetic, energy, edge, weight(arithmetic, energy, *line), weight(arithmetic, -energy, *line)
        )
        if self.urbach_ev is None:
            return eps
        under = arithmetic.either(
            energy - edge,
            0 * energy,
            arithmetic.exp(arithmetic.either(energy - edge, 0 * energy, energy - edge) / tail) / energy,
        )
        return eps + weight(arithmetic, edge, *line) * (
            materials.tail_real_part(arithmetic, energy, edge, tail) + arithmetic.j * under
        )


@dataclass(frozen=True)
class TaucLorentz(_BandEdge):
    """Above the gap Eg, ε₂ = A E₀ B (E − Eg)² / (E ((E² − E₀²)² + B²E²)); ε₁ follows by Kramers–Kronig.

    A is the `amplitude`, E₀ the `energy_ev` and B the `broadening_ev`, all in eV. With `urbach_ev`, E ε₂
    falls by e in each such step under `tail_end_ev`, which by default lies two steps above the gap.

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

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return self._summed(arithmetic, wavelength, materials.tauc_weight, materials.tauc_line_term)


@dataclass(frozen=True)
class CodyLorentz(_BandEdge):
    """Above the gap Eg, ε₂ = (E − Eg)² / ((E − Eg)² + Ep²) · A E₀ B E / ((E² − E₀²)² + B²E²).

    Ep is the `transition_ev`. The other arguments, ε₁ and the tail are as for `TaucLorentz`.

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

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return self._summed(
            arithmetic, wavelength, materials.cody_weight, materials.cody_line_term, self.transition_ev
        )


@dataclass(frozen=True)
class Urbach(Parametric):
    """An extinction i k exp((E − `energy_ev`) / `urbach_ev`), which + adds to n and not to ε.

    It leaves the real index alone, so it obeys Kramers–Kronig only while it is weak. For a tail that
    obeys them exactly, give `urbach_ev` to `TaucLorentz` or `CodyLorentz`.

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

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return arithmetic.j * materials.urbach_extinction(
            arithmetic,
            _energy(arithmetic, wavelength),
            *arithmetic.numbers((self.k, self.energy_ev, self.urbach_ev)),
        )
