"""The family on one data set, beside its sub-models and its rivals."""

import contextlib
from collections.abc import Iterator, Sequence

from psjax import plots
from psjax.data.sample import Data
from psjax.distributions.model import Model, compose
from psjax.distributions.parameters import Space
from psjax.errors import ModelError, PsjaxError
from psjax.fitting.explanation import best_sound_mode, family
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.fitting.summary import heading
from psjax.inference.comparison.compare import compare
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.goodness import goodness_of_fit
from psjax.output.figures import new_axes
from psjax.output.tables import Table, figure
from psjax.plots.selection import label
from psjax.reports.manuscript.outline import Captioned, Item, Picture

_CLEARLY = 2.0
"""A difference in AICc or BIC that is worth a mention (Kass & Raftery 1995)."""
_REPLICATIONS = 199


def sub_models(model: Model) -> list[Model]:
    """The model less each of its stages, less them all, and less each of its parts."""
    core, stages = model.core, model.stages
    found = [compose(core, stages[:i] + stages[i + 1 :]) for i in range(len(stages))] + [core]
    for part in core.parts:
        with contextlib.suppress(ModelError):  # its own stages may not go under these
            found.append(compose(part, stages))
    return [smaller for smaller in dict.fromkeys(found) if smaller != model]


def rank(
    model: Model, rivals: Sequence[Model], data: Data, space: Space, progress: bool | None
) -> Ranking:
    """The family, its sub-models and its rivals."""
    return compare(data, [model, *sub_models(model), *rivals], space=space, progress=progress)


def verdict(name: str, ranking: Ranking, model: Model) -> str:
    """Whether the data give a reason to use the family."""
    fit = ranking[model]
    others = [rival for rival in ranking if rival is not fit and not rival.degenerate]
    if fit.degenerate:
        said = f"On {name} the fit is degenerate: its likelihood is no evidence for the family."
        if not (others and (sound := best_sound_mode(fit))):
            return said
        aicc = fit.aicc + 2 * (fit.loglik - sound[1])
        return (
            f"{said} Its best sound mode has an AICc of {aicc:.2f}, against "
            f"{others[0].aicc:.2f} for {others[0].model}."
        )
    state = {
        Status.NO_FINITE_MAXIMUM: "has no finite maximum"
        + (f", and is only {family(fit.limit)} in the limit" if fit.limit else ""),
        Status.BOUNDARY: "has its maximum on the edge, where it is a sub-model",
        Status.NOT_IDENTIFIED: "is not identified",
        Status.NOT_CONVERGED: "could not be fitted reliably",
    }.get(fit.status, "has a regular maximum")
    if not others:
        return f"On {name} the family {state}. No other model has a sound fit."
    by_aicc, by_bic = others[0], min(others, key=lambda rival: rival.bic)
    leads = by_aicc.aicc - fit.aicc, by_bic.bic - fit.bic
    better = sum(lead > _CLEARLY for lead in leads)
    judged = ("no better than the others", "better by only one criterion", "best")[better]
    return (
        f"On {name} the family {state}. It fits {judged}: its AICc is {fit.aicc:.2f} against "
        f"{by_aicc.aicc:.2f} for {by_aicc.model}, and its BIC {fit.bic:.2f} against "
        f"{by_bic.bic:.2f} for {by_bic.model}."
    )


def application(key: str, name: str, ranking: Ranking, model: Model, seed: int) -> Iterator[Item]:
    """The section on one data set. `key` starts the names of its files."""
    fit = ranking[model]
    yield f"{heading(fit)[-1]}. {verdict(name, ranking, model)}"
    yield fit.message
    rows = [
        [str(rival.model) * (not i), p.name, p.link.format(v, 5), figure(rival.se[p.name], 3)]
        for rival in ranking
        for i, (p, v) in enumerate(zip(rival.model.parameters, rival.coordinates, strict=True))
    ]
    caption = f"Estimates on {name}. A dash is a standard error that would mean nothing."
    yield Captioned(
        f"{key}-estimates", caption, Table(["model", "", "estimate", "std. error"], rows, 2)
    )
    caption = f"Criteria and distances on {name}, best first. An arrow points to a ridge's limit."
    yield Captioned(f"{key}-criteria", caption, _criteria(ranking))
    yield from _goodness(key, name, fit, seed)
    shown = [fit, *[rival for rival in ranking if rival is not fit and not rival.degenerate][:3]]
    axes = new_axes(4, shown=False)
    axes[0].figure.set_size_inches(9, 8)
    plots.density(shown, ax=axes[0])
    plots.survival(shown, ax=axes[1])
    plots.hazard(shown, ax=axes[2])
    plots.pp(shown, ax=axes[3])
    yield Picture(f"{key}-fits", f"{label(fit)} and the best of the others, on {name}.", axes[0])


def _criteria(ranking: Ranking) -> Table:
    header, rows, labels = ranking.table(None, wide=True)
    kept = [i for i, name in enumerate(header) if name not in ("Δ", "weight")]
    return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], labels)


def _goodness(key: str, name: str, fit: Fit, seed: int) -> Iterator[Item]:
    if fit.degenerate or fit.status == Status.NOT_CONVERGED:
        return
    try:
        table, *notes = goodness_of_fit(
            fit, replications=_REPLICATIONS, seed=seed, progress=False
        ).parts()
    except PsjaxError as error:
        yield f"Goodness of fit was not tested. {error}"
        return
    assert isinstance(table, Table)
    said = " ".join(line for note in notes if isinstance(note, list) for line in note)
    yield Captioned(f"{key}-goodness", f"Goodness of fit of {fit.model} on {name}. {said}", table)
