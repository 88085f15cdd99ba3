"""A search gives the warnings that `solve` has for the stack, and keeps to its time."""

import pytest

import berreman as bm
from berreman_verify import Range, enclose, prove
from berreman_verify.ranges.entries import entries_named
from berreman_verify.ranges.region import Region
from berreman_verify.ranges.witnesses import first_look

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.5)
VISIBLE = {"wavelength": Range(400e-9, 700e-9), "angle_deg": 0, "threads": 1}


@pytest.mark.parametrize(
    "element", [bm.Layer(bm.isotropic(n=2 - 0.1j), 100e-9), bm.Sheet(-1e-3)], ids=["film", "sheet"]
)
def test_prove_warns_of_gain_in_a_layer(element):
    stack = bm.Stack(AIR, [element], GLASS)
    with pytest.warns(Warning, match="gain"):
        prove(stack, "absorptance < 1%", **VISIBLE)


def test_prove_warns_of_an_absorbing_incident_medium():
    stack = bm.Stack(bm.isotropic(n=1.5 + 0.2j), [bm.Layer(AIR, 300e-9)], bm.isotropic(n=0.2 + 3j))
    with pytest.warns(Warning, match="incident medium absorbs"):
        prove(stack, "absorptance_s < 0", wavelength=500e-9, angle_deg=Range(29, 31), threads=1)


def test_a_sheet_is_bounded_over_a_whole_turn_of_azimuth():
    """By symmetry the values are those of 0° to 90°, which reach 0.2422."""
    stack = bm.Stack(AIR, [bm.Sheet([[0.003, 0], [0, 0]])], GLASS)
    light = {"wavelength": 1e-6, "xi": Range(-0.5, 0.5), "azimuth_deg": Range(0, 360)}
    assert enclose(stack, "reflectance", **light, threads=1).high < 0.25


def test_the_first_look_takes_fewer_points_when_its_time_is_up():
    stack = bm.Stack(AIR, [], GLASS)
    region = Region(stack, {"wavelength": 5e-7, "angle_deg": Range(0, 60)}, {})
    hurried, whole = (first_look(region, entries_named("R_ss", stack), time)[1] for time in (0, float("inf")))
    assert hurried.shape[1] < 100 < 2000 < whole.shape[1]
