"""A report's first screen: what to conclude, the numbers behind it, and one plot."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psjax import plots
from psjax.data.empirical import failure_quantiles, observed_span
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.distributions.stages import REPAIRS
from psjax.inference.decisions.forecasts import Forecast
from psjax.inference.decisions.incidence import incidence
from psjax.inference.decisions.remaining import remaining_life
from psjax.inference.decisions.replacement import Replacement
from psjax.inference.estimands import Numerical
from psjax.inference.intervals import band
from psjax.inference.repairs import repairs
from psjax.inference.scales import LINKS
from psjax.inference.uncertainty import Source, fit_behind, uncertainty_of
from psjax.output.tables import Part, Table
from psjax.plots.covariates import row_labels
from psjax.plots.observed import Observed
from psjax.reports import effects
from psjax.reports.wording import LEVEL, Figure, numbered, percent, rounded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEW_FAILED = 0.5
"""Where more units than this outlive the data, a survival curve is nearly a flat line."""
_SHORT_LABEL = 20
_CHANGE = 1.01
"""A ratio of hazards nearer to 1 is no change, though a model may force its direction."""


class Asked(NamedTuple):
    """What a reader wants to know."""

    times: np.ndarray
    probabilities: np.ndarray
    rows: pd.DataFrame | None


class Drawing(NamedTuple):
    """A plot that is yet to be drawn, with its name and how to read it."""

    draw: Callable[[Axes], object]
    name: str
    reading: str


@dataclass
class Answer:
    """The first screen, and the notes that belong among the warnings."""

    conclusion: list[str] = field(default_factory=list)
    tables: list[Part] = field(default_factory=list)
    drawing: Drawing | None = None
    methods: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def take(self, table: pd.DataFrame) -> list[Figure]:
        """The figures of a table, whose method and notes are kept."""
        self.methods.append(table.attrs["method"])
        self.notes += table.attrs["notes"]
        return [Figure(*row) for row in table[["estimate", "lower", "upper"]].to_numpy()]


def answer(source: Source, asked: Asked, observed: Observed | None) -> Answer:
    """The answer that suits these data."""
    fit, found = fit_behind(source), Answer()
    if fit.model.formulas:
        found.conclusion += effects.sentences(source)
    if fit.model.plain.process == REPAIRS:
        _of_repairs(found, source, asked)
        return found
    _of_lives(found, source, asked, observed)
    one_row = asked.rows is None or len(asked.rows) == 1
    if fit.data.cause is not None and source is fit and one_row:
        _of_causes(found, source, asked)
    return found


def on_forecast(found: Forecast, data: Data) -> str:
    """A forecast in a sentence or two."""
    counts = Figure(found.expected, found.lower, found.upper)
    span = f"in the next {found.periods.end.iloc[-1]:,.10g}{_unit(data) or ' units of time'}"
    if "period" in found.periods:
        span = f"by the end of {found.periods.period.iloc[-1].rpartition(' to ')[2]}"
    units = numbered(found.at_risk, "unit")
    text = f"Among {units}, expect {counts.text(rounded, f' {found.counted} {span}')}."
    if found.cost is None:
        return text
    return f"{text} They would cost {Figure(*np.multiply(counts, found.cost)).text(rounded)}."


def on_replacement(found: Replacement) -> str:
    """A policy of replacement, without the remarks on its method."""

    def short(value: float, digits: int = 3) -> float:
        return float(f"{value:.{digits}g}")

    plain = dataclasses.replace(
        found,
        age=short(found.age),
        lower=short(found.lower),
        upper=short(found.upper),
        cost=short(found.cost, 4),
        cost_to_failure=short(found.cost_to_failure, 4),
        method="none",
        note=None,
    )
    return " ".join(str(plain).split())


def _unit(data: Data) -> str:
    """What follows an age. Only a chart says what that is."""
    if (calendar := data.calendar) is None:
        return ""
    named = {("month", 1): "months", ("quarter", 1): "quarters", ("day", 1): "days"}
    return " " + (named | {("day", 7): "weeks"}).get((calendar.counts, calendar.step), "periods")


def _age(age: float, data: Data) -> str:
    return f"{age:,.10g}{_unit(data)}"


def _usual_ages(data: Data, observed: Observed | None) -> np.ndarray:
    """Three round ages within the data."""
    first, last = observed_span(data)
    ages = first + (last - first) * np.array([0.25, 0.5, 1.0])
    if observed and observed.after[-1] < 0.2:
        ages = np.exp(failure_quantiles(data, np.array([0.25, 0.5, 0.9])))
    for digits in (1, 2, 3):
        step = 10 ** (np.floor(np.log10(ages)) + 1 - digits)
        floored = np.array([float(f"{x:.3g}") for x in np.floor(ages / step + 1e-9) * step])
        if len({*floored}) == len(ages) and (floored > np.maximum(0.75 * ages, first)).all():
            break
    return np.unique(floored)


def _of_lives(found: Answer, source: Source, asked: Asked, observed: Observed | None) -> None:
    known, rows = uncertainty_of(source), asked.rows
    data, (first, last) = known.fit.data, observed_span(known.fit.data)
    times = asked.times if len(asked.times) else _usual_ages(data, observed)
    count, above = 1 if rows is None else len(rows), first or None

    def figures(curve: str, at: np.ndarray) -> list[list[Figure]]:
        if not len(at):
            return []
        limits = band(source, curve, at, LEVEL, rows=rows, method="calibrated", above=above)
        found.methods.append(limits.method)
        found.notes += (limits.note or "").splitlines()
        ends = np.array(limits[:3]).reshape(3, count, -1).transpose(2, 1, 0)
        if known.is_unfailed:
            ends[..., 0] = np.nan
        return [[Figure(*each) for each in at_one] for at_one in ends]

    lives, survivals = figures("ppf", asked.probabilities), figures("sf", times)
    lines = [
        (
            f"B{100 * p:g} ({100 * p:g}% failed)",
            each,
            rounded,
            [x.value > last for x in each],
        )
        for p, each in zip(asked.probabilities, lives, strict=True)
    ]
    if observed:
        each_row = [None] if rows is None else [rows.iloc[[i]] for i in range(count)]
        tables = [remaining_life(source, first, [], rows=row, level=LEVEL) for row in each_row]
        means = [Figure(*np.add(found.take(table)[0], first)) for table in tables]
        lines.append(("Mean life", means, rounded, [bool(t.attrs["notes"]) for t in tables]))
    lines += [
        (f"Survival to {_age(age, data)}", each, percent, [age > last] * count)
        for age, each in zip(times, survivals, strict=True)
    ]
    found.tables += _table(lines, rows)
    if count == 1 or effects.has_stress(known.fit):
        # The mildest stress is the nearest to use.
        mildest = max(range(count), key=lambda row: survivals[-1][row].value)
        shares = list(zip(asked.probabilities, lives, strict=True))[:1]
        said = [_on_life(p, each[mildest], data) for p, each in shares]
        said.append(_on_survival(times[-1], survivals[-1][mildest], data))
        opening = ["No unit has failed."] * known.is_unfailed
        if rows is not None:
            which = ", where lives are longest" * (count > 1)
            opening.append(f"Take {row_labels(rows)[mildest]}{which}.")
        found.conclusion.insert(0, " ".join([*opening, *said]))
    if first:
        found.conclusion.append(
            f"Every figure is for units that have reached age {rounded(first)}."
        )
    if data.background is not None:
        found.conclusion.append(
            "Every figure leaves out the background, as if no other cause acted."
        )
    if observed and rows is None and not known.fit.model.plain.is_system:
        found.conclusion += _on_trend(source)
    found.drawing = _drawing(source, rows, observed) if observed else None


def _on_life(share: float, life: Figure, data: Data) -> str:
    some = f"{100 * share:g}% of the units"
    if math.isnan(life.value):
        return f"With {LEVEL:.0%} confidence, at most {some} fail by age {rounded(life.lower)}."
    if life.value == math.inf:
        return f"Fewer than {some} are expected ever to fail."
    beyond = ", which is beyond the data" * bool(life.value > observed_span(data)[1])
    return f"{some} fail by age {life.text(rounded, _unit(data))}{beyond}."


def _on_survival(age: float, share: Figure, data: Data) -> str:
    working = f"at least {percent(share.lower)}" if math.isnan(share.value) else share.text(percent)
    return f"At age {_age(age, data)}, {working} have not failed."


def _on_trend(source: Source) -> Iterator[str]:
    """Whether units wear out, from the hazards at two ages among the failures."""
    known = uncertainty_of(source)
    ages = np.exp(failure_quantiles(known.fit.data, np.array([0.1, 0.9])))
    early, late = ages = np.array([float(f"{age:.2g}") for age in ages])
    if not early < late:
        return

    def log_ratio(dist: Distribution) -> np.ndarray:
        return np.diff(np.log(dist.hazard(ages)))

    ratio = Figure(
        *np.array(known.limits(Numerical(log_ratio, LINKS["log"], None), LEVEL)[:3]).ravel()
    )
    compared = f"the rate of failure at age {rounded(late)} is {ratio.cell(rounded)} times that at "
    compared += f"{rounded(early)} ({ratio.span(rounded)})"
    if math.isclose(ratio.lower, 1) and math.isclose(ratio.upper, 1):
        yield "The model assumes that the rate of failure does not change with age."
    elif ratio.lower > _CHANGE:
        yield f"Risk rises with age: {compared}."
    elif ratio.upper < 1 / _CHANGE:
        yield f"Risk falls with age: {compared}."
    elif not math.isnan(ratio.lower):
        yield f"Risk shows no clear change with age: {compared}."


def _table(
    lines: Sequence[tuple[str, Sequence[Figure], Callable[[float], str], Sequence[bool]]],
    rows: pd.DataFrame | None,
) -> Iterator[Part]:
    """Each line has its name, a figure for each row, their format, and which are extrapolated."""
    labels = [] if rows is None else row_labels(rows)
    if len(labels) <= 1:
        cells = [
            [name, x.cell(form) + "*" * bool(far), x.span(form)]
            for name, (x,), form, (far,) in lines
        ]
        yield Table(["", "estimate", f"{LEVEL:.0%} limits"], cells)
    else:
        keyed = max(map(len, labels)) > _SHORT_LABEL
        header = [f"unit {i}" for i in range(1, len(labels) + 1)] if keyed else labels
        cells = [
            [
                name,
                *(
                    f"{x.cell(form)}{'*' * bool(far)}\n{x.span(form)}"
                    for x, far in zip(each, beyond, strict=True)
                ),
            ]
            for name, each, form, beyond in lines
        ]
        yield Table([f"with {LEVEL:.0%} limits", *header], cells)
        if keyed:
            yield [
                f"{name.capitalize()}: {text}." for name, text in zip(header, labels, strict=True)
            ]
    if any(any(beyond) for *_, beyond in lines):
        yield ["* This rests on ages beyond the data."]


def _drawing(source: Source, rows: pd.DataFrame | None, observed: Observed) -> Drawing:
    fit = fit_behind(source)
    if rows is not None and len(rows) == 1 and effects.has_stress(fit):
        reading = "The test's failures and the fitted lives, down to the conditions of use."
        return Drawing(
            lambda ax: plots.life_stress(source, rows, ax=ax), "Life and stress", reading
        )
    if rows is not None:
        reading = "The share that still works, for each column of the table."
        return Drawing(lambda ax: plots.survival(source, rows=rows, ax=ax), "Survival", reading)
    has_points = len(observed.upper) > 2
    if observed.after[-1] > _FEW_FAILED and has_points and not fit.model.plain.has_cure_stage:
        reading = (
            "The share failed by each age. The points are the data, and the line is the model."
        )
        return Drawing(lambda ax: plots.weibull_paper(source, ax=ax), "Share failed", reading)
    reading = "The share that still works. The steps are the data, and the curve is the model."
    return Drawing(lambda ax: plots.survival(source, ax=ax), "Survival", reading)


def _of_causes(found: Answer, source: Source, asked: Asked) -> None:
    data = fit_behind(source).data
    age = asked.times[-1] if len(asked.times) else _usual_ages(data, None)[-1]
    table = incidence(source, age, rows=asked.rows, level=LEVEL)
    shares = dict(zip(table.iloc[:, 0], found.take(table), strict=True))
    first, *rest = sorted(shares, key=lambda cause: -shares[cause].value)
    others = "".join(f", and {cause} {shares[cause].text(percent)}" for cause in rest)
    leading = f"{first} claims {shares[first].text(percent, ' of the units')}"
    found.conclusion.insert(1, f"By age {_age(age, data)}, {leading}{others}.")
    found.drawing = Drawing(
        lambda ax: plots.incidence(source, rows=asked.rows, ax=ax),
        "Causes",
        "The share of the units that each cause has claimed. The steps are the data.",
    )


def _of_repairs(found: Answer, source: Source, asked: Asked) -> None:
    data = fit_behind(source).data
    times = asked.times if len(asked.times) else _usual_ages(data, None)
    result = repairs(source, times, rows=asked.rows, level=LEVEL)
    assert result.table is not None
    last, figures = observed_span(data)[1], found.take(result.table)
    by_line = defaultdict(list)
    for quantity, age, figure in zip(
        result.table.quantity, result.table["at"], figures, strict=True
    ):
        by_line[quantity, age].append(figure)
    names = {"repairs": "Repairs for each unit by", "mtbf": "Time between repairs at"}
    lines = [
        (f"{names[quantity]} {_age(age, data)}", each, rounded, [age > last] * len(each))
        for (quantity, age), each in by_line.items()
    ]
    found.tables += _table(lines, asked.rows)
    trend = f"Repairs come {'more' if result.trend.statistic > 0 else 'less'} often with age"
    trend = trend if result.trend.pvalue < 1 - LEVEL else "The rate of repairs shows no clear trend"
    said = [f"{trend} (p = {result.trend.pvalue:.2g})."]
    if asked.rows is None or len(asked.rows) == 1:
        (mean,), (between,) = (by_line[quantity, times[-1]] for quantity in names)
        said.append(
            f"By age {_age(times[-1], data)} a unit has had {mean.text(rounded, ' repairs')}, and "
            f"the mean time between repairs is then {between.text(rounded)}."
        )
    found.conclusion[:0] = said
    reading = "The steps are the data. A curve that bends upwards is a rate that rises with age."
    found.drawing = Drawing(lambda ax: plots.repairs(source, ax=ax), "Repairs", reading)
