"""Which fitted curves a plot draws, and what its legend calls them."""

import contextlib
from collections.abc import Sequence
from typing import TypeAlias, cast

from psjax.errors import ModelError, PsjaxError
from psjax.fitting.explanation import brief, family
from psjax.fitting.fit import fit as fit_model
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.averaging import Average
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.uncertainty import Source, is_fitted, uncertainty_of

Fits: TypeAlias = Source | Sequence[Source] | Ranking
"""What a plot of fitted curves takes."""

WITH_ERRORS = (Status.CONVERGED, Status.BOUNDARY)


def labelled(source: object) -> dict[str, Source]:
    """What to draw, by its name in the legend. The first gets the band."""
    if isinstance(source, Ranking):
        return _of_ranking(source)
    listed = _listed(source)
    sources = cast(list[Source], list(filter(is_fitted, listed)))
    if not sources or len(sources) < len(listed):
        raise PsjaxError(
            "Give a fit, a list of fits, a ranking, an average, a bootstrap or a posterior, "
            f"not this {type(source).__name__}."
        )
    names = brief(list(map(label, sources)))
    return {
        f"{i}: {name}" if names.count(name) > 1 else name: item
        for i, (name, item) in enumerate(zip(names, sources, strict=True), 1)
    }


def holds_fit(source: object) -> bool:
    """Whether it is more than data."""
    return isinstance(source, Ranking) or any(map(is_fitted, _listed(source)))


def has_covariates(source: object) -> bool:
    """Whether it holds a regression."""
    fitted = [source.best] if isinstance(source, Ranking) else filter(is_fitted, _listed(source))
    return any(uncertainty_of(cast(Source, item)).fit.model.formulas for item in fitted)


def predictor(ranking: Ranking) -> Average | Fit:
    """A ranking's average or, if no fit is sound, its first fit."""
    try:
        return ranking.average()
    except PsjaxError:
        return ranking.best


def label(source: Source) -> str:
    """A name, with the limit of a ridge or anything that is a warning."""
    fit = (known := uncertainty_of(source)).fit
    if known.name:
        return known.name
    if fit.degenerate:
        return f"{fit.model} (degenerate)"
    if fit.limit:
        return f"{fit.model} → {family(fit.limit)}"
    return str(fit.model) + f" ({fit.status.replace('_', ' ')})" * (fit.status not in WITH_ERRORS)


def _of_ranking(ranking: Ranking) -> dict[str, Source]:
    """The average is first, since its band includes the doubt about the model."""
    first, recommended = predictor(ranking), ranking.recommended
    shown: dict[str, Source] = {label(first): first}
    if first is not ranking.best:
        shown[f"recommended: {brief([family(recommended)])[0]}"] = recommended
    if family(recommended) != "weibull" and (weibull := _weibull(ranking)):
        shown[label(weibull)] = weibull
    return shown


def _weibull(ranking: Ranking) -> Fit | None:
    """The ranking's own or a new one, unless the formulas are for parameters that it lacks."""
    with contextlib.suppress(ModelError):
        return ranking["weibull"]
    best = ranking.best
    formulas = {
        "scale" if k in ("rate", "gamma0") else k: text for k, text in best.model.formulas.items()
    }
    with contextlib.suppress(ModelError):
        process = best.model.plain.process
        return fit_model(
            f"weibull+{process}" if process else "weibull", best.data, formula=formulas or None
        )
    return None


def _listed(source: object) -> list[object]:
    return list(source) if isinstance(source, list | tuple) else [source]
