"""How two profiles differ, beyond what their sketches and chance would explain.

The rows of each are taken as a random sample of a source. Every test has a share of one small
risk, so a comparison of two samples of one source seldom finds anything, however wide they are.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..estimate import standard_errors
from .column import BOOLEAN, BOOLEAN_WORDS, LISTED, NUMBER, TEXT, TIME, ColumnProfile
from .table import TableProfile

RISK = 0.01  # That of any false finding in one comparison.

_TESTS = 5  # Of each column.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Drift:
    """One way in which a column has changed.

    Args:
        kind: "added", "removed", "type", "missing", "mismatched", "distinct", "distribution" or
            "top".
        before: The type, the share of rows, the distinct count or the median that it had.
        after: That which it has now.
        key: For "top", the value whose share has changed.
        distance: For "distribution", the Kolmogorov-Smirnov distance.
    """

    kind: str
    before: Any = None
    after: Any = None
    key: str | None = None
    distance: float | None = None


class _Share(NamedTuple):
    """Of `total` rows, at least `least` and at most `most`."""

    least: int
    most: int
    total: int

    @property
    def value(self) -> float:
        return self.least / self.total

    def differs(self, other: "_Share", risk: float) -> bool:
        """Whether the sources' shares do, by Chernoff's bound, which holds for any count."""
        if not (self.total and other.total):
            return False
        low, high = sorted([self, other], key=lambda share: share.value)
        if (below := low.most / low.total) >= (above := high.value):
            return False
        # One source for both is likeliest at the pooled share.
        pooled = (low.most + high.least) / (low.total + high.total)
        surprise = low.total * _divergence(below, pooled) + high.total * _divergence(above, pooled)
        return surprise > math.log(2 / risk)


def drift(before: TableProfile, after: TableProfile) -> dict[str, list[Drift]]:
    """For each column of either, those of `after` first."""
    risk = RISK / (_TESTS * max(len(after.columns), 1))
    found = {
        name: list(_changes(before.columns[name], column, risk))
        if name in before.columns
        else [Drift("added", None, column.type)]
        for name, column in after.columns.items()
    }
    gone = (column for name, column in before.columns.items() if name not in found)
    return found | {column.name: [Drift("removed", column.type)] for column in gone}


def _changes(old: ColumnProfile, new: ColumnProfile, risk: float) -> Iterator[Drift]:
    both = old, new
    is_retyped = bool(old.values and new.values) and old.type != new.type
    if is_retyped and not _is_borderline(old, new, risk):
        yield Drift("type", old.type, new.type)
    # Words such as NA are missing under one type, and values under another.
    gaps = [x.rows - x.ordinary_values if is_retyped else x.missing for x in both]
    missing = [_Share(n, n, x.rows) for n, x in zip(gaps, both, strict=True)]
    yield from _share_drift("missing", missing[0], missing[1], risk)
    if is_retyped or not (old.values and new.values):
        return
    misfits = [_Share(x.mismatched, x.mismatched, x.values) for x in both]
    yield from _share_drift("mismatched", misfits[0], misfits[1], risk)
    if new.type == TIME:  # Later data has other times, and may span more of them.
        return
    if _distinct_differs(old, new, risk):
        before, after = (min(int(x.distinct.estimate()), x.values) for x in both)
        yield Drift("distinct", before, after)
    if new.type == NUMBER:
        yield from _distribution_drift(old, new, risk)
    yield from _top_drift(old, new, risk)


def _share_drift(
    kind: str, old: _Share, new: _Share, risk: float, key: str | None = None
) -> Iterator[Drift]:
    if old.differs(new, risk):
        yield Drift(kind, old.value, new.value, key)


def _is_borderline(old: ColumnProfile, new: ColumnProfile, risk: float) -> bool:
    """Whether a few odd values have made it text in one sample and not in the other."""
    if TEXT not in (old.type, new.type):
        return False
    typed, text = (new, old) if old.type == TEXT else (old, new)
    kind = NUMBER if typed.fitting[NUMBER] >= typed.fitting[typed.type] else typed.type
    shares = [_Share(x.fitting[kind], x.fitting[kind], x.ordinary_values) for x in (typed, text)]
    if kind == NUMBER and text.is_code and shares[1].value >= _NEARLY_ALL:
        shares = [_Share(x.values - x.padded, x.values - x.padded, x.values) for x in (typed, text)]
    return shares[1].value >= _NEARLY_ALL and not shares[0].differs(shares[1], risk)


def _distinct_differs(old: ColumnProfile, new: ColumnProfile, risk: float) -> bool:
    """A larger sample has more distinct values, at a rate that those seen just once tell.

    That is Good and Turing's estimate. Their number also bounds the variance of the count.
    """
    small, large = sorted([old, new], key=lambda column: column.values)
    spread = standard_errors(1 - risk / 2)
    fewer, more = (x.distinct.estimate(1 - risk / 4) for x in (small, large))
    once = _seen_once(small, fewer.upper)

    def noise(variance: float) -> float:
        return spread * math.sqrt(variance) + spread**2 / 2

    growth = (large.values / small.values - 1) * (once + noise(once))
    slack = noise(once + _seen_once(large, more.upper))
    return more.lower > fewer.upper + growth + slack or more.upper < fewer.lower - slack


def _seen_once(column: ColumnProfile, distinct: float) -> float:
    """At most so many values are in just one row."""
    repeated = sum(least > 1 for _, least, _ in column.frequent(2 * column.top.capacity))
    return max(min(distinct, column.values) - repeated, 0)


def _distribution_drift(old: ColumnProfile, new: ColumnProfile, risk: float) -> Iterator[Drift]:
    assert old.reading and new.reading
    first, second = old.reading.values, new.reading.values
    distance = first.ks_distance(second, 1 - risk / 2)
    # The critical value of the two-sample test.
    chance = math.sqrt(math.log(4 / risk) / 2 * (1 / first.count + 1 / second.count))
    if distance.lower > chance:
        medians = old.quantile(0.5)[0], new.quantile(0.5)[0]
        yield Drift("distribution", *medians, distance=distance.value)


def _top_drift(old: ColumnProfile, new: ColumnProfile, risk: float) -> Iterator[Drift]:
    counts = _counts(old), _counts(new)
    # The values are chosen by their counts, so any of them could have been.
    risk /= old.distinct.estimate().value + new.distinct.estimate().value
    listed = {x: text for own in counts for x, (text, _) in list(own.items())[:LISTED]}
    found: list[Drift] = []
    for value, text in listed.items():
        before, after = (
            own[value][1] if value in own else _Share(0, int(x.top.max_error), x.values)
            for own, x in zip(counts, (old, new), strict=True)
        )
        found += _share_drift("top", before, after, risk, text)
    yield from sorted(found, key=lambda x: -abs(x.after - x.before))


def _counts(column: ColumnProfile) -> dict[Any, tuple[str, _Share]]:
    """By meaning, since one file may have 1.50 or TRUE where another has 1.5 or true."""
    spellings = defaultdict[Any, list[tuple[str, int, int]]](list)
    for entry in column.frequent(2 * column.top.capacity):
        spellings[_meaning(entry[0], column)].append(entry)
    return {
        value: (own[0][0], _Share(sum(x[1] for x in own), sum(x[2] for x in own), column.values))
        for value, own in spellings.items()
    }


def _meaning(text: str, column: ColumnProfile) -> Any:
    if column.type == BOOLEAN:
        return BOOLEAN_WORDS.get(text.lower(), text)
    if column.type != NUMBER or not column.reading:
        return text
    gap, mark = ".," if column.reading.format == "comma" else ",."
    try:
        digits = text.replace(gap, "").replace(mark, ".")
        return int(digits) if digits.lstrip("-").isdecimal() else float(digits)
    except ValueError:
        return text


def _divergence(share: float, other: float) -> float:
    """Kullback and Leibler's, between two coins."""
    pairs = (share, other), (1 - share, 1 - other)
    return sum(p * math.log(p / q) for p, q in pairs if p > 0)
