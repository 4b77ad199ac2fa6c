"""What goes in a report, and in which order."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psjax import plots
from psjax.data.empirical import count_failures
from psjax.data.formulas.covariates import select
from psjax.data.formulas.design import Rows, as_rows, design_for
from psjax.data.sample import Data
from psjax.distributions.stages import REPAIRS
from psjax.errors import DataError, LimitsWarning, PsjaxError, join, suggest
from psjax.fitting import summary as display
from psjax.fitting.confidence.choices import describe
from psjax.fitting.result import Fit
from psjax.fitting.search.survivors import has_no_failure
from psjax.inference.averaging import Average
from psjax.inference.bayes.result import Posterior
from psjax.inference.comparison.ranking import CRITERIA, Ranking
from psjax.inference.decisions import forecasts
from psjax.inference.decisions import replacement as policies
from psjax.inference.distances import has_distances
from psjax.inference.goodness import goodness_of_fit
from psjax.inference.predictions import checked_numbers, frame_part
from psjax.inference.resampling import runs_in_batches
from psjax.inference.uncertainty import fit_behind, uncertainty_of
from psjax.output.atomic import check_writable, write_text
from psjax.output.tables import Part
from psjax.plots.observed import Observed
from psjax.plots.selection import WITH_ERRORS, predictor
from psjax.reports import answers, cautions, effects, gallery, page, summary
from psjax.reports.answers import Answer, Asked, Drawing
from psjax.reports.names import in_words
from psjax.reports.wording import LEVEL, numbered

Result: TypeAlias = Fit | Average | Ranking | Posterior
Source: TypeAlias = Fit | Average | Posterior

_ROWS = 15  # of a ranking, as the command line prints; the rest are folded away
_SIMULATED_UNITS = 2_000_000
"""The most that the bootstrap draws in all, so that a report takes seconds."""
_OF_FORECAST = ("horizon", "periods", "ages", "warranty", "shipments", "cost")
_MOST_ROWS = 6


class _Decisions(NamedTuple):
    forecast: forecasts.Forecast | None = None
    replacement: policies.Replacement | None = None


def report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    times: ArrayLike | Sequence[float] = (),
    probabilities: ArrayLike | Sequence[float] = (0.1, 0.5),
    rows: Rows | None = None,
    forecast: float | Mapping[str, object] | None = None,
    replacement: tuple[float, float] | None = None,
) -> None:
    """Write one HTML page that needs nothing else: a conclusion, its warnings, and the details.

    Args:
        result: a fit, an average, a ranking or a posterior. A ranking's figures are its average's.
        path: the file to write, which is replaced only once the page is complete.
        title: the page's heading; by default one that says what kind of result it is.
        times: the ages at which to give survival; by default three round ones within the data.
        probabilities: the shares failed at which to give the life, as 0.1 is for B10.
        rows: with covariates, up to six rows to give those for; by default some typical ones.
        forecast: a horizon, or the arguments of `forecast` by name, such as `periods` and `cost`.
        replacement: the costs of a planned replacement and of a failure, for the best age.

    Raises:
        PsjaxError: for any other result, a bad argument, or a path that cannot be written.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.report(fit, "fibres.html", title="Glass fibres", times=1.5)
        >>> from pathlib import Path
        >>> "Survival to 1.5" in Path("fibres.html").read_text(encoding="utf-8")
        True
    """
    if not isinstance(result, Fit | Average | Ranking | Posterior):
        raise PsjaxError(
            "A report is of a posterior, an average, a fit or a ranking, not of a "
            f"{type(result).__name__}."
        )
    check_writable(path)
    source = _source(result)
    asked = _asked(fit_behind(source), times, probabilities, rows)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", LimitsWarning)  # the page has them all
        decisions = _decide(source, None if rows is None else asked.rows, forecast, replacement)
        sections = list(_sections(result, source, asked, decisions))
    default = {Average: "Lifetime models averaged", Ranking: "Lifetime models compared"}
    heading = default.get(type(result), "Lifetime fit") if title is None else str(title)
    write_text(path, page.document(heading, _basis(source), sections))


def _source(result: Result) -> Source:
    """The one thing that every figure on the first screen comes from."""
    if not isinstance(result, Ranking):
        return result
    return result.recommended if result.best.data.cause is not None else predictor(result)


def _basis(source: Source) -> str:
    fit = fit_behind(source)
    name, sample = in_words(fit.model.plain), _sample(fit)
    if isinstance(source, Average) and len(source.fits) > 1:
        return f"From {sample}, by an average of {len(source.fits)} models that the {name} leads."
    how = "the posterior of " * isinstance(source, Posterior)
    held = join(f"{k} = {v:g}" for k, v in fit.fixed.items() if k in fit.model.plain.param_names)
    return f"From {sample}, by {how}the {name} model{f', with {held} assumed' * bool(held)}."


def _sample(fit: Fit) -> str:
    events = "repair" if fit.model.plain.process == REPAIRS else "failure"
    failures, units = count_failures(fit.data), fit.data.kinds.units or fit.n
    return f"{numbered(failures, events)} among {numbered(units, 'unit')}"


def _asked(fit: Fit, times: object, probabilities: object, rows: Rows | None) -> Asked:
    ages = np.unique(checked_numbers("times", times, np.inf))
    shares = checked_numbers("probabilities", probabilities, 1)
    if not (ages.all() and (shares % 1).all()):
        raise PsjaxError("A report's times are above 0, and its probabilities between 0 and 1.")
    if rows is None:
        is_fleet = fit.model.plain.process == REPAIRS
        typical = fit.model.formulas and not is_fleet and not has_no_failure(fit.data)
        return Asked(ages, shares, effects.typical_rows(fit) if typical else None)
    design_for(fit.model, rows)  # for its errors
    if len(frame := select(as_rows(rows), list(fit.data.covariates))) > _MOST_ROWS:
        raise PsjaxError(f"A report has room for {_MOST_ROWS} rows, not {len(frame):,}.")
    return Asked(ages, shares, frame)


def _decide(
    source: Source,
    rows: Rows | None,
    forecast: float | Mapping[str, object] | None,
    costs: tuple[float, float] | None,
) -> _Decisions:
    found = _Decisions()
    if forecast is not None:
        given = dict(forecast) if isinstance(forecast, Mapping) else {"horizon": forecast}
        for key in given.keys() - {*_OF_FORECAST}:
            raise PsjaxError(f"forecast has no {key!r}. {suggest(key, _OF_FORECAST)}")
        if "horizon" not in given:
            raise PsjaxError("A forecast needs its horizon.")
        is_new = any(given.get(key) is not None for key in ("ages", "shipments"))
        own_rows = rows if is_new else None
        found = _Decisions(forecasts.forecast(source, rows=own_rows, level=LEVEL, **given))  # type: ignore[arg-type]
    if costs is not None:
        if np.shape(costs) != (2,):
            raise PsjaxError("replacement is two costs: of a planned one, and of a failure.")
        found = found._replace(
            replacement=policies.replacement(source, *costs, rows=rows, level=LEVEL)
        )
    return found


def _sections(result: Result, source: Source, asked: Asked, decisions: _Decisions) -> Iterator[str]:
    fit = fit_behind(source)
    observed = _observed(fit.data)
    goodness, doubts = _goodness(result) if isinstance(result, Fit) else ([], [])
    found = _answer(source, asked, decisions, observed)
    if doubts:
        found.conclusion.append("The model does not fit these data well, so try others first.")
    if isinstance(source, Posterior) and source.warnings:
        doubts = source.warnings
    drawn = gallery.drawn(found.drawing, source) if found.drawing else ""
    yield page.first_screen(
        found.conclusion, page.parts([*found.tables, *_key(found, source)]), drawn
    )
    own = cautions.about(fit, observed, posterior=isinstance(source, Posterior))
    yield page.cautions(dict.fromkeys([*own, *doubts, *cautions.of_extrapolation(found.notes)]))
    yield from _decided(source, decisions, found.drawing)
    yield from _details(result, goodness, observed)


def _key(found: Answer, source: Source) -> Iterator[Part]:
    """What the limits are, if there are any."""
    if methods := dict.fromkeys(word for method in found.methods for word in method.split(" or ")):
        side = "lower" if uncertainty_of(source).is_unfailed else "both"
        yield [f"Brackets hold {LEVEL:.0%} limits. {describe(' or '.join(methods), side)}"]


def _answer(
    source: Source, asked: Asked, decisions: _Decisions, observed: Observed | None
) -> Answer:
    known = uncertainty_of(source)
    if not (known.has_band or known.is_unfailed or not known.fit.k):
        return Answer(["Do not act on this fit: it predicts nothing. The warnings say why."])
    try:
        found = answers.answer(source, asked, observed)
    except PsjaxError as error:  # the details are still of use
        found = Answer([f"This fit gives no lives or survival to act on. {error}"])
    said = []
    if forecast := decisions.forecast:
        said.append(answers.on_forecast(forecast, known.fit.data))
        if known.fit.data.calendar and len(forecast.periods) > 1:
            found.drawing = _of_forecast(forecast)
    if decisions.replacement:
        said.append(answers.on_replacement(decisions.replacement))
    found.conclusion[:0] = said
    found.notes += [decision.note for decision in decisions if decision and decision.note]
    return found


def _of_forecast(forecast: forecasts.Forecast) -> Drawing:
    reading = f"The {forecast.counted} so far at the end of each period, with their range."
    return Drawing(lambda ax: plots.forecast(forecast, ax=ax), "Forecast", reading)


def _decided(source: Source, decisions: _Decisions, first: Drawing | None) -> Iterator[str]:
    forecast, policy = decisions
    if forecast and len(forecast.periods) > 1:
        is_shown = first and first.name == "Forecast"
        drawn = "" if is_shown else page.grid([gallery.drawn(_of_forecast(forecast), source)])
        spare = forecast.periods.filter(regex="cost_|^start$")
        table = frame_part(forecast.periods.drop(columns=list(spare)))
        yield page.section("Forecast", page.parts([table]), drawn)
    if policy and policy.cost > 0:
        reading = "The cost for each unit of time, against the age of replacement."
        drawing = Drawing(lambda ax: plots.replacement(policy, ax=ax), "Cost", reading)
        yield page.section("Replacement", page.grid([gallery.drawn(drawing, source)]))


def _details(result: Result, goodness: list[Part], observed: Observed | None) -> Iterator[str]:
    fit = result.recommended if isinstance(result, Ranking) else fit_behind(result)
    if isinstance(result, Ranking):
        yield page.section("Recommendation", page.parts(result.answer(None)))
        yield page.section("Ranking", _ranking(result))
    elif isinstance(result, Average):
        yield page.section("Average", page.parts(result.parts()))
    if not fit.model.plain.process:  # or its rows are no lifetimes
        yield page.section("Data", page.parts(summary.parts(fit.data, observed)))
    if isinstance(result, Posterior):
        yield page.section("Posterior", page.parts(result.parts()))
    else:
        heading = "Estimates" if result is fit else "The leading model in full"
        yield page.section(heading, page.parts(display.parts(fit, LEVEL, None)))
    if goodness:
        yield page.section("Goodness of fit", page.parts(goodness))
    yield _plots(result, observed)


def _ranking(ranking: Ranking) -> str:
    key = [
        "k counts the parameters, Δ is the distance from the best sound fit, and weight is "
        "Akaike's, which unlike the average's does not allow for the number tried. "
        "Smaller criteria and distances are better."
    ]
    order = [f"These are in order of {CRITERIA[ranking.criterion]} alone."]
    if not any(ranking.recommended is fit for fit in (ranking.best, ranking.best.limit)):
        order[0] += " The first is not the one to use, for the reason given above."
    markup = page.parts([[*order, *ranking.advice()], ranking.table(_ROWS, wide=True), key])
    if len(ranking) > _ROWS:
        whole = page.parts([ranking.table(None, wide=True)])
        markup += page.folded(f"All {len(ranking):,} models", whole)
    return markup


def _observed(data: Data) -> Observed | None:
    try:
        return Observed.of(data)
    except DataError:
        return None


def _plots(result: Result, observed: Observed | None) -> str:
    if observed is None:
        return page.section("Plots", page.parts([["The data have no failure to plot."]]))
    return page.section("Plots", page.grid(gallery.figures(result, observed)))


def _goodness(fit: Fit) -> tuple[list[Part], list[str]]:
    """The table of statistics or the reason for its absence, and any warning."""
    if has_no_failure(fit.data):
        return [["With no failure, the data cannot test the model."]], []
    if not has_distances(fit.data):
        reason = "Samples like these data take longer to simulate and refit."
        return [[f"{reason} Judge this fit by the plots, or by psjax.goodness_of_fit."]], []
    # Refits that run along a ridge are slow, as are those that cannot share a batch.
    sizes = (999, 199) if fit.status in WITH_ERRORS and runs_in_batches(fit) else (199,)
    replications = next((size for size in sizes if size * fit.n <= _SIMULATED_UNITS), 0)
    try:
        goodness = goodness_of_fit(fit, replications=replications)
    except PsjaxError as error:
        return [[f"The tests could not be run. {error}"]], []
    table, *notes = goodness.parts()
    if not replications:
        notes = [["With so many units the p-values are slow: psjax.goodness_of_fit gives them."]]
    elif fit.k and not uncertainty_of(fit).has_band:
        fault = "degenerate" if fit.degenerate else fit.status
        notes.append([f"This fit is {fault}, so a large p-value cannot vouch for it."])
    return [table, *notes], list(cautions.about_goodness(goodness))
