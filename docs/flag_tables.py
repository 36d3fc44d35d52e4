"""Rewrites the tables of flags in command-line.md from the options. Run it with no arguments."""

import dataclasses
import re
from pathlib import Path

from beamsketch.pipelines.cli import COMMANDS
from beamsketch.pipelines.flags import default_text
from beamsketch.pipelines.options import StableOptions

PAGE = Path(__file__).with_name("command-line.md")
SHARED = dataclasses.fields(StableOptions)


def table(name: str) -> str:
    fields = (
        SHARED if name == "shared" else dataclasses.fields(COMMANDS[name].options)[len(SHARED) :]
    )
    lines = ["| Flag | Meaning | Default |", "| --- | --- | --- |"]
    for field in fields:
        value = field.metadata.get("metavar") or ", ".join(field.metadata.get("choices", []))
        usage = f"--{field.name} {value}".strip()
        lines.append(f"| `{usage}` | {field.metadata['help']} | {default_text(field)} |")
    return "\n".join(lines)


def current_page() -> str:
    return re.sub(
        r"(?s)<!-- flags: (\w+) -->.*?<!-- end -->",
        lambda found: f"<!-- flags: {found[1]} -->\n{table(found[1])}\n<!-- end -->",
        PAGE.read_text(encoding="utf-8"),
    )


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
