"""The section on one data set."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psjax import plots
from psjax.distributions.parameters import Link
from psjax.errors import DataError, PsjaxError, join
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.distances import NAMES
from psjax.inference.goodness import GoodnessOfFit
from psjax.inference.hypotheses import Test
from psjax.inference.influence import influence
from psjax.output.figures import new_axes, plain_text, rename_in_legend, share_legend
from psjax.output.tables import Table, figure
from psjax.plots.observed import Observed
from psjax.plots.selection import label
from psjax.plots.sources import PlotData
from psjax.plots.style import COLOURS
from psjax.reports import summary
from psjax.reports.manuscript import relatives, shapes
from psjax.reports.manuscript.evidence import REPLICATIONS, Evidence, is_sound
from psjax.reports.manuscript.notation import Notation
from psjax.reports.manuscript.outline import Captioned, Item, Picture, formula, see, unmarked
from psjax.reports.manuscript.relatives import Relative
from psjax.reports.names import capitalised

_LEVEL, _IN_A_ROW, _CURVES = 0.05, 4, 4
_TESTS = ("ks", "ad", "cvm")
_MARKS = {
    "†": "has no finite maximum, and is shown at the best point reached",
    "‡": "is degenerate, or could not be fitted reliably",
    "§": "has parameters that are not identified",
}


class Application(NamedTuple):
    """One data set with all that was computed on it. `key` starts the names of its files."""

    key: str
    name: str
    citation: str
    evidence: Evidence
    goodness: Sequence[GoodnessOfFit | None]
    """In the order of the ranking."""
    tests: Sequence[tuple[Relative, Test | None]]

    @classmethod
    def of(
        cls,
        key: str,
        name: str,
        citation: str,
        found: Evidence,
        smaller: Sequence[Relative],
        seed: int,
    ) -> "Application":
        """The bootstraps and tests, which take most of the time."""
        goodness = [found.goodness(fit, seed) for fit in found.ranking]
        tests = [(relative, found.test(relative, seed)) for relative in smaller]
        return cls(key, name, citation, found, goodness, tests)

    def verdict(self, notation: Notation) -> str:
        """The verdict, in the manuscript's words."""
        return self.evidence.verdict(
            self.name,
            lambda fit: f"the {notation.of_fit(fit)} model",
            notation.symbol,
        )


def section(found: Application, notation: Notation) -> Iterator[Item]:
    """The data, the fits, the tests, the profiles and the influence."""
    observed = Observed.of(found.evidence.fit.data)
    parts = (
        _data(found, observed, notation),
        _fits(found, notation),
        _tests(found, notation),
        _curves(found, observed, notation),
        _profiles(found, notation),
        _influence(found, notation),
    )
    items = [item for part in parts for item in part]
    yield from sorted(items, key=lambda item: not isinstance(item, str))


def _data(found: Application, observed: Observed, notation: Notation) -> Iterator[Item]:
    fit, name = found.evidence.fit, f"{found.key}-data"
    census = fit.data.census()
    kinds = join(f"{total:,.10g} {kind}" for kind, total in census.items())
    complete = list(census) == ["failed"]
    text = f"The sample has {formula(f'n = {fit.n:.10g}')} observations"
    text += ", none of them censored." if complete else f": {kinds}."
    links = {p.name: p.link.formula for p in fit.model.of_row.parameters}
    for target, terms in fit.model.formulas.items():
        linked = links[target].format(notation.symbol(target))
        text += f" In every model, {linked} is linear in {unmarked(terms)}."
    text += " A coefficient is named by its term, in square brackets." * bool(fit.model.formulas)
    if complete:
        statistics = {k: figure(v) for k, v in summary.describe(fit.data).items() if k != "Mode"}
        caption = f"Descriptive statistics of {found.name}."
    else:
        statistics = summary.quartiles(observed)
        caption = f"Quartiles of the {observed.name} estimate for {found.name}."
    yield f"{found.citation} {text} {see(name)} describes it.".strip()
    yield Captioned(name, caption, Table(list(statistics), [list(statistics.values())], 0))


def _mark(fit: Fit) -> str:
    if not is_sound(fit):
        return "‡"
    return {Status.NO_FINITE_MAXIMUM: "†", Status.NOT_IDENTIFIED: "§"}.get(fit.status, "")


def on_goodness(pvalues: Mapping[str, float]) -> Iterator[str]:
    """What each test of fit says of the family, so that none that rejects it goes unsaid."""
    told = {key: pvalues[key] for key in _TESTS if not math.isnan(pvalues.get(key, math.nan))}
    opening = "At the 5% level the family"
    for rejects, verdict in ((True, "rejected"), (False, "not rejected")):
        if tests := [
            f"the {NAMES[key]} test ({formula(f'p = {pvalue:.3f}')})"
            for key, pvalue in told.items()
            if (pvalue < _LEVEL) == rejects
        ]:
            yield f"{opening} is {verdict} by {join(tests)}."
            opening = "It"


def _fits(found: Application, notation: Notation) -> Iterator[Item]:
    ranking, key = found.evidence.ranking, found.key
    names = [capitalised(notation.called(fit.model.plain)) + _mark(fit) for fit in ranking]
    marks = "".join(
        f" A model marked {mark} {meaning}."
        for mark, meaning in _MARKS.items()
        if mark in map(_mark, ranking)
    )
    own = found.goodness[[fit is found.evidence.fit for fit in ranking].index(True)]
    text = f"{see(f'{key}-estimates')} has the estimates, and {see(f'{key}-criteria')} compares "
    text += f"the fits. {found.verdict(notation)}"
    yield " ".join([text, *(on_goodness(own.pvalues) if own else [])])
    rows, room = [], _IN_A_ROW // 2 if found.evidence.fit.model.formulas else _IN_A_ROW
    for name, fit in zip(names, ranking, strict=True):
        cells = _estimates(fit, notation)
        cells += [""] * (-len(cells) % room)
        rows += [[name * (not i), *cells[i : i + room]] for i in range(0, len(cells), room)]
    width = 1 + min(room, max(len(fit.model.parameters) for fit in ranking))
    header = ["Model", "Estimates", *[""] * (width - 2)]
    caption = f"Estimates for {found.name}, with standard errors where they have a meaning.{marks}"
    yield Captioned(f"{key}-estimates", caption, Table(header, [r[:width] for r in rows], width))
    rows = [
        [name, str(fit.k), *(f"{x:.2f}" for x in (-2 * fit.loglik, fit.aic, fit.aicc, fit.bic))]
        + [_with_pvalue(tested, distance) for distance in ("ks", "ad", "cvm")]
        for name, fit, tested in zip(names, ranking, found.goodness, strict=True)
    ]
    header = ["Model", formula("k"), formula(r"-2\ell"), "AIC", "AICc", "BIC", "KS", "AD", "CvM"]
    caption = (
        f"The fits to {found.name} by AICc, with {formula('k')} parameters. The "
        "Kolmogorov–Smirnov, Anderson–Darling and Cramér–von Mises statistics have their p-values "
        f"in brackets, from {REPLICATIONS} samples that were drawn from each fit and refitted."
        + marks
    )
    yield Captioned(f"{key}-criteria", caption, Table(header, rows))


def _estimates(fit: Fit, notation: Notation) -> list[str]:
    return [
        f"{notation.symbol(p.name, fit.model.plain)} = {_value(p.link, v, 4)}"
        + f" ({figure(fit.se[p.name], 3)})" * (not math.isnan(fit.se[p.name]))
        for p, v in zip(fit.model.parameters, fit.coordinates, strict=True)
    ]


def _with_pvalue(tested: GoodnessOfFit | None, distance: str) -> str:
    if tested is None or math.isnan(pvalue := tested.pvalues[distance]):
        return "-"
    return f"{tested.statistics[distance]:.3f} ({pvalue:.3f})"


def _tests(found: Application, notation: Notation) -> Iterator[Item]:
    tests, name = [(relative, test) for relative, test in found.tests if test], f"{found.key}-tests"
    if not tests:
        return
    kept = [notation.called(relative.model) for relative, test in tests if test.pvalue >= _LEVEL]
    outcome = "reject every sub-model"
    if kept:
        outcome = f"do not reject the {join(kept)} model{'s' * (len(kept) > 1)}"
    yield f"At the 5% level, the likelihood-ratio tests in {see(name)} {outcome}."
    rows = [
        [
            capitalised(notation.called(relative.model)),
            relatives.conditions(relative, notation),
            _reference(test),
            f"{test.statistic:.3f}",
            figure(test.pvalue, 3),
        ]
        for relative, test in tests
    ]
    header = ["Sub-model", "Hypothesis", "Referred to", "Statistic", formula("p")]
    caption = f"Likelihood-ratio tests against the {notation.name} distribution for {found.name}."
    yield Captioned(name, caption, Table(header, rows, 3))


def _reference(test: Test) -> str:
    if "bootstrap" in test.reference:
        return test.reference.partition(" (")[0]
    if "mixture" in test.reference:
        return formula(rf"(\chi^2_{{{test.df - 1}}} + \chi^2_{{{test.df}}})/2")
    return formula(rf"\chi^2_{{{test.df}}}")


def _curves(found: Application, observed: Observed, notation: Notation) -> Iterator[Item]:
    evidence, name = found.evidence, f"{found.key}-fits"
    fit = evidence.fit
    if fit.model.formulas:
        pooled, ax = new_axes(2, shown=False)
        plots.ttt(PlotData(observed, []), ax=pooled)
        plots.residuals(fit, ax=ax)
        rename_in_legend(ax, label(fit), notation.name)
        yield (
            f"{see(name)} has the scaled total time on test of all the units together, and the "
            "Cox–Snell residuals, which lie along the diagonal if the model holds."
        )
        yield Picture(name, f"Total time on test and the family's residuals for {found.name}.", ax)
        return
    shown: Mapping[str, Fit] = {
        notation.called(each.model.plain): each for each in (fit, *evidence.others)[:_CURVES]
    }
    content, axes = PlotData.over(observed, shown), new_axes(6, shown=False)
    survival, hazard = (functools.partial(f, level=None) for f in (plots.survival, plots.hazard))
    panels = (plots.ttt, plots.density, survival, hazard, plots.pp, plots.qq)
    for plot, ax in zip(panels, axes, strict=True):
        try:
            plot(content, ax=ax)  # type: ignore[operator]
        except DataError:  # intervals may leave no points to draw
            ax.set_axis_off()
    for ax in axes[1:4]:
        ax.set_xlabel("x")
    share_legend(axes, axes[2])
    axes[0].figure.set_size_inches(10.5, 6.4)
    text = (
        f"{see(name)} draws the fits. Its plot of the scaled total time on test is concave where "
        "the hazard rises, and convex where it falls."
    )
    if is_sound(fit):
        both = shapes.fitted_shapes(notation.family, fit.coordinates)
        text += " The family's fitted density is {}, and its fitted hazard is {}.".format(*both)
    yield text
    caption = (
        f"The family and the best of the other models for {found.name}: total time on test, "
        "density, survival, hazard, and P–P and Q–Q plots."
    )
    yield Picture(name, caption, axes[0])


def _profiles(found: Application, notation: Notation) -> Iterator[Item]:
    if not (profiles := found.evidence.profiles):
        return
    name, columns = f"{found.key}-profiles", min(len(profiles), _IN_A_ROW)
    axes = new_axes(len(profiles), shown=False, columns=columns)
    axes[0].figure.set_size_inches(3.1 * columns, 2.5 * -(-len(profiles) // columns))
    for profile, ax in zip(profiles, axes, strict=True):
        if legend := plots.profile(profile, ax=ax).get_legend():
            legend.remove()
        ax.set_xlabel(plain_text(notation.symbol(profile.name, in_plot=True)))
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    links = {p.name: p.link for p in found.evidence.fit.model.parameters}
    spans = join(
        f"({_end(links[p.name], p.lower)}, {_end(links[p.name], p.upper)}) for "
        + notation.symbol(p.name)
        for p in profiles
    )
    yield f"The profile likelihoods in {see(name)} give 95% intervals of {spans}."
    caption = f"Profile log-likelihoods for {found.name}. The dashed line marks the 95% interval."
    open_ends = (p.loglik[[0, -1]][[p.lower_open, p.upper_open]] - p.cutoff for p in profiles)
    if any((heights < 0).any() for heights in open_ends):
        caption += " On an open side, a curve falls only where the range of the search ends."
    yield Picture(name, caption, axes[0])


def _end(link: Link, value: float) -> str:
    """An end of an interval, which is not rounded onto an end of the range."""
    if not link.low < value < link.high:
        return f"{value:g}".replace("-inf", "−∞").replace("inf", "∞")
    digits = 3 if float(f"{value:.3g}") not in (link.low, link.high) else 7
    return _value(link, float(link.coordinate(value)), digits)


def _value(link: Link, coordinate: float, digits: int) -> str:
    """A parameter's value, with a true minus sign where it is 1 less a little."""
    return link.format(coordinate, digits).replace(" - ", " − ")


def _influence(found: Application, notation: Notation) -> Iterator[Item]:
    fit, name = found.evidence.fit, f"{found.key}-influence"
    moves = None
    with contextlib.suppress(PsjaxError):
        moves = None if fit.degenerate else influence(fit)
    if moves is None or not len(errors := np.array([fit.se[column] for column in moves])):
        yield "Without a finite and sound maximum, the influence of an observation is not defined."
        return
    scaled = np.nan_to_num(moves.to_numpy() / errors)
    row, column = np.unravel_index(abs(scaled).argmax(), scaled.shape)
    times = np.where(fit.data.lower > 0, fit.data.lower, fit.data.upper)
    yield (
        f"The most influential observation is at {times[row]:.4g} ({see(name)}). To first order, "
        f"leaving it out moves the estimate of {notation.symbol(moves.columns[column])} by "
        f"{abs(scaled[row, column]):.2f} standard errors."
    )
    ax = new_axes(shown=False)[0]
    ax.figure.set_size_inches(7, 2.6)
    ax.vlines(times, 0, abs(scaled).max(axis=1), color=COLOURS[0], linewidth=1)
    ax.set(xlabel="x", ylabel="standard errors", ylim=(0, None))
    caption = f"The largest change in any estimate if an observation of {found.name} is left out."
    yield Picture(name, caption, ax)
