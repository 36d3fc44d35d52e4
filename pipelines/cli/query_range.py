"""The range of time and the groups that the flags of `query` choose."""

import pyarrow as pa

from ...core.windows import ALL_TIME
from ...transforms.io.errors import DataError
from ...transforms.io.parsing.keys import keys_as_read
from ...transforms.io.parsing.times import ORDERS, from_dates
from ...transforms.io.parsing.zones import in_zone
from ..store.store import Store
from ..store.time_range import TimeRange
from .options import QueryOptions


def time_range_of(options: QueryOptions, store: Store, zone: str) -> TimeRange:
    start = ALL_TIME[0] if options.start is None else _time("start", options.start, zone)
    end = ALL_TIME[1] if options.end is None else _time("end", options.end, zone)
    if options.group is None:
        return TimeRange(store, (start, end), None)
    store.require_same_groups()
    if len(names := store.runs[0].group_by) > 1:
        raise DataError(f"there are several group columns; give --where \"{names[0]} = '...'\"")
    groups = set(keys_as_read(options.group, store.setting("exact_keys")))
    return TimeRange(store, (start, end), groups)


def _time(name: str, text: str, zone: str) -> int:
    found = from_dates(pa.array([text.encode(errors="replace").decode()]), ORDERS["ymd"])
    if found.bad[0] or not text[:4].isdigit():
        raise DataError(f"--{name} must be such as 2024-01-31 or 2024-01-31T09:00Z, not {text!r}")
    is_local = found.local[0] and zone != "UTC"
    return int((in_zone(found.microseconds, zone)[0] if is_local else found.microseconds)[0])
