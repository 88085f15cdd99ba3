import csv
import json
import os
import shutil
import sys
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
import sympy
import xarray as xr
from distributed import LocalCluster

import berreman as bm
from berreman.files import jobs
from berreman.result.quantities import QUANTITIES
from berreman_cli.main import cli
from berreman_symbolic.generate import SYMPY_VERSION
from berreman_verify import numpy_solver
from berreman_verify.precise.definitions import whole_of
from berreman_verify.suite import scorecard
from helpers import ROOT, close, otto, python

OTTO = (ROOT / "examples" / "otto_sic.toml").read_text(encoding="utf-8")
EXPECTED = bm.solve(otto(5.5), wavenumber_cm=np.linspace(750, 1050, 601), angle_deg=30, backend="numpy")


def table(path):
    rows = list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_the_main_job(berreman):
    berreman("run", "otto.toml", "--out", "otto.csv", "--plot", "otto.png", "--backend", "numpy")
    columns = table("otto.csv")
    assert list(columns)[:3] == ["wavenumber_cm", "angle_deg", "R_pp"]
    close(columns["R_pp"], EXPECTED.R_pp, 0)
    close(columns["t_ss_re"] + 1j * columns["t_ss_im"], EXPECTED.t_ss, 0)
    assert Path("otto.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(os.listdir()) == ["otto.csv", "otto.png", "otto.toml"]


def test_the_summary(berreman):
    assert "lowest at wavenumber_cm = 909.5" in berreman("run", "otto.toml")


def test_every_format_holds_the_same_numbers(berreman):
    for suffix in ("npz", "nc", "zarr", "zarr"):
        berreman(
            "run",
            "otto.toml",
            "--out",
            f"otto.{suffix}",
            "-q",
            "r,psi_deg",
            "-q",
            "E",
            "--z",
            "0,6 um,3",
            "--backend",
            "numpy",
        )
    with (
        np.load("otto.npz") as archive,
        xr.open_dataset("otto.nc") as netcdf,
        xr.open_zarr("otto.zarr") as store,
    ):
        for found in (archive["r"], netcdf.r_re + 1j * netcdf.r_im, store.r):
            close(found, EXPECTED.r, 0)
        close(store.E, EXPECTED.fields([0, 3e-6, 6e-6]).E, 0)
        assert json.loads(archive["metadata"].item())["stack_file"] == netcdf.stack_file == OTTO
        assert netcdf.psi_deg.units == "degree"


def test_csv_columns_name_the_incoming_polarisation_first(berreman):
    stored = ROOT / "tests" / "stored" / "format1" / "everything.toml"
    berreman("run", stored, "--out", "all.csv", "-q", "r,E,R_ps")
    result, columns = bm.load_stack(stored).solve(), table("all.csv")
    close(columns["r_ps_im"][::2], result.r_ps.imag.ravel())
    close(columns["E_y_p_re"], result.fields([0, 1e-8]).E[..., 1, 0].real.ravel())
    close(columns["thickness_3_1"][:6], np.repeat([1e-8, 2e-8, 4e-8], 2), 1e-20)


def test_users_names_stay_text_in_a_spreadsheet(berreman):
    Path("named.toml").write_text(
        OTTO.replace('"5.5 um"', '["1 um", "2 um"]\nname = "=1+1;@x,/"'), encoding="utf-8"
    )
    berreman("run", "named.toml", "--out", "named.csv")
    assert all(name.isidentifier() for name in table("named.csv"))


@pytest.mark.parametrize(
    ("old", "new", "options", "label"),
    [
        ("", "", ["-q", "psi_deg,delta_deg"], "Δ (°)"),
        ("", "", ["-q", "E", "--z", "-1 um,7 um,9"], "Depth z"),
        ("", "", ["-q", "mueller_r"], "M_{34}"),
        ("= 30", "= { start = 20, stop = 40, points = 9 }", [], "Angle of incidence"),
        ("angle_deg = 30", "xi = { start = 1, stop = 4, points = 9 }", [], "Im r"),
        ("{ start = 750, stop = 1050, points = 601 }", "910", [], "Wavenumber"),
    ],
)
def test_a_fitting_picture(berreman, old, new, options, label):
    Path("job.toml").write_text(
        OTTO.replace("601", "11").replace(old.replace("601", "11"), new), encoding="utf-8"
    )
    berreman("run", "job.toml", "--plot", "job.svg", *options)
    assert label in Path("job.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.toml"], "Cannot read missing.toml"),
        (["run", "otto.toml", "--out", "no/folder.csv"], "Cannot write"),
        (["run", "otto.toml", "--out", "otto.xlsx"], ".csv, .npz"),
        (["run", "otto.toml", "--plot", "otto.doc"], ".png"),
        (["run", "otto.toml", "--out", "work.zarr"], "holds something else"),
        (["run", "otto.toml", "-q", "Rpp"], "Did you mean"),
        (["run", "otto.toml", "--z", "1,2"], "START,STOP,POINTS"),
        (["run", "otto.toml", "--bogus"], "--help"),
        (["verify", "otto.toml", "--results", "otto.toml"], "no header row"),
        (["check", "nowhere:solver"], "Cannot import nowhere"),
        (["derive", "airey"], "Did you mean 'airy'"),
        (["materials", "quarz"], "Did you mean 'quartz'"),
        (["example", "otto_sic", "--out", "work.zarr/notes"], "--force"),
        (["generate", "--root", "work.zarr"], "is no checkout of berreman"),
    ],
)
def test_bad_input_is_one_line_before_any_work(berreman, monkeypatch, arguments, words):
    Path("work.zarr").mkdir()
    Path("work.zarr/notes").write_text("mine")
    monkeypatch.setattr(bm.Job, "solve", None)
    message = berreman(*arguments, status=2)
    assert words in message
    assert message.count("\n") == 1
    assert Path("work.zarr/notes").read_text() == "mine"


def test_a_missing_extra_names_its_command(berreman, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert 'pip install ".[xarray]"' in berreman("run", "otto.toml", "--out", "otto.nc", status=2)


def test_no_chunk_outlives_a_lazy_run_that_is_cut_short(monkeypatch):
    monkeypatch.setattr(jobs, "thread_count", lambda threads: 2)
    both_running, written = threading.Barrier(2, timeout=60), []

    def chunk(fails):
        both_running.wait()
        if fails:
            raise OSError("disk full")
        time.sleep(0.3)
        written.append(True)

    with pytest.raises(OSError, match="disk full"), jobs._local_threads(None):
        dask.compute(*map(dask.delayed(chunk), (False, True)))
    assert written


def test_a_lazy_run_reports_an_error_before_its_first_chunk(monkeypatch):
    def order(*_, **__):
        raise MemoryError

    monkeypatch.setattr("dask.local.order", order)
    with pytest.raises(MemoryError), jobs._local_threads(None):
        dask.delayed(abs)(1).compute()


@pytest.mark.slow
def test_a_two_worker_cluster_gives_the_plain_result(berreman, monkeypatch):
    monkeypatch.setattr("berreman.files.jobs.CHUNK_POINTS", 100)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for name in ("otto.zarr", "otto.csv"):
            berreman(
                "run",
                "otto.toml",
                "--out",
                name,
                "--scheduler",
                cluster.scheduler_address,
                "--backend",
                "numpy",
            )
        assert cluster.scheduler.n_tasks >= 14
    with xr.open_zarr("otto.zarr") as store:
        xr.testing.assert_identical(store.compute(), bm.load_stack("otto.toml").to_xarray(backend="numpy"))
    close(table("otto.csv")["R_pp"], EXPECTED.R_pp, 0)


def test_verify(berreman):
    few = ["--risky", "4", "--random", "1"]
    assert "PASSED: 5 of 601" in berreman("verify", "otto.toml", *few)
    for name in ("theirs.npz", "theirs.csv"):
        berreman("run", "otto.toml", "--out", name)
        berreman("verify", "otto.toml", "--results", name, *few)
    Path("thinner.toml").write_text(OTTO.replace("5.5 um", "5.4 um"), encoding="utf-8")
    assert (
        json.loads(berreman("verify", "thinner.toml", "--results", "theirs.csv", "--json", *few, status=1))[
            "ok"
        ]
        is False
    )
    Path("shifted.toml").write_text(OTTO.replace("750", "751"), encoding="utf-8")
    assert "does not match the sweep" in berreman(
        "verify", "shifted.toml", "--results", "theirs.csv", status=2
    )


def test_results_stored_in_format_1_still_open_and_are_still_written(berreman):
    stored = ROOT / "tests" / "stored" / "format1"
    for name in ("otto.csv", "otto.npz"):
        berreman("verify", stored / "otto.toml", "--results", stored / name)
    berreman("run", stored / "otto.toml", "--out", "now.csv")
    now = table("now.csv")
    for name, values in table(stored / "otto.csv").items():
        close(now[name], values)


def test_check(berreman):
    berreman("example", "adapter_tmm")
    assert "6 of 6 supported hard cases" in berreman("check", "adapter_tmm:solver", "--only", "near_zero_eps")
    Path("wrong.py").write_text("def solver(case):\n    return {'reflectance': [0.5, 0.5]}\n")
    assert "check_law(solver" in berreman(
        "check", "wrong.py:solver", "--only", "Fresnel", "--no-shrink", status=1
    )


def test_check_in_a_detected_convention_and_export_the_cases(berreman):
    Path("flipped.py").write_text(
        "from berreman_verify import numpy_solver\n"
        "def solver(case):\n    return {'r': numpy_solver(case)['r'].conj()}\n"
    )
    command = ("check", "flipped.py:solver", "--only", "cases: isotropic")
    assert "another convention: its amplitudes are complex conjugates" in berreman(*command, status=1)
    assert "passed           8 stacks" in berreman(*command, "--convention", "detect", "--table")
    berreman("cases", "cases.csv")
    assert Path("cases.csv").read_text().startswith("case,wavelength,xi")


def test_the_command_shows_progress_on_a_terminal_and_the_function_does_not(berreman, monkeypatch):
    bars = []
    monkeypatch.setattr(scorecard, "tqdm", lambda rows, disable, **_: bars.append(disable) or rows)
    berreman("check", "berreman_verify:numpy_solver", "--only", "near_zero_eps")
    scorecard.check_solver(numpy_solver, only="near_zero_eps")
    assert bars == [None, True]


def test_listings_and_help(berreman):
    assert bm.__version__ in berreman("--version")
    assert all(
        "berreman " + name in berreman(name, "--help").partition("Example")[2] for name in cli.commands
    )
    assert all(name in berreman("materials") for name in bm.materials())
    assert "otto_sic.toml" in berreman("example")
    assert "γ32: wrong" in berreman("audit")
    assert berreman("derive").count("# ") == 9
    assert r"\sqrt" in berreman("derive", "fresnel", "--latex")


@pytest.mark.skipif(sympy.__version__ != SYMPY_VERSION, reason="the text is exact for one SymPy version")
@pytest.mark.slow
def test_generate_check_fails_when_stale(berreman):
    Path("numeric/berreman").mkdir(parents=True)
    berreman("generate", "--check", status=1)
    berreman("generate")
    berreman("generate", "--check")


def test_generate_writes_the_solver_in_c_with_its_wrappers(berreman):
    Path("src").mkdir()
    berreman("generate", "--standalone", "src/optics.c", "--wrapper", "matlab", "--wrapper", "fortran")
    assert "int berreman_solve_many(" in Path("src/optics.c").read_text()
    assert '#include "optics.c"' in Path("src/berreman_mex.c").read_text()
    assert "BERREMAN_BAD_ARGUMENT = -5" in Path("src/berreman.f90").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--wrapper octave", "--standalone solver.c"),
        ("--standalone solver.py --wrapper octave", "--standalone solver.c"),
        ("--standalone solver.f90", "--wrapper"),
        ("--standalone berreman_mex.c --wrapper octave", "overwrite"),
        ("--root .", "no checkout"),
        ("", "--standalone solver.c"),
    ],
)
def test_generate_says_what_to_do_instead(berreman, monkeypatch, tmp_path, arguments, words):
    # As if the package were installed from a wheel.
    monkeypatch.setattr("berreman_symbolic.generate.__file__", str(tmp_path / "a" / "b" / "generate.py"))
    assert words in berreman("generate", *arguments.split(), status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["otto.toml"]


def test_the_standalone_solver_needs_only_numpy(berreman, tmp_path):
    berreman("generate", "--standalone", "solver.py")
    shutil.copy(ROOT / "verification" / "berreman_verify" / "data" / "hard_cases.jsonl", tmp_path)
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (tmp_path / folder.name).symlink_to(folder)
    code = """
import importlib.util, json, numpy as np, solver
assert not importlib.util.find_spec("berreman") and not importlib.util.find_spec("sympy")
medium = lambda entry: {k: np.array(entry[k]) @ [1, 1j] for k in ("eps", "mu", "rho1", "rho2") if k in entry}
right = 0
for case in map(json.loads, open("hard_cases.jsonl")):
    layers, expected = [(medium(layer), layer["thickness"]) for layer in case["layers"]], case["expected"]
    light = case["wavelength"], case["xi"], case["eps_incident"]
    r, t, power = solver.solve_arrays(*light, layers, medium(case["substrate"]))
    good = abs(r - np.array(expected["r"]) @ [1, 1j]).max() <= case["tolerance"]["r"]
    if "T" in expected:
        right += good and abs(power - expected["T"]).max() <= case["tolerance"]["T"]
    else:
        right += good and np.isnan(power).all()
assert np.allclose(solver.solve_arrays([1, 2], 0, 1, [], 2.25)[1], 0.8 * np.eye(2))
formulas = solver.a_coefficients, solver.delta_general, solver.gamma3, solver.a_column
print(right, all(map(callable, formulas)))
"""
    assert python(code, "-S", cwd=tmp_path, PYTHONPATH="").stdout == "208 True\n"


FEW = ("--risky", "1", "--random", "0")


def edited(source, change):
    """A copy of a CSV file whose rows of cells were changed."""
    rows = change([line.split(",") for line in Path(source).read_text().splitlines()])
    Path("edited.csv").write_text("\n".join(",".join(row) for row in rows))
    return "edited.csv"


@pytest.mark.parametrize("suffix", ["csv", "npz", "nc", "zarr"])
def test_verify_checks_all_that_run_can_write(berreman, suffix):
    Path("all.toml").write_text(
        'format = 1\nincident = "air"\nsubstrate = { n = 1.5 }\n[[layer]]\nname = "top coat"\n'
        'material = { eps = ["2+0.1j", 3, 4] }\neuler_deg = [30, 40, 50]\nthickness = ["0.1 um", "0.2 um"]\n'
        "[sweep]\nenergy_ev = [1, 1.5, 2]\nangle_deg = 40\n"
    )
    berreman("run", "all.toml", "--out", f"all.{suffix}", "-q", ",".join(QUANTITIES), "--z", "-1 um,1 um,3")
    report = json.loads(berreman("verify", "all.toml", "--results", f"all.{suffix}", "--json", *FEW))
    assert report["ignored"] == []
    assert {whole_of(name)[0] for name in QUANTITIES} == {
        name
        for name in QUANTITIES
        if not QUANTITIES[name].entry_of and any(column.startswith(name) for column in report["checked"])
    }


@pytest.mark.parametrize("column", ["T_pp", "psi_deg", "mueller_r_2_3"])
def test_verify_drops_no_column(berreman, column):
    berreman("run", "otto.toml", "--out", "ours.csv", "-q", "R_pp,T_pp,psi_deg,mueller_r")

    def spoiled(rows):
        rows[77][rows[0].index(column)] = "999"
        return rows

    report = berreman("verify", "otto.toml", "--results", edited("ours.csv", spoiled), *FEW, status=1)
    assert "FAILED" in report
    assert f"999 is not a possible value of {column}" in report


def test_verify_refuses_a_column_that_it_does_not_understand_unless_told_to_ignore_it(berreman):
    berreman("run", "otto.toml", "--out", "ours.csv")
    check = ("verify", "otto.toml", *FEW, "--results")
    misspelt = edited("ours.csv", lambda rows: [[cell.replace("R_pp", "Rp") for cell in row] for row in rows])
    assert "--ignore Rp" in berreman(*check, misspelt, status=2)
    assert "Ignored:       Rp" in berreman(*check, misspelt, "--ignore", "Rp")
    for case in (str.upper, str.lower):
        noted = edited(
            "ours.csv",
            lambda rows, case=case: [["notes", *map(case, rows[0])], *(["fine", *row] for row in rows[1:])],
        )
        report = berreman(*check, noted)
        assert all(word in report for word in ("notes (text)", "R_pp", "r_pp", "t_ss"))


def test_verify_tells_a_file_of_six_digits_which_flag_to_use(berreman):
    berreman("run", "otto.toml", "--out", "ours.csv", "-q", "R_pp,r,delta_deg")
    short = edited(
        "ours.csv", lambda rows: [rows[0], *([f"{float(cell):.6g}" for cell in row] for row in rows[1:])]
    )
    report = berreman("verify", "otto.toml", "--results", short, *FEW, status=1)
    assert "only 6 digits" in report
    assert "--tolerance 1e-05" in report
    berreman("verify", "otto.toml", "--results", short, "--tolerance", "1e-05", *FEW)


@pytest.mark.slow
def test_verify_all_proves_the_main_job(berreman):
    assert "PASSED: 601 of 601 points were proved." in berreman("verify", "otto.toml", "--all")


HEAD = 'format = 1\nincident = "air"\nsubstrate = { n = 1.5 }\n'
HEAD += '[sweep]\nwavelength = ["500 nm", "600 nm"]\nangle_deg = 30\n'
FILM = 'material = { n = 2 }\nthickness = "100 nm"\n'


@pytest.mark.slow
def test_the_warnings_of_workers_reach_the_user(tmp_path):
    (tmp_path / "long.toml").write_text(f"{HEAD}[[layer]]\nrepeat = {10**15}\n[[layer.layer]]\n{FILM}")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for out in ("out.zarr", "out.csv"):
            arguments = ["run", "long.toml", "--out", out, "--scheduler", cluster.scheduler_address]
            done = python(f"from berreman_cli.main import main; main({arguments})", cwd=tmp_path)
            assert done.stderr.count("warning: Light crosses a Repeat") == 1


@pytest.mark.parametrize(
    "layers",
    [
        f"[[layer]]\n{FILM}twist_deg = 90\nsteps = 2000000000",
        "".join(f"[[{'.'.join(['layer'] * n)}]]\nrepeat = 1\n" for n in range(1, 301))
        + f"[[{'.'.join(['layer'] * 301)}]]\n{FILM}",
        '[[layer]]\nthickness = "1 nm"\nmaterial = '
        + '{ mixture = "bruggeman", fraction = 0.1, inclusion = "air", host = ' * 60
        + '"air"'
        + " }" * 60,
    ],
    ids=["steps", "repeats", "mixtures"],
)
def test_limits_are_named(berreman, layers):
    Path("large.toml").write_text(HEAD + layers)
    message = berreman("run", "large.toml", status=2)
    assert "limit of" in message and len(message) < 400


def test_a_name_that_unicode_can_write_in_two_ways(berreman):
    layer = '[[layer]]\nname = "e\\u0301 \\u212b"\nmaterial = { n = 2 }\nthickness = ["1 nm", "2 nm"]'
    Path("named.toml").write_text(HEAD + layer)
    berreman("run", "named.toml", "--out", "named.nc")
    with xr.open_dataset("named.nc") as data:
        assert data.R_pp.dims == ("wavelength", "thickness_é_Å")
