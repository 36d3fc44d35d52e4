"""The table that `query` prints."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from ...transforms.io.json_text import to_jsonable
from .rows import Row
from .text import bounded_text, number_text, printable

_MAX_LABEL = 60
_LATER_WINDOWS = 10


def table(
    rows: Iterable[Row],
    group_fields: Sequence[str],
    lines_of: Callable[[Row], Iterable[tuple[str, str]]],
) -> Iterator[str]:
    """For each row a title, and under it the labels and values that `lines_of` gives."""
    for number, row in enumerate(rows):
        start, end = (to_jsonable(row[name]) for name in ("window_start", "window_end"))
        groups = (row[name] or "(no group)" for name in group_fields)
        if number:
            yield ""
        yield ", ".join([f"{start} to {end}" if start else "All rows", *groups])
        lines = [(printable(label), text) for label, text in lines_of(row)]
        width = min(max(len(label) for label, _ in lines), _MAX_LABEL)
        yield from (f"  {label:{width}}  {text}" for label, text in lines)


def answer_lines(answer: Row) -> Iterator[tuple[str, str]]:
    """For the answers to Questions."""
    yield "events", f"{answer['events']:,}"
    if answer.get("total_weight", answer["events"]) != answer["events"]:
        yield "total weight", number_text(answer["total_weight"])
    if "distinct" in answer:
        yield "distinct keys", bounded_text(answer["distinct"])
    for place, found in enumerate(answer.get("top", []), 1):
        yield f"top {place}: {found['key']}", bounded_text(found)
    if answer.get("max_unlisted"):
        yield "keys that do not stand out", f"at most {number_text(answer['max_unlisted'])} each"
    for found in answer.get("keys", []):
        yield f"weight of {found['key']}", bounded_text(found)
    for rank, found in answer.get("quantiles", {}).items():
        yield f"quantile {rank}", bounded_text(found)
    for value, found in answer.get("ranks", {}).items():
        yield f"share at most {value}", bounded_text(found)
    for name, found in answer.get("sums", {}).items():
        if isinstance(found, list):
            for x in found:
                yield f"keys from {x['from']:,} to under {x['below']:,}", bounded_text(x)
        else:
            yield name.replace("_", " "), bounded_text(found) if found else "no key survives"
    if found := answer.get("where"):
        yield f"total where {' and '.join(found['conditions'])}", bounded_text(found)


def overlap_lines(answer: Row) -> Iterator[tuple[str, str]]:
    for found in answer["overlaps"]:
        share = f", {found['share']['value']:.1%} of the keys in any" if found["share"] else ""
        warning = "; too small for the sketches" if found["too_small"] else ""
        yield found["sets"], f"{bounded_text(found)}{share}{warning}"


def cohort_table(rows: Sequence[Row], group_fields: Sequence[str]) -> Iterator[str]:
    """A line for each cohort, with the share of its keys that are in each later window."""
    for group, own in groupby(rows, lambda row: [row[x] or "(no group)" for x in group_fields]):
        cohorts = list(own)
        columns = min(len(cohorts) - 1, _LATER_WINDOWS)
        yield from [", ".join(group)] if group else []
        titles = (f"+{number}" for number in range(1, columns + 1))
        yield _cohort_line("First seen", "New keys", titles)
        for row in cohorts:
            shares = (_share(x, row["new"]["value"]) for x in row["returning"][:columns])
            count = _marked(f"{row['new']['value']:,}", row["new"])
            yield _cohort_line(row["window_start"] or "All rows", count, shares)
        yield ""
    yield "+N is the Nth later window with rows. ~ is an estimate, and ? one from too few keys."
    yield "--format json has every window, with counts and bounds."


def _cohort_line(start: str, count: str, cells: Iterable[str]) -> str:
    return f"{start:20} {count:>12}" + "".join(f"{cell:>8}" for cell in cells)


def _share(found: Row, whole: int) -> str:
    return _marked(f"{found['value'] / whole:.1%}", found) if whole else "-"


def _marked(text: str, found: Row) -> str:
    return ("?" if found["too_small"] else "" if found["lower"] == found["upper"] else "~") + text
