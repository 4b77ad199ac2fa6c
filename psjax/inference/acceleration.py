"""Accelerated tests: the life in use, what each stress does to it, and whether the law holds."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.formulas.design import Rows
from psjax.data.frames import as_frame
from psjax.data.levels import levels_of
from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError, check_level
from psjax.inference.estimands import Differentiable, OfModel
from psjax.inference.hypotheses import Test
from psjax.inference.predictions import as_table, checked_numbers, described, table_parts
from psjax.inference.scales import LINKS, LOG, Target
from psjax.inference.stress_tests import MOST_LEVELS, of_common_shape, of_stress_law
from psjax.inference.uncertainty import Interval, Source, uncertainty_of
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_CONSTANTS = {
    "arrhenius": "activation energy (eV)",
    "eyring": "activation energy (eV)",
    "inverse_power": "exponent",
}
_NULLS = {"stress_law": "The stress law", "common_shape": "A common shape"}


@dataclass(frozen=True, eq=False, repr=False)
class Acceleration(tables.Printable):
    """What `acceleration` returns."""

    life: pd.DataFrame
    constants: pd.DataFrame
    factors: pd.DataFrame
    tests: dict[str, Test | None]
    level: float

    def to_dict(self) -> dict[str, object]:
        """The result as strict JSON data."""
        frames = {name: getattr(self, name) for name in ("life", "constants", "factors")}
        found = {name: frame.to_dict("records") for name, frame in frames.items()}
        tests = {name: test and test._asdict() for name, test in self.tests.items()}
        return strict_json({**found, "tests": tests, "level": self.level, **self.life.attrs})

    def _parts(self) -> Iterator[tables.Part]:
        for heading, frame in (
            ("The constants of the law:", self.constants),
            ("How many times faster than in use the units age at each level:", self.factors),
        ):
            if len(frame):
                yield [heading]
                yield next(table_parts(frame, self.level))
        yield [_verdict(_NULLS[name], test, self.level) for name, test in self.tests.items()]
        yield ["In use:"]
        yield from table_parts(self.life, self.level)


def acceleration(
    source: Source,
    use: Rows,
    times: ArrayLike | Sequence[float] = (),
    probabilities: ArrayLike | Sequence[float] = (0.1, 0.5),
    *,
    level: float = 0.95,
) -> Acceleration:
    """An accelerated test's answers, with calibrated limits, and the tests of what they assume.

    An acceleration factor is the first of the quantiles in use over that at a level of the test.
    Where only the scale follows the stress, any quantile gives the same.

    Args:
        source: a fit whose formula has the stresses, or its average, bootstrap or posterior.
        use: one row of covariates: the conditions of use.
        times: the ages at which to give survival in use.
        probabilities: the shares failed at which to give the life in use.
        level: the confidence level.

    Returns:
        A result that prints, with `to_dict` and four attributes. `life` is a table as `predict`
        gives. `constants` has each activation energy and inverse power. `factors` has each level
        of the test, if there are at most 30. `tests` has the likelihood-ratio `Test` of the
        "stress_law" against a scale for each level, and of a "common_shape" against a fit of each
        level apart. Each is None if the levels are too few to test it.

    Raises:
        PsjaxError: if the fit has no covariates, or `use` is not one row of them.

    Examples:
        >>> test = {"time": [90, 120, 150, 10, 14, 18], "event": [1] * 6, "c": [80] * 3 + [120] * 3}
        >>> fit = psjax.fit("lognormal", test, formula="arrhenius(c, 'C')")
        >>> found = psjax.acceleration(fit, use={"c": 40})
        >>> found.constants.estimate.round(2).tolist(), found.factors.estimate.round().tolist()
        ([0.64], [15.0, 129.0])
    """
    known, level = uncertainty_of(source), check_level(level)
    fit, design = known.fit, known.design_of_one(use)
    ages = checked_numbers("times", times, np.inf)
    shares = checked_numbers("probabilities", probabilities, 1)
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise PsjaxError("Give some probabilities, each between 0 and 1.")
    assert design is not None and fit.data.design is not None

    def in_use(curve: str, at: np.ndarray) -> Interval:
        return known.limits(Differentiable(Target.of(curve, at, design[None])), level)

    wanted = (("survival", "sf", ages), ("quantile", "ppf", shares))
    found = [(quantity, at, in_use(curve, at)) for quantity, curve, at in wanted if len(at)]
    life = as_table(found, by_row=False)
    life.attrs["notes"] += _beyond_the_test(fit.data.design, design)

    terms = {name: re.fullmatch(r"scale:(\w+)\([^:]*\)", name) for name in fit.model.slopes}
    laws = {
        name: _CONSTANTS[term[1]] for name, term in terms.items() if term and term[1] in _CONSTANTS
    }
    slopes = OfModel(functools.partial(_coefficients, list(laws)), LINKS["identity"])
    names = {"term": [name.removeprefix("scale:") for name in laws], "constant": [*laws.values()]}
    constants = _with_limits(as_frame(names), known.limits(slopes, level) if laws else None)

    levels, codes = levels_of(fit.data)
    first = np.unique(codes, return_index=True)[1][: len(levels) * (len(levels) <= MOST_LEVELS)]
    ratios = OfModel(functools.partial(_factors, design, fit.data.design[first], shares[0]), LOG)
    factors = _with_limits(
        levels[: len(first)], known.limits(ratios, level) if len(first) else None
    )
    tests = {"stress_law": of_stress_law(fit), "common_shape": of_common_shape(fit)}
    return Acceleration(life, constants, factors, tests, level)


def _coefficients(names: list[str], model: Specification, points: np.ndarray) -> np.ndarray:
    return points[:, [model.param_names.index(name) for name in names]]


def _factors(
    use: np.ndarray, levels: np.ndarray, share: float, model: Specification, points: np.ndarray
) -> np.ndarray:
    lives = np.asarray(model.distribution(points[:, None], np.vstack([use, levels])).ppf(share))
    return lives[:, :1] / lives[:, 1:]


def _with_limits(labels: pd.DataFrame, found: Interval | None) -> pd.DataFrame:
    ends = {name: getattr(found, name, []) for name in ("estimate", "lower", "upper")}
    return described(labels.assign(**ends), [found] if found else [])


def _beyond_the_test(tested: np.ndarray, use: np.ndarray) -> list[str]:
    outside = ((use < tested.min(axis=0)) | (use > tested.max(axis=0))).any()
    note = (
        "No unit was tested in these conditions. The limits take the law as true that far, and a "
        "failure in use as of the same kind."
    )
    return [note] * bool(outside)


def _verdict(null: str, test: Test | None, level: float) -> str:
    if test is None:
        return f"{null} cannot be tested on these levels."
    return f"{null} is {'' if test.pvalue < 1 - level else 'not '}rejected: {test}."
