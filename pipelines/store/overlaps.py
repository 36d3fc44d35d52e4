"""Overlaps and cohorts of stored Theta sketches."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from ... import core
from ...core.aggregation.partials import PartialAggregates
from ...core.errors import did_you_mean
from ...core.measures import Measure
from ...core.measures.shared_sketches import ImportedState
from ...core.sets.theta import MAX_SIZE
from ...transforms.io.errors import DataError
from ..shorthand.row import bounded
from .set_expressions import SetExpression, StoredSet, evaluated, sets_in

MAX_COHORTS = 1000
_FEW_HASHES = 25  # An answer from fewer may be off by 40% or more.
_ENOUGH_HASHES = 100
_HOW = "store distinct(COLUMN, sketch='theta') or retention(COLUMN)"

Row = dict[str, Any]
Loader = Callable[[StoredSet, Measure], PartialAggregates]
"""Merges a set's sketches for each window and group, or if it has a range, for each group."""


class Place(NamedTuple):
    start: int
    end: int
    group: tuple[Any, ...]


@dataclass
class SetQuestions:
    """Answers them, and remembers which were too fine for the sketches.

    Args:
        measures: Those that are stored.
        load: Reads the store.
        is_windowed: Whether there is an answer for each window, and not one for the whole range.
    """

    measures: Mapping[str, Measure]
    load: Loader
    is_windowed: bool
    _sizes_needed: list[int] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def overlaps(self, expressions: Mapping[str, SetExpression]) -> Iterator[tuple[Place, Row]]:
        asked = list(dict.fromkeys(x for own in expressions.values() for x in sets_in(own)))
        for own in expressions.values():
            self._check_hashing({x.measure: self._measure(x.measure) for x in sets_in(own)})
        found = {x: self._sketches(x) for x in asked}
        # A set with a range of its own is the same in every window.
        is_whole = {x: not self.is_windowed or bool(x.start or x.end) for x in asked}
        by_group = {x: {at.group: y for at, y in found[x].items()} for x in asked if is_whole[x]}
        places = {place for x in asked if not is_whole[x] for place in found[x]}
        empty = core.ThetaSketch(MAX_SIZE)
        for place in sorted(places or _extents(found), key=_order):
            sets = {
                x: by_group[x].get(place.group, empty)
                if is_whole[x]
                else found[x].get(place, empty)
                for x in asked
            }
            answers = [{"sets": text, **self._overlap(x, sets)} for text, x in expressions.items()]
            yield place, {"overlaps": answers}

    def cohorts(self) -> Iterator[tuple[Place, Row]]:
        """A cohort is the keys that a window is the first to have."""
        stored = StoredSet(self._only_measure())
        groups = defaultdict[Any, list[tuple[Place, core.ThetaSketch]]](list)
        for place, sketch in self._sketches(stored).items():
            groups[place.group].append((place, sketch))
        if (most := max(map(len, groups.values()))) > MAX_COHORTS:
            raise DataError(
                f"--cohorts takes at most {MAX_COHORTS:,} windows, not {most:,}; give a longer "
                "--window, or --start and --end"
            )
        size = self._measure(stored.measure).aggregator.sketch.size
        for windows in groups.values():
            seen = core.ThetaSketch(MAX_SIZE)
            for number, (place, sketch) in enumerate(windows):
                cohort, seen = sketch - seen, seen | sketch
                later = [(at, self._counted(cohort & x, size)) for at, x in windows[number + 1 :]]
                yield place, {"new": self._counted(cohort, size), "returning": later}

    def notes(self) -> list[str]:
        if not (count := len(self._sizes_needed)):
            return self._notes
        size = min(max(self._sizes_needed), MAX_SIZE)
        warning = (
            f"Warning: {count:,} {'answer is' if count == 1 else 'answers are'} too small for the "
            f"sketches' size, with under {_FEW_HASHES} sampled keys. The bounds hold, but the "
            f"value says little. Store the measure with size={size} or more"
        )
        return [*self._notes, warning]

    def _overlap(self, expression: SetExpression, sets: Mapping[StoredSet, Any]) -> Row:
        named = list(sets_in(expression))
        size = min(self._measure(x.measure).aggregator.sketch.size for x in named)
        answer, union = evaluated(expression, sets), reduce(or_, (sets[x] for x in named))
        share = bounded(answer.jaccard(union)) if union.retained else None
        return self._counted(answer, size) | {"share": share}

    def _counted(self, sketch: core.ThetaSketch, size: int) -> Row:
        found, retained = sketch.estimate(), sketch.retained
        if too_small := not found.is_exact and retained < _FEW_HASHES:
            growth = min(_ENOUGH_HASHES / max(retained, 1), 1 / sketch.theta)
            self._sizes_needed.append(2 ** math.ceil(math.log2(size * growth)))
        return {**bounded(found), "too_small": too_small}

    def _sketches(self, stored: StoredSet) -> dict[Place, core.ThetaSketch]:
        """Their unions lose no hash, and their hashing has been checked."""
        merged = self.load(stored, self._measure(stored.measure))
        [states], sketches = merged.states.values(), {}
        for window, group, data in zip(merged.windows(), merged.group_keys(), states, strict=True):
            sketches[Place(window.start, window.end, group)] = core.ThetaSketch.from_datasketches(
                core.ThetaSketch.from_bytes(data).to_datasketches(), MAX_SIZE
            )
        return sketches

    def _measure(self, name: str) -> Measure:
        if name not in self.measures:
            hint = did_you_mean(name, self.measures) or f"; there are {', '.join(self.measures)}"
            raise DataError(f"no stored measure is named {name!r}{hint}")
        if not _has_set(measure := self.measures[name]):
            raise DataError(f"{name}={measure} has no sketch that can be intersected; {_HOW}")
        return measure

    def _only_measure(self) -> str:
        able = {
            x.aggregator: name for name, x in reversed(list(self.measures.items())) if _has_set(x)
        }
        if len(names := sorted(able.values())) > 1:
            raise DataError(f"--cohorts could be of {' or '.join(names)}; add --measure {names[0]}")
        if not names:
            raise DataError(f"none of the measures has a sketch that can be intersected; {_HOW}")
        return names[0]

    def _check_hashing(self, measures: Mapping[str, Measure]) -> None:
        hashings = {name: _hashing(measure) for name, measure in measures.items()}
        known = {name: x for name, x in hashings.items() if x}
        if len(set(known.values())) > 1:
            listed = ", ".join(f"{name} as {x}" for name, x in known.items())
            raise DataError(
                f"the keys were hashed in different ways, {listed}, so the same key would not "
                "match; store them with one hashing="
            )
        if len(hashings) > 1 and (unknown := [name for name in hashings if name not in known]):
            self._notes.append(
                f"{unknown[0]} is from sketches whose hashing was not given. If it is not that of "
                "the others, no key matches"
            )


def _has_set(measure: Measure) -> bool:
    return isinstance(measure.aggregator.sketch, core.ThetaSketch)


def _hashing(measure: Measure) -> str | None:
    """The command reads keys as text."""
    own: str | None = measure.aggregator.sketch.hashing
    return own or (None if measure.aggregator.state is ImportedState else "text")


def _extents(found: Mapping[StoredSet, Mapping[Place, Any]]) -> list[Place]:
    """For each group, from the start of any of its sets to the end of any."""
    spans: dict[tuple[Any, ...], tuple[int, int]] = {}
    for start, end, group in (place for own in found.values() for place in own):
        first, last = spans.get(group, (start, end))
        spans[group] = min(first, start), max(last, end)
    return [Place(*span, group) for group, span in spans.items()]


def _order(place: Place) -> tuple[Any, ...]:
    return place.start, [(x is not None, x or "") for x in place.group]
