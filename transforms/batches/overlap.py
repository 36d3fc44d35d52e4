"""From cells to sliding windows, with a few merges for each window however many overlap.

Every cell's run of windows passes an anchor. Going outward from an anchor, each window has the
cells of the next one and some more, so one running merge serves a whole side.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ...core._values import pack, unpack
from ...core.windows import Windows
from .cells import Cell

_Run = tuple[int, int, bytes]  # The first and last window, and the cell.


def by_anchor(element: tuple[bytes, bytes], windows: Windows) -> tuple[bytes, _Run]:
    group, first, last = unpack(element[0])
    return pack((group, last - last % (windows.size // windows.slide))), (first, last, element[1])


def parts_of_windows(element: tuple[bytes, Iterable[_Run]]) -> Iterator[tuple[bytes, bytes]]:
    group, anchor = unpack(element[0])
    by_first: defaultdict[int, list[bytes]] = defaultdict(list)
    by_last: defaultdict[int, list[bytes]] = defaultdict(list)
    for first, last, cell in element[1]:
        by_first[first].append(cell)
        by_last[last].append(cell)
    for ends, numbers in [
        (by_first, range(min(by_first), anchor)),
        (by_last, range(max(by_last), anchor - 1, -1)),
    ]:
        whole, encoded = None, b""
        for number in numbers:
            for part in map(Cell.decode, ends[number]):
                if whole is None:
                    whole = part
                else:
                    whole.merge(part)
            if whole and ends[number]:
                encoded = whole.encode()
            yield pack((group, number, number)), encoded
