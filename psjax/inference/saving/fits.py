"""Fits as records: by parameter name, and with nothing that belongs to the search."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from psjax.data.formulas.design import with_formula
from psjax.data.sample import Data
from psjax.data.sampling import Sandwich
from psjax.distributions import spec
from psjax.distributions.regression import Regression, Specification
from psjax.errors import ModelError, PsjaxError
from psjax.fitting.estimators import ESTIMATORS
from psjax.fitting.result import Fit
from psjax.fitting.search.solution import Estimate, Flat, Tally
from psjax.fitting.search.status import Status
from psjax.inference.saving.archive import Record, floats
from psjax.likelihood.causes import attributed
from psjax.likelihood.problem import Problem


def encode(fit: Fit) -> Record:
    """A fit's record, without the data. A float cannot always hold θ, so `params` is for others."""
    return {
        "model": str(fit.model),
        "formulas": fit.model.formulas,
        "space": fit.space,
        "fixed": fit.fixed,
        "estimator": fit.estimator,
        "params": fit.params,
        "links": _links(fit.model),
        "points": [_encode_point(point, fit.model.param_names) for point in fit.estimates],
        "chosen": fit.chosen,
        "search": fit.tally and dataclasses.asdict(fit.tally),
        "limit": fit.limit and encode(fit.limit),
    }


def decode(records: Sequence[Record], data: Data, sandwich: Sandwich | None) -> list[Fit]:
    """Fits of these data. Those with the same formulas share the work of coding them."""
    coded: dict[str, Regression] = {}

    def decoded(record: Record) -> Fit:
        return dataclasses.replace(_decode_fit(record, data, coded), sandwich=sandwich)

    fits = list(map(decoded, records))
    for fit, record in zip(fits, records, strict=True):
        if "limit" in record:  # format 1 has none, so there it is searched for when it is needed
            limit = None if record["limit"] is None else decoded(record["limit"])
            if limit and not (fit.estimate.drift.any() and limit.estimate.is_mode):
                raise ValueError(f"{limit.model} cannot be the limit of {fit.model}")
            fit.with_limit(limit)
    return fits


def _decode_fit(record: Record, data: Data, coded: dict[str, Regression]) -> Fit:
    model: Specification = spec.model(record["model"])
    if formulas := record["formulas"]:
        if (key := repr(formulas)) not in coded:
            coded[key] = _regression(model, formulas, data)
        model = Regression(model.plain, coded[key].predictor)
    if list(_links(model).items()) != list(record["links"].items()):
        raise ModelError(f"The parameters of {model} are not those that were saved. Refit it.")
    points = tuple(_decode_point(point, model.param_names) for point in record["points"])
    if record["estimator"] not in ESTIMATORS:
        raise ValueError(f"there is no estimator {record['estimator']!r}")
    data = attributed(model, data)
    problem = Problem.of(model, record["space"], record["fixed"]).on(data)
    chosen = range(len(points)).index(record["chosen"])
    work = record.get("search")
    tally = Tally(int(work["starts"]), int(work["evaluations"])) if work else None
    fit = Fit(problem, data, points, ESTIMATORS[record["estimator"]], chosen, tally)
    if fit.estimate.drift.any() and not np.isnan(fit.covariance.diagonal()[~problem.held]).any():
        raise ValueError("a parameter runs off, yet all have standard errors")
    if fit.status == Status.NOT_IDENTIFIED and not fit.estimate.unidentified.any():
        raise ValueError("it does not say which parameters are not identified")
    return fit


def _regression(model: Specification, formulas: dict[str, str], data: Data) -> Regression:
    """New rows will be coded as the stored ones now are, so those must give the stored matrix."""
    try:
        (found,), rebuilt = with_formula([model], data, formulas)
    except PsjaxError as error:
        raise ModelError(f"Its formulas cannot be used. {error} Refit it.") from None
    assert data.design is not None and rebuilt.design is not None
    stored = floats(data.design, len(data), data.design.shape[1])
    if not (
        isinstance(found, Regression)
        and rebuilt.design.shape == stored.shape
        and (abs(rebuilt.design - stored) <= 1e-9 * abs(stored).max(axis=0)).all()
    ):
        raise ModelError(
            f"Its formulas, {'; '.join(formulas.values())}, no longer give the columns that were "
            "fitted. An earlier psjax may have let integers overflow, or added truth values as a "
            "logical or. Refit it."
        )
    return found


def _links(model: Specification) -> dict[str, str]:
    return {p.name: p.link.spell(p.name) for p in model.parameters}


def _encode_point(point: Estimate, names: Sequence[str]) -> Record:
    def signs(values: np.ndarray) -> dict[str, float]:
        return {name: float(sign) for name, sign in zip(names, values, strict=True) if sign}

    return {
        "status": str(point.status),
        "loglik": float(point.loglik),
        "objective": float(point.objective),
        "coordinates": point.coordinates.tolist(),
        "covariance": point.covariance.tolist(),
        "runs_off": signs(point.drift),
        "unbounded": signs(point.spike),
        "unidentified": list(signs(point.unidentified)),
        "gradient": None if point.gradient is None else point.gradient.tolist(),
        "flat": point.flat and {key: x.tolist() for key, x in point.flat._asdict().items()},
    }


def _decode_point(record: Record, names: Sequence[str]) -> Estimate:
    def signs(key: str) -> np.ndarray:
        return np.array([float(record[key].get(name, 0)) for name in names])

    flat, size = record.get("flat"), len(names)
    return Estimate(
        coordinates=floats(record["coordinates"], len(names)),
        covariance=floats(record["covariance"], len(names), len(names)),
        loglik=float(record["loglik"]),
        status=Status(record["status"]),
        drift=signs("runs_off"),
        spike=signs("unbounded"),
        unidentified=np.array([name in record["unidentified"] for name in names]),
        objective=float(record["objective"]),
        gradient=floats(record["gradient"], len(names)) if record.get("gradient") else None,
        flat=Flat(*(floats(flat[key], size, size) for key in Flat._fields)) if flat else None,
    )
