"""Sphinx's settings. The source folder is the repository's root, so links mean the same in both."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "stratadid"
release = metadata.version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "plain_pages", "mathml"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb", "src/stratadid/data/NOTICE.md"]
exclude_patterns = [".*", "results*", "site", "tests"]  # which need not be searched

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # with GitHub's names
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"  # a result shows its own warnings
suppress_warnings = ["mystnb.unknown_mime_type"]  # maketables offers Typst beside HTML
highlight_language = "text"
smartquotes = False  # readers copy what is in quotes

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # which would repeat a line for each of the arguments that share it
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page that is opened from disk may not read the others
html_use_index = False
