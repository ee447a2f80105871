"""Sphinx settings. Build with: sphinx-build -W docs docs/_build.

Neither the build nor the pages need a network.
"""

import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import partoverlap

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "partoverlap"
author = copyright = "the partoverlap developers"
release = partoverlap.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "numpydoc",
    "links",
    "mathml",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
copybutton_exclude = ".gp, .go"  # prompts and output

autodoc_member_order = "groupwise"
autodoc_typehints = "none"
numpydoc_show_class_members = False  # the template lists them
numpydoc_xref_param_type = True
numpydoc_xref_aliases = {
    **{name: name for name in DEFAULT_LINKS},  # which would need intersphinx
    "DataFrame": "pandas.DataFrame",
    "ndarray": "numpy.ndarray",
}
numpydoc_xref_ignore = {"default", "model", "of", "optional", "or"}
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"partoverlap {release}"
html_theme_options = {
    "header_links_before_dropdown": 7,
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
html_sidebars = {page: [] for page in ("index", "getting-started", "contributing", "changelog")}
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["custom.css"]
