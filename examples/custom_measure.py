"""A measure of your own: the geometric mean of a column's positive values.

beamsketch summarize --plugin examples/custom_measure.py --input examples/flights/flights.csv.gz \
    --output out --group_by origin --measure 'typical=geometric_mean(distance)'

Give `rollup` and `query` the same --plugin. In a pipeline, import this file and call the function.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beamsketch import measures

FLOAT = np.dtype("<f8")  # Stored bytes must mean the same on every machine.


class LogSums(measures.State):
    """For each group, how many values there were and the sum of their logarithms."""

    def __init__(self) -> None:
        self.sums = np.zeros((0, 2), FLOAT)

    def resize(self, count: int) -> None:
        self.sums = np.pad(self.sums, [(0, count - len(self.sums)), (0, 0)])

    def update(self, rows: measures.GroupedRows) -> None:
        values = rows.column().to_numpy()
        groups = rows.groups[values > 0]
        np.add.at(self.sums[:, 0], groups, 1)
        np.add.at(self.sums[:, 1], groups, np.log(values[values > 0]))

    def merge(self, groups: NDArray[np.int64], stored: list[bytes]) -> None:
        np.add.at(self.sums, groups, np.frombuffer(b"".join(stored), FLOAT).reshape(-1, 2))

    def serialize(self) -> list[bytes]:
        return [pair.tobytes() for pair in self.sums]


@dataclass(frozen=True)
class GeometricMean(measures.Measure):
    def fields(self, types: measures.Types) -> measures.Fields:
        return {"": pa.float64()}  # The field has the measure's own name, with no suffix.

    def finalize(self, state: LogSums) -> measures.Values:
        counts, logs = state.sums.T
        return {"": pa.array(np.exp(logs / np.maximum(counts, 1)), mask=counts == 0)}


@measures.register
def geometric_mean(column: str, *, where: str | None = None) -> measures.Measure:
    """The geometric mean of the positive values. It is null if there is none.

    Args:
        column: A column of numbers.
        where: A SQL condition. Only matching rows count for this measure.
    """
    numbers = measures.Column(column, measures.Kind.NUMBER)
    return GeometricMean(measures.Aggregator(LogSums, (numbers,), where=where))
