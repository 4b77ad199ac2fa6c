"""Whether hazard ratios stay the same over time."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from scipy import special

from psjax.data.empirical import count_failures
from psjax.distributions.baselines import Spline
from psjax.distributions.model import compose
from psjax.distributions.stages import EXPOSURE
from psjax.errors import PsjaxError
from psjax.fitting.fit import pose
from psjax.fitting.result import Fit
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.inference.hypotheses import wald_test
from psjax.likelihood.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

_FAILURES_A_KNOT, _MOST_KNOTS = 20, 3


def proportional_hazards_test(fit: Fit) -> pd.DataFrame:
    """Tests that each of a fit's covariates has the same hazard ratio at all times.

    The null is log H = s(log t) + β·x and the alternative adds γ·x·log t, as Royston and Parmar
    (2002) do. s is a spline, so that a poor baseline is not taken for a changing ratio. The test is
    by the likelihood ratio, or Wald's if the fit has robust errors. It keeps any censoring,
    truncation, background and frailty.

    Args:
        fit: a regression. If its baseline is a spline for log H, that is used. Otherwise there is a
            knot for every 20 failures, up to three.

    Returns:
        A line for each term and one for all, with the columns statistic, df and pvalue.

    Raises:
        PsjaxError: if the fit has no covariates, or the spline has no maximum on its data.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> table = {"time": rng.weibull([1, 3] * 30), "event": [1] * 60, "arm": ["a", "b"] * 30}
        >>> fit = psjax.fit("weibull", table, formula="hazard ~ arm")
        >>> bool(psjax.proportional_hazards_test(fit).pvalue["arm"] < 0.001)
        True
    """
    import pandas as pd

    if not (isinstance(fit, Fit) and fit.model.formulas):
        raise PsjaxError("A test of proportional hazards needs one fit with covariates.")
    if fit.model.plain.process == EXPOSURE:
        raise PsjaxError("Under exposure the hazards are not proportional, since wear adds up.")
    core, frailty = fit.model.plain.core, fit.model.plain.frailty
    if not (isinstance(core, Spline) and core.scale == "hazard"):
        core = Spline(min(int(count_failures(fit.data) // _FAILURES_A_KNOT), _MOST_KNOTS))
    terms = " + ".join(dict.fromkeys(fit.model.formulas.values()))
    model, formulas = (
        compose(core, [frailty] if frailty else []),
        {"hazard": terms, "gamma1": terms},
    )
    problem, sample = pose(model, fit.data.with_causes(), formulas, "extended", None)
    slopes = [name for name, target in problem.model.slopes.items() if target == "gamma1"]
    groups: dict[str, list[str]] = {}
    for name in slopes:
        groups.setdefault(re.sub(r"^gamma1:|\[[^\]]*\]", "", name), []).append(name)

    def fitted(free: list[str]) -> Fit:
        held = dict(problem.fixed) | {name: 0.0 for name in slopes if name not in free}
        found = solve(Problem.of(problem.model, "extended", held), sample)
        found = Fit.of(with_sandwich(found, fit.sandwich))
        if found.status == Status.NOT_CONVERGED or found.degenerate:
            raise PsjaxError(f"The test needs a fit of {model} to these data. {found.message}")
        return found

    null, lines = fitted([]), {}
    for term, names in (*groups.items(), ("all terms", slopes)):
        larger = fitted(names)
        statistic = max(2 * (larger.loglik - null.loglik), 0.0)
        if fit.sandwich:
            statistic = wald_test(larger, dict.fromkeys(names, 0.0)).statistic
        lines[term] = statistic, len(names), float(special.chdtrc(len(names), statistic))
    return pd.DataFrame.from_dict(lines, "index", columns=["statistic", "df", "pvalue"])
