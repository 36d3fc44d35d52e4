"""Draws error against changes, as a page and as an image."""

from collections.abc import Sequence
from dataclasses import asdict

from ..report.document import asset, document
from .findings import Findings
from .image import image
from .panels import Panel


def page(sweeps: Sequence[Findings]) -> bytes:
    panels = [asdict(Panel.of(findings)) for findings in sweeps]
    return document(
        asset("chart.html", __package__), {"panels": panels}, [asset("chart.js", __package__)]
    )


def chart(rows: Sequence[Sequence[Findings]], labels: Sequence[str] = ()) -> bytes:
    """A PNG with a panel for each sweep. A label goes before the titles in its row."""
    named = zip(rows, labels or [""] * len(rows), strict=True)
    return image([[Panel.of(findings, label) for findings in row] for row, label in named])
