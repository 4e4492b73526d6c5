"""The site's settings. `make docs` builds it, and fails on any warning."""

from importlib import metadata

project = "lrframe"
release = metadata.version("lrframe")
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["_build", "example_plugin"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Docstrings put names in single backticks.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
