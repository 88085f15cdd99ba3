"""Hypothesis strategies for media (`Substance`) and stacks (`Case`).

Nothing is filtered for being hard. `features` limits the draws to what a solver supports.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import cache, wraps
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import berreman as bm
from berreman.checks import require_choice
from berreman.extras import require
from berreman_verify.cases import FEATURES, Case, Substance

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", "The physics suite")

__all__ = [
    "FAMILIES",
    "bianisotropic_media",
    "degenerate_stacks",
    "gyrotropic_media",
    "hyperbolic_media",
    "isotropic_media",
    "layered_stacks",
    "lossless_media",
    "magnetic_media",
    "passive_media",
    "reciprocal_media",
    "stacks",
    "uniaxial_media",
]

Strategy: TypeAlias = st.SearchStrategy
# Names from FEATURES.
Features = Collection[str]
Draw: TypeAlias = st.DrawFn
Euler = tuple[float, float, float]
EVERYTHING = tuple(FEATURES)
# Every stack is lit at this vacuum wavelength, in metres.
WAVELENGTH = 1e-6


def _reused(build: Callable[..., Strategy]) -> Callable[..., Strategy]:
    """Keep the strategies that `build` makes. Hypothesis validates each new one, which costs more than
    solving the stack that it draws.
    """
    remembered = cache(build)

    def hashable(value: Hashable | Features) -> Hashable:
        return frozenset(value) if isinstance(value, Collection) else value

    @wraps(build)
    def strategy(*values: Hashable | Features, **named: Hashable | Features) -> Strategy:
        return remembered(*map(hashable, values), **{name: hashable(value) for name, value in named.items()})

    return strategy


@_reused
def _between(low: float, high: float) -> Strategy:
    return st.floats(low, high, allow_subnormal=False)


@_reused
def _magnitudes(low: float, high: float) -> Strategy:
    """Numbers from 10^low to 10^high, evenly in the exponent."""
    return _between(low, high).map(lambda exponent: 10.0**exponent)


@_reused
def _signed(values: Strategy) -> Strategy:
    return st.one_of(values, values.map(lambda value: -value))


@_reused
def _tiny() -> Strategy:
    """Zero, or a number of either sign from 1e-16 to 1e-3."""
    return st.one_of(st.just(0.0), _signed(_magnitudes(-16, -3)))


@_reused
def _values(lossless: bool, low: float = 1, high: float = 9) -> Strategy:
    """Principal values of ε or μ, with real parts from `low` to `high`."""
    losses = st.just(0.0) if lossless else st.one_of(_between(0, 1), _magnitudes(-10, 0.5))
    return st.builds(complex, _between(low, high), losses)


@_reused
def _triples(values: Strategy) -> Strategy:
    return st.tuples(values, values, values)


@_reused
def _orientations(features: Features) -> Strategy:
    """Euler angles in degrees, as general as the features allow."""
    angles = st.one_of(_between(-180, 180), st.sampled_from([0.0, 45.0, 90.0]))
    if "general" in features:
        return _triples(angles)
    return st.tuples(angles, angles, st.just(0.0)) if "tilted" in features else st.just((0.0, 0.0, 0.0))


@_reused
def isotropic_media(lossless: bool = False) -> Strategy:
    """Isotropic dielectrics and metals."""
    return st.one_of(_values(lossless), _values(lossless, -40, -0.1)).map(Substance)


@_reused
def uniaxial_media(lossless: bool = False, features: Features = EVERYTHING) -> Strategy:
    """Uniaxial dielectrics, turned as far as the features allow."""
    values = _values(lossless)
    return st.builds(
        lambda o, e, euler: Substance((o, o, e), euler_deg=euler), values, values, _orientations(features)
    )


@_reused
def _biaxial_media(lossless: bool, features: Features) -> Strategy:
    return st.builds(Substance, _triples(_values(lossless)), euler_deg=_orientations(features))


@_reused
def hyperbolic_media(lossless: bool = False, features: Features = EVERYTHING) -> Strategy:
    """Crystals with one or two negative principal values of ε."""
    positive = _values(lossless)
    negative = _values(lossless, -20, -0.5)
    values = st.tuples(positive, negative, st.one_of(positive, negative)).flatmap(st.permutations)
    media = st.builds(Substance, values, euler_deg=_orientations(features))
    # A tilt can cancel ε_zz to the last bit, where Δ does not exist; next to that it is still drawn.
    return media.filter(lambda medium: abs(medium.lab_eps[2, 2]) > 1e-14)


@_reused
def _square(entries: Strategy, order: int) -> Strategy:
    """Square matrices of this order."""
    return st.lists(entries, min_size=order**2, max_size=order**2).map(
        lambda flat: np.reshape(flat, (order, order))
    )


@_reused
def gyrotropic_media(lossless: bool = False) -> Strategy:
    """Crystals in a magnetic field of any direction."""

    def build(values: Sequence[complex], gyration: Sequence[float], euler: Euler) -> Substance:
        return Substance(np.diag(values) + 1j * np.cross(np.eye(3), gyration), euler_deg=euler)

    return st.builds(
        build,
        _triples(_values(lossless)),
        _triples(st.one_of(_between(-0.5, 0.5), _tiny())),
        _orientations(EVERYTHING),
    )


@_reused
def magnetic_media(lossless: bool = False, features: Features = EVERYTHING) -> Strategy:
    """Media with μ other than 1, of positive and negative index; with the feature "general", tensors too."""
    positive = _values(lossless, 0.5, 4)
    negative = _values(lossless, -4, -0.5)
    media = st.builds(Substance, positive, positive) | st.builds(Substance, negative, negative)
    if "general" not in features:
        return media
    return media | st.builds(
        Substance, _triples(positive), _triples(positive), euler_deg=_orientations(features)
    )


@_reused
def _gyromagnetic_media(lossless: bool) -> Strategy:
    """Ferrites in a magnetic field of any direction, whose μ is not symmetric."""
    return st.builds(
        lambda eps, gyrotropic: replace(gyrotropic, eps=eps, mu=gyrotropic.eps),
        _triples(_values(lossless)),
        gyrotropic_media(lossless),
    )


@_reused
def _chiral_media(lossless: bool) -> Strategy:
    return st.builds(
        lambda eps, kappa: Substance(eps, 1, 1j * kappa, -1j * kappa), _values(lossless), _between(-0.9, 0.9)
    )


@_reused
def bianisotropic_media(lossless: bool = False, reciprocal: bool = False) -> Strategy:
    """Media with ρ₁ and ρ₂, from isotropic chiral ones to a full, passive 6×6 material matrix.

    Args:
        reciprocal [flag]: Whether to draw only reciprocal media.
    """

    def build(
        values: Sequence[complex],
        mu: complex,
        real: np.ndarray,
        imag: np.ndarray,
        loss: Sequence[complex],
        euler: Euler,
    ) -> Substance:
        coupling = 1j * imag + (0 if reciprocal else real)
        matrix = np.block([[np.diag(values), coupling], [coupling.conj().T, mu * np.eye(3)]])
        if not (lossless or reciprocal):
            matrix = matrix + 1j * np.outer(loss, np.conj(loss))
        return Substance(matrix[:3, :3], matrix[3:, 3:], matrix[:3, 3:], matrix[3:, :3], euler)

    small = _between(-0.25, 0.25)
    loss = st.lists(st.builds(complex, small, small), min_size=6, max_size=6)
    parts = (_triples(_values(lossless)), _values(lossless, 1, 2), _square(small, 3), _square(small, 3), loss)
    return _chiral_media(lossless) | st.builds(build, *parts, _orientations(EVERYTHING))


@_reused
def _media(lossless: bool, reciprocal: bool, features: Features) -> Strategy:
    kinds = [isotropic_media(lossless)]
    if "aligned" in features:
        kinds += [kind(lossless, features) for kind in (uniaxial_media, _biaxial_media, hyperbolic_media)]
    if "general" in features and not reciprocal:
        kinds.append(gyrotropic_media(lossless))
    if "magnetic" in features:
        kinds.append(magnetic_media(lossless, features))
    if {"general", "magnetic"} <= set(features) and not reciprocal:
        kinds.append(_gyromagnetic_media(lossless))
    if {"general", "magnetic", "bianisotropic"} <= set(features):
        kinds.append(bianisotropic_media(lossless, reciprocal))
    elif "bianisotropic" in features:
        kinds.append(_chiral_media(lossless))
    return st.sampled_from(kinds).flatmap(lambda kind: kind)


@_reused
def lossless_media(features: Features = EVERYTHING) -> Strategy:
    """Media of every kind that the features allow, without loss or gain."""
    return _media(True, False, features)


@_reused
def passive_media(features: Features = EVERYTHING) -> Strategy:
    """Media of every kind that the features allow, with or without loss, and with no gain."""
    return _media(False, False, features) | lossless_media(features)


@_reused
def reciprocal_media(features: Features = EVERYTHING) -> Strategy:
    """Passive media that are their own adjoint: ε and μ are symmetric, and ρ₂ = −ρ₁ᵀ."""
    return _media(False, True, features) | _media(True, True, features)


@_reused
def _thicknesses() -> Strategy:
    return st.one_of(_between(0, 1), _magnitudes(-4, 2)).map(lambda waves: waves * WAVELENGTH)


@st.composite
def stacks(
    draw: Draw,
    media: Strategy | None = None,
    substrates: Strategy | None = None,
    features: Features = EVERYTHING,
    max_layers: int = 3,
    lit: bool = False,
) -> Case:
    """Stacks of random layers under a clear incident medium.

    Args:
        media [strategy]: It draws the `Substance` of each layer. None means `passive_media`.
        substrates [strategy]: It draws the substrate. None means `media`; or isotropic media, if the features
            lack "anisotropic_substrate".
        max_layers [integer]: The most layers of a stack.
        lit [flag]: Whether ξ stays under the light line.

    Returns:
        [strategy]: It draws a `Case`.
    """
    media = passive_media(features) if media is None else media
    if substrates is None:
        substrates = (
            media if "anisotropic_substrate" in features else isotropic_media(True) | isotropic_media()
        )
    index = draw(_between(1, 3.5))
    sines = _between(-0.9999, 0.9999)
    if "beyond_light_line" in features and not lit:
        sines = st.one_of(sines, _between(0, 0.9999), _signed(_magnitudes(0.001, 2)))
    layers = draw(st.lists(st.tuples(media, _thicknesses()), max_size=max_layers))
    return Case(WAVELENGTH, index * draw(sines), Substance(index**2), layers, draw(substrates))


@st.composite
def layered_stacks(draw: Draw, lossless: bool = False) -> tuple[bm.Stack, float]:
    """A `berreman.Stack` with every kind of layer and at times a crystal on top, and a ξ for it.

    Returns:
        [strategy]: It draws a pair of a `Stack` and a ξ.
    """
    media = (lossless_media() if lossless else passive_media()).map(Substance.to_medium)
    clear, dielectric = (
        _biaxial_media(kind, EVERYTHING).map(Substance.to_medium) for kind in (True, lossless)
    )

    def sheet(reactive: np.ndarray, hall: float, loss: float) -> bm.Sheet:
        return bm.Sheet(1j * (reactive + reactive.T) + [[loss, hall], [-hall, loss]])

    siemens = _between(-3e-3, 3e-3)
    thin = _between(0, 0.1 * WAVELENGTH)
    films = st.builds(bm.Layer, media, _thicknesses()) | st.builds(
        sheet, _square(siemens, 2), siemens, _between(0, 0 if lossless else 3e-3)
    )
    kinds = st.one_of(
        films,
        st.builds(bm.Repeat, st.lists(films, max_size=3), st.integers(0, 200)),
        st.builds(bm.twisted, dielectric, thin, twist_deg=_between(-90, 90), tolerance=st.just(1e-10)),
        st.builds(bm.Layer, clear, _between(1e-4, 1e-3), st.just(False)),
    )
    incident = draw(clear | _values(True).map(lambda eps: bm.isotropic(eps=eps)))
    stack = bm.Stack(incident, draw(st.lists(kinds, min_size=1, max_size=3)), draw(media))
    return stack, draw(_between(-2, 2))


def _around(
    draw: Draw,
    features: Features,
    medium: Substance,
    xi: float,
    eps_incident: float = 1.0,
    waves: Strategy | None = None,
) -> Case:
    """A case with the medium as a film, `waves` wavelengths thick, and sometimes as the substrate too."""
    thickness = WAVELENGTH * draw(_between(0.01, 1) if waves is None else waves)
    substrates = _values(True).map(Substance)
    if "anisotropic_substrate" in features or medium.is_isotropic:
        substrates |= st.just(medium)
    return Case(WAVELENGTH, xi, Substance(eps_incident), [(medium, thickness)], draw(substrates))


def _ordinary(draw: Draw, features: Features) -> Case:
    return draw(stacks(_biaxial_media(False, features), features=features, lit=True))


def _aligned(draw: Draw, features: Features) -> Case:
    return draw(stacks(passive_media(["aligned"]), features=features, lit=True))


def _nearly_isotropic(draw: Draw, features: Features) -> Case:
    values = draw(_values(True) | _values(False)) * (1 + np.array(draw(_triples(_tiny()))))
    return _around(
        draw, features, Substance(values, euler_deg=draw(_orientations(features))), draw(_between(0, 0.99))
    )


def _optic_axis(draw: Draw, features: Features) -> Case:
    """The ordinary wave in a uniaxial film runs along the optic axis, so that two modes coincide."""
    ordinary = draw(_between(1, 4))
    extraordinary = draw(_between(1, 4))
    xi = draw(_between(0, 0.99))
    euler = (np.rad2deg(np.arcsin(xi / np.sqrt(ordinary))), 90 + draw(_tiny()), 0)
    return _around(draw, features, Substance((ordinary, ordinary, extraordinary), euler_deg=euler), xi)


def _singular_axis(draw: Draw, features: Features) -> Case:
    """Birefringence and dichroism of equal strength at 45°, where two modes coalesce into one."""
    strength = draw(_between(0.01, 0.3))
    mean = complex(draw(_between(2, 4)), strength + draw(_between(0, 0.3)))
    mixed = 1j * strength + draw(_tiny()) * strength
    eps = [[mean + strength, mixed, 0], [mixed, mean - strength, 0], [0, 0, mean]]
    return _around(draw, features, Substance(eps, euler_deg=(0, draw(_between(0, 180)), 0)), 0.0)


def _critical_film(draw: Draw, features: Features) -> Case:
    """A film at its critical angle, where a forward and a backward mode meet."""
    index = draw(st.sampled_from([1.0, 1.25, 1.5]) | _between(1, 2))
    media = st.just(Substance(index**2))
    if "aligned" in features:
        media |= st.builds(
            lambda e, euler: Substance((index**2, index**2, e), euler_deg=euler),
            _between(1, 5),
            _orientations(features),
        )
    return _around(draw, features, draw(media), index * (1 + draw(_tiny())), 5.76, _magnitudes(-2, 2))


def _mixed_substrate(draw: Draw, features: Features) -> Case:
    """A crystal substrate in which one mode may travel while the other is evanescent."""
    medium = Substance(
        (draw(_between(1.7, 2)), draw(_between(2, 2.3)), draw(_between(3.5, 4))),
        euler_deg=draw(_orientations(features)),
    )
    return Case(WAVELENGTH, draw(_between(1.3, 2)), Substance(5.76), [], medium)


def _thick_evanescent(draw: Draw, features: Features) -> Case:
    values = (
        (draw(_between(1, 1.5)), draw(_between(1.5, 2)), draw(_between(1, 5)))
        if "aligned" in features
        else 1.0
    )
    return _around(
        draw,
        features,
        Substance(values, euler_deg=draw(_orientations(features))),
        draw(_between(1.5, 2.3)),
        5.76,
        _magnitudes(0.5, 3),
    )


def _opaque(draw: Draw, features: Features) -> Case:
    values = _values(False, -60, -5)
    medium = Substance(
        draw(_triples(values) if "aligned" in features else values), euler_deg=draw(_orientations(features))
    )
    return _around(draw, features, medium, draw(_between(0, 0.99)), waves=_magnitudes(0, 3))


def _lossless_hyperbolic(draw: Draw, features: Features) -> Case:
    return _around(draw, features, draw(hyperbolic_media(True, features)), draw(_between(0, 2.99)), 9.0)


def _one_of_kind(kind: Callable[[bool], Strategy]) -> Callable[[Draw, Features], Case]:
    return lambda draw, features: _around(
        draw, features, draw(kind(True) | kind(False)), draw(_between(0, 0.99))
    )


def _near_zero_eps(draw: Draw, features: Features) -> Case:
    small = draw(_signed(_magnitudes(-12, -2)))
    small += 1j * abs(small) * draw(st.sampled_from([0.3, 0.0]))
    media = st.just(Substance(small))
    if "aligned" in features:
        turns = _orientations(features).map(lambda euler: (0, euler[1], 0))
        media |= st.builds(
            lambda x, y, euler: Substance((x, y, small), euler_deg=euler),
            _values(False),
            _values(False),
            turns,
        )
    if "general" in features:
        # A tilted hyperbolic crystal whose lab ε_zz passes through 0: one q runs off to infinity.
        media |= st.builds(
            lambda x, y, xz, yz: Substance([[x, 0, xz], [0, y, yz], [xz, yz, small]]),
            *[_values(False)] * 2,
            *[_between(-2, 2)] * 2,
        )
    return _around(draw, features, draw(media), draw(_between(0, 0.99)))


def _grazing(draw: Draw, features: Features) -> Case:
    case = draw(stacks(features=features, max_layers=1))
    return replace(case, incident=Substance(1), xi=1 - draw(_magnitudes(-12, -3)))


def _beyond_light_line(draw: Draw, features: Features) -> Case:
    xi = draw(_magnitudes(0.1, 4))
    media = hyperbolic_media(False, features) if "aligned" in features else isotropic_media()
    return _around(draw, features, draw(media), xi, waves=_magnitudes(-2, 1).map(lambda decay: decay / xi))


def _thick_plate(draw: Draw, features: Features) -> Case:
    medium = Substance(
        (2.384, 2.384, 2.412) if "aligned" in features else 2.384, euler_deg=draw(_orientations(features))
    )
    return _around(draw, features, medium, draw(_between(0, 0.99)), waves=_magnitudes(2.5, 4))


def _many_layers(draw: Draw, features: Features) -> Case:
    films = st.tuples(
        _biaxial_media(True, features) if "aligned" in features else _values(True).map(Substance),
        _between(2e-8, 2e-7),
    )
    layers = draw(st.lists(films, min_size=2, max_size=3)) * draw(st.integers(5, 30))
    return Case(WAVELENGTH, draw(_between(0, 1.4)), Substance(2.25), layers, Substance(2.25))


# The families of the hard cases: what each needs of a solver, and how it is drawn.
_FAMILIES: dict[str, tuple[tuple[str, ...], Callable[[Draw, Features], Case]]] = {
    "ordinary": (("aligned",), _ordinary),
    "aligned": (("aligned",), _aligned),
    "nearly_isotropic": (("aligned",), _nearly_isotropic),
    "optic_axis": (("tilted",), _optic_axis),
    "singular_axis": (("general",), _singular_axis),
    "critical_film": ((), _critical_film),
    "mixed_substrate": (("anisotropic_substrate",), _mixed_substrate),
    "thick_evanescent": ((), _thick_evanescent),
    "opaque": ((), _opaque),
    "lossless_hyperbolic": (("aligned",), _lossless_hyperbolic),
    "magnetic": (("magnetic", "general"), _one_of_kind(magnetic_media)),
    "gyrotropic": (("general",), _one_of_kind(gyrotropic_media)),
    "bianisotropic": (("bianisotropic", "magnetic", "general"), _one_of_kind(bianisotropic_media)),
    "near_zero_eps": ((), _near_zero_eps),
    "grazing": ((), _grazing),
    "beyond_light_line": (("beyond_light_line",), _beyond_light_line),
    "thick_plate": ((), _thick_plate),
    "many_layers": ((), _many_layers),
}
FAMILIES = tuple(_FAMILIES)


@st.composite
def degenerate_stacks(draw: Draw, family: str | None = None, features: Features = EVERYTHING) -> Case:
    """Stacks aimed at one of `FAMILIES`, or at any that the features allow.

    Args:
        family [text]: A name in `FAMILIES`. None means any.

    Returns:
        [strategy]: It draws a `Case`.
    """
    if family is None:
        family = draw(
            st.sampled_from([name for name, (needs, _) in _FAMILIES.items() if set(needs) <= set(features)])
        )
    require_choice("family", family, FAMILIES)
    return _FAMILIES[family][1](draw, features)
