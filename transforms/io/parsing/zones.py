"""From the times on a zone's clocks to instants."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.windows import find_zone
from .text import distinct_texts

_DAY = 86_400 * 10**6
_NAMED = r"^(?P<clock>.*?\d) ?\[?(?P<zone>[A-Z][A-Za-z_]+(?:/[-+\w]+)+)\]?\s*$"

Instants = NDArray[np.int64]


def in_zone(times: Instants, zone: str) -> tuple[Instants, Instants]:
    """The earliest and the latest reading of each. They differ where the clocks have changed."""
    earliest, latest = (_assumed(times, zone, side) for side in ("earliest", "latest"))
    if (is_skipped := (earliest != latest) & (latest - earliest < 10**6)).any():
        # It was meant in the offset from before the change, or in that from after it.
        earliest, latest = earliest.copy(), latest.copy()
        earliest[is_skipped] = _assumed(times[is_skipped] + _DAY, zone, "latest") - _DAY
        latest[is_skipped] = _assumed(times[is_skipped] - _DAY, zone, "earliest") + _DAY
    return earliest, latest


def split_zones(text: pa.Array) -> tuple[pa.Array, dict[str, NDArray[np.bool_]]]:
    """Takes off names such as Europe/Paris, and gives the rows of each. Other rows go empty."""
    clocks, zones = pc.extract_regex(text, _NAMED).flatten()
    names, codes = distinct_texts(zones.fill_null(""))
    found: dict[str, NDArray[np.bool_]] = {}
    for number, name in enumerate(names):
        with suppress(ValueError):
            if name:
                find_zone(name)
                found[name] = codes == number
    is_known = np.logical_or.reduce([codes < 0, *found.values()])
    return pc.if_else(is_known, clocks, ""), found


def _assumed(times: Instants, zone: str, side: str) -> Instants:
    clock = pa.array(times, pa.timestamp("us"))
    instants = pc.assume_timezone(clock, zone, ambiguous=side, nonexistent=side)
    return np.asarray(instants.cast("int64").to_numpy())
