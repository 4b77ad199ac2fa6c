"""Whether a family's parameters are identified, and whether it is one that psjax has already."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.distributions.sensitivity import sensitivity_at
from psjax.errors import join
from psjax.inference.comparison.candidates import candidates
from psjax.reports.manuscript import matching
from psjax.reports.manuscript.examples import Curves, Values, coordinates_of

_NO_EFFECT = 1e-8
"""A singular value, relative to the largest, that is only rounding."""
_NAMED = 3


class Novelty(NamedTuple):
    """What holds at each of some unrelated values of the parameters."""

    size: int
    rank: int
    idle: list[str]
    """The parameters that no data can determine."""
    tried: int | None
    """How many other families were tried, if any could be."""
    same: list[Model]

    @classmethod
    def of(cls, model: Model, space: Space, points: Sequence[Values]) -> "Novelty":
        """The result of the numerical checks."""
        gradients = Curves.of(model, points).responses
        scaled = gradients / np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
        _, sizes, directions = np.linalg.svd(scaled)
        rank = int((sizes > _NO_EFFECT * sizes[:, :1]).sum(axis=1).max())
        moves = abs(directions[:, rank:]).max(axis=(0, 1), initial=0) > 1e-4
        found = cls(len(moves), rank, np.array(model.param_names)[moves].tolist(), None, [])
        if model.can_be_defective or model.origin:
            return found
        others = candidates([f() for f in BUILT_IN.values() if not f.on_request], None, 1, space)
        tried = [m for m in others if len(m.parameters) <= rank and m != model]
        tried.sort(key=lambda other: (len(other.parameters), len(other.stages)))
        quantiles = sensitivity_at(model, coordinates_of(model, points), matching.LOG_ODDS)[0]
        same = (m for m in tried if all(matching.holds(m, space, log_x) for log_x in quantiles))
        return found._replace(tried=len(tried), same=list(itertools.islice(same, _NAMED)))

    def sentences(
        self,
        called: Callable[[Model], str] = str,
        symbol: Callable[[str], str] = str,
        kind: str = "built-in",
    ) -> Iterator[str]:
        """The findings in plain words."""
        if self.idle:
            yield (
                f"The family is not identified: its {self.size} parameters act as {self.rank}. No "
                f"data can determine {join(map(symbol, self.idle))}, so their estimates mean "
                "nothing."
            )
        else:
            yield "Its parameters are locally identified at the values tried."
        if self.same:
            names = join(map(called, self.same))
            yield f"It is an existing family: at the values tried it is exactly {names}."
        elif self.tried is not None:
            yield f"It is none of the {self.tried} other {kind} families with as few parameters."
