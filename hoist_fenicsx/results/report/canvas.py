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


def plan(points: Array, key_width: float) -> tuple[Figure, Axes]:
    """A true-to-scale frame around `points`, with `key_width` inches free on its right."""
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low + (0.04 * (high - low).max() or 1.0)
    scale = min(_MAP_WIDTH / extent[0], _MAP_HEIGHT / extent[1])
    width, height = np.maximum(scale * extent, _MAP_LEAST)
    left, bottom, top = 0.6, 0.45, 0.1
    across, up = left + width + key_width, bottom + height + top
    figure = Figure(figsize=(across, up))
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    (x, y), dx, dy = (low + high) / 2, width / scale / 2, height / scale / 2
    axes.set(xlim=(x - dx, x + dx), ylim=(y - dy, y + dy), xlabel="x", ylabel="y")
    return figure, axes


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
