"""The counters that the transforms report, all in the namespace "beamsketch"."""

from typing import Any

from apache_beam.metrics import Metrics

NAMESPACE = "beamsketch"

elements = Metrics.counter(NAMESPACE, "elements")
missing = Metrics.counter(NAMESPACE, "missing")
summaries_merged = Metrics.counter(NAMESPACE, "summaries_merged")
batch_rows = Metrics.counter(NAMESPACE, "batch_rows")
windows_applied = Metrics.counter(NAMESPACE, "windows_applied")
late_panes = Metrics.counter(NAMESPACE, "late_panes")
groups_expired = Metrics.counter(NAMESPACE, "groups_expired")
accepted = Metrics.counter(NAMESPACE, "accepted")
rejected = Metrics.counter(NAMESPACE, "rejected")
rows_read = Metrics.counter(NAMESPACE, "rows_read")
events = Metrics.counter(NAMESPACE, "events")
filtered = Metrics.counter(NAMESPACE, "filtered")
rejects = Metrics.counter(NAMESPACE, "rejects")
late_events = Metrics.counter(NAMESPACE, "late_events")
output_rows = Metrics.counter(NAMESPACE, "output_rows")

SKIPPED_OF = "skipped_values:"


def skipped_values(column: str) -> Any:
    return Metrics.counter(NAMESPACE, SKIPPED_OF + column)
