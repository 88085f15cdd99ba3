"""Kinds of layer that are defined outside the package, as docs/development.md says, work everywhere.

Each stands for ordinary layers, which give the expected values.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import berreman as bm
import berreman_verify as verify
from berreman.kernel.operations import SCATTERER, Step
from berreman.layers.element import Element, name_field
from berreman.layers.homogeneous import UniformFilm
from berreman.layers.sequence import flipped, split_layers
from berreman.layers.thin import ThinLayer
from berreman.media.values import Value
from berreman_verify.kinds.counterpart import COUNTERPARTS, Counterpart
from berreman_verify.kinds.thin import ThinCounterpart
from helpers import AIR, CLEAR, GLASS, TILTED, close, python

LIGHT = {"wavelength": np.array([[6e-7], [8e-7]]), "angle_deg": [25, 60], "azimuth_deg": 35}
CHI = bm.chi2_of_group("3m", d22=2e-12, d31=-4e-12, d33=-2.5e-11)
CRYSTAL = bm.uniaxial(n=(bm.Cauchy(2.2, 0.04), 2.1)).with_chi2(CHI).rotated(20, 35, 10)
TERMS = 16


def magnetised(g):
    """Tilted, lossy and not reciprocal, so that no transposition or sign of ξ can hide."""
    return bm.Medium([[3 + 0.2j, 1j * g, 0.3], [-1j * g, 2.5 + 0.1j, 0.2j], [0.3, -0.2j, 4 + 0.3j]])


def crossing(eps, xi, phase):
    """exp(−phase Δ) as a series, with Berreman's Δ for μ = 1. It takes any kind of number."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = (row[:3] for row in eps[:3])
    delta = [
        [-xi * zx / zz, 1 - xi * xi / zz, -xi * zy / zz, 0],
        [xx - xz * zx / zz, -xi * xz / zz, xy - xz * zy / zz, 0],
        [0, 0, 0, 1],
        [yx - yz * zx / zz, -xi * yz / zz, yy - xi * xi - yz * zy / zz, 0],
    ]
    unit = total = [[int(i == j) for j in range(4)] for i in range(4)]
    for order in range(TERMS, 0, -1):
        times = [[sum(row[k] * total[k][j] for k in range(4)) for j in range(4)] for row in delta]
        total = [[unit[i][j] - times[i][j] * phase / order for j in range(4)] for i in range(4)]
    return total


@dataclass(frozen=True, eq=False)
class Folded(ThinLayer):
    """A film that takes no room: it has the transfer matrix of `height` metres of its medium."""

    medium: bm.Medium
    height: Value
    name: str | None = name_field()

    def parts(self):
        yield from (self.medium, self.height)

    def jump(self, setting):
        depth = setting.k0 * setting.sample(self.height).array
        return crossing(setting.permittivity(self.medium), setting.wave.xi, 1j * depth)


class FoldedCounterpart(ThinCounterpart, kind=Folded):
    def jump(self, setting):
        depth = setting.k0 * setting.real(self.element.height)
        return crossing(setting.material(self.element.medium), setting.xi, setting.j * depth)


def folded(medium, height):
    return Folded(medium, Value.real("height", height))


@dataclass(frozen=True, eq=False)
class Sized(UniformFilm):
    """A nonlinear film whose index depends on its own thickness."""

    thickness: float
    name: str | None = name_field()

    def make_medium(self):
        return sized_medium(self.thickness)


def sized_medium(thickness):
    index = bm.Cauchy(1.8 + 1e6 * thickness, 0.02)
    return bm.uniaxial(n=(index, 2.2 + 0.01j)).with_chi2(CHI).rotated(50, 20)


def new(g=0.4, height=1.5e-8, d=2e-7, below=CLEAR):
    layers = [folded(magnetised(g), height), Sized(d), bm.Layer(CRYSTAL, 1e-7)]
    return bm.Stack(AIR, [*layers, bm.Repeat([bm.Layer(GLASS, 5e-8), layers[0]], 2)], below)


def usual(g=0.4, height=1.5e-8, d=2e-7, below=CLEAR):
    layers = [bm.Layer(magnetised(g), height), bm.Layer(sized_medium(d), d), bm.Layer(CRYSTAL, 1e-7)]
    return bm.Stack(AIR, [*layers, bm.Repeat([bm.Layer(GLASS, 5e-8), layers[0]], 2)], below)


# A depth in each film and each half-space of the new stack, and the same places in the usual one.
DEPTHS = np.array([-5e-8, 7e-8, 2.6e-7, 3.2e-7, 3.8e-7, 5e-7])
USUAL_DEPTHS = DEPTHS + 1.5e-8 * np.array([0, 1, 1, 1, 2, 3])


def test_solve(backend):
    found, expected = (bm.solve(make(), **LIGHT, backend=backend) for make in (new, usual))
    for name in ("r", "t", "layer_absorptance", "emissivity"):
        close(getattr(found, name), getattr(expected, name))
    close(found.fields(DEPTHS).E, expected.fields(USUAL_DEPTHS).E)
    close(bm.solve(new(), **LIGHT, method="transfer").r, expected.r, 1e-10)


def test_mean_fields_on_a_plate_which_lights_them_from_below():
    def on_plate(stack):
        return bm.Stack(AIR, [*stack.layers, bm.Layer(GLASS, 1e-3, coherent=False)], AIR)

    found, expected = (bm.solve(on_plate(make()), **LIGHT) for make in (new, usual))
    close(found.fields(DEPTHS).E_squared, expected.fields(USUAL_DEPTHS).E_squared)


def test_differentiate():
    values = {"g": 0.4, "height": 1.5e-8, "d": 2e-7}
    found, expected = (
        bm.differentiate(model, values, also=list(LIGHT), **LIGHT, backend="numpy") for model in (new, usual)
    )
    assert found.differenced == ()
    for parameter in expected:
        for name in ("r", "t", "layer_absorptance", "emissivity"):
            slope = getattr(expected[parameter], name)
            close(getattr(found[parameter], name), slope, 1e-10 * abs(slope).max())


def test_mix():
    pump = bm.Beam(wavelength=1.3e-6, angle_deg=40, jones=(1e6, 5e5j))
    found, expected = (bm.mix(make(), pump, azimuth_deg=35) for make in (new, usual))
    size = abs(expected.reflected).max()
    close(found.reflected, expected.reflected, 1e-11 * size)
    close(found.fields(DEPTHS).E, expected.fields(USUAL_DEPTHS).E, 1e-10 * size)
    assert verify.validate_mixing(found).ok


def test_a_thin_layer_is_linear_and_says_so():
    pump = bm.Beam(wavelength=1.3e-6, angle_deg=40, jones=(1e6, 0))
    with pytest.raises(bm.InputError, match="layer 0 has no thickness"):
        bm.mix(bm.Stack(AIR, [folded(CRYSTAL, 1e-8)], GLASS), pump)
    assert bm.mix(bm.Stack(AIR, [folded(CRYSTAL, 1e-8)], CRYSTAL), pump).reflected.any()


def test_find_modes():
    found, expected = (
        bm.find_modes(make(below=AIR), real=(1.2, 2.2), imag=(0, 0.2), wavelength=8e-7, azimuth_deg=35)
        for make in (new, usual)
    )
    assert len(expected) > 1
    close([mode.xi for mode in found], [mode.xi for mode in expected], 1e-11)


def test_validate_and_certify():
    light = {"wavelength": 6e-7, "angle_deg": 25, "azimuth_deg": 35}
    expected = bm.solve(usual(), **light)
    results = {"r": expected.r, "emissivity": expected.emissivity, "E": expected.fields(USUAL_DEPTHS).E}
    assert verify.validate(new(), **light, z=DEPTHS, results=results).ok
    assert not verify.validate(new(g=-0.4), **light, results={"emissivity": expected.emissivity}).ok
    proof = verify.certify(new(), **light)
    close(proof.midpoint("r"), expected.r)
    assert proof.radius("r").max() < 1e-14


def test_a_counterpart_reaches_other_processes():
    code = """
import berreman as bm
from berreman.layers.thin import ThinLayer
from berreman_verify import cores, solve_precise
from berreman_verify.kinds.thin import ThinCounterpart

class Mirror(ThinLayer):
    parts = lambda self: iter(())
    jump = lambda self, setting: [[1, 0, 0, 0], [2, 1, 0, 0], [0, 0, 1, 0], [0, 0, 2, 1]]

class MirrorCounterpart(ThinCounterpart, kind=Mirror):
    jump = Mirror.jump

stack = bm.Stack(bm.isotropic(n=1), [Mirror()], bm.isotropic(n=1))
work = lambda wavelength: complex(solve_precise(stack, wavelength=wavelength, xi=0).t_ss)
print(*cores._in_processes(work, [1e-6], 1, 1))
"""
    assert python(code).stdout.split() == ["(0.5+0j)"]


@dataclass(frozen=True, eq=False)
class Pair(Element):
    """Written from `Element` itself, with an emission that forgets everything."""

    first: bm.Layer
    second: bm.Layer

    extent = property(lambda self: self.first.thickness + self.second.thickness)
    resized = None

    def parts(self):
        yield from (*self.first.parts(), *self.second.parts())

    def step(self, setting):
        steps = [self.first.step(setting), self.second.step(setting)]
        return Step(SCATTERER, setting.scattering(steps).entries())

    def split(self, depth):
        return split_layers([self.first, self.second], depth)

    def flipped(self):
        return Pair(*flipped([self.first, self.second]))

    def emission(self, drive, cases):
        return {}


def paired(d=1e-7, other=5e-8):
    return bm.Stack(AIR, [Pair(bm.Layer(TILTED, d), bm.Layer(CRYSTAL, 8e-8)), bm.Layer(GLASS, other)], CLEAR)


def unpaired(d=1e-7, other=5e-8):
    return bm.Stack(AIR, [bm.Layer(TILTED, d), bm.Layer(CRYSTAL, 8e-8), bm.Layer(GLASS, other)], CLEAR)


def test_split_alone_gives_the_fields():
    thicknesses = np.array([[[6e-8]], [[1e-7]]])
    depths = [1.5e-7, 0, 3e-8, 1e-7, 8e-8, 2e-7]
    found, expected = (bm.solve(make(thicknesses), **LIGHT).fields(depths) for make in (paired, unpaired))
    close(found.E, expected.E)


def test_an_emission_that_leaves_out_a_cause_is_an_error():
    with pytest.raises(NotImplementedError, match=r"Pair\.emission leaves out d,"):
        bm.differentiate(paired, {"d": 1e-7, "other": 5e-8}, **LIGHT)
    with pytest.raises(NotImplementedError, match=r"Pair\.emission leaves out χ"):
        bm.mix(paired(), bm.Beam(wavelength=1.3e-6, angle_deg=40, jones=(1e6, 0)))
    found, expected = (bm.differentiate(model, {"other": 5e-8}, **LIGHT) for model in (paired, unpaired))
    close(found["other"].r * 1e-7, expected["other"].r * 1e-7)


@dataclass(frozen=True, eq=False)
class Plate(UniformFilm):
    """It has a check of its own, which does not call that of the base."""

    medium: bm.Medium
    thickness: float
    coherent: bool = True

    def __post_init__(self):
        assert isinstance(self.medium, bm.Medium)

    def make_medium(self):
        return self.medium


def test_a_film_may_check_its_own_arguments_and_be_incoherent():
    plate = bm.Stack(AIR, [Plate(GLASS, 1e-3, coherent=False)], AIR)
    light = {"wavelength": 6e-7, "angle_deg": 0}
    close(bm.solve(plate, **light).R_ss, 0.08 / 1.04)
    assert verify.validate(plate, **light, results={"R_ss": 0.08 / 1.04}).ok
    with pytest.raises(bm.InputError, match="not negative"):
        bm.solve(bm.Stack(AIR, [Plate(GLASS, -1e-6)], AIR), **light)


def test_a_film_can_be_the_gap_under_a_prism():
    light = {"angle_deg": [50], "wavenumber_cm": np.linspace(795, 970, 21)}
    found, expected = (
        bm.critical_gap(bm.Stack(bm.material("KRS5"), [kind(AIR, 1e-6)], bm.material("SiC-6H")), **light)
        for kind in (Plate, bm.Layer)
    )
    close(found.gap * 1e6, expected.gap * 1e6)


def test_a_part_that_is_not_wrapped_is_told_so():
    with pytest.raises(bm.InputError, match=r"Folded\.parts gave 1e-08.*Value\.real"):
        bm.solve(bm.Stack(AIR, [Folded(GLASS, 1e-8)], GLASS), **LIGHT)


class FoldedAsArray(Folded):
    def jump(self, setting):
        return np.array(super().jump(setting))


@pytest.mark.parametrize("kind", [Folded, FoldedAsArray])
def test_a_jump_may_be_an_array_and_keeps_p_and_s_apart(kind):
    def guide(height, make=lambda height: kind(GLASS, Value.real("height", height))):
        return bm.Stack(AIR, [make(height), bm.Layer(bm.isotropic(n=2), 2e-7)], GLASS)

    def plain_guide(height):
        return guide(height, lambda height: bm.Layer(GLASS, height))

    light = {"wavelength": 6e-7, "angle_deg": 40}
    found, expected = (
        bm.differentiate(model, {"height": 1e-8}, also=list(light), **light) for model in (guide, plain_guide)
    )
    assert found.differenced == ()
    for name in expected:
        close(found[name].r, expected[name].r, 1e-10 * abs(expected[name].r).max())
    if kind is Folded:
        search = {"real": (1.5, 2), "imag": (-0.01, 0.01), "wavelength": 6e-7, "polarisation": "s"}
        (mode,), (plain_mode,) = (bm.find_modes(model(1e-8), **search) for model in (guide, plain_guide))
        close(mode.xi, plain_mode.xi, 1e-11)


def test_a_subclass_with_its_own_jump_does_not_inherit_a_counterpart():
    class Polarisable(bm.Sheet):
        def jump(self, setting):
            rows = [list(row) for row in super().jump(setting)]
            rows[0][1] = -1e-10j * setting.k0 * setting.wave.xi**2
            return rows

    stack, light = bm.Stack(AIR, [Polarisable(1e-4)], GLASS), {"wavelength": 6e-7, "angle_deg": 50}
    assert bm.solve(stack, **light).absorptance.min() > 0
    with pytest.raises(NotImplementedError, match="Polarisable"):
        verify.certify(stack, **light)


def test_verification_refuses_a_chi2_that_it_cannot_place():
    class PairCounterpart(Counterpart, kind=Pair):
        extent = slab = cut = films = tolerance = None

    with pytest.raises(NotImplementedError, match="uniform_medium"):
        verify.mix_precise(paired(), bm.Beam(wavelength=8e-7, angle_deg=30, jones=(1e6, 0))).quantity(
            "reflected"
        )
    del COUNTERPARTS[Pair]


@dataclass(frozen=True, eq=False)
class Given(ThinLayer):
    """Its jump is any function of the setting."""

    function: object
    value: Value | None = None

    def parts(self):
        yield from [self.value] if self.value else []

    def jump(self, setting):
        return self.function(setting)


class GivenCounterpart(ThinCounterpart, kind=Given):
    def jump(self, setting):
        return [[1, 0, 0, 0], [setting.real(self.element.value), 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("alpha", [0.1 + 0.1j, lambda wavelength: 0.1 + 0.1j + 0 * wavelength])
def test_a_counterpart_cannot_drop_an_imaginary_part(alpha):
    stack = bm.Stack(AIR, [Given(lambda setting: np.eye(4), Value.of("alpha", alpha))], GLASS)
    with pytest.raises(bm.InputError, match="number_of"):
        verify.solve_precise(stack, wavelength=5e-7, angle_deg=0)


@pytest.mark.parametrize("shape", [(3,), (4,), (4, 4)])
def test_the_axes_of_a_jump_are_not_taken_for_those_of_the_sweep(shape):
    def rows(setting):
        return [[(i == j) + 1e-9j * setting.k0 * (i + 3 * j + i * j) for j in range(4)] for i in range(4)]

    def r(function):
        wavelength = np.linspace(4e-7, 8e-7, np.prod(shape)).reshape(shape)
        return bm.solve(bm.Stack(AIR, [Given(function)], GLASS), wavelength=wavelength, angle_deg=40).r

    close(r(lambda setting: np.array(rows(setting))), r(rows))
    close(r(lambda setting: np.moveaxis(rows(setting), (0, 1), (-2, -1))), r(rows))


def test_a_singular_jump_is_refused():
    with pytest.raises(bm.InputError, match="singular"):
        bm.solve(bm.Stack(AIR, [Given(lambda setting: np.diag([1, 1, 0, 0]))], GLASS), **LIGHT)


def test_members_that_would_have_no_effect_are_refused():
    @dataclass(frozen=True, eq=False)
    class Rough(UniformFilm):
        rms: float
        coherent: bool = True
        thickness: float = 0.0

        def __post_init__(self):
            object.__setattr__(self, "thickness", 2 * self.rms)

        def make_medium(self):
            return GLASS

    with pytest.raises(bm.InputError, match="own thickness"):
        bm.Stack(AIR, [Rough(2e-8)], GLASS).with_thickness(0, 1e-8)
    with pytest.raises(bm.InputError, match="True or False"):
        bm.solve(bm.Stack(AIR, [Rough(2e-8, "False")], GLASS), **LIGHT)
    with pytest.raises(TypeError, match="UniformFilm"):
        type("Porous", (bm.Layer,), {"make_medium": Rough.make_medium})


def test_a_tensor_of_a_new_kind_turns_with_the_azimuth():
    sigma = np.array([[2e-3, 5e-4j], [-1e-4, 1e-3]])
    value = Value.of("sigma", sigma * 376.730313412, order=2)

    def jump(setting):
        (xx, xy, _), (yx, yy, _), _ = setting.tensor_in_lab(value)
        return [[1, 0, 0, 0], [xx, 1, xy, 0], [0, 0, 1, 0], [yx, 0, yy, 1]]

    own, sheet = (
        bm.solve(bm.Stack(AIR, [one], GLASS), **LIGHT).r for one in (Given(jump, value), bm.Sheet(sigma))
    )
    close(own, sheet)


@dataclass(frozen=True)
class Clear(UniformFilm):
    n: float
    thickness: float

    def make_medium(self):
        return bm.isotropic(n=self.n + 1j * getattr(self, "k", 0))


@dataclass(frozen=True, eq=False)
class Lossy(Clear):
    """It inherits an == that ignores k."""

    k: float


def test_layers_that_compare_equal_are_still_two():
    stack = bm.Stack(AIR, [Lossy(2, 5e-8, 0), Lossy(2, 5e-8, 0.5), Clear(1.7, np.array([1e-8, 2e-8]))], GLASS)
    assert verify.validate(
        stack, wavelength=5e-7, angle_deg=40, everywhere=True, threads=1, progress=False
    ).ok


def test_a_kind_that_can_change_or_has_no_field_thickness_is_refused():
    @dataclass
    class Loose(UniformFilm):
        thickness: float
        make_medium = Clear.make_medium

    @dataclass(frozen=True)
    class Quarter(UniformFilm):
        thickness = property(lambda self: 1e-7)
        make_medium = Clear.make_medium

    with pytest.raises(bm.InputError, match="frozen=True"):
        bm.Stack(AIR, [Loose(1e-7)], GLASS)
    with pytest.raises(bm.InputError, match="make it a field"):
        Quarter()


def test_a_sweep_that_broadcasts_along_the_columns_of_a_jump_is_refused():
    stack = bm.Stack(AIR, [Given(lambda setting: np.eye(4) - 1e-9j * setting.k0 * np.eye(4, k=-1))], GLASS)
    with pytest.raises(bm.InputError, match="nested lists"):
        bm.solve(stack, wavelength=np.linspace(4e-7, 8e-7, 4), angle_deg=40)
