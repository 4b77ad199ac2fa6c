"""What the covariates of a regression do, in plain words, and rows that show it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.empirical import failure_quantiles
from psjax.data.levels import levels_of
from psjax.distributions.stages import REPAIRS
from psjax.errors import join
from psjax.fitting.confidence.parameters import parameter_ends
from psjax.fitting.result import Fit
from psjax.inference.bayes.result import Posterior
from psjax.inference.uncertainty import Source, fit_behind
from psjax.reports.wording import LEVEL, Figure, rounded

if TYPE_CHECKING:
    import pandas as pd

_MOST_COLUMNS, _MOST_TOLD = 4, 3
_STRESS = re.compile(r"\b(arrhenius|eyring|inverse_power)\(")
_LEVEL = re.compile(r"(?:C\()?([^\[\]:]+?)(?:,.*)?\)?\[(?:T\.)?([^\[\]]*)\]")
_RATIOS = {
    "scale": ("lives are", " times as long"),
    "hazard": ("the rate of failure is", " times as high"),
    "odds": ("the odds of having failed are", " times as high"),
}
_OF_REPAIRS = {
    "scale": ("repairs come", " times as late"),
    "hazard": ("repairs are", " times as frequent"),
}


def has_stress(fit: Fit) -> bool:
    """Whether it is the fit of an accelerated test."""
    return any(map(_STRESS.search, fit.model.formulas.values()))


def typical_rows(fit: Fit) -> pd.DataFrame:
    """Every distinct row if they are few, or else those of a low, a middling and a high risk."""
    if len(levels := levels_of(fit.data)[0]) <= _MOST_COLUMNS:
        return levels
    age = np.full(len(fit.data), np.exp(failure_quantiles(fit.data, np.array([0.5]))[0]))
    order = np.argsort(np.asarray(fit.dist.cumulative_hazard(age)), kind="stable")
    return fit.data.covariates.iloc[order[len(order) * np.array([1, 5, 9]) // 10]].drop_duplicates()


def sentences(source: Source) -> Iterator[str]:
    """The clearest effects, and those that the data do not show."""
    fit = fit_behind(source)
    if isinstance(source, Posterior):
        values, limits = source.median, source.confint(LEVEL)
    else:
        values, limits = fit.params, parameter_ends(fit, LEVEL, None, None).by_name(fit)
    told = (name for name in fit.model.slopes if name not in fit.fixed and not _STRESS.search(name))
    found = {name: Figure(values[name], *limits[name]) for name in told}
    clear = [name for name, x in found.items() if x.lower > 0 or x.upper < 0]
    clear.sort(key=lambda name: -abs(found[name].value) / (found[name].upper - found[name].lower))
    said = [_effect(fit, name, found[name]) for name in clear[:_MOST_TOLD]]
    if rest := clear[_MOST_TOLD:]:
        said.append(f"There are clear effects of {join(map(term_in_words, rest))} too.")
    if unclear := [name for name in found if name not in clear]:
        said.append(
            f"The data show no clear effect of {join(dict.fromkeys(map(term_in_words, unclear)))}."
        )
    if said:
        yield " ".join(said)
    if has_stress(fit):
        yield "Outside the test's stresses, every figure assumes that the stress law still holds."


def term_in_words(name: str) -> str:
    """A coefficient's term, with any level of a factor as in "arm = treated"."""
    factors = re.split(r":(?![^\[]*\])", name.partition(":")[2])
    return " with ".join(
        f"{level[1]} = {level[2]}" if (level := _LEVEL.fullmatch(factor)) else factor
        for factor in factors
    )


def _effect(fit: Fit, name: str, slope: Figure) -> str:
    target, _, term = name.partition(":")
    ratios = _OF_REPAIRS if fit.model.plain.process == REPAIRS else _RATIOS
    # A ratio speaks for every age only if the term acts nowhere else.
    elsewhere = any(
        term in other.partition(":")[2].split(":") for other in fit.model.slopes if other != name
    )
    if target not in ratios or elsewhere or ":" in term:
        return f"There is a clear effect of {term_in_words(name)} on the {target}."
    subject, comparison = ratios[target]
    when = f"With {term_in_words(name)}" if _LEVEL.fullmatch(term) else f"For each 1 more of {term}"
    with np.errstate(over="ignore"):
        return f"{when}, {subject} {Figure(*np.exp(slope)).text(_ratio, comparison)}."


def _ratio(value: float) -> str:
    """Near 1, a ratio needs the digits of its distance from 1."""
    gap = abs(value - 1)
    return f"{value:.{1 - int(np.floor(np.log10(gap)))}f}" if 0 < gap < 0.1 else rounded(value)
