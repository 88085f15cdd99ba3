"""`validate` and `validate_mixing` on means: right ones pass, and each kind of slip fails."""

import numpy as np
import pytest

import berreman as bm
import berreman_verify as bv
from berreman.analysis.mixing import plate_phases
from berreman.solver import rays
from helpers import AIR, GLASS

LIGHT = {"energy_ev": [1.8, 2.2], "angle_deg": 40, "azimuth_deg": 25, "backend": "numpy"}
FEW = {"risky": 1, "random": 0, "progress": False}
MAGNETISED = bm.Medium([[3 + 0.2j, 0.3j, 0.1], [-0.3j, 2.5 + 0.1j, 0.2j], [0.1, -0.2j, 4 + 0.3j]])
FILM = bm.Layer(bm.biaxial(n=(1.5, 1.9, 1.7)).rotated(30, 50, 10), 6e-7, name="film")
STACK = bm.Stack(AIR, [FILM, bm.Layer(MAGNETISED, 8e-8)], bm.isotropic(n=bm.Cauchy(1.5, 0.02)))
SPREADS = [
    bm.Spread(bandwidth=2e-8, thickness={"film": 0.05}),
    bm.Spread(bandwidth_cm=500),
    bm.Spread(angle_deg=5),
    bm.Spread(cone_deg=12),
    bm.Spread(),
]


@pytest.mark.parametrize("spread", SPREADS, ids=repr)
def test_every_quantity_passes(spread):
    report = bv.validate(STACK, **LIGHT, **FEW, spread=spread, quantities="all", z=[1e-7, 6.5e-7])
    assert report.ok, report
    assert {"psi_t_deg", "psi_polarised_deg", "emissivity", "kerr_rotation_deg"} <= set(report.checked)
    assert ("E_squared" in report.checked) != ("cone has no E_squared" in str(report))
    assert "averaged anew" in str(report)


@pytest.mark.parametrize("name", ["R_ps", "transmittance", "psi_deg", "delta_t_deg", "depolarisation_r"])
def test_a_wrong_width_or_no_spread_fails(name):
    spread = bm.Spread(bandwidth=2e-8)
    for other, verdict in ((spread, "passed"), (bm.Spread(bandwidth=2.04e-8), "failed"), (None, "failed")):
        results = {name: getattr(bm.solve(STACK, **LIGHT, spread=other), name)}
        assert bv.validate(STACK, **LIGHT, **FEW, spread=spread, results=results).verdict == verdict


def test_the_spreads_tolerance_is_the_limit_unless_another_is_given():
    spread = bm.Spread(angle_deg=5)
    right = bm.solve(STACK, **LIGHT, spread=bm.Spread(angle_deg=5, tolerance=1e-12)).R_pp

    def verdict(error, **given):
        return bv.validate(
            STACK, **LIGHT, **FEW, spread=spread, results={"R_pp": right + error}, **given
        ).verdict

    assert [verdict(8e-7), verdict(1.2e-6), verdict(np.nan)] == ["passed", "failed", "failed"]
    assert [verdict(8e-7, tolerance=1e-7), verdict(1.2e-6, tolerance=1e-5)] == ["failed", "passed"]


def test_faults_in_the_solvers_rays_are_found(monkeypatch):
    monkeypatch.setattr(rays, "_SIGMA", 0.5)
    assert bv.validate(STACK, **LIGHT, **FEW, spread=SPREADS[1]).verdict == "failed"
    monkeypatch.setattr(rays, "Turn", lambda cosine, sine: (cosine, -sine))
    assert bv.validate(STACK, **LIGHT, **FEW, spread=SPREADS[3]).verdict == "failed"


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(bm.InputError, match="spread averages"):
        bv.validate(STACK, **LIGHT, spread=SPREADS[2], results={"r_pp": np.ones(2, complex)})
    on_metal = bm.Stack(AIR, [FILM], bm.isotropic(n=0.5 + 2j))
    with pytest.raises(bm.InputError, match="clear isotropic"):
        bv.validate(on_metal, **LIGHT, spread=SPREADS[2], quantities=["psi_t_deg"])


def test_a_mean_that_does_not_settle_is_not_passed():
    pair = [bm.Layer(bm.isotropic(n=n), 150e-9 / n) for n in (2.3, 1.45)]
    cavity = bm.Stack(AIR, [bm.Repeat(pair, 20), bm.Repeat(pair[::-1], 20)], AIR)
    light = {"wavelength": 600.3e-9, "angle_deg": 0, "backend": "numpy"}
    report = bv.validate(cavity, **light, **FEW, spread=bm.Spread(bandwidth=2e-9, tolerance=1e-8))
    assert not report.ok
    assert "too narrow" in str(report)


CHI = np.random.default_rng(1).normal(size=(3, 3, 3)) * 1e-12
CRYSTAL = bm.uniaxial(n=(bm.Cauchy(1.5, 0.01), bm.Cauchy(1.6, 0.02))).with_chi2(CHI).rotated(30, 40)
PUMP = bm.Beam(wavelength=1e-6, angle_deg=30, jones=(1e6, 5e5j))
IDLER = bm.Beam(wavelength=2.7e-6, angle_deg=20, jones=(3e5, 1e6))
ON_A_PLATE = bm.Stack(AIR, [bm.Layer(CRYSTAL, 2e-7), bm.Layer(GLASS, 1e-3, coherent=False)], AIR)
A_PLATE = bm.Stack(AIR, [bm.Layer(CRYSTAL, 1e-4, coherent=False)], GLASS)
A_FILM = bm.Stack(AIR, [bm.Layer(CRYSTAL, 5e-7)], GLASS)


@pytest.mark.parametrize(
    ("stack", "process", "spread"),
    [
        (ON_A_PLATE, "shg", None),
        (A_PLATE, "shg", None),
        (A_PLATE, "dfg", None),
        (A_FILM, "shg", bm.Spread(cone_deg=10)),
        (A_FILM, "sfg", bm.Spread(bandwidth_cm=100, angle_deg=2)),
        (bm.Stack(AIR, [FILM], CRYSTAL), "shg", bm.Spread(thickness={0: 0.1})),
    ],
)
def test_mean_generated_light_passes(stack, process, spread):
    beams = [PUMP] if process == "shg" else [PUMP, IDLER]
    report = bv.validate_mixing(
        bm.mix(stack, *beams, process=process, spread=spread, backend="numpy"), points=1
    )
    assert report.ok, report


def test_a_fault_in_the_phases_of_a_plate_is_found(monkeypatch):
    monkeypatch.setattr(plate_phases, "_names", lambda mixing, plate: ["first", "second"])
    assert bv.validate_mixing(bm.mix(A_PLATE, PUMP, backend="numpy"), points=1).verdict == "failed"


@pytest.mark.parametrize("process", ["shg", "dfg"])
def test_sheets_with_chi2_pass(process):
    sheet = bm.Sheet([[2e-3 + 1e-3j, 4e-4], [-3e-4, 1e-3]], 20, chi2=CHI * 1e-8)
    stack = bm.Stack(AIR, [bm.Sheet(chi2=CHI * 2e-8), bm.Repeat([FILM, sheet], 2)], GLASS)
    generated = bm.mix(stack, *[PUMP, IDLER][: 1 + (process != "shg")], process=process, azimuth_deg=15)
    report = bv.validate_mixing(generated, z=[9e-7], points=None)
    assert report.ok, report


@pytest.mark.filterwarnings("ignore::berreman.AccuracyWarning")
def test_a_plate_that_is_too_thin_cannot_pass():
    film = bm.Layer(bm.isotropic(n=1.5 + 3j), 1e-8, coherent=False)
    generated = bm.mix(bm.Stack(AIR, [bm.Layer(CRYSTAL, 2e-7), film], GLASS), PUMP, backend="numpy")
    assert bv.validate_mixing(generated, points=1).verdict == "inconclusive"
