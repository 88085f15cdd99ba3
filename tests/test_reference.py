"""The API reference has every public name once, and describes each parameter and attribute."""

import re
from collections import Counter

import numpy as np
import pytest

import berreman as bm
from helpers import ROOT

pytest.importorskip("hypothesis")
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "docs" / "extensions")
    import reference_entries
    from docstring_sections import glossary, items_in
    from reference_entries import MODULES, entry_of, is_described_by_docstring, public_names
    from reference_pages import filled_in, listed_in

PAGES = {path.stem: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/reference/*.md"))}
UNIT_OF_ENDING = {
    "_deg": "degrees",
    "_ev": "eV",
    "_cm": "cm⁻¹",
    "_hz": "Hz",
    "_k": "K",
    "_um": "µm",
    "_um2": "µm²",
    "_um4": "µm⁴",
    "_seconds": "s",
}


@pytest.fixture(scope="module")
def entries():
    """Those of all public functions and classes, by their full names."""
    return {
        f"{module}.{name}": entry_of(module, name)
        for module in MODULES
        for name, one in public_names(module).items()
        if is_described_by_docstring(one)
    }


def rows_of(entries):
    for entry in entries.values():
        for part in (entry, *entry.methods):
            yield from filter(None, [*part.parameters, *part.attributes, part.returns])


def test_every_public_name_is_on_exactly_one_page():
    listed = Counter((one.module, one.name) for page in PAGES.values() for one in listed_in(page))
    public = Counter((module, name) for module in MODULES for name in public_names(module))
    assert public - listed == {}, "Add these to a page under docs/reference."
    assert listed - public == {}, "These are listed twice, or are not public."


def test_descriptions_and_parameters_match(entries):
    faults = {name: entry.faults for name, entry in entries.items() if entry.faults}
    assert faults == {}, "docs/extensions/docstring_sections.py says how to describe them."


def test_only_what_has_no_docstring_is_described_on_its_page():
    for one in (one for page in PAGES.values() for one in listed_in(page)):
        assert bool(one.meaning) != is_described_by_docstring(public_names(one.module)[one.name]), one


def test_all_of_the_glossary_is_used(entries):
    used = {(row.source, row.name) for row in rows_of(entries)}
    assert {(scope, name) for scope, items in glossary().items() for name in items} - used == set()


def test_a_unit_in_a_name_is_the_unit_that_is_described(entries):
    wrong = [
        row
        for row in rows_of(entries)
        for ending, unit in UNIT_OF_ENDING.items()
        if row.name.endswith(ending) and row.item.unit != unit
    ]
    assert wrong == []


def test_every_page_is_in_the_contents_and_can_be_filled_in():
    contents = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^reference/(.+)$", contents)) == list(PAGES)
    for page in PAGES.values():
        text = filled_in(page)
        assert "| Name | What it is |" in text
        assert all(re.search(rf"{{py:\w+}} {one.name}\b", text) for one in listed_in(page))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
def test_results_have_the_shapes_that_are_described():
    """The sweep, the depths and the layers have lengths that no other axis has."""
    lengths = {"...": "5", "depths": "6", "points": "5", "layers": "7"}
    wavelength = np.linspace(900, 1000, 5) * bm.nm
    z = np.linspace(0, 100, 6) * bm.nm
    film = bm.isotropic(n=bm.Cauchy(2, 0.1)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    stack = bm.Stack(bm.isotropic(n=1), [bm.Layer(film, 60 * bm.nm)] * 7, bm.isotropic(n=1.5))
    result = bm.solve(stack, wavelength=wavelength, angle_deg=30, backend="numpy")
    pump = bm.Beam(wavelength=wavelength, angle_deg=30, jones=(1e6, 1e5))
    generated = bm.mix(stack, pump, backend="numpy")
    branch = bm.follow_mode(stack, 1.95, polarisation="s", wavelength=wavelength)
    samples = [result, result.fields(z), generated, generated.fields(z), branch, branch.modes[0]]
    compared = 0
    for sample in samples:
        for row in entry_of("berreman", type(sample).__name__).attributes:
            if row.item.shape == "number" or row.item.shape.startswith("("):
                axes = row.item.shape.removeprefix("number").strip("(,)").split(", ")
                described = tuple(int(lengths.get(axis, axis)) for axis in axes if axis)
                assert np.shape(getattr(sample, row.name)) == described, row
                compared += 1
    assert compared > 70


def lacking(depth, colour="red", *, threads=None):
    """A function whose docstring has one fault of each kind.

    Args:
        depth [m; number]: How deep it is.
        height [m; number]: It has no such parameter.
    """


class Unexplained:
    """A result whose docstring has one fault of each kind.

    Attributes:
        width [m; number]: It has no such attribute.
    """

    def __init__(self):
        self.length = 1


def test_what_is_missing_or_left_over_is_found(monkeypatch):
    monkeypatch.setattr(
        reference_entries, "public_names", lambda _: {"lacking": lacking, "Unexplained": Unexplained}
    )
    assert entry_of("made up", "lacking").faults == [
        "the parameter colour has no description",
        "height is described, but is no parameter",
        "what it returns has no description",
    ]
    assert entry_of("made up", "Unexplained").faults == [
        "width is described, but is no attribute",
        "the attribute length has no description",
    ]
    with pytest.raises(ValueError, match="cannot be read"):
        items_in("depth: It has no unit and no shape.")
