"""`--help`, and the spelling of flags."""

import re
import textwrap

import pytest

from beamsketch.core.measures.registry import FACTORIES
from beamsketch.pipelines.cli.catalog import COMMANDS, FIRST_STEPS
from beamsketch.pipelines.cli.flags import flags_of

USERS, URLS = ["ada", "bob", "cy"], ["/home", "/cart"]
EVENTS = "time,user,url,status,latency\n" + "".join(
    f"2024-01-{1 + n // 8:02}T10:00:00Z,{USERS[n % 3]},{URLS[n % 2]},200,{n}\n" for n in range(40)
)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_first_and_then_each_flag_once_under_a_heading(shell, name):
    shown = shell(f"{name} --help").stdout
    flags = [x.name for x in flags_of(COMMANDS[name].options) if "positional" not in x.metadata]
    assert sorted(re.findall(r"(?m)^  --(\w+)", shown)) == sorted(flags)
    assert shown.index("\nexamples:") < shown.index("flags:\n")
    assert all(len(fields) <= 14 for fields in COMMANDS[name].flag_groups().values())


def test_summarize_lists_every_measure_and_then_its_common_flags(shell):
    before, _, after = shell("summarize --help").stdout.partition("common flags:")
    built_in = [name for name, x in FACTORIES.items() if x.__module__.startswith("beamsketch")]
    assert len(built_in) > 10 and all(f" {name}(" in before for name in built_in)
    assert re.findall(r"(?m)^  --(\w+)", after)[:3] == ["input", "output", "measure"]
    assert "other flags" not in after


@pytest.mark.slow
def test_the_examples_in_the_help_run(shell, tmp_path):
    (tmp_path / "events.csv").write_text(EVENTS)
    (tmp_path / "last_week.csv").write_text(EVENTS)
    blocks = [FIRST_STEPS, *(command.examples for command in COMMANDS.values())]
    lines = "\n".join(textwrap.dedent(x).strip() for x in blocks).replace("\\\n", "").splitlines()
    for line in (x.removeprefix("beamsketch ") for x in lines if "://" not in x):
        result = shell(f"{line} --overwrite" if line.startswith("summarize") else line)
        assert result.status == 0, (line, result.stderr)


def test_our_flags_and_beams_take_hyphens_and_a_value_keeps_its_own(shell, tmp_path):
    (tmp_path / "a.csv").write_text("user-id,k\n1,a\n2,--b-c\n")
    flags = "--key-column=user-id --group-column k --direct-num-workers 1 --missing=--b-c"
    result = shell(f"summarize --input a.csv {flags}")
    assert {row["group"] for row in result.rows} == {"a", None}
