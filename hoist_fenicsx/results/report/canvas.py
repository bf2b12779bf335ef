"""The report's plots, as SVG.

They are drawn here because importing Matplotlib and drawing with it takes three times as long as
a solve. Lengths on the page are in CSS pixels.
"""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hoist_fenicsx.results.model import Array
from hoist_fenicsx.results.report import raster
from hoist_fenicsx.results.report.colours import BLUE, INK, SCALE
from hoist_fenicsx.results.report.scales import Range, around, decades, ticks, widened

_MAP_WIDTH, _MAP_HEIGHT, _MAP_LEAST = 480, 600, 90
_WIDE, _STRETCHED_HEIGHT = 790, 400
_LETTER, _LINE = 6.6, 16
"""About the width of a letter, and the height of a line of text."""
_RESOLUTION = 1.5
_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="{0} -10 {1} {2}" width="{1}" height="{2}" '
    'font-family="sans-serif" font-size="12" fill="none" stroke-linecap="round" '
    'stroke-linejoin="round">{3}</svg>'
)

_Place = Callable[[Array], Array]


@dataclass(frozen=True)
class Picture:
    """An image as a data URL, with its width."""

    caption: str
    url: str
    width: int


@dataclass
class Plot:
    """A frame of some size, and what is drawn in it.

    Attributes:
        x: With ``y``, the range; by default, that of the lines.
        x_ticks: With ``y_ticks``, the labels by value, in place of round numbers.
        is_map: It has no grid, and its legend is on its right.
    """

    x_label: str
    y_label: str
    size: tuple[float, float] = (368, 235)
    x: Range | None = None
    y: Range | None = None
    x_ticks: Mapping[float, str] | None = None
    y_ticks: Mapping[float, str] | None = None
    logarithmic: bool = False
    is_map: bool = False
    legend: list[tuple[str, str]] = field(default_factory=list)
    _marks: list[Callable[[_Place], str]] = field(default_factory=list)
    _points: list[Array] = field(default_factory=list)
    _key: Range | None = None

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = BLUE,
        label: str = "",
        width: float = 1.8,
        style: Literal["line", "dashes", "dots", "area"] = "line",
    ) -> None:
        """Draw through points, with a gap at each that is not finite."""
        points = np.column_stack([np.ravel(x), np.ravel(y)]).astype(float)
        if self.logarithmic:
            points[:, 1] = np.log10(np.where(points[:, 1] > 0, points[:, 1], np.nan))
        stroke = f'stroke="{colour}" stroke-width="{width:.2g}"'
        paint = {
            "dashes": f'{stroke} stroke-dasharray="5 5"',
            "area": f'fill="{colour}"',
        }.get(style, stroke)
        self._points.append(points)
        self._marks.append(lambda place: f'<path {paint} d="{_path(place(points), style)}"/>')
        sample = {"dots": "M10 0h0", "area": "M0-4h20v8H0z"}.get(style, "M0 0h20")
        if label:
            self.legend.append((label, f'<path {paint} d="{sample}"/>'))

    def lines(self, points: Array, colour: str, width: float) -> None:
        """Draw many lines, of shape (lines, points, 2)."""
        parted = np.pad(points, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        self.line(parted[..., 0], parted[..., 1], colour, width=width)

    def level(self, y: float, colour: str, label: str = "") -> None:
        """Draw a dashed level line across what is there already."""
        self.x = self.ranges()[0]
        self.line(self.x, (y, y), colour, label, 1.2, "dashes")

    def shade(self, corners: Array, values: Array) -> None:
        """Colour triangles by the values at their corners, and add the key to the colours."""
        low, high = self._key = widened(values.min(), values.max(), 0.01 * abs(values.max()) or 1)
        (width, height), shares = self.size, (values - low) / (high - low)

        def image(place: _Place) -> str:
            counts = (round(_RESOLUTION * side) for side in self.size)
            pixels = raster.shade(_RESOLUTION * place(corners), shares, *counts)
            url = _data_url("png", raster.png(pixels))
            return f'<image width="{width}" height="{height}" href="{url}"/>'

        self._marks.append(image)

    def ranges(self) -> tuple[Range, Range]:
        """The ranges as they would be drawn now."""
        x, y = map(around, np.vstack([np.empty((0, 2)), *self._points]).T)
        rounded = float(np.floor(y[0])), float(np.ceil(y[1]))
        return self.x or x, self.y or (rounded if self.logarithmic else y)

    def picture(self, caption: str) -> Picture:
        """The plot, for an ``img`` element."""
        (width, height), (x, y) = self.size, self.ranges()
        origin, scale = (x[0], y[1]), (width / (x[1] - x[0]), height / (y[0] - y[1]))

        def place(points: Array) -> Array:
            return np.clip((points - origin) * scale, -1e5, 1e5)

        across = ticks(*x, width / 55) if self.x_ticks is None else self.x_ticks
        up = self.y_ticks or (decades if self.logarithmic else ticks)(*y, height / 35)
        left = max(30 + _LETTER * max(map(len, up.values()), default=0), 0 if self.is_map else 74)
        parts = []
        for value, text in across.items():
            at = (value - origin[0]) * scale[0]
            parts += [self._tick(f"M{at:.1f} {height}", "v4", "V0"), _text(at, height + 17, text)]
        for value, text in up.items():
            at = (value - origin[1]) * scale[1]
            parts += [
                self._tick(f"M0 {at:.1f}", "h-4", f"H{width}"),
                _text(-7, at + 4, text, "end"),
            ]
        box = f'width="{width}" height="{height}"'
        parts += [f"<svg {box}>", *(mark(place) for mark in self._marks), "</svg>"]
        parts += [f'<rect {box} stroke="#8a929c"/>', _text(width / 2, height + 35, self.x_label)]
        parts.append(
            f'<g transform="rotate(-90)">{_text(-height / 2, 13 - left, self.y_label)}</g>'
        )
        notes, right, bottom = self._colour_key() if self._key else self._legend()
        total = round(left + max(right, width + 18)), round(10 + max(bottom, height + 42))
        svg = _SVG.format(round(-left), *total, "".join(parts) + notes)
        return Picture(caption, _data_url("svg+xml", svg.encode()), total[0])

    def _tick(self, start: str, outward: str, inward: str) -> str:
        grid = "" if self.is_map else f'<path stroke="#e6e9ed" d="{start}{inward}"/>'
        return f'{grid}<path stroke="#8a929c" d="{start}{outward}"/>'

    def _legend(self) -> tuple[str, float, float]:
        """Its SVG, and how far that reaches to the right and down."""
        parts: list[str] = []
        (width, height), right, bottom = self.size, 0.0, 0.0
        start, y = (width + 12, 8.0) if self.is_map else (0.0, height + 52)
        x = start
        for label, sample in self.legend:
            indent = 26 if sample else 0
            room = indent + _LETTER * len(label) + 12
            if parts and (self.is_map or x + room > width):
                x, y = start, y + _LINE
            entry = sample + _text(indent, 4, label, "start")
            parts.append(f'<g transform="translate({x:.0f} {y:.0f})">{entry}</g>')
            x, right, bottom = x + room, max(right, x + room), y + 10
        return "".join(parts), right, bottom

    def _colour_key(self) -> tuple[str, float, float]:
        assert self._key
        (low, high), x, length = self._key, self.size[0] + 10, max(0.6 * self.size[1], 70)
        top, labels = (self.size[1] - length) / 2, ticks(low, high, length / 35)
        stops = (f'<stop offset="{n / 10}" stop-color="{c}"/>' for n, c in enumerate(SCALE[::-1]))
        parts = [
            f'<linearGradient id="key" x2="0" y2="1">{"".join(stops)}</linearGradient>',
            f'<rect x="{x}" y="{top:.1f}" width="10" height="{length:.1f}" fill="url(#key)"/>',
        ]
        for value, text in labels.items():
            y = top + length * (high - value) / (high - low)
            parts += [
                self._tick(f"M{x + 10} {y:.1f}", "h3", ""),
                _text(x + 16, y + 4, text, "start"),
            ]
        return "".join(parts), x + 22 + _LETTER * max(map(len, labels.values()), default=0), 0.0


def plan(points: Array, wide: bool = False) -> Plot:
    """A true-to-scale frame around points. A ``wide`` one may fill the width of the page."""
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low + (0.04 * (high - low).max() or 1.0)
    scale = min((_WIDE if wide else _MAP_WIDTH) / extent[0], _MAP_HEIGHT / extent[1])
    size = np.maximum(2 * np.rint(scale * extent / 2), _MAP_LEAST)
    return _map((low + high) / 2, size / scale, size, "y")


def stretched(points: Array, y_label: str) -> Plot:
    """A frame as wide as the page, which the points fill in both directions."""
    low, high = points.min(axis=0), points.max(axis=0)
    extent = np.where(high > low, 1.03 * (high - low), 1.0)
    return _map((low + high) / 2, extent, np.array([_WIDE, _STRETCHED_HEIGHT]), y_label)


def _map(centre: Array, extent: Array, size: Array, y_label: str) -> Plot:
    extent = np.maximum(extent, 1e-12 * np.abs(centre))
    x, y = zip((centre - extent / 2).tolist(), (centre + extent / 2).tolist(), strict=True)
    return Plot("x", y_label, (int(size[0]), int(size[1])), x, y, is_map=True)


def _path(points: Array, style: str) -> str:
    known = np.isfinite(points).all(axis=1)
    steps = np.where(np.r_[False, known[:-1]], "%.1f,%.1f ", "M%.1f,%.1f ")[known]
    pattern = "M%.1f,%.1fh0" * len(steps) if style == "dots" else "".join(steps.tolist())
    return pattern % tuple(points[known].ravel().tolist())


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{INK}">{escape(text)}</text>'
    )


def _data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
