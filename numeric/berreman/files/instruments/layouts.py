"""Makers' files that are plain tables with the names of their columns elsewhere. Each is a short description.

To add one, write a function that returns its `Layout`s, or none if the lines are not of its kind, and list
it in `_DESCRIPTIONS`.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.files.cells import NumberReader, is_number
from berreman.files.headers import unit_named
from berreman.files.instruments.header_rows import headings_of
from berreman.files.instruments.headings import UNUSED, Heading, header_in, heading_of, in_context
from berreman.files.instruments.plain import blocks_of, kept_apart
from berreman.files.instruments.rows import CHECKED, Request, Rows, doubt_checks, require_count
from berreman.files.tables import Table, tables_in

# A maker's marks stand within so many lines of the start.
_PREAMBLE_LINES = 200
# Horiba's least and greatest values stand within so many lines of the last row.
_EXTREMES_LINES = 12
# In degrees. A detector within this of a beam is taken to see it.
_DETECTOR_SLACK = 1
# Horiba's raw signals and settings.
_HORIBA_HARMLESS = r"i[sc]|icprim|reflectance|transmission|integrationtime|intensitymax|polarization(?:gen)?"


class Geometry(NamedTuple):
    """How one spectrum was taken, in degrees. The detector's angle counts from the way back to the source."""

    angle_deg: float
    detector_deg: float | None


class Layout(NamedTuple):
    """One table of a file, in the lines from `start` up to `stop`, which count from 0.

    `names` are its columns, with "" for one to skip and None for one that the file does not name. Without
    them the table has its own header. `stated_count` is the file's count of the rows. Quantities whose
    names start with one of `redundant` repeat the others. Those in `polarised` describe the polarised light.
    `checks` are what the file says of its first two columns, for `doubt_checks`. `settings` are the indices
    of lines whose numbers are no data, and `sample` is the name that the file gives this table.
    `unknown` are the names of skipped columns that are not known to be harmless. `geometries` has one
    entry for each spectrum side by side, and `settled` the indices of the lines that need no other check.
    """

    start: int
    stop: int
    names: list[str | None] | None = None
    stated_count: str | None = None
    angle_deg: float | None = None
    redundant: tuple[str, ...] = ()
    polarised: tuple[str, ...] = ()
    checks: Mapping[str, str | None] | None = None
    settings: tuple[int, ...] = ()
    sample: str = ""
    unknown: tuple[str, ...] = ()
    geometries: tuple[Geometry | None, ...] = ()
    settled: tuple[int, ...] = ()


def words_of(line: str) -> list[str]:
    """Return the words of a line, whichever delimiter and quotes a spreadsheet has left in it."""
    return re.findall(r"""(?:[^\s,;|"']|(?<=\d),(?=\d))+""", line)


def _find(lines: list[str], pattern: str, start: int = 0, stop: int | None = _PREAMBLE_LINES) -> int | None:
    """Return the index of the first line whose words match the pattern, in either letter case."""
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    found = (
        at for at, line in enumerate(lines[start:stop], start) if matches(" ".join(words_of(line[:200])))
    )
    return next(found, None)


def _value(lines: list[str], key: str) -> str | None:
    """Return what follows the word `key` in its line of the preamble."""
    at = _find(lines, rf"{key}(?: .*)?")
    return None if at is None else " ".join(words_of(lines[at])[1:])


def _perkin_elmer(lines: list[str]) -> Iterator[Layout]:
    """After #GR, one line each: the two units, a factor, an offset, the start, the step and the count.

    After one more line come the greatest and the least value.
    """
    graph = _find(lines, "#GR")
    data = None if graph is None else _find(lines, "#DATA", graph)
    if graph is None or data is None:
        return
    entries = [" ".join(words) for line in lines[graph + 1 : data] if (words := words_of(line))]
    if len(entries) < 7 or not re.fullmatch(r"1[.,]?0* 0[.,]?0*", " ".join(entries[2:4])):
        raise InputError(
            f"line {graph + 1}: this PerkinElmer file scales its numbers in a way that is not known. "
            "Export it as CSV."
        )
    checks = {"FIRSTX": entries[4], "DELTAX": entries[5]}
    checks |= dict(zip(("MAXY", "MINY"), entries[8:10], strict=False))
    # The header has a few lone lines of numbers, such as the wavelengths at which lamp and detector change.
    is_numeric = [bool(re.match(r"\W*+\d[\d.]*+[\s,;|\"']++-?\d", line)) for line in lines[: graph + 1]]
    settings = tuple(at for at in range(1, graph) if is_numeric[at - 1 : at + 2] == [False, True, False])
    yield Layout(data + 1, len(lines), [entries[0], entries[1]], entries[6], checks=checks, settings=settings)


def _jasco(lines: list[str]) -> Iterator[Layout]:
    """Keys and values up to XYDATA. Powers are in per cent, and settings may follow the rows."""
    if (data := _find(lines, "XYDATA")) is None or (spectrum := _value(lines[:data], "XUNITS")) is None:
        return
    names: list[str | None] = [spectrum]
    for key in ("YUNITS", "Y2UNITS", "Y3UNITS"):
        if name := _value(lines[:data], key):
            is_power = re.fullmatch("(?i)transmittance|reflectance", name)
            names.append(f"{name} (%)" if is_power else name)
    stop = _find(lines, r"#+ Extended Information|\[Comments\]", data, None)
    checks = {key: _value(lines[:data], key) for key in CHECKED}
    yield Layout(data + 1, stop or len(lines), names, _value(lines[:data], "NPOINTS"), checks=checks)


def _ocean(lines: list[str]) -> Iterator[Layout]:
    """OOIBase, SpectraSuite and OceanView: rows in nm between two marks, in any language.

    The quantity is not named.
    """
    if (data := _find(lines, r">{5}.*<{5}.*")) is None:
        return
    stop = _find(lines, r">{5}.*<{5}.*", data + 1, None)
    is_in_nm = (_value(lines[:data], "XAxis") or "wavelengths").lower().endswith("wavelengths")
    pixels = _find(lines[:data], r"Number of Pixels in (?:File|(?:Processed )?Spectrum): \d+")
    checks = {} if pixels is None else {"NPOINTS": words_of(lines[pixels])[-1]}
    yield Layout(data + 1, stop or len(lines), ["nm" if is_in_nm else None, None], checks=checks)


def _cary_setting(lines: list[str], key: str, start: int, stop: int) -> tuple[int | None, float | None]:
    """Return the index of a line such as `[SampleAngle] , 6.00` and its number, or None for each."""
    at = _find(lines, rf"\[{key}\] [-+]?\d+(?:[.,]\d+)?", start, stop)
    return at, None if at is None else float(words_of(lines[at])[1].replace(",", "."))


def _cary(lines: list[str]) -> Iterator[Layout]:
    """Samples side by side, each under its name. A log of each follows, which starts with that name twice.

    With a goniometer, each log ends with the angles of the sample, the detector and the polariser.
    """
    logs = [at for at, line in enumerate(lines) if "Collection Time:" in line[:20]]
    if not logs or (header := _find(lines[: logs[0]], r"wave(?:length|number) \(.*", stop=10)) is None:
        return
    pairs = [[at for at in range(max(log - 5, 0), log) if words_of(lines[at])][-2:] for log in logs]
    pairs = [
        pair for pair in pairs if len(pair) == 2 and words_of(lines[pair[0]]) == words_of(lines[pair[1]])
    ]
    if not pairs or pairs[0][0] > logs[0]:
        return
    geometries: list[Geometry | None] = []
    # A setting with no value is not in use.
    settled = [at for at in range(logs[0], len(lines)) if re.fullmatch(r"\W*+\w++\]\W*+", lines[at])]
    for start, stop in pairwise([*(first for first, _ in pairs), len(lines)]):
        _, angle = _cary_setting(lines, "SampleAngle", start, stop)
        at, detector = _cary_setting(lines, "DetectorAngle", start, stop)
        geometries.append(None if angle is None or abs(angle) >= 90 else Geometry(angle, detector))
        settled += [at] if at is not None and geometries[-1] else []
    # The logs count only while they are in the order of the columns.
    names = "".join(word for _, second in pairs for word in words_of(lines[second])).replace(",", "")
    is_in_order = "".join(words_of(" ".join(lines[:header]))).replace(",", "") == names
    yield Layout(
        0,
        pairs[0][0],
        settings=tuple(at for pair in pairs for at in pair),
        geometries=tuple(geometries) if is_in_order else (),
        settled=tuple(settled) if is_in_order else (),
    )


def _text_under(lines: list[str], key: str) -> str | None:
    """Return the text from the line `# KEY:` of a Horiba file to the next key, or None without that line."""
    if (at := _find(lines, f"#+ {key}:", stop=None)) is None:
        return None
    stop = _find(lines, "#+ .*", at + 1, None)
    return " ".join(word for line in lines[at + 1 : stop] for word in words_of(line))


def _after(lines: list[str], key: str) -> str | None:
    """Return the first word in the line that follows the last line `# KEY:` of a Horiba file."""
    at = _find(lines[::-1], f"# {key}:")
    filled = [] if at is None else [words for line in lines[len(lines) - at :] if (words := words_of(line))]
    return filled[0][0] if filled else None


def _horiba(lines: list[str]) -> Iterator[Layout]:
    """DeltaPsi: each spectrum has its settings, then names and rows under `# DATA:`, then its extremes.

    Its Reflectance and Transmission are signals with no reference. Is and Ic are sin 2Ψ sin Δ and
    sin 2Ψ cos Δ only with the modulator at 0° and the analyser at 45°.
    """
    if _find(lines, r"#+ (?:SPECTRUM TYPE|ELLIPSOMETRIC CONFIGURATION):") is None:
        return
    start = 0
    comment = ""
    while (data := _find(lines, "# DATA:", start, None)) is not None:
        header = _find(lines, ".+", data + 1, None) or data
        stop = _find(lines, "# (?:MINIMA:|MAXIMA:|PEAKS:|END SPECTRUM)", header, None) or len(lines)
        settings = lines[start:data]
        is_usual = _find(settings, r"0[.,]?0* .*Modulator") and _find(settings, r"\+?45[.,]?0* .*Analyser")
        wanted = r"psi|delta|mueller\d\d" + ("|is|ic" if is_usual else "")
        spectrum, *others = words_of(lines[header]) or [""]
        names = [name if re.fullmatch(wanted, name.lower()) else "" for name in others]
        angle = (_after(settings, "INCIDENCE ANGLE") or "").replace(",", ".")
        comment = _text_under(settings, "COMMENTS") or comment
        marks = (_find(lines, f"# {key}:", stop, stop + _EXTREMES_LINES) for key in ("MINIMA", "MAXIMA"))
        yield Layout(
            header + 1,
            stop,
            [spectrum if unit_named(spectrum) else None, *names],
            _after(settings, "NUMBER OF POINTS"),
            float(angle) if re.fullmatch(r"\d+\.?\d*", angle) else None,
            ("Is", "Ic", "m") if "Psi" in names else (),
            polarised=("psi_deg",),
            checks={"FIRSTX": _after(settings, "FIRST POINT"), "LASTX": _after(settings, "LAST POINT")},
            settings=tuple(_find(lines, ".+", at + 1, None) or at for at in marks if at is not None),
            sample=f"{comment} {_text_under(settings, 'CAPTION') or ''}".strip(),
            unknown=tuple(
                name
                for name in others
                if not (re.fullmatch(f"{wanted}|{_HORIBA_HARMLESS}", name.lower()) or unit_named(name))
            ),
        )
        start = max(stop, data + 1)


_DESCRIPTIONS = (_perkin_elmer, _jasco, _ocean, _horiba, _cary)


def _table_of(lines: list[str], layout: Layout, request: Request) -> list[Table[Heading]]:
    """Return the layout's tables, with its names in place of a header."""
    part = lines[layout.start : layout.stop]
    if layout.names is None:
        return tables_in(part, header_in, layout.start + 1)
    table: Table[Heading] = tables_in(part, first=layout.start + 1)[0]
    # Between a maker's marks, each line is a row.
    others = [line for line in (*table.above, *table.below) if not line.is_comment]
    table.strays = [line for line in others if any(map(str.isdigit, line.text))]
    words = [line for line in table.above if not line.is_comment and line not in table.strays]
    request.report_unused_names([line for line in words if any(map(str.isalpha, line.text))])
    table.above = []
    headings = [Heading(UNUSED) if name == "" else heading_of(name or "") for name in layout.names]
    table.columns = in_context(headings)
    if layout.stated_count is not None:
        require_count(len(table.rows), layout.stated_count)
    return [table]


def read_described(lines: list[str], request: Request) -> list[Rows] | None:
    """Return the rows of a file that has one of the layouts here, and None for any other file."""
    layouts = next(filter(None, (list(describe(lines)) for describe in _DESCRIPTIONS)), None)
    if layouts is None:
        return None
    has_several = len({layout.sample for layout in layouts}) > 1
    if request.columns is None:
        request.report_unknown_columns([name for layout in layouts for name in layout.unknown])
    blocks = []
    for layout in layouts:
        request.ledger.others.update(at + 1 for at in layout.settings)
        label = (("sample", layout.sample),) if has_several else ()
        for table in (table for table in _table_of(lines, layout, request) if table.rows):
            found = blocks_of(table, headings_of(table, request), request)
            if len(found) == len(layout.geometries):
                found = [_placed(*pair, request) for pair in zip(found, layout.geometries, strict=True)]
                request.ledger.settled.update(at + 1 for at in layout.settled)
            for block in found:
                described = (_as_described(rows, layout) for rows in block)
                blocks.append([rows._replace(group=(*label, *rows.group)) for rows in described])
            if layout.checks:
                doubt_checks(layout.checks, *_first_columns(table), request)
    return kept_apart(blocks)


def _placed(block: list[Rows], geometry: Geometry | None, request: Request) -> list[Rows]:
    """Return the rows at the angle of this geometry, and warn if its detector is beside their beam."""
    if geometry is None:
        return block
    angle, detector = geometry
    for rows in block if detector is not None else []:
        beam = 2 * angle if rows.name.startswith(("reflectance", "R_")) else 180
        is_beside = abs(((detector or 0) - beam + 180) % 360 - 180) > _DETECTOR_SLACK
        if is_beside and "detector" not in request.ledger.doubted:
            request.ledger.doubted.add("detector")
            request.warn(
                f"[DetectorAngle] is {detector:g}° with the sample at {angle:g}°, but the values were taken "
                f"as {rows.name}, whose beam is at {beam:g}°. Scattered light cannot be fitted. If they are "
                "the other power, say so with columns=."
            )
    return [rows._replace(angle_deg=abs(angle)) for rows in block]


def _first_columns(table: Table[Heading]) -> tuple[RealArray, RealArray]:
    """Return the first two columns as they are written, with NaN where a cell holds no number."""
    read = NumberReader(cell for row in table.rows for cell in row.cells)
    rows = table.rows
    x, y = (
        np.array([read(row.cell(at), row.number) if is_number(row.cell(at)) else np.nan for row in rows])
        for at in (0, 1)
    )
    return x, y


def _as_described(rows: Rows, layout: Layout) -> Rows:
    angle = layout.angle_deg if rows.angle_deg is None else rows.angle_deg
    return rows._replace(
        angle_deg=angle,
        redundant=rows.name.startswith(layout.redundant),
        polarised=rows.name in layout.polarised,
    )
