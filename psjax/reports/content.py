"""What goes in a report, and in which order."""

import os
from collections.abc import Iterator

from psjax.data.sample import Data
from psjax.errors import DataError, PsjaxError
from psjax.fitting import summary as display
from psjax.fitting.result import Fit
from psjax.fitting.search.survivors import has_no_failure
from psjax.inference.averaging import Average
from psjax.inference.comparison.ranking import CRITERIA, Ranking
from psjax.inference.distances import has_distances
from psjax.inference.goodness import goodness_of_fit
from psjax.inference.resampling import runs_in_batches
from psjax.inference.uncertainty import uncertainty_of
from psjax.output.atomic import check_writable, write_text
from psjax.output.tables import Part
from psjax.plots.observed import Observed
from psjax.plots.selection import WITH_ERRORS, label
from psjax.reports import cautions, gallery, page, summary

_ROWS = 15  # of a ranking, as the command line prints; the rest are folded away
_LEVEL = 0.95
_SIMULATED_UNITS = 2_000_000
"""The most that the bootstrap draws in all, so that a report takes seconds."""


def report(
    result: Fit | Average | Ranking, path: str | os.PathLike[str], *, title: str | None = None
) -> None:
    """Write one HTML page that needs nothing else: data, tables, plots and warnings.

    Args:
        result: a fit, an average or a ranking.
        path: the file to write, which is replaced only once the page is complete.
        title: the page's heading; by default one that says what kind of result it is.

    Raises:
        PsjaxError: for any other result, or a path that cannot be written.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.report(fit, "fibres.html", title="Glass fibres")
        >>> from pathlib import Path
        >>> "<h1>Glass fibres</h1>" in Path("fibres.html").read_text(encoding="utf-8")
        True
    """
    if not isinstance(result, Fit | Average | Ranking):
        raise PsjaxError(
            f"A report is of an average, a fit or a ranking, not of a {type(result).__name__}."
        )
    check_writable(path)
    if isinstance(result, Fit):
        default, subtitle = "Lifetime fit", f"Fit of {result.model}"
        sections = _of_fit(result)
    elif isinstance(result, Average):
        default, subtitle = "Lifetime models averaged", f"The {label(result)}"
        sections = _of_average(result)
    else:
        default = "Lifetime models compared"
        subtitle = (
            f"The model to report, the average, and a ranking by {CRITERIA[result.criterion]}"
        )
        sections = _of_ranking(result)
    write_text(path, page.document(default if title is None else str(title), subtitle, sections))


def _of_fit(fit: Fit) -> Iterator[str]:
    observed = _observed(fit.data)
    goodness, doubts = _goodness(fit)
    yield page.cautions([*cautions.about(fit, observed), *doubts])
    yield page.section("Data", page.parts(summary.parts(fit.data, observed)))
    yield page.section("Estimates", page.parts(display.parts(fit, _LEVEL, None)))
    yield page.section("Goodness of fit", page.parts(goodness))
    yield _plots(fit, observed)


def _of_average(average: Average) -> Iterator[str]:
    observed = _observed(average.data)
    yield page.section("Average", page.parts(average.parts()))
    yield page.cautions(cautions.about(average.fit, observed))
    yield page.section("Data", page.parts(summary.parts(average.data, observed)))
    yield _plots(average, observed)
    yield page.section("The heaviest model", page.parts(display.parts(average.fit, _LEVEL, None)))


def _of_ranking(ranking: Ranking) -> Iterator[str]:
    fit = ranking.recommended
    observed = _observed(fit.data)
    yield page.section("Recommendation", page.parts(ranking.answer(None)))
    yield page.cautions(cautions.about(fit, observed))
    key = [
        "k counts the parameters, Δ is the distance from the best sound fit, and weight is "
        "Akaike's, which unlike the average's does not allow for the number tried. "
        "Smaller criteria and distances are better."
    ]
    markup = page.parts([list(ranking.advice()), ranking.table(_ROWS, wide=True), key])
    if len(ranking) > _ROWS:
        whole = page.parts([ranking.table(None, wide=True)])
        markup += page.folded(f"All {len(ranking):,} models", whole)
    yield page.section("Ranking", markup)
    yield page.section("Data", page.parts(summary.parts(fit.data, observed)))
    yield _plots(ranking, observed)
    yield page.section(
        "The recommended model in full", page.parts(display.parts(fit, _LEVEL, None))
    )


def _observed(data: Data) -> Observed | None:
    try:
        return Observed.of(data)
    except DataError:
        return None


def _plots(result: Fit | Average | Ranking, observed: Observed | None) -> str:
    if observed is None:
        return page.section("Plots", page.parts([["The data have no failure to plot."]]))
    return page.gallery(gallery.figures(result, observed))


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
