"""Whether a column named weight is a mass rather than a number of units."""

from collections.abc import Iterable

import numpy as np

from psjax.data.files.names import words

MASS_DOUBT = (
    "Column {0!r} is taken as the number of units that each row stands for, but it looks like a "
    "measurement. If it is one, use --weight ''; if not, --weight {0!r} silences this."
)
_OF_A_BODY = {"height", "bmi", "length", "age", "sex", "gender", "width", "diameter"}


def looks_like_mass(weights: np.ndarray, names: Iterable[str]) -> bool:
    """Counts are whole and vary widely, and sampling weights lie around 1. Masses do neither."""
    weights = weights[np.isfinite(weights)]
    if not len(weights) or np.ptp(weights) == 0:
        return False
    company = {word for name in names for word in words(name)}
    if company & {"height", "bmi"}:
        return True
    if (weights % 1 != 0).any():
        return bool(weights.min() > 1 or (company & _OF_A_BODY and np.median(weights) > 2))
    # Whole numbers: masses are large and within a small factor, while some counts are near 1.
    alike = len(weights) > 2 and weights.max() < 4 * weights.min()
    return bool(weights.min() >= 10 and (alike or company & _OF_A_BODY))
