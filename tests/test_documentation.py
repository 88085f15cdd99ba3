"""The examples and every Python block of the docs run."""

import doctest
import importlib.util
import inspect
import pkgutil
import re
import runpy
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
SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if not path.name.startswith("adapter"))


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
    """A page's first TOML block is saved as stack.toml. A comment `# prints: ...` is checked."""
    skip_without_frameworks("".join(blocks(page, "python")))
    if page.name in PACKAGES_OF_RECIPES:
        # Importing colour changes how NumPy prints.
        with np.printoptions():
            pytest.importorskip(PACKAGES_OF_RECIPES[page.name])
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml")[::-1]:
        (tmp_path / "stack.toml").write_text(text, encoding="utf-8")
        assert bm.load_stack("stack.toml").solve().shape
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
        printed = capsys.readouterr().out
        assert all(promised in printed for promised in re.findall(r"# prints: (.*)", code)), printed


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
