"""The one place where a user's file becomes text."""

import codecs
import os
import re
from pathlib import Path

from berreman.errors import InputError

FilePath = str | os.PathLike[str]
MAX_FILE_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "shift_jis", "gb18030", "cp1253")
_UNIT_SIGN = re.compile(r"(?<![^\W\d])(?:[µμ][mM]|Å)(?!\w)")
# The titles of a file end within so many characters.
_TITLE_LENGTH = 2000
_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")


def _legacy(data: bytes) -> str:
    """The only letters that carry meaning are those of units, so a code page that spells one wins."""
    for page in _CODE_PAGES:
        if _UNIT_SIGN.search(text := data.decode(page, errors="replace")):
            return text
    from charset_normalizer import from_bytes

    guess = from_bytes(data, cp_isolation=[*_CODE_PAGES, "cp1250", "cp1251"]).best()
    return data.decode("cp1252", errors="replace") if guess is None else str(guess)


def _decoded(data: bytes, errors: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors)
    # Without a mark, UTF-16 shows in the zero half of each ASCII letter.
    for half, encoding in ((data[1:400:2], "utf-16-le"), (data[:400:2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half) > 0:
            return data.decode(encoding, errors)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _legacy(data)


def _without_padding(text: str) -> str:
    """Drop the NULs with which Avantes pads a name in a title. Among numbers they mean damage, and stay."""
    padded = r"""(?m)^("?[A-Za-z][^\0\r\n]*+)\0++(?=[ \t",;|]*[\r\n])"""
    return re.sub(padded, r"\1", text[:_TITLE_LENGTH]) + text[_TITLE_LENGTH:]


def _text_of(data: bytes, path: FilePath, errors: str) -> str:
    """Return the text in `data`, and refuse a binary file. `errors` is that of `bytes.decode`."""
    if not data.startswith(_CONTAINERS):
        whole = _decoded(data, errors)
        # Where two files were joined, the mark between two numbers must not vanish and make them one.
        text = _without_padding(re.sub(r"\ufeff(?:(?<![\d.].)|(?![\d.]))", "", whole.rstrip("\0\x1a")))
        if "\0" not in text and text[-1:].isdigit() and whole.endswith("\0\0"):
            raise InputError(
                f"{path} breaks off in a number, and zero bytes follow. Export it again, or delete its "
                "last line."
            )
        if "\0" not in text:
            return text
    raise InputError(
        f"{path} is not a text file. If it is binary, export it as text from the program that wrote it."
    )


def read_text(path: FilePath) -> str:
    """Return the file's text with \\n line ends, whatever its encoding."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB; thin it out, or pass arrays to "
            "Tabulated."
        )
    try:
        text = _text_of(data, path, "strict")
    except UnicodeDecodeError as error:
        # The zeros of binary numbers can pass for UTF-16, so the rest must be text for this to be damage.
        _text_of(data, path, "replace")
        raise InputError(
            f"{path} is damaged at byte {error.start}: it is not valid {error.encoding}. Save it again."
        ) from None
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n")
