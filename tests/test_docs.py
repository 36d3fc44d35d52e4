import doctest
import importlib
import pkgutil
import re

import pytest

from beamsketch import core
from docs import flag_tables
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples_in(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [*filter(examples_in, PAGES)], ids=lambda page: page.name)
def test_the_examples_on_a_page_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    code = "\n".join(examples_in(page))
    assert "assert" in code
    exec(compile(code, str(page), "exec"), {"__name__": "example"})


def test_the_examples_in_docstrings_run():
    modules = pkgutil.walk_packages(core.__path__, "beamsketch.core.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_what_is_made_from_the_options_is_current():
    for path, text in flag_tables.current_files().items():
        assert path.read_text(encoding="utf-8") == text, "run docs/flag_tables.py"


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
