"""Sphinx's settings: `python -m sphinx -W docs build/manual`."""

from gpufts import __version__

project = "gpufts"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"gpufts {release}"
html_show_copyright = False
smartquotes_action = "D"  # dashes only: curly quotes would spoil the strings in docstrings

myst_heading_anchors = 3  # as GitHub makes them, so that one link serves both
default_role = "code"  # docstrings quote names as Markdown does

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the aliases unfold into unions several lines long
napoleon_attr_annotations = False
napoleon_use_ivar = True
