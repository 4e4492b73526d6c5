"""The site's settings. `make docs` builds it, and fails on any warning."""

from importlib import metadata

from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.highlighting import lexers

project = "lrframe"
release = metadata.version("lrframe")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "example_plugin"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_in_temp = nb_execution_raise_on_error = True
# The first run after an installation compiles.
nb_execution_timeout = 600
# Docstrings put names in single backticks.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_google_docstring = False
# Blocks that run_examples.py knows, and Pygments does not.
lexers["output"] = lexers["csv"] = TextLexer()


def _keep_colons(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Napoleon takes what precedes an attribute's first colon for its type, so give it none."""
    if what in ("attribute", "property", "data") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _keep_colons, priority=100)
