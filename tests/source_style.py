"""Measures of how the source reads. `python tests/source_style.py FOLDER...` lists what falls short there."""

import ast
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The kernel's formulas run on arrays, scalars, compiled lanes and numbers with slopes alike.
GENERIC_NUMBER = "Number"
FUNCTIONS = ast.FunctionDef | ast.AsyncFunctionDef


def source_trees(*folders):
    """By path. Generated files are left out, since nobody writes them."""
    paths = []
    for folder in map(ROOT.joinpath, folders or ("numeric", "symbolic", "verification", "cli")):
        paths += sorted(folder.rglob("*.py")) if folder.is_dir() else [folder]
    written = (path for path in paths if path.parent.name != "generated")
    return {path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8")) for path in written}


def names_of_any(trees):
    """`Any`, and every alias of it but the kernel's generic number."""
    names = {"Any"}
    statements = [node for tree in trees.values() for node in tree.body]
    for node in statements * 2:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value and is_any(node.value, names):
            names.add(ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target))
    return names - {GENERIC_NUMBER}


def is_any(annotation, names):
    """`Any | None` says no more than `Any` does."""
    if isinstance(annotation, ast.BinOp):
        return is_any(annotation.left, names) or is_any(annotation.right, names)
    return ast.unparse(annotation).strip("'\"").rpartition(".")[2] in names


def annotations(tree):
    for node in ast.walk(tree):
        found = node.returns if isinstance(node, FUNCTIONS) else getattr(node, "annotation", None)
        if found is not None:
            yield found


def undocumented(tree, inherited=frozenset()):
    """Functions, classes and methods that other modules can call, and that have no docstring."""
    for node in tree.body:
        if isinstance(node, FUNCTIONS | ast.ClassDef) and not node.name.startswith("_"):
            is_variant = any(
                ast.unparse(one).endswith(("overload", ".setter")) for one in node.decorator_list
            )
            if not (ast.get_docstring(node) or is_variant or node.name in inherited):
                yield node
            if isinstance(node, ast.ClassDef):
                yield from undocumented(node, documented_methods() if node.bases else frozenset())


@cache
def documented_methods():
    """Names that some class explains. A subclass need not explain them again."""
    nodes = (node for tree in source_trees().values() for node in ast.walk(tree))
    members = (member for node in nodes if isinstance(node, ast.ClassDef) for member in node.body)
    return {member.name for member in members if isinstance(member, FUNCTIONS) and ast.get_docstring(member)}


def _is_condition(node):
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    is_call = isinstance(node, ast.Call) and ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    is_flag = isinstance(node, ast.Name | ast.Attribute) and ast.unparse(node).rpartition(".")[2].startswith(
        ("is_", "has_")
    )
    return is_call or is_flag or isinstance(node, ast.Compare | ast.BoolOp)


def repeated_by_a_condition(tree):
    """Text or a list times a truth value, where an `if` would be plain."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            is_text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
            is_listing = isinstance(node.left, ast.JoinedStr | ast.List | ast.Tuple | ast.ListComp)
            if (is_text or is_listing) and _is_condition(node.right):
                yield node


def joint_assignments(tree):
    """Those of the form `a, b = x, y`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and all(
            isinstance(one, ast.Tuple) for one in (node.targets[0], node.value)
        ):
            yield node


def main(folders):
    trees = source_trees(*folders)
    any_names = names_of_any(source_trees())
    total = bare = 0
    for path, tree in trees.items():
        found = list(annotations(tree))
        vague = [node for node in found if is_any(node, any_names)]
        total += len(found)
        bare += len(vague)
        lists = {
            "Any": vague,
            "no docstring": undocumented(tree),
            "times a condition": repeated_by_a_condition(tree),
            "joint assignment": joint_assignments(tree),
        }
        for kind, nodes in lists.items():
            if lines := sorted({node.lineno for node in nodes}):
                print(f"{path}: {kind}: lines {' '.join(map(str, lines))}")
    print(f"{bare} of {total} annotations are a bare Any: {bare / total:.1%}. Aliases: {sorted(any_names)}")


if __name__ == "__main__":
    main(sys.argv[1:])
