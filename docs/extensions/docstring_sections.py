"""Reads the lists `Args:`, `Attributes:` and `Returns:` of a docstring, and the glossary of shared ones.

An item of a list is `name [unit; shape]: Meaning.`, and may go on in lines that are indented further. What
has no unit, such as a stack or a flag, has only its shape or kind in the brackets. Several names may share an
item. `Returns:` has one item, with no name. An item with no meaning takes it from the glossary or from the
property's own docstring.
"""

import re
import textwrap
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

GLOSSARY = Path(__file__).with_name("glossary.txt")
_ITEM = re.compile(
    r"(?P<names>[^\[\]]*?) ?\[(?:(?P<unit>[^;\]]+); )?(?P<shape>[^;\]]+)\](?:: (?P<meaning>.+))?"
)


@dataclass(frozen=True)
class Item:
    """What is said of one parameter, attribute or returned value."""

    shape: str
    unit: str = ""
    meaning: str = ""


@dataclass
class Docstring:
    """The parts of a docstring. `returns` holds its one item under the empty name."""

    prose: list[str] = field(default_factory=list)
    args: dict[str, Item] = field(default_factory=dict)
    attributes: dict[str, Item] = field(default_factory=dict)
    returns: dict[str, Item] = field(default_factory=dict)
    examples: list[str] = field(default_factory=list)


def items_in(text: str) -> dict[str, Item]:
    """The items of one list, by name."""
    items = {}
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(text).strip()):
        found = _ITEM.fullmatch(" ".join(entry.split()))
        if not found:
            raise ValueError(f"{entry!r} cannot be read; write it as `name [unit; shape]: Meaning.`")
        for name in found["names"].split(", "):
            if name in items:
                raise ValueError(f"{name!r} is described twice in one list.")
            items[name] = Item(found["shape"], found["unit"] or "", found["meaning"] or "")
    return items


def parsed(text: str) -> Docstring:
    """The parts of a docstring whose indentation has been taken off."""
    parts = Docstring()
    for paragraph in filter(None, text.strip().split("\n\n")):
        heading, _, rest = paragraph.partition("\n")
        if heading in ("Args:", "Attributes:", "Returns:"):
            setattr(parts, heading.rstrip(":").lower(), items_in(rest))
        elif heading.startswith(">>>"):
            parts.examples.append(paragraph)
        else:
            parts.prose.append(" ".join(paragraph.split()))
    return parts


@cache
def glossary() -> dict[str, dict[str, Item]]:
    """The shared items, under the module or package in which they hold."""
    text = re.sub(r"(?m)^#.*\n", "", GLOSSARY.read_text(encoding="utf-8"))
    sections = (section.partition(":\n") for section in text.strip().split("\n\n"))
    return {scope: items_in(items) for scope, _, items in sections}


def shared(name: str, module: str) -> tuple[str, Item] | None:
    """The glossary's item for a name in a module, after the narrowest section that has it."""
    parts = module.split(".")
    for scope in [*(".".join(parts[:count]) for count in range(len(parts), 0, -1)), "everywhere"]:
        if name in glossary().get(scope, {}):
            return scope, glossary()[scope][name]
    return None
