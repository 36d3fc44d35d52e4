"""The manual's examples run, and print what it shows. tests/test_recipes.py has the SQL recipes."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import subprocess
from unittest import mock

import pytest
import yaml

from beamsketch.core.measures.registry import FACTORIES
from beamsketch.pipelines import cli
from docs import flag_tables
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    page
    for page in PAGES
    if re.search("```(python|sh)\n", page.read_text(encoding="utf-8")) and page.name != "recipes.md"
]


def blocks_in(page):
    """Each block's language and code, and the `text` block right after it, which is its output."""
    pattern = r"(?ms)^```(\w+)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"))


def commands_in(code):
    return [line for line in code.replace("\\\n", " ").splitlines() if line.strip()]


def assert_shows(printed, shown):
    """The output has these whole lines in a row. A line of `...` stands for any others."""
    parts = [re.escape(part) for part in re.split(r"(?m)^\.\.\.\n", shown)]
    assert re.search("(?m)^" + r"(?:.*\n)*".join(parts), printed), f"it prints:\n{printed}"


def check_flags(command, flags):
    given = vars(cli.command_parser(command).parse_args(flags))
    cli.COMMANDS[command].options(**given)


def run_command(line):
    """What needs a server, a cloud account or an installation is checked but not run."""
    subprocess.run(["sh", "-n", "-c", line], check=True)
    program, *words = shlex.split(line, comments=True) or [""]
    if program == "beamsketch" and "://" in line:
        check_flags(words[0], words[1:])
    elif program == "beamsketch":
        assert cli.main(words) == 0, line
    elif program == "printf":
        subprocess.run(line, shell=True, check=True)
    elif program == "templates/dask/launch.sh":
        check_flags("summarize", words[1:])
    elif program == "gcloud":
        metadata = (ROOT / "templates" / "streaming" / "metadata.json").read_text()
        names = re.findall(r"(?:--parameters |[,~])(\w+)=", re.sub(r"\(.*?\)", "", line))
        assert names and all(f'"name": "{name}"' in metadata for name in names)


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@mock.patch.dict(FACTORIES)
def test_a_pages_examples_run_in_order_and_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {"__name__": "__main__"}
    for language, code, shown in blocks_in(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            # Beam gives no order to the elements that a pipeline prints.
            assert sorted(capsys.readouterr().out.splitlines()) == sorted(shown.splitlines())
        elif language == "sh":
            for line in commands_in(code):
                run_command(line)
            assert_shows(capsys.readouterr().out, shown)


def test_each_yaml_block_is_a_tested_example_or_alerts_on_real_metrics():
    examples = [yaml.safe_load(path.read_text()) for path in ROOT.glob("examples/*.yaml")]
    metrics = (ROOT / "pipelines" / "engine" / "live" / "metrics.py").read_text()
    blocks = [code for page in PAGES for language, code, _ in blocks_in(page) if language == "yaml"]
    assert blocks
    for code in blocks:
        if yaml.safe_load(code) not in examples:
            names = re.findall(r"beamsketch_(\w+?)(?:_timestamp_seconds)?\b", code)
            assert names and all(f'"{name}"' in metrics for name in names), code


@pytest.mark.slow
@pytest.mark.parametrize("layer, least", [("core", 20), ("transforms", 1), ("pipelines", 1)])
def test_the_examples_in_docstrings_run(layer, least):
    package = importlib.import_module(f"beamsketch.{layer}")
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    # Importing __main__ would run the command.
    names = [module.name for module in modules if not module.name.endswith(".__main__")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) >= least
    assert not any(result.failed for result in results)


@pytest.mark.parametrize(
    "name", ["measures", "transforms", "transforms.graphs", "core", "core.graphs"]
)
def test_every_public_class_and_function_has_a_docstring_of_its_own(name):
    module = importlib.import_module(f"beamsketch.{name}")
    public = [getattr(module, name) for name in module.__all__]
    assert not [
        x for x in public if (inspect.isclass(x) or inspect.isfunction(x)) and not x.__doc__
    ]


def test_the_page_on_transforms_lists_just_those_with_globally_and_per_key():
    transforms = importlib.import_module("beamsketch.transforms")
    keyed = {name for name in transforms.__all__ if hasattr(getattr(transforms, name), "PerKey")}
    page = (ROOT / "docs" / "transforms.md").read_text(encoding="utf-8")
    table = re.search(r"(?s)\| Purpose \| Transforms \|.*?\n\n", page)[0]
    assert set(re.findall(r"`(\w+)`", table)) == keyed


def test_what_is_made_from_the_options_is_current():
    for path, text in flag_tables.current_files().items():
        assert path.read_text(encoding="utf-8") == text, "run docs/flag_tables.py"


def anchors_in(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)]+)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_in(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_source_files_and_make_targets_that_pages_name_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    paths = re.findall(r"`((?:core|transforms|pipelines|tests|examples|templates)/[\w./]*)`", text)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:`|^)make ([\w-]+)(?:`|$| +#)", text)) <= set(targets)
