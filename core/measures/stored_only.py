"""A state that is kept for later, and adds nothing to the row."""

from dataclasses import dataclass
from typing import Any

from .measure import Fields, Measure, Types, Values


@dataclass(frozen=True)
class StoredOnly(Measure):
    def fields(self, types: Types) -> Fields:
        return {}

    def finalize(self, state: Any) -> Values:
        return {}
