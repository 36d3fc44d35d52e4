"""An object that the launcher has only listed. The worker that reads it finds out its format."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..options import ReadOptions
from .detect import sources_in
from .source import END, RangeScan, RawBatch, Source


@dataclass(frozen=True)
class UnopenedSource(Source):
    """It is cut into ranges by its size. If it cannot be split, the first stands for them all.

    `peer` is an opened file of its folder, with its columns, by which to tell a stray one.
    """

    options: ReadOptions = field(kw_only=True)
    peer: tuple[Source, list[str]] | None = field(default=None, kw_only=True, compare=False)

    def opened(self) -> list[Source]:
        return sources_in(self.path, self.size, self.options, self.snapshot, self.folder)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return self.opened()[0].columns(wanted)

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        source = self.opened()[0]
        return source.scan(start, stop, exact) if source.can_split else RangeScan({0: 0}, END, 0)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        for source in self.opened():
            yield from source.read(
                start, stop if source.can_split else END, skipped, wanted, whole_rows
            )
