"""The result of one sweep, and its text."""

import math
from dataclasses import dataclass

from .sweep import EWMA, MAX_CHANGES, PLAIN, PRICE, Point, Sweep

NAMES = {
    PLAIN: "Plain",
    PRICE: "Stable, by price",
    MAX_CHANGES: "Stable, by max_changes",
    EWMA: "EWMA, by memory",
}


@dataclass(frozen=True)
class Findings:
    k: int
    is_sample: bool
    target_changes: float
    points: list[Point]
    recommended: Point

    @classmethod
    def of(cls, sweep: Sweep, target: float | None) -> "Findings":
        target = sweep.k / 10 if target is None else target
        return cls(sweep.k, sweep.is_sample, target, sweep.points(), sweep.recommend(target))

    @property
    def title(self) -> str:
        return f"Sample of {self.k:,}" if self.is_sample else f"Top {self.k:,}"

    @property
    def error_name(self) -> str:
        return "Standard error" if self.is_sample else "Weight given up"

    @property
    def flags(self) -> str:
        """For `summarize`."""
        own = (
            f"--stable_sample {self.k} --stable_sample_" if self.is_sample else f"--top {self.k} --"
        )
        return f"{own}{self.recommended.method} {_setting(self.recommended)}"

    def lines(self) -> list[str]:
        rows = [(self.title, "Setting", "Changes per window", self.error_name)]
        rows += [
            (NAMES[point.method], _setting(point), f"{point.changes:,.2f}", _error(point))
            for point in self.points
        ]
        plain, best = self.points[0], self.recommended
        lines = [
            *("{:<23} {:>9} {:>19} {:>16}".format(*row) for row in rows),
            "",
            f"Recommended, to hold changes per window to {self.target_changes:g}: {self.flags}",
            f"  {best.changes:,.2f} changes, {self.error_name.lower()} {_error(best)}; "
            f"plain selection has {plain.changes:,.2f} and {_error(plain)}",
        ]
        if best.error == math.inf:
            lines.append("  New keys then have no chance to be sampled; allow more changes")
        return lines


def _setting(point: Point) -> str:
    return "" if point.setting is None else f"{point.setting:g}"


def _error(point: Point) -> str:
    if point.error == math.inf:
        return "unbounded"
    return f"{point.error:.2%}" if point.error < 10 else f"{point.error:.2g}x"
