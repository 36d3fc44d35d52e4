"""The `surprise` command."""

from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ....core.estimate import DEFAULT_CONFIDENCE
from ...report.text import number_text
from ...shorthand.row import bounded
from ..graph_job import Row, library, run_graph_job
from ..options import SurpriseOptions


def run(options: SurpriseOptions, beam_options: PipelineOptions) -> str:
    settings = options.statistic, options.draws, options.tail, options.seed, options.method
    question = library().tables.Question(*settings, DEFAULT_CONFIDENCE)

    def ask(edges: Any) -> Any:
        pairs = edges | "Pairs" >> beam.MapTuple(lambda head, weights: (head, list(weights)))
        return library().tables.tested(pairs, question, str) | "Fields" >> beam.MapTuple(_fields)

    def describe(row: Row) -> str:
        observed, expected, deviation = (
            number_text(row[x]) for x in ("observed", "expected", "deviation")
        )
        value, lower, upper = row["p_value"].values()
        return (
            f"{options.statistic} {observed}, against {expected} ± {deviation}; p = {value:.3g} "
            f"({lower:.2g} to {upper:.2g}); {row['edges']:,} edges, {row['method']} method"
        )

    return run_graph_job("surprise", options, beam_options, ask, describe)


def _fields(head: str, found: Any) -> tuple[str, Row]:
    return head, vars(found) | {"p_value": bounded(found.p_value)}
