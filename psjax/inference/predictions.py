"""A table of what a fitted model predicts."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.data.files.profiles import Profile
from psjax.data.formulas.design import Rows, as_rows
from psjax.data.life_tables import Population
from psjax.errors import PsjaxError
from psjax.fitting.confidence.choices import describe
from psjax.inference.extrapolation import RELATIVE
from psjax.inference.intervals import band
from psjax.inference.lifetimes import checked_people
from psjax.inference.uncertainty import Interval, Method, Side, Source, fit_behind, uncertainty_of
from psjax.inference.under_profile import band_under
from psjax.output import tables

if TYPE_CHECKING:
    import pandas as pd


def predict(
    source: Source,
    times: ArrayLike | Sequence[float] = (),
    probabilities: ArrayLike | Sequence[float] = (),
    *,
    rows: Rows | None = None,
    level: float = 0.95,
    method: Method = "delta",
    side: Side | None = None,
    above: float | None = None,
    frailty: float | None = None,
    background: Population | None = None,
    profile: Rows | None = None,
) -> pd.DataFrame:
    """A table of survival, hazard and quantiles, with the limits of `band`.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        times: the ages at which to give survival and hazard.
        probabilities: the shares failed at which to give quantiles.
        rows: with covariates, the rows to predict for.
        level: the confidence level.
        method: "delta", "calibrated" or "profile", as in `interval`.
        side: "both", "lower" or "upper", as in `interval`.
        above: predicts for the units that outlive this age, or the claims that exceed it.
        frailty: predicts for the units with this frailty, such as 1, and not for all.
        background: a person of a life table, or one for each row. Their hazard is added to the
            model's, for the quantities all_cause_survival and all_cause_hazard.
        profile: for a model with `+exposure`, in place of `rows`, the steps of stress to predict
            for, with the age at which each starts in a column "from". The last holds for ever.

    Returns:
        The columns quantity, at, estimate, lower and upper and, with covariates, row: the position
        in `rows`. Its `attrs` have the method and side of the limits, and any notes. Calibrated
        limits, or a `side`, add the first two as columns too.

    Raises:
        PsjaxError: if there is nothing to predict at, and as `band` does.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.predict(fit, probabilities=[0.1, 0.5]).estimate.round(2).tolist()
        [1.1, 1.53]
    """
    ages, shares = (
        checked_numbers("times", times, np.inf),
        checked_numbers("probabilities", probabilities, 1),
    )
    if not (len(ages) or len(shares)):
        raise PsjaxError("Give the times or the probabilities to predict at.")
    wanted = (("survival", "sf", ages), ("hazard", "hazard", ages), ("quantile", "ppf", shares))
    limits = functools.partial(band, source, rows=rows, above=above, frailty=frailty)
    if profile is not None:
        if any(given is not None for given in (rows, above, frailty)):
            raise PsjaxError("A profile takes no rows, above or frailty. Give it every covariate.")
        limits = functools.partial(band_under, uncertainty_of(source), Profile.of(as_rows(profile)))
    found = [
        (quantity, at, limits(curve, at, level, method=method, side=side))
        for quantity, curve, at in wanted
        if len(at)
    ]
    if people := checked_people(background):
        found += _all_cause(people, found[:2] if len(ages) else [], above or 0.0)
    table = as_table(found, by_row=rows is not None, named=method == "calibrated" or bool(side))
    table.attrs["notes"] += [RELATIVE] * bool(
        people or fit_behind(source).data.background is not None
    )
    return table


def _all_cause(
    people: Population, own: Sequence[tuple[str, np.ndarray, Interval]], above: float
) -> list[tuple[str, np.ndarray, Interval]]:
    """The survival and the hazard with a known background, which moves their limits alike."""
    if not own:
        raise PsjaxError("A background is added at times, so give some.")
    (_, ages, survival), (_, _, hazard) = own
    if (count := np.size(people.age)) not in (1, np.size(survival.estimate) // len(ages)):
        raise PsjaxError(f"background has {count:,} people. Give one, or one for each row.")
    rate, reached = (
        x.T.squeeze(0) if count == 1 else x.T for x in people.at(np.append(ages, above)[:, None])
    )
    alive, rate = (
        np.exp(np.minimum(reached[..., -1:] - reached[..., :-1], 0)),
        rate[..., :-1] * (ages >= above),
    )
    raised = {name: getattr(hazard, name) + rate for name in hazard._fields[:3]}
    lowered = {name: getattr(survival, name) * alive for name in survival._fields}
    return [
        ("all_cause_survival", ages, survival._replace(**lowered)._described(**vars(survival))),
        ("all_cause_hazard", ages, hazard._replace(**raised)._described(**vars(hazard))),
    ]


def as_table(
    found: Sequence[tuple[str, np.ndarray, Interval]], *, by_row: bool, named: bool = False
) -> pd.DataFrame:
    """A line for each quantity at each point, and for each row along any first axis."""
    import pandas as pd

    parts = []
    for quantity, at, interval in found:
        row, column = np.indices(np.atleast_2d(interval.estimate).shape).reshape(2, -1)
        limits: dict[str, object] = {
            name: np.ravel(getattr(interval, name)) for name in interval._fields[:3]
        }
        limits |= {"method": interval.method, "side": interval.side} if named else {}
        parts.append(pd.DataFrame({"row": row, "quantity": quantity, "at": at[column]} | limits))
    table = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return described(table if by_row else table.drop(columns="row"), [x for *_, x in found])


def described(table: pd.DataFrame, intervals: Sequence[Interval]) -> pd.DataFrame:
    """The table, with the method, side and notes of its limits as its `attrs`."""
    for name in ("method", "side"):
        table.attrs[name] = " or ".join(dict.fromkeys(getattr(x, name) for x in intervals))
    table.attrs["notes"] = list(
        dict.fromkeys(line for x in intervals for line in (x.note or "").splitlines())
    )
    return table


def table_parts(table: pd.DataFrame, level: float) -> Iterator[tables.Part]:
    """A `described` table as a result prints it, and then what its limits are."""
    yield frame_part(table.rename(columns={x: f"{100 * level:g}% {x}" for x in ("lower", "upper")}))
    yield [" ".join([describe(table.attrs["method"], table.attrs["side"]), *table.attrs["notes"]])]


def frame_part(frame: pd.DataFrame) -> tables.Table:
    """A frame with its numbers to five digits, and any leading words on the left."""
    numeric = [kind.kind in "iuf" for kind in frame.dtypes]
    rows = [
        [tables.figure(x, 5) if isinstance(x, float) else str(x) for x in row]
        for row in frame.astype(object).to_numpy()
    ]
    return tables.Table([str(name).replace("_", " ") for name in frame], rows, numeric.index(True))


def checked_numbers(name: str, given: object, most: float) -> np.ndarray:
    """A user's argument as a vector of finite numbers from 0 to `most`."""
    try:
        numbers = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not ((numbers >= 0) & (numbers <= most) & np.isfinite(numbers)).all():
        span = "finite and not negative" if most == np.inf else f"from 0 to {most:g}"
        raise PsjaxError(f"{name} must be numbers, {span}, not {given!r}.")
    return numbers
