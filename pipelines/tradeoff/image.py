"""The chart as a PNG. Bokeh needs a browser to make an image, so Pillow draws this one."""

import io
import math
from collections.abc import Callable, Sequence

from PIL import Image, ImageDraw, ImageFont

from .panels import Curve, Panel

_WIDTH, _HEIGHT = 605, 440
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, _WIDTH - 24, 52, _HEIGHT - 92
_SCALE = 3  # Pillow does not smooth lines, so they are drawn larger and then reduced.
_INK, _RULE = "#1b2330", "#e2e5ea"
# The sides and the rotation of the polygon that stands for each marker.
_POLYGONS = {
    "triangle": (3, 0),
    "inverted_triangle": (3, 180),
    "square": (4, 0),
    "diamond": (4, 45),
}


def image(rows: Sequence[Sequence[Panel]]) -> bytes:
    whole = Image.new("RGB", (_WIDTH * len(rows[0]), _HEIGHT * len(rows)))
    for down, row in enumerate(rows):
        for across, panel in enumerate(row):
            whole.paste(_drawn(panel), (_WIDTH * across, _HEIGHT * down))
    whole.save(file := io.BytesIO(), "png")
    return file.getvalue()


class _Canvas:
    def __init__(self) -> None:
        self.image = Image.new("RGB", (_WIDTH * _SCALE, _HEIGHT * _SCALE), "white")
        self._draw = ImageDraw.Draw(self.image)

    def text(self, x: float, y: float, text: str, anchor: str, size: int = 13) -> None:
        font = ImageFont.load_default(size * _SCALE)
        self._draw.text((x * _SCALE, y * _SCALE), text, _INK, font, anchor)

    def line(self, points: list[tuple[float, float]], color: str, width: int = 1) -> None:
        self._draw.line([(x * _SCALE, y * _SCALE) for x, y in points], color, width * _SCALE)

    def marker(self, x: float, y: float, curve: Curve) -> None:
        circle, color = (x * _SCALE, y * _SCALE, curve.size * _SCALE * 0.6), curve.color or _INK
        sides, rotation = _POLYGONS.get(curve.marker, (32, 0))
        fill = None if curve.marker == "ring" else color
        self._draw.regular_polygon(circle, sides, rotation, fill, color, _SCALE)


def _drawn(panel: Panel) -> Image.Image:
    canvas, points = _Canvas(), [point for curve in panel.curves for point in curve.points]
    x_ticks, x_of = _axis([point.changes for point in points], False, _LEFT, _RIGHT)
    y_ticks, y_of = _axis([point.error for point in points], panel.is_log, _BOTTOM, _TOP)
    canvas.text(_WIDTH / 2, 18, panel.title, "mm", 16)
    canvas.text(10, _TOP - 18, panel.y_label, "lm")
    canvas.text((_LEFT + _RIGHT) / 2, _BOTTOM + 32, panel.x_label, "mm")
    for tick in x_ticks:
        canvas.line([(x_of(tick), _TOP), (x_of(tick), _BOTTOM)], _RULE)
        canvas.text(x_of(tick), _BOTTOM + 14, f"{tick:,g}", "mm")
    for tick in y_ticks:
        canvas.line([(_LEFT, y_of(tick)), (_RIGHT, y_of(tick))], _RULE)
        canvas.text(_LEFT - 8, y_of(tick), f"{100 * tick:g}%", "rm")
    for number, curve in enumerate(panel.curves):
        places = [(x_of(point.changes), y_of(point.error)) for point in curve.points]
        canvas.line(places, curve.color or _INK, 2)
        x, y = _LEFT + 180 * (number % 3), _BOTTOM + 56 + 20 * (number // 3)
        for place in [*places, (x, y)]:
            canvas.marker(*place, curve)
        canvas.text(x + 16, y, curve.label, "lm")
    return canvas.image.reduce(_SCALE)


def _axis(
    values: list[float], is_log: bool, start: float, end: float
) -> tuple[list[float], Callable[[float], float]]:
    """Round ticks that span the values, and the function from a value to its pixel."""
    most = max(values, default=0) or 1
    if is_log:
        low, high = math.floor(math.log10(min(values))), math.ceil(math.log10(most))
        ticks = [10.0**power for power in range(low, high + 1, (high - low) // 8 + 1)]
        return ticks, lambda x: start + (end - start) * (math.log10(x) - low) / (high - low)
    power = 10.0 ** math.floor(math.log10(most / 6))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if 6 * factor * power >= most)
    ticks = [number * step for number in range(math.ceil(most / step) + 1)]
    return ticks, lambda x: start + (end - start) * x / ticks[-1]
