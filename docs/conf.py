"""The manual as a site: sphinx-build -W docs site"""

import contextlib
import os
import runpy
import sys
from pathlib import Path
from typing import Any

import berreman
from berreman_cli.main import cli

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project, release, copyright = "berreman", berreman.__version__, "The berreman project, under the MIT licence"
extensions = ["myst_parser", "reference_pages", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
myst_enable_extensions, myst_fence_as_directive, myst_heading_anchors = ["dollarmath"], ["math"], 3
html_theme, html_title, html_show_sourcelink = "furo", "berreman", False
default_role, exclude_patterns = "code", ["_gallery/*.txt"]
html_static_path, html_css_files = ["style.css"], ["style.css"]

EXAMPLES, GALLERY = Path(__file__).parents[1] / "examples", Path(__file__).parent / "_gallery"


def _draw(example: Path) -> None:
    import matplotlib.pyplot as plt

    with contextlib.chdir(GALLERY), contextlib.redirect_stdout(None):
        if example.suffix == ".py":
            runpy.run_path(str(example))
        else:
            command = "modes" if "modes" in example.stem else "run"
            cli.main([command, str(example), "--plot", f"{example.stem}.png"], standalone_mode=False)
    plt.close("all")


def make_gallery(_: Any) -> None:
    """A page for each example. One is run again only if it is newer than its picture."""
    os.environ["MPLBACKEND"] = "agg"
    GALLERY.mkdir(exist_ok=True)
    cards = []
    for example in sorted(path for path in EXAMPLES.glob("*.*") if not path.name.startswith("adapter")):
        name, text, picture = example.stem, example.read_text("utf-8"), GALLERY / f"{example.stem}.png"
        if not picture.exists() or picture.stat().st_mtime < example.stat().st_mtime:
            _draw(example)
        summary, language = (
            text.partition("\n")[0].strip('#" '),
            "python" if example.suffix == ".py" else "toml",
        )
        hint = f"`berreman example {name}` writes out this file:"
        page = f"# {name}\n\n{summary}\n\n![{name}]({name}.png)\n\n{hint}"
        (GALLERY / f"{name}.md").write_text(
            f"---\norphan: true\n---\n{page}\n\n```{language}\n{text}```\n", "utf-8"
        )
        cards.append(
            f"## {name}\n\n{summary} [Source](_gallery/{name}.md)\n\n![{name}](_gallery/{name}.png)\n"
        )
    (GALLERY / "cards.txt").write_text("\n".join(cards), "utf-8")


def setup(app: Any) -> None:
    app.connect("builder-inited", make_gallery)
