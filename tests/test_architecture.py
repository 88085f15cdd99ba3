"""What the import contracts cannot see."""

import ast
from dataclasses import is_dataclass

import pytest

import berreman as bm
import berreman_verify
import textbook
from berreman.layers.element import Element
from berreman_verify import solve_precise, validate
from berreman_verify.kinds.counterpart import counterpart_of
from helpers import AIR, ROOT, close
from source_style import (
    annotations,
    is_any,
    names_of_any,
    repeated_by_a_condition,
    source_trees,
    undocumented,
)

SOURCES = sorted(
    path for root in ("numeric", "symbolic", "verification", "cli") for path in (ROOT / root).rglob("*.py")
)
# Public members of Python's named tuples, and documented ones of os and sys.
STANDARD = {"_replace", "_make", "_fields", "_asdict", "_exit", "_getframe"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in STANDARD


def trespasses(source):
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and ast.unparse(node.value) == "self"
        and isinstance(node.ctx, ast.Store)
    }
    for node in nodes:
        if (
            isinstance(node, ast.Attribute)
            and is_private(node.attr)
            and node.attr not in own
            and ast.unparse(node.value) not in ("self", "super()")
        ):
            yield ast.unparse(node)
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if is_private(alias.name))
        if (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) == "vars"
            and ast.unparse(node) != "vars(self)"
        ):
            yield ast.unparse(node)


def test_no_module_reaches_into_another():
    assert list(trespasses("from a import _b; vars(x); x._y; self._z = 1; x._z")) == ["_b", "vars(x)", "x._y"]
    found = {path.name: list(trespasses(path.read_text(encoding="utf-8"))) for path in SOURCES}
    assert {name: places for name, places in found.items() if places} == {}


def test_few_modules_are_loose():
    # Users import these two by name.
    loose = {path.stem for path in (ROOT / "numeric" / "berreman").glob("*.py")} - {"jax", "torch"}
    assert len(loose) <= 12


def test_every_kind_of_layer_has_a_counterpart():
    for layer in (bm.Layer(AIR, 0), bm.Sheet(0), bm.Repeat([], 1), bm.twisted(AIR, 0, twist_deg=1)):
        assert counterpart_of(layer).element is layer


def test_a_kind_of_layer_with_a_piece_missing_fails_loudly():
    class Unfinished(Element):
        extent = 0.0

    with pytest.raises(TypeError, match="step"):
        Unfinished()

    class Unverified(Unfinished):
        parts = lambda self: iter(())  # noqa: E731
        step = lambda self, setting: bm.Sheet(1e-3).step(setting)  # noqa: E731
        flipped = resized = emission = split = None

    stack, light = bm.Stack(AIR, [Unverified()], AIR), {"wavelength": 1e-6, "xi": 0}
    close(bm.solve(stack, **light).t_ss, 1 / (1 + 1e-3 * textbook.IMPEDANCE / 2))
    for check in (solve_precise, validate):
        with pytest.raises(NotImplementedError, match="Unverified"):
            check(stack, **light)
    with pytest.raises(bm.InputError, match="unverified"):
        bm.solve(stack, **light, method="transfer")


def test_what_describes_a_sample_cannot_be_changed_after_it_is_solved():
    classes = [one for name in bm.__all__ if is_dataclass(one := getattr(bm, name))]
    assert bm.FaustHenry in classes
    assert [one.__name__ for one in classes if not one.__dataclass_params__.frozen] == []


def places(finder):
    return [f"{path}:{node.lineno}" for path, tree in source_trees().items() for node in finder(tree)]


def test_few_annotations_say_nothing():
    vague = names_of_any({"aliases": ast.parse("A = Any\nB: TypeAlias = A | None\nNumber = Any\nC = int")})
    assert vague == {"Any", "A", "B"}
    trees = source_trees()
    vague = names_of_any(trees)
    found = [is_any(node, vague) for tree in trees.values() for node in annotations(tree)]
    assert sum(found) < 0.08 * len(found)


def arguments_of(node):
    """(name, annotation) of what a function takes, or a class and its public methods."""
    if isinstance(node, ast.FunctionDef) and not is_private(node.name):
        arguments = (one for one in ast.walk(node.args) if isinstance(one, ast.arg) and one.annotation)
        yield from ((f"{node.name}({one.arg})", one.annotation) for one in arguments)
    elif isinstance(node, ast.AnnAssign) and not is_private(node.target.id):
        yield node.target.id, node.annotation
    elif isinstance(node, ast.ClassDef):
        yield from (argument for member in node.body for argument in arguments_of(member))


def test_an_editor_can_tell_what_public_functions_take():
    public = {*bm.__all__, *berreman_verify.__all__}
    trees = source_trees()
    nodes = (node for tree in trees.values() for node in tree.body if getattr(node, "name", None) in public)
    arguments = [argument for node in nodes for argument in arguments_of(node)]
    assert len(arguments) > 200
    vague = names_of_any(trees)
    found = [name for name, annotation in arguments if is_any(annotation, vague)]
    assert len(found) < 10, found


def test_no_text_is_multiplied_by_a_condition():
    assert len(list(repeated_by_a_condition(ast.parse("'s' * (n > 1); '-' * n")))) == 1
    assert places(repeated_by_a_condition) == []


def test_what_other_modules_can_call_is_explained():
    assert [node.name for node in undocumented(ast.parse("def a(): 1\ndef _b(): 1\ndef c(): 'c'"))] == ["a"]
    assert places(undocumented) == []
