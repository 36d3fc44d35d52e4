"""Sphinx's settings for the site. docs/index.md has its navigation."""

import re

from beamsketch import __version__

project = "beamsketch"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3  # The same anchors as in a repository's view of the Markdown.
smartquotes_action = "D"  # Only dashes: help texts have quotes that readers copy.

default_role = "code"  # Docstrings put code in single backticks.
autodoc_default_options = {"member-order": "bysource"}
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"  # It uses the reader's own fonts, and loads nothing from other hosts.
html_title = f"beamsketch {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def _convert_tables(app, what, name, member, options, lines):
    """Docstrings have Markdown tables, which Sphinx needs as reStructuredText."""
    converted = []
    for line in lines:
        if re.fullmatch(r"(\| --- )+\|", line):
            continue
        if not (line.startswith("| ") and line.endswith(" |")):
            converted.append(line)
            continue
        if not converted or not converted[-1]:
            converted += [".. list-table::", "   :header-rows: 1", ""]
        first, *others = line[2:-2].split(" | ")
        converted += [f"   * - {first}", *(f"     - {cell}" for cell in others)]
    lines[:] = converted


def setup(app):
    app.connect("autodoc-process-docstring", _convert_tables)
