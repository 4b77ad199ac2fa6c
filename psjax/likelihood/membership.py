"""The part of a mixture or system that each observed unit is owed to."""

import numpy as np
from scipy import special

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.stepwise import PartAt, chain_at, parts_at
from psjax.distributions.system_steps import MixtureOdds, system_in
from psjax.distributions.systems import System
from psjax.errors import ModelError
from psjax.numerics.runtime import Values

_AS_INFINITE = 690.0
"""A log time."""


@np.errstate(all="ignore")
def membership(model: Specification, coordinates: np.ndarray, data: Data) -> dict[str, np.ndarray]:
    """The probability of each part, for each row."""
    if not isinstance(system := model.plain.core, System):
        raise ModelError(f"{model} has no parts: it is no mixture, series or parallel system.")
    chain = chain_at(model, list(coordinates), data.design)

    def at(times: Values) -> list[PartAt]:
        log_x = np.log(times).clip(-_AS_INFINITE, _AS_INFINITE)
        return [part for part in parts_at(chain, log_x) if not part.depth]

    first = at(np.maximum(data.lower, 0.0 if data.entry is None else data.entry))
    exact = data.lower == data.upper
    chances = np.where(exact, np.exp([part.log_chance for part in first]), np.nan)
    _, step = system_in(chain) or (None, None)
    # Under a layer, a cure or a ratio, a unit that has not failed is no one part's.
    if isinstance(step, MixtureOdds) and model.of_row.keeps_parts_apart and not exact.all():
        end = np.minimum(data.upper, np.inf if data.cutoff is None else data.cutoff)
        logs = [
            share + _log_between(a.log_odds, np.where(end == np.inf, np.inf, b.log_odds))
            for share, a, b in zip(step.log_shares, first, at(end), strict=True)
        ]
        chances = np.where(exact, chances, special.softmax(logs, axis=0))
    if data.cause is not None:
        known = np.equal.outer(np.arange(len(first)) + 1, data.cause)
        chances = np.where(data.cause > 0, known, chances)
    return dict(zip(system.labels, chances, strict=True))


def _log_between(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The log probability between two log odds."""
    return special.log_expit(upper) + special.log_expit(-lower) + np.log(-np.expm1(lower - upper))
