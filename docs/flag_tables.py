"""Rewrites the manual's tables of flags, and the templates' metadata, from the options.

Run it with no arguments.
"""

import json
import re
from pathlib import Path

from beamsketch.pipelines.cli import options
from beamsketch.pipelines.cli.flags import default_text, flags_of
from beamsketch.pipelines.cli.templates.metadata import metadata

ROOT = Path(__file__).parent.parent
# The flags of the first class that the second does not have.
TABLES = {
    "shared": (options.StableOptions, None),
    "summarize": (options.BatchOptions, options.StableOptions),
    "live": (options.Options, options.BatchOptions),
    "tradeoff": (options.TradeoffOptions, options.StableOptions),
    "rollup": (options.RollupOptions, None),
    "query": (options.QueryOptions, None),
    "report": (options.ReportOptions, None),
    "status": (options.StatusOptions, None),
    "plan": (options.PlanOptions, None),
    "admit": (options.AdmitOptions, None),
    "graphs": (options.GraphOptions, options.InputOptions),
    "surprise": (options.SurpriseOptions, options.GraphOptions),
    "fragility": (options.FragilityOptions, options.GraphOptions),
    "template": (options.TemplateOptions, None),
}


def table(name: str) -> str:
    own, inherited = TABLES[name]
    fields = [
        x for x in flags_of(own) if x.name not in getattr(inherited, "__dataclass_fields__", ())
    ]
    lines = ["| Flag | Meaning | Default |", "| --- | --- | --- |"]
    for field in fields:
        value = field.metadata.get("metavar") or ", ".join(field.metadata.get("choices", []))
        usage = value if "positional" in field.metadata else f"--{field.name} {value}".strip()
        lines.append(f"| `{usage}` | {field.metadata['help']} | {default_text(field)} |")
    return "\n".join(lines)


def current_files() -> dict[Path, str]:
    files = {
        page: re.sub(
            r"(?s)<!-- flags: (\w+) -->.*?<!-- end -->",
            lambda found: f"<!-- flags: {found[1]} -->\n{table(found[1])}\n<!-- end -->",
            page.read_text(encoding="utf-8"),
        )
        for page in ROOT.glob("docs/*.md")
    }
    for kind in options.KINDS:
        files[ROOT / "templates" / kind / "metadata.json"] = (
            json.dumps(metadata(kind), indent=2) + "\n"
        )
    return files


if __name__ == "__main__":
    for path, text in current_files().items():
        path.write_text(text, encoding="utf-8")
