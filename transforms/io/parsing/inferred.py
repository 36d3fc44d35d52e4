"""How a file writes its numbers and times, and the rows from which that is told."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.source import Source
from ..options import ParseOptions
from .numbers import COMMA, EITHER
from .text import as_text


@dataclass(frozen=True)
class InferredFormat:
    time_format: str | None = None
    usual_unit: int = -1  # As `as_times` takes it.
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # By column. "" for plain numbers.

    @classmethod
    def given(cls, options: ParseOptions, is_table: bool = False) -> "InferredFormat":
        """Only in delimited text is `1.234` not a number in the format's own notation."""
        decimal = EITHER if options.decimal == COMMA and not is_table else options.decimal
        return cls(options.time_format, decimal=decimal)


class AmbiguousFormatError(DataError):
    pass


@dataclass(frozen=True)
class Sample:
    source: Source
    columns: dict[str, pa.Array]
    positions: NDArray[np.int64]

    @classmethod
    def of(cls, source: Source, wanted: list[str], size: int) -> "Sample | None":
        """The first rows that can be read, as text. A column of typed times is left empty."""
        parts, positions = defaultdict(list), []
        for batch in replace(source, on_read=None).preview(wanted, size):
            if batch.reasons:
                batch = batch.only(~np.isin(np.arange(len(batch.positions)), list(batch.reasons)))
            positions.append(batch.positions)
            for name, column in batch.columns.items():
                is_typed = pa.types.is_temporal(column.type)
                parts[name].append(as_text(pa.nulls(len(column)) if is_typed else column))
        if not sum(map(len, positions)):
            return None
        columns = {name: pc.ascii_trim_whitespace(pa.concat_arrays(x)) for name, x in parts.items()}
        return cls(source, columns, np.concatenate(positions))

    def told(self, name: str, row: int, what: str) -> str:
        place = f"{self.source.name} at position {self.positions[row]}"
        return f"{name} is {self.columns[name][row].as_py()!r:.100} in {place}, {what}"

    def doubt(self, name: str, row: int, what: str) -> AmbiguousFormatError:
        """One that later rows may settle."""
        return AmbiguousFormatError(self.told(name, row, what))
