"""`berreman verify --require`."""

import json

import pytest

import berreman as bm
from berreman_cli.main import main

COATING = """
format = 1
incident = "air"
substrate = { n = 1.52 }

[[layer]]
name = "film"
material = { n = 1.38 }
thickness = ["98 nm", "102 nm"]

[sweep]
wavelength = { start = "430 nm", stop = "650 nm", points = 2 }
angle_deg = 0
"""


@pytest.fixture
def verify(tmp_path, capsys):
    def run(*words, extra=""):
        (tmp_path / "coating.toml").write_text(COATING + extra, encoding="utf-8")
        with pytest.raises(SystemExit) as ending:
            main(["verify", str(tmp_path / "coating.toml"), *words])
        return ending.value.code, *capsys.readouterr()

    return run


def test_a_proved_requirement_names_its_ranges(verify):
    status, out, _ = verify("--require", "R_pp < 0.02", "--require", "transmittance>98%")
    assert status == 0
    assert out.count(": proved.") == 2
    assert "wavelength from 4.3e-07 to 6.5e-07" in out


def test_the_counterexample_lies_between_the_points_of_the_file(verify, tmp_path):
    status, out, _ = verify("--require", "R_pp < 0.02", "--require", "R_pp > 0.0127", "--json")
    report = json.loads(out)
    assert (status, report["ok"]) == (1, False)
    assert [one["verdict"] for one in report["requirements"]] == ["proved", "refuted"]
    job = bm.load_stack(tmp_path / "coating.toml")
    assert job.solve().R_pp.min() > 0.0127
    at = report["requirements"][1]["counterexample"]["at"]
    assert bm.solve(job.stack.with_thickness("film", at.pop("thickness_film")), **at).R_pp < 0.0127


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--require", "R_pp < 1", "--require", "R_pp < 2 * 3"], "not a number"),
        (["--require", "Rpp < 1"], "R_pp"),
        (["--require", "R_pp < 1", "--all"], "--all does nothing"),
        (["--max-seconds", "3"], "is for --require"),
    ],
)
def test_bad_input_proves_nothing(verify, words, message):
    status, out, err = verify(*words)
    assert (status, out) == (2, "")
    assert message in err


def test_a_spread_is_not_ignored(verify):
    status, _, err = verify("--require", "R_pp < 1", extra="[spread]\nangle_deg = 2\n")
    assert status == 2
    assert "[spread]" in err
