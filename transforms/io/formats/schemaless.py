"""What the text formats share in which each record names its own fields."""

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from ..errors import DataError
from .compression import HEAD_SIZE
from .limits import MAX_COLUMNS
from .names import folded, match_columns
from .text import TextSource

SEARCHED_FOR_FIELDS = 2**24  # Bytes.


@dataclass(frozen=True)
class SchemalessSource(TextSource):
    _record_name: ClassVar[str]

    @property
    def has_schema(self) -> bool:
        return False

    def columns(self, wanted: list[str], size: int = SEARCHED_FOR_FIELDS) -> list[str] | None:
        """The fields seen by the time that all the wanted ones are, or in the file's first part."""
        names: dict[str, None] = {}
        records = 0
        with self.open() as file:
            for block in self._blocks(file, 0, size, size=HEAD_SIZE):
                for record in map(block.record, range(len(block.lines))):
                    records += record.strip() != b"null"
                    for name in self._names_in(record):
                        if len(names) < MAX_COLUMNS or name in wanted:
                            names[name] = None
                    if names and names.keys() >= set(wanted):
                        return list(names)
                if names and set(map(folded, names)) >= set(map(folded, wanted)):
                    break
        if records and not names:
            raise DataError(f"{self.name} has no {self._record_name} with a field in it")
        return list(names) or None

    def _fields(self, wanted: list[str]) -> dict[str, str]:
        """Each wanted column's name as the file spells it."""
        fields = wanted
        with suppress(DataError):
            fields = match_columns(wanted, self.columns(wanted, 16 * HEAD_SIZE) or [])
        return dict(zip(wanted, fields, strict=True))

    @staticmethod
    @abstractmethod
    def _names_in(record: bytes, /) -> Iterable[str]: ...
