"""Tests that are to estimate a quantity: their units, their length and their stresses."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from psjax.data.formulas.design import Formula, Rows, as_rows
from psjax.data.frames import as_frame
from psjax.data.validation import as_column
from psjax.errors import PsjaxError, check_count, check_level, check_positive
from psjax.inference.planning.allocation import Criterion, checked_ranges, whole_units
from psjax.inference.planning.assumptions import Aim, Wanted, of_source, with_stress_law
from psjax.inference.planning.rehearsal import simulated_errors
from psjax.inference.predictions import frame_part
from psjax.inference.uncertainty import Known
from psjax.output import tables
from psjax.output.json import strict_json
from psjax.output.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

_FEW_FAILURES, _RISKY, _AS_PROMISED = 20, 0.05, 1.15
_MOST_DOUBLINGS, _AT_ONCE = 40, 250
_CANNOT_TELL = (
    "Such a test cannot estimate the quantity: it has too few levels, or next to no failure, or "
    "the model has more parameters than it can tell apart. Fix some, or change the test."
)


class _Allocation(NamedTuple):
    rows: pd.DataFrame | None
    shares: np.ndarray
    variance: float
    """That of a test of one unit."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimation(tables.Printable):
    """What `estimation_plan` returns."""

    units: int
    time: float
    levels: pd.DataFrame
    value: float
    se: float
    precision: float
    simulated_precision: float
    replications: int
    level: float

    def to_dict(self) -> dict[str, object]:
        """The plan as strict JSON data."""
        return strict_json(vars(self) | {"levels": self.levels.to_dict("records")})

    def _parts(self) -> Iterator[tables.Part]:
        length = f"for {self.time:.5g}" if self.time < math.inf else "until all have failed"
        yield [
            f"Test {self.units:,} units {length}. The quantity is assumed to be {self.value:.5g}, "
            f"and its {100 * self.level:g}% limits should be within a factor of "
            f"{self.precision:.4g} of its estimate: the standard error of its log is {self.se:.5g}."
        ]
        yield frame_part(self.levels)
        lines = []
        if self.replications:
            lines.append(
                f"In {self.replications:,} simulated tests the factor was "
                f"{self.simulated_precision:.4g}."
            )
            if not math.log(self.simulated_precision) < _AS_PROMISED * math.log(self.precision):
                lines.append("That is the one to trust, so plan for more units or a longer test.")
        if (failures := self.levels.expected_failures.sum()) < _FEW_FAILURES:
            lines.append(f"With only {failures:.3g} failures expected, the promise is rough.")
        if (risk := self.levels.chance_of_none.max()) > _RISKY:
            lines.append(f"There is a chance of {risk:.2g} that a level sees no failure.")
        if lines:
            yield [" ".join(lines)]


def estimation_plan(
    source: Known,
    quantity: Wanted = 0.1,
    *,
    units: int | None = None,
    time: float | None = None,
    precision: float | None = None,
    level: float = 0.95,
    fixed: Sequence[str] = (),
    use: Rows | None = None,
    stresses: Mapping[str, tuple[float, float]] | None = None,
    levels: Rows | None = None,
    middle: float = 0.0,
    formula: Formula | None = None,
    effects: ArrayLike | None = None,
    replications: int = 1000,
    seed: int = 0,
    progress: bool | None = None,
) -> Estimation:
    """A test that estimates a quantity q well enough: precision = exp(z·√(gᵀI⁻¹g/units)).

    I is the expected information of a unit that is watched for `time`, and g the gradient of log q.
    Give two of `units`, `time` and `precision`, and the plan finds the third. An average's variance
    is the mean of its members'.

    Args:
        source: an assumed distribution, a fit, an average, a bootstrap or a posterior.
        quantity: a share failed, for its quantile; or any positive function of the distribution,
            written with `jax.numpy`.
        units: how many are tested.
        time: how long each is watched, which may be infinity.
        precision: the factor from the estimate to either limit, such as 1.5.
        level: the confidence level of those limits.
        fixed: the parameters that the analysis will take as known.
        use: with covariates, the row that the quantity is for.
        stresses: for an accelerated test, the least and greatest of each stress, between which the
            best levels are found. Other covariates are as in `use`.
        levels: in place of that, the rows to share the units among. A column "share" fixes how.
        middle: with one stress, the share to put halfway between the two best levels, so that the
            law can be tested.
        formula: the stress law, if the source has none. The source is then the life in use.
        effects: its assumed coefficients, such as an activation energy.
        replications: how many tests to simulate and fit, as a check. 0 skips that.
        seed: decides those tests.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        A plan that prints, with `to_dict` and these attributes: `units`, `time`, `precision`, the
        assumed `value`, and the `se` of its log. `levels` has each level's stresses, share, units,
        expected_failures and chance_of_none. `simulated_precision` is the root of the ratio of the
        simulated estimates' two percentiles at this level.

    Raises:
        PsjaxError: for a number out of range, or a precision that no such test can reach.

    Examples:
        >>> assumed = psjax.Exponential()(scale=1000)
        >>> plan = psjax.estimation_plan(assumed, time=500, precision=1.5, replications=0)
        >>> plan.units, round(float(plan.levels.expected_failures[0]), 1)
        (60, 23.6)
    """
    if [units, time, precision].count(None) != 1:
        raise PsjaxError("Give two of units, time and precision, and the plan finds the third.")
    if precision is not None and not check_positive("precision", precision) > 1:
        raise PsjaxError(f"precision is a factor above 1, such as 1.5, not {precision!r}.")
    units = units if units is None else check_count("units", units)
    time = time if time in (None, math.inf) else check_positive("time", time)
    score = float(special.ndtri((1 + check_level(level)) / 2))
    assumed = of_source(source, [fixed] if isinstance(fixed, str) else list(fixed))
    candidates, choose = _chooser(use, stresses, levels, middle)
    if formula is not None or effects is not None:
        if formula is None or effects is None or use is None or candidates is None:
            raise PsjaxError("A stress law needs formula, effects, use, and stresses or levels.")
        slopes = np.asarray(as_column("effects", effects))
        assumed = [with_stress_law(each, formula, slopes, use, candidates) for each in assumed]
    elif bool(assumed[0].problem.model.formulas) != (use is not None):
        raise PsjaxError(
            "use is for a fit with covariates, which needs it, or goes with a formula."
        )
    aims = [Aim.of(each, quantity, use) for each in assumed]

    @functools.cache
    def best(length: float) -> _Allocation:
        rows, shares = choose(criterion := Criterion(aims, length))
        return _Allocation(
            rows, shares, criterion.variance(criterion.informations(rows), shares)[0]
        )

    if time is None:
        assert units and precision
        first = aims[0].assumed
        typical = float(np.min(first.dist(first.design(candidates)).ppf(0.01)))
        time = _time_for(best, units * (math.log(precision) / score) ** 2, typical)
    rows, shares, variance = best(time)
    if not variance > 0:
        raise PsjaxError(_CANNOT_TELL)
    units = units or math.ceil(variance * (score / math.log(precision or 1)) ** 2)
    counts, se = whole_units(shares, units), math.sqrt(variance / units)
    failing = [
        aim.assumed.dist(aim.assumed.design(rows)).cdf(min(time, 1e300))[:, 0] for aim in aims
    ]
    belief = np.array([aim.assumed.share for aim in aims])
    table = (as_frame({"share": shares}) if rows is None else rows.assign(share=shares)).assign(
        units=counts,
        expected_failures=counts * (belief @ np.array(failing)),
        chance_of_none=belief @ (1 - np.array(failing)) ** counts,
    )
    simulated, value = math.nan, math.exp(belief @ [aim.value for aim in aims])
    if check_count("replications", replications, 0):
        errors = _rehearsed(aims, rows, counts, time, replications, seed, progress)
        ends = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
        with np.errstate(all="ignore"):
            simulated = float(
                np.nan_to_num(np.exp(np.diff(ends)[0] / 2), nan=np.inf, posinf=np.inf)
            )
    promised = math.exp(min(score * se, 700))
    return Estimation(units, time, table, value, se, promised, simulated, replications, level)


def _chooser(
    use: Rows | None, stresses: object, levels: Rows | None, middle: float
) -> tuple[pd.DataFrame | None, Callable[[Criterion], tuple[pd.DataFrame | None, np.ndarray]]]:
    """The rows that a test could use, and the function that chooses among them."""
    if not 0 <= middle < 1 or (middle and stresses is None):
        raise PsjaxError("middle is a share from 0 to 1, and goes with stresses.")
    if stresses is not None and levels is not None:
        raise PsjaxError("Give either stresses, for the plan to choose from, or levels.")
    if use is None and (stresses is not None or levels is not None):
        raise PsjaxError("An accelerated test needs use, the conditions that its answer is for.")
    if use is None or (stresses is None and levels is None):
        only = None if use is None else as_rows(use)
        return only, lambda _: (only, np.ones(1))
    if levels is None:
        ranges = checked_ranges(stresses, as_rows(use))
        return ranges.at(ranges.grid), lambda criterion: criterion.best_levels(ranges, middle)
    rows = as_rows(levels).reset_index(drop=True)
    rows = rows.assign(**{n: x for n, x in as_rows(use).iloc[0].items() if n not in rows})
    if "share" not in rows:
        return rows, lambda criterion: (rows, criterion.best_shares(rows))
    shares = np.array([check_positive("Each share", share) for share in rows.pop("share")])
    return rows, lambda _: (rows, shares / shares.sum())


def _time_for(best: Callable[[float], _Allocation], variance: float, start: float) -> float:
    """The length of test that gives this variance for one unit. A longer one never gives more."""

    def excess(log_time: float) -> float:
        return float(np.nan_to_num(np.log(best(math.exp(log_time)).variance / variance), nan=99.0))

    if not best(math.inf).variance < variance:
        if np.isnan(best(math.inf).variance):
            raise PsjaxError(_CANNOT_TELL)
        raise PsjaxError("So few units cannot give that precision, even if every one fails.")
    here = math.log(start) if 0 < start < math.inf else 0.0
    step = math.copysign(1.0, excess(here))
    for _ in range(_MOST_DOUBLINGS):
        if excess(here + step) * step < 0:
            return math.exp(optimize.brentq(excess, here, here + step, xtol=1e-5))
        here, step = here + step, math.copysign(min(2 * abs(step), 8.0), step)
    raise PsjaxError(_CANNOT_TELL)


def _rehearsed(
    aims: list[Aim],
    rows: pd.DataFrame | None,
    counts: np.ndarray,
    time: float,
    replications: int,
    seed: int,
    progress: bool | None,
) -> np.ndarray:
    """Each assumed model has its share of the tests, and is the one that is fitted to them."""
    rng, errors = np.random.default_rng(check_count("seed", seed, 0)), []
    tests = whole_units(np.array([aim.assumed.share for aim in aims]), replications)
    with progress_bar("Simulating", replications, progress) as advance:
        for aim, count in zip(aims, tests.tolist(), strict=True):
            for size in (min(_AT_ONCE, left) for left in range(count, 0, -_AT_ONCE)):
                errors.append(
                    simulated_errors(aim, aim.assumed.design(rows), counts, time, size, rng)
                )
                advance(size)
    return np.concatenate(errors)
