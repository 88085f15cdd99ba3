"""Does verification notice a wrong formula in the solver? python -m benchmarks.planted [FAULTS] [NAME]

It plants faults in each function of the solver's physics in turn: a sign, a product for a quotient, or a
doubled number. It also changes each constant and table. Wherever a fault moves a number of some scene,
`validate` or `validate_mixing` must not pass that number. FAULTS is how many such faults are tried in each
function, and the regular expression NAME picks functions.
The exit status is 1 if any is let through.
"""

import ast
import copy
import importlib
import inspect
import random
import re
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from types import CodeType, FrameType, FunctionType, ModuleType
from unittest import mock

import numpy as np

from benchmarks.planted_scenes import SCENES
from berreman import units
from berreman.analysis.mixing import pumps
from berreman.layers import profiles
from berreman.media import nonlinear, rotation

MODULES = {
    "generated": "delta fields materials paper polynomials sources subspaces",
    "media": "arithmetic band_edges conductivity database_formulas dispersion measured mixtures nonlinear "
    "oscillators principal rotation spline tabulated tensors values",
    "layers": "graded homogeneous interior profiles repeat sequence sheet slicing stack thin",
    "kernel": "coherency doubling fluxes gain_path magnus materials newton operations pairs ports primitives "
    "quartic scattering series turning waves",
    "propagation": "block coherent illumination incoherent incoming light_paths transfer",
    "result": "fields outgoing polarimetry quantities response",
    "analysis.mixing": "inner_fields nonlinear_sources output_wave pumps",
    "sources": "drive driven_slabs film_emission radiation reciprocity",
    "": "formalism units",
}
# These only build the stack, which verification takes as its input. A fault in one makes another stack, and
# that is then solved rightly. docs/verification.md lists them as trusted.
INPUTS = {
    *("isotropic", "uniaxial", "biaxial"),
    *("Model.__sub__", "Model.__neg__", "Sheet.__post_init__"),
    *("chi2_of_group", "_operation", "_patterns", "_places"),
}
# A number has moved if it changes by this share of its size.
MOVED = 1e-6
# The most places that are tried in one function, and the CPU seconds after which a fault counts as a hang.
TRIES = 6
PATIENCE = 5
# Each fault meets at most so many of the scenes that run its function.
MOST_SCENES = 4
_SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
# What it is, and a context in which it is planted.
Fault = tuple[str, AbstractContextManager[object]]


def functions_of(module: ModuleType) -> Iterator[FunctionType]:
    """The functions and methods that are written in a module, without their decorators."""
    classes = [one for one in vars(module).values() if isinstance(one, type)]
    members = [member for owner in (module, *classes) for member in vars(owner).values()]
    inner = (getattr(one, "fget", None) or getattr(one, "func", None) or one for one in members)
    for function in dict.fromkeys(inspect.unwrap(one) for one in inner if callable(one)):
        if isinstance(function, FunctionType) and function.__code__.co_filename == module.__file__:
            yield function


def _changed(node: ast.AST) -> ast.AST | None:
    if isinstance(node, ast.BinOp) and type(node.op) in _SWAPS:
        return ast.BinOp(node.left, _SWAPS[type(node.op)](), node.right)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return ast.UnaryOp(ast.UAdd(), node.operand)
    if isinstance(node, ast.Constant) and type(node.value) in (int, float, complex) and node.value:
        return ast.Constant(2 * node.value)
    return None


def _code_named(code: CodeType, original: CodeType) -> CodeType | None:
    if (code.co_qualname, code.co_firstlineno) == (original.co_qualname, original.co_firstlineno):
        return code
    found = (_code_named(inner, original) for inner in code.co_consts if isinstance(inner, CodeType))
    return next(filter(None, found), None)


@contextmanager
def _running(function: FunctionType, code: CodeType) -> Iterator[None]:
    """The function runs other code, also where it was imported by name."""
    original = function.__code__
    function.__code__ = code
    try:
        yield
    finally:
        function.__code__ = original


def _sites(function: FunctionType, tree: ast.Module) -> list[ast.AST]:
    """The expressions of a function in which a fault can be planted."""
    code = function.__code__
    members = (member for node in tree.body for member in (node, *getattr(node, "body", ())))
    definitions = (node for node in members if isinstance(node, ast.FunctionDef))
    own = [
        node
        for node in definitions
        if min(part.lineno for part in (node, *node.decorator_list)) == code.co_firstlineno
    ]
    return [node for one in own for line in one.body for node in ast.walk(line) if _changed(node)]


def faults_in(function: FunctionType, tree: ast.Module) -> Iterator[Fault]:
    """One fault at a time, at places that are random but the same in every run."""
    code = function.__code__
    sites = _sites(function, tree)
    random.Random(code.co_qualname).shuffle(sites)
    for site in sites[:TRIES]:
        before = copy.copy(site)
        vars(site).update(vars(_changed(site)))
        text = f"line {before.lineno}: {ast.unparse(before)[:50]} → {ast.unparse(site)[:50]}"
        mutated = _code_named(compile(tree, code.co_filename, "exec"), code)
        vars(site).update(vars(before))
        yield text, _running(function, mutated)


@contextmanager
def _everywhere(name: str, value: object) -> Iterator[None]:
    """Every module of the solver that has imported a constant gets this value for it."""
    with ExitStack() as stack:
        for key, module in list(sys.modules.items()):
            if key.startswith("berreman.") and name in vars(module):
                stack.enter_context(mock.patch.object(module, name, value))
        yield


def _upside_down(
    blend: type[profiles.BlendedScalar | profiles.BlendedTensor],
) -> AbstractContextManager[object]:
    """A blend of two media runs from the bottom to the top. Its formula has no operator to change."""
    formula = blend.formula
    return mock.patch.object(
        blend, "formula", lambda one, wavelength: formula(replace(one, share=1 - one.share), wavelength)
    )


def faults_in_tables() -> Iterator[Fault]:
    """Faults in the constants of nature, in the units, and in the tables of conventions."""
    for name in ("PLANCK", "CHARGE", "BOLTZMANN", "VACUUM_IMPEDANCE"):
        yield f"{name} 1 % too large", _everywhere(name, 1.01 * getattr(units, name))
    table = vars(units)["_RECIPROCAL"]
    for name, value in list(table.items()):
        yield f"the unit of {name} 1 % too large", mock.patch.dict(table, {name: 1.01 * value})
    for name, process in list(pumps.PROCESSES.items()):
        wrong = process._replace(factor=3 - process.factor)
        yield f"the other factor for {name}", mock.patch.dict(pumps.PROCESSES, {name: wrong})
    yield "a sum for a difference", mock.patch.dict(pumps.PROCESSES, dfg=pumps.PROCESSES["sfg"])
    yield "the columns of d reversed", mock.patch.object(nonlinear, "_VOIGT", 5 - vars(nonlinear)["_VOIGT"])
    for blend in (profiles.BlendedScalar, profiles.BlendedTensor):
        yield f"{blend.__name__} upside down", _upside_down(blend)
    turns = rotation.EulerAngles.turns
    yield (
        "Euler angles reversed",
        mock.patch.object(rotation.EulerAngles, "turns", lambda one: turns(one)[::-1]),
    )


def _some(scenes: list[str], seed: str) -> list[str]:
    """A few of the scenes, in their order, which puts the quick ones first."""
    return sorted(random.Random(seed).sample(scenes, min(MOST_SCENES, len(scenes))), key=scenes.index)


def _hang(*_: object) -> None:
    raise TimeoutError


class Trial:
    """The right numbers of every scene, and in `scenes_of` the scenes that run each function's code."""

    def __init__(self) -> None:
        self.right = {}
        self.scenes_of: dict[CodeType, dict[str, None]] = {}
        for name, scene in SCENES.items():
            sys.setprofile(self._recorder(name))
            try:
                self.right[name] = scene.numbers()
            finally:
                sys.setprofile(None)

    def _recorder(self, scene: str) -> Callable[[FrameType, str, object], object]:
        return lambda frame, *_: self.scenes_of.setdefault(frame.f_code, {}).setdefault(scene)

    def moved(self, scene: str) -> list[str]:
        """The quantities of a scene for which the solver's numbers differ from the right ones."""
        right = self.right[scene]
        found = SCENES[scene].numbers()

        def differs(name: str) -> bool:
            size = max(SCENES[scene].floor, np.nanmax(abs(right[name]), initial=0))
            return not np.allclose(found[name], right[name], rtol=0, atol=MOVED * size, equal_nan=True)

        return list(filter(differs, right))

    def outcome(self, fault: AbstractContextManager[object], scenes: Iterable[str]) -> str:
        """What becomes of a fault in the first scene whose numbers it moves."""
        signal.signal(signal.SIGPROF, _hang)
        with fault:
            for name in scenes:
                signal.setitimer(signal.ITIMER_PROF, PATIENCE)
                try:
                    moved = self.moved(name)
                except Exception:
                    return "stops the solver"
                finally:
                    signal.setitimer(signal.ITIMER_PROF, 0)
                if moved:
                    try:
                        return "LET THROUGH" if SCENES[name].passes(moved[:1]) else "caught"
                    except Exception:
                        return "stops verification"
        return "moves nothing"


def main(wanted: int = 1, part: str = "") -> int:
    warnings.simplefilter("ignore")
    trial = Trial()
    if failing := [name for name, scene in SCENES.items() if not scene.passes(list(trial.right[name]))]:
        sys.exit(f"These scenes fail with no fault: {', '.join(failing)}.")
    counts: Counter[str] = Counter()
    unreached = []
    unmoved = []

    def tried(place: str, fault: Fault, scenes: Iterable[str]) -> bool:
        """Whether the fault moved a number."""
        outcome = trial.outcome(fault[1], scenes)
        counts[outcome] += 1
        if outcome == "LET THROUGH":
            print(f"{outcome}: {place}, {fault[0]}", flush=True)
        return outcome not in ("moves nothing", "stops the solver")

    for fault in faults_in_tables() if re.search(part, "tables") else ():
        if not tried("tables", fault, SCENES):
            unmoved.append(fault[0])
    for package, names in MODULES.items():
        for name in names.split():
            module = importlib.import_module(".".join(filter(None, ("berreman", package, name))))
            tree = ast.parse(inspect.getsource(module))
            for function in functions_of(module):
                place = f"{module.__name__.removeprefix('berreman.')}.{function.__qualname__}"
                if (
                    not re.search(part, place)
                    or function.__qualname__ in INPUTS
                    or not _sites(function, tree)
                ):
                    continue
                if not (scenes := trial.scenes_of.get(function.__code__)):
                    unreached.append(place)
                    continue
                felt = 0
                for fault in faults_in(function, tree):
                    if (felt := felt + tried(place, fault, _some(list(scenes), fault[0]))) == wanted:
                        break
                counts["functions with a fault that moved a number"] += bool(felt)
                if not felt:
                    unmoved.append(place)
            print(f"After {module.__name__}: {counts['caught']} caught.", file=sys.stderr, flush=True)
    # A fault that outlived its trial, in a cache, would have been counted as caught again and again.
    if spoilt := [name for name in SCENES if trial.moved(name)]:
        sys.exit(f"A fault has stayed in these scenes: {', '.join(spoilt)}.")
    print(f"No scene runs these: {', '.join(unreached)}.\nNo fault moved a number in: {', '.join(unmoved)}.")
    print(*(f"{outcome}: {count}" for outcome, count in counts.items()), sep="\n")
    print(f"{counts['LET THROUGH']} faults were let through.")
    return int(counts["LET THROUGH"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2]), *sys.argv[2:3]))
