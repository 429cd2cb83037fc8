"""The manual as a site: sphinx-build -W docs build/site"""

from relative_efficiency import __version__

project, release, copyright = "relative-efficiency", __version__, "the relative-efficiency developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
myst_heading_anchors = 4
autodoc_typehints = "none"
numpydoc_show_class_members = False
add_module_names = False
