"""Give the files of examples/ to Sphinx-Gallery, and show lists of examples and recipes as cards.

Sphinx-Gallery runs a script in the folder where it lies, so it gets copies. It cannot run a stack file, so
those are run here, by the command that their page shows.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib
from page_outputs import DOTS_PER_INCH, OUTPUTS
from sphinx.application import Sphinx

import berreman.plot
from berreman_cli.main import cli

EXAMPLES = Path(__file__).parents[2] / "examples"
# Under the folder of the docs: the copies of the examples, and the pages that Sphinx-Gallery makes of them.
COPIES = "_gallery/copies"
PAGES = "_gallery/examples"
# The list that follows this comment is shown as cards. Each of its items starts with a link.
CARDS = re.compile(r"^<!-- cards -->\n((?:- .*\n)+)", flags=re.MULTILINE)
CARD = re.compile(r"- \[(?P<title>.*?)\]\((?P<target>.*?)\)")
EXAMPLE_LINK = re.compile(r"\]\((?:\.\./)+examples/(?!adapter)(\w+)\.\w+\)")


def command_for(stack_file: Path) -> list[str]:
    """The arguments of the `berreman` command that draws this stack file's picture."""
    job = "modes" if stack_file.stem.endswith("_modes") else "run"
    return [job, stack_file.name, "--plot", f"{stack_file.stem}.png"]


def use_sharp_figures(configuration: dict[str, object], example: str) -> None:
    """Set the resolution and the usual unit of the figures. Sphinx-Gallery calls this before each example."""
    berreman.plot.use_nanometres(False)
    matplotlib.rcParams["savefig.dpi"] = DOTS_PER_INCH


def _picture_of(name: str) -> str:
    """Where Sphinx-Gallery keeps an example's first picture, from which it makes the thumbnail."""
    return f"{PAGES}/images/sphx_glr_{name}_001.png"


def _draw(stack_file: Path, picture: Path) -> None:
    """Run a stack file, and keep its picture. What the command printed is kept beside it."""
    picture.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copy(stack_file, scratch)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            cli.main(command_for(stack_file), standalone_mode=False)
        picture.with_suffix(".txt").write_text(printed.getvalue(), "utf-8")
        shutil.copy(f"{stack_file.stem}.png", picture)


def _with_header(example: Path) -> str:
    """An example's text as Sphinx-Gallery reads it: first an underlined title, and then the introduction.

    A script starts that way. A stack file has its title in the first line, and its introduction at the end.
    """
    text = example.read_text("utf-8")
    if example.suffix == ".py":
        return text
    title, _, rest = text.partition("\n")
    stack, _, introduction = rest.rpartition("\n\n")
    return f"{title}\n# {'=' * len(title)}\n#\n{introduction}\n{stack}\n"


def _prepare_examples(app: Sphinx) -> None:
    copies = app.srcdir / COPIES
    examples = [path for path in EXAMPLES.glob("*.*") if not path.name.startswith("adapter")]
    removed = {path.name for path in copies.glob("*.*") if path.suffix in (".py", ".toml")}
    removed -= {path.name for path in examples}
    if app.fresh_env_used or removed:
        shutil.rmtree(copies, ignore_errors=True)
        shutil.rmtree(app.srcdir / PAGES, ignore_errors=True)
    copies.mkdir(parents=True, exist_ok=True)
    # Sphinx-Gallery insists on an index of its own. Ours is gallery.md.
    (copies / "GALLERY_HEADER.rst").write_text("Examples\n========\n", "utf-8")
    for example in examples:
        copy = copies / example.name
        text = _with_header(example)
        if copy.exists() and copy.read_text("utf-8") == text:
            continue
        if example.suffix == ".toml":
            _draw(example, app.srcdir / _picture_of(example.stem))
        copy.write_text(text, "utf-8")


def _with_commands(page: str, example: Path) -> str:
    """An example's `page` with the commands that fetch and run it. A stack file's gets its results too."""
    is_stack_file = example.suffix == ".toml"
    command = f"berreman {' '.join(command_for(example))}" if is_stack_file else f"python {example.name}"
    addition = "To run this yourself:\n\n.. code-block:: sh\n\n"
    addition += f"   berreman example {example.stem}\n   {command}\n\n"
    if is_stack_file:
        picture = _picture_of(example.stem)
        addition += f".. image:: /{picture}\n   :class: drawn\n   :alt: The picture of {example.name}\n\n"
        addition += f".. literalinclude:: /{picture.removesuffix('.png')}.txt\n"
        addition += "   :language: text\n   :class: printed\n\n"
    downloads = ".. _sphx_glr_download_"
    return page.replace(downloads, addition + downloads, 1)


def _thumbnail(target: str, docs: Path) -> str | None:
    """The picture for a link to an example or a recipe. A recipe that could not be run has none."""
    name = Path(target).stem
    if target.startswith("../examples/"):
        return f"{PAGES}/images/thumb/sphx_glr_{name}_thumb.png"
    pictures = sorted((docs / OUTPUTS / name).glob("*.png"))
    return pictures[0].relative_to(docs).as_posix() if pictures else None


def _as_cards(items: str, docs: Path) -> str:
    def with_picture(link: re.Match[str]) -> str:
        thumbnail = _thumbnail(link["target"], docs)
        picture = f"![](/{thumbnail})" if thumbnail else ""
        return f"- [{picture}**{link['title']}**]({link['target']})"

    return f"```{{container}} cards\n{CARD.sub(with_picture, items)}```\n"


def _rewrite(app: Sphinx, name: str, source: list[str]) -> None:
    if name.startswith(PAGES):
        (example,) = EXAMPLES.glob(f"{Path(name).name}.*")
        source[0] = _with_commands(source[0], example)
        return
    if CARDS.search(source[0]):
        # The pictures on the cards come and go with other pages.
        app.env.note_reread()
    text = CARDS.sub(lambda cards: _as_cards(cards[1], app.srcdir), source[0])
    if name == "gallery":
        entries = "".join(f"/{PAGES}/{example}\n" for example in EXAMPLE_LINK.findall(text))
        text += f"\n```{{toctree}}\n:hidden:\n{entries}```\n"
    # In the repository a link leads to an example's file, and on the site to its page.
    source[0] = EXAMPLE_LINK.sub(rf"](/{PAGES}/\1.rst)", text)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension with Sphinx. The copies must be there before Sphinx-Gallery looks for them."""
    app.connect("builder-inited", _prepare_examples, priority=1)
    app.connect("source-read", _rewrite)
    return {"parallel_read_safe": True}
