"""Put every comparison in some files to mutants: python -m benchmarks.verdict_mutants FILE... --tests TEST...

Each comparison is made always true, and always false. Each + and − is exchanged for the other, as are & and
|, `and` and `or`, max and min, and all and any. One ball that contains another is made to overlap it. A
mutant meets the tests that reach its line, the quickest first, in a forked process; no file is changed. It
prints the survivors, and exits with 1 if any.
"""

import argparse
import ast
import copy
import gc
import os
import pickle
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import pytest
from _pytest.runner import runtestprotocol
from _pytest.warnings import catch_warnings_for_item

OPERATORS = {ast.Add: ast.Sub, ast.BitAnd: ast.BitOr, ast.And: ast.Or}
OPERATORS |= {second: first for first, second in OPERATORS.items()}
FUNCTIONS = {"max": "min", "maximum": "minimum", "argmax": "argmin", "all": "any"}
FUNCTIONS |= {second: first for first, second in FUNCTIONS.items()}
FUNCTIONS |= {"contains": "overlaps", "contains_interior": "overlaps"}
# A mutant hangs if a test takes ten times its usual time, and so many seconds more.
GRACE = 5


class Mutant(NamedTuple):
    """A file with one expression replaced by `new`: that on these lines, and of this number in `ast.walk`."""

    path: Path
    lines: range
    number: int
    new: ast.expr

    @property
    def change(self) -> str:
        """The new expression as text."""
        return ast.unparse(self.new)

    @property
    def source(self) -> str:
        """The text of the changed file."""
        tree = ast.parse(self.path.read_text("utf-8"))
        target = list(ast.walk(tree))[self.number]
        target.__class__ = type(self.new)
        vars(target).update({field: getattr(self.new, field) for field in self.new._fields})
        return ast.unparse(tree)


def replacements(node: ast.AST) -> Iterator[ast.expr]:
    """The mutants of one expression."""
    if isinstance(node, ast.Compare):
        # These keep the shape of an array.
        for forced in ("| True", "& False"):
            yield ast.parse(f"({ast.unparse(node)}) {forced}", mode="eval").body
    elif isinstance(node, ast.BinOp | ast.BoolOp) and type(node.op) in OPERATORS:
        changed = copy.copy(node)
        changed.op = OPERATORS[type(node.op)]()
        yield changed
    elif isinstance(node, ast.Call):
        key = "attr" if isinstance(node.func, ast.Attribute) else "id"
        if (name := getattr(node.func, key, "")) in FUNCTIONS:
            call = copy.deepcopy(node)
            setattr(call.func, key, FUNCTIONS[name])
            yield call


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Every mutant of an expression in the body of a function."""
    tree = ast.parse(path.read_text("utf-8"))
    bodies = [part for one in ast.walk(tree) if isinstance(one, ast.FunctionDef) for part in one.body]
    annotations = [getattr(node, key, None) for node in ast.walk(tree) for key in ("annotation", "returns")]
    inside = {node for part in bodies for node in ast.walk(part)}
    inside -= {node for part in annotations if part for node in ast.walk(part)}
    for number, node in enumerate(ast.walk(tree)):
        for new in replacements(node) if node in inside else ():
            yield Mutant(path, range(node.lineno, node.end_lineno + 1), number, new)


def forked(work: Callable[[], object]) -> object:
    """What `work` returns in a silent child process, or None if that dies."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            with open(writing, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        returned = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(returned) if returned else None


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """Those of all that is defined in some code, at any depth."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from code_objects(constant)


class Trial:
    """A pytest plugin that runs the tests once, noting their time and their lines, and then on each mutant.

    A mutant's process is forked from that run, so it has nothing to import or to compile.
    """

    def __init__(self, paths: list[Path], mutants: list[Mutant], budget: float) -> None:
        self.budget = budget
        self.names = {str(path) for path in paths}
        self.mutants = mutants
        self.seconds: dict[pytest.Item, float] = {}
        self.reached: dict[tuple[str, int], set[pytest.Item]] = defaultdict(set)
        self.survivors: int | None = None

    def _record(self, item: pytest.Item) -> bool:
        def trace(frame, event, argument):
            if frame.f_code.co_filename not in self.names:
                return None
            self.reached[frame.f_code.co_filename, frame.f_lineno].add(item)
            return trace

        start = time.process_time()
        sys.settrace(trace)
        try:
            return passes(item)
        finally:
            sys.settrace(None)
            self.seconds[item] = time.process_time() - start

    def _tests_for(self, mutant: Mutant) -> dict[pytest.Item, float]:
        reaching = set().union(*(self.reached[str(mutant.path), line] for line in mutant.lines))
        tests: dict[pytest.Item, float] = {}
        for test in sorted(reaching, key=self.seconds.get):
            if sum(tests.values()) < self.budget:
                tests[test] = self.seconds[test]
        return tests

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        """Take the place of pytest's own loop."""
        if session.testsfailed or not session.items or not all(map(self._record, session.items)):
            return True
        functions = [one for one in gc.get_objects() if type(one) is FunctionType]
        functions = [one for one in functions if one.__code__.co_filename in self.names]
        gc.freeze()
        self.survivors = 0
        for mutant in self.mutants:
            if forked(partial(survives, mutant, functions, self._tests_for(mutant))):
                self.survivors += 1
                print(f"{mutant.path.name}:{mutant.lines.start}: {mutant.change}", flush=True)
        return True


def passes(item: pytest.Item) -> bool:
    """Run one test, with its fixtures and its filters of warnings."""
    with catch_warnings_for_item(item.config, item.ihook, "runtest", item):
        return not any(report.failed for report in runtestprotocol(item, log=False))


def survives(mutant: Mutant, functions: list[FunctionType], tests: dict[pytest.Item, float]) -> bool:
    """Whether the tests pass once the functions have the mutant's code. Call it only in a child process.

    Each test comes with the CPU seconds that it takes with no mutant.
    """
    codes = {code.co_qualname: code for code in code_objects(compile(mutant.source, mutant.path, "exec"))}
    for function in functions:
        # A lambda or an inner function is made anew by the function that holds it.
        if function.__code__.co_filename == str(mutant.path) and "<" not in function.__code__.co_qualname:
            function.__code__ = codes[function.__code__.co_qualname]
    for test, seconds in tests.items():
        # CPU time, since on a busy machine a survivor would run out of clock time and count as caught.
        signal.setitimer(signal.ITIMER_PROF, GRACE + 10 * seconds)
        if not passes(test):
            return False
    return True


def main() -> int:
    """Try every mutant, and give the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--tests", nargs="+", required=True)
    parser.add_argument(
        "--only", type=Path, help="Try only the survivors that an earlier run printed to this file."
    )
    parser.add_argument("--seconds", type=float, default=5, help="For how long a mutant meets tests.")
    given = parser.parse_args()
    mutants = [mutant for path in given.files for mutant in mutants_of(path)]
    if given.only:
        mutants = [mutant for mutant in mutants if f": {mutant.change}\n" in given.only.read_text("utf-8")]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    trial = Trial(given.files, mutants, given.seconds)
    options = ["-qq", "-s", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    pytest.main([*options, *given.tests], [trial])
    if trial.survivors is None:
        parser.error("The tests fail with no mutant.")
    print(f"{len(mutants) - trial.survivors} of {len(mutants)} were caught.")
    return int(trial.survivors > 0)


if __name__ == "__main__":
    sys.exit(main())
