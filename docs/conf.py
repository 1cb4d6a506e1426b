"""How Sphinx builds the manual for `make docs`. The pages themselves are plain Markdown."""

import re
from pathlib import Path

from pygments.lexers import TextLexer

import pabp_torch

project = "pabp-torch"
release = pabp_torch.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
highlight_language = "text"
default_role = "py:obj"
smartquotes_action = "D"  # Dashes only, since quotes and [..., n] are code.

autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
toc_object_entries_show_parents = "hide"
templates_path = ["_templates"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

PARTS = {"guide": "How to use it", "design": "How it works", "measured": "What we measured"}


def add_navigation(app, page, source):
    """The sidebar has the pages that index.md links to, in its order. Any other is a warning."""
    if page != "index":
        return
    linked = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md", source[0]))
    for folder, caption in (PARTS | {"": "Look it up"}).items():
        pages = "\n".join(name for name in linked if Path(name).parent.name == folder)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def as_restructured_text(app, what, name, thing, options, lines):
    """Keeps the bars of |LLR|, and makes a link of a page's path."""
    for number, line in enumerate(lines):
        line = re.sub(r"\|(\w+)\|", r"\\|\1\\|", line)
        lines[number] = re.sub(r"docs(/[\w/-]+)\.md", r":doc:`\1`", line)


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", as_restructured_text)
