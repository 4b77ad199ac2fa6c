"""What a reader should know before trusting the numbers, in plain words."""

import re
from collections.abc import Iterable, Iterator

from psjax.data.rounding import is_heavily_tied
from psjax.distributions.stages import REPAIRS
from psjax.fitting.explanation import rounding_advice
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.goodness import GoodnessOfFit
from psjax.plots.observed import Observed
from psjax.reports.names import in_words
from psjax.reports.wording import rounded

_FAILURES_A_PARAMETER = 10
"""The usual rule of thumb for trusting large-sample errors: ten events for each parameter."""
_PLATEAU = 1.2
"""Follow-up must outlast the last failure by this factor before a level stretch can be seen."""
_UNOBSERVED_SHARE = 0.2
"""With more units than this outliving the data, the tail beyond them weighs on the mean life."""
_FOR_A_MANAGER = {
    "The remaining life's mean": "The mean life",
    "A quantile": "A B-life",
    "This answer rests": "The age of replacement rests",
    " to inf.": " upwards.",
}
_STATUSES = {
    Status.BOUNDARY: "fits best as a simpler model, on the edge of its space",
    Status.NO_FINITE_MAXIMUM: "has a fitted distribution, but no finite estimate of some parameter",
    Status.NOT_IDENTIFIED: "has parameters that the data cannot tell apart",
    Status.NOT_CONVERGED: "could not be fitted reliably",
}


def about(fit: Fit, observed: Observed | None, *, posterior: bool = False) -> list[str]:
    """All that concerns a fit and its data. `observed` is None if they have no failure."""
    if observed is None:
        return [fit.message]
    texts = [] if posterior else list(about_fit(fit, observed))
    if fit.model.plain.process != REPAIRS:
        texts += about_data(observed, covariates=bool(fit.model.formulas))
    if is_heavily_tied(fit.data) and rounding_advice(fit.data) not in " ".join(texts):
        texts.append(
            "The failure times are heavily tied, yet were fitted as exact, which favours models "
            f"that peak on the ties. {rounding_advice(fit.data)}"
        )
    return texts


def about_fit(fit: Fit, observed: Observed) -> Iterator[str]:
    """Degeneracy, a status that is not `converged`, or too little data for what is fitted."""
    name = f"The {in_words(fit.model.plain)} model"
    if fit.degenerate:
        yield (
            f"{name} is degenerate: it fits one observation at the cost of the rest, and "
            f"predicts nothing. {fit.message}"
        )
    elif fit.status in _STATUSES:
        yield f"{name} {_STATUSES[fit.status]}. {fit.message}"
    elif observed.failures < _FAILURES_A_PARAMETER * fit.k:
        yield (
            f"{name} has few failures for its parameters ({observed.failures:.10g} for "
            f"{fit.k}), so its standard errors are rough. Use its limits instead."
        )
    defective = fit.model.plain.can_be_defective and fit.dist.cure_fraction().any()
    if defective and observed.end < _PLATEAU * observed.upper[-1]:
        yield (
            f"Follow-up ends at {observed.end:,.6g}, soon after the last failure. With no level "
            f"stretch in the data, the cure fraction rests on the model's tail alone."
        )


def about_data(observed: Observed, *, covariates: bool = False) -> Iterator[str]:
    """The ages about which the data say nothing."""
    if observed.after[-1] > _UNOBSERVED_SHARE:
        yield (
            f"An estimated {observed.after[-1]:.1%} of units outlive the last time observed, "
            f"{observed.end:,.6g}. What a model says of later ages, or of the mean life, is "
            "extrapolation."
        )
    if observed.truncated and not covariates:  # a row's curves are not conditioned
        yield (
            "The data are truncated, so the plots other than the hazard show the lifetime T"
            f"{observed.condition}. Outside that range a model is extrapolation."
        )
    if observed.after[-1] == 0 and observed.upper[observed.after == 0][0] < observed.end:
        yield (
            f"The {observed.name} estimate falls to 0 before some units enter the study, so it "
            "ignores them and is a poor check of the fit. The fit itself uses every unit."
        )


def of_extrapolation(notes: Iterable[str]) -> Iterator[str]:
    """The notes on a report's figures, less those that only repeat the mark on one."""
    for note in notes:
        if not re.fullmatch(r"[^:]* rests on extrapolation: the data end at \S+", note):
            for inner, plain in _FOR_A_MANAGER.items():
                note = note.replace(inner, plain)
            yield re.sub(r"[\d.]+e\+\d+", lambda number: rounded(float(number[0])), note)


def about_goodness(goodness: GoodnessOfFit) -> Iterator[str]:
    """A rejection by one test, chosen beforehand: the least of six p-values would cry wolf."""
    if (pvalue := goodness.pvalues["ad"]) < 0.05:
        yield (
            "The model does not fit well: samples drawn from it are rarely as far from their fit "
            f"as these data are (Anderson–Darling p = {pvalue:.3g})."
        )
