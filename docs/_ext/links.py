"""Link the names in docstrings to their pages, here or in another library's manual.

The other manuals keep a page for each object at a regular address, so a link is built from the
name. Unlike intersphinx, this gives the same site with and without a network.
"""

import pkgutil

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

MODULES = "partoverlap", "partoverlap.results", "partoverlap.datasets"
MANUALS = {
    "matplotlib": "https://matplotlib.org/stable/api/_as_gen/{}.html",
    "numpy": "https://numpy.org/doc/stable/reference/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "scipy": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
    "statsmodels": "https://www.statsmodels.org/stable/generated/{}.html",
}


def resolve(app, env, node, text):
    if node["refdomain"] != "py":
        return None
    name, python = node["reftarget"], env.get_domain("py")
    for target in (f"{module}.{name}" for module in MODULES):
        if target in python.objects:
            return python.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)
    library, _, rest = name.partition(".")
    if library in MANUALS and rest:
        pkgutil.resolve_name(name)  # fails the build if the library has no such object
        return nodes.reference("", "", text, internal=False, refuri=MANUALS[library].format(name))
    if isinstance(node.parent, nodes.classifier):  # a word in a parameter's type
        return nodes.inline("", text.astext())
    if isinstance(node.parent, nodes.term) and is_in_see_also(node):
        logging.getLogger(__name__).warning("See Also names no page: %s", name, location=node)
    return None


def is_in_see_also(node):
    return node is not None and (isinstance(node, addnodes.seealso) or is_in_see_also(node.parent))


def setup(app):
    app.connect("missing-reference", resolve)
    return {"parallel_read_safe": True}
