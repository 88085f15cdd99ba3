"""The YAML files of refractiveindex.info, parsed only into nodes: no object is built from a tag.

Such a file lists entries under the key DATA. Each is one of nine formulas for the index n, or a table of n,
of the extinction coefficient k, or of both, against the wavelength in µm.
"""

import re
from typing import Any, cast

import numpy as np
import yaml

from berreman.errors import InputError
from berreman.files.cells import NumberReader
from berreman.files.headers import in_metres
from berreman.media.database_formulas import DatabaseFormula, ends_with_a_whole_term, warn_of_incomplete_term
from berreman.media.dispersion import Model
from berreman.media.measured import Parts, Series

# Aliases of aliases can make a small file describe a huge one.
MAX_ALIASES = 50
_TABLES = {"tabulated n": ("n",), "tabulated k": ("k",), "tabulated nk": ("n", "k")}


def is_database_yaml(text: str) -> bool:
    """Whether a list follows the key DATA. A table's preamble may have lines such as "Data:" too."""
    listed = r"(?im)(?:^|[{,]\s*+)[ \t]*+[\"']?data[\"']?\s*+:(?:\s|#.*\n|&\w+)*+(?:-\s|\[|\*\w)"
    return bool(re.search(listed, text) and re.search(r"(?i)\btype[\"']?\s*:", text))


class _Loader(yaml.SafeLoader):
    aliases = 0

    def compose_node(self, parent: yaml.Node | None, index: yaml.Node | int | None) -> yaml.Node:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > MAX_ALIASES:
            raise InputError(
                f"line {self.line + 1}: there are over {MAX_ALIASES} aliases, which is the limit; write the "
                "values out."
            )
        # Older stubs of PyYAML allow only an integer, and say that None may come back.
        node = super().compose_node(parent, cast(int, index))
        assert node is not None
        return node


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _mapping(node: yaml.Node) -> dict[str, yaml.Node]:
    """Return the node's values by their keys in lower case."""
    if not isinstance(node, yaml.MappingNode):
        raise InputError(
            f"line {_line(node)}: keys and values were expected here, as in a refractiveindex.info file."
        )
    found = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {_line(key)}: a key must be a word, not a list or an alias of one.")
        name = str(key.value).strip().lower()
        if name in found:
            raise InputError(f"line {_line(key)}: {key.value} is given twice; keep one.")
        found[name] = value
    return found


def _text(entry: dict[str, yaml.Node], parent: yaml.Node, *keys: str) -> tuple[str, yaml.Node]:
    """Return the text under the first of `keys` that the entry has, and its node."""
    node = next((entry[key] for key in keys if key in entry), None)
    items: list[Any] = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if node is None or not all(
        isinstance(item, yaml.ScalarNode) and item.tag.rpartition(":")[2] in ("str", "int", "float")
        for item in items
    ):
        raise InputError(
            f"line {_line(node or parent)}: this DATA entry needs {keys[0]}, as plain text or numbers."
        )
    return "\n".join(item.value for item in items), node


def _formula(kind: int, entry: dict[str, yaml.Node], parent: yaml.Node, label: str) -> Model:
    found = []
    for keys in (("coefficients",), ("wavelength_range", "range")):
        text, node = _text(entry, parent, *keys)
        found.append(tuple(NumberReader()(cell, _line(node)) for cell in text.split()))
    coefficients, span = found
    if len(span) != 2:
        raise InputError(f"line {_line(node)}: the range needs two wavelengths in µm.")
    if not ends_with_a_whole_term(kind, coefficients):
        warn_of_incomplete_term(label)
    return DatabaseFormula(kind, coefficients, (min(span), max(span)), label=label)


def _tables(roles: tuple[str, ...], entry: dict[str, yaml.Node], parent: yaml.Node) -> dict[str, Series]:
    text, node = _text(entry, parent, "data")
    read = NumberReader()
    rows = []
    lines = []
    # The text of a block starts in the line after its mark.
    first = _line(node) + 1 if getattr(node, "style", None) in ("|", ">") else _line(node)
    for line, row in enumerate(text.split("\n"), first):
        if cells := row.partition("#")[0].split():
            rows.append([read(cell, line) for cell in cells])
            lines.append(line)
            if len(cells) != len(roles) + 1 or rows[-1][0] <= 0:
                raise InputError(
                    f"line {line}: {row.strip()!r:.60} is not a positive wavelength, then "
                    f"{' and '.join(roles)}. Mend the row."
                )
    if not rows:
        raise InputError(f"line {_line(node)}: the table has no rows.")
    wavelength, *columns = np.array(rows).T
    return {
        role: Series(in_metres(wavelength, "um"), values, lines)
        for role, values in zip(roles, columns, strict=True)
    }


def read_database_yaml(text: str, label: str) -> Parts:
    """Return "n" and perhaps "k", each as a table or a formula. `label` names the file in warnings."""
    try:
        documents = [node for node in yaml.compose_all(text, Loader=_Loader) if node.value]
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{f'line {mark.line + 1}: ' if mark else ''}this is not valid YAML: {problem}."
        ) from None
    data = _mapping(documents[0]).get("data") if len(documents) == 1 else None
    if not isinstance(data, yaml.SequenceNode):
        raise InputError(
            "a refractiveindex.info file is one document with a list under DATA; this one is not."
        )
    parts: dict[str, Series | Model] = {}
    for node in data.value:
        entry = _mapping(node)
        kind = " ".join(_text(entry, node, "type")[0].lower().split())
        if formula := re.fullmatch(r"formula ([1-9])", kind):
            found: Parts = {"n": _formula(int(formula[1]), entry, node, label)}
        elif kind in _TABLES:
            found = _tables(_TABLES[kind], entry, node)
        else:
            raise InputError(
                f"line {_line(node)}: the type {kind!r} is not known; use formula 1 to 9 or "
                f"{', '.join(_TABLES)}."
            )
        if twice := set(found) & set(parts):
            raise InputError(f"line {_line(node)}: {min(twice)} is given a second time; keep one entry.")
        parts.update(found)
    return parts
