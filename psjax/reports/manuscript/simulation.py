"""The section on a simulation study, whose estimators all get the same samples."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from psjax.errors import join
from psjax.output.figures import new_axes, share_legend
from psjax.output.tables import Table, figure
from psjax.plots.style import COLOURS
from psjax.reports.manuscript.notation import Notation, counted
from psjax.reports.manuscript.outline import Captioned, Item, Picture, formula, see, unmarked
from psjax.studies.design import Design, Setting
from psjax.studies.display import wild_parameters
from psjax.studies.ranks import MEANS, MEDIANS, rank_table
from psjax.studies.result import Study

ESTIMATORS = {
    "mle": ("ML", "maximum likelihood"),
    "mps": ("MPS", "maximum product of spacings"),
    "ls": ("LS", "least squares"),
    "wls": ("WLS", "weighted least squares"),
    "cvm": ("CvM", "minimum Cramér–von Mises distance"),
    "ad": ("AD", "minimum Anderson–Darling distance"),
    "ad_right": ("ADR", "minimum right-tailed Anderson–Darling distance"),
    "ad_left": ("ADL", "minimum left-tailed Anderson–Darling distance"),
    "percentile": ("PC", "percentiles"),
    "moments": ("MM", "moments"),
    "rank": ("RR", "rank regression"),
}
"""Each one's initials, and what it estimates by."""
_ERRORS = {"bias": "bias", "mse": "MSE"}
_ROBUST = {"median_bias": "bias", "median_absolute_error": "error"}
_INTERVALS = {"coverage": "cover", "median_width": "width"}


def section(result: Study, design: Design, notation: Notation) -> Iterator[Item]:
    """The design, each setting's tables, and which estimator did best."""
    first = (design.estimators or ("mle",))[0]
    summary, statuses = (
        frame if "estimator" in frame else frame.assign(estimator=first)
        for frame in (result.summary, result.statuses)
    )
    kept = (statuses.fits - statuses.degenerate) * statuses.counted
    shares = kept.groupby([statuses[key] for key in ("setting", "n", "estimator")]).sum()
    shares /= design.replications
    groups = summary.groupby(["setting", "estimator"], sort=False)
    wild = list(dict.fromkeys(name for _, group in groups for name in wild_parameters(group)))
    yield _design(design, list(dict.fromkeys(summary.estimator)), notation)
    kinds = {"errors": _ERRORS, **({"medians": _ROBUST} if wild else {}), "intervals": _INTERVALS}
    tables = {
        kind: join(see(f"study-{i}-{kind}") for i in range(1, len(design.settings) + 1))
        for kind in kinds
    }
    yield (
        f"The signed bias and the mean squared error (MSE) are in {tables['errors']}. They are "
        f"taken over the fits that ended at a finite optimum and were not degenerate: "
        f"{shares.mean():.1%} of all the fits, and {shares.min():.1%} at the least. Where that "
        "share is low they describe only the well-behaved samples."
        + (
            f" A few extreme estimates decide the means for {join(map(notation.symbol, wild))}, so "
            f"medians over all the fits are given too, in {tables['medians']}."
            if wild
            else ""
        )
    )
    coverage = summary[summary.metric == "coverage"].dropna(subset="value")
    if len(coverage):
        error = (design.level * (1 - design.level) / design.replications) ** 0.5
        last = coverage[coverage.n == coverage.n.max()]
        yield (
            f"The coverage of nominal {100 * design.level:g}% Wald intervals, in "
            f"{tables['intervals']}, runs from {coverage.value.min():.1%} to "
            f"{coverage.value.max():.1%}, and from {last.value.min():.1%} to "
            f"{last.value.max():.1%} at {formula(f'n = {last.n.max()}')}. Its Monte Carlo standard "
            f"error is about {error:.1%}, and more where few fits count."
        )
    else:
        del kinds["intervals"]
    several = summary.estimator.nunique() > 1
    if several:
        yield from _ranks(summary, design, MEDIANS if wild else MEANS)
    metric, words = ("median_absolute_error", "median absolute error") if wild else ("mse", "MSE")
    yield f"{see('study-errors')} shows the {words} against the size of the sample."
    for i, setting in enumerate(design.settings, 1):
        for kind, columns in kinds.items():
            caption = f"{_CAPTIONS[kind]} in setting {i}: {notation.values(setting.truth)}."
            table = _table(
                summary, shares if kind == "errors" else None, setting, columns, notation
            )
            yield Captioned(f"study-{i}-{kind}", caption, table)
    yield _plot(summary[summary.metric == metric], design, words, notation)


_CAPTIONS = {
    "errors": "Signed bias and MSE, with the percentage of the fits that are counted,",
    "medians": "Median bias and median absolute error",
    "intervals": "Coverage in per cent and median width of the intervals",
}


def _initials(estimator: str) -> str:
    return ESTIMATORS.get(estimator, (unmarked(estimator),))[0]


def _design(design: Design, estimators: Sequence[str], notation: Notation) -> str:
    sizes = formula(f"n = {', '.join(map(str, design.sample_sizes))}")
    methods = join(
        f"{ESTIMATORS[name][1]} ({_initials(name)})" if name in ESTIMATORS else _initials(name)
        for name in estimators
    )
    censoring = design.censoring and design.censoring._replace(model=None)
    if design.censoring and design.censoring.model:
        how = f", with random censoring by the {notation.called(design.censoring.model)} law"
    else:
        how = f", with {censoring}" if censoring else ""
    start = "the true values" if design.start == "truth" else "many points"
    held = (
        f", with {notation.values(dict(design.problem.fixed))} held" if design.problem.fixed else ""
    )
    return (
        f"At each of {counted(len(design.settings), 'setting')} of the parameters, "
        f"{design.replications:,} samples of each size {sizes} were drawn{how}. "
        f"{'The same samples' if estimators[1:] else 'They'} were fitted by {methods}, starting "
        f"from {start}{held}. "
        + "Intervals are formed on a scale on which the parameter is unbounded. "
        * (design.intervals == "transformed")
    ).strip()


def _table(
    summary: pd.DataFrame,
    shares: pd.Series | None,
    setting: Setting,
    columns: Mapping[str, str],
    notation: Notation,
) -> Table:
    own = summary[summary.setting == setting.name]
    values = own.set_index(["n", "estimator", "parameter", "metric"]).value.to_dict()
    keys = [(name, metric) for name in dict.fromkeys(own.parameter) for metric in columns]
    rows = []
    for n in dict.fromkeys(own.n):
        for i, estimator in enumerate(dict.fromkeys(own.estimator)):
            found = [(values[n, estimator, name, metric], metric) for name, metric in keys]
            cells = [_percent(x) if metric == "coverage" else _number(x) for x, metric in found]
            cells += [] if shares is None else [_percent(shares[setting.name, n, estimator])]
            rows.append([str(n) * (not i), _initials(estimator), *cells])
    header = [f"{columns[metric]} {notation.symbol(name)}" for name, metric in keys]
    return Table([formula("n"), "", *header, *["counted"] * (shares is not None)], rows, 2)


def _number(value: float) -> str:
    """An interval that has no end is stored with the largest float in its place."""
    return "∞" if value > 1e300 else figure(value, 3)


def _percent(share: float) -> str:
    return "-" if pd.isna(share) else f"{100 * share:.1f}"


def _ranks(summary: pd.DataFrame, design: Design, metrics: Mapping[str, str]) -> Iterator[Item]:
    names = list(dict.fromkeys(summary.estimator))
    sums = rank_table(summary, metrics).pivot_table("rank", ["setting", "n"], "estimator", "sum")
    sums = sums.loc[[(s.name, n) for s in design.settings for n in design.sample_sizes], names]
    numbers = {setting.name: str(i) for i, setting in enumerate(design.settings, 1)}
    rows = [[numbers[s], str(n), *(f"{x:g}" for x in row)] for (s, n), row in sums.iterrows()]
    rows.append(["total", "", *(f"{x:g}" for x in sums.sum())])
    best, *_, worst = map(_initials, sums.sum().sort_values(kind="stable").index)
    by = "the size of the median bias and by the median absolute error"
    by = by if metrics == MEDIANS else "the size of the bias, the MSE and the mean absolute error"
    yield (
        f"For each parameter the estimators were ranked by {by}. {see('study-ranks')} adds up the "
        f"ranks: {best} has the least total and {worst} the greatest."
    )
    table = Table(["setting", formula("n"), *map(_initials, names)], rows, 2)
    yield Captioned("study-ranks", "Sums of the ranks of the estimators. Less is better.", table)


def _plot(errors: pd.DataFrame, design: Design, words: str, notation: Notation) -> Picture:
    names, count = list(dict.fromkeys(errors.parameter)), len(design.settings)
    axes = new_axes(count * len(names), shown=False, columns=len(names))
    axes[0].figure.set_size_inches(3.3 * len(names), 2.5 * count + 0.5)
    for i, ax in enumerate(axes):
        setting, name = design.settings[i // len(names)], names[i % len(names)]
        own = errors[(errors.setting == setting.name) & (errors.parameter == name)]
        for j, (estimator, rows) in enumerate(own.groupby("estimator", sort=False)):
            look = {"marker": "os^Dv<>"[j % 7], "color": COLOURS[j % len(COLOURS)], "markersize": 4}
            ax.plot(rows.n, rows.value, label=_initials(str(estimator)), linewidth=1, **look)
        ax.set(xscale="log", yscale="log" if (own.value > 0).any() else "linear", xlabel="n")
        ax.set_xticks(design.sample_sizes, map(str, design.sample_sizes))
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        title = f"{notation.symbol(name, in_plot=True)}, setting {i // len(names) + 1}"
        ax.set_title(title, fontsize="medium")
    share_legend(axes, axes[0], 6)
    return Picture("study-errors", f"The {words} of each estimator.", axes[0])
