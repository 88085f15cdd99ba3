"""`certify` with depths, against a closed form and the precise path."""

import mpmath
import numpy as np
import pytest

import berreman as bm
from berreman import nm
from berreman_verify import certify, solve_precise, validate

AIR = bm.isotropic(n=1)
CRYSTAL = bm.biaxial(eps=(2.2, 2.9 + 0.1j, 3.6)).rotated(35, 25, 10)
PERIOD = [bm.Layer(CRYSTAL, 2.0**-24), bm.Sheet(1e-3), bm.Layer(bm.isotropic(eps=-4 + 1j), 2.0**-26)]
STACK = bm.Stack(
    bm.isotropic(n=1.8),
    [bm.Layer(AIR, "30e-9"), bm.Layer(CRYSTAL, 0), bm.Repeat(PERIOD, 3), bm.Layer(AIR, 10 * nm)],
    CRYSTAL.rotated(0, 50),
)
LIGHT = {"wavelength": 633 * nm, "angle_deg": 50}
FIELDS = ["E", "H", "E_squared", "poynting", "absorbed_density"]


def test_every_field_holds_the_precise_one_above_inside_and_under_the_stack():
    z = [-70 * nm, 11 * nm, 100 * nm, 140 * nm, 245 * nm, 900 * nm, *STACK.interfaces.tolist()]
    proof = certify(STACK, **LIGHT, quantities=FIELDS, z=z, digits=20)
    precise = solve_precise(STACK, **LIGHT, digits=40)
    assert proof.proved
    with mpmath.workdps(60):
        for name in FIELDS:
            truth = np.array([precise.unrounded(name, depth) for depth in z])
            size = np.maximum(abs(truth), 1)
            radius = proof.radius(name, unrounded=True)
            assert (abs(proof.midpoint(name, unrounded=True) - truth) <= radius + 1e-32 * size).all()
            assert (radius < 1e-20 * size).all()


def test_a_depth_that_no_ball_tells_from_an_interface_is_not_proved():
    stack = bm.Stack(AIR, [bm.Repeat([bm.Layer(PERIOD[2].medium, "10e-9")], 3)], AIR)
    assert not certify(stack, **LIGHT, quantities=["E"], z="20e-9").proved


@pytest.mark.parametrize("start", [2.0**-24, 2 * (2.0**-24 + 2.0**-26)], ids=["of a layer", "of a period"])
def test_a_start_inside_a_repeat_belongs_to_what_lies_under_it(start):
    stack = bm.Stack(AIR, [bm.Repeat(PERIOD, 3)], AIR)
    before, on, after = certify(stack, **LIGHT, z=np.nextafter(start, [0, start, 1])).midpoint("E")[:, 2, 0]
    assert abs(on - after) < 1e-13 and abs(on - before) > 1e-2


def test_the_evanescent_wave_of_total_reflection_and_the_shapes_of_a_sweep():
    stack = bm.Stack(bm.isotropic(n=2), [], AIR)
    light = {"wavelength": 1e-6, "xi": np.array([1.25, 1.5])}
    proof = certify(stack, **light, z=2e-7)
    outside, inside = np.sqrt(light["xi"] ** 2 - 1), np.sqrt(4 - light["xi"] ** 2)
    field = 2 * inside / (inside + 1j * outside) * np.exp(-0.4 * np.pi * outside)
    assert abs(proof.midpoint("E")[:, 1, 1] - field).max() < 1e-15
    assert proof.radius("E").shape == bm.solve(stack, **light).fields(2e-7).E.shape
    assert certify(stack, **light, z=[]).radius("H").shape == (2, 0, 3, 2)


def test_validate_judges_fields_by_their_proofs():
    job = LIGHT | {"z": [-70 * nm, 100 * nm, STACK.interfaces[2]], "everywhere": True}
    report = validate(STACK, **job, quantities=["R_pp", "E", "poynting"])
    assert report.ok and report.points_proved == report.points_checked > 0
    wrong = bm.solve(STACK, **LIGHT).fields(job["z"]).E.copy()
    wrong[1, 0, 0] += 1e-8
    report = validate(STACK, **job, results={"E": wrong})
    assert report.verdict == "failed" and report.points_proved == report.points_checked
    assert report.error == pytest.approx(1e-8, rel=1e-3)


def test_depths_are_checked():
    with pytest.raises(bm.InputError, match="z"):
        certify(STACK, **LIGHT, z=[[0.0]])
