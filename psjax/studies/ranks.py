"""Estimators side by side, with the ranks that papers print."""

from collections.abc import Iterator, Mapping

import pandas as pd

from psjax.errors import join
from psjax.output.tables import Table, figure
from psjax.studies import display
from psjax.studies.record import Record

MEANS = {"bias": "|bias|", "mse": "MSE", "mae": "MAE"}
MEDIANS = {"median_bias": "|median bias|", "median_absolute_error": "median |error|"}
_CELL = ["setting", "n"]


def rank_table(summary: pd.DataFrame, metrics: Mapping[str, str] = MEANS) -> pd.DataFrame:
    """The size of each error, and its rank among the estimators. A missing one is last."""
    rows = summary[summary.metric.isin(metrics) & summary.truth.notna()]
    table = rows[[*_CELL, "parameter", "metric", "estimator"]].assign(value=rows.value.abs())
    groups = table.groupby([*_CELL, "parameter", "metric"], sort=False).value
    return table.assign(rank=groups.rank(na_option="bottom")).reset_index(drop=True)


def captioned_ranks(
    design: Record, summary: pd.DataFrame, statuses: pd.DataFrame, brief: bool
) -> Iterator[tuple[str, Table]]:
    """The ranks of the means and, where a few fits decide those, also or only of the medians."""
    groups = summary.groupby(["setting", "estimator"], sort=False)
    wild = list(
        dict.fromkeys(name for _, group in groups for name in display.wild_parameters(group))
    )
    caution = f"A few extreme fits decide the mean errors of {join(wild)}" if wild else ""
    if not (wild and brief):
        remark = (
            f"Each figure is over that estimator's own counted fits ({', '.join(design.counted)}), "
            "so read it with the share counted."
        )
        remark += f" {caution}: read the medians." if wild else ""
        yield from _tables(design, rank_table(summary), statuses, MEANS, remark)
    if wild:
        remark = f"{caution}, so these are medians, over every fit that has an estimate."
        yield from _tables(design, rank_table(summary, MEDIANS), statuses, MEDIANS, remark)


def _tables(
    design: Record,
    ranks: pd.DataFrame,
    statuses: pd.DataFrame,
    metrics: Mapping[str, str],
    remark: str,
) -> Iterator[tuple[str, Table]]:
    """The errors in each setting with their ranks, and then the ranks of their sums."""
    names, overall = list(design.estimators), {}
    counted = ((statuses.fits - statuses.degenerate) * statuses.counted).groupby(
        [statuses[key] for key in (*_CELL, "estimator")]
    )
    shares = counted.sum() / design.replications
    for setting in design.settings:
        rows: list[list[str]] = []
        for n, cell in ranks[ranks.setting == setting.name].groupby("n"):
            first = len(rows)
            for metric, label in metrics.items():
                for name, group_rows in cell[cell.metric == metric].groupby(
                    "parameter", sort=False
                ):
                    pairs = zip(group_rows.value, group_rows["rank"], strict=True)
                    rows.append(["", label, name, *(f"{figure(v, 3)} ({r:g})" for v, r in pairs)])
            rows[first][0] = str(n)
            sums = cell.groupby("estimator")["rank"].sum()[names]
            overall[setting.name, str(n)] = sums.rank()
            rows.append(["", "Σ ranks", "", *_with_ranks(sums)])
            rows.append(["", "counted", "", *(f"{shares[setting.name, n, e]:.1%}" for e in names)])
        caption = f"{display.describe_setting(setting)}. Ranks are in brackets. {remark}"
        yield caption, Table(["n", "", "", *names], rows, 3)
    rows = [[*cell, *(f"{rank:g}" for rank in group_rows)] for cell, group_rows in overall.items()]
    rows.append(["overall", "", *_with_ranks(sum(overall.values(), pd.Series(0.0, names)))])
    caption = f"The rank of each sum of ranks of {join(metrics.values())}, and their total."
    yield caption, Table(["setting", "n", *names], rows, 2)


def _with_ranks(totals: pd.Series) -> list[str]:
    return [f"{total:g} ({rank:g})" for total, rank in zip(totals, totals.rank(), strict=True)]
