"""Confidence distributions, each known at a few normal scores, and their weighted mixture.

The limits of an average are that mixture's quantiles: the model-averaged tail area of Turek &
Fletcher (2012).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

RUNGS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
"""The scores at which a distribution is known, as shares of that of the limits."""
_ENDLESS = 1e100


class Ladders(NamedTuple):
    """Each model's limits for some entries. They are taken as linear in the score between rungs."""

    values: np.ndarray
    """The limits at each rung: (model, rung, entry)."""
    score: float
    shares: np.ndarray

    def quantiles(self, tails: np.ndarray) -> np.ndarray:
        """The values below which the mixture has each of these chances: (chance, entry)."""
        shares = self.shares[:, None] * ~np.isnan(self.values).any(axis=1)
        values = np.nan_to_num(self.values).clip(-_ENDLESS, _ENDLESS)
        widths = np.maximum(np.diff(values, axis=1), 1e-300)
        least, most = np.array([[-np.inf, 0, 0, 0], [1, 1, 1, np.inf]])[..., None]
        goals = tails[:, None] * shares.sum(axis=0)
        # Bisection on asinh, since one model can put a far tail orders of magnitude away.
        low, high = (np.full(goals.shape, end) for end in (-240.0, 240.0))
        for _ in range(60):
            middle = (low + high) / 2
            climbed = ((np.sinh(middle)[:, None, None] - values[:, :-1]) / widths).clip(least, most)
            scores = self.score * (climbed.sum(axis=2) / 2 - 1)
            below = (shares * special.ndtr(scores)).sum(axis=1) < goals
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        found = np.where(abs(low) > 220, np.sign(low) * np.inf, np.sinh(low))
        return np.where(shares.any(axis=0), found, np.nan)

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """The mixture's quantiles at many normal scores: (score, entry). An open end is far."""
        values = self.values.clip(-_ENDLESS, _ENDLESS)
        position = 2 * scores / self.score + 2
        rung = position.astype(int).clip(0, len(RUNGS) - 2)
        below, above = values[:, rung], values[:, rung + 1]
        each = below + (position - rung)[:, None] * (above - below)
        if len(each) == 1:
            return each[0]
        weights = np.outer(self.shares, special.softmax(-(scores**2) / 2)).ravel()
        found = []
        for column in each.reshape(len(weights), -1).T:
            order = np.argsort(column)
            reached = np.cumsum(weights[order]) - weights[order] / 2
            found.append(np.interp(special.ndtr(scores), reached, column[order]))
        return np.transpose(found)
