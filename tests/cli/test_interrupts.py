"""Ctrl-C in a real process: from outside during a long run, and placed at each awkward moment."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

from helpers import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

OTTO = (ROOT / "examples" / "otto_sic.toml").read_text(encoding="utf-8")
MESSAGE = "error: interrupted; unfinished output was discarded.\n"
EARLIER = {"out.csv": "earlier", "out.zarr/.zgroup": "earlier"}
SCRIPT = """
import os, pathlib, signal, sys, threading, time
from berreman.files import outputs
from berreman_cli.__main__ import start

def ctrl_c(*_, **__):
    signal.raise_signal(signal.SIGINT)

def writer(write):
    outputs._WRITERS[".zarr"] = (write, ())
{}
start()
"""
MOMENTS = {
    "while the commands are imported": """
sys.addaudithook(lambda event, about: event == "import" and about[0] == "click" and ctrl_c())
""",
    "as the temporary folder is made": """
mkdir = pathlib.Path.mkdir
pathlib.Path.mkdir = lambda *arguments, **options: (mkdir(*arguments, **options), ctrl_c())
""",
    "while Dask plans": """
import dask.local
dask.local.order = ctrl_c
""",
    "in a library that swallows exceptions": """
@writer
def write(data, path):
    path.mkdir()
    try:
        ctrl_c()
    except BaseException:
        pass
""",
    "while another thread writes, on a machine slow to exit": """
leave = os._exit
os._exit = lambda status: (time.sleep(0.3), leave(status))

@writer
def write(data, path):
    def keep_writing():
        while True:
            try:
                (path / "chunks").mkdir(parents=True, exist_ok=True)
            except OSError:
                pass

    threading.Thread(target=keep_writing, daemon=True).start()
    ctrl_c()
""",
    "with the earlier store set aside": """
rename = pathlib.Path.rename

def rename_once_then_ctrl_c(path, target):
    pathlib.Path.rename = rename
    assert path.name == "out.zarr"
    path.rename(target)
    ctrl_c()

pathlib.Path.rename = rename_once_then_ctrl_c
""",
}


@pytest.fixture(autouse=True)
def earlier_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out.zarr").mkdir()
    for name, text in (EARLIER | {"otto.toml": OTTO}).items():
        Path(name).write_text(text, encoding="utf-8")


def started(program, out, on_interrupt=signal.SIG_DFL):
    return subprocess.Popen(
        [sys.executable, *program, "run", "otto.toml", "--out", out, "--backend", "numpy"],
        stderr=subprocess.PIPE,
        text=True,
        # Set either way, since a background shell hands down SIGINT as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, on_interrupt),
    )


def ending(process):
    try:
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    return errors, process.returncode


def assert_ends_without_a_trace(process, status=130):
    assert ending(process) == (MESSAGE, status)
    assert {str(path) for path in Path().rglob("*")} == {"otto.toml", "out.zarr", *EARLIER}
    assert {name: Path(name).read_text(encoding="utf-8") for name in EARLIER} == EARLIER


@pytest.mark.parametrize(
    ("out", "sign_of_work"), [("out.csv", ".berreman-*"), ("out.zarr", ".berreman-*/out.zarr/R_pp/[0-9]*")]
)
@pytest.mark.parametrize(("cause", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_during_a_long_run(out, sign_of_work, cause, status):
    Path("otto.toml").write_text(
        OTTO.replace("= 30", "= { start = 0, stop = 80, points = 50000 }"), encoding="utf-8"
    )
    with started(["-m", "berreman_cli"], out) as process:
        while process.poll() is None and not list(Path().glob(sign_of_work)):
            time.sleep(0.05)
        time.sleep(0.5)
        process.send_signal(cause)
        assert_ends_without_a_trace(process, status)


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_at_an_awkward_moment(moment):
    with started(["-c", SCRIPT.format(MOMENTS[moment])], "out.zarr") as process:
        assert_ends_without_a_trace(process)


def test_a_background_job_goes_on_ignoring_ctrl_c():
    script = SCRIPT.format(MOMENTS["while the commands are imported"])
    with started(["-c", script], "out.zarr", signal.SIG_IGN) as process:
        assert ending(process) == ("", 0)
    assert xr.open_zarr("out.zarr").R_pp.size == 601
