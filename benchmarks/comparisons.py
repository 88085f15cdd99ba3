"""Put every comparison of a folder to a mutant: python -m benchmarks.comparisons FOLDER TEST_PATH...

A mutant is the code with one slip in it: a comparison that always or never holds, a sum for a difference, a
condition left out, `min` for `max`, `overlaps` for `contains_interior`. A test that then fails kills it.

No file is changed. The folder is imported with a switch at each such site. One run of the tests records in
which of them a mutant would have given another value, since no other test can kill it. Each mutant then meets
only those, the quickest first, in a fork of this process. Work sent to other processes is not mutated.

A mutant that can change no verdict is excused in benchmarks/excused/<folder's name>.toml, whose keys are the
beginnings of the lines printed here, and whose values are the reasons. The exit status is 1 if another lives.
"""

import argparse
import ast
import importlib
import json
import operator
import os
import signal
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.mutants import quickest_first

Operation = Callable[..., object]
COMPARISONS: dict[type, Operation] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, group: item in group,
    ast.NotIn: lambda item, group: item not in group,
}
BOUNDARIES = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_ONE_SIDE = {"only the left": lambda left, right: left, "only the right": lambda left, right: right}
# For each operator: what it does, and its mutants by name.
BINARY: dict[type, tuple[Operation, dict[str, Operation]]] = {
    ast.Add: (operator.add, {"minus": operator.sub}),
    ast.Sub: (operator.sub, {"plus": operator.add}),
    ast.BitAnd: (operator.and_, _ONE_SIDE),
    ast.BitOr: (operator.or_, _ONE_SIDE),
}
# Functions and methods that compare, each with the one that could be taken for it.
MISTAKEN = {"contains_interior": "overlaps", "contains": "overlaps", "overlaps": "contains"}
for _pair in ("min max", "any all", "minimum maximum", "argmin argmax", "lower upper", "abs_lower abs_upper"):
    MISTAKEN |= dict([_pair.split(), _pair.split()[::-1]])
# The name under which mutated modules find the switch.
SWITCH = "__switch__"


class Mutant(NamedTuple):
    """`name` does not hold the line, so that it outlasts edits elsewhere in the file."""

    name: str
    line: int
    operation: Operation


def _constant(truth: bool, compare: Operation) -> Operation:
    """A comparison that always comes out as `truth`, entry by entry if it is of arrays."""

    def mutant(*operands: object) -> object:
        found = compare(*operands)
        return np.full_like(found, truth) if isinstance(found, np.ndarray | np.generic) else truth

    return mutant


def _chained(links: list[Operation]) -> Operation:
    if len(links) == 1:
        return links[0]
    return lambda *operands: all(link(*operands[i : i + 2]) for i, link in enumerate(links))


def _differ(first: object, second: object) -> bool:
    with suppress(Exception):
        both_nan = np.not_equal(first, first) & np.not_equal(second, second)
        return np.shape(first) != np.shape(second) or not np.all(np.equal(first, second) | both_nan)
    return True


class Switch:
    """Every site calls this with its number and its operands."""

    def __init__(self) -> None:
        self.sites: list[tuple[Operation, list[Mutant]]] = []
        self.active: Mutant | None = None
        # While a test is recorded: the names of the mutants that would have given another value.
        self.noticed: set[str] | None = None

    def __call__(self, site: int, *operands: object) -> object:
        original, mutants = self.sites[site]
        if self.active in mutants:
            return self.active.operation(*operands)
        value = original(*operands)
        for mutant in mutants if self.noticed is not None else ():
            if mutant.name not in self.noticed:
                try:
                    with np.errstate(all="ignore"):
                        is_noticed = _differ(value, mutant.operation(*operands))
                except Exception:
                    is_noticed = True
                if is_noticed:
                    self.noticed.add(mutant.name)
        return value


class Rewriter(ast.NodeTransformer):
    """Sends the sites inside one file's functions through the switch."""

    def __init__(self, switch: Switch, file: str, boundaries: bool) -> None:
        self.switch = switch
        self.place = [file]
        self.boundaries = boundaries
        self.names: set[str] = set()

    def _site(
        self, node: ast.expr, operands: list[ast.expr], original: Operation, slips: dict[str, Operation]
    ) -> ast.expr:
        mutants = []
        for slip, operation in slips.items():
            name = f"{': '.join(self.place)}: {ast.unparse(node)[:90]} → {slip}"
            while name in self.names:
                name += " again"
            self.names.add(name)
            mutants.append(Mutant(name, node.lineno, operation))
        self.switch.sites.append((original, mutants))
        arguments = [ast.Constant(len(self.switch.sites) - 1), *map(self.visit, operands)]
        return ast.copy_location(ast.Call(ast.Name(SWITCH, ast.Load()), arguments, []), node)

    def visit(self, node: ast.AST) -> ast.AST:
        # What runs on import is over before a mutant is switched on.
        return node if isinstance(node, ast.expr) and len(self.place) == 1 else super().visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self.place.append(node.name)
        node.body = [self.visit(statement) for statement in node.body]
        self.place.pop()
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.value = node.value and self.visit(node.value)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        links = [COMPARISONS[type(one)] for one in node.ops]
        slips = {"never": _constant(False, _chained(links))}
        for i, kind in enumerate(map(type, node.ops)):
            changes = {"always": _constant(True, links[i])}
            if self.boundaries and kind in BOUNDARIES:
                changes["boundary"] = COMPARISONS[BOUNDARIES[kind]]
            for slip, link in changes.items():
                slips[f"{slip} {i + 1}" if i else slip] = _chained([*links[:i], link, *links[i + 1 :]])
        return self._site(node, [node.left, *node.comparators], _chained(links), slips)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if type(node.op) not in BINARY:
            return self.generic_visit(node)
        return self._site(node, [node.left, node.right], *BINARY[type(node.op)])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        neutral = isinstance(node.op, ast.And)
        # A comparison has such a mutant of its own.
        node.values = [
            self.visit(value)
            if isinstance(value, ast.Compare)
            else self._site(value, [value], lambda found: found, {"left out": lambda found: neutral})
            for value in node.values
        ]
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        called = node.func
        name = getattr(called, "attr", None) or getattr(called, "id", "")
        if name in ("below", "same", "isnan", "isfinite", "allclose", "array_equal") and not node.keywords:

            def call(function: Operation, *arguments: object) -> object:
                return function(*arguments)

            slips = {"never": _constant(False, call), "always": _constant(True, call)}
            return self._site(node, [called, *node.args], call, slips)
        if name not in MISTAKEN:
            return node if name == "isinstance" else self.generic_visit(node)
        other = MISTAKEN[name]
        if isinstance(called, ast.Attribute):
            slips = {other: operator.attrgetter(other)}
            switched = self._site(node, [called.value], operator.attrgetter(name), slips)
        else:
            operands = [called, ast.Name(other, ast.Load())]
            switched = self._site(node, operands, _ONE_SIDE["only the left"], {other: lambda _, wrong: wrong})
        return ast.Call(switched, list(map(self.visit, node.args)), list(map(self.visit, node.keywords)))


def import_with_switch(folder: Path, switch: Switch, boundaries: bool) -> None:
    """From now on the modules in the folder are imported with their sites sent through the switch."""
    codes = {}
    for path in sorted(folder.rglob("*.py")):
        tree = Rewriter(switch, str(path.relative_to(folder)), boundaries).visit(ast.parse(path.read_bytes()))
        codes[path] = compile(ast.fix_missing_locations(tree), path, "exec")
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, module: str) -> CodeType | None:
        return codes.get(Path(loader.path).resolve()) or usual(loader, module)

    SourceFileLoader.get_code = get_code
    setattr(importlib.import_module("builtins"), SWITCH, switch)


def succeeds_in_fork(work: Callable[[], object]) -> bool:
    if not (child := os.fork()):
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


class Trial:
    """The pytest plugin that runs the mutants in place of the tests."""

    def __init__(self, switch: Switch, mutants: list[Mutant], budget: float) -> None:
        self.switch = switch
        self.mutants = mutants
        self.budget = budget
        self.has_failed = False
        self.survivors: list[Mutant] | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.has_failed = True
            if self.switch.active:
                os._exit(1)

    def _record(self, items: list[pytest.Item], path: Path) -> None:
        record = {}
        for item in items:
            self.switch.noticed, self.has_failed = set(), False
            start = time.process_time()
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
            if self.has_failed:
                print(f"{item.nodeid} fails with no mutant, and is left out.", flush=True)
            else:
                record[item.nodeid] = (time.process_time() - start, list(self.switch.noticed))
        path.write_text(json.dumps([record, list(sys.modules)]), "utf-8")

    def _survives(self, mutant: Mutant, items: list[pytest.Item], seconds: float) -> bool:
        def run() -> None:
            # A mutant that takes this much more processor time counts as hanging.
            signal.setitimer(signal.ITIMER_PROF, 5 + 3 * seconds)
            self.switch.active = mutant
            for item in items:
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)

        return not items or succeeds_in_fork(run)

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed or not session.items:
            return True
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "record.json"
            succeeds_in_fork(lambda: self._record(session.items, path))
            record, modules = json.loads(path.read_text("utf-8"))
        # What the tests import on their way is imported once here, and not in every fork.
        for module in modules:
            with suppress(Exception):
                importlib.import_module(module)
        items = {item.nodeid: item for item in session.items}
        self.survivors = []
        for mutant in self.mutants:
            able = {test: seconds for test, (seconds, noticed) in record.items() if mutant.name in noticed}
            chosen = quickest_first(able, self.budget)
            if self._survives(mutant, [items[test] for test in chosen], sum(map(able.get, chosen))):
                self.survivors.append(mutant)
                print(f"{mutant.name}   [line {mutant.line}, {len(chosen)} of {len(able)} tests]", flush=True)
        return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tests", nargs="+", help="test files or folders; after --, any argument of pytest")
    parser.add_argument("--only", default="", help="keep the mutants whose names contain this")
    parser.add_argument("--again", type=Path, help="keep the mutants that this earlier output lists")
    parser.add_argument("--budget", type=float, default=5, help="seconds of tests for one mutant")
    parser.add_argument("--boundaries", action="store_true", help="also exchange < with <=, and > with >=")
    options = parser.parse_args()
    folder, switch = options.folder.resolve(), Switch()
    import_with_switch(folder, switch, options.boundaries)
    excuses = Path(__file__).parent / "excused" / f"{folder.name}.toml"
    excused = tuple(tomllib.loads(excuses.read_text("utf-8"))) if excuses.exists() else ()
    mutants = [mutant for _, group in switch.sites for mutant in group if options.only in mutant.name]
    if options.again:
        listed = options.again.read_text("utf-8")
        mutants = [mutant for mutant in mutants if f"{mutant.name}   [" in listed]
    trial = Trial(
        switch, [mutant for mutant in mutants if not mutant.name.startswith(excused)], options.budget
    )
    pytest.main(["-p", "no:terminal", "-p", "no:cacheprovider", *options.tests], plugins=[trial])
    if trial.survivors is None:
        sys.exit("The tests could not be collected; run them with pytest to see why.")
    tried, alive = len(trial.mutants), len(trial.survivors)
    print(f"{len(mutants)} mutants: {tried - alive} killed, {len(mutants) - tried} excused, {alive} alive.")
    return int(alive > 0)


if __name__ == "__main__":
    sys.exit(main())
