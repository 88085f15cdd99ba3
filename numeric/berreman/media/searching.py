"""Finding a material by its formula or its name, in the library and the refractiveindex.info database."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from berreman.checks import wavelengths
from berreman.errors import InputError, InputWarning, MissingExtraError, warn
from berreman.extras import require
from berreman.media.catalogue import materials
from berreman.media.dispersion import outside
from berreman.media.substances import (
    COMMON_NAMES,
    atoms_in_formula,
    atoms_in_name,
    elements_of_formula,
    elements_of_name,
)

if TYPE_CHECKING:
    from indicio import MaterialEntry

_SHOWN = 3


@dataclass(frozen=True)
class Page:
    """One set of optical constants that `search_materials` found.

    Attributes:
        name [text]: The name with which `material` gives the medium.
        range_um [µm; pair]: Its shortest and longest wavelength, or None if its source states none.
        description [text]: What it is, in words.
        source [text]: Where it is published.

    >>> import berreman as bm
    >>> print(bm.search_materials("KRS5")[0].range_um)
    (0.577, 39.38)
    """

    name: str
    range_um: tuple[float, float] | None
    description: str
    source: str

    def __str__(self) -> str:
        span = "{:.4g} to {:.4g} µm".format(*self.range_um) if self.range_um else "no stated range"
        return f"{self.name}: {span}. {self.description}\n    {self.source}"


class Pages(list[Page]):
    """A list of pages, which prints one entry for each page."""

    def __repr__(self) -> str:
        return "\n".join(map(str, self)) or "No material matches."


def _plain(text: str | None) -> str:
    return " ".join(
        html.unescape(
            re.sub("<[^>]*>", "", re.sub(r'<a href="([^"]*)">(.*?)</a>', r"\2, \1", text or ""))
        ).split()
    )


def _page(entry: "MaterialEntry") -> Page:
    lows, highs = zip(*(model.wavelength_range for model in (entry.n, entry.k) if model), strict=True)
    held = "n and k" if entry.n and entry.k else "n only" if entry.n else "k only"
    description = " ".join(
        filter(None, [f"{_plain(entry.name).partition(':')[0]}, {held}.", _plain(entry.comments)])
    )
    return Page(
        f"{entry.shelf}/{entry.book}/{entry.page}",
        (max(lows), min(highs)),
        description,
        _plain(entry.references) or "No source is stated.",
    )


@cache
def _database_pages() -> list[Page]:
    return [
        _page(entry)
        for entry in require("indicio", "A search of the database").iter_materials()
        if entry.n or entry.k
    ]


def _words(text: str) -> set[str]:
    return set(re.split(r"[\s/_,.;:()-]+", text.casefold())) - {""}


class _Match(IntEnum):
    """How a page answers a search, from the best way to the worst."""

    # The letter case counts here: TiN is not tin, and CO is not Co.
    FORMULA = 0
    NAME = 1
    FORMULA_IN_ANY_CASE = 2
    # InGaAs is filed as GaAs-InAs.
    SAME_ELEMENTS = 3
    PART_OF_THE_NAME = 4
    # A formula of two letters can be part of a mixture's name by chance.
    PART_OF_A_MIXTURE = 5
    MENTION = 6


def _match(text: str, page: Page) -> _Match | None:
    substance = page.name.split("/")[min(1, page.name.count("/"))]
    wanted = _words(text)
    common = _words(COMMON_NAMES.get(substance, ""))
    elements = elements_of_formula(substance)
    is_named = bool(elements) and elements == elements_of_name(text)
    if text == substance:
        return _Match.FORMULA
    if wanted <= common or (is_named and atoms_in_name(text) in (None, atoms_in_formula(substance))):
        return _Match.NAME
    if text.casefold().replace(" ", "_") == substance.casefold():
        return _Match.FORMULA_IN_ANY_CASE
    # A formula with whole numbers names one compound, unless it is an alloy.
    is_loose = "-" in substance or not re.search(r"\d", text)
    if is_loose and len(elements) > 1 and elements == elements_of_formula(text):
        return _Match.SAME_ELEMENTS
    if wanted <= _words(page.name) | common:
        is_by_chance = len(text) <= 2 and not substance.isalnum()
        return _Match.PART_OF_A_MIXTURE if is_by_chance else _Match.PART_OF_THE_NAME
    return _Match.MENTION if wanted <= _words(f"{page.name} {page.description}") | common else None


def _matching(text: str, pages: Iterable[Page]) -> list[Page]:
    """The pages of the substance itself if there are any, and else those that mention it. The best lead."""
    found = [(match, page) for page in pages if (match := _match(text, page)) is not None]
    best = min((match for match, _ in found), default=_Match.FORMULA)
    worst = max(best, _Match.PART_OF_THE_NAME) if len(text) > 2 else best

    def is_on_a_lesser_shelf(page: Page) -> bool:
        return "/" in page.name and not page.name.startswith(("main/", "specs/"))

    def is_another_isotope(page: Page) -> bool:
        # The database files heavy water under H2O.
        return "d2o" in _words(page.name) - _words(text)

    found.sort(key=lambda entry: (is_another_isotope(entry[1]), entry[0], is_on_a_lesser_shelf(entry[1])))
    return [page for match, page in found if match <= worst]


def _library_pages() -> list[Page]:
    return [
        Page(name, info.range_um, f"Library, {info.symmetry}.", info.source)
        for name, info in materials().items()
    ]


def search_materials(text: str, *, wavelength: ArrayLike | None = None) -> list[Page]:
    """The library materials and the database's pages that match a formula or a name.

    The database needs the extra `database`.

    Args:
        text [text]: Such as "SiO2" or "gold".
        wavelength [m; number or list]: If it is given, a page whose range does not cover it is left out.

    Returns:
        [list of Page]: Printing it shows each range and source.

    >>> "main/Au/Johnson" in [page.name for page in search_materials("gold", wavelength=633e-9)]
    True
    """
    if not isinstance(text, str) or not _words(text):
        raise InputError(f'text={text!r:.60} must be a formula or a name, such as "SiO2" or "gold".')
    pages = _library_pages()
    try:
        pages += _database_pages()
    except MissingExtraError as error:
        warn(f"Only the library was searched. {error}", InputWarning)
    asked = None if wavelength is None else wavelengths(wavelength)
    return Pages(
        page
        for page in _matching(text.strip(), pages)
        if asked is None or not page.range_um or not outside(asked, page.range_um, "")
    )


def database_hint(name: str) -> str | None:
    """What to tell someone who asked the library for this; None if the database has nothing either."""
    try:
        pages = _matching(name.strip(), _database_pages()) if _words(name) else []
    except MissingExtraError:
        return None
    if not pages:
        return None
    some = ", ".join(
        '"{}" ({:.3g} to {:.3g} µm)'.format(page.name, *page.range_um or ()) for page in pages[:_SHOWN]
    )
    count = "1 page" if len(pages) == 1 else f"{len(pages)} pages"
    return (
        f"The refractiveindex.info database has {count} for it, such as "
        f'{some}. Choose one by its range and source: search_materials("{name}"), or berreman materials '
        f"{name}."
    )
