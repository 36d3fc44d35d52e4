"""The result of one sweep, and its text."""

import math
import re
import shlex
from dataclasses import dataclass
from typing import Any

from ...core import measures
from ...core.steps.stable_top import DEFAULT_MEMORY
from .sweep import EWMA, FORECAST, MAX_CHANGES, PLAIN, PRICE, Point, Sweep, settings_of

NAMES = {
    PLAIN: "Plain",
    PRICE: "Stable, by price",
    FORECAST: f"By price, memory {DEFAULT_MEMORY}",
    MAX_CHANGES: "Stable, by max_changes",
    EWMA: "EWMA, by smoothing",
}
_MANY_ABSENT = 0.25


@dataclass(frozen=True)
class Findings:
    k: int
    is_sample: bool
    target_changes: float
    points: list[Point]
    recommended: Point
    draws: dict[str, Any]  # The recommended sample's seed and method, if the user chose others.

    @classmethod
    def of(cls, sweep: Sweep, target: float | None) -> "Findings":
        target = sweep.k / 10 if target is None else target
        points, best = sweep.points(), sweep.recommend(target)
        draws: dict[str, Any] = {"seed": sweep.seed} if sweep.seed else {}
        if sweep.method != "permanent":
            draws["method"] = sweep.method_for(settings_of(best.method, best.setting))
        return cls(sweep.k, sweep.is_sample, target, points, best, draws)

    @property
    def title(self) -> str:
        return f"Sample of {self.k:,}" if self.is_sample else f"Top {self.k:,}"

    @property
    def error_name(self) -> str:
        return "Standard error" if self.is_sample else "Weight given up"

    @property
    def flags(self) -> str:
        """For `summarize` with the shorthand flags."""
        settings, prefix = self._settings, "--stable_sample_" if self.is_sample else "--"
        size = f"--stable_sample {self.k}" if self.is_sample else f"--top {self.k}"
        return " ".join([size, *(f"{prefix}{name} {_text(x)}" for name, x in settings.items())])

    def measure(self, key: str, weight: str | None) -> str:
        """The same as the text of a measure."""
        function = measures.stable_sample if self.is_sample else measures.stable_top
        arguments: dict[str, Any] = ({"weight": weight} if weight else {}) | self._settings
        return function(key, k=self.k, **arguments).text

    def lines(self, key: str, weight: str | None) -> list[str]:
        rows = [(self.title, "Setting", "Changes per window", self.error_name, "Absent members")]
        rows += [
            (NAMES[x.method], _text(x.setting), f"{x.changes:,.2f}", _error(x), f"{x.absent:.0%}")
            for x in self.points
        ]
        plain, best = self.points[0], self.recommended
        lines = [
            *("{:<23} {:>9} {:>19} {:>16} {:>15}".format(*row) for row in rows),
            "",
            f"Recommended, to hold changes per window to {self.target_changes:g}: {self.flags}",
            f"  or --measure {_quoted(f'steady={self.measure(key, weight)}')}",
            f"  {best.changes:,.2f} changes, {self.error_name.lower()} {_error(best)}; "
            f"plain selection has {plain.changes:,.2f} and {_error(plain)}",
        ]
        if best.error == math.inf:
            lines.append("  New keys then have no chance to be sampled; allow more changes")
        if best.absent >= _MANY_ABSENT:
            lines.append(f"  {best.absent:.0%} of the members then have no weight in their window")
        return lines

    @property
    def _settings(self) -> dict[str, Any]:
        return settings_of(self.recommended.method, self.recommended.setting) | self.draws


def _quoted(text: str) -> str:
    """For a shell. A measure has single quotes of its own."""
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def _text(setting: float | str | None) -> str:
    return f"{setting:g}" if isinstance(setting, float) else "" if setting is None else str(setting)


def _error(point: Point) -> str:
    if point.error == math.inf:
        return "unbounded"
    return f"{point.error:.2%}" if point.error < 10 else f"{point.error:.2g}x"
