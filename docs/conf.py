"""Sphinx's settings for the site. docs/index.md has its navigation."""

import re

from beamsketch import __version__

project = "beamsketch"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3  # The same anchors as in a repository's view of the Markdown.
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

default_role = "code"  # Docstrings put code in single backticks.
autodoc_default_options = {"member-order": "bysource"}
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"  # It uses the reader's own fonts, and loads nothing from other hosts.
html_title = f"beamsketch {release}"
html_copy_source = False
html_show_copyright = False

_BEAM_HOOKS = {"default_label", "default_type_hints", "display_data", "expand"}


def _skip_beam_hooks(app, what, name, member, skip, options):
    """Beam calls these methods, and users do not."""
    return True if name in _BEAM_HOOKS else None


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
    app.connect("autodoc-skip-member", _skip_beam_hooks)
    app.connect("autodoc-process-docstring", _convert_tables)
