"""The verdicts on emission and heat transfer, with given numbers in place of both routes' integrals."""

import math

import numpy as np
import pytest

import berreman as bm
from berreman_verify import PrecisionError
from berreman_verify.precise.dipoles.integrals import Reference
from berreman_verify.validation import near_field
from berreman_verify.validation.judging import VERDICTS
from berreman_verify.validation.near_field import validate_near_field

STACK = """format = 1
incident = { n = 1.2 }
substrate = { eps = "4+1j" }
[[layer]]
material = { eps = "-15+1j" }
thickness = ["20 nm", "30 nm", "40 nm", "50 nm"]
[[layer]]
material = { n = 1 }
thickness = "90 nm"
[sweep]
wavelength = "600 nm"
"""
EMISSION = '[emission]\nlayer = 1\nz = "30 nm"\n'
TRUE = {"purcell": 3.0, "up": 1.0, "down": 0.0, "trapped": 2.0, "heat_transfer": 7.0}


@pytest.fixture
def report(tmp_path, monkeypatch):
    """From errors by quantity, the report on four points at which the second route gives `TRUE`."""
    monkeypatch.setattr(near_field, "reference_emission", lambda *given, **_: Reference(TRUE[given[3]], 0))
    monkeypatch.setattr(near_field, "reference_heat_transfer", lambda *_, **__: Reference(7.0, 0))

    def validated(errors, table=EMISSION, **options):
        names = list(errors)
        monkeypatch.setattr(near_field, "reported", lambda job: names)
        values = {name: np.full(4, TRUE[name]) + errors[name] for name in names}
        monkeypatch.setattr(near_field, "quantity_values", lambda *_: values)
        (tmp_path / "near.toml").write_text(STACK + table)
        return validate_near_field(bm.load_stack(tmp_path / "near.toml"), None, **options)

    return validated


@pytest.mark.parametrize(
    ("found", "doubt", "verdict"),
    [
        (100.9, 0.5, "passed"),
        (101.2, 0.5, "inconclusive"),
        (98.4, 0.5, "failed"),
        (100, 1.1, "inconclusive"),
        (math.nan, 0.5, "failed"),
    ],
)
def test_a_number_on_either_side_of_the_tolerance_and_the_reference_s_error(found, doubt, verdict):
    judged, _ = near_field._judged(found, "up", lambda _: (Reference(100, doubt), 100), 0.01)
    assert VERDICTS[judged] == verdict


def test_a_number_with_no_reference_is_inconclusive():
    def truth(name):
        raise PrecisionError("The integral did not settle.")

    assert VERDICTS[near_field._judged(1, "up", truth, 0.01)[0]] == "inconclusive"


@pytest.mark.parametrize(("name", "limit"), [("up", 1e-6), ("down", 3e-14), ("trapped", 4e-6)])
def test_each_power_is_held_to_its_own_size(report, name, limit):
    assert report({"purcell": 0, name: 0.9 * limit}).ok
    wrong = report({"purcell": 0, name: 1.1 * limit})
    assert (wrong.ok, wrong.verdict, wrong.quantity) == (False, "failed", name)


def test_the_tolerance_that_is_given_replaces_the_job_s(report):
    assert not report({"heat_transfer": 7e-5}, "[heat_transfer]\n").ok
    assert report({"heat_transfer": 7e-5}, "[heat_transfer]\n", tolerance=2e-5).ok


@pytest.mark.parametrize("error", [0.1, -0.1])
def test_the_largest_and_the_smallest_number_are_checked_and_one_failure_decides(report, error):
    found = report({"up": np.array([0, 0, 0, error])}, points=2)
    assert (found.verdict, found.index, found.points_checked, found.points_failed) == ("failed", (3,), 2, 1)
    assert found.max_error == pytest.approx(0.1)


def test_all_points_may_be_asked_for_but_not_none(report):
    assert report({"up": 0}, points=None).points_checked == 4
    with pytest.raises(bm.InputError, match="1 or more"):
        report({"up": 0}, points=0)


def test_a_job_of_plane_waves_is_refused(report):
    with pytest.raises(bm.InputError, match="use validate"):
        report({"up": 0}, "angle_deg = 30\n")
