"""Lines of a table as cells, and cells as numbers, in any spreadsheet's dialect."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from berreman.errors import InputError

# No number and no name of a column is longer than this.
LONGEST_CELL = 200
# Stands in a workbook's text for a formula whose result was never stored.
UNSTORED_FORMULA = "#FORMULA!"
# What a spreadsheet writes for a formula that failed, such as #DIV/0! or #N/A, or a cell that is too narrow.
_FAILED_CELL = r"#[¡¿]?[A-Z][A-Z/0]++[!?]|#N/?[ABDV]\b|#{4,}+\"?[,;\t]\"?[-+]?\d"
# A header that starts with %T, or a row of units that starts with %, is no comment.
_PER_CENT_CELL = (
    r"%[RT][sp]?\"?[,;\t|]|%[\",;\t|](?:[\s\",;|]*+(?:%|[nuµμ]m|eV|cm-1|deg|°|rad|-))++[\s\",;|]*+$"
)
_COMMENT = re.compile(rf"(\s*+)(\"?)(?!{_FAILED_CELL}|{_PER_CENT_CELL})(?:#+|%+|!|//)")
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_PLAIN = rf"(?:\d++[.,]?\d*|[.,]\d+){_EXPONENT}"
_GROUPED = (
    rf"[1-9]\d{{0,2}}(?:(?:{_GROUPING}\d{{3}})+(?:[.,]\d+)?|(?:,\d{{3}})+\.\d+|(?:\.\d{{3}})+,\d+){_EXPONENT}"
)
_NUMBER = re.compile(rf"'*[-+−–]?(?:{_PLAIN}|{_GROUPED})(?:\s?%)?".replace("[-+]", "[-+−–]"))
_NOT_FINITE = re.compile(
    r"[-+]?(?:(inf|infinity|1\.#inf0*)|nan|nan\(ind\)|1\.#(?:qnan|ind)0*)", re.IGNORECASE
)
_STARTS_AS_ROW = re.compile(r"""[\s,;|"']*+[-+−]?[.,]?\d""")
_SPACED = re.compile(r"\s*+(?:[-+−]?\d++(?:,\d++)?(?:[eE][-+]?\d++)?%?(?:\s++|$)){2,}+")
# East Asian keyboards type digits and signs in a wider form.
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．＋－％＃", "0123456789.+-%#")
# This sign is a # in a cell, but starts no comment.
FULL_WIDTH_HASH = "＃"
# So many lines, spread over the file, vote on its delimiter, each with so many characters.
_VOTERS = 1000
_BALLOT = 2000


def without_comment_mark(line: str) -> str | None:
    """Return the text of a comment line, or None for any other line. Tabs before the mark are cells."""
    if not (match := _COMMENT.match(line)):
        return None
    return "\t" * match[1].count("\t") + match[2] + line[match.end() :]


def _likely_delimiter(line: str) -> str | None:
    """Return the delimiter that one line seems to have. None is white space."""
    unquoted = re.sub(r'"[^"]*"', "0", line)
    ahead = unquoted.partition("#")[0]
    # Before the row's numbers, a # is part of a name, as in "Film #1,400,0.2".
    bare = (ahead if len(re.findall(r"\d[\d.]*+", ahead)) > 1 else unquoted).strip()
    for mark in ";|\t":
        if sum(is_number(cell.strip()) for cell in bare.split(mark)) > 1:
            return mark
    for mark in ";|":
        if mark in bare:
            return mark
    if "\t" in bare and (re.match(r"[\d.]++\t", bare) or not re.search(r",\s", bare)):
        return "\t"
    between_commas = sum(is_number(cell.strip()) for cell in bare.split(","))
    has_decimal_commas = sum(map(is_number, bare.split())) > max(1, between_commas)
    return "," if "," in bare and not _SPACED.fullmatch(bare) and not has_decimal_commas else None


def delimiter_of(lines: Sequence[str]) -> str | None:
    """Return the delimiter of most rows of numbers among the lines. None is white space."""
    filled = [line for line in lines if line and without_comment_mark(line) is None]
    votes: Counter[str | None] = Counter()
    weak_votes: Counter[str | None] = Counter()
    for whole in filled[:: 1 + len(filled) // _VOTERS]:
        line = whole[:_BALLOT]
        mark = _likely_delimiter(line)
        cells = cells_of(line, mark)
        numbers = sum(map(is_number, cells))
        # A sentence may hold two numbers too, but more words.
        if numbers > 1 and (mark or _STARTS_AS_ROW.match(line) or 2 * numbers > len(cells)):
            votes[mark] += 1
        elif _STARTS_AS_ROW.match(line):
            weak_votes[mark] += 1
    return next((mark for mark, _ in (votes or weak_votes).most_common(1)), None)


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a line, without quotes, and without empty cells at the end."""
    line = line if line.isascii() else line.translate(_FULL_WIDTH)
    spaced = " ".join(line.split()) if delimiter is None else line
    try:
        row = next(csv.reader([spaced], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        row = [line]
    cells = [cell.strip() for cell in row]
    cells = [cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell] if delimiter is None else cells


def header_words(line: str) -> list[str]:
    """Return the cells of a header that is set with spaces. A unit stays with the word before it."""
    pairs = (
        r"photon\s+energy|refractive\s+index|(?:extinction|absorption)\s+coeff\w*|wave\s+(?:length|number)"
    )
    return re.findall(
        rf"(?:{pairs}|[^\s,;(\[]+)(?:\s*+[(\[][^)\]]{{0,40}}[)\]]+)*", line, flags=re.IGNORECASE
    )


def _normal(cell: str) -> str:
    return cell.replace("−", "-").replace("–", "-").lstrip("'")


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number in any dialect, perhaps with a per cent sign."""
    return len(cell) <= LONGEST_CELL and bool(_NUMBER.fullmatch(cell))


def may_be_thousands(cell: str) -> bool:
    """Whether the cell's one mark may as well group thousands as start decimals, as in 1,200."""
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell))


def is_failed(cell: str) -> bool:
    """Whether the cell is what a spreadsheet shows in place of a number, such as #DIV/0!."""
    return bool(re.match(rf"{_FAILED_CELL}|#{{4,}}+$", cell))


def not_finite(cell: str) -> float | None:
    """Return NaN or ±infinity if the cell spells one, as instruments do where they fail; or else None."""
    if not (match := _NOT_FINITE.fullmatch(cell)):
        return None
    if not match[1]:
        return math.nan
    return -math.inf if cell.startswith("-") else math.inf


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
        """Return the number in a cell of this line. One with a per cent sign is returned as a fraction."""
        if cell == UNSTORED_FORMULA:
            raise InputError(
                f"line {line}: a value is missing, since its formula has no stored value. Open the workbook "
                "in a spreadsheet program, and save it again."
            )
        if not is_number(cell):
            found = f"{cell!r:.60} is not a number" if cell else "a value is missing"
            raise InputError(f"line {line}: {found}. Mend the row, or start it with # to leave it out.")
        if cell.endswith("%"):
            return self(cell[:-1].strip(), line) / 100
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

    def measured(self, cell: str, line: int) -> float:
        """Return the number in a cell of measured values, which may also be NaN or infinite."""
        special = not_finite(cell)
        return self(cell, line) if special is None else special
