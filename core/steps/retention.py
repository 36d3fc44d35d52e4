"""The step that compares each window's keys with those of the last."""

from dataclasses import dataclass
from datetime import datetime

from ..estimate import Estimate
from ..sets.theta import ThetaSketch
from ..stable.records import Record
from .step import Step


@dataclass(frozen=True)
class WindowRetention:
    returning: Estimate
    new: Estimate
    lost: Estimate
    previous_start: datetime | None


@dataclass(frozen=True)
class RetentionStep(Step):
    def start(self) -> Record:
        return Record({"sketch": None, "start": None})

    def apply(
        self, state: Record, summary: ThetaSketch, start: datetime | None, end: datetime | None
    ) -> WindowRetention:
        last, state.entries = state.entries, {"sketch": summary.to_bytes(), "start": start}
        before = ThetaSketch.from_bytes(last["sketch"]) if last["sketch"] else summary.empty()
        return WindowRetention(
            _part(summary & before, summary, before),
            _part(summary - before, summary),
            _part(before - summary, before),
            last["start"],
        )


def _part(part: ThetaSketch, *wholes: ThetaSketch) -> Estimate:
    """It has no more keys than a set that it is part of, if that one is counted exactly."""
    found = part.estimate()
    most = min([found.upper, *(x.value for x in map(ThetaSketch.estimate, wholes) if x.is_exact)])
    return Estimate(min(found.value, most), min(found.lower, most), most, found.confidence)
