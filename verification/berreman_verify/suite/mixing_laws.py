"""`check_mixing`: the laws of wave mixing, on any function that works as `berreman.mix` does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm
from berreman.analysis.mixing.output_wave import GENERATED
from berreman.errors import warnings_dropped
from berreman_verify.cases import Substance, rotation
from berreman_verify.kinds.constants import VACUUM_IMPEDANCE
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.generated_light import mix_precise
from berreman_verify.precise.materials.spectrum import converted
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
_INCIDENT_INDEX = 1.3
# A film of this many metres acts as a sheet, within rounding.
_SHEET_THICKNESS = 1e-22
_TOLERANCE = 1e-9
# The linear substrates into which light is sent. The laws of symmetry need the first.
_EXITS = ("glass", "absorber", "clear crystal", "absorbing crystal")


def _dispersive_eps(eps: np.ndarray, slope: np.ndarray, wavelength: ArrayLike) -> np.ndarray:
    return eps + np.multiply.outer(np.divide(bm.um, wavelength), slope)


def _dispersive_chi(chi: np.ndarray, generated: ArrayLike, first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """Each wavelength enters in a way of its own, so that no two can be exchanged."""
    factor = 1 + np.divide(first, generated) / 3 + 0.2j * np.divide(second, bm.um)
    return np.multiply.outer(factor, chi)


@dataclass(frozen=True)
class _Draw:
    """Films over a substrate, which is the last of each list. Tensors are in the lab frame.

    With `transmits`, glass takes the substrate's place, since no free wave leaves through a nonlinear one.
    In the dispersive stack it is the linear medium that `exit` names. `seed` draws whatever else a law needs.
    """

    eps: np.ndarray
    chi: np.ndarray
    thickness: np.ndarray
    beams: tuple[bm.Beam, ...]
    process: str
    azimuth_deg: float = 0.0
    transmits: bool = False
    seed: int = 0
    exit: str = "glass"

    def media(self) -> list[bm.Medium]:
        return [bm.Medium(eps).with_chi2(chi) for eps, chi in zip(self.eps, self.chi, strict=True)]

    def stack(self, media: Sequence[bm.Medium] = ()) -> bm.Stack:
        """The stack, with these `media` in the place of its own if any are given."""
        *films, substrate = media or self.media()
        return bm.Stack(
            bm.isotropic(n=_INCIDENT_INDEX),
            [bm.Layer(*both) for both in zip(films, self.thickness, strict=True)],
            bm.isotropic(n=1.9) if self.transmits else substrate,
        )

    def dispersive_stack(self) -> bm.Stack:
        """The stack with dispersion in every ε and χ. Some media also become isotropic, and some magnetic."""
        rng = np.random.default_rng(self.seed)

        def medium(eps: np.ndarray, chi: np.ndarray) -> bm.Medium:
            eps = eps[0, 0] * np.eye(3) if rng.random() < 0.25 else eps
            mu = rng.uniform(0.7, 1.5) if rng.random() < 0.4 else 1
            slope = np.diag(rng.uniform(0.05, 0.2, 3)) if eps[0, 1] else 0.1 * np.eye(3)
            return bm.Medium(partial(_dispersive_eps, eps, slope), mu).with_chi2(
                partial(_dispersive_chi, chi)
            )

        stack = self.stack(list(map(medium, self.eps, self.chi)))
        mu = rng.choice([1, 1.2])
        crystal = self.eps[-1]
        exits = {
            "glass": bm.isotropic(n=bm.Cauchy(1.9, 0.02), mu=mu),
            "absorber": bm.isotropic(eps=crystal[0, 0] + 0.3j, mu=mu),
            "clear crystal": bm.biaxial(eps=(3.1, 3.7, 4.6), mu=mu).rotated(*rng.uniform(10, 80, 3)),
            "absorbing crystal": bm.Medium(crystal, mu),
        }
        return replace(
            stack,
            incident=bm.isotropic(n=bm.Cauchy(_INCIDENT_INDEX, 0.01)),
            substrate=exits[self.exit] if self.transmits else stack.substrate,
        )

    def generated(self, mixer: Mixer, stack: bm.Stack) -> object:
        return mixer(stack, *self.beams, process=self.process, azimuth_deg=self.azimuth_deg)

    def waves(self, mixer: Mixer, stack: bm.Stack | None = None) -> Waves:
        """The amplitudes (p, s) of each wave that leaves, as far as the mixer gives them.

        `stack` replaces the draw's own.
        """
        generated = self.generated(mixer, self.stack() if stack is None else stack)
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


def _euler_angles(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    angles = (170 * knob, 40 + 250 * knob, -100 * knob)
    rotated = draw.stack([medium.rotated(*angles) for medium in draw.media()])
    return draw.waves(mixer, rotated), draw.transformed(Substance(1, euler_deg=angles).rotation).waves(mixer)


def _repeating(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    stack = draw.stack()
    period = [*stack.layers, bm.Layer(bm.isotropic(n=1.6), knob * 1e-7)]
    times = 2 + draw.seed % 4
    repeat, written_out = (
        replace(stack, layers=layers) for layers in ([bm.Repeat(period, times)], period * times)
    )
    return draw.waves(mixer, repeat), draw.waves(mixer, written_out)


def _sheet(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """A sheet is the limit of a vacuum film, whose ε along the surface holds the conductivity."""
    conductivity = 1e-3 * np.array([[1 + 1j * knob, 0.3], [0.1j, 0.5]])
    chi = 1e-7 * draw.chi[-1]
    slope = 1j * float(VACUUM_IMPEDANCE) * np.pad(conductivity, (0, 1)) / (2 * np.pi * _SHEET_THICKNESS)
    film = bm.Medium(lambda wavelength: np.eye(3) + np.multiply.outer(wavelength, slope))
    stack = draw.stack()
    place = draw.seed % (len(stack.layers) + 1)
    with_sheet, with_film = (
        replace(stack, layers=[*stack.layers[:place], layer, *stack.layers[place:]])
        for layer in (
            bm.Sheet(conductivity, chi2=chi),
            bm.Layer(film.with_chi2(chi / _SHEET_THICKNESS), _SHEET_THICKNESS),
        )
    )
    return draw.waves(mixer, with_sheet), draw.waves(mixer, with_film)


def _units(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """An angle is that in the incident medium at the pump's own wavelength."""
    stack = draw.dispersive_stack()
    by_angle = []
    by_xi = []
    for number, beam in enumerate(draw.beams):
        wavelength = float(np.asarray(beam.light["wavelength"]))
        angle = 70 * (knob - 1.2 * number)
        index = np.sqrt(stack.incident.permittivity(wavelength)[0, 0].real)
        unit = ("wavenumber_cm", "energy_ev", "frequency_hz")[(draw.seed + number) % 3]
        ctx = Digits()
        spectrum = {unit: float(converted(ctx, ctx.mpf(wavelength), "wavelength", unit))}
        by_angle.append(bm.Beam(**spectrum, angle_deg=angle, jones=beam.jones))
        by_xi.append(bm.Beam(wavelength=wavelength, xi=index * np.sin(np.deg2rad(angle)), jones=beam.jones))
    found, expected = (replace(draw, beams=tuple(beams)).waves(mixer, stack) for beams in (by_angle, by_xi))
    return found, expected


def _precise(mixer: Mixer, draw: _Draw, knob: float) -> tuple[Waves, Waves]:
    """Every quantity that the mixer gives: the amplitudes, and their intensities, fluxes and angles."""
    stack = draw.dispersive_stack()
    generated = draw.generated(mixer, stack)
    precise = mix_precise(stack, *draw.beams, process=draw.process)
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
    exits = _EXITS if MIXING_LAWS[name] is _precise else _EXITS[:1]
    for number, substrate in product(range(stacks), (None, *exits)):
        transmits = substrate is not None
        rng = np.random.default_rng([seed, number])
        draw = replace(_drawn(rng), transmits=transmits, seed=int(rng.integers(2**32)) + transmits)
        if substrate in _EXITS[1:]:
            # One film is enough to light it, and the precise path is slow.
            draw = replace(
                draw, eps=draw.eps[-2:], chi=draw.chi[-2:], thickness=draw.thickness[-1:], exit=substrate
            )
        try:
            with warnings_dropped():
                found, expected = MIXING_LAWS[name](mixer, draw, rng.uniform(0.1, 0.9))
            compared.update(found)
            for quantity in found:
                if not (error := _error(quantity, found[quantity], expected[quantity])) <= tolerance:
                    failures.setdefault(number, (f"{quantity} is off by {error:.1e} of its size", draw))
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
    "Euler angles turn ε and χ": _euler_angles,
    "a repeat is its layers written out": _repeating,
    "a sheet is a thin film": _sheet,
    "angles and spectral units": _units,
    "agreement with the precise path": _precise,
}


def check_mixing(
    mixer: Mixer = bm.mix, *, stacks: int = 10, seed: int = 0, tolerance: float | None = _TOLERANCE
) -> Scorecard:
    """Put random anisotropic stacks to each law of wave mixing.

    Args:
        mixer [function]: It is called as `berreman.mix` is, and what it returns must have `.reflected`. The
            transmitted wave and the intensities, fluxes and angles are checked if it has them, and the card
            lists what was.
        tolerance [1; number]: The relative error that is allowed. None means the default.

    >>> check_mixing(stacks=1).ok
    True
    """
    require_count("stacks", stacks, least=1)
    require_count("seed", seed)
    tolerance = checked_tolerance("tolerance", tolerance) or _TOLERANCE
    compared: set[str] = set()
    rows = tuple(_row(name, mixer, stacks, seed, tolerance, compared) for name in MIXING_LAWS)
    checked = tuple(name for name in GENERATED if name in compared)
    return Scorecard(getattr(mixer, "__name__", "mixer"), rows, checked)
