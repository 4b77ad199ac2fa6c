"""`save` and `load`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from psjax.errors import ModelError, PsjaxError
from psjax.fitting.many import find_limits
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.averaging import Average
from psjax.inference.comparison.ranking import CRITERIA, Ranking, Row
from psjax.inference.saving import archive, definitions, fits, samples
from psjax.inference.saving.archive import Path, Record, floats

if TYPE_CHECKING:
    from psjax.inference.bayes.result import Posterior

_LEAST_DRAWS = 10  # as `posterior` asks
_LARGEST = 1e300  # of a draw or a log-likelihood, so that sums of them are finite


def save(result: Fit | Ranking | Average | Posterior, path: Path) -> None:
    """Write a result with its data to one file, which is replaced only once it is complete.

    The limit of a ridge is found first, if it is not known yet, and is kept with it.

    Args:
        result: a fit, a ranking, an average or a posterior.
        path: the file to write. It holds JSON and arrays, and no code.

    Raises:
        PsjaxError: for any other result, or a path that cannot be written.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.save(fit, "fibres.psjax")
        >>> psjax.load("fibres.psjax").params == fit.params
        True
    """
    if isinstance(result, Fit):
        kind, held, extra = "fit", [result], {}
    elif isinstance(result, Ranking):
        kind, held, extra = "ranking", list(result), {"ranking": _encode_ranking(result)}
        find_limits(held)  # together, since they share candidates and compiled programs
    elif isinstance(result, Average):
        kind, held, extra = "average", list(result.fits), {"average": {"shares": result.shares}}
    else:
        extra = {"posterior": _encode_posterior(result)}
        kind, held = "posterior", [result.fit]
    document: Record = {"kind": kind, "definitions": definitions.encode(held)}
    document |= {"data": samples.encode(held[0].data), "fits": list(map(fits.encode, held))}
    document["robust"] = samples.encode_sandwich(held[0].sandwich)
    for fit, record in zip(held, document["fits"], strict=True):
        if not _shares_rows(fit, held[0]):  # as the finished fits of a ranking need not
            record |= {
                "data": samples.encode(fit.data),
                "robust": samples.encode_sandwich(fit.sandwich),
            }
    archive.write(path, document | extra)


def load(path: Path) -> Fit | Ranking | Average | Posterior:
    """The `Fit`, `Ranking`, `Average` or `Posterior` that `save` wrote, with no refit.

    Any baseline or count of your own that it uses must be defined first, and unchanged.

    Args:
        path: a file written by `save`, or by --save on the command line.

    Returns:
        A result of the kind that was saved, with its data.

    Raises:
        ModelError: if a definition is missing or has changed, or a formula gives other columns.
        PsjaxError: if the file is unreadable, damaged, not psjax's, or of a newer format.

    Examples:
        >>> psjax.save(psjax.fit("weibull", psjax.dataset("glass_fibre")), "fibres.psjax")
        >>> round(psjax.load("fibres.psjax").loglik, 2)
        -15.21
    """
    try:
        return _decode(archive.read(path))
    except PsjaxError as error:
        kind = ModelError if isinstance(error, ModelError) else PsjaxError
        raise kind(f"Cannot load {os.fspath(path)}. {error}") from None


def _decode(document: Record) -> Fit | Ranking | Average | Posterior:
    try:
        for record in document["definitions"]:
            definitions.check(record)
        held = _decode_fits(document)
        definitions.refuse_others(held, document["definitions"])
        first = held[0]
        match document["kind"]:
            case "fit":
                return first
            case "ranking":
                return _decode_ranking(document["ranking"], held)
            case "average":
                return _decode_average(document["average"], held)
            case "posterior":
                return _decode_posterior(document["posterior"], first)
        raise ValueError(f"there is no kind {document['kind']!r}")
    except ModelError:
        raise
    except Exception as error:  # any value may be of any type or size
        raise archive.damaged(error) from None


def _shares_rows(fit: Fit, first: Fit) -> bool:
    """Whether both have the same coded covariates and clusters."""
    own, other = (
        (
            f.data.design,
            f.data.unit,
            f.errors,
            f.sandwich and f.sandwich.codes,
            list(f.model.formulas.values()),
        )
        for f in (fit, first)
    )
    return all(map(np.array_equal, own, other))  # type: ignore[arg-type]


def _decode_fits(document: Record) -> list[Fit]:
    def decoded(records: list[Record], holder: Record) -> list[Fit]:
        data = samples.decode(holder["data"])
        return fits.decode(records, data, samples.decode_sandwich(holder.get("robust"), len(data)))

    records = document["fits"]
    shared = iter(decoded([record for record in records if "data" not in record], document))
    return [
        decoded([record], record)[0] if "data" in record else next(shared) for record in records
    ]


def _encode_ranking(ranking: Ranking) -> Record:
    scores = [{"distances": row.statistics, "cv": row.cv} for row in ranking.rows]
    return {"criterion": ranking.criterion, "scores": scores}


def _decode_ranking(record: Record, held: list[Fit]) -> Ranking:
    if record["criterion"] not in CRITERIA:
        raise ValueError(f"there is no criterion {record['criterion']!r}")
    kinds = {(score["cv"] is None, frozenset(score["distances"])) for score in record["scores"]}
    (lacks_cv, distances), *others = kinds
    if others or (lacks_cv and record["criterion"] == "cv") or distances & {"model", "status"}:
        raise ValueError("its scores are not those of one ranking")
    for fit in held:
        if fit.status != Status.NOT_CONVERGED and not fit.degenerate:
            weighed = [fit, fit.limit or fit] if fit.knows_limit else [fit]
            if not all(abs(score.loglik) < _LARGEST for score in weighed):
                raise ValueError(f"{fit.model} has no log-likelihood to be weighed by")
    rows = (
        Row(fit, _numbers(score["distances"]), None if score["cv"] is None else float(score["cv"]))
        for fit, score in zip(held, record["scores"], strict=True)
    )
    return Ranking(tuple(rows), record["criterion"])


def _decode_average(record: Record, held: list[Fit]) -> Average:
    shares = floats(record["shares"], len(held))
    if not (((shares > 0) & (shares <= 1)).all() and abs(shares.sum() - 1) < 1e-9):
        raise ValueError("its weights are not shares that add up to 1")
    return Average(tuple(held), tuple(shares.tolist()))


def _encode_posterior(result: object) -> Record:
    from psjax.inference.bayes.result import (
        Posterior,  # NumPyro is slow to import, and a fit needs none
    )

    if not isinstance(result, Posterior):
        raise PsjaxError(
            "Only a fit, a ranking, an average or a posterior can be saved, "
            f"not a {type(result).__name__}."
        )
    return {
        "seed": result.seed,
        "priors": result.priors,
        "prior_share": {name: float(share) for name, share in result.prior_share.items()},
        "coordinates": np.asarray(result.coordinates),
        "sample_stats": {name: np.asarray(values) for name, values in result.sample_stats.items()},
    }


def _decode_posterior(record: Record, fit: Fit) -> Posterior:
    from psjax.inference.bayes.result import Posterior

    shape, stored = record["coordinates"].shape[:2], record["sample_stats"]
    coordinates = floats(record["coordinates"], *shape, len(fit.model.parameters))
    for name in stored:
        floats(stored[name], *shape)
    checked = (coordinates, *(floats(stored[name], *shape) for name in ("diverging", "n_steps")))
    if shape[1] < _LEAST_DRAWS or not all((abs(x) < _LARGEST).all() for x in checked):
        raise ValueError("its draws are too few, or not finite")
    priors = dict(record["priors"].items())
    "".join(priors.values()).encode()  # fails unless each is text that can be printed
    fit.model.check_names(priors)
    shares = _numbers(record["prior_share"])
    return Posterior(fit, priors, shares, int(record["seed"]), coordinates, stored)


def _numbers(record: Record) -> dict[str, float]:
    return {name: float(value) for name, value in record.items()}
