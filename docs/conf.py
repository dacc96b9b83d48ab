"""Sphinx settings. The build needs no network, and runs the vignettes."""

import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

project = "competing"
author = "the competing developers"
copyright = author

extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
default_role = "py:obj"
html_theme = "furo"
html_title = "competing"
# The gallery's ordering is an object, which Sphinx cannot cache between builds.
suppress_warnings = ["config.cache"]

add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

sphinx_gallery_conf = {
    "examples_dirs": str(ROOT / "vignettes"),
    "gallery_dirs": "vignettes",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(
        ["quickstart.py", "mgus2.py", "fine_gray.py", "stratified.py", "*"]
    ),
    "abort_on_example_error": True,
    # A cached page would outlive a change to the package that alters its output.
    "run_stale_examples": True,
    "capture_repr": (),
    "download_all_examples": False,
    "image_srcset": ["2x"],
    "min_reported_time": 3600,
    "write_computation_times": False,
    "remove_config_comments": True,
}
