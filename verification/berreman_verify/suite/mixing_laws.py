"""`check_mixing`: the laws of wave mixing, on any function that works as `berreman.mix` does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm
from berreman.analysis.mixing.output_wave import GENERATED
from berreman.errors import warnings_dropped
from berreman_verify.cases import rotation
from berreman_verify.precise.generated_light import mix_precise
from berreman_verify.suite.card import Row, Scorecard
from berreman_verify.validation.arguments import checked_tolerance, require_count

Mixer = Callable[..., object]
# Quantities of the generated light, by name.
Waves = dict[str, np.ndarray]
_MIRROR = np.diag([1.0, -1.0, 1.0])
# The size of χ in m/V.
_CHI = 1e-12
# The size of the pumps in V/m, with which the generated amplitudes are near 1 V/m.
_FIELD = 1e6
# An amplitude under this many V/m is held to this size, and not to its own.
_FAINT = 1e-3


@dataclass(frozen=True)
class _Draw:
    """Films over a substrate, which is the last of each list. Tensors are in the lab frame.

    With `transmits`, glass takes the substrate's place, since no free wave leaves through a nonlinear one.
    """

    eps: np.ndarray
    chi: np.ndarray
    thickness: np.ndarray
    beams: tuple[bm.Beam, ...]
    process: str
    azimuth_deg: float = 0.0
    transmits: bool = False

    def stack(self) -> bm.Stack:
        *films, substrate = (
            bm.Medium(eps).with_chi2(chi) for eps, chi in zip(self.eps, self.chi, strict=True)
        )
        return bm.Stack(
            bm.isotropic(n=1.3),
            [bm.Layer(*both) for both in zip(films, self.thickness, strict=True)],
            bm.isotropic(n=1.9) if self.transmits else substrate,
        )

    def generated(self, mixer: Mixer) -> object:
        return mixer(self.stack(), *self.beams, process=self.process, azimuth_deg=self.azimuth_deg)

    def waves(self, mixer: Mixer) -> Waves:
        """The amplitudes (p, s) of each wave that leaves, as far as the mixer gives them."""
        generated = self.generated(mixer)
        names = ["reflected"]
        if self.transmits and hasattr(generated, "transmitted"):
            names.append("transmitted")
        return {name: np.array(getattr(generated, name), complex) for name in names}

    def transformed(self, omega: np.ndarray) -> "_Draw":
        return replace(
            self,
            eps=omega @ self.eps @ omega.T,
            chi=np.einsum("ia,jb,kc,nabc->nijk", omega, omega, omega, self.chi),
        )

    def pumped(self, *factors: ArrayLike) -> "_Draw":
        return replace(
            self,
            beams=tuple(
                replace(beam, jones=np.asarray(beam.jones) * np.asarray(factor))
                for beam, factor in zip(self.beams, factors, strict=False)
            ),
        )


def _drawn(rng: np.random.Generator) -> _Draw:
    def normal(*shape: int) -> np.ndarray:
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    count = int(rng.integers(2, 5))
    process = str(rng.choice(["shg", "sfg", "dfg"]))
    skew = normal(count, 3, 3)
    loss = 0.2 * normal(count, 3, 3)
    eps = (
        rng.choice([-6.0, 2.5, 4.0], (count, 1, 1)) * np.eye(3)
        + 0.2 * (skew + skew.conj().swapaxes(1, 2))
        + 1j * loss @ loss.conj().swapaxes(1, 2)
    )
    beams = (
        bm.Beam(wavelength=rng.uniform(*ends), xi=rng.uniform(-1.6, 1.6), jones=_FIELD * normal(2))
        for ends in ((5e-7, 8e-7), (1e-6, 3e-6))[: 1 + (process != "shg")]
    )
    return _Draw(
        eps, _CHI * normal(count, 3, 3, 3), 10 ** rng.uniform(-8.5, -6, count - 1), tuple(beams), process
    )


def _times(waves: Waves, factor: ArrayLike) -> Waves:
    return {name: amplitudes * factor for name, amplitudes in waves.items()}


# Each law takes a mixer, a draw and a number in (0, 1), and gives two answers that must be equal.


def _rotation(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    turned = draw.transformed(rotation(2, 2 * np.pi * knob))
    return replace(draw, azimuth_deg=360 * knob).waves(mixer), turned.waves(mixer)


def _inversion(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    return draw.transformed(-np.eye(3)).waves(mixer), _times(draw.waves(mixer), -1)


def _mirror(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    mirrored = draw.transformed(_MIRROR).pumped([1, -1], [1, -1])
    return mirrored.waves(mixer), _times(draw.waves(mixer), [1, -1])


def _scaling(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    first = 1 + 2j * knob
    second = 0.5 - 1j * knob
    chi = knob + 1j
    factor = chi * first * {"shg": first, "sfg": second, "dfg": second.conjugate()}[draw.process]
    scaled = replace(draw, chi=chi * draw.chi).pumped(first, second)
    return scaled.waves(mixer), _times(draw.waves(mixer), factor)


def _splitting(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """A nonlinear substrate too gives up a film."""
    parts = np.append(np.outer(draw.thickness, [knob, 1 - knob]), 0 if draw.transmits else knob * 1e-6)
    split = replace(draw, eps=draw.eps.repeat(2, 0), chi=draw.chi.repeat(2, 0), thickness=parts)
    return split.waves(mixer), draw.waves(mixer)


def _forbidden(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """In the class 6mm, with its axis along z, pumps that are all p or all s generate no s."""
    chi = bm.chi2_of_group("6mm", zzz=_CHI, zxx=knob * _CHI, xxz=-0.7 * _CHI)
    eps = np.array([np.diag(one.diagonal()[[0, 0, 2]]) for one in draw.eps])
    polar = replace(draw, eps=eps, chi=np.array([chi] * len(eps)), azimuth_deg=360 * knob)
    under_p, under_s = (polar.pumped(pure, pure).waves(mixer) for pure in ([1, 0], [0, 1]))
    found = {name: np.array([under_p[name], under_s[name]]) for name in under_p}
    return found, _times(found, [1, 0])


def _precise(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """Every quantity that the mixer gives: the amplitudes, and their intensities, fluxes and angles."""
    generated = draw.generated(mixer)
    precise = mix_precise(draw.stack(), *draw.beams, process=draw.process)
    names = [
        name
        for name, quantity in GENERATED.items()
        if not quantity.is_field and (draw.transmits or not name.startswith("transmitted"))
        if name == "reflected" or hasattr(generated, name)
    ]
    found = {name: np.array(getattr(generated, name), complex) for name in names}
    return found, {name: precise.to_numpy(name) for name in names}


def _error(name: str, found: np.ndarray, expected: np.ndarray) -> float:
    """As a share of the largest expected number. Only an angle may be undefined, and then on both sides."""
    if found.shape != expected.shape:
        return np.inf
    is_compared = ~(np.isnan(found) & np.isnan(expected) & name.endswith("angle_deg"))
    size = max(_FAINT ** (1 if GENERATED[name].dtype is complex else 2), np.nan_to_num(abs(expected)).max())
    return float(np.max(abs(found - expected), where=is_compared, initial=0) / size)


def _row(name: str, mixer: Mixer, stacks: int, seed: int, tolerance: float, compared: set[str]) -> Row:
    """The row of one law. The quantities that it judges are added to `compared`."""
    failures: dict[int, tuple[str, _Draw]] = {}
    for number, transmits in product(range(stacks), (False, True)):
        rng = np.random.default_rng([seed, number])
        draw = replace(_drawn(rng), transmits=transmits)
        try:
            with warnings_dropped():
                found, expected = MIXING_LAWS[name](mixer, draw, rng.uniform(0.1, 0.9))
            compared.update(found)
            for quantity in found:
                if not (error := _error(quantity, found[quantity], expected[quantity])) <= tolerance:
                    failures.setdefault(number, (f"{quantity} is off by {error:.1e}", draw))
        except Exception as fault:
            failures.setdefault(number, (f"it raised {type(fault).__name__}: {fault}", draw))
    detail, example = map(str, next(iter(failures.values()), ("", "")))
    return Row(name, stacks, len(failures), detail, example)


MIXING_LAWS = {
    "the azimuth turns ε and χ": _rotation,
    "inverted crystals give the opposite field": _inversion,
    "mirror symmetry": _mirror,
    "scaling with the pumps and χ": _scaling,
    "splitting a layer": _splitting,
    "no signal that the point group forbids": _forbidden,
    "agreement with the precise path": _precise,
}


def check_mixing(
    mixer: Mixer = bm.mix, *, stacks: int = 10, seed: int = 0, tolerance: float = 1e-9
) -> Scorecard:
    """Put so many random anisotropic `stacks` to each law of wave mixing.

    `mixer` is called as `berreman.mix` is, and what it returns must have `.reflected`. The transmitted
    wave and the intensities, fluxes and angles are checked if it has them, and the card lists what was.

    >>> check_mixing(stacks=1).ok
    True
    """
    require_count("stacks", stacks, least=1)
    require_count("seed", seed)
    checked_tolerance("tolerance", tolerance)
    compared: set[str] = set()
    rows = tuple(_row(name, mixer, stacks, seed, tolerance, compared) for name in MIXING_LAWS)
    checked = tuple(name for name in GENERATED if name in compared)
    return Scorecard(getattr(mixer, "__name__", "mixer"), rows, checked)
