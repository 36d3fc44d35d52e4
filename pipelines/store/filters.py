"""Estimates the total of the rows that meet some conditions, from a stored sample."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

from ... import core
from ...transforms.io.errors import DataError
from ...transforms.io.formats.names import leaves, matching_names, require_columns
from ...transforms.io.json_text import to_json, to_jsonable

COMPARISONS = {
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_ENOUGH_ROWS = 100  # With fewer, a share is known only to within ten points or more.


def condition_parts(text: str) -> tuple[str, str, str]:
    """The column, the sign and the value of a condition such as `status>=500`."""
    if not (found := re.fullmatch(r"(?s)([^!<>=]++)(==|[!<>]=|[<>=])(.*)", text.strip())):
        raise DataError(
            f"--where expected a column, one of {' '.join(COMPARISONS)} and a value, such as "
            f"'status>=500', or else a SQL condition on the group column, not {text!r}"
        )
    return found[1].rstrip(), found[2].replace("==", "="), found[3].strip()


class SampleFilter:
    """A row that lacks a column is empty there."""

    def __init__(self, conditions: list[str]) -> None:
        self._conditions = list(map(condition_parts, conditions))
        self._names: dict[str, None] = {}
        self._fewest_rows: int | None = None  # In a sample that does not hold all its rows.
        self.texts = conditions

    def total(self, sample: core.Reservoir | core.WeightedReservoir) -> core.Estimate:
        """The rows' weight, or their number if they have no weights."""
        if (size := len(sample.items())) < sample.count:
            self._fewest_rows = min(size, self._fewest_rows or size)
        if isinstance(sample, core.WeightedReservoir):
            return sample.subset_sum(self._passes)
        if not sample.count:
            return core.Estimate.exact(0)
        share = sample.share(self._passes)
        value, lower, upper = (
            round(x * sample.count) for x in (share.value, share.lower, share.upper)
        )
        return core.Estimate(value, lower, upper, share.confidence)

    def check_columns(self) -> None:
        if not self._names:
            raise DataError("no row was sampled, so --where has nothing to go by")
        require_columns([name for name, _, _ in self._conditions], list(self._names), "the sample")

    def notes(self) -> list[str]:
        notes = [
            "--where filters only its own total, which comes from the stored sample of rows; the "
            "other figures are of all rows. To filter them too, give --where to summarize"
        ]
        if self._fewest_rows is not None and self._fewest_rows < _ENOUGH_ROWS:
            notes.append(
                f"Warning: a sample of {self._fewest_rows} rows is too small for a useful total; "
                "store more with summarize --sample 1000"
            )
        return notes

    def _passes(self, row: dict[str, Any]) -> bool:
        cells = leaves(row)
        self._names.update(dict.fromkeys(cells))
        return all(
            _holds(next((cells[x] for x in matching_names(name, list(cells))), None), sign, given)
            for name, sign, given in self._conditions
        )


def _holds(cell: Any, sign: str, given: str) -> bool:
    """Text is equal only to the same text, so that 007 is not 7; but it is ordered as a number."""
    compare: Callable[[Any, Any], bool] = COMPARISONS[sign]
    cell = to_jsonable(cell)
    text = cell.strip() if isinstance(cell, str) else "" if cell is None else to_json(cell)
    is_ordered = sign not in ("=", "!=")
    if (is_ordered or type(cell) in (int, float)) and not math.isnan(_number(given)):
        return compare(_number(text), _number(given))
    return compare(text, given) and bool(text or not is_ordered)


def _number(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return math.nan
