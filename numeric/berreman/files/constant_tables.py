"""What the columns of a table of optical constants hold. Nothing is guessed past a header, or dropped.

A column's role is the spectrum, the index n, the extinction coefficient k, a part e1 or e2 of the
permittivity, δ or β of the X-ray index 1 − δ + iβ, or the absorption coefficient alpha. Its axis is that of a
crystal: o, e, x, y, z, or none.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from berreman.errors import InputError, InputWarning, warn
from berreman.files.cells import NumberReader, cells_of, header_words, is_number
from berreman.files.headers import (
    SPECTRUM,
    Column,
    column_named,
    in_metres,
    is_header,
    is_incidental,
    looks_optical,
    other_unit,
    per_metre,
    scale_in_title,
    unit_in_title,
    unit_named,
)
from berreman.files.tables import Table, grids_of, numbers_in, spectral_unit, tables_in
from berreman.media.measured import Series

_COLUMNS_OPTION = 'name them with columns=, as in ["spectrum", "n", "k"] or ["spectrum", "e1", "e2"]'
_SKIP = f'{_COLUMNS_OPTION}, with "" for one to skip'
# The pairs of columns that give a complex index or permittivity, in order of preference.
_PAIRS = (("n", "k"), ("e1", "e2"), ("delta", "beta"), ("n", "alpha"))
_OTHER_QUANTITY = re.compile(
    r"\b(?:eps\w*|permittivity|dielectric|e1|e2|psi|delta|beta|alpha|absor[bp]\w+|reflect[ai]\w+|transmi\w+|conductivity|uncertaint\w+|errors?|birefring\w+|(?:uni|bi)axial|anisotrop\w+|indices|n\b[^k]{1,40}\bn|permeab\w+)\b|[εδβαψ]",
    re.IGNORECASE,
)
# A capital K after a number is kelvin, and low-k is a kind of dielectric.
_SPEAKS_OF_K = re.compile(
    r"(?i:extin[ck]|kappa|imag(?:inary|\b)|\bim\b|attenuat|\bloss(?:es)?\b|damping|κ|消光)"
    r"|(?<![\w/°-])(?<!\d )(?<!\bin )[kK](?![a-zA-Z\d.-])(?! ?= ?0(?![.,]\d*[1-9]))"
)
_SPEAKS_OF_N = re.compile(r"(?i)\bn\b|\bnk\b|\bindex|\breal\b|refract|brech|optical const|折射")
# These may also just describe the material, so they are no error.
_MAY_BE_OTHER_QUANTITY = re.compile(
    r"(?i)\b(?:group|effective|nonlinear|mode) (?:refractive )?ind|susceptib|\bd ?n ?/ ?d|thermo-?optic"
    r"|optical density|emissivity|\bgain\b|(?:skin|penetration) depth|resistivity|impedance|refractivity"
    r"|\bn ?(?:\^ ?2|²|- ?1\b|squared)|\bindex (?:change|difference|contrast)|χ"
)
_AXIS = re.compile(
    r"\b(?:extra-?)?ordinary|\b[oe]-(?:ray|wave)|\b(?:in|out.of).plane|\bparallel|\bperpendicular|[∥⊥]|\|\|"
    r"|\bn_?[exyz]\b|\bn_o\b|\bno(?=\W+(?:and )?ne\b)|\b[abcxyz].axis|\b(?:fast|slow|t[em])\b",
    re.IGNORECASE,
)
_AXIS_SETS = ("", "oe", "xyz")
# Two forms of the same constants may differ by this share, from rounding and interpolation.
_AGREEMENT = 0.05
# So many characters of a title are searched.
_LONGEST_TITLE = 1000
# By axis, then by role.
Constants = dict[str, dict[str, Series]]


def _with_units_attached(words: list[Column]) -> list[Column]:
    """Join each unit to the word before it, so that `Wavelength nm n k` has three columns."""
    columns: list[Column] = []
    for word in words:
        if columns and columns[-1].role == SPECTRUM and not columns[-1].unit and unit_named(word.text):
            columns[-1] = word
        else:
            columns.append(word)
    return columns


def _header_in(line: str, delimiter: str | None) -> list[Column] | None:
    """Return the columns that the line names, or None if it is no header."""
    if delimiter and is_header(columns := [column_named(cell) for cell in cells_of(line, delimiter)]):
        return columns
    words: list[Column] = []
    for word in header_words(line):
        words.append(column_named(word.strip("\"'")))
        # Among loose words every one must be known, or a title could pass for a header.
        if not words[-1].role:
            return None
    return columns if is_header(columns := _with_units_attached(words)) else None


def _header_of(table: Table[Column]) -> list[Column]:
    """Return the columns of the table's header, if it has one, with the units that a row under it gives."""
    columns = list(table.columns or [])
    for line in table.under:
        if again := _header_in(line.text, table.delimiter):
            columns = again
        elif not line.is_comment and len(line.cells) > 1:
            for at, (column, cell) in enumerate(zip(columns, line.cells, strict=False)):
                if cell.strip("()[]-–1 ") and (column.role or column.text == "alpha") and not column.unit:
                    columns[at] = column_named(f"{column.text} ({cell.strip('()[]')})")
    return columns


def _require_only_rows(table: Table[Column]) -> None:
    """Raise an InputError for a line that may be a row, or that follows the rows and so may qualify them."""
    doubtful = [line for line in table.under if line.numbers > 1 and not line.is_comment]
    for line in (*table.strays, *doubtful, *(line for line in table.below if not line.is_comment)):
        raise InputError(f"{line.quoted} is neither a title nor a whole row. Mend it, or start it with #.")


def _given_column(name: str | None) -> Column:
    if not isinstance(name, str):
        return Column(None)
    return Column(SPECTRUM) if name == SPECTRUM else column_named(name)


def _given_columns(names: Sequence[str | None]) -> list[Column]:
    """Return the columns that the user named in place of a header."""
    columns = [_given_column(name) for name in names]
    if isinstance(names, str) or not is_header(columns) or any(c.role is None and c.text for c in columns):
        raise InputError(f"columns={names!r} is not understood; {_SKIP}.")
    return columns


def _is_like_a_header(title: str, count: int, delimiter: str | None) -> bool:
    """Whether a title may be the header of `count` columns, in words that are not all known."""
    if unit_in_title(title) and len(cells_of(title, delimiter or ",")) < 2:
        return False
    words = [column_named(word) for word in header_words(title)]
    known = [word for word in words if word.role or word.unit or looks_optical(word)]
    return bool(known) and (len(words) == count or (len(words) > 1 and words[0].role == SPECTRUM))


def _assumed_columns(table: Table[Column], titles: list[str]) -> list[Column]:
    """Return the columns of a table with no header: the spectrum, n and k, or e1 and e2 if it says so."""
    line = table.rows[0].number
    cells = table.rows[0].cells
    delimiter = table.delimiter
    count = sum(map(bool, cells))
    last = cells_of(titles[-1], delimiter) if titles else []
    marks = [re.fullmatch(r"\W*(?:n\W*k|(e1\W*e2))\W*", title, re.IGNORECASE) for title in reversed(titles)]
    stated = next(filter(None, marks), None)
    unknown = f"line {line}: it is not clear what the {count} columns hold"
    if count > 3 or (delimiter and sum(map(bool, last)) == count and not unit_in_title(titles[-1])):
        raise InputError(f"{unknown}; {_COLUMNS_OPTION}.")
    for title in [] if stated else titles:
        if _is_like_a_header(title, count, delimiter):
            raise InputError(
                f"{unknown}, since the header {title.strip()!r:.60} is not understood; {_COLUMNS_OPTION}."
            )
        if count > 2 and len({axis.lower() for text in titles for axis in _AXIS.findall(text)}) > 1:
            raise InputError(
                f"{unknown}, since the titles speak of several axes. Name them with columns=, as in "
                '["spectrum", "n_o", "n_e"] or ["spectrum", "n", "k"].'
            )
        if other := _OTHER_QUANTITY.search(title):
            raise InputError(
                f"the title speaks of {other[0]!r}, perhaps the permittivity, but no header names the "
                f"columns; {_COLUMNS_OPTION}."
            )
    roles = iter((SPECTRUM, "e1", "e2") if stated and stated[1] else (SPECTRUM, "n", "k"))
    return [Column(next(roles) if cell else None) for cell in cells]


def _doubt_assumed(columns: list[Column], titles: list[str], label: str) -> None:
    """Warn if the titles of a table with no header speak of other things than the n and k assumed."""
    roles = [str(column.role) for column in columns if column.role not in (None, SPECTRUM)]
    text = " ; ".join(title[:_LONGEST_TITLE] for title in titles)
    k = _SPEAKS_OF_K.search(text)
    n = _SPEAKS_OF_N.search(text)
    is_in_order = "k" in roles and n and k and n.start() < k.start()
    if "n" in roles and (other := _MAY_BE_OTHER_QUANTITY.search(text) or (None if is_in_order else k)):
        warn(
            f"In {label}, a title speaks of {other[0]!r}, but with no header the values were taken as "
            f"{' and then '.join(roles)}; {_COLUMNS_OPTION}.",
            InputWarning,
        )


def _doubt_renamed(given: list[Column], header: list[Column], label: str) -> None:
    """Warn if the user's name for a column denies the quantity, axis or unit that the header states."""
    for new, own in zip(given, header, strict=True) if len(given) == len(header) else ():
        pairs = ((new.role, own.role), (new.axis, own.axis), (new.unit, own.unit))
        if any(first and second and first != second for first, second in pairs):
            warn(
                f"In {label}, the header says {own.text!r}, but the column was read as "
                f"{new.text or new.role!r}, as columns= says, with no conversion. If the header is right, "
                "repeat its name there.",
                InputWarning,
            )
            return


def _checked_columns(columns: list[Column], line: int) -> list[Column]:
    """Return the header's columns, or raise an InputError if an unknown one may matter.

    A column "No" beside n numbers the rows, and a later "k (cm-1)" is no second spectrum.
    """
    first = next((at for at, column in enumerate(columns) if column.role == SPECTRUM), 0)
    numbering = [column.text for column in columns if column.axis] == ["no"] and any(
        c.role in ("n", "e1") and not c.axis for c in columns
    )
    columns = list(columns)
    for at, column in enumerate(columns):
        if numbering and column.axis:
            columns[at] = Column(None, text="no.")
        elif at > first and column.role == SPECTRUM and column.text.startswith("k"):
            columns[at] = Column(None, text=column.text)
    roles = {column.role for column in columns}
    unknown = [column for column in columns if column.role is None and column.text]
    for column in unknown:
        if (
            looks_optical(column)
            or SPECTRUM not in roles
            or not any(roles.issuperset(pair) for pair in _PAIRS)
        ):
            hint = ""
            if "alpha" in column.text:
                hint = ' An absorption coefficient needs its unit, as in "alpha (1/cm)".'
            raise InputError(f"line {line}: the column {column.text!r} is not known; {_SKIP}.{hint}")
    return columns


def _doubt_dropped_columns(table: Table[Column], columns: list[Column], label: str) -> None:
    """Warn of each column that is not used and may matter: one of numbers, or of words that change."""
    for at, column in enumerate(columns):
        cells = [] if column.role or is_incidental(column) else [row.cell(at) for row in table.rows]
        counts_rows = any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))
        if not counts_rows and (any(map(is_number, cells)) or len(set(cells) - {""}) > 1):
            warn(
                f"In {label}, the column {column.text or at + 1!r} is not known, and was left out; {_SKIP}.",
                InputWarning,
            )


def _doubt_titles(tables: list[Table[Column]], has_one_axis: bool, units: set[str], label: str) -> None:
    """Warn of a title that speaks of a scale or of other `units`, or names an axis or a sample among rows."""
    start = tables[0].rows[0].number
    end = tables[-1].rows[-1].number
    for line in (line for one in tables for line in (*one.above, *one.under, *one.among, *one.below)):
        divides = _AXIS.search(line.text) or re.match(r"(?i)\W*+(?:sample|specimen)\b", line.text)
        if scale_in_title(line.text):
            doubt = "the numbers were taken as they stand. If they are scaled or shifted, undo that."
        elif other_unit(line.text, units):
            doubt = f"the spectrum was taken in {' and '.join(sorted(units))}. If it is not, mend the header."
        elif divides and has_one_axis and start < line.number < end:
            doubt = "all rows were taken as one isotropic material. Give each axis or sample its own file."
        else:
            continue
        warn(f"In {label}, line {line.number} says {line.text.strip()!r:.80}, but {doubt}", InputWarning)
        return


def _series(
    table: Table[Column],
    columns: list[Column],
    unit_of: Callable[[Column], str],
    read: NumberReader,
) -> Iterator[tuple[Column, Series]]:
    """Yield each column of values with its numbers against the wavelength."""
    grids = grids_of([column.role for column in columns])
    seen = Counter((c.axis, c.role) for c in columns if c.role not in (None, SPECTRUM))
    if not grids:
        raise InputError(
            f"line {table.line}: it is not clear which spectrum each column belongs to; {_SKIP}."
        )
    for _, role in (key for key, count in seen.items() if count > 1):
        raise InputError(f"line {table.line}: {role} heads two columns; {_SKIP}.")
    for at, column in enumerate(columns):
        if column.role == SPECTRUM and column.unit and at > max(map(max, grids.values())) and at not in grids:
            used = max(grids)
            rows = table.rows_with([at])
            given, spare = numbers_in(rows, len(columns), [used, at], read)
            wavelength = in_metres(given, unit_of(columns[used]))
            if not np.allclose(in_metres(spare, column.unit), wavelength, _AGREEMENT, 0):
                raise InputError(f"line {table.line}: {column.text!r} looks like another spectrum; {_SKIP}.")
    for spectrum, places in grids.items():
        rows = table.rows_with([spectrum, *places]) if len(grids) > 1 else table.rows
        given, *found = numbers_in(rows, len(columns), [spectrum, *places], read)
        wavelength = in_metres(given, unit_of(columns[spectrum]))
        for at, values in zip(places, found, strict=True):
            factor = per_metre(columns[at]) if columns[at].role == "alpha" else 1
            yield columns[at], Series(wavelength, values * factor, [row.number for row in rows])


def _tables_in(series: Series) -> list[slice]:
    """Return the stretches of rows in which the spectrum runs one way.

    Rows in no order give many short stretches, and count as one table.
    """
    steps = np.sign(np.diff(series.wavelength))
    cuts = [0]
    direction = 0
    for row, step in enumerate(steps, 1):
        if direction and step == -direction:
            cuts.append(row)
            direction = 0
        else:
            direction = direction or step
    spans = [slice(*ends) for ends in pairwise([*cuts, len(steps) + 1])]
    apart = all(series.lines[cut] - series.lines[cut - 1] > 1 for cut in cuts[1:])
    shortest = min(span.stop - span.start for span in spans)
    restarts_once = len(spans) == 2 and steps[0] == steps[-1] and len(steps) > 3
    fewest_rows = 2 if apart or restarts_once else 4
    return spans if shortest >= fewest_rows else [slice(None)]


def _joined(role: str, pieces: list[Series]) -> Series:
    """Join the pieces of one quantity, unless two of them overlap and so may be different things."""
    tables = [
        Series(piece.wavelength[span], piece.values[span], piece.lines[span])
        for piece in pieces
        for span in _tables_in(piece)
    ]
    tables.sort(key=lambda table: table.wavelength.min())
    for first, second in pairwise(tables):
        # The same rows twice are harmless; if their values differ, that is reported later.
        if second.wavelength.min() < first.wavelength.max() and set(first.wavelength) != set(
            second.wavelength
        ):
            lines = sorted(table.lines[0] for table in (first, second))
            raise InputError(
                f"line {lines[1]}: a second table of {role} starts, and overlaps the one from line "
                f"{lines[0]}. Keep one, or give the axes of a crystal as separate files."
            )
    return Series(
        np.concatenate([p.wavelength for p in pieces]),
        np.concatenate([p.values for p in pieces]),
        [line for p in pieces for line in p.lines],
    )


def _as_index_or_permittivity(found: dict[str, Series]) -> dict[str, Series]:
    """Return the series as "n" and "k", or as "e1" and "e2", whichever pair the table gives."""
    pair = next((pair for pair in _PAIRS if set(pair) <= set(found)), None)
    if pair is None:
        return found
    real, imag = (found[role] for role in pair)
    if pair == ("delta", "beta"):
        return {"n": real._replace(values=1 - real.values), "k": imag}
    if pair == ("n", "alpha"):
        return {"n": real, "k": imag._replace(values=imag.values * imag.wavelength / (4 * np.pi))}
    if pair == ("n", "k") and "e1" in found and found["e1"].lines == real.lines == imag.lines:
        off = abs(real.values**2 - imag.values**2 - found["e1"].values) > _AGREEMENT * (
            1 + real.values**2 + imag.values**2
        )
        if off.any():
            raise InputError(
                f"line {real.lines[off.argmax()]}: e1 is not n² − k², so one of them is something else; "
                f"{_SKIP}."
            )
    if pair == ("n", "k"):
        others = {"e2": 2 * real.values, "alpha": 4 * np.pi / real.wavelength}
        for role, factor in others.items():
            if role in found and found[role].lines == real.lines == imag.lines:
                # Half a unit of the second decimal may be lost in rounding k.
                off = abs(found[role].values - factor * imag.values) > factor * (
                    0.005 + 0.1 * abs(imag.values)
                )
                if off.any():
                    raise InputError(
                        f"line {real.lines[off.argmax()]}: {role} does not agree with k, so one of them is "
                        f"something else; {_SKIP}."
                    )
    return dict(zip(pair, (real, imag), strict=True))


def _in_order(found: Constants) -> list[dict[str, Series]]:
    """Return the series of each axis in turn. Columns with no axis are ordinary beside extraordinary ones."""
    if set(found) == {"", "e"}:
        found = {"o": found[""], "e": found["e"]}
    axes = (
        [*found] if len(found) == 1 else next((axes for axes in _AXIS_SETS if set(axes) == set(found)), None)
    )
    if axes is None or len({frozenset(parts) for parts in found.values()}) > 1:
        listed = ", ".join(f"{role}_{axis}".rstrip("_") for axis, parts in found.items() for role in parts)
        raise InputError(
            f"the columns {listed} do not describe one crystal; each of the axes o and e, or x, y and z, "
            'needs the same columns. Name them with columns=, as in ["spectrum", "n_o", "k_o", "n_e", '
            '"k_e"].'
        )
    return [_as_index_or_permittivity(found[axis]) for axis in axes]


def read_table(
    text: str, unit: str | None, columns: Sequence[str | None] | None, label: str = "the table"
) -> list[dict[str, Series]]:
    """Return for each axis its series by role: "n" and "k", or "e1" and "e2".

    `unit` and `columns` are those of `load_material`, and `label` names the file in warnings.
    """
    tables = tables_in(text.split("\n"), _header_in)
    if not tables or not tables[-1].rows:
        raise InputError(
            "no rows of numbers were found; a table needs a column for the spectrum and one for n."
        )
    if len(tables) > 1 and (tables[0].columns is None or columns is not None):
        raise InputError(
            f"line {tables[1].line}: a header follows rows that have none of their own, or columns= was "
            "given for two tables."
        )
    read = NumberReader(cell for table in tables for row in table.rows for cell in row.cells)
    titles = [line.text for line in (*tables[0].above, *tables[0].under)]
    pieces: dict[tuple[str, str], list[Series]] = {}
    units: set[str] = set()
    for table in tables:
        _require_only_rows(table)
        header = _header_of(table)
        if columns is not None:
            named = _given_columns(columns)
            _doubt_renamed(named, header, label)
        elif header:
            named = _checked_columns(header, table.line)
        else:
            named = _assumed_columns(table, titles)
            _doubt_assumed(named, titles, label)
        unit_of = partial(spectral_unit, header, titles=titles, given=unit)
        for column, series in _series(table, named, unit_of, read):
            pieces.setdefault((column.axis, str(column.role)), []).append(series)
        spectra = [column for column in named if column.role == SPECTRUM]
        units |= {column.unit or unit_of(column) for column in spectra[:1]}
        units |= {column.unit for column in spectra if column.unit}
        if columns is None:
            _doubt_dropped_columns(table, named, label)
    found: Constants = {}
    for (axis, role), parts in pieces.items():
        found.setdefault(axis, {})[role] = _joined(role, parts)
    axes = _in_order(found)
    _doubt_titles(tables, len(axes) == 1, units, label)
    return axes
