"""Tests that a product passes or fails: demonstrations and acceptance sampling plans."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize, special

from psjax.data.formulas.design import Rows
from psjax.data.frames import as_frame
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, check_count, check_level, check_positive, check_share
from psjax.inference.estimands import Numerical
from psjax.inference.scales import FAILED
from psjax.inference.uncertainty import Known, Uncertainty, uncertainty_of
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_RATIOS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 12.0)
_MOST_UNITS, _MOST_FAILURES = 10**12, 1000


class Rule(NamedTuple):
    """A test is passed if no group has more than so many failures. A single plan is one group."""

    groups: int
    size: int
    failures: int

    def passing(self, share: np.ndarray | float) -> np.ndarray:
        """The chance of passing, if each unit fails with this one."""
        too_many = special.betainc(self.failures + 1, self.size - self.failures, share)
        return np.asarray(np.exp(special.xlog1py(self.groups, -too_many)))

    def share(self, passing: float) -> float:
        """The chance of a unit's failing at which the test is passed with this one."""
        too_many = -math.expm1(math.log(passing) / self.groups)
        return float(special.betaincinv(self.failures + 1, self.size - self.failures, too_many))


@dataclass(frozen=True, eq=False, repr=False)
class Demonstration(tables.Printable):
    """What `demonstration_plan` returns."""

    units: int
    time: float | None
    failures: int
    groups: int
    reliability: float
    life: float | None
    level: float
    least_level: float | None
    passing: float | None
    margin: float
    producer_risk: float
    operating: pd.DataFrame
    curve: Callable[[np.ndarray], np.ndarray]
    """The chance of passing at any ratios."""

    def to_dict(self) -> dict[str, object]:
        """The plan as strict JSON data."""
        plain = {name: value for name, value in vars(self).items() if name != "curve"}
        return strict_json(plain | {"operating": self.operating.to_dict("records")})

    @property
    def ratio_means(self) -> str:
        """What the ratios of the operating curve are."""
        if self.passing is None:
            return "the share that may fail over the true share"
        return "the true life over the required life"

    def _parts(self) -> Iterator[tables.Part]:
        size = f", in {self.groups:,} groups of {self.units // self.groups:,}," * (self.groups > 1)
        length = "the required life" if self.time is None else f"{self.time:.7g}"
        allowed = f"at most {self.failures:,} fail{'s' * (self.failures == 1)}"
        allowed = allowed + " in each group" * (self.groups > 1) if self.failures else "none fails"
        age = "it" if self.life is None else f"age {self.life:.7g}"
        lines = [
            f"Test {self.units:,} unit{'s' * (self.units > 1)}{size} for {length}, and pass if "
            f"{allowed}. That shows with {100 * self.level:.4g}% confidence that "
            f"{100 * self.reliability:.6g}% outlive {age}."
        ]
        if self.least_level is not None:
            lines.append(
                "That rests on the fitted shape, since the test does not end at that age. If the "
                f"shape is at its worse 95% limit, the confidence is {100 * self.least_level:.3g}%."
            )
        if self.passing is not None:
            lines.append(f"The assumed product passes with a chance of {self.passing:.3g}.")
        yield lines
        yield [
            f"The ratio below is {self.ratio_means}. A product needs one of {self.margin:.4g} "
            f"to pass with a chance of {1 - self.producer_risk:g}."
        ]
        rows = [[tables.figure(x) for x in row] for row in self.operating.to_numpy()]
        yield tables.Table(["ratio", "chance of passing"], rows, 0)


def demonstration_plan(
    source: Known | None = None,
    *,
    reliability: float,
    life: float | None = None,
    level: float = 0.9,
    units: int | None = None,
    time: float | None = None,
    failures: int | None = None,
    group_size: int | None = None,
    ratio: float | None = None,
    producer_risk: float = 0.05,
    rows: Rows | None = None,
) -> Demonstration:
    """The smallest test that a product which only just misses a requirement will seldom pass.

    That product has the assumed distribution, with its times scaled so that S(life) = reliability.
    If it fails by the end of the test with the chance p, the plan has P(Binomial(n, p) ≤ failures)
    ≤ 1 − level. This is also the acceptance sampling plan on the quantile 1 − reliability.

    Args:
        source: an assumed distribution, a fit, an average, a bootstrap or a posterior. With none,
            each unit is tested for the required life, and no model is needed.
        reliability: the share that must outlive `life`. It is 0.5 for a plan on the median.
        life: the required life.
        level: the confidence, which is The confidence, which is 1 less the consumer's risk.
        units: how many can be tested, if the time is to be found.
        time: how long each is tested, if the units are to be found. By default it is `life`.
        failures: how many are allowed. By default none or, with `ratio`, the fewest that serve.
        group_size: the units of a group, each of which is allowed that many failures.
        ratio: a true life over the required one, at which the product should pass.
        producer_risk: the chance that it then fails the test.
        rows: with covariates, one row of them.

    Returns:
        A plan that prints, with `to_dict` and these attributes: `units`, `time`, `failures` and
        `groups`. `level` is the confidence reached, and `least_level` that at the worse limit of a
        fitted shape. `passing` is the assumed product's chance, over any error in its parameters.
        `operating` is the chance at each of some ratios, and `margin` the ratio that the producer's
        risk needs.

    Raises:
        PsjaxError: for a number out of range, or a requirement that no test can show.

    Examples:
        >>> psjax.demonstration_plan(reliability=0.9, level=0.9).units
        22
        >>> assumed = psjax.Weibull()(shape=2, scale=5000)
        >>> plan = psjax.demonstration_plan(assumed, reliability=0.9, life=1000, units=10)
        >>> round(plan.time), round(plan.passing, 2)
        (1478, 0.42)
    """
    reliability, level = check_share("reliability", reliability), check_level(level)
    check_share("producer_risk", producer_risk)
    life, time, ratio = (
        x if x is None else check_positive(name, x)
        for name, x in (("life", life), ("time", time), ("ratio", ratio))
    )
    if units is not None and time is not None:
        raise PsjaxError("Give either the units or the time, and the plan finds the other.")
    if source is None and (units is not None or time not in (None, life) or rows is not None):
        raise PsjaxError("A test of another length than the required life needs an assumed model.")
    if source is not None and life is None:
        raise PsjaxError("Give the life that so many units must outlive.")
    if ratio is not None and ratio <= 1:
        raise PsjaxError(f"ratio must be above 1, where the product is good, not {ratio:g}.")
    group_size = group_size if group_size is None else check_count("group_size", group_size)
    known = None if source is None else uncertainty_of(source)
    design = known.design_of_one(rows) if known else None
    product = _Product(known.central(design) if known else None, reliability, life or 1.0)

    def planned(allowed: int) -> tuple[Rule, float]:
        if units is None:
            length = time or product.life
            return _least_units(float(product.failing(length)), level, allowed, group_size), length
        rule = _of_units(check_count("units", units), allowed, group_size)
        return rule, product.time_for(rule.share(1 - level))

    if failures is not None or ratio is None:
        rule, length = planned(check_count("failures", failures or 0, 0))
    else:
        most = min(_MOST_FAILURES, group_size or units or _MOST_FAILURES)
        rule, length = _for_both_risks(map(planned, range(most)), product, ratio, producer_risk)

    def curve(ratios: np.ndarray) -> np.ndarray:
        return rule.passing(product.failing(length, ratios))

    ratios = np.unique([*_RATIOS, ratio or 1.0])
    least, passing = _of_assumed(known, design, product, rule, length) if known else (None, None)
    return Demonstration(
        units=rule.groups * rule.size,
        time=None if life is None else length,
        failures=rule.failures,
        groups=rule.groups,
        reliability=reliability,
        life=life,
        level=1 - float(curve(np.ones(()))),
        least_level=least,
        passing=passing,
        margin=_margin(curve, 1 - producer_risk),
        producer_risk=producer_risk,
        operating=as_frame({"ratio": ratios, "passing": curve(ratios)}),
        curve=curve,
    )


class _Product(NamedTuple):
    """Products like the assumed one, whose lives are some ratio of the required life."""

    assumed: Distribution | None
    reliability: float
    life: float

    def failing(self, time: float, ratio: np.ndarray | float = 1.0) -> np.ndarray:
        """The chance that a unit fails by this time."""
        if self.assumed is None:
            return np.minimum((1 - self.reliability) / np.asarray(ratio), 1.0)
        return np.asarray(self.assumed.cdf(self._stretch() * time / ratio))

    def time_for(self, share: float) -> float:
        """The time by which so many of the barely adequate product fail."""
        assert self.assumed is not None
        if not (time := float(self.assumed.ppf(share) / self._stretch())) < np.inf:
            raise PsjaxError("So few units cannot show that at any time, since some never fail.")
        return time

    def _stretch(self) -> np.ndarray:
        assert self.assumed is not None
        quantile = np.asarray(self.assumed.ppf(1 - self.reliability))
        if not (quantile.ndim or 0 < quantile < np.inf):
            raise PsjaxError("More than that share of the assumed product never fail at all.")
        return quantile / self.life


def _of_units(units: int, failures: int, size: int | None) -> Rule:
    if units % (size := size or units):
        raise PsjaxError(f"{units:,} units do not make whole groups of {size:,}.")
    if failures >= size:
        raise PsjaxError(f"With {failures:,} failures allowed among {size:,}, any product passes.")
    return Rule(units // size, size, failures)


def _least_units(share: float, level: float, failures: int, size: int | None) -> Rule:
    def rule(count: int) -> Rule:
        return _of_units(count * size if size else count + failures, failures, size)

    # The slack keeps a plan that meets the level exactly from being lost to rounding.
    low, high, risk = 0, _MOST_UNITS, (1 - level) * (1 + 1e-12)
    if not rule(high).passing(share) <= risk:
        raise PsjaxError("Next to no unit would fail in so short a test. Make it longer.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if rule(middle).passing(share) <= risk else (middle, high)
    return rule(high)


def _for_both_risks(
    plans: Iterator[tuple[Rule, float]], product: _Product, ratio: float, risk: float
) -> tuple[Rule, float]:
    for rule, length in plans:
        if rule.passing(product.failing(length, ratio)) >= 1 - risk:
            return rule, length
    raise PsjaxError(
        f"No such plan passes a product of {ratio:g} times the required life that often. Raise the "
        "ratio or a risk, or allow more units in a group or in all."
    )


def _margin(curve: Callable[[np.ndarray], np.ndarray], passing: float) -> float:
    def excess(log_ratio: float) -> float:
        return float(curve(np.exp(log_ratio))) - passing

    return math.exp(optimize.brentq(excess, -99, 99)) if excess(-99) < 0 < excess(99) else math.nan


def _of_assumed(
    known: Uncertainty, design: np.ndarray | None, product: _Product, rule: Rule, time: float
) -> tuple[float | None, float]:
    """The confidence at the worse limit of the shape, and the product's own chance of passing."""
    if known.is_exact:
        return None, float(rule.passing(float(known.central(None).cdf(time))))

    def estimand(failing: Callable[[Distribution], np.ndarray]) -> Numerical:
        return Numerical(lambda d: FAILED.of(np.atleast_1d(failing(d))), FAILED, design)

    with np.errstate(all="ignore"):
        own = known.scenarios(estimand(lambda dist: np.asarray(dist.cdf(time))), 0.95)
        passing = float(own.weights @ rule.passing(own.values[:, 0]))
        if math.isclose(time, product.life) or known.fit.k < 2:
            return None, passing
        barely = estimand(lambda dist: product._replace(assumed=dist).failing(time))
        least = known.limits(barely, 0.95, side="lower").lower
    return 1 - float(rule.passing(np.ravel(least)[0])), passing
