"""The totals and summaries of some rows of one window and group, and how they are merged."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import apache_beam as beam

from ...core._numbers import add_totals
from ...core._values import pack, unpack
from .. import coders


@dataclass(slots=True)
class Cell:
    summaries: list[Any]
    events: int = 0
    weight: tuple[float, float] = (0.0, 0.0)  # As `Weights.total` gives it.

    def encode(self) -> bytes:
        return pack(([coders.encode(part) for part in self.summaries], self.events, self.weight))

    @classmethod
    def decode(cls, data: bytes) -> "Cell":
        summaries, events, weight = unpack(data)
        return cls([coders.decode(part) for part in summaries], events, weight)

    def merge(self, other: "Cell") -> None:
        for ours, theirs in zip(self.summaries, other.summaries, strict=True):
            ours.merge(theirs)
        self.events += other.events
        self.weight = add_totals(self.weight, other.weight)


class MergeCells(beam.CombineFn):
    """Cells stay encoded: they are smaller so, and most have nothing to be merged with."""

    def create_accumulator(self) -> list[bytes]:
        return []

    def add_input(self, accumulator: list[bytes], cell: bytes) -> list[bytes]:
        accumulator.append(cell)
        return accumulator if len(accumulator) < 8 else self.compact(accumulator)

    def merge_accumulators(self, accumulators: Iterable[list[bytes]]) -> list[bytes]:
        return self.compact([cell for cells in accumulators for cell in cells])

    def compact(self, accumulator: list[bytes]) -> list[bytes]:
        return [merged(accumulator)] if accumulator else []

    def extract_output(self, accumulator: list[bytes]) -> bytes:
        return merged(accumulator)

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return beam.coders.ListCoder(beam.coders.BytesCoder())


def merged(cells: list[bytes]) -> bytes:
    if len(cells) == 1:
        return cells[0]
    whole = Cell.decode(cells[0])
    for cell in cells[1:]:
        whole.merge(Cell.decode(cell))
    return whole.encode()
