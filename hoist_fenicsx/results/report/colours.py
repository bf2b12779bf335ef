"""The report's colours."""

import numpy as np

from hoist_fenicsx.results.model import Array

BLUE, RED, INK = "#1f77b4", "#d62728", "#1c232b"
SERIES = (BLUE, "#ff7f0e", "#2ca02c", RED, "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22")
SCALE = (
    *("#5e4fa2", "#3288bd", "#66c2a5", "#abdda4", "#e6f598", "#ffffbf"),
    *("#fee08b", "#fdae61", "#f46d43", "#d53e4f", "#9e0142"),
)
"""Cynthia Brewer's Spectral, from low values to high."""
_RAMP = ("#46337e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39")


def blend(stops: tuple[str, ...], count: int) -> Array:
    """Red, green and blue, from 0 to 255, at even steps through some colours."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    places = np.linspace(0, len(stops) - 1, count)
    return np.rint([np.interp(places, range(len(stops)), channel) for channel in channels]).T


def ramp(count: int) -> list[str]:
    """Colours from dark to light."""
    return [f"#{row.astype(np.uint8).tobytes().hex()}" for row in blend(_RAMP, count)]
