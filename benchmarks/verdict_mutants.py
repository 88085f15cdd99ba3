"""Put every comparison in some files to mutants: python -m benchmarks.verdict_mutants FILE... --tests TEST...

Each comparison is made always true, and always false. Each + and − is exchanged for the other, as are & and
|, `and` and `or`, max and min, and all and any. One ball that contains another is made to overlap it. A
mutant meets the tests that reach its line, the quickest first, in a forked process; no file is changed. It
prints the survivors, and exits with 1 if any.
"""

import argparse
import ast
import copy
import os
import pickle
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import NamedTuple

import pytest

OPERATORS = {ast.Add: ast.Sub, ast.BitAnd: ast.BitOr, ast.And: ast.Or}
OPERATORS |= {second: first for first, second in OPERATORS.items()}
FUNCTIONS = {"max": "min", "maximum": "minimum", "argmax": "argmin", "all": "any"}
FUNCTIONS |= {second: first for first, second in FUNCTIONS.items()}
FUNCTIONS |= {"contains": "overlaps", "contains_interior": "overlaps"}
# A mutant meets tests for so many seconds, and counts as hanging after ten times as long.
BUDGET = 5
SHARED = (
    "berreman.solver.solving",
    "berreman.files.stored",
    "berreman_verify.precise.generated_light",
    "flint",
)


class Mutant(NamedTuple):
    """The file with one expression replaced. `lines` are those of the statement that holds it."""

    path: Path
    lines: range
    change: str
    tree: ast.Module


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
    source = path.read_text("utf-8")
    tree = ast.parse(source)
    bodies = [part for one in ast.walk(tree) if isinstance(one, ast.FunctionDef) for part in one.body]
    annotations = [getattr(node, key, None) for node in ast.walk(tree) for key in ("annotation", "returns")]
    inside = {node for part in bodies for node in ast.walk(part)}
    inside -= {node for part in annotations if part for node in ast.walk(part)}
    for number, node in enumerate(ast.walk(tree)):
        for new in replacements(node) if node in inside else ():
            changed = ast.parse(source)
            target = list(ast.walk(changed))[number]
            target.__class__ = type(new)
            vars(target).update({field: getattr(new, field) for field in new._fields})
            lines = range(node.lineno, node.end_lineno + 1)
            yield Mutant(path, lines, ast.unparse(new), ast.parse(ast.unparse(changed)))


def forked(work: Callable[[], object], seconds: int = 0) -> object:
    """What `work` returns in a silent child process, or None if that dies or uses so many CPU seconds."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            # CPU time, since on a busy machine a survivor would run out of clock time and count as caught.
            signal.setitimer(signal.ITIMER_PROF, seconds)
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


class Recorder:
    """A pytest plugin that notes how long each test takes, and which lines of the files it runs."""

    def __init__(self, paths: list[Path]) -> None:
        self.names = {str(path) for path in paths}
        self.seconds: dict[str, float] = {}
        self.reached: dict[tuple[str, int], set[str]] = defaultdict(set)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Iterator[None]:
        """Trace one test."""

        def trace(frame, event, argument):
            if frame.f_code.co_filename not in self.names:
                return None
            self.reached[frame.f_code.co_filename, frame.f_lineno].add(item.nodeid)
            return trace

        start = time.process_time()
        sys.settrace(trace)
        try:
            return (yield)
        finally:
            sys.settrace(None)
            self.seconds[item.nodeid] = time.process_time() - start

    def run(self, tests: list[str]) -> tuple[dict[str, float], dict[tuple[str, int], set[str]]] | None:
        """The record of these tests, or None if one fails."""
        status = pytest.main(["-x", "-p", "no:cacheprovider", *tests], [self])
        return None if status else (self.seconds, self.reached)


def survives(mutant: Mutant, tests: list[str]) -> bool:
    """Whether the tests pass with the mutant in its file's place. Call it only in a child process."""
    original = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> object:
        if loader.path == str(mutant.path):
            return compile(mutant.tree, loader.path, "exec")
        return original(loader, name)

    SourceFileLoader.get_code = get_code
    return pytest.main(["-x", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", *tests]) == 0


def main() -> int:
    """Try every mutant, and give the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--tests", nargs="+", required=True)
    parser.add_argument(
        "--only", type=Path, help="Try only the survivors that an earlier run printed to this file."
    )
    given = parser.parse_args()
    # What the children need is imported once, here. The files under test must not be among it.
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for name in SHARED:
        __import__(name)
    if any(getattr(module, "__file__", None) in map(str, given.files) for module in sys.modules.values()):
        parser.error("One of the files is imported before it can be mutated.")
    if not (record := forked(partial(Recorder(given.files).run, given.tests))):
        parser.error("The tests fail with no mutant.")
    seconds, reached = record
    mutants = [mutant for path in given.files for mutant in mutants_of(path)]
    if given.only:
        mutants = [mutant for mutant in mutants if f": {mutant.change}\n" in given.only.read_text("utf-8")]
    survivors = 0
    for mutant in mutants:
        reaching = set().union(*(reached[str(mutant.path), line] for line in mutant.lines))
        tests: list[str] = []
        for test in sorted(reaching, key=seconds.get):
            if sum(map(seconds.get, tests)) < BUDGET:
                tests.append(test)
        if not tests or forked(partial(survives, mutant, tests), 10 * BUDGET):
            survivors += 1
            print(f"{mutant.path.name}:{mutant.lines.start}: {mutant.change}", flush=True)
    print(f"{len(mutants) - survivors} of {len(mutants)} were caught.")
    return int(survivors > 0)


if __name__ == "__main__":
    sys.exit(main())
