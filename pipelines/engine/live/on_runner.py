"""A live job whose state is the runner's: `ReadEvents | Summarize | write`, with no single writer.

Each event is counted once, as long as the runner commits a bundle's output together with the
reader's position. Each pane is written at least once: a retried bundle writes its rows again.
"""

import json
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows

from ....core.aggregation.finalize import EARLY, LATE, ON_TIME, Panes
from ....transforms import ReadEvents, Reject, SummarizePanes, counters
from ....transforms.io.connectors.address import is_pubsub
from ....transforms.io.errors import UsageError
from ....transforms.io.formats.compression import open_bytes
from ....transforms.io.formats.source import fingerprint_of
from ....transforms.io.json_text import json_line
from ....transforms.io.read_stream import StreamTiming
from ....transforms.summarize.parse import Parser
from ...folder import MANIFEST, OutputFolder, file_name
from ...report.layout import layout_fields
from ...sinks.topic import TopicSink
from ...spec import JobSpec
from ...store.sketch_file import Origin
from ..commit.changes import Change, deletions
from ..commit.claim import Claim, check_not_running, current_manifest, finish_interrupted
from ..commit.log import CommitLog
from ..tally import Tally, reject_lines
from .checkpoint import taken_over
from .launch import with_first_types
from .segments import encode_rows

# Files sort in this order, so that a window's latest row is in the last file that has one.
_PANE_ORDER = (EARLY, ON_TIME, LATE)
_SUPPORTED = ("PrismRunner", "LocalPrismRunner", "PortableRunner", "FlinkRunner", "DataflowRunner")


def check_runner(job: JobSpec, options: PipelineOptions) -> None:
    name = str(options.view_as(StandardOptions).runner).rpartition(".")[2].lower()
    runner = name.removesuffix("runner")
    if runner not in (known.lower().removesuffix("runner") for known in _SUPPORTED):
        raise UsageError(f"--state runner needs Dataflow, Flink or Prism, not {name}")
    if is_pubsub(job.source.input[0]) and runner != "dataflow":
        raise UsageError(
            "with --state runner, only Dataflow makes a message's state durable before the message "
            "is acknowledged, and Pub/Sub cannot deliver it again; use --state folder"
        )


def prepare(job: JobSpec, folder: OutputFolder, has_lock: bool) -> tuple[JobSpec, Claim]:
    """Checks the output folder. The state is not there, so a new job cannot go on with a run."""
    finish_interrupted(folder)
    check_not_running(folder, has_lock)
    claim = Claim.of(folder, job.output.overwrite, [], has_lock)
    if job.output.topic:
        TopicSink.connect(job)
    return with_first_types(job), claim


def build(pipeline: beam.Pipeline, job: JobSpec, claim: Claim) -> None:
    assert job.live is not None
    live, folder = job.live, claim.folder
    timing = StreamTiming(
        max_delay=live.max_delay,
        idle_partition=live.idle_partition,
        stop_when_idle=live.stop_when_idle,
    )
    try:
        events = pipeline | ReadEvents.from_options(job.source, timing)
        rejects = {"Read": events.rejects}
        if live.early_every or live.allowed_lateness:
            early = trigger.AfterProcessingTime(max(1, round(live.early_every / 1e6)))
            events |= "Triggers" >> beam.WindowInto(
                GlobalWindows(),
                trigger.AfterWatermark(early if live.early_every else None, trigger.AfterCount(1)),
                trigger.AccumulationMode.ACCUMULATING,
                allowed_lateness=live.allowed_lateness / 1e6,
            )
        parser = Parser(options=job.source.parsing, names_flags=True)
        panes = events | "Summarize" >> SummarizePanes(job.aggregation, parser)
    except ValueError as error:
        raise UsageError(f"with --state runner, {error}") from error
    _ = panes | "WriteRows" >> beam.ParDo(WriteRowsFn(job, folder))
    for name, own in (rejects | {"Parse": panes.rejects}).items():
        _ = own | f"Write{name}Rejects" >> beam.ParDo(WriteRejectsFn(job, folder))
    # The old results go once the job runs. They are listed now, as it may write before that step.
    old = deletions(folder, CommitLog(folder).results())
    start = beam.Map(_replace_results, claim, old, _manifest(job, folder, None))
    _ = pipeline | "Start" >> beam.Impulse() | "ReplaceResults" >> start


def _replace_results(_: bytes, claim: Claim, old: list[Change], manifest: bytes) -> None:
    claim.commit_changes(old, manifest)


def write_last_manifest(job: JobSpec, folder: OutputFolder, result: Any) -> None:
    if current_manifest(folder).get("run_id") != folder.run_id:
        raise taken_over(folder)
    folder.put(MANIFEST, _manifest(job, folder, result))


def _manifest(job: JobSpec, folder: OutputFolder, result: Any) -> bytes:
    """The counts are the runner's metrics, and are null until the launcher sees the job end."""
    counts: dict[str, Any] = dict.fromkeys(
        ("rows_read", "events", "filtered", "rejects", "summaries")
    )
    counts |= {"rejects_by_reason": {}, "skipped_values": {}}
    if result is not None:
        totals = Counter[str]()
        for counter in result.metrics().query(MetricsFilter().with_namespace(counters.NAMESPACE))[
            "counters"
        ]:
            totals[counter.key.metric.name] += counter.result or 0
        skipped = {
            x.removeprefix(counters.SKIPPED_OF): n
            for x, n in totals.items()
            if x.startswith(counters.SKIPPED_OF)
        }
        tally = Tally(totals["rows_read"], totals["filtered"], Counter(_reasons(folder)), skipped)
        counts = tally.manifest_fields() | {"summaries": totals["output_rows"]}
    live = {"state": "runner", "stopped": result is not None}
    manifest = {"run_id": folder.run_id, **counts, "settings": job.settings, **layout_fields(job)}
    return json_line(manifest | {"live": live})


def _reasons(folder: OutputFolder) -> Iterator[str]:
    for path in folder.published("rejects"):
        with open_bytes(path) as file:
            yield from (json.loads(line)["reason"] for line in file)


class _WriteFn(beam.DoFn):
    """Publishes what each bundle has as files of its own."""

    def __init__(self, job: JobSpec, folder: OutputFolder) -> None:
        self._job, self._folder = job, folder

    def start_bundle(self) -> None:
        self._held: list[Any] = []

    def _publish(self, prefix: str, files: dict[str, bytes]) -> None:
        """`files` are by their kind."""
        part = f"{prefix}{time.time_ns():020}-{secrets.randbelow(10**9):09}"
        for kind, content in files.items():
            if content:
                self._folder.put(file_name(kind, part, self._job.output.format), content)


class WriteRowsFn(_WriteFn):
    def process(self, element: Panes, pane: Any = beam.DoFn.PaneInfoParam) -> None:
        # A window's first row after it closes is no correction, though Prism may call it late.
        if element.panes[0] == LATE and (pane.is_first or pane.nonspeculative_index == 0):
            element = element._replace(panes=[ON_TIME] * len(element.panes))
        self._held.append(element)

    def finish_bundle(self) -> None:
        job, folder = self._job, self._folder
        origin = Origin.of(folder.run_id, job.settings, map(fingerprint_of, job.source.input))
        for rank, name in enumerate(_PANE_ORDER):
            due: list[Panes] = [panes for panes in self._held if panes.panes[0] == name]
            due.sort(key=lambda panes: panes.partials.starts[0])
            counters.output_rows.inc(sum(len(panes.panes) for panes in due))
            files, messages = encode_rows(job, origin, due)
            refused = TopicSink.send(job, messages) if messages else []
            self._publish(f"{rank}-", files | {"undelivered": b"".join(refused)})


class WriteRejectsFn(_WriteFn):
    def process(self, element: Reject) -> None:
        self._held.append(element)

    def finish_bundle(self) -> None:
        lines = reject_lines(
            list(map(Reject.as_record, self._held)), self._job.output.redacts_rejects
        )
        self._publish("", {"rejects": b"".join(lines)})
