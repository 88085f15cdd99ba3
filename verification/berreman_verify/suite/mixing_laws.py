"""`check_mixing`: the laws of wave mixing, on any function that works as `berreman.mix` does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm
from berreman_verify.cases import rotation
from berreman_verify.precise.generated_light import mix_precise
from berreman_verify.suite.scorecard import Row, Scorecard

Mixer = Callable[..., Any]
_MIRROR = np.diag([1.0, -1.0, 1.0])
# The size of χ in m/V.
_CHI = 1e-12
# The size of the pumps in V/m, with which the generated amplitudes are near 1 V/m.
_FIELD = 1e6


@dataclass(frozen=True)
class _Draw:
    """Films over a substrate, which is the last of each list. Tensors are in the lab frame."""

    eps: np.ndarray
    chi: np.ndarray
    thickness: np.ndarray
    beams: tuple[bm.Beam, ...]
    process: str
    azimuth_deg: float = 0.0

    def stack(self) -> bm.Stack:
        *films, substrate = (
            bm.Medium(eps).with_chi2(chi) for eps, chi in zip(self.eps, self.chi, strict=True)
        )
        return bm.Stack(
            bm.isotropic(n=1.3),
            [bm.Layer(*both) for both in zip(films, self.thickness, strict=True)],
            substrate,
        )

    def reflected(self, mixer: Mixer) -> np.ndarray:
        return np.array(
            mixer(self.stack(), *self.beams, process=self.process, azimuth_deg=self.azimuth_deg).reflected,
            complex,
        )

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
                replace(beam, jones=beam.jones * factor)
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


# Each law takes a mixer, a draw and a number in (0, 1), and gives two answers that must be equal.


def _rotation(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    return replace(draw, azimuth_deg=360 * knob).reflected(mixer), draw.transformed(
        rotation(2, 2 * np.pi * knob)
    ).reflected(mixer)


def _inversion(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    return draw.transformed(-np.eye(3)).reflected(mixer), -draw.reflected(mixer)


def _mirror(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    return draw.transformed(_MIRROR).pumped([1, -1], [1, -1]).reflected(mixer), draw.reflected(mixer) * [
        1,
        -1,
    ]


def _scaling(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    first, second = 1 + 2j * knob, 0.5 - 1j * knob
    chi = knob + 1j
    factor = chi * first * {"shg": first, "sfg": second, "dfg": second.conjugate()}[draw.process]
    return replace(draw, chi=chi * draw.chi).pumped(first, second).reflected(mixer), factor * draw.reflected(
        mixer
    )


def _splitting(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    """The substrate too gives up a film."""
    parts = np.append(np.outer(draw.thickness, [knob, 1 - knob]), knob * 1e-6)
    return replace(draw, eps=draw.eps.repeat(2, 0), chi=draw.chi.repeat(2, 0), thickness=parts).reflected(
        mixer
    ), draw.reflected(mixer)


def _forbidden(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    """In the class 6mm, with its axis along z, pumps that are all p or all s generate no s."""
    chi = bm.chi2_of_group("6mm", zzz=_CHI, zxx=knob * _CHI, xxz=-0.7 * _CHI)
    eps = np.array([np.diag(one.diagonal()[[0, 0, 2]]) for one in draw.eps])
    polar = replace(draw, eps=eps, chi=np.array([chi] * len(eps)), azimuth_deg=360 * knob)
    return [polar.pumped(pure, pure).reflected(mixer)[1] for pure in ([1, 0], [0, 1])], 0


def _precise(mixer: Mixer, draw: _Draw, knob: float) -> tuple[ArrayLike, ArrayLike]:
    return draw.reflected(mixer), draw.reflected(mix_precise)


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

    `mixer` is called as `berreman.mix` is, and what it returns must have `.reflected`.

    >>> check_mixing(stacks=1).ok
    True
    """
    rows = []
    for name, law in MIXING_LAWS.items():
        failures = []
        for number in range(stacks):
            rng = np.random.default_rng([seed, number])
            draw = _drawn(rng)
            try:
                found, expected = law(mixer, draw, rng.uniform(0.1, 0.9))
                error = np.max(abs(np.subtract(found, expected))) / max(1, np.max(np.abs(expected)))
                failures += [] if error <= tolerance else [(f"reflected is off by {error:.1e}", draw)]
            except Exception as fault:
                failures.append((f"it raised {type(fault).__name__}: {fault}", draw))
        detail, example = map(str, failures[0]) if failures else ("", "")
        rows.append(Row(name, stacks, len(failures), detail, example))
    return Scorecard(getattr(mixer, "__name__", "mixer"), tuple(rows))
