"""How the rows were sampled: one by one or in clusters, and with what kind of weight."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.frames import as_frame, keys_of
from psjax.data.sample import Data
from psjax.data.validation import refuse_rows
from psjax.errors import DataError, PsjaxError, suggest, warn_user

Errors: TypeAlias = Literal["model", "robust"]
Cluster: TypeAlias = str | ArrayLike
"""The name of a column of covariates, or a label for each row."""

_SAY_WHICH = (
    'Say which they are with weight_kind="sampling" or "counts", in psjax.Data or psjax.read, '
    "or with --weight-kind."
)


class Sandwich(NamedTuple):
    """Which rows are independent, for robust errors."""

    codes: np.ndarray | None = None
    """Each row's cluster, from 0. With None, each unit is its own."""
    name: str | None = None

    def count(self, data: Data) -> int:
        """The number of clusters, or of rows, that have any weight."""
        counted = data.weights > 0
        return int(counted.sum()) if self.codes is None else len(np.unique(self.codes[counted]))


def is_sampled(data: Data) -> bool:
    """Whether a robust error takes each row as one unit, whatever its weight."""
    return data.weight_kind == "sampling" or _has_unexplained_weights(data)


def sandwich_for(
    data: Data, errors: Errors | None, cluster: Cluster | None, *, by_unit: bool = False
) -> Sandwich | None:
    """What a user's arguments ask for, or None for errors from the model.

    `by_unit` says that the model itself makes the rows of a unit dependent.
    """
    if errors is not None and errors not in get_args(Errors):
        raise PsjaxError(f"Unknown errors {errors!r}. {suggest(errors, get_args(Errors))}")
    needed = cluster is not None or data.weight_kind == "sampling"
    if needed and errors == "model":
        raise PsjaxError('Clusters and sampling weights need errors="robust".')
    if not (needed or errors == "robust"):
        doubt_weights(data)
        return None
    if cluster is None and _has_unexplained_weights(data):
        warn_user(f"The weights are not whole, so they are taken as sampling weights. {_SAY_WHICH}")
    found = Sandwich() if cluster is None else _clusters(data, cluster)
    if data.unit is not None and (by_unit or cluster is None):
        found = _of_whole_units(found, np.asarray(data.unit, int))
    if found.count(data) < 2:
        raise DataError("Robust errors need several clusters, or rows, and there is only one.")
    return found


def doubt_weights(data: Data) -> None:
    """Warn of weights that are about to be taken as counts, and do not look like any."""
    if _has_unexplained_weights(data):
        units = np.mean(data.n)
        warn_user(
            f"The weights are not whole numbers, and are taken as counts of {units:.6g} units. "
            f"If they are sampling weights, the standard errors are wrong. {_SAY_WHICH}"
        )


def _has_unexplained_weights(data: Data) -> bool:
    if data.weight is None or data.weight_kind is not None:
        return False
    return not np.allclose(data.weight, np.round(data.weight), rtol=1e-12, atol=1e-9)


def _of_whole_units(found: Sandwich, units: np.ndarray) -> Sandwich:
    if found.codes is None:
        return Sandwich(units)
    if len(np.unique(units + 1j * found.codes)) > len(np.unique(units)):
        raise DataError("The rows of a unit share a frailty, so they must lie in one cluster.")
    return found


def _clusters(data: Data, cluster: Cluster) -> Sandwich:
    import pandas as pd

    labels, name = cluster, None
    if isinstance(cluster, str):
        known = [] if data.covariates is None else keys_of(data.covariates)
        same = [key for key in known if str(key).lower() == cluster.lower()]
        same = [cluster] if cluster in known else same
        if len(same) != 1:
            advice = suggest(cluster, map(str, known)) if known else "The data have no covariates."
            raise DataError(f"There is no one column {cluster!r} to cluster by. {advice}")
        labels, name = as_frame({"it": data.covariates[same[0]]})["it"], str(same[0])
    if np.shape(labels) != (len(data),):
        raise DataError(f"cluster is a column's name, or a label for each of {len(data)} rows.")
    codes = pd.factorize(np.asarray(labels))[0]
    refuse_rows(codes < 0, "The cluster is missing", "Fill it in or remove the row.")
    return Sandwich(codes, name)
