"""Sphinx settings. The build runs each script in examples/ and shows what it printed."""

import subprocess
import sys
from pathlib import Path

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
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False


def run_examples(app):
    docs = Path(app.srcdir)
    (docs / "generated").mkdir(exist_ok=True)
    for script in sorted(docs.glob("examples/*.py")):
        command = [sys.executable, script]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=app.outdir).stdout
        (docs / "generated" / f"{script.stem}.txt").write_bytes(output)


def setup(app):
    app.connect("builder-inited", run_examples)
