"""Sphinx settings. The build runs each script in examples/ and shows what it printed and drew."""

import contextlib
import os
import re
import sys
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

import statsmodels_oiv

project = "statsmodels_oiv"
copyright = "the statsmodels_oiv developers"
release = statsmodels_oiv.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
]
exclude_patterns = ["_build"]
html_theme = "pydata_sphinx_theme"
html_title = project
templates_path = ["_templates"]
html_sidebars = {"**": ["all-pages"]}
# Without a second sidebar, a line of code fits the page.
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": []}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False


def run_example(source):
    """Run a script, or the Python blocks of a page; write NAME.txt and NAME.png to this folder."""
    code = source.read_text("utf-8")
    if source.suffix == ".md":
        code = "\n".join(re.findall(r"^```python\n(.*?)^```", code, re.M | re.S))
    with open(f"{source.stem}.txt", "w", encoding="utf-8") as out, contextlib.redirect_stdout(out):
        exec(compile(code, source, "exec"), {"__name__": "__main__"})
    if plt.get_fignums():
        plt.savefig(f"{source.stem}.png", dpi=110)
    plt.close("all")


def run_examples(app):
    docs, before = Path(app.srcdir), Path.cwd()
    (docs / "generated").mkdir(exist_ok=True)
    plt.switch_backend("Agg")
    os.chdir(docs / "generated")
    try:
        with mock.patch.object(sys, "argv", ["example"]), mock.patch.object(plt, "show"):
            for source in [docs / "first_table.md", *sorted(docs.glob("examples/*.py"))]:
                run_example(source)
    finally:
        os.chdir(before)


def setup(app):
    app.connect("builder-inited", run_examples)
