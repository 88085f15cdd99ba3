"""The text of the one-file solver in C, and of its wrappers for other languages."""

from importlib.resources import files

from berreman._version import __version__
from berreman.c_solver.fast_steps import fast_functions
from berreman.c_solver.slow_steps import slow_functions
from berreman.kernel.materials import FROM_BELOW, GAIN_NOISE

# The file that lets each language call the solver.
WRAPPERS = {"octave": "berreman_mex.c", "matlab": "berreman_mex.c", "fortran": "berreman.f90"}
_GENERATED = "/* ---- Printed from the formulas that berreman derives. Nothing in this part is typed. ---- */"


def template(name: str) -> str:
    """The text of a file in `templates/`, such as one of the `WRAPPERS`."""
    return (files("berreman.c_solver") / "templates" / name).read_text(encoding="utf-8")


def c_source() -> str:
    """The text of the C99 file that defines `berreman_solve` and `berreman_solve_many`."""
    parts = [
        template("interface.h").replace("@VERSION@", __version__),
        "#ifndef BERREMAN_DECLARATIONS_ONLY",
        template("types.c")
        .replace("@FROM_BELOW@", repr(FROM_BELOW))
        .replace("@GAIN_NOISE@", repr(GAIN_NOISE)),
        _GENERATED,
        *fast_functions(),
        *slow_functions(),
        template("doubling.c"),
        template("solve.c"),
        "#endif /* BERREMAN_DECLARATIONS_ONLY */",
    ]
    return "\n\n".join(part.strip("\n") for part in parts) + "\n"
