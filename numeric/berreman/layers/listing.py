"""A stack as a table, for a terminal or a notebook."""

import html
import re
from collections.abc import Iterator, Sequence

import numpy as np

from berreman.generated import Number
from berreman.layers.element import Element
from berreman.media.medium import Medium, summary_of_medium

_UNITS = (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9))
# A longer list of layers is shown by its two ends, and a longer description is cut short.
_MOST_ROWS = 60
_WIDEST = 90
# A layer's number, name, thickness and description.
Row = tuple[str, str, str, str]


def _length(metres: Number) -> str:
    if not np.size(metres):
        return "no values"
    low, high = np.min(metres), np.max(metres)
    unit, size = next((entry for entry in _UNITS if high >= entry[1] * (1 - 1e-9)), _UNITS[-1])
    if not np.ndim(metres):
        return f"{high / size:.6g} {unit}"
    return f"{low / size:.6g} to {high / size:.6g} {unit} ({np.size(metres)} values)"


def _short(text: str) -> str:
    """The text with its long numbers rounded, and cut to the width of a column."""
    text = re.sub(r"\d+\.\d{8,}(?:e[-+]?\d+)?", lambda number: f"{float(number[0]):.7g}", text)
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 1]}…"


def _layer_rows(elements: Sequence[Element], prefix: str) -> Iterator[Row]:
    for number, element in enumerate(elements):
        if len(elements) <= _MOST_ROWS or min(number, len(elements) - 1 - number) < _MOST_ROWS // 4:
            yield f"{prefix}{number}", element.name or "", _length(element.extent), _short(element.summary)
            yield from _layer_rows(element.inner_layers, f"{prefix}{number}.")
        elif number == _MOST_ROWS // 4:
            yield "…", "", "", ""


def stack_rows(incident: Medium, layers: Sequence[Element], substrate: Medium) -> list[Row]:
    """The rows of the table, headings first."""
    top, bottom = (_short(summary_of_medium(medium)) for medium in (incident, substrate))
    return [
        ("layer", "name", "thickness", "medium"),
        ("incident", "", "", top),
        *_layer_rows(layers, ""),
        ("substrate", "", "", bottom),
    ]


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows as plain text, in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows as an HTML table, of which the first holds the headings."""
    cells = (
        "".join(f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>' for text in row)
        for row, tag in zip(rows, ["th", *["td"] * (len(rows) - 1)], strict=True)
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
