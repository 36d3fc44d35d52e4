"""The rows that a job writes."""

from collections.abc import Sequence

from ...core.aggregation.finalize import Columns, finalize
from ...core.aggregation.partials import PartialAggregates
from ...core.aggregation.steps import StepResult
from ...transforms.io.errors import DataError
from ..settings import setting
from ..shorthand.row import released_rows
from ..spec import JobSpec


def output_rows(
    job: JobSpec, partials: PartialAggregates, results: Sequence[StepResult]
) -> Columns:
    try:
        if job.has_released_row:
            ranks = setting(job.settings, "quantiles")
            return released_rows(job.aggregation, partials, results, ranks)
        return finalize(job.aggregation, partials, results)
    except ValueError as error:
        raise DataError(str(error)) from error
