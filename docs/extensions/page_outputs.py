"""Run the Python blocks of the front page, the tutorial and the recipes, and show what each prints and draws.

The pages are plain Markdown, so that they read well in the repository. There a comment `# prints: ...` gives
a result, and the tests check it. On the site the real output takes the comment's place.
"""

import contextlib
import hashlib
import importlib.util
import io
import json
import re
import shutil
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging

import berreman.plot

PAGES = ("index.md", "tutorial.md", "recipes/*.md")
# Where the outputs are kept, under the folder of the docs.
OUTPUTS = "_gallery/pages"
# Packages that a build may lack, with the names under which pip knows them.
OPTIONAL = {"jax": "jax", "torch": "torch", "emcee": "emcee", "colour": "colour-science"}
DOTS_PER_INCH = 150
BLOCK = re.compile(r"^```python\n(.*?)^```\n", flags=re.DOTALL | re.MULTILINE)


def missing_packages(text: str) -> list[str]:
    """The optional packages that the page `text` imports and that are not installed, as pip names them."""
    imported = re.findall(
        r"^(?:import|from) (?:berreman\.)?(\w+)", "".join(BLOCK.findall(text)), re.MULTILINE
    )
    return sorted(
        {OPTIONAL[name] for name in imported if name in OPTIONAL and not importlib.util.find_spec(name)}
    )


def data_files(page: Path) -> list[Path]:
    """The tables that a page links to. Its code finds them in the working folder."""
    return [page.parent / name for name in re.findall(r"\]\(([\w-]+\.csv)\)", page.read_text("utf-8"))]


def _run_block(code: str, namespace: dict[str, object], folder: Path, number: int) -> dict[str, object]:
    """Run one block. Return what it printed, and the names and descriptions of its pictures in `folder`."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, namespace)
    pictures = {}
    for figure in map(plt.figure, plt.get_fignums()):
        name = f"{folder.name}-{number}-{len(pictures)}.png"
        figure.savefig(folder / name, dpi=DOTS_PER_INCH)
        labels = dict.fromkeys(label for ax in figure.axes for label in (ax.get_ylabel(), ax.get_xlabel()))
        words = "; ".join(filter(None, labels)).replace("\n", " ")
        pictures[name] = "A plot of " + re.sub(r"[$_{}\\|\[\]]", "", words)
    plt.close("all")
    return {"printed": printed.getvalue(), "pictures": pictures}


def run_page(page: Path, folder: Path) -> None:
    """Run a page's blocks and keep their outputs in `folder`, unless those of the same code are there."""
    text = page.read_text("utf-8")
    if missing_packages(text):
        shutil.rmtree(folder, ignore_errors=True)
        return
    blocks = BLOCK.findall(text)
    inputs = [*blocks, *(path.read_text("utf-8") for path in data_files(page))]
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()
    record = folder / "outputs.json"
    if record.exists() and json.loads(record.read_text("utf-8"))["digest"] == digest:
        return
    logging.getLogger(__name__).info("running %s", page.name)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    plt.close("all")
    berreman.plot.use_nanometres(False)
    namespace: dict[str, object] = {}
    # A page must not change how the next one prints, draws or warns; importing colour would.
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        np.printoptions(),
        plt.rc_context(),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*is non-interactive")
        for path in data_files(page):
            shutil.copy(path, scratch)
        try:
            outputs = [_run_block(code, namespace, folder, number) for number, code in enumerate(blocks)]
        except Exception as error:
            raise ExtensionError(f"The code of {page} failed", error) from error
    record.write_text(json.dumps({"digest": digest, "outputs": outputs}), "utf-8")


def with_outputs(text: str, folder: Path) -> str:
    """The page `text` with the outputs from `folder` under its blocks, or with a note on why it has none."""
    if missing := missing_packages(text):
        note = (
            f"```{{note}}\nThis site was built without {' and '.join(missing)}, so the code below "
            f"was not run and its figures are missing. To run it, `pip install {' '.join(missing)}`.\n```\n\n"
        )
        return BLOCK.sub(lambda block: note + block[0], text, count=1)
    outputs = iter(json.loads((folder / "outputs.json").read_text("utf-8"))["outputs"])

    def shown(block: re.Match[str]) -> str:
        output = next(outputs)
        parts = [re.sub(r" +# prints: .*", "", block[0])]
        if output["printed"]:
            parts.append(f"```{{code-block}} text\n:class: printed\n\n{output['printed'].rstrip()}\n```\n")
        for name, description in output["pictures"].items():
            parts.append(
                f"```{{image}} /{OUTPUTS}/{folder.name}/{name}\n:class: drawn\n:alt: {description}\n```\n"
            )
        return "\n".join(parts)

    return BLOCK.sub(shown, text)


def _pages(app: Sphinx) -> dict[Path, Path]:
    """For each page that is run, the folder of its outputs."""
    return {
        page: app.srcdir / OUTPUTS / page.stem
        for pattern in PAGES
        for page in sorted(app.srcdir.glob(pattern))
    }


def _run_pages(app: Sphinx) -> None:
    plt.switch_backend("agg")
    if app.fresh_env_used:
        shutil.rmtree(app.srcdir / OUTPUTS, ignore_errors=True)
    for page, folder in _pages(app).items():
        run_page(page, folder)


def _show_outputs(app: Sphinx, name: str, source: list[str]) -> None:
    if folder := _pages(app).get(app.srcdir / f"{name}.md"):
        source[0] = with_outputs(source[0], folder)
        if missing_packages(source[0]):
            # The packages may be there at the next build.
            app.env.note_reread()
        else:
            app.env.note_dependency(str(folder / "outputs.json"))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension with Sphinx."""
    app.connect("builder-inited", _run_pages)
    app.connect("source-read", _show_outputs)
    return {"parallel_read_safe": True}
