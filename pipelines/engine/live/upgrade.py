"""Which settings may change between two jobs of one live run."""

from dataclasses import replace

from ....core.aggregation.aggregation import Aggregation
from ....core.aggregation.steps import MeasureSteps
from ....core.windows import microseconds
from ....transforms.io.connectors.address import KafkaTopic, is_kafka
from ...settings import Settings, aggregation_of, difference
from ...spec import JobSpec
from ...store.store import is_same_state

# These say only how later messages are read, or when their windows close.
_FREE = ("max_delay", "time_format", "decimal", "missing", "bad_values")
# These may change as long as the stored sketches and the row's fields do not.
_OF_MEASURES = (
    *("measure", "top", "price", "max_changes", "memory", "changes"),
    *("stable_sample_price", "stable_sample_max_changes", "stable_sample_memory"),
)


def incompatibility(before: Settings, job: JobSpec) -> str | None:
    """The first setting that keeps the job from going on with a run's state."""
    assert job.live is not None
    now, free = job.settings, set(_FREE)
    if _is_same_source(before["input"], now["input"], job.source.watch):
        free.add("input")
    # A longer one would let corrections into windows that have been forgotten.
    if job.live.allowed_lateness <= _span(before["allowed_lateness"]):
        free.add("allowed_lateness")
    if differs := difference(
        before, now, (x for x in now | before if x not in {*free, *_OF_MEASURES})
    ):
        return differs
    differs = difference(before, now, _OF_MEASURES)
    return None if differs is None or _can_go_on(before, job) else differs


def _is_same_source(before: list[str], now: list[str], is_watched: bool) -> bool:
    """The connector checks by its id that a topic on other brokers is the same one."""
    if is_kafka(before[0]) and is_kafka(now[0]):
        return KafkaTopic.of(before[0]).name == KafkaTopic.of(now[0]).name
    return is_watched and set(before) <= set(now)


def _span(text: str) -> int:
    try:
        return microseconds("--allowed_lateness", text)
    except ValueError:
        return 0


def _can_go_on(before: Settings, job: JobSpec) -> bool:
    try:
        old: Aggregation = aggregation_of(before)
    except ValueError:  # A measure of the user's own is no longer loaded.
        return False
    new = job.aggregation
    if old.state_of != new.state_of or list(old.aggregators) != list(new.aggregators):
        return False
    return (
        all(is_same_state(old.aggregators[name], x) for name, x in new.aggregators.items())
        and all(_is_same_question(old, new, name) for name in new.measures)
        and MeasureSteps(old).sources.keys() == MeasureSteps(new).sources.keys()
        and (job.has_released_row or replace(job, aggregation=old).schema() == job.schema())
    )


def _is_same_question(old: Aggregation, new: Aggregation, name: str) -> bool:
    before, now = old.measures[name], new.measures[name]
    return before.text.partition("(")[0] == now.text.partition("(")[0] and now.can_resume(before)
