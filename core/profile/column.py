"""What a column's sketches say of it."""

import math
from collections.abc import Iterator
from datetime import UTC
from typing import Any

from ..distinct.hyperloglog import HyperLogLog
from ..frequency.frequent_items import FrequentItems
from ..measures.fields import BOUNDS
from ..measures.quantiles import percentile_suffix
from .measures import DECIMALS, EXACT_INTEGERS
from .readings import (
    Preferences,
    Reading,
    Sketches,
    is_named_as_time,
    number_reading,
    numbers_as_times,
    time_reading,
)

TIME, NUMBER, BOOLEAN, TEXT = "time", "number", "boolean", "text"
RANKS = (0.01, 0.25, 0.5, 0.75, 0.99)
QUANTILE_FIELDS = tuple(percentile_suffix(x)[1:] + side for x in RANKS for side in BOUNDS)
LISTED = 10  # The most frequent values in a row.
BOOLEAN_WORDS = dict.fromkeys(["true", "t", "yes", "y"], True) | dict.fromkeys(
    ["false", "f", "no", "n"], False
)

_PERCENT_FITTING = 99  # Of its values, for a column to have a type other than text.
_PERCENT_NOTED = 25  # A column of text gets a note if so many of its values have another type.
_PLURALS = {TIME: "times", NUMBER: "finite numbers", BOOLEAN: "booleans"}


class ColumnProfile:
    """One column's type and counts, and the sketches of its values under that type.

    Args:
        name: The column's name.
        rows: The table's rows.
        sketches: The column's sketches.
        preferences: What settles a reading that the values leave open.
    """

    def __init__(self, name: str, rows: int, sketches: Sketches, preferences: Preferences) -> None:
        self.name, self.rows, self._sketches = name, rows, sketches
        self.distinct: HyperLogLog = sketches["distinct"]
        self.top: FrequentItems = sketches["top"]
        self.null_words = {word: int(n) for word, n in _entries(sketches["null_words"])}
        self.has_lists = bool(sketches["nested"])
        self.is_whole = not any(sketches[separator].count for separator in DECIMALS)
        self.ordinary_values = int(self.top.total_weight)  # With no word such as NA among them.
        self.padded: int = sketches["padded"]  # Integers such as 007.
        self.is_code = bool(self.padded) and self.is_whole
        numbers = number_reading(sketches, preferences.decimal)
        times = time_reading(sketches, preferences.time_format)
        # How many of its values can be read as each type.
        self.fitting = {TIME: times.count, NUMBER: numbers.count, BOOLEAN: _booleans(self.top)}
        self.type = self._type()
        self.reading: Reading | None = {TIME: times, NUMBER: numbers}.get(self.type)
        self._read_as = self.type
        if self.type == NUMBER and (name == preferences.time_column or is_named_as_time(name)):
            found = numbers_as_times(numbers, sketches["compact_date"], preferences.timezone)
            if found:
                self.type, self.reading, self.fitting[TIME] = TIME, found, found.count
        if self.null_words_are_text:
            self.distinct, self.top = self.distinct.copy(), self.top.copy()
            self.distinct.update_many(list(self.null_words))
            self.top.merge(sketches["null_words"])

    @property
    def values(self) -> int:
        """How many rows have one."""
        return int(self.top.total_weight)

    @property
    def missing(self) -> int:
        return self.rows - self.values

    @property
    def mismatched(self) -> int:
        """The values that are not of its type. They are left out of its range and quantiles."""
        return self.values - self.fitting.get(self.type, self.values)

    @property
    def null_words_are_text(self) -> bool:
        """Among other text, NA may be Namibia."""
        return self.type == TEXT and bool(self.values and self.null_words)

    def frequent(self, count: int = LISTED) -> list[tuple[str, int, int]]:
        """The most frequent values, each with the least and the most rows that have it."""
        return [(x, int(lower), int(upper)) for x, lower, upper in self.top._top_bounds(count)]

    def quantile(self, rank: float) -> tuple[Any, Any, Any]:
        """The value at a rank and its bounds, as numbers or as ISO 8601 text."""
        if (reading := self.reading) is None:
            return None, None, None
        if rank in (0, 1):
            return (self._shown(reading.most if rank else reading.least),) * 3
        found = reading.values.quantile(rank)
        lower, upper = found.lower, found.upper
        if self.is_whole and max(-lower, upper) >= EXACT_INTEGERS:  # The sketch has rounded them.
            lower, upper = math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
        value, lower, upper = (
            self._shown(min(max(x, reading.least), reading.most))
            for x in (found.value, lower, upper)
        )
        return value, lower, upper

    def notes(self) -> list[str]:
        """What the user should know of how it was read."""
        return list(self._notes())

    def row(self) -> dict[str, Any]:
        distinct = self.distinct.estimate()
        row: dict[str, Any] = {
            "column": self.name,
            "type": self.type,
            "rows": self.rows,
            "missing": self.missing,
            "mismatched": self.mismatched,
            "distinct": min(int(distinct.value), self.values),
            "distinct_lower": min(int(distinct.lower), self.values),
            "distinct_upper": min(int(distinct.upper), self.values),
            "min": self.quantile(0)[0],
            "max": self.quantile(1)[0],
        }
        quantiles = (x for rank in RANKS for x in self.quantile(rank))
        row.update(zip(QUANTILE_FIELDS, quantiles, strict=True))
        row["top"] = [
            {"key": value, "value": lower, "lower": lower, "upper": upper}
            for value, lower, upper in self.frequent()
        ]
        return row | {"notes": self.notes()}

    def _type(self) -> str:
        for kind, count in self.fitting.items():
            # An infinity has no place among the quantiles, but is no sign of text.
            alike = count + (self._sketches["infinite"] if kind == NUMBER else 0)
            if count and 100 * alike >= _PERCENT_FITTING * self.values:
                return TEXT if kind == NUMBER and self.is_code else kind
        return TEXT

    def _shown(self, number: Any) -> Any:
        assert self.reading
        if self.reading.as_time:
            return self.reading.as_time(number).astimezone(UTC).isoformat().replace("+00:00", "Z")
        return int(number) if self.is_whole and abs(number) < 10**38 else float(number)

    def _notes(self) -> Iterator[str]:
        if self.reading and self.reading.note:
            yield self.reading.note
        if self.mismatched:
            yield self._misfits(self._read_as, self.mismatched)
        if self.type != TEXT or not self.values:
            return
        kind = max(self.fitting, key=self.fitting.__getitem__)
        others = self.ordinary_values - self.fitting[kind]
        if kind == NUMBER and self.is_code and 2 * self.fitting[kind] > self.values:
            yield "text, since some of its numbers start with 0 or +"
        elif others and 100 * self.fitting[kind] >= _PERCENT_NOTED * self.values:
            yield f"text, since {self._misfits(kind, others)}"
        if self.null_words:
            words, count = ",".join(self.null_words), sum(self.null_words.values())
            yield f"{words} counts as text in {count:,} of its rows; --missing makes it missing"

    def _misfits(self, kind: str, count: int) -> str:
        if kind == BOOLEAN:
            listed = _entries(self._sketches["top"])
            examples = [value for value, _ in listed if value.lower() not in BOOLEAN_WORDS]
        else:
            other = NUMBER if kind == TIME else TIME
            examples = self._sketches["other_examples"] + self._sketches[f"{other}_examples"]
        such = ", ".join(f"{example!r:.60}" for example in examples[:3])
        counted = f"{count:,} of {self.values:,} values {'is' if count == 1 else 'are'}"
        what = _PLURALS[kind] if count > 1 else f"a {_PLURALS[kind][:-1]}"
        return f"{counted} not {what}" + (f", such as {such}" if such else "")


def _entries(sketch: FrequentItems) -> list[tuple[str, float]]:
    return [(value, count.value) for value, count in sketch.top(2 * sketch.capacity)]


def _booleans(top: FrequentItems) -> int:
    """One letter alone, such as F, says too little."""
    words = {value: n for value, n in top.top(24) if value.lower() in BOOLEAN_WORDS}
    if len({word.lower() for word in words}) == 1 and len(next(iter(words))) == 1:
        return 0
    return int(sum(count.value for count in words.values()))
