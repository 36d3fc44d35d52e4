"""A live job's health as metrics: for Prometheus from the launcher, and for Beam from a worker."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from apache_beam.metrics import Metrics

from ....transforms.counters import NAMESPACE
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ....transforms.io.errors import UsageError
from ...folder import OutputFolder
from ...health import HEARTBEAT_TIMEOUT, problems, seconds_of
from ..commit.claim import current_manifest
from .checkpoint import Checkpoint

_COUNTERS = {
    "rows_read": "Rows read by all the jobs of this run.",
    "events": "Rows that were counted.",
    "filtered": "Rows that did not match --where.",
    "summaries": "Rows written.",
}


@contextmanager
def served(folder: OutputFolder, address: tuple[str, int] | None) -> Iterator[None]:
    """Serves what the manifest says at the time of each scrape."""
    if address is None:
        yield
        return
    from prometheus_client import CollectorRegistry, start_http_server

    registry = CollectorRegistry()
    registry.register(_ManifestCollector(folder))
    try:
        server, _ = start_http_server(address[1], address[0], registry)
    except OSError as error:
        raise UsageError(f"cannot serve metrics at {address[0]}:{address[1]}: {error}") from error
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


class _ManifestCollector:
    def __init__(self, folder: OutputFolder) -> None:
        self._folder = folder

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        def family(kind: Any, name: str, about: str, values: Any, label: str | None = None) -> Any:
            metric = kind(f"{NAMESPACE}_{name}", about, labels=[label] if label else [])
            for key, value in values.items() if label else [(None, values)]:
                metric.add_metric([key] if label else [], value)
            return metric

        manifest = current_manifest(self._folder)
        if "heartbeat" not in (live := manifest.get("live", {})):
            return
        counter, gauge = CounterMetricFamily, GaugeMetricFamily
        for name, about in _COUNTERS.items():
            yield family(counter, name, about, manifest[name])
        yield family(counter, "rejects", "Rejected rows.", manifest["rejects_by_reason"], "reason")
        yield family(counter, "undelivered", "Rows too large for the topic.", live["undelivered"])
        yield family(gauge, "lag", "Messages or files yet to be read.", live["lag"], "partition")
        for name, about in [("heartbeat", "The last commit."), ("watermark", "In event time.")]:
            if (seconds := seconds_of(live[name])) is not None:
                yield family(gauge, f"{name}_timestamp_seconds", about, seconds)
        yield family(gauge, "commit_duration_seconds", "Of the last commit.", live["seconds"])
        is_healthy = not problems(manifest, False, HEARTBEAT_TIMEOUT, None)
        yield family(gauge, "healthy", "1 if `beamsketch status` finds no problem.", is_healthy)


def report_to_beam(checkpoint: Checkpoint) -> None:
    """They are all gauges, since a run's totals go on from job to job."""
    fields = checkpoint.tally.manifest_fields()
    values = {name: fields[name] for name in ("rows_read", "events", "filtered", "rejects")}
    values |= {"summaries": checkpoint.summaries, "undelivered": checkpoint.undelivered}
    values |= {"heartbeat_seconds": int(time.time()), "lag": sum(checkpoint.lag.values())}
    values |= {f"lag:{partition}": lag for partition, lag in checkpoint.lag.items()}
    values |= {f"rejects:{reason}": count for reason, count in checkpoint.reasons.items()}
    if (watermark := Cursor.from_bytes(checkpoint.cursor).watermark) > MIN_TIMESTAMP:
        values["watermark_seconds"] = watermark // 10**6
    for name, value in values.items():
        Metrics.gauge(NAMESPACE, name).set(value)
