"""Sphinx settings. Build with ``make docs``."""

import os
from pathlib import Path

from skpopcorn import __version__

project = "skpopcorn"
copyright = "2026, the skpopcorn developers"
release = __version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = f"skpopcorn {release}"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False

# Without real strain, the examples that need it are shown but not run.
_has_strain = Path(os.environ.get("SKPOPCORN_TEST_DATA", "."), "gwosc").is_dir()
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"demo\.py",
    "filename_pattern": r"plot_" if _has_strain else r"plot_(?!real_noise|glitch_veto|gw15)",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "capture_repr": (),
    "write_computation_times": False,
}
