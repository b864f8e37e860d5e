"""Sphinx settings. The build needs no network."""

import os
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

# Describe this checkout, whatever is installed. The notebooks' kernels inherit the environment.
root = str(Path(__file__).resolve().parents[1])
sys.path.insert(0, root)
os.environ["PYTHONPATH"] = root

project = "sktscausal"
release = import_module(project).__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "auto_examples/*.ipynb", "sg_execution_times.rst"]
smartquotes = False  # they would curl the quotes of default="ipw"
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"sklearn\..*")]

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
nb_execution_mode = "auto"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True

startup = str(Path(__file__).with_name("_startup.py"))
runpy.run_path(startup)  # for the gallery, which runs in this process
os.environ["PYTHONSTARTUP"] = startup  # for the notebooks' kernels
os.environ.pop("MPLBACKEND", None)  # or the kernels would show no figures

# From the main job and its reason, through the steps of a study, to other kinds of data.
examples = (
    "1_fomc why_a_score 2_policy_score 8_grid_search 3_tests 4_papers_test 5_methods 6_diagnostics "
    "7_states per_point quantiles panel_events"
)
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": ExplicitOrder([*map("plot_{}.py".format, examples.split()), "*"]),
    "capture_repr": ("_repr_html_",),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "min_reported_time": float("inf"),
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_context = {"default_mode": "light"}
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "show_toc_level": 2,
    # Pages with code and results need the width.
    "secondary_sidebar_items": {
        page: ["page-toc"] for page in ("api", "generated/*", "methods", "contributing")
    },
}
html_sidebars = {page: [] for page in ("index", "methods", "speed", "contributing")}
mathjax_path = "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-svg.js"


def skip_routing(app, what, name, member, skip, options):
    return True if re.fullmatch(r"set_\w+_request|get_metadata_routing", name) else None


def unlink_sklearn_guide(app, what, name, member, options, lines):
    """Take out of an inherited docstring the sentence that links to scikit-learn's manual."""
    if name.endswith(".set_output"):
        paragraphs = "\n".join(lines).split("\n\n")
        lines[:] = "\n\n".join(part for part in paragraphs if ":ref:" not in part).split("\n")


def setup(app):
    app.connect("autodoc-skip-member", skip_routing)
    app.connect("autodoc-process-docstring", unlink_sklearn_guide)
