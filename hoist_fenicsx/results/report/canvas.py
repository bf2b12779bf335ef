"""What the report's pictures share: their style, their frame, and their form in the page.

Margins are fixed and labels are plain text, because Matplotlib's layout engines and its
mathematics parser would take longer than the drawing.
"""

import base64
import io
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hoist_fenicsx.results.model import Array

STYLE: dict[str, Any] = {
    "axes.edgecolor": "#8a929c",
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "grid.color": "#e6e9ed",
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "text.parse_math": False,
}

_MAP_WIDTH, _MAP_HEIGHT, _MAP_LEAST = 5.0, 6.4, 0.9
_PAGE_WIDTH, _STRETCHED_HEIGHT = 9.2, 4.2


@dataclass(frozen=True)
class Picture:
    """An image as a data URL, with its width in CSS pixels."""

    caption: str
    url: str
    width: int


def chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """A frame for one quantity over another."""
    figure = Figure(figsize=(4.8, 3.1))
    axes = figure.add_axes((0.17, 0.15, 0.80, 0.79), xlabel=x_label, ylabel=y_label)
    axes.grid()
    axes.locator_params(nbins=6)
    return figure, axes


def logarithmic(axes: Axes) -> None:
    """Make the vertical axis logarithmic, over whole decades. Call it after plotting."""
    axes.set_yscale("log", nonpositive="mask")
    low, high = np.log10(axes.get_ylim())
    axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    axes.yaxis.set_major_formatter("{x:.0e}")
    axes.yaxis.set_minor_locator(NullLocator())


def widened(low: float, high: float, least: float) -> tuple[float, float]:
    """A range at least `least` wide, so that the rounding errors of a constant do not fill it."""
    lack = max(least - (high - low), 0) / 2
    return low - lack, high + lack


def plan(points: Array, key_width: float, wide: bool = False) -> tuple[Figure, Axes]:
    """A true-to-scale frame around `points`, with `key_width` inches free on its right.

    A `wide` one may fill the width of the page.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low + (0.04 * (high - low).max() or 1.0)
    room = max(_PAGE_WIDTH - key_width, _MAP_WIDTH) if wide else _MAP_WIDTH
    scale = min(room / extent[0], _MAP_HEIGHT / extent[1])
    size = np.maximum(scale * extent, _MAP_LEAST)
    return _frame((low + high) / 2, size / scale, size, key_width, "y")


def stretched(points: Array, key_width: float, y_label: str) -> tuple[Figure, Axes]:
    """A frame as wide as the page, which `points` fill in both directions."""
    low, high = points.min(axis=0), points.max(axis=0)
    extent = np.where(high > low, 1.03 * (high - low), 1.0)
    size = np.array([_PAGE_WIDTH - key_width, _STRETCHED_HEIGHT])
    return _frame((low + high) / 2, extent, size, key_width, y_label, left=0.8)


def _frame(
    centre: Array, extent: Array, size: Array, key_width: float, y_label: str, left: float = 0.6
) -> tuple[Figure, Axes]:
    (width, height), bottom, top = size, 0.45, 0.2
    across, up = left + width + key_width, bottom + height + top
    figure = Figure(figsize=(across, up))
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    (x, y), (dx, dy) = centre, extent / 2
    axes.set(xlim=(x - dx, x + dx), ylim=(y - dy, y + dy), xlabel="x", ylabel=y_label)
    return figure, axes


def key(figure: Figure, axes: Axes, colours: ScalarMappable) -> None:
    """Put a colour scale on the right of a frame."""
    width = axes.get_position().width * figure.get_figwidth()
    figure.colorbar(colours, cax=axes.inset_axes((1 + 0.1 / width, 0.2, 0.1 / width, 0.6)))


def embed(figure: Figure, caption: str, kind: Literal["svg", "png"] = "svg") -> Picture:
    """Render `figure` for an ``img`` element."""
    image = io.BytesIO()
    if kind == "svg":
        figure.savefig(image, format="svg", metadata={"Date": None})
    else:
        figure.savefig(image, format="png", dpi=192, pil_kwargs={"compress_level": 3})
    media = "svg+xml" if kind == "svg" else kind
    url = f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(caption, url, round(96 * figure.get_figwidth()))
