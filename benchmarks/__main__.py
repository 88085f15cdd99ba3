"""Run all sections, or the named ones: python -m benchmarks [peers latency jobs ...]"""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

SECTIONS = (
    "peers",
    "latency",
    "scaling",
    "peak",
    "jobs",
    "proofs",
    "ranges",
    "fits",
    "small_fits",
    "mixing",
    "dipoles",
    "modes",
    "c_solver",
    "gradients",
)
_ONE_THREAD = dict.fromkeys(
    ("BERREMAN_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}")
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}")
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mpmath"))
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}",
        flush=True,
    )
    status = 0
    for section in sections:
        # Thread pools read their size once, so each setting needs a process of its own.
        for title, limits in (
            {", all cores": {}, ", one core": _ONE_THREAD}.items()
            if section == "peers"
            else [("", _ONE_THREAD if section in SECTIONS[4:] else {})]
        ):
            print(f"\n== {section}{title} ==", flush=True)
            command = [sys.executable, "-m", f"benchmarks.{section}"]
            status |= subprocess.run(
                command, env=os.environ | limits, cwd=Path(__file__).parents[1]
            ).returncode
    return status


if __name__ == "__main__":
    sys.exit(main())
