import doctest
import gzip
import importlib
import pkgutil
import re
import shlex

import pytest

from beamsketch.pipelines import cli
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


def commands_in(page):
    """Each `beamsketch` command of a shell block, with the text block that follows it, if any."""
    pattern = r"(?s)```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    return [
        (shlex.split(line, comments=True)[1:], shown)
        for block, shown in re.findall(pattern, page.read_text(encoding="utf-8"))
        for line in block.replace("\\\n", " ").splitlines()
        if line.startswith("beamsketch ")
    ]


def make_the_files_that_examples_name(folder, page):
    def events(day, region="eu"):
        rows = (f"2013-01-{day}T0{n}:00Z,/{n % 3},{n},{n},{region},50{n},{n}\n" for n in range(9))
        return "ts,url,latency,bytes,region,status,price\n" + "".join(rows)

    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "logs").mkdir()
    (folder / "logs" / "a.csv.gz").write_bytes(gzip.compress(events(10).encode()))
    (folder / "feed.jsonl").write_text(
        '{"op": "c", "ts_ms": 1700000000000, "after": {"id": 1, "city": "Oslo", "amount": 2}}'
    )
    for name in ("logs", "bids", "tuesday"):
        (folder / f"{name}.csv").write_text(events(15))
    for name in ("eu", "us", "mon") if page.name == "stored.md" else ():
        (folder / f"{name}.csv").write_text(events(14, name))
        flags = "--time_column ts --measure pages=stable_top(url) --runner FnApiRunner"
        assert cli.main(f"summarize --input {name}.csv --output {name} {flags}".split()) == 0


@pytest.mark.parametrize("page", [*filter(commands_in, PAGES)], ids=lambda page: page.name)
def test_the_commands_on_a_page_run_and_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    make_the_files_that_examples_name(tmp_path, page)
    for arguments, shown in commands_in(page):
        if any("://" in word for word in arguments):  # It names a server, so only its flags count.
            given = vars(cli.command_parser(arguments[0]).parse_args(arguments[1:]))
            cli.COMMANDS[arguments[0]].options(**given)
            continue
        capsys.readouterr()
        if "--output" in arguments and arguments[0] != "report":
            arguments.append("--overwrite")
        if arguments[0] == "summarize":
            arguments.append("--runner=FnApiRunner")
        status = cli.main(arguments)
        printed = capsys.readouterr()
        assert status == 0 and shown in printed.out, printed


@pytest.mark.parametrize("layer, least", [("core", 20), ("transforms", 1), ("pipelines", 1)])
def test_the_examples_in_docstrings_run(layer, least):
    package = importlib.import_module(f"beamsketch.{layer}")
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    # Importing __main__ would run the command.
    names = [module.name for module in modules if not module.name.endswith(".__main__")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) >= least
    assert not any(result.failed for result in results)


def test_what_is_made_from_the_options_is_current():
    for path, text in flag_tables.current_files().items():
        assert path.read_text(encoding="utf-8") == text, "run docs/flag_tables.py"


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
