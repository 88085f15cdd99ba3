"""The examples and every Python block of the docs run."""

import doctest
import importlib.util
import inspect
import pkgutil
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
import berreman_symbolic
import berreman_verify
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted(ROOT.glob("docs/recipes/*.md"))]
PAGES += sorted(ROOT.glob("docs/reference/*.md"))
PACKAGES_OF_RECIPES = {"posterior.md": "emcee", "colour.md": "colour"}
EXAMPLES = sorted(path for path in (ROOT / "examples").glob("*.*") if not path.name.startswith("adapter"))
SCRIPTS = [path for path in EXAMPLES if path.suffix == ".py"]
RECIPES = ROOT / "docs" / "recipes"


def skip_without_frameworks(text):
    """JAX and PyTorch are large, so only .ci/run installs them."""
    for name in re.findall(r"\bberreman\.(jax|torch)\b", text):
        pytest.importorskip(name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_code_blocks(page, tmp_path, monkeypatch, pyplot, capsys):
    """A page's first TOML block is saved as stack.toml. A comment `# prints: ...` is checked.

    A recipe finds the tables of its folder, and must draw a figure.
    """
    skip_without_frameworks("".join(blocks(page, "python")))
    if page.name in PACKAGES_OF_RECIPES:
        # Importing colour changes how NumPy prints.
        with np.printoptions():
            pytest.importorskip(PACKAGES_OF_RECIPES[page.name])
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml")[::-1]:
        (tmp_path / "stack.toml").write_text(text, encoding="utf-8")
        assert bm.load_stack("stack.toml").solve().shape
    for table in page.parent.glob("simulated-*.csv"):
        shutil.copy(table, tmp_path)
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
        printed = capsys.readouterr().out
        assert all(promised in printed for promised in re.findall(r"# prints: (.*)", code)), printed
    assert pyplot.get_fignums() or page.parent != RECIPES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert [
        link
        for link in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
        if not (page.parent / link).exists()
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_example_scripts(script, tmp_path, monkeypatch, pyplot):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script)
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_stack_files(path):
    assert not bm.load_stack(path).to_xarray().to_dataarray().isnull().any()


def test_the_gallery_lists_every_example_and_recipe_under_its_title():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    listed = {
        (ROOT / "docs" / target).resolve(): title
        for title, target in re.findall(r"^- \[(.*?)\]\((.*?)\)", gallery, flags=re.MULTILINE)
    }
    assert listed == {
        path.resolve(): path.read_text(encoding="utf-8").partition("\n")[0].strip('#" ')
        for path in (*EXAMPLES, *RECIPES.glob("*.md"))
    }


def test_the_simulated_file_is_what_its_script_writes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(RECIPES / "simulate_wafer.py")
    written, kept = (
        np.loadtxt(folder / "simulated-wafer.csv", delimiter=",", skiprows=2)
        for folder in (tmp_path, RECIPES)
    )
    np.testing.assert_allclose(written, kept, rtol=0, atol=1.5e-3)


@pytest.fixture
def page_outputs(monkeypatch, pyplot):
    pytest.importorskip("sphinx")
    monkeypatch.syspath_prepend(ROOT / "docs" / "extensions")
    return importlib.import_module("page_outputs")


def test_the_site_shows_what_a_page_prints_and_draws(page_outputs, tmp_path):
    page, folder = tmp_path / "page.md", tmp_path / "page"
    for number in (6, 7):
        page.write_text(
            f"```python\nn = {number}\nprint(n * n)  # prints: stale\n```\n\n"
            "```python\nimport matplotlib.pyplot as plt\nplt.plot([0, n])\n```\n"
        )
        page_outputs.run_page(page, folder)
        first, second = page_outputs.with_outputs(page.read_text(), folder).split("import matplotlib")
        assert f"\n{number * number}\n" in first
        assert "stale" not in first
        (picture,) = folder.glob("*.png")
        assert picture.name in second


def test_a_page_whose_package_is_missing_says_so(page_outputs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    page = RECIPES / "gradient-descent.md"
    page_outputs.run_page(page, tmp_path / "page")
    shown = page_outputs.with_outputs(page.read_text(encoding="utf-8"), tmp_path / "page")
    assert "built without jax" in shown
    assert "{image}" not in shown


def test_the_reference_names_every_export():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [
        name
        for module in (bm, bm.plot, bm.formalism, berreman_verify, berreman_symbolic)
        for name in module.__all__
    ]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", reference)] == []


MODULES = [
    module.name
    for package in (bm, berreman_verify, berreman_symbolic)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if ">>>" in Path(importlib.util.find_spec(module.name).origin).read_text(encoding="utf-8")
]


@pytest.mark.parametrize("package", [bm, bm.plot, bm.formalism, berreman_verify, berreman_symbolic])
def test_every_public_function_and_class_has_an_example(package):
    exports = {name: getattr(package, name) for name in package.__all__}
    documented = (
        inspect.isfunction(inspect.unwrap(one)) or (inspect.isclass(one) and not issubclass(one, Exception))
        for one in exports.values()
    )
    assert [
        name
        for name, needs in zip(exports, documented, strict=True)
        if needs and ">>>" not in exports[name].__doc__
    ] == []


@pytest.mark.parametrize("name", ["berreman", *MODULES])
def test_docstrings(name, tmp_path, monkeypatch, pyplot):
    skip_without_frameworks(name)
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried > failed == 0
