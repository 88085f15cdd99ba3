"""The generated formulas and the stable solver as one file, assembled from this package's sources."""

import ast
from pathlib import Path

from berreman._version import __version__

# These modules go into the file, with all that they import.
_ROOTS = ("berreman.generated.delta", "berreman.generated.paper", "berreman.kernel.arrays")
_HEADER = f'''"""Light in anisotropic layered media, on plain arrays. It needs only NumPy.

Assembled by `berreman generate --standalone` from berreman {__version__} (MIT licence). Do not edit.

    r, t, transmittance = solve_arrays(wavelength, xi, eps_incident, [(eps, thickness)], eps_substrate)

Time goes as exp(−iωt), so Im eps > 0 is loss. The derived formulas are `a_coefficients`, `delta_general`,
`quartic_coefficients`, `gamma1` to `gamma4` (and their `_degenerate` forms), `a_column` and `coefficients`.
"""
'''


def _source(module: str) -> str:
    path = Path(__file__).parents[1].joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")


def _defined(node: ast.AST) -> list[str]:
    """Return the names that a top-level statement defines. Those of a comprehension are local to it."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.comprehension):
        return []
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return [node.id]
    return [name for child in ast.iter_child_nodes(node) for name in _defined(child)]


def standalone_source() -> str:
    """Return the text of the one-file solver.

    It holds the modules in the order of their dependencies, in one namespace, without their imports of each
    other.
    """
    sections: dict[str, str] = {}
    imports: set[str] = set()
    owners: dict[str, str] = {}

    def add(module: str) -> None:
        if module in sections:
            return
        text = _source(module)
        tree = ast.parse(text)
        # The line after the module's last import.
        start = 0
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("berreman"):
                add(str(node.module))
            elif isinstance(node, ast.Import):
                imports.add(ast.unparse(node))
            elif isinstance(node, ast.ImportFrom):
                imports.update(f"from {node.module} import {ast.unparse(name)}" for name in node.names)
            else:
                for name in _defined(node):
                    if owners.setdefault(name, module) != module:
                        raise RuntimeError(
                            f"{name} is defined in both {owners[name]} and {module}; rename one."
                        )
                continue
            start = node.end_lineno or start
        summary = "\n".join(f"# {line}".rstrip() for line in (ast.get_docstring(tree) or "").splitlines())
        sections[module] = f"# ---- {module} ----\n{summary}\n\n" + "\n".join(
            text.splitlines()[start:]
        ).strip("\n")

    for root in _ROOTS:
        add(root)
    ordered = sorted(imports, key=lambda line: (line.startswith("from"), line))
    return "\n".join([_HEADER, *ordered]) + "\n\n" + "\n\n\n".join(sections.values()) + "\n"
