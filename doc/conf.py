"""Sphinx's settings. The build needs no network."""

from sphinx.util import logging

import appa_learn
import appa_learn.plot

project = "appa-learn"
release = version = appa_learn.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.doctest", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates", "performance"]
default_role = "literal"

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries = False

html_title = f"{project} {release}"
html_static_path = ["_static"]
html_show_copyright = html_show_sourcelink = False
html_theme_options = {
    "description": "Linear models with a certified optimum",
    "page_width": "1180px",
    "sidebar_width": "230px",
    "body_max_width": "none",
    "font_family": "system-ui, sans-serif",
    "font_size": "16px",
}


def check_api_page(app, env):
    """Warn unless the manual describes exactly the public names."""
    modules = (appa_learn, appa_learn.solvers, appa_learn.plot)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    public |= {module.__name__ for module in modules}
    described = {
        name
        for name, entry in env.get_domain("py").objects.items()
        if entry.objtype in ("module", "class", "function") and not entry.aliased
    }
    if public != described:
        logging.getLogger(__name__).warning("api.rst and __all__ differ: %s", public ^ described)


def setup(app):
    app.connect("env-check-consistency", check_api_page)
