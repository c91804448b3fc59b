"""The manual as a site: `./run docs`. The source folder is the project's top, so that links work on GitHub too."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = "sldo"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*", "docs/guide/*"]
exclude_patterns = [".*", "results*", "site", "src", "tests"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme = "furo"
html_title = "sldo"
html_show_copyright = html_copy_source = False

PAGES = {
    "The paper and the workflow": ("paper", "workflow"),
    "Guide": tuple(f"guide/{page}" for page in ("data", "fit", "find", "answer", "forecast", "nothing")),
    "Reference": (
        "concepts",
        "options",
        "api",
        "commands",
        "files",
        "laws",
        "discovering",
        "equations",
        "domains",
        "fitting",
        "forecasts",
        "reducing",
        "evidence",
    ),
    "Proofs": ("guarantees",),
}


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        groups = {title: [f"docs/{page}" for page in pages] for title, pages in PAGES.items()}
        for title, pages in (groups | {"Developing": ["CONTRIBUTING"]}).items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {title}", *pages, "```", ""])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
