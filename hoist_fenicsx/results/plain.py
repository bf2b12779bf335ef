"""Results as built-in types."""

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
