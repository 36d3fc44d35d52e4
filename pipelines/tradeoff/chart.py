"""Draws error against changes."""

import io
import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .findings import NAMES, Findings
from .sweep import EWMA, FORECAST, MAX_CHANGES, PLAIN, PRICE

_STYLES = {
    PRICE: ("#0072b2", "o-"),
    FORECAST: ("#cc79a7", "v-"),
    MAX_CHANGES: ("#009e73", "s--"),
    EWMA: ("#d55e00", "^-."),
}


def chart(rows: Sequence[Sequence[Findings]], labels: Sequence[str] = ()) -> bytes:
    """A PNG with a panel for each sweep. A label goes before the titles in its row."""
    figure = Figure((5.5 * len(rows[0]), 4 * len(rows)), dpi=110, layout="constrained")
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    for number, row in enumerate(rows):
        for axes, findings in zip(grid[number], row, strict=True):
            _draw(axes, findings)
            axes.set_title(": ".join([*labels[number : number + 1], findings.title]))
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def _draw(axes: Any, findings: Findings) -> None:
    plain, best = findings.points[0], findings.recommended
    for method, (colour, style) in _STYLES.items():
        own = [plain, *(point for point in findings.points if point.method == method)]
        changes, errors = [point.changes for point in own], [point.error for point in own]
        axes.plot(changes, errors, style, color=colour, markersize=4, label=NAMES[method])
    axes.plot(plain.changes, plain.error, "kD", label=NAMES[PLAIN])
    axes.plot(best.changes, best.error, "k*", markersize=14, fillstyle="none", label="Recommended")
    axes.set(xlabel="Changes per window", ylabel=findings.error_name, xlim=(0, None))
    # A very steady sample can have a huge error, which would flatten the rest.
    highest = max((point.error for point in findings.points if point.error < math.inf), default=0)
    if findings.is_sample and highest > 10 * plain.error > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    else:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend()
