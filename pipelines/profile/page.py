"""A profile as one page of HTML. It has no script, and fetches nothing."""

import html
from collections.abc import Iterable, Iterator
from importlib import resources
from itertools import pairwise

import numpy as np

from ...core.profile.column import RANKS, TIME, ColumnProfile
from ..report.text import printable
from .findings import Findings
from .wording import missing_text, read_lines, share_text, standing_out, value_text

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_BINS, _TOP_SHOWN, _LONGEST_SHOWN = 24, 5, 200


def page(findings: Findings) -> bytes:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    title = _text(f"Profile of {findings.title}")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{style}</style><main><h1>{title}</h1>",
        *_body(findings),
        "</main></html>\n",
    ]
    return "\n".join(parts).encode()


def _text(text: str) -> str:
    return html.escape(printable(text))


def _value(text: str) -> str:
    """A user's text, which must not turn the words around it right to left."""
    cut = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
    return f"<bdi>{_text(cut)}</bdi>"


def _list(items: Iterable[str], kind: str) -> str:
    lines = "".join(f"<li>{item}</li>" for item in items)
    return lines and f'<ul class="{kind}">{lines}</ul>'


def _body(findings: Findings) -> Iterator[str]:
    columns, changes = list(findings.profile.columns.values()), findings.changes()
    total, *notes = read_lines(findings.read, len(columns))
    yield f"<p>{_text(total)}</p>{_list((_text(note.strip()) for note in notes), 'notes')}"
    if findings.comparison:
        yield f"<h2>{_text(findings.drift_heading())}</h2>"
        lines = (
            f"<b>{_value(x)}</b>: {_text(line)}." for x, own in changes.items() for line in own
        )
        yield _list(lines, "drift")
    if not columns:
        return
    yield '<h2>Columns</h2><nav aria-label="Columns">'
    yield from (f'<a href="#c{n}">{_value(x.name)}</a>' for n, x in enumerate(columns))
    yield "</nav><p>Times are in UTC. A range in grey holds the true value, with 95% confidence "
    yield 'for a distinct count or a quantile.</p><div class="cards">'
    for number, column in enumerate(columns):
        yield f'<section id="c{number}">{"".join(_card(column, column.name in changes))}</section>'
    command = "\n".join(map(_text, findings.command))
    yield f'</div><h2>Summarize it</h2><pre tabindex="0">{command}</pre>'


def _card(column: ColumnProfile, has_drifted: bool) -> Iterator[str]:
    row = column.row()
    yield f'<header><h3>{_value(column.name)}</h3><span class="tag">{column.type}</span>'
    yield '<span class="tag drifted">drifted</span></header>' if has_drifted else "</header>"
    distinct = (f"{row[f'distinct{side}']:,}" for side in ("", "_lower", "_upper"))
    facts = {"missing": _text(missing_text(column)), "distinct": _bounded(*distinct)}
    if column.mismatched:
        facts["mismatched"] = f"{column.mismatched:,}"
    if column.reading:
        yield _histogram(column)
        ranks = {"min": 0, **{f"p{rank * 100:.0f}": rank for rank in RANKS}, "max": 1}
        for name, rank in ranks.items():
            facts[name] = _bounded(*(value_text(x, column) for x in column.quantile(rank)))
    yield f"<dl>{''.join(f'<dt>{name}</dt><dd>{text}</dd>' for name, text in facts.items())}</dl>"
    yield _top_table(column)
    yield _list((_text(f"{note[0].upper()}{note[1:]}.") for note in row["notes"]), "notes")


def _bounded(value: str, lower: str, upper: str) -> str:
    return value if lower == upper else f"{value} <small>({lower} to {upper})</small>"


def _top_table(column: ColumnProfile) -> str:
    rows = []
    for value, lower, upper in standing_out(column, _TOP_SHOWN):
        count = f"{lower:,}" if lower == upper else f"{lower:,} <small>to {upper:,}</small>"
        share = lower / column.values
        rows.append(
            f'<tr><td class="key" style="--share:{share:.1%}">{_value(value)}</td>'
            f"<td>{count}</td><td>{_text(share_text(share))}</td></tr>"
        )
    if not rows:
        return "<p><small>No value stands out.</small></p>" if column.values else ""
    header = "<tr><th>most frequent</th><th>rows</th><th>share</th></tr>"
    return f"<table>{header}{''.join(rows)}</table>"


def _histogram(column: ColumnProfile) -> str:
    """From the 1st to the 99th percentile, so that a few far values do not flatten it."""
    assert column.reading
    sketch = column.reading.values
    low, high = (sketch.quantile(rank).value for rank in (0.01, 0.99))
    if not 0 < (span := high - low) < np.inf or column.reading.format == "%Y%m%d":
        return ""
    edges = np.linspace(np.nextafter(low, -np.inf), high, _BINS + 1)
    if column.is_whole and column.type != TIME and high < 2**52:
        # Bins of unequal numbers of integers would show peaks that are not there.
        step = np.ceil((span + 1) / _BINS)
        edges = np.arange(low - 0.5, high + step, step)
    ranks = [rank.value for rank in sketch.cdf(edges)]
    if not (tallest := max(shares := [b - a for a, b in pairwise(ranks)], default=0)):
        return ""
    bars = "".join(
        f'<i style="height:{x / tallest:.0%}" title="{_text(share_text(x))}"></i>' for x in shares
    )
    first, last = (value_text(column.quantile(rank)[0], column) for rank in (0.01, 0.99))
    return (
        f'<div class="histogram" role="img" aria-label="A histogram from {first} to {last}">{bars}'
        f'</div><div class="axis"><small>{first}</small><small>{last}</small></div>'
    )
