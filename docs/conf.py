"""The manual as a site: sphinx-build -W docs site"""

import sys
from pathlib import Path

import berreman

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "berreman"
release = berreman.__version__
copyright = "The berreman project, under the MIT licence"

extensions = [
    "myst_parser",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
    # Our own, in extensions/.
    "reference_pages",
    "page_outputs",
    "example_gallery",
]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
default_role = "code"
exclude_patterns = ["_gallery/copies", "_gallery/examples/index.rst"]

html_theme = "furo"
html_title = "berreman"
html_show_sourcelink = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]

# What is run is kept in _gallery/ until its code changes. `sphinx-build -E` runs everything anew.
sphinx_gallery_conf = {
    "examples_dirs": "_gallery/copies",
    "gallery_dirs": "_gallery/examples",
    "example_extensions": {".py", ".toml"},
    "filename_pattern": r"\.py$",
    "capture_repr": (),
    "reset_modules": ("matplotlib", "example_gallery.use_sharp_figures"),
    "thumbnail_size": (560, 420),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "abort_on_example_error": True,
}
