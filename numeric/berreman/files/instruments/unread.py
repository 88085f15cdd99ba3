"""The check that no reader drops rows: each line of numbers must be in its ledger, or is named in a warning.

It looks at the bare lines, so it does not depend on the marks, delimiter or width that the reader went by.
"""

import re
from collections import Counter
from collections.abc import Sequence

from berreman.files.cells import is_number, not_finite, without_comment_mark
from berreman.files.instruments.rows import Request

# So many characters of a line are looked at.
_LONGEST_LINE = 400
# JCAMP-DX may join numbers by their signs, or write their first digits as letters.
_PACKED = re.compile(r"\s*+\d[\d.]*+ ?(?:[-+@%A-Za-s][\d.]*+){3,}+\s*+")


def _kinds(line: str) -> str:
    """Return an n for each number in the line, and a w for each other word."""
    words = re.findall(r"""[^\s,;|"']+""", line[:_LONGEST_LINE])
    return "".join("n" if is_number(word) or not_finite(word) is not None else "w" for word in words)


def _is_row(line: str, usual: set[str]) -> bool:
    """Whether the line is mostly numbers, or has its numbers and words where the `usual` rows have them."""
    kinds = _kinds(line)
    if kinds.count("n") < 2:
        return len(line) < _LONGEST_LINE and bool(_PACKED.fullmatch(line)) and sum(map(str.isdigit, line)) > 6
    return kinds in usual or kinds.startswith(("nn", "nwn", "wnnnn"))


def doubt_unread(lines: Sequence[str], request: Request) -> None:
    """Warn of the rows of numbers among a file's `lines` that its reader has not accounted for."""
    ledger = request.ledger
    some_rows = sorted(ledger.rows)[:: 1 + len(ledger.rows) // 100]
    usual = {_kinds(lines[number - 1]) for number in some_rows}
    unread = [
        number
        for number, line in enumerate(lines, 1)
        if line
        and number not in ledger.rows
        and number not in ledger.others
        and without_comment_mark(line) is None
        and _is_row(line, usual)
    ]
    # Before the data, a line of numbers that is like no other is a setting.
    start = min(ledger.rows, default=0)
    kinds = {number: _kinds(lines[number - 1]) for number in unread}
    counts = Counter([*kinds.values(), *usual])
    unread = [number for number in unread if number > start or counts[kinds[number]] > 1]
    if unread:
        more = f" and {len(unread) - 1} more, up to line {unread[-1]}," if len(unread) > 1 else ""
        request.warn(
            f"line {unread[0]}: {lines[unread[0] - 1].strip()!r:.60}{more} may be data, but was not read. "
            "Put each export in a file of its own, or start such lines with #."
        )
