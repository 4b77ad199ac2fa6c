"""Saying when an answer rests on ages that the data do not reach."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.empirical import observed_span
from psjax.data.life_tables import Population
from psjax.data.sample import Data
from psjax.errors import warn_of_limits
from psjax.fitting.search.solution import warnings_given
from psjax.inference.uncertainty import Interval, Uncertainty

_FAR = 2.0
"""So many times the length of follow-up."""
RELATIVE = (
    "The survival, hazard and quantiles are the model's own, in excess of the background, unless "
    "they say all_cause."
)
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
            note += f" The plausible models range from {least:.4g} to {most:.4g}"
            note += " at the furthest point." if len(beyond) > 1 else "."
        warn_of_limits(note)
    return found._described(note=note)


def doubt_background(known: Uncertainty) -> None:
    """Warn that a decision is about the model's own hazard, if the data have another beside it."""
    if known.data is not None and known.data.background is not None:
        warn_of_limits(
            "This answer leaves out the background, as if no other cause could end a life. "
            "psjax.marginal and psjax.predict give survival from all causes."
        )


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


def without_background(data: Data, times: np.ndarray, people: Population | None) -> str | None:
    """A warning where a group's curve goes far past the data, and nothing makes its members age."""
    far, last = times.max(), observed_span(data)[1]
    if people is not None or data.background is not None or far <= _FAR * last:
        return None
    note = (
        f"This curve runs to {far:.4g}, though the data end at {last:.4g}, and has no background "
        "mortality. If it is of people, they may outlive the general population: give the data a "
        "life table as their background."
    )
    warn_of_limits(note)
    return note
