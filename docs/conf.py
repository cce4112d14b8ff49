"""Sphinx's settings for the site that `make docs` builds.

The source folder is the root of the repository, so that a relative link such as
`../notebooks/05_spain.ipynb` has the same target on the site as on GitHub.
"""

import sys
from pathlib import Path

import bayes_idu

sys.path.insert(0, str(Path(__file__).parent))

project = "bayes_idu"
release = bayes_idu.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx-mathjax-offline",  # Copies MathJax into the site, so that formulas need no network.
    "site_navigation",
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "bayes_idu/**/README.md",
    "data/README.md",
    "docs/**",
    "notebooks/*",
]
exclude_patterns = [".*", "build", "results"]

# Markdown is read as GitHub reads it: with anchors for headings, and with formulas.
smartquotes = False  # Quotes and dashes stay as typed, since readers copy them into study files.
myst_heading_anchors = 6
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_ref_domains = ["std"]  # A link to the name of a function would be broken on GitHub.
myst_fence_as_directive = ["math"]
mathjax3_config = {"options": {"enableMenu": False}}

# The notebooks are shown with their stored outputs. `make notebooks` runs them.
nb_execution_mode = "off"
nb_merge_streams = True

# In a docstring, `name` is shown as code, and is a link if the reference has that name.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayes_idu {release}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
