"""Cuts files into splits that start exactly on a record, and know their first line's number.

A line break may be inside a quoted field, so no offset can be trusted by itself. Each range is
scanned in parallel from a guessed start. The scans are then chained from the top of the file,
and a range whose guess does not meet the true chain is scanned again.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam

from ..options import ReadOptions
from .input_columns import checked_sources
from .source import END, RangeScan, Source


@dataclass(frozen=True)
class Split:
    name: str  # Sorts in the order of the input.
    source: Source
    start: int
    stop: int
    skipped: int  # Lines or rows before `start`.

    def opened(self, options: ReadOptions) -> Iterator["Split"]:
        """Itself, or if the launcher left its file unopened, a split for each file in that."""
        for number, source in enumerate(checked_sources(self.source, options)):
            name = f"{self.name}-{number:08}" if number else self.name
            yield replace(
                self, name=name, source=source, stop=self.stop if source.can_split else END
            )


@dataclass(frozen=True)
class Range:
    source: Source
    start: int
    stop: int
    scan: RangeScan | None = None


def ranges_of(source: Source, size: int) -> list[Range]:
    """They are of equal length, so that workers with as many end together."""
    whole = max(source.size, 1)
    count = -(-whole // size) if source.can_split else 1
    starts = [whole * number // count for number in range(count)]
    stops = [*starts[1:], END]
    return [Range(source, start, stop) for start, stop in zip(starts, stops, strict=True)]


def scanned(part: Range) -> Range:
    if part.stop == END:  # Nothing follows the last range, so nothing depends on what it holds.
        return part
    scan = part.source.scan(part.start, part.stop, exact=part.start == 0)
    return Range(part.source, part.start, part.stop, scan)


def chain(file_number: int, ranges: Iterable[Range]) -> Iterator[Split]:
    start = skipped = 0
    for number, part in enumerate(sorted(ranges, key=lambda part: part.start)):
        if start >= part.stop:
            continue
        yield Split(f"{file_number:08}-{number:08}", part.source, start, part.stop, skipped)
        if (scan := part.scan) is not None:
            if start not in scan.entries:
                scan = part.source.scan(start, part.stop, exact=True)
            skipped += scan.length - scan.entries[start]
            start = scan.exit


class Splits(beam.PTransform[Any, Any]):
    """`spreads` is False where there is only one worker to give them to."""

    def __init__(self, sources: list[Source], size: int, spreads: bool = True) -> None:
        super().__init__()
        self._spreads = spreads
        self._ranges = [
            (number, part)
            for number, source in enumerate(sources)
            for part in ranges_of(source, size)
        ]

    def expand(self, begin: Any) -> Any:
        if all(part.start == 0 for _, part in self._ranges):
            # No file is cut, so there is nothing to scan, and a runner can deal them evenly.
            splits = [split for number, part in self._ranges for split in chain(number, [part])]
            if self._spreads:
                return begin | "Files" >> beam.Create(splits)
            return begin | beam.Impulse() | "Files" >> beam.FlatMap(lambda _: splits)
        # Grouping by name deals the splits to the workers, on runners with no Reshuffle too.
        return (
            begin
            | "Ranges" >> beam.Create(self._ranges)
            | "RangeScan" >> beam.Map(_scan)
            | "ByFile" >> beam.GroupByKey()
            | "Chain" >> beam.FlatMap(_chain)
            | "Deal" >> beam.GroupByKey()
            | "Unwrap" >> beam.FlatMap(_unwrap)
        )


def _scan(element: tuple[int, Any]) -> tuple[int, Any]:
    return element[0], scanned(element[1])


def _chain(element: tuple[int, Iterable[Any]]) -> Iterator[tuple[str, Any]]:
    return ((split.name, split) for split in chain(*element))


def _unwrap(element: tuple[str, Iterable[Any]]) -> Iterable[Any]:
    return element[1]
