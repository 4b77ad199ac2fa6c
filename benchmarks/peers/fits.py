"""The form in which psjax and its peers hand back many fits."""

from typing import NamedTuple

import numpy as np


class Fits(NamedTuple):
    """One row for each sample, with parameters in the model's order."""

    params: np.ndarray
    se: np.ndarray
    loglik: np.ndarray
    status: np.ndarray
