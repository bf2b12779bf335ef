"""Results as built-in types and as words."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any, *, strict: bool = True) -> Any:
    """Convert mappings, sequences, paths and NumPy values, at any depth.

    Strict JSON has no NaN or infinity, so with `strict` they become None.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, strict=strict) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, strict=strict) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if strict and isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def describe(values: Mapping[str, float]) -> str:
    """Parameter values in a line, such as ``flow.mach = 3, flow.gamma = 1.4``."""
    return ", ".join(f"{key} = {value:g}" for key, value in values.items())
