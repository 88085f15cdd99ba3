"""The Sphinx extension that fills in the pages under docs/reference.

A page lists its names, one a line, in blocks fenced as ```{entries} MODULE. A constant or a module has no
docstring of its own, so its line goes on with a colon and its meaning. The block ```{summary} becomes a table
of all the names on the page.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from reference_entries import MODULES, Entry, Row, entry_of, is_described_by_docstring, public_names

if TYPE_CHECKING:
    from sphinx.application import Sphinx
    from sphinx.config import Config
    from sphinx.environment import BuildEnvironment

_ENTRIES = re.compile(r"^```\{entries\} (\S+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_STYLE = Path(__file__).with_name("reference.css")
_SUMMARY = "```{summary}\n```"


class Listed(NamedTuple):
    """A line of an `entries` block."""

    module: str
    name: str
    meaning: str


def listed_in(page: str) -> list[Listed]:
    """The names that the text of a page lists."""
    return [
        Listed(module, *line.partition(": ")[::2])
        for module, lines in _ENTRIES.findall(page)
        for line in lines.splitlines()
    ]


def _target(name: str, module: str, entry: Entry | None) -> str | None:
    """The full name of the public thing that a name in backticks means, if it means one."""
    local = [*entry.parameters, *entry.attributes, *entry.methods] if entry else []
    if name in [one.name for one in local] or len(name) < 3:
        return None
    prefix, _, last = name.rpartition(".")
    if prefix in MODULES:
        return name if last in public_names(prefix) else None
    for home in (module, "berreman", "berreman_verify"):
        if not prefix and name in public_names(home):
            return f"{home}.{name}"
        if prefix in public_names(home):
            # An attribute is a line in the table of its class.
            is_method = last in [method.name for method in entry_of(home, prefix).methods]
            return f"{home}.{name if is_method else prefix}"
    return None


def _markdown(text: str, module: str, entry: Entry | None = None) -> str:
    """A docstring's text, in which |E| and Γ* are mathematics and not markup, with links to public names."""

    def converted(found: re.Match[str]) -> str:
        if found[2]:
            # As code, a string keeps its straight quotes and can be copied.
            return f"`{found[2]}`"
        if not found[1]:
            return f"\\{found[0]}"
        target = _target(found[1], module, entry)
        return f"{{py:obj}}`{found[1]} <{target}>`" if target else found[0]

    return re.sub(r'`([^`]+)`|("[^"`|]*")|[|*_$<\[\]]', converted, text)


def _kind_of(row: Row, module: str) -> str:
    """A shape, or the name of a class as a link."""
    unbroken = re.sub(r"\(.*?\)", lambda axes: axes[0].replace(" ", "\N{NO-BREAK SPACE}"), row.item.shape)
    return _markdown(re.sub(r"\b[A-Z][a-z]\w+", r"`\g<0>`", unbroken), module)


def _table(title: str, rows: list[Row], module: str, entry: Entry) -> list[str]:
    """A table of parameters or attributes. Neighbours with the same description share a line."""
    cells: dict[int, dict[str, str]] = {}
    for number, row in enumerate(rows):
        if number and (row.item, row.default) == (rows[number - 1].item, rows[number - 1].default):
            cells[max(cells)][title] += f", `{row.name}`"
            continue
        cells[number] = {
            title: f"`{row.name}`",
            "Meaning": _markdown(row.item.meaning, module, entry),
            "Unit": _markdown(row.item.unit, module, entry),
            "Shape": _kind_of(row, module),
            "Default": f"`{row.default}`" if row.default else "",
        }
    if not cells:
        return []
    columns = [column for column in cells[0] if any(line[column] for line in cells.values())]
    lines = [
        columns,
        ["---"] * len(columns),
        *([line[column] for column in columns] for line in cells.values()),
    ]
    return ["{.described}\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)]


def _returns(row: Row, module: str, entry: Entry) -> str:
    item = row.item
    if item.shape == "None":
        return "**Returns:** nothing."
    kind = _kind_of(row, module)
    meaning = _markdown(item.meaning, module, entry)
    if item.unit:
        return f"**Returns:** {meaning} *Unit:* {_markdown(item.unit, module, entry)}. *Shape:* {kind}."
    return f"**Returns:** {kind}. {meaning}"


def _directive(heading: str, options: list[str], body: list[str], fence: str) -> str:
    return "\n".join([f"{fence}{heading}", *options, "", "\n\n".join(body), fence])


def _entry(entry: Entry, module: str, shown: dict[tuple[type | None, str], str]) -> str:
    """The text of an entry. `shown` has the inherited methods that the page has given in full, and where."""
    if entry.faults:
        raise ValueError(f"The docstring of {module}.{entry.name} falls short: {'; '.join(entry.faults)}.")
    body = [_markdown(paragraph, module, entry) for paragraph in entry.docstring.prose]
    body += [_markdown(f"It is a kind of `{base}`.", module) for base in entry.bases]
    body += _table("Parameter", entry.parameters, module, entry)
    body += _table("Attribute", entry.attributes, module, entry)
    body += [_returns(entry.returns, module, entry)] if entry.returns else []
    body += [f"```pycon\n{example}\n```" for example in entry.docstring.examples]
    links = []
    for method in entry.methods:
        target = f"{module}.{entry.name}.{method.name}"
        first = shown.setdefault((method.owner, method.name), target)
        if first == target:
            body.append(_entry(method, module, shown))
        else:
            links.append(f"{{py:obj}}`{method.name} <{first}>`")
    body += [f"It also has {' and '.join(links)}."] if links else []
    if entry.owner:
        options = [":no-contents-entry:"] + ([] if entry.kind == "method" else [f":{entry.kind}:"])
        return _directive(f"{{py:method}} {entry.name}{entry.signature}", options, body, "````")
    return _directive(f"{{py:{entry.kind}}} {entry.name}{entry.signature}", [], body, "`````")


def _has_docstring(one: Listed) -> bool:
    return is_described_by_docstring(public_names(one.module)[one.name])


def _entries(block: str, shown: dict[tuple[type | None, str], str]) -> Iterator[str]:
    listed = listed_in(block)
    yield f"```{{py:currentmodule}} {listed[0].module}\n```"
    for one in listed:
        if _has_docstring(one):
            yield _entry(entry_of(one.module, one.name), one.module, shown)
        else:
            yield _directive(f"{{py:data}} {one.name}", [], [_markdown(one.meaning, one.module)], "````")


def _summary(listed: list[Listed]) -> str:
    """A table with the first sentence on each name. A module is left out, since the page is about it."""
    lines = ["{.summary}", "| Name | What it is |", "|---|---|"]
    names = [one.name for one in listed]
    for one in listed:
        if inspect.ismodule(public_names(one.module)[one.name]):
            continue
        entry = entry_of(one.module, one.name) if _has_docstring(one) else None
        sentence = re.split(r"(?<=[^.]\.) (?=[A-Z`ΔΨ])", entry.docstring.prose[0] if entry else one.meaning)[
            0
        ]
        shown = f"{one.module}.{one.name}" if names.count(one.name) > 1 else one.name
        link = f"{{py:obj}}`{shown} <{one.module}.{one.name}>`"
        lines.append(f"| {link} | {_markdown(sentence, one.module, entry)} |")
    return "\n".join(lines)


def filled_in(page: str) -> str:
    """The text of a page, with its blocks replaced by what they stand for."""
    shown: dict[tuple[type | None, str], str] = {}
    with_summary = page.replace(_SUMMARY, _summary(listed_in(page)))
    return _ENTRIES.sub(lambda block: "\n\n".join(_entries(block[0], shown)), with_summary)


def _on_reading(_: "Sphinx", name: str, source: list[str]) -> None:
    if name.startswith("reference/"):
        source[0] = filled_in(source[0])


def _outdated(_: "Sphinx", environment: "BuildEnvironment", *__: set[str]) -> list[str]:
    """All pages of the reference, since Sphinx cannot see that a docstring has changed."""
    return [name for name in environment.found_docs if name.startswith("reference/")]


def _on_configuring(_: "Sphinx", config: "Config") -> None:
    # With it, a line such as {.summary} gives the next table a class.
    config.myst_enable_extensions = {*config.myst_enable_extensions, "attrs_block"}
    config.html_static_path = [*config.html_static_path, str(_STYLE)]


def setup(app: "Sphinx") -> dict[str, bool]:
    """Sphinx calls this."""
    app.add_css_file(_STYLE.name)
    app.connect("config-inited", _on_configuring)
    app.connect("source-read", _on_reading)
    app.connect("env-get-outdated", _outdated)
    return {"parallel_read_safe": True}
