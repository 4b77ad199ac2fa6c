"""Saying when an answer rests on ages that the data do not reach."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.empirical import observed_span
from psjax.errors import warn_of_limits
from psjax.fitting.search.solution import warnings_given
from psjax.inference.uncertainty import Interval, Uncertainty

_AS_PRINTED = 0.999
"""An age that was copied from a message, with its four digits, is at least this share of it."""


def noted(known: Uncertainty, what: str, ages: ArrayLike, found: Interval) -> Interval:
    """The interval with a note if any entry is about an age beyond the data.

    An average also warns, since it can say how far its models disagree there.
    """
    if (data := known.data) is None:
        return found
    last, ages = observed_span(data)[1], np.broadcast_to(ages, np.shape(found.estimate)).ravel()
    if not (beyond := np.flatnonzero(ages > last)).size:
        return found
    note = f"{what.capitalize()} rests on extrapolation: the data end at {last:.4g}."
    if found.spread is not None and (spread := found.spread.reshape(2, -1)[:, beyond]).size:
        least, most = spread[:, ages[beyond].argmax()]
        if least < most:
            note += f" Furthest out, the plausible models give from {least:.4g} to {most:.4g}."
        warn_of_limits(note)
    return found._described(note=note)


def from_the_ground_up(known: Uncertainty, above: float | None) -> str | None:
    """A warning, once for a fit, where every unit entered late and the answer ignores that."""
    first = observed_span(known.fit.data)[0]
    if not first or (above or 0.0) >= first * _AS_PRINTED:
        return None
    start = f"{above:.4g}" if above else "the ground"
    note = (
        f"No unit was seen before {first:.4g}, but this answer is from {start} up, and counts "
        f"those that the model puts there. For the ones that can be seen, give above={first:.4g}."
    )
    if "entry" not in (given := warnings_given(known.fit)):
        given.add("entry")
        warn_of_limits(note)
    return note
