"""The units that a forecast is for: those still running, any that are given, and any to come."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.formulas.design import Rows, design_for
from psjax.data.histories import last_rows
from psjax.distributions.stages import REPAIRS
from psjax.errors import PsjaxError, check_positive, warn_user
from psjax.fitting.result import Fit
from psjax.inference.decisions.failures import Units
from psjax.inference.decisions.running import still_running
from psjax.inference.predictions import checked_numbers
from psjax.likelihood.exposure import accrues
from psjax.likelihood.sharing import shares_frailty

_SUSPICIOUS = 3.0
"""With so many failures expected past a warranty, and none seen, they were not recorded."""


class Fleet(NamedTuple):
    """Units at risk. Under a shared frailty those of the data come first, each on its own."""

    units: Units
    rows: np.ndarray
    """The rows of the data that are among them."""


def fleet_of(
    fit: Fit,
    edges: np.ndarray,
    ages: ArrayLike | None,
    rows: Rows | None,
    warranty: float | None,
    shipments: ArrayLike | None,
) -> Fleet:
    """The units that a user's arguments describe, for the periods between these edges."""
    limit = np.inf if warranty is None else check_positive("warranty", warranty)
    own, parts = np.zeros(0, int), []
    if ages is None:
        own = _running(
            fit,
            are_others=rows is not None and shipments is None,
            may_be_none=shipments is not None,
        )
        _doubt_cover(fit, own, limit)
        data, own = fit.data, own[fit.data.lower[own] < limit]
        cutoffs = np.full(len(own), np.inf) if data.cutoff is None else data.cutoff[own]
        design = None if data.design is None else data.design[own]
        parts.append(
            Units(np.asarray(data.lower[own]), np.asarray(cutoffs), data.weights[own], design)
        )
    else:
        given = checked_numbers("ages", ages, np.inf)
        parts.append(_units(fit, given, np.ones(len(given)), rows))
    if shipments is not None:
        counts = checked_numbers("shipments", shipments, np.inf)
        if len(counts) >= len(edges):
            raise PsjaxError(
                f"There are {len(counts):,} shipments, but only {len(edges) - 1:,} periods. Give "
                "periods, and at most one shipment for each."
            )
        first = 0 if fit.data.calendar and fit.data.calendar.ships_at_start else 1
        parts.append(_units(fit, -edges[first : first + len(counts)], counts, rows))
    table = np.vstack(
        [
            np.column_stack([u.ages, u.cutoffs, *([] if u.design is None else [u.design])])
            for u in parts
        ]
    )
    counts = np.concatenate([units.counts for units in parts])
    if not (covered := (table[:, 0] < limit) & (counts > 0)).any():
        raise PsjaxError("No unit is still under warranty, and none is to be shipped.")
    table, counts = table[covered], counts[covered]
    if not (len(own) and shares_frailty(fit.model, fit.data)):
        table, at = np.unique(table, axis=0, return_inverse=True)
        counts = np.bincount(at.ravel(), counts)
    design = None if parts[0].design is None else table[:, 2:]
    return Fleet(Units(table[:, 0], table[:, 1], counts, design, limit), own)


def _running(fit: Fit, *, are_others: bool, may_be_none: bool) -> np.ndarray:
    if accrues(fit.model, fit.data):
        raise PsjaxError(
            "Under exposure, give the ages of the units at risk and the rows of their steady "
            "stress. psjax.predict takes a profile."
        )
    if not (are_others or fit.data.weight_kind == "sampling"):
        repaired = fit.model.plain.process == REPAIRS
        found = last_rows(fit.data) if repaired else np.flatnonzero(still_running(fit))
        if len(found) or may_be_none:
            return found
    raise PsjaxError(
        "Give the ages of the units at risk: these data do not count any that is still "
        "running, or the rows are for other units."
    )


def _units(fit: Fit, ages: np.ndarray, counts: np.ndarray, rows: Rows | None) -> Units:
    design = design_for(fit.model, rows)
    if not len(ages) or (design is not None and len(design) not in (1, len(ages))):
        raise PsjaxError(
            "Give some ages or shipments, and one row of any covariates or one for each."
        )
    design = None if design is None else np.broadcast_to(design, (len(ages), design.shape[1]))
    return Units(ages, np.full(len(ages), np.inf), counts, design)


def _doubt_cover(fit: Fit, running: np.ndarray, warranty: float) -> None:
    """Warn if units seem to have been counted as survivors where no return could be recorded."""
    data, old = fit.data, running[fit.data.lower[running] > warranty]
    if not len(old) or ((data.upper > warranty) & (data.upper < np.inf)).any():
        return
    dist = fit.model.distribution(
        fit.coordinates, None if data.design is None else data.design[old]
    )
    gained = np.asarray(dist.cumulative_hazard(data.lower[old]) - dist.cumulative_hazard(warranty))
    if data.weights[old] @ gained > _SUSPICIOUS:
        warn_user(
            f"The fit counts units as working past age {warranty:g}, where none is seen to fail. "
            "If such failures go unrecorded it is too hopeful: read the chart with its warranty."
        )
