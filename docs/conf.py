"""The manual as a site: sphinx-build -W docs site"""

import contextlib
import os
import re
import runpy
from pathlib import Path
from typing import Any

import berreman
from berreman_cli.main import cli

project, release, copyright = "berreman", berreman.__version__, "The berreman project, under the MIT licence"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
myst_enable_extensions, myst_fence_as_directive, myst_heading_anchors = ["dollarmath"], ["math"], 3
html_theme, html_title, html_show_sourcelink = "furo", "berreman", False
default_role, exclude_patterns = "code", ["_gallery/*.txt"]
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
html_static_path, html_css_files = ["style.css"], ["style.css"]
# These members serve the solver, and are not public.
autodoc_default_options = {
    "exclude-members": "formula, sources, array_shapes, check_range, is_catalogued, parts, step, jump, "
    "emission, driven, split, pieces, flipped, resized, paper_matrix, incoherent_medium, tightened, "
    "sampled_media, nesting, layer_count, inner_layers, summary, extent, settled, scattering, "
    "checked_emission, make_medium, uniform_medium, is_emission_derived"
}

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


def as_plain_text(*arguments: Any) -> None:
    """Docstrings write |E| and Γ* as mathematics, which reStructuredText would take for markup."""
    lines, is_example = arguments[-1], False
    for number, line in enumerate(lines):
        is_example = line.startswith(">>>") or (is_example and bool(line))
        if not is_example:
            lines[number] = re.sub(
                r"`[^`]*`|([|*]|_(?!\w))", lambda found: f"\\{found[1]}" if found[1] else found[0], line
            )


def setup(app: Any) -> None:
    app.connect("builder-inited", make_gallery)
    app.connect("autodoc-process-docstring", as_plain_text)
