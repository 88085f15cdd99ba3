"""run and verify on stack files with an [emission] or a [heat_transfer] table."""

import json
from pathlib import Path

import pytest

from berreman.analysis.dipoles import emission, heat

STACK = """format = 1
incident = { n = 1.2 }
substrate = { eps = "4+1j" }
[[layer]]
material = { eps = "-15+1j" }
thickness = ["20 nm", "40 nm"]
[[layer]]
material = { n = 1 }
thickness = "90 nm"
[sweep]
wavelength = "600 nm"
"""
TABLES = {"emission": '[emission]\nlayer = 1\nz = "30 nm"\n', "heat": "[heat_transfer]\n"}


@pytest.mark.parametrize("kind", TABLES)
def test_options_that_would_do_nothing_are_refused(berreman, kind):
    Path("near.toml").write_text(STACK + TABLES[kind])
    assert "no fields" in berreman("run", "near.toml", "--z", "-30 nm,-10 nm,3", status=2)
    assert "plane waves" in berreman("verify", "near.toml", "--require", "R_pp < 1", status=2)
    assert "leave out" in berreman("verify", "near.toml", "--ignore", "up", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "module", "name"), [("emission", emission, "radiated_power"), ("heat", heat, "_transfer")]
)
def test_verify_passes_right_numbers_and_fails_wrong_ones(berreman, monkeypatch, kind, module, name):
    Path("near.toml").write_text(STACK + TABLES[kind])
    assert "PASSED: 2 of 2 points were integrated anew" in berreman("verify", "near.toml")
    right = getattr(module, name)

    def wrong(*arguments):
        value, error = right(*arguments)
        return value * (1 + 1e-5), error

    monkeypatch.setattr(module, name, wrong)
    report = json.loads(berreman("verify", "near.toml", "--json", status=1))
    assert report["points_failed"] == 2
    assert report["error"] == pytest.approx(1e-5, rel=0.1)
