"""The default search for modes on random realistic stacks, against far larger rectangles.

    python -m benchmarks.mode_search [COUNT [FIRST]]

The rectangles are given outright, so they owe nothing to the way in which the default search finds its range.
Every weakly damped mode in them must be in the default's list, with two exceptions that the list must state:
leaky modes that nothing holds back, and the rest of a series that goes on.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import berreman as bm
from berreman.progress import progress_bar

# A mode with |Im ξ| under this share of Re ξ is weakly damped.
WEAK_DAMPING = 0.2
# The rectangles reach this many times as far as the default's, unless they already hold so many more modes.
FARTHER = 100
MANY_MORE = 40
AIR = bm.isotropic(n=1)
# The wavelength in metres, and the stack.
Case = tuple[float, bm.Stack]


class Draw:
    """Random lengths and materials of the kinds that are made."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        """A number that is spread evenly in its logarithm."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def one_of(self, *media: bm.Medium) -> bm.Medium:
        """One of these media."""
        return media[self.random.integers(len(media))]

    def maybe(self, *layers: bm.Layer) -> list[bm.Layer]:
        """These layers half of the time, and else none."""
        return list(layers) if self.random.random() < 0.5 else []

    def dielectric(self, low: float = 1.35, high: float = 3.5) -> bm.Medium:
        """A clear or slightly absorbing medium with an index in this range."""
        loss = self.between(1e-5, 0.05) if self.random.random() < 0.3 else 0
        return bm.isotropic(n=self.between(low, high) + 1j * loss)

    def metal(self) -> bm.Medium:
        """A Drude metal, from silver to a conducting oxide."""
        return bm.isotropic(
            eps=bm.Drude(self.between(1, 9), self.between(1.2e4, 1.2e5), self.between(150, 1500))
        )

    def graphene(self) -> bm.Sheet:
        """A sheet of any usual doping and quality."""
        return bm.Sheet(bm.Graphene(self.between(0.1, 0.6), self.between(3e-4, 1e-2)))

    def film(self, medium: bm.Medium, low_nm: float, high_nm: float) -> bm.Layer:
        """A layer whose thickness is in this range."""
        return bm.Layer(medium, self.between(low_nm, high_nm) * bm.nm)


def dielectric_guide(draw: Draw) -> Case:
    """One or two films on a substrate, perhaps over a buffer."""
    films = [
        draw.film(draw.dielectric(), 50, 1000),
        *draw.maybe(draw.film(draw.dielectric(1.35, 2), 100, 2500)),
    ]
    return draw.between(0.6e-6, 2e-6), bm.Stack(
        draw.one_of(AIR, bm.isotropic(n=1.33)), films, draw.dielectric()
    )


def crystal_guide(draw: Draw) -> Case:
    """A layer of raised index in LiNbO₃ of any cut, or a turned film of it on oxide."""
    rise = draw.between(0.003, 0.12)
    core = bm.uniaxial(n=(2.21 + rise * draw.random.uniform(-0.3, 0.5), 2.14 + rise))
    turn = [(0, 0), (90, 0), (90, 90), (38, 90), (90, draw.random.uniform(0, 90))][draw.random.integers(5)]
    if draw.random.random() < 0.3:
        return 1.55e-6, bm.Stack(AIR, [draw.film(core.rotated(*turn), 200, 900)], bm.isotropic(n=1.444))
    substrate = bm.uniaxial(n=(2.21, 2.14)).rotated(*turn)
    return 1.55e-6, bm.Stack(AIR, [draw.film(core.rotated(*turn), 500, 4000)], substrate)


def metal_film(draw: Draw) -> Case:
    """A metal film, perhaps coated, and perhaps under a prism."""
    films = [draw.film(draw.metal(), 3, 100), *draw.maybe(draw.film(draw.dielectric(), 2, 400))]
    return draw.between(0.4e-6, 10e-6), bm.Stack(
        draw.one_of(AIR, draw.dielectric()), films, draw.dielectric(1, 2)
    )


def metal_gap(draw: Draw) -> Case:
    """A gap between metals, from a gap plasmon's to a metal-clad guide's. The upper metal may be a film."""
    wavelength = draw.between(0.5e-6, 30e-6)
    gap = draw.film(draw.dielectric(), 1, 1e9 * wavelength)
    if draw.random.random() < 0.5:
        return wavelength, bm.Stack(draw.metal(), [gap], draw.metal())
    return wavelength, bm.Stack(AIR, [draw.film(draw.metal(), 10, 200), gap], draw.metal())


def graphene(draw: Draw) -> Case:
    """One or two sheets over a spacer, on a gate or on a dielectric."""
    layers = [draw.graphene(), draw.film(draw.dielectric(1.4, 2.5), 1, 300)]
    if draw.random.random() < 0.5:
        layers += [draw.graphene(), *draw.maybe(draw.film(draw.dielectric(1.4, 2.5), 5, 300))]
    return draw.between(6e-6, 300e-6), bm.Stack(AIR, layers, draw.one_of(draw.metal(), draw.dielectric()))


def polar_crystals(draw: Draw) -> Case:
    """Films of polar crystals in and around their Reststrahlen bands."""
    crystals = [bm.material(name) for name in ("hBN", "SiC-6H", "AlN", "GaN", "quartz", "MoO3", "sapphire")]
    films = [draw.film(draw.one_of(*crystals), 1, 1000), *draw.maybe(draw.film(draw.dielectric(), 5, 500))]
    substrate = draw.one_of(draw.dielectric(), draw.metal(), draw.one_of(*crystals))
    return 0.01 / draw.between(550, 1650), bm.Stack(AIR, films, substrate)


def multilayer(draw: Draw) -> Case:
    """A few periods of a mirror, or of a metal and a dielectric."""
    first = (
        draw.film(draw.metal(), 8, 30)
        if draw.random.random() < 0.5
        else draw.film(draw.dielectric(), 50, 200)
    )
    periods = bm.Repeat([first, draw.film(draw.dielectric(1.35, 2), 10, 200)], draw.random.integers(2, 6))
    return draw.between(0.5e-6, 2e-6), bm.Stack(AIR, [periods], draw.dielectric(1.4, 1.8))


KINDS: list[Callable[[Draw], Case]] = [
    dielectric_guide,
    metal_film,
    metal_gap,
    graphene,
    polar_crystals,
    crystal_guide,
    metal_gap,
    graphene,
    polar_crystals,
    multilayer,
]


def larger_rectangles(reach: float) -> Iterator[dict[str, tuple[float, float]]]:
    """Rectangles side by side that cover all weakly damped modes with Re ξ from 0.001 to `reach`."""
    left = 1e-3
    right = 4.321
    while left < reach:
        yield {"real": (left, right), "imag": (-1.01 * WEAK_DAMPING * right, 1.01 * WEAK_DAMPING * right)}
        left, right = right, 6 * right


class Verdict(NamedTuple):
    """The CPU time of the default search, and what became of each weakly damped mode of the rectangles."""

    seconds: float
    fates: Counter[str]


def judged(seed: int) -> Verdict:
    """The verdict on the stack with this number."""
    wavelength, stack = KINDS[seed % len(KINDS)](Draw(seed))
    started = time.process_time()
    listed = bm.find_modes(stack, wavelength=wavelength)
    seconds = time.process_time() - started
    known = np.array([mode.xi for mode in listed])
    thinnest = min(layer.extent for layer in stack.layers if layer.extent)
    fates: Counter[str] = Counter()
    more = 0
    for rectangle in larger_rectangles(max(FARTHER * listed.real[1], 5 * wavelength / thinnest)):
        for mode in bm.find_modes(stack, **rectangle, wavelength=wavelength):
            is_listed = abs(known - mode.xi).min(initial=np.inf) < 1e-8 * abs(mode.xi)
            more += mode.xi.real > listed.real[1]
            if abs(mode.xi.imag) > WEAK_DAMPING * mode.xi.real:
                continue
            if is_listed:
                fates["listed"] += 1
            elif mode.xi.real < listed.real[0] and not mode.is_bound:
                fates["stated as left out: leaky"] += 1
            elif mode.xi.real > listed.complete_to and "series" in listed.left_out[-1]:
                fates["stated as left out: series"] += 1
            else:
                fates["missed"] += 1
                print(f"Stack {seed} misses ξ = {mode.xi}", flush=True)
        if more > MANY_MORE:
            break
    return Verdict(seconds, fates)


def time_a_monolayer() -> None:
    """Print how long the default search takes for a monolayer of hBN on a plate of SiC."""
    for thickness in (5e-6, 5e-4):
        films = [bm.Layer(bm.material("hBN"), 0.33e-9), bm.Layer(bm.material("SiC-6H"), thickness)]
        for wavenumber in (800, 900, 1400):
            started = time.process_time()
            modes = bm.find_modes(bm.Stack(AIR, films, AIR), wavenumber_cm=wavenumber)
            seconds = time.process_time() - started
            print(f"On {thickness / bm.um:g} µm of SiC, {wavenumber}/cm: {len(modes)} modes, {seconds:.1f} s")


def main(count: int = 1000, first: int = 0) -> int:
    """Judge so many stacks, and give 1 if any mode was missed or any search failed."""
    verdicts = []
    failures = 0
    for seed in progress_bar(range(first, first + count), unit="stack"):
        try:
            verdicts.append(judged(seed))
        except bm.ConvergenceError as error:
            failures += 1
            print(f"Stack {seed} fails: {error}", flush=True)
    fates = sum((verdict.fates for verdict in verdicts), Counter[str]())
    median, longest = np.percentile([verdict.seconds for verdict in verdicts], [50, 100])
    print(f"{count} stacks; a search takes {median:.2f} s in the median, and {longest:.1f} s at most.")
    print(f"{failures} searches failed. Weakly damped modes: {fates['missed']} missed; {dict(fates)}")
    time_a_monolayer()
    return int(fates["missed"] + failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
