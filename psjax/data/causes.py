"""Labels for causes of failure, as the names that the parts of a system can have."""

import re

import numpy as np
from numpy.typing import ArrayLike

from psjax.errors import DataError

_MASKED = {"", "unknown", "masked", "missing", "undetermined", "none", "nan", "na", "n_a"}


def coded_causes(
    labels: ArrayLike, shape: tuple[int, ...]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Each row's place among the names from 1, or 0; and the names. None if no cause is known."""
    given = np.asarray(labels, object)
    if given.shape != shape:
        raise DataError(
            f"cause has shape {given.shape} but the times have shape {shape}: every row "
            "needs one, which may be None."
        )
    distinct, position = np.unique(given.astype(str), return_inverse=True)
    cause_names = [_as_name(text) for text in distinct]
    names = tuple(sorted(set(cause_names) - _MASKED))
    place = {name: float(i) for i, name in enumerate(names, 1)}
    codes = np.array([place.get(name, 0.0) for name in cause_names])[position].reshape(shape)
    return codes if names else None, names


def _as_name(text: str) -> str:
    """'Wear-out' is wear_out, and 2.0 is 2."""
    return re.sub(r"\W+", "_", re.sub(r"^(\d+)\.0*$", r"\1", text.lower())).strip("_")
