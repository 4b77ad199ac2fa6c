"""Fitting every candidate, from one compiled program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from psjax.data.empirical import bound
from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Formula, implied_values, with_formula
from psjax.data.sample import Data
from psjax.data.sampling import Cluster, Errors, Sandwich, sandwich_for
from psjax.distributions import spec
from psjax.distributions.counts import Count
from psjax.distributions.model import Model, compose
from psjax.distributions.parameters import Space
from psjax.distributions.regression import Specification
from psjax.engine import Backend
from psjax.errors import DataError, ModelError, PsjaxError, check_count
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.fit import read_for, require_information
from psjax.fitting.many import fit_many
from psjax.fitting.result import Fit
from psjax.fitting.search.maximiser import Choice, Maximiser
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solve import solve
from psjax.inference.comparison.candidates import STANDARD, as_list, candidates, systems
from psjax.inference.comparison.candidates import splines as spline_models
from psjax.inference.comparison.ranking import Ranking, Row, check_criterion
from psjax.inference.distances import NAMES, distances, has_distances
from psjax.likelihood.causes import attributed_alike
from psjax.likelihood.problem import Problem
from psjax.likelihood.sharing import check_sharing, joins_rows
from psjax.likelihood.simulation import one_row_a_unit


def compare(
    data: DataLike | Sequence[Fit],
    models: Iterable[str | Model] | None = None,
    *,
    layers: int | None = None,
    baselines: Iterable[str | Model] | None = None,
    counts: Iterable[str | Count] | None = None,
    generators: Iterable[str] | None = None,
    standard: bool = False,
    parts: int = 1,
    splines: int = 0,
    formula: Formula | None = None,
    space: Space = "extended",
    errors: Errors | None = None,
    cluster: Cluster | None = None,
    criterion: str = "aicc",
    folds: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Ranking:
    """Fit many models, each with the search of `fit`, and rank them.

    Args:
        data: as in `fit`; or a list of finished fits of the same rows, each with its own formula,
            which takes no option but the criterion, the folds and the seed.
        models: the models to rank. By default, every baseline alone and under every layer. That
            leaves out gen_f and makeham, and also gen_gamma and gompertz, which prentice and
            signed_gompertz contain.
        layers: without `models`, the most layers on a baseline; by default 1.
        baselines: without `models`, the baselines to use.
        counts: without `models`, the counts to use. Where m is left out it is 2.
        generators: without `models`, generators to use beside the layers, or "all".
        standard: ranks just the six standard survival models: exponential, weibull, lognormal,
            loglogistic, signed_gompertz and prentice.
        parts: 2 adds the mixtures and series systems of two textbook laws.
        splines: adds the splines with from 1 to so many inner knots, on each of the three scales.
        formula: as in `fit`, for every model. Without a scale, the rate takes it.
        space: as in `fit`.
        errors: as in `fit`. The criteria do not change with it.
        cluster: as in `fit`. A cluster stays in one fold, as does a unit.
        criterion: "aicc", "aic", "bic", "hqic" or, with `folds`, "cv".
        folds: adds a log score cross-validated over so many parts, with a full search on each.
        seed: decides the folds.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        The fits in order, with the model to report and their predictive average.

    Raises:
        PsjaxError: as `fit` does, or for over 50,000 models. A model that cannot be fitted is only
            a row with its status.

    Examples:
        >>> ranking = psjax.compare(psjax.dataset("glass_fibre"), ["weibull", "lognormal"])
        >>> [str(fit.model) for fit in ranking]
        ['weibull', 'lognormal']
    """
    check_criterion(criterion, folds)
    if isinstance(data, list | tuple) and any(isinstance(item, Fit) for item in data):
        options = (models, layers, baselines, counts, generators, formula, errors, cluster)
        if any(x is not None for x in options) or (standard, parts, splines, space) != (
            False,
            1,
            0,
            "extended",
        ):
            raise PsjaxError("Finished fits are ranked as they are, so they take no such option.")
        return Ranking.of([_finished(fit, data[0], folds, seed) for fit in data], criterion)
    if standard:
        if any(option is not None for option in (models, layers, baselines, counts, generators)):
            raise PsjaxError("The standard models take no models, layers, baselines or counts.")
        models = STANDARD
    if models is None:
        depth = 1 if layers is None else layers
        chosen = candidates(
            baselines, counts, depth, space, regression=formula is not None, generators=generators
        )
    elif any(option is not None for option in (layers, baselines, counts, generators)):
        raise PsjaxError("Give either models, or layers, baselines and counts, not both.")
    else:
        chosen = list(dict.fromkeys(map(spec.model, as_list(models))))
    added = [*systems(parts), *spline_models(splines)]
    if not (chosen := list(dict.fromkeys([*chosen, *_alike(added, chosen)]))):
        raise ModelError("There is no model to compare.")
    if len({model.plain.process for model in chosen}) > 1:
        raise ModelError("Either every model of a ranking has +repairs, or +exposure, or none has.")
    data = read_for(chosen[0], cast(DataLike, data), formula, cluster)
    sandwich = sandwich_for(data, errors, cluster, by_unit=any(joins_rows(m, data) for m in chosen))
    require_information(data)
    posed, data = with_formula([bound(model, data) for model in chosen], data, formula)
    data = attributed_alike(posed, data)
    for model in (model for model in posed if data.unit is not None or model.plain.frailty):
        check_sharing(model, data)
    whole, units = Sample(data), _units(data)
    splits = [] if folds is None else _splits(data, folds, seed, sandwich)

    rows: dict[Specification, Row] = {}

    def examine(fit: Fit, backend: Backend) -> None:
        rows[fit.model] = _row(with_sandwich(fit, sandwich), units, splits, backend)

    jobs = [(Problem.of(model, space, implied_values(model)), whole) for model in posed]
    fits = fit_many(jobs, progress, examine)
    return Ranking.of([rows[fit.model] for fit in fits], criterion)


def _alike(added: list[Model], chosen: list[Model]) -> list[Model]:
    """The systems and splines, with the repairs or the exposure of the other models."""
    process = chosen[0].plain.process if chosen else None
    return [compose(model, [process]) for model in added] if process else added


def _finished(fit: object, first: object, folds: int | None, seed: int) -> Row:
    """The row of a fit that the user has made, if it can be set beside the first."""
    if not (isinstance(fit, Fit) and isinstance(first, Fit)):
        raise PsjaxError("Give either data, or a list that holds nothing but fits.")
    if fit.method != LIKELIHOOD:
        raise PsjaxError(
            f"A ranking needs maximum likelihood, and {fit.model} is by {fit.estimator}."
        )
    alike = fit.model.plain.process == first.model.plain.process
    if not (alike and fit.data.has_times_of(first.data) and fit.data.has_causes_of(first.data)):
        raise DataError(
            f"These fits are of different data, {first.data!r} and {fit.data!r}, so their "
            "likelihoods cannot be compared. Fit each to the same rows, in the same order."
        )
    splits = [] if folds is None else _splits(fit.data, folds, seed, first.sandwich)
    return _row(fit.with_limit(fit.limit), _units(fit.data), splits, "usual")


def _row(fit: Fit, units: Data | None, splits: list[tuple[Sample, Sample]], backend: Choice) -> Row:
    found = {} if units is None else distances(fit.model, fit.coordinates, units)
    scores = [
        Maximiser(fit.problem, test.for_problem(fit.problem), backend).value_at(
            solve(fit.problem, training, backend=backend).coordinates
        )
        for training, test in splits
    ]
    statistics = {key: float(found.get(key, math.nan)) for key in NAMES}
    return Row(fit, statistics, sum(scores) if splits else None)


def _units(data: Data) -> Data | None:
    try:
        return one_row_a_unit(data) if has_distances(data) else None
    except DataError:
        return None


def _splits(
    data: Data, folds: int, seed: int, sandwich: Sandwich | None
) -> list[tuple[Sample, Sample]]:
    """Each fold's training and test samples. Units are dealt out in turn, failures first."""
    rng, weight = np.random.default_rng(check_count("seed", seed, 0)), data.weights
    codes = sandwich and sandwich.codes
    if codes is None and data.unit is not None:
        codes = np.asarray(data.unit, int)
    count, kind = (data.n, "units") if codes is None else (codes.max() + 1, "clusters")
    if check_count("folds", folds, 2) > count:
        raise PsjaxError(f"There are {folds} folds but only {count:g} {kind}.")
    if codes is None:
        shuffled = rng.permutation(len(data))
        order = shuffled[np.argsort(data.upper[shuffled] == np.inf, kind="stable")]
        units = 1.0 * (weight > 0) if data.weight_kind == "sampling" else np.ceil(weight)
        reached = np.empty(len(data))
        reached[order] = np.cumsum(units[order])
    else:
        units, reached = np.ones(len(data)), rng.permutation(count)[codes]
    splits = []
    for fold in range(folds):
        dealt = (reached + fold) // folds - (reached - units + fold) // folds
        test = dealt * weight / np.maximum(units, 1)
        training = np.maximum(weight - test, 0)
        splits.append((Sample(data.with_weight(training)), Sample(data.with_weight(test))))
    return splits
