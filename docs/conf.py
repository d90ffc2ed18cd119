"""Sphinx's settings. Use `python3 run.py docs`, which gathers the pages first."""

project = html_title = "phistat"
copyright = "the phistat developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
