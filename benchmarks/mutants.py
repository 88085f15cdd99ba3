"""How many random one-line faults the tests catch: python -m benchmarks.mutants FOLDER [COUNT] [SEED]

It copies the checkout to FOLDER, records which tests reach each line, and then runs those tests on each
mutant, the quickest first. That record misses compiled code and lines run on import, so the survivors then
meet the whole suite. It needs cosmic-ray and pytest-cov, and takes about an hour.
"""

import json
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOTS = ("numeric", "symbolic", "verification", "cli")
# Slips that a person could make. Most of the tool's other operators only make the code crash.
KINDS = (
    r"BinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul)$|ComparisonOperator_(Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is)$"
    r"|ComparisonOperator_(LtE?_Gt|GtE?_Lt)$|Delete_(USub|Not)|AddNot|NumberReplacer|TrueWithFalse|FalseWithTrue"
    r"|AndWithOr|OrWithAnd"
)
# Seconds of tests for one mutant.
BUDGET = 45
# Seconds after which a mutant counts as hanging.
PATIENCE = 200
# The file, the line, and the file's new text.
Mutant = tuple[str, int, str]


def pytest(folder: Path, *arguments: str, timeout: float | None = None) -> int:
    paths = {
        "PYTHONPATH": os.pathsep.join(str(folder / root) for root in ROOTS),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    try:
        return subprocess.run(
            command, cwd=folder, env=os.environ | paths, capture_output=True, timeout=timeout
        ).returncode
    except subprocess.TimeoutExpired:
        return 1


def mutants(folder: Path, count: int, seed: int) -> list[Mutant]:
    from cosmic_ray import ast, mutating, plugins

    operators = [plugins.get_operator(name)() for name in plugins.operator_names() if re.search(KINDS, name)]
    sites = []
    for path in sorted(
        path for root in ROOTS for path in (folder / root).rglob("*.py") if "generated" not in path.parts
    ):
        nodes = list(ast.ast_nodes(ast.get_ast(path.read_text("utf-8"))))
        for operator in operators:
            places = (start[0] for node in nodes for start, _ in operator.mutation_positions(node))
            sites += [(path, line, operator, number) for number, line in enumerate(places)]
    return [
        (str(path.relative_to(folder)), line, mutating.mutate_code(path.read_text("utf-8"), operator, number))
        for path, line, operator, number in random.Random(seed).sample(sites, count)
    ]


def timed_tests(report: Path, passed: bool) -> dict[str, float]:
    """A file that could not be imported stands for all its tests."""
    found = {}
    for case in ElementTree.parse(report).iter("testcase"):
        if passed == (not len(case)) and case.find("skipped") is None:
            module, name = case.get("classname"), case.get("name", "")
            test = f"{(module or name).replace('.', '/')}.py" + (f"::{name}" if module else "")
            found[test] = float(case.get("time", 0))
    return found


def quickest_first(seconds: dict[str, float], budget: float) -> list[str]:
    """The tests that fit the budget of seconds. Each test function is tried once before any is repeated."""
    turns: dict[str, int] = {}
    ranked = []
    for name in sorted(seconds, key=seconds.__getitem__):
        function = name.partition("[")[0]
        turns[function] = turns.get(function, 0) + 1
        ranked.append(((seconds[name] + 0.02) * turns[function], name))
    chosen: list[str] = []
    spent = 0.0
    for _, name in sorted(ranked):
        spent += seconds[name]
        if spent < budget or not chosen:
            chosen.append(name)
    return chosen


def tests_for(folder: Path, path: str, line: int) -> list[str]:
    """The quickest of the tests that reach the line, or else of those that reach the file."""
    import coverage

    data = coverage.CoverageData(str(folder / ".coverage"))
    data.read()
    seconds = timed_tests(folder / "times.xml", passed=True)
    lines = {
        number: {name.rpartition("|")[0] for name in names} & set(seconds)
        for number, names in data.contexts_by_lineno(str(folder / path)).items()
    }
    reached = lines.get(line) or set().union(*lines.values())
    return quickest_first({name: seconds[name] for name in reached}, BUDGET)


def is_caught(folder: Path, path: str, line: int, text: str, tests: list[str]) -> bool:
    original = (folder / path).read_text("utf-8")
    (folder / "chosen.txt").write_text("\n".join(tests), "utf-8")
    try:
        (folder / path).write_text(text, "utf-8")
        return bool(tests) and pytest(folder, "-x", "@chosen.txt", timeout=PATIENCE) in (1, 2, 4)
    finally:
        (folder / path).write_text(original, "utf-8")


def failing_together(folder: Path, survivors: list[Mutant]) -> list[str]:
    """The tests that fail with all these mutants in place at once, the quickest first."""
    originals = {path: (folder / path).read_text("utf-8") for path, _, _ in survivors}
    try:
        for path, line, text in survivors:
            lines = (folder / path).read_text("utf-8").split("\n")
            lines[line - 1] = text.split("\n")[line - 1]
            (folder / path).write_text("\n".join(lines), "utf-8")
        pytest(folder, "-n", "auto", "--junitxml=together.xml")
    finally:
        for path, text in originals.items():
            (folder / path).write_text(text, "utf-8")
    seconds = timed_tests(folder / "together.xml", passed=False)
    return sorted(
        seconds.keys() - timed_tests(folder / "times.xml", passed=False).keys(), key=seconds.__getitem__
    )


def survivors_of(folder: Path, tried: list[Mutant], tests: list[str] | None = None) -> list[Mutant]:
    survivors = []
    for path, line, text in tried:
        chosen = tests_for(folder, path, line) if tests is None else tests
        if not (caught := is_caught(folder, path, line, text, chosen)):
            survivors.append((path, line, text))
        mutated = text.splitlines()[line - 1].strip()
        print(json.dumps([caught, path, line, mutated], ensure_ascii=False), flush=True)
    return survivors


def main(folder: Path, count: int = 100, seed: int = 0) -> None:
    if not folder.exists():
        shutil.copytree(Path(__file__).parents[1], folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        pytest(
            folder,
            "-n",
            "auto",
            *(f"--cov={root}" for root in ROOTS),
            "--cov-context=test",
            "--cov-report=",
            "--junitxml=times.xml",
        )
    survivors = survivors_of(folder, mutants(folder, count, seed))
    print("The survivors, against the whole suite:")
    survivors = survivors_of(folder, survivors, failing_together(folder, survivors))
    print(f"{count - len(survivors)} of {count} were caught.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *map(int, sys.argv[2:]))
