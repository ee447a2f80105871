"""Sphinx settings. Build with: sphinx-build -W docs docs/_build."""

import partoverlap

project = "partoverlap"
author = copyright = "the partoverlap developers"
release = partoverlap.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
html_theme_options = {"page_width": "1150px"}
