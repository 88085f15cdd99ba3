"""The search that is given no rectangle, against the textbook's condition for isotropic films."""

import io
import pickle

import mpmath
import numpy as np
import pytest
import tqdm
from scipy.linalg import eigh_tridiagonal

import berreman as bm
import textbook
from berreman.analysis.modes import search_range, staircase
from berreman.analysis.modes.boxes import Rectangle, Wedge
from berreman.analysis.modes.zeros import zeros_in
from helpers import AIR, GLASS, close

GOLD = -3000 + 1000j
GRAPHENE = 1.3e-5 + 4.5e-4j


def root_near(guess, polarisation, wavelength, top, films, bottom):
    """ξ of a mode. The media are given by ε. A film is (ε, thickness), or the conductivity of a sheet."""

    def outgoing(eps, xi):
        return mpmath.sqrt(eps - xi**2) if eps.real > xi.real**2 else 1j * mpmath.sqrt(xi**2 - eps)

    def admittance(eps, q):
        return eps / q if polarisation == "p" else q

    def mismatch(xi):
        load = admittance(bottom, outgoing(bottom, xi))
        field = 1
        for film in films[::-1]:
            if not isinstance(film, tuple):
                load += film * textbook.IMPEDANCE * field
                continue
            eps, thickness = film
            q = mpmath.sqrt(eps - xi**2)
            own = admittance(eps, q)
            tangent = mpmath.tan(2 * mpmath.pi * q * thickness / wavelength)
            field, load = field - 1j * tangent * load / own, load - 1j * own * tangent * field
        return load + admittance(top, outgoing(top, xi)) * field

    with mpmath.workdps(30):
        return complex(mpmath.findroot(mismatch, (mpmath.mpc(guess), mpmath.mpc(guess) * (1 + 1e-9))))


def stack_of(top, films, bottom):
    layers = [
        bm.Layer(bm.isotropic(eps=film[0]), film[1]) if isinstance(film, tuple) else bm.Sheet(film)
        for film in films
    ]
    return bm.Stack(bm.isotropic(eps=top), layers, bm.isotropic(eps=bottom))


def xi_of(modes):
    return np.array([mode.xi for mode in modes])


WANTED = {
    "infrared gap plasmon": (2.08 + 0.08j, "p", 8e-6, GOLD, [(2.25, 5e-8)], GOLD),
    "gap of a nanometre": (10 + 1j, "p", 8e-6, GOLD, [(2.25, 1e-9)], GOLD),
    "gated graphene": (140 + 2j, "p", 18e-6, 1, [GRAPHENE, (2.13, 2e-9)], -9000 + 6000j),
    "double graphene": (240 + 3j, "p", 18e-6, 3.9, [GRAPHENE, (3.9, 2e-9), GRAPHENE], 3.9),
    "damped graphene": (20 + 12j, "p", 1e-4, 1, [3e-4 + 5e-4j], 3.9),
    "metal-clad guide": (0.797, "s", 1.55e-6, -96 + 11j, [(2.25, 3e-6)], -96 + 11j),
    "hollow guide in air": (0.89, "s", 1e-6, 1, [(-50 + 3j, 6e-8), (1, 1.05e-6), (-50 + 3j, 6e-8)], 1),
    "buffer on silicon": (2.855, "s", 1.55e-6, 1, [(12.25, 2.2e-7), (2.085, 5e-7)], 12.11),
    "surface wave near its limit": (30 + 1.5j, "p", 1e-6, 1, [], -1.001 + 1e-4j),
}


@pytest.mark.parametrize("name", WANTED)
def test_the_mode_that_is_wanted_is_listed(name):
    _, polarisation, wavelength, *parts = WANTED[name]
    modes = bm.find_modes(stack_of(*parts), wavelength=wavelength)
    expected = root_near(*WANTED[name])
    nearest = min(modes, key=lambda mode: abs(mode.xi - expected))
    close(nearest.xi / expected, 1, 1e-8)
    assert nearest.polarisation == polarisation
    assert Rectangle(*modes.real, *modes.imag).holds(xi_of(modes)).all()
    assert modes.complete_to >= 1e6


def test_a_guide_between_the_two_light_lines_of_its_substrate():
    """X-cut LiNbO₃. Light that is polarised along y sees the extraordinary indices alone."""
    core = bm.Layer(bm.biaxial(n=(2.215, 2.15, 2.215)), 5e-6)
    modes = bm.find_modes(bm.Stack(AIR, [core], bm.biaxial(n=(2.21, 2.14, 2.21))), wavelength=1.55e-6)
    expected = root_near(2.146, "s", 1.55e-6, 1, [(2.15**2, 5e-6)], 2.14**2)
    close(xi_of(mode for mode in modes if mode.polarisation == "s")[0], expected)
    assert "Left out: leaky modes under Re ξ = 2.14," in str(modes)


def test_a_surface_wave_on_a_turned_crystal():
    """With an axis along the normal and two equal others, turning it about the normal changes nothing."""
    turned = bm.biaxial(eps=(-4 + 0.1j, -4 + 0.1j + 1e-11, -9 + 0.3j)).rotated(0, 30)
    (mode,) = bm.find_modes(bm.Stack(AIR, [], turned), wavelength=1e-6)
    along, normal = -4 + 0.1j, -9 + 0.3j
    close(mode.xi, np.sqrt(normal * (along - 1) / (along * normal - 1)), 1e-10)
    assert mode.polarisation is None


def test_a_plasmon_beside_a_graded_layer():
    """The layer is graded in name only."""
    spacer = bm.Graded(lambda depth: bm.isotropic(eps=2.13 + 0 * depth), 2e-9)
    stack = bm.Stack(AIR, [bm.Sheet(GRAPHENE), spacer], bm.isotropic(eps=-9000 + 6000j))
    modes = bm.find_modes(stack, wavelength=18e-6, polarisation="p")
    close(modes[0].xi / root_near(*WANTED["gated graphene"]), 1, 1e-6)


@pytest.mark.parametrize("is_scanned", [True, False], ids=["by the scan", "by the count"])
def test_a_narrow_core_in_a_graded_layer(is_scanned, monkeypatch):
    """The expected value is an eigenvalue of the wave equation in finite differences."""

    def index(depth):
        return 1.5 + 2 * np.exp(-(((depth - 0.47e-6) / 20e-9) ** 2))

    step = 2 * np.pi * 0.5 / 600
    eps = index(np.arange(0, 1e-6, 0.5e-9)) ** 2
    squares = eigh_tridiagonal(eps - 2 / step**2, np.full(len(eps) - 1, step**-2), eigvals_only=True)
    if not is_scanned:
        monkeypatch.setattr(staircase, "_stairs", lambda layer, _: [bm.Layer(GLASS, layer.extent)])
    guide = bm.Stack(GLASS, [bm.Graded(lambda depth: bm.isotropic(n=index(depth)), 1e-6, 1e-4)], GLASS)
    (mode,) = bm.find_modes(guide, wavelength=600e-9, polarisation="s")
    close(mode.xi, np.sqrt(squares.max()), 2e-3)


def test_the_profile_of_a_mode_deep_within_a_graded_layer():
    """With ε = 2.25 + 2 (κ/k0)² sech²(κz), the one s mode is sech(κz). At the faces that is 1e-13."""
    kappa = 2e7
    rise = (kappa * 600e-9 / (2 * np.pi)) ** 2

    def medium(depth):
        return bm.isotropic(eps=2.25 + 2 * rise / np.cosh(kappa * (depth - 1.5e-6)) ** 2)

    guide = bm.Stack(GLASS, [bm.Graded(medium, 3.2e-6)], GLASS)
    mode = bm.find_mode(guide, np.sqrt(2.25 + rise) + 1e-3, wavelength=600e-9, polarisation="s")
    close(mode.xi, np.sqrt(2.25 + rise), 1e-6)
    z = np.linspace(0, 3.2e-6, 9)
    close(mode.fields(z).E[:, 1] * np.cosh(kappa * (z - 1.5e-6)) / np.cosh(30), 1, 1e-4)
    buried = bm.Stack(GLASS, [bm.Repeat(guide.layers, 1)], GLASS)
    with pytest.warns(bm.AccuracyWarning, match="profile is not reliable"):
        bm.find_mode(buried, mode.xi, wavelength=600e-9, polarisation="s").fields(0)


def test_an_endless_series_is_complete_as_far_as_it_says():
    stack = bm.Stack(AIR, [bm.Layer(bm.material("hBN"), 1e-7)], AIR)
    modes = bm.find_modes(stack, wavenumber_cm=1500, polarisation="p")
    end = modes.complete_to
    more = xi_of(
        bm.find_modes(stack, real=(1, 2 * end), imag=(-end, end), wavenumber_cm=1500, polarisation="p")
    )
    assert 10 < len(modes) < len(more)
    close(xi_of(modes) / more[more.real < end], 1)
    assert f"endless series, beyond Re ξ = {end:.6g}" in str(modes)
    assert str(pickle.loads(pickle.dumps(modes))) == str(modes)


def test_a_damped_series_does_not_hide_a_plasmon_beyond_it():
    """The plasmon fades within the spacer, so it hardly feels the hyperbolic slab."""
    sheet = 1e-7 + 1e-5j
    layers = [bm.Sheet(sheet), bm.Layer(GLASS, 1e-7), bm.Layer(bm.uniaxial(eps=(-3 + 3j, 3)), 2e-6)]
    modes = bm.find_modes(bm.Stack(AIR, layers, AIR), wavelength=1e-6 * np.pi, polarisation="p")
    close(modes[0].xi / root_near(860, "p", 1e-6 * np.pi, 1, [sheet], 2.25), 1, 1e-10)
    assert "or over 0.2 |Re ξ| where that is" in modes.left_out[0]


def test_a_monolayer_on_a_wafer_takes_few_evaluations():
    """Along the contours, the wafer turns the phase of the mode condition a hundred million times."""
    evaluated = []

    class CountedLayer(bm.Layer):
        def step(self, setting):
            evaluated.append(np.size(setting.wave.xi))
            return super().step(setting)

    monolayer = CountedLayer(bm.isotropic(eps=-1.5 + 0.05j), 0.33e-9)
    wafer = bm.Layer(bm.isotropic(eps=-4 + 0.2j), 5e-4)
    modes = bm.find_modes(bm.Stack(AIR, [monolayer, wafer], AIR), wavelength=1.1e-5)
    assert sum(evaluated) < 50_000
    for mode in modes:
        if mode.xi.real > 10:
            expected = root_near(mode.xi, "p", 1.1e-5, 1, [(-1.5 + 0.05j, 0.33e-9)], -4 + 0.2j)
            close(mode.xi / expected, 1, 1e-9)
    close(abs(xi_of(modes) - np.sqrt((-4 + 0.2j) / (-3 + 0.2j))).min(), 0)


def test_the_fringes_of_a_thick_plate_are_left_out():
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.001), 1e-4), bm.Layer(bm.isotropic(n=0.999), 1e-7)], AIR)
    modes = bm.find_modes(stack, wavelength=1e-6, polarisation="s")
    assert 0.9 < modes.real[0] < 0.999
    assert f"leaky modes under Re ξ = {modes.real[0]:.9g}" in str(modes)


def test_one_side_alone_may_be_given():
    _, _, wavelength, *parts = WANTED["gated graphene"]
    stack = stack_of(*parts)
    expected = root_near(*WANTED["gated graphene"])
    close(bm.find_modes(stack, imag=(1, 10), wavelength=wavelength)[0].xi, expected, 1e-7)
    close(xi_of(bm.find_modes(stack, real=(-300, -2), wavelength=wavelength)), [-expected], 1e-7)
    both = xi_of(bm.find_modes(stack, real=(-300, 300), wavelength=wavelength))
    close(both, -both[::-1], 1e-9)
    with pytest.raises(bm.InputError, match="give imag as well"):
        bm.find_modes(stack, real=(0, 1e-4), wavelength=wavelength)


def test_a_diagram_keeps_a_mode_that_moves_far():
    thickness = [2e-7, 1e-8, 5e-10]
    stack = stack_of(GOLD, [(2.25, 0)], GOLD)
    diagram = bm.trace_modes(stack, wavelength=8e-6, thickness={0: thickness})
    guesses = (1.7, 3.5 + 0.2j, 16 + 2j)
    expected = [
        root_near(xi, "p", 8e-6, GOLD, [(2.25, d)], GOLD) for xi, d in zip(guesses, thickness, strict=True)
    ]
    close([branch.xi for branch in diagram], [expected], 1e-10)
    assert "Left out" in str(diagram)


def test_a_count_that_fails_is_reported(monkeypatch):
    count = search_range.most_modes_in
    monkeypatch.setattr(
        search_range, "most_modes_in", lambda *given: None if given[1].right > 50 else count(*given)
    )
    with pytest.warns(bm.AccuracyWarning, match="could not be counted"):
        modes = bm.find_modes(stack_of(1, [], -10 + 1j), wavelength=1e-6)
    assert len(modes) == 1
    assert 49 < modes.complete_to <= 50


@pytest.mark.parametrize("box", [Wedge(0.5, 2e4, -0.9, 0.9), Rectangle(0.5, 2e4, -700, 900)])
@pytest.mark.parametrize("rate", [0, 3000, 50 - 400j])
def test_zeros_behind_a_steep_exponential(box, rate):
    zeros = np.array([1.2, 1.3 + 0.1j, 40 - 7j, 41, 900 + 300j, 1.5e4 + 20j])
    found = zeros_in(
        lambda z, _: (
            np.log(np.prod(z[:, None] - zeros, axis=1) * np.exp(1j * (rate * z).imag)) + (rate * z).real
        ),
        box,
    )
    close(np.sort_complex(found) / zeros, 1)


def test_progress_is_shown_only_when_it_is_asked_for(monkeypatch):
    bars = []

    class Recorded(tqdm.tqdm):
        def __init__(self, *items, **options):
            self.screen = io.StringIO()
            options |= {"disable": False, "delay": 0, "mininterval": 0, "file": self.screen}
            super().__init__(*items, **options)
            bars.append(self)

    monkeypatch.setattr(tqdm, "tqdm", Recorded)
    stack = stack_of(1, [], -10 + 1j)
    for progress in (False, True):
        assert not bars
        bm.find_modes(stack, wavelength=1e-6, progress=progress)
        bm.trace_modes(stack, polarisation="p", wavelength=[1e-6, 2e-6], progress=progress)
        bm.follow_mode(stack, 1.05, wavelength=[1e-6, 2e-6], progress=progress)
    assert [bar.desc for bar in bars] == ["Seeking modes", "Counting", "Tracing", "Following"]
    assert bars[0].n > 100
    assert all("1/2" in bar.screen.getvalue() for bar in bars[1:])
