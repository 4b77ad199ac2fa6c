"""Whether a family's parameters are identified, and whether it is one that psjax has already."""

from collections.abc import Iterator, Sequence

import numpy as np

from psjax.data.sample import Data
from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import join
from psjax.fitting.functions import loglik
from psjax.fitting.many import fit_many
from psjax.fitting.search.sample import Sample
from psjax.inference.comparison.candidates import candidates
from psjax.likelihood.problem import Problem
from psjax.reports.manuscript.examples import Values, responses

_NO_EFFECT = 1e-8
"""A singular value, relative to the largest, that is only rounding."""
_LOG_ODDS, _STEP = np.linspace(-18, 18, 64, retstep=True)
_UNITS, _PERFECT = 1000.0, 1e-6
_NAMED = 3


def findings(
    model: Model, space: Space, points: Sequence[Values], progress: bool | None
) -> Iterator[str]:
    """The findings in plain words. Each holds at all of `points`, which should be unrelated."""
    gradients = responses(model, points)
    scaled = gradients / np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(scaled)
    rank = int((sizes > _NO_EFFECT * sizes[:, :1]).sum(axis=1).max())
    if rank < (count := len(model.parameters)):
        idle = np.array(model.param_names)[abs(directions[:, rank:]).max(axis=(0, 1)) > 1e-4]
        yield (
            f"The family is not identified: its {count} parameters act as {rank}. No data can "
            f"determine {join(idle)}, so their estimates mean nothing."
        )
    else:
        yield "Its parameters are locally identified at the values tried."
    if model.can_be_defective or model.origin:
        return
    others = candidates([f() for f in BUILT_IN.values() if not f.on_request], None, 1, space)
    tried = same = [m for m in others if len(m.parameters) <= rank and m != model]
    for values in points:
        same = _able_to_match(model, values, same, space, progress)
    if same:
        same.sort(key=lambda other: (len(other.parameters), len(other.stages)))
        names = join(map(str, same[:_NAMED]))
        yield f"It is an existing family: at the values tried it is exactly {names}."
    else:
        yield f"It is none of the {len(tried)} other built-in families with as few parameters."


def _able_to_match(
    model: Model, values: Values, others: list[Model], space: Space, progress: bool | None
) -> list[Model]:
    """The models that fit an ideal sample from one distribution as well as it does itself."""
    shares = 1 / (1 + np.exp(abs(_LOG_ODDS)))
    dist = model(**values)
    times = np.where(_LOG_ODDS < 0, dist.ppf(shares), dist.isf(shares))
    usable = (times > 0) & (times < np.inf)
    ideal = Data(times[usable], weight=(_UNITS * _STEP * shares * (1 - shares))[usable])
    best, sample = float(loglik(model, values, ideal)), Sample(ideal)
    fits = fit_many([(Problem.of(other, space, None), sample) for other in others], progress)
    return [
        fit.model.plain for fit in fits if abs(fit.loglik - best) < _PERFECT and not fit.degenerate
    ]
