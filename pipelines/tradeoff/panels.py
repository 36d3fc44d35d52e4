"""What the chart of a sweep shows, whatever draws it."""

import math
from dataclasses import dataclass

from .findings import NAMES, Findings
from .sweep import EWMA, FORECAST, MAX_CHANGES, PLAIN, PRICE, Point

# Each method's color and marker. They differ in both, for readers who cannot tell colors apart.
_STYLES = {
    PRICE: ("#0072b2", "circle"),
    FORECAST: ("#cc79a7", "inverted_triangle"),
    MAX_CHANGES: ("#009e73", "square"),
    EWMA: ("#d55e00", "triangle"),
}


@dataclass(frozen=True)
class Curve:
    """One with no color has that of the text."""

    label: str
    color: str | None
    marker: str
    size: int
    points: list[Point]


@dataclass(frozen=True)
class Panel:
    """One sweep's chart. Points whose error is unbounded are left out."""

    title: str
    x_label: str
    y_label: str
    is_log: bool
    curves: list[Curve]
    flags: str

    @classmethod
    def of(cls, findings: Findings, label: str | None = None) -> "Panel":
        plain = findings.points[0]

        def drawable(points: list[Point]) -> list[Point]:
            return [x for x in points if x.error < math.inf and (x.error > 0 or not is_log)]

        # A very steady sample can have a huge error, which would flatten the rest.
        highest = max((x.error for x in findings.points if x.error < math.inf), default=0)
        is_log = findings.is_sample and highest > 10 * plain.error > 0
        curves = [
            Curve(NAMES[method], color, marker, 7, drawable([plain, *own]))
            for method, (color, marker) in _STYLES.items()
            if (own := [point for point in findings.points if point.method == method])
        ]
        curves += [
            Curve(NAMES[PLAIN], None, "diamond", 13, drawable([plain])),
            Curve("Recommended", None, "ring", 20, drawable([findings.recommended])),
        ]
        title = f"{label}: {findings.title}" if label else findings.title
        return cls(title, "Changes per window", findings.error_name, is_log, curves, findings.flags)
