"""Lines of a table as cells, and cells as numbers, in any spreadsheet's dialect."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable

from berreman.errors import InputError

# What a spreadsheet writes for a formula that failed, such as #DIV/0! or #N/A, or a cell that is too narrow.
_FAILED_CELL = r"#[¡¿]?[A-Z][A-Z/0]+[!?]|#N/?[ABDV]\b|#{4,}\"?[,;\t]\"?[-+]?\d"
_COMMENT = re.compile(rf"\s*\"?(?!{_FAILED_CELL})(?:#+|%+|!|//)")
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}")
_GROUPED = re.compile(
    rf"[-+]?[1-9]\d{{0,2}}(?:(?:{_GROUPING}\d{{3}})+(?:[.,]\d+)?|(?:,\d{{3}})+\.\d+|(?:\.\d{{3}})+,\d+){_EXPONENT}"
)
_STARTS_AS_ROW = re.compile(r"""[\s,;|"']*[-+−]?[.,]?\d""")
_SPACED = re.compile(r"\s*(?:[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$)){2,}")


def without_comment_mark(line: str) -> str | None:
    """The text of a comment line; None for any other line."""
    return line[match.end() :] if (match := _COMMENT.match(line)) else None


def delimiter_of(lines: Iterable[str]) -> str | None:
    """The delimiter of most lines that start with a number. None is white space."""

    def vote(line: str) -> str | None:
        bare = re.sub(r'"[^"]*"', "0", line).partition("#")[0].strip()
        for mark in ";|":
            if mark in bare:
                return mark
        if "\t" in bare and not re.search(r",\s", bare):
            return "\t"
        return "," if "," in bare and not _SPACED.fullmatch(bare) else None

    votes = Counter(vote(line) for line in lines if _STARTS_AS_ROW.match(line))
    return votes.most_common(1)[0][0] if votes else None


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """Without empty cells at the end."""
    try:
        row = next(
            csv.reader(
                [line.expandtabs() if delimiter is None else line],
                delimiter=delimiter or " ",
                skipinitialspace=True,
            )
        )
    except csv.Error:
        row = [line]
    cells = [cell.strip() for cell in row]
    cells = [cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell] if delimiter is None else cells


def header_words(line: str) -> list[str]:
    """The cells of a header that is set with spaces: a unit stays with the word before it."""
    pairs = (
        r"photon\s+energy|refractive\s+index|(?:extinction|absorption)\s+coeff\w*|wave\s+(?:length|number)"
    )
    return re.findall(rf"(?:{pairs}|[^\s,;(\[]+)(?:\s*[(\[][^)\]]*[)\]]+)*", line, flags=re.IGNORECASE)


def _normal(cell: str) -> str:
    return cell.replace("−", "-").replace("–", "-").lstrip("'")


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(_normal(cell)) or _GROUPED.fullmatch(_normal(cell)))


class NumberReader:
    """Reads one file's numbers. They must share a decimal mark, or 1,234 could mean two things."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._first: dict[str, tuple[int, str]] = {}
        # A cell such as 25,000.5 shows which mark groups thousands in the others.
        groupers = {
            re.findall("[.,]", cell)[0] for cell in cells if "." in cell and "," in cell and is_number(cell)
        }
        self._thousands = groupers.pop() if len(groupers) == 1 else None

    def __call__(self, cell: str, line: int) -> float:
        if not is_number(cell):
            found = f"{cell!r} is not a number" if cell else "a value is missing"
            raise InputError(f"line {line}: {found}. Mend the row, or start it with # to leave it out.")
        text = re.sub(_GROUPING, "", _normal(cell)).lower().replace("d", "e")
        if self._thousands and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{self._thousands}]\d{{3}}", text):
            text = text.replace(self._thousands, "")
        if marks := re.findall("[.,]", text):
            self._first.setdefault(marks[-1], (line, cell))
            if len(self._first) > 1:
                (other_line, other), _ = self._first.values()
                raise InputError(
                    f"line {line}: {cell!r} has another decimal mark than {other!r} in line {other_line}. "
                    "Use one mark, and no thousands separators."
                )
            text = text.replace("," if marks[-1] == "." else ".", "").replace(",", ".")
        if not math.isfinite(value := float(text)):
            raise InputError(f"line {line}: {cell!r} is too large. Mend the row.")
        return value
