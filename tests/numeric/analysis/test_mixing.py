"""Wave mixing against closed forms, and against bound waves at high precision."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import berreman as bm
import textbook
from berreman.analysis.mixing.output_wave import GENERATED
from berreman_verify import check_mixing, mix_precise, validate_mixing
from berreman_verify.suite.mixing_laws import MIXING_LAWS
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close

CHI = 1e-12 * np.random.default_rng(1).normal(size=(3, 3, 3, 2)) @ [1, 1j]
ALONG_Y = bm.chi2_of_group("1", yyy=1e-12)
FIRST = bm.Beam(wavelength=8e-7, angle_deg=35, jones=(1e6, 4e5j))
SECOND = bm.Beam(wavelength=2.1e-6, xi=-0.4, jones=(3e5 - 2e5j, 1e6))
NONLINEAR = (
    bm.biaxial(n=(bm.Cauchy(1.6, 0.02), 1.8 + 0.01j, bm.Cauchy(2, 0.03))).with_chi2(CHI).rotated(20, 50, 70)
)


def two_indices(pump, harmonic):
    return bm.isotropic(n=lambda wavelength: np.where(wavelength > 7e-7, pump, harmonic))


def test_bloembergen_and_pershan(backend):
    """An s pump on a half-space, with P along y: Phys. Rev. 128, 606 (1962)."""
    angle, (n, harmonic) = np.linspace(0, 80, 41), (2.1 + 0.1j, 2.4 + 0.5j)
    xi = np.sin(np.deg2rad(angle))
    outside, driven, free = np.sqrt(1 - xi**2), np.sqrt(n**2 - xi**2), np.sqrt(harmonic**2 - xi**2)
    out = bm.mix(
        bm.Stack(AIR, [], two_indices(n, harmonic).with_chi2(ALONG_Y)),
        bm.Beam(wavelength=1e-6, angle_deg=angle, jones=(0, 1e6)),
        backend=backend,
    )
    expected = -((2 * outside / (outside + driven)) ** 2) / ((free + driven) * (free + outside))
    close(out.reflected, np.outer(expected, [0, 1]))
    close(out.reflected_intensity[:, 1], 2 * abs(expected) ** 2 / textbook.IMPEDANCE)
    close(out.reflected_flux, out.reflected_intensity[:, 1] * outside)
    close(out.reflected_angle_deg[:, 1], angle, 1e-11)
    close(out.wavelength * 1e6, 0.5)
    z = np.array([0, 2e-7])
    bound = ((2 * outside / (outside + driven)) ** 2 / (driven**2 - free**2))[:, None]
    inside = bound * np.exp(4e6j * np.pi * np.outer(driven, z)) + (expected[:, None] - bound) * np.exp(
        4e6j * np.pi * np.outer(free, z)
    )
    close(out.fields(z).E[..., 1], inside)
    with pytest.warns(bm.UndefinedWarning, match="no free wave"):
        assert np.isnan(out.transmitted).all()


@pytest.mark.parametrize("mismatch", [0.05, 1e-3, 1e-9, 0])
def test_growth_as_sinc_squared_up_to_exact_matching(mismatch, backend):
    host, length = two_indices(1.5, 1.5 + mismatch), np.linspace(0, 2e-4, 40)
    out = bm.mix(
        bm.Stack(host, [bm.Layer(host.with_chi2(ALONG_Y), length)], host),
        bm.Beam(wavelength=1e-6, angle_deg=0, jones=(0, 1e6)),
        backend=backend,
    )
    phase = 4e6 * np.pi * length
    close(
        abs(out.transmitted[:, 1]),
        phase / (2 * (1.5 + mismatch)) * abs(np.sinc(mismatch * phase / (2 * np.pi))),
        1e-9,
    )


LAYERS = [
    bm.Layer(NONLINEAR, 3e-7),
    bm.Sheet([[1e-3, 2e-4j], [0, 5e-4]]),
    bm.Repeat([bm.Layer(BIANISOTROPIC.with_chi2(CHI.T), 1e-7), bm.Layer(TILTED, 5e-8)], 3),
    bm.Layer(GLASS.with_chi2(CHI), 2e-7),
]


@pytest.mark.parametrize(
    ("process", "substrate"), [("shg", CLEAR), ("sfg", NONLINEAR), ("dfg", GLASS), ("dfg", NONLINEAR)]
)
def test_every_quantity_against_bound_waves(process, substrate):
    beams = [FIRST] if process == "shg" else [FIRST, SECOND]
    out = bm.mix(bm.Stack(bm.isotropic(n=1.2), LAYERS, substrate), *beams, process=process, azimuth_deg=25)
    report = validate_mixing(out, z=[-2e-7, 4.7e-7, 1.1e-6], tolerance=1e-11)
    assert report.ok, report
    assert set(report.checked) == set(GENERATED)


@pytest.mark.parametrize("process", ["sfg", "dfg"])
def test_a_pump_at_its_critical_angle_in_the_film(process, backend):
    stack = bm.Stack(bm.isotropic(n=2), LAYERS[3:], bm.isotropic(n=2.2))
    out = bm.mix(stack, replace(FIRST, angle_deg=None, xi=1.5), SECOND, process=process, backend=backend)
    assert validate_mixing(out, tolerance=1e-11).ok


def test_a_difference_frequency_of_metres_is_no_slip_of_units():
    beams = (bm.Beam(wavelength=length, xi=0, jones=(1e6, 0)) for length in (8e-7, 8.000001e-7))
    with warnings.catch_warnings(action="error"):
        close(bm.mix(bm.Stack(AIR, LAYERS[3:], GLASS), *beams, process="dfg").wavelength, 6.4, 1e-5)


@pytest.mark.slow
def test_a_sweep_with_a_graded_spacer(backend):
    stack = bm.Stack(GLASS, [bm.Layer(NONLINEAR, np.array([[1e-7], [4e-7]])), bm.Repeat(LAYERS[3:], 2)], AIR)
    out = bm.mix(
        stack, bm.Beam(wavelength=np.linspace(7e-7, 9e-7, 2100), xi=1.2, jones=(1e6, 1e6)), backend=backend
    )
    assert validate_mixing(out, points=2, tolerance=1e-11).ok
    data = out.to_xarray(["reflected", "transmitted_flux", "E"], z=[1e-8])
    assert data.E.dims == ("thickness_0", "wavelength", "z", "component")
    close(data.transmitted_flux, 0)
    spacers = bm.linear_gradient(TILTED, TILTED, 1e-7), bm.Layer(TILTED, 1e-7)
    close(
        *(bm.mix(bm.Stack(AIR, [spacer], NONLINEAR), FIRST, backend=backend).reflected for spacer in spacers)
    )


@pytest.mark.parametrize("name", [name for name in GENERATED if name not in "EH"])
def test_a_wrong_number_fails_validation(name):
    out = bm.mix(bm.Stack(AIR, LAYERS[3:], GLASS), FIRST)
    assert validate_mixing(out, quantities=[name]).ok
    vars(out)[name] = getattr(out, name) * (1 + 1e-6)
    report = validate_mixing(out, quantities=[name])
    assert (report.verdict, report.quantity) == ("failed", name)


def test_precise_digits_stand():
    stack = bm.Stack(GLASS, LAYERS[3:], GLASS)
    rough, fine = (mix_precise(stack, FIRST, digits=digits).transmitted for digits in (25, 35))
    assert 0 < abs(rough[0] - fine[0]) < 1e-25 * abs(fine[0])


def test_the_laws_hold():
    card = check_mixing(stacks=3)
    assert card.ok, card


def test_every_law_can_fail():
    drift = iter(1e-6 * np.arange(1, 1000))

    def faulty(stack, *beams, azimuth_deg, **options):
        found = bm.mix(stack, *beams, azimuth_deg=-azimuth_deg, **options).reflected
        return SimpleNamespace(reflected=found + next(drift))

    assert [row.name for row in check_mixing(faulty, stacks=1).rows if row.failed] == list(MIXING_LAWS)


# Boyd, Nonlinear Optics, table 1.5.2: the entries that are not 0, and how many of them are independent.
@pytest.mark.parametrize(
    ("group", "entries", "independent"),
    [
        ("1", 27, 27),
        ("2", 13, 13),
        ("m", 14, 14),
        ("222", 6, 6),
        ("mm2", 7, 7),
        ("4", 13, 7),
        ("-4", 12, 6),
        ("422", 6, 3),
        ("4mm", 7, 4),
        ("-42m", 6, 3),
        ("3", 21, 9),
        ("32", 10, 4),
        ("3m", 11, 5),
        ("6", 13, 7),
        ("-6", 8, 2),
        ("622", 6, 3),
        ("6mm", 7, 4),
        ("-6m2", 4, 1),
        ("23", 6, 2),
        ("432", 6, 1),
        ("-43m", 6, 1),
        ("mmm", 0, 0),
    ],
)
def test_point_groups(group, entries, independent):
    from berreman.media.nonlinear import _patterns

    patterns = _patterns(group)
    assert len(patterns) == entries
    assert np.linalg.matrix_rank([np.zeros(27), *(one.ravel() for one in patterns.values())]) == independent


def test_three_ways_to_give_chi():
    d = np.array([[3, -3, 0, 0.5, 0, 0], [0, 0, 0, 0, -0.5, -3], [0] * 6]) * 1e-13
    tensor = np.array(
        [[[2 * d[i, j if j == k else 6 - j - k] for k in range(3)] for j in range(3)] for i in range(3)]
    )
    close(bm.chi2_of_group("32", d11=3e-13, d14=5e-14) * 1e13, tensor * 1e13)
    given = (d, tensor, bm.chi2_of_group("32", d11=lambda *_: 3e-13, d14=5e-14))
    first, *others = (
        bm.mix(bm.Stack(AIR, [], GLASS.with_chi2(chi).rotated(20, 30)), FIRST).reflected for chi in given
    )
    close(others, [first] * 2)


def test_faust_and_henry():
    def line(wavenumber):
        return 800**2 / (800**2 - wavenumber**2 - 6j * wavenumber)

    model = bm.FaustHenry(2e-11, 800, 6, -0.4, 0.2, 0.05)
    for a, b, c in ((1700, 900, 800), (790, 1700, -910)):
        x, y, z = line(a), line(b), line(c)
        expected = 1 - 0.4 * (x + y + z) + 0.2 * (x * y + y * z + z * x) + 0.05 * x * y * z
        close(model(*(0.01 / abs(one) for one in (a, b, c))) / 2e-11, expected, 1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bm.mix(bm.Stack(AIR, [], GLASS), FIRST), "with_chi2"),
        (lambda: bm.mix(bm.Stack(NONLINEAR, [], GLASS), replace(FIRST, angle_deg=None, xi=0)), "incident"),
        (lambda: bm.mix(bm.Stack(AIR, [bm.twisted(NONLINEAR, 1e-6, pitch=1e-6)], GLASS), FIRST), "graded"),
        (lambda: bm.mix(bm.Stack(AIR, [], NONLINEAR), FIRST, process="sfg"), "2 Beams"),
        (lambda: bm.mix(bm.Stack(AIR, [], NONLINEAR), SECOND, FIRST, process="dfg"), "shorter"),
        (lambda: bm.chi2_of_group("6mm", d14=1e-12), "forbids d14.*entries are .*zxx.*zzz"),
        (lambda: bm.chi2_of_group("mmm", d14=1e-12), "no χ⁽²⁾ at all"),
        (lambda: bm.chi2_of_group("6mm", zxx=1e-12, zyy=1e-12), "follows"),
        (lambda: GLASS.with_chi2(np.eye(3)), "shape"),
    ],
)
def test_what_is_not_covered_is_refused(call, words):
    with pytest.raises(bm.InputError, match=words):
        call()
