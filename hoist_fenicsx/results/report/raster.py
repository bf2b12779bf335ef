"""Triangles with values at their corners, shaded into a PNG."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.results.model import Array
from hoist_fenicsx.results.report.colours import SCALE, blend

_SHADES = 255
"""The palette's one further colour is the clear background."""


def shade(corners: Array, values: Array, width: int, height: int) -> NDArray[np.uint8]:
    """The shade of each pixel. Of triangles that overlap, the later one shows.

    Args:
        corners: In pixels, of shape (triangles, 3, 2).
        values: From 0 to 1, of shape (triangles, 3).
    """
    order = corners[..., 1].argsort(axis=1)[..., None]
    top, middle, bottom = np.take_along_axis(np.dstack([corners, values]), order, 1).swapaxes(0, 1)
    triangle, row = _between(top[:, 1], bottom[:, 1], height)
    top, middle, bottom, y = top[triangle], middle[triangle], bottom[triangle], row[:, None] + 0.5

    def crossing(start: Array, end: Array) -> Array:
        return start + (end - start) * (y - start[:, 1:2]) / (end - start)[:, 1:2]

    upper = y < middle[:, 1:2]
    short = crossing(np.where(upper, top, middle), np.where(upper, middle, bottom))
    long = crossing(top, bottom)
    left, right = (np.where(short[:, :1] < long[:, :1], *e) for e in ((short, long), (long, short)))
    span, column = _between(left[:, 0], right[:, 0], width)
    slope = (right - left)[:, 2] / np.maximum((right - left)[:, 0], 1e-9)
    first = left[:, 2] + slope * (0.5 - left[:, 0])
    pixels = np.full(height * width, _SHADES, dtype=np.uint8)
    shades = np.clip((first[span] + slope[span] * column) * _SHADES, 0, _SHADES - 1)
    pixels[(row * width)[span] + column] = shades
    return pixels.reshape(height, width)


def png(pixels: NDArray[np.uint8]) -> bytes:
    """The file of an image from `shade`."""
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *pixels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": blend(SCALE, _SHADES).astype(np.uint8).tobytes() + b"\xff" * 3,
        b"tRNS": b"\xff" * _SHADES + b"\0",
        b"IDAT": zlib.compress(np.pad(pixels, [(0, 0), (1, 0)]).tobytes(), 2),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )


def _between(low: Array, high: Array, size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For every pixel centre from ``low`` to short of ``high``: its interval, and its number."""
    first, stop = (np.clip(np.ceil(end - 0.5), 0, size).astype(np.intp) for end in (low, high))
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]
