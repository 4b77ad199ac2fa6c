"""Results as JSON that any parser accepts."""

import math
from typing import Any

import numpy as np


def strict_json(value: Any) -> Any:
    """Plain Python data, with None in place of NaN and infinity."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, str) else value
