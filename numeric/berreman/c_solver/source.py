"""The text of the one-file solver in C, and of its wrappers for other languages."""

import re
from importlib.resources import files

from berreman._version import __version__
from berreman.c_solver.fast_steps import fast_functions
from berreman.c_solver.slow_steps import slow_functions
from berreman.kernel.materials import FROM_BELOW, GAIN_NOISE

# The file that lets each language call the solver.
WRAPPERS = {"octave": "berreman_mex.c", "matlab": "berreman_mex.c", "fortran": "berreman.f90"}
_GENERATED = "/* ---- Printed from the formulas that berreman derives. Nothing in this part is typed. ---- */"


def _template(name: str) -> str:
    return (files("berreman.c_solver") / "templates" / name).read_text(encoding="utf-8")


def c_source() -> str:
    """The text of the C99 file that defines `berreman_solve` and `berreman_solve_many`."""
    parts = [
        _template("interface.h").replace("@VERSION@", __version__),
        "#ifndef BERREMAN_DECLARATIONS_ONLY",
        _template("types.c")
        .replace("@FROM_BELOW@", repr(FROM_BELOW))
        .replace("@GAIN_NOISE@", repr(GAIN_NOISE)),
        _GENERATED,
        *fast_functions(),
        *slow_functions(),
        _template("doubling.c"),
        _template("solve.c"),
        "#endif /* BERREMAN_DECLARATIONS_ONLY */",
    ]
    return "\n\n".join(part.strip("\n") for part in parts) + "\n"


def wrapper_source(language: str, solver_name: str) -> str:
    """The text of the wrapper for one of the `WRAPPERS`, which lies beside the C file of this name."""
    statuses = re.findall(r"^    (BERREMAN_\w+ = -?\d+)", _template("interface.h"), re.MULTILINE)
    declarations = "\n".join(f"  integer, parameter, public :: {status}" for status in statuses)
    return _template(WRAPPERS[language]).replace("@STATUSES@", declarations).replace("@SOLVER@", solver_name)
