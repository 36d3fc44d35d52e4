"""The `fragility` command."""

from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from .... import core
from ....transforms.io.errors import UsageError
from ....transforms.io.parsing.keys import keys_as_read
from ...report.text import number_text
from ..graph_job import Row, library, run_graph_job
from ..options import FragilityOptions

_LINKS_SHOWN = 8


def run(options: FragilityOptions, beam_options: PipelineOptions) -> str:
    ends = dict(
        zip(
            ("source", "sink"),
            keys_as_read([options.source, options.sink], options.exact_keys),
            strict=True,
        )
    )

    def ask(edges: Any) -> Any:
        return edges | "Cut" >> beam.MapTuple(lambda head, x: (head, _cut(x, ends, options)))

    def check(rows: list[Row]) -> None:
        for name, node in ends.items():
            if all(name in row["absent"] for row in rows):
                raise UsageError(f"--{name} {node!r} is an end of no link")

    return run_graph_job("fragility", options, beam_options, ask, _describe, check)


def _cut(links: dict[Any, float], ends: dict[str, str], options: FragilityOptions) -> Row:
    links = library().edges.joined(links) if options.undirected else links
    network = core.graphs.MaxFlow(
        links,
        ends["source"],
        ends["sink"],
        directed=not options.undirected,
        time_limit=options.time_limit,
    )
    found, nodes = (
        core.graphs.interdict(network, options.budget, options.alpha),
        set().union(*links),
    )
    return {
        "flow": found.full_value,
        "flow_left": found.value,
        "lower_bound": found.lower_bound,
        "guarantee": found.guarantee,
        "optimal": found.is_optimal,
        "removed": [{"from": x, "to": y, "capacity": links[x, y]} for x, y in found.removed],
        "absent": [name for name, node in ends.items() if node not in nodes],
    }


def _describe(row: Row) -> str:
    flow, left, least = (number_text(row[x]) for x in ("flow", "flow_left", "lower_bound"))
    links = [f"{link['from']}-{link['to']}" for link in row["removed"]]
    if not links:
        return f"flow {flow}, and no link to cut"
    shown = ", ".join(links[:_LINKS_SHOWN]) + ", ..." * (len(links) > _LINKS_SHOWN)
    verdict = "the best cut" if row["optimal"] else f"no cut within the budget leaves under {least}"
    if row["guarantee"] == "over_budget":
        verdict = (
            f"{len(links):,} links, which is over the budget, and no cut within it does better"
        )
    return f"flow {flow} falls to {left} without {shown}; {verdict}"
