"""The ranges of axes, and their ticks."""

import math

import numpy as np

from hoist_fenicsx.results.model import Array

Range = tuple[float, float]


def widened(low: float, high: float, least: float) -> Range:
    """A range at least `least` wide, so that the rounding errors of a constant do not fill it."""
    lack = max(least - (high - low), 0) / 2
    return low - lack, high + lack


def around(values: Array) -> Range:
    """A range that holds the finite values, with a margin."""
    values = values[np.abs(values) < 1e150]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    return widened(low, high, max(1.1 * (high - low), 1e-5 * size) if size > 1e-150 else 0.1)


def ticks(low: float, high: float, most: float, integers: bool = False) -> dict[float, str]:
    """Round values in a range, with their labels."""
    rough = (high - low) / max(most, 1.5)
    if not 1e-13 * max(abs(low), abs(high)) < rough < 1e300:
        return {}
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * n for n in (1, 2, 5, 10) if power * n >= rough)
    step = max(step, 1) if integers else step
    values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {value: f"{value:.10g}" if abs(value) < 1e6 else _short(value) for value in values}


def decades(low: float, high: float, most: float) -> dict[float, str]:
    """The same for a range of logarithms."""
    return {power: f"1e{power:.0f}" for power in ticks(low, high, most, integers=True)}


def _short(value: float) -> str:
    return np.format_float_scientific(value, 9, trim="-", exp_digits=1).replace("+", "")
