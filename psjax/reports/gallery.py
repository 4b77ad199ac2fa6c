"""The plots of a report, each with a caption and a description for those who cannot see it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from psjax import plots
from psjax.distributions.stages import REPAIRS
from psjax.errors import DataError, PsjaxError
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average
from psjax.inference.bayes.result import Posterior
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.uncertainty import Source, fit_behind, uncertainty_of
from psjax.output.figures import as_svg, new_axes, rename_in_legend
from psjax.plots.observed import Observed
from psjax.plots.selection import Fits, label, labelled, predictor
from psjax.plots.sources import PlotData
from psjax.reports import page
from psjax.reports.answers import Drawing
from psjax.reports.effects import typical_rows
from psjax.reports.names import in_words

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# Each plot, with its name, what it shows, and how to read it.
_PLOTS = (
    (
        plots.density,
        "Density",
        "the fitted density over a histogram",
        "A bar's area is the estimated probability of failing in it.",
    ),
    (
        plots.survival,
        "Survival",
        "the fitted survival function over the {estimate} estimate",
        "A good fit follows the {estimate} estimate, which assumes no model.",
    ),
    (
        plots.hazard,
        "Hazard",
        "the fitted hazard against time",
        "The rate of failure among the units that have lasted so long.",
    ),
    (
        plots.ttt,
        "Total time on test",
        "the scaled total time on test, observed and fitted",
        "Concave means a rising hazard, and convex a falling one.",
    ),
    (
        plots.pp,
        "P–P",
        "fitted against observed probabilities",
        "A good fit lies along the diagonal. This shows the middle best.",
    ),
    (
        plots.qq,
        "Q–Q",
        "observed times against fitted quantiles",
        "A good fit lies along the diagonal. This shows the tails best.",
    ),
    (
        plots.weibull_paper,
        "Weibull paper",
        "the share failed against time, on Weibull scales",
        "A Weibull distribution that is not truncated is a straight line here.",
    ),
)
_RESIDUALS = (
    plots.residuals,
    "Cox–Snell residuals",
    "the cumulative hazard of the residuals against the residuals",
    "A good fit lies along the diagonal. The last few points always scatter.",
)
_REPAIRS = (
    plots.repairs,
    "Repairs",
    "the fitted mean number of repairs over the observed one",
    "A curve that bends upwards is a rate of repairs that rises with age.",
)
_BY_ROW = (
    (
        plots.survival,
        "Survival",
        "the fitted survival function of a few rows",
        "For each distinct row or, of many, those with a low, a middling and a high risk.",
    ),
    (plots.hazard, "Hazard", "the fitted hazard of a few rows", "For the same rows."),
)


def figures(result: Fit | Average | Ranking | Posterior, observed: Observed) -> Iterator[str]:
    """Every plot as HTML, or the reason why these data have none."""
    first, shown = predictor(result) if isinstance(result, Ranking) else result, labelled(result)
    if fit_behind(first).model.plain.process == REPAIRS:
        yield from (_figure(entry, result, shown, observed) for entry in (_REPAIRS, _RESIDUALS))
    elif fit_behind(first).model.formulas:
        yield _figure(_RESIDUALS, result, shown, observed)
        rows = typical_rows(fit_behind(first))
        yield from (_figure(entry, first, [label(first)], observed, rows=rows) for entry in _BY_ROW)
    else:
        content = PlotData.over(observed, shown)
        yield from (_figure(entry, content, shown, observed) for entry in _PLOTS)
    if isinstance(result, Posterior):
        yield from _of_draws(result)


def drawn(drawing: Drawing, source: Source) -> str:
    """A plot for a reader who knows no specs, as HTML."""
    ax = new_axes(shown=False)[0]
    ax.figure.set_size_inches(5, 3.9)
    try:
        drawing.draw(ax)
    except PsjaxError as error:
        return page.parts([[f"{drawing.name}: {error}"]])
    if ax.get_xscale() == "linear" and ax.get_xlim()[1] > 1e4:  # long numbers would overlap
        ax.locator_params("x", nbins=4)
    name = uncertainty_of(source).name or f"{in_words(fit_behind(source).model.plain)} model"
    rename_in_legend(ax, label(source), name)
    return page.figure(as_svg(ax), drawing.reading, drawing.name, drawing.reading)


def _of_draws(posterior: Posterior) -> Iterator[str]:
    count = len(posterior.priors)
    axes = new_axes(count, shown=False, columns=1)
    axes[0].figure.set_size_inches(5, max(4.2, 1.2 * count))
    plots.trace(posterior, ax=axes)
    reading = "Chains that have mixed cover the same range, with no drift."
    yield page.figure(as_svg(axes[0]), "Plot of each parameter's chains.", "Chains", reading)


def _figure(
    entry: tuple[Callable[..., Axes], str, str, str],
    source: Fits | PlotData,
    names: Iterable[str],
    observed: Observed,
    **options: pd.DataFrame,
) -> str:
    plot, name, shows, reading = entry
    ax = new_axes(shown=False)[0]
    ax.figure.set_size_inches(5, 4.2)
    try:
        plot(source, ax=ax, **options)
    except DataError as error:
        return page.parts([[f"{name}: {error}"]])
    alt = f"Plot of {shows.format(estimate=observed.name)}, for {', '.join(names)}."
    return page.figure(as_svg(ax), alt, name, reading.format(estimate=observed.name))
