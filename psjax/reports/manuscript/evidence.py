"""What one data set says of a family: fits, tests and profiles, and the verdict on them."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from psjax.data.formulas.design import Formula
from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import PsjaxError, join
from psjax.fitting.explanation import family
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.comparison.compare import compare
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.goodness import GoodnessOfFit, goodness_of_fit
from psjax.inference.hypotheses import Test, asymptotic_test, lr_test
from psjax.inference.profiles import Profile, profile
from psjax.reports.manuscript.relatives import Relative, parts_left_out

CLEARLY = 2.0
"""A difference in AICc or BIC that is worth a mention (Kass & Raftery 1995)."""
REPLICATIONS = 199
_STATES = {
    Status.BOUNDARY: "has its maximum on the edge, where it is a sub-model",
    Status.NOT_IDENTIFIED: "is not identified",
    Status.NOT_CONVERGED: "could not be fitted reliably",
}


@dataclass(frozen=True)
class Evidence:
    """The family's fit, among those of its sub-models and rivals."""

    ranking: Ranking
    fit: Fit
    profiles: Sequence[Profile]
    has_spike: bool
    """Whether the highest likelihood is degenerate, so that `fit` is the best sound mode."""

    @classmethod
    def of(
        cls,
        model: Model,
        others: Sequence[Model],
        data: Data,
        formula: Formula | None,
        space: Space,
    ) -> Evidence:
        """The fits, and the profile of each of the family's parameters."""
        models = [model, *parts_left_out(model), *others]
        ranking = compare(data, models, formula=formula, space=space, progress=False)
        fit = highest = ranking[model]
        if highest.degenerate and (sound := [m.estimate for m in fit.modes if not m.degenerate]):
            fit = dataclasses.replace(highest, estimates=tuple(sound), chosen=0)
            ranking = compare([fit if each is highest else each for each in ranking])
            fit = ranking[model]
        usable = is_sound(fit) and fit.status != Status.NOT_IDENTIFIED
        names = [name for name in fit.model.param_names if usable and name not in fit.fixed]
        return cls(
            ranking,
            fit,
            [profile(fit, name) for name in names],
            not fit.degenerate and highest.degenerate,
        )

    @property
    def others(self) -> list[Fit]:
        """The other fits that are not degenerate, best first."""
        return [rival for rival in self.ranking if rival is not self.fit and not rival.degenerate]

    @property
    def unbounded(self) -> list[str]:
        """The parameters whose profile intervals reach an end of their ranges."""
        edged = dict(zip(self.fit.model.param_names, self.fit.problem.has_edge, strict=True))
        return [
            p.name
            for p in self.profiles
            if p.lower_open or p.upper_open or (edged[p.name] and p.lower <= 0)
        ]

    @property
    def is_regular(self) -> bool:
        """Whether the highest likelihood is at a maximum that every profile interval encloses."""
        sound = is_sound(self.fit) and not self.has_spike
        return sound and self.fit.status == Status.CONVERGED and not self.unbounded

    @property
    def leads(self) -> int:
        """By how many of AICc and BIC the family is clearly ahead of every other model."""
        if not (is_sound(self.fit) and self.others):
            return 0
        return sum(
            min(getattr(rival, name) for rival in self.others) - getattr(self.fit, name) > CLEARLY
            for name in ("aicc", "bic")
        )

    def verdict(
        self, name: str, called: Callable[[Fit], str] = family, symbol: Callable[[str], str] = str
    ) -> str:
        """Whether the data give a reason to use the family."""
        fit, others = self.fit, self.others
        if fit.degenerate:
            return f"On {name} the fit is degenerate: its likelihood is no evidence for the family."
        opening = f"On {name} the family"
        if self.has_spike:
            opening = (
                f"On {name} the highest likelihood is degenerate, and is no evidence, so the best "
                "sound mode stands in its place. There the family"
            )
        state = _STATES.get(fit.status, "has a regular maximum")
        if fit.status == Status.NO_FINITE_MAXIMUM:
            state = "has no finite maximum"
            state += f", and is only {called(fit.limit)} in the limit" if fit.limit else ""
        elif fit.status == Status.CONVERGED and self.unbounded:
            state = (
                "has a maximum that is barely above an edge: the 95% interval reaches the end of "
                f"the range of {join(map(symbol, self.unbounded))}"
            )
        if not others:
            return f"{opening} {state}. No other model has a sound fit."
        by_aicc, by_bic = others[0], min(others, key=lambda rival: rival.bic)
        judged = ("no better than the others", "better by only one criterion", "best")[self.leads]
        return (
            f"{opening} {state}. It fits {judged}: its AICc is {fit.aicc:.2f} against "
            f"{by_aicc.aicc:.2f} for {called(by_aicc)}, and its BIC {fit.bic:.2f} against "
            f"{by_bic.bic:.2f} for {called(by_bic)}."
        )

    def goodness(self, fit: Fit, seed: int) -> GoodnessOfFit | None:
        """One model's distances with their bootstrap p-values, if they can be had."""
        with contextlib.suppress(PsjaxError):
            if is_sound(fit):
                return goodness_of_fit(fit, replications=REPLICATIONS, seed=seed, progress=False)
        return None

    def test(self, relative: Relative, seed: int) -> Test | None:
        """The likelihood-ratio test of a sub-model, unless a degenerate fit would decide it."""
        null = self.ranking[relative.model]
        if not (is_sound(self.fit) and is_sound(null) and null.k < self.fit.k):
            return None
        statistic, df = max(2 * (self.fit.loglik - null.loglik), 0.0), self.fit.k - null.k
        edges = [condition.name for condition in relative.conditions if condition.is_edge]
        # A lone count is on a regular edge where N is 1, though that θ may be only its limit.
        if edges == ["theta1"] and len(self.fit.model.plain.stages) == 1:
            return asymptotic_test(statistic, df, 1)
        with contextlib.suppress(PsjaxError):
            return lr_test(null, self.fit, replications=REPLICATIONS, seed=seed, progress=False)
        return None


def is_sound(fit: Fit) -> bool:
    """Whether its likelihood is evidence."""
    return not (fit.degenerate or fit.status == Status.NOT_CONVERGED)


def overall(leads: dict[str, int], *, is_new: bool) -> str:
    """What all the data sets together say of the family."""
    best, partly = ([name for name, lead in leads.items() if lead == n] for n in (2, 1))
    if not is_new:
        return "So the family adds nothing to those that exist."
    if not (best or partly):
        return (
            "On these data the family adds nothing: it never fits clearly better than its "
            "sub-models and rivals."
        )
    said = [f"by both criteria on {join(best)}"] if best else []
    said += [f"by only one criterion on {join(partly)}"] if partly else []
    rest = [name for name, lead in leads.items() if not lead]
    return f"The family improves on its sub-models and rivals {', and '.join(said)}." + (
        f" It adds nothing on {join(rest)}." if rest else ""
    )
