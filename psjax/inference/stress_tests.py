"""Likelihood-ratio tests of what an accelerated test assumes: its stress law, and one shape."""

import warnings

import numpy as np
from scipy import special

from psjax.data.frames import as_frame
from psjax.data.levels import levels_of
from psjax.data.sample import Data
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.fit import fit as fit_model
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.hypotheses import Test

MOST_LEVELS = 30
_LEVEL = "level of the test"
_BY_LEVEL = f"C(`{_LEVEL}`)"


def of_stress_law(fit: Fit) -> Test | None:
    """The formula of the scale, against a scale for each level.

    A level with no failure adds a degree of freedom only if the law expects one there. Otherwise
    it could hardly have told against the law.
    """
    target = next(iter(fit.model.formulas))
    target = "scale" if "scale" in fit.model.formulas else target
    if (data := _with_levels(fit)) is None:
        return None
    codes, failed = data.covariates[_LEVEL].to_numpy(), data.upper < np.inf
    counts = (failed, failed - fit.residuals("martingale"))
    seen, expected = (np.bincount(codes, data.weights * x) for x in counts)
    own = [name for name, of in fit.model.slopes.items() if of == target and name not in fit.fixed]
    if (df := int(((seen > 0) | (expected >= 1)).sum()) - 1 - len(own)) < 1:
        return None
    return _test(fit, [_refit(fit, data, fit.model.formulas | {target: _BY_LEVEL})], df)


def of_common_shape(fit: Fit) -> Test | None:
    """A scale for each level, against a whole fit for each that has enough failures for one."""
    plain = fit.model.plain
    if (data := _with_levels(fit)) is None or plain.process or plain.frailty:
        return None
    codes, failed = data.covariates[_LEVEL].to_numpy(), (data.upper < np.inf) & (data.weights > 0)
    free = len(set(plain.param_names) - set(fit.fixed))
    fitted = [i for i in np.unique(codes) if len(set(data.upper[failed & (codes == i)])) >= free]
    if (df := (len(fitted) - 1) * (free - 1)) < 1:
        return None
    common = _refit(fit, data[np.isin(codes, fitted)], {"scale": _BY_LEVEL})
    return _test(common, [_refit(fit, data[codes == i], None) for i in fitted], df)


def _with_levels(fit: Fit) -> Data | None:
    """The data with a column of levels, if a likelihood ratio can be had of them."""
    levels, codes = levels_of(fit.data)
    if len(levels) > MOST_LEVELS or fit.sandwich or fit.method != LIKELIHOOD:
        return None
    return fit.data.with_covariates(as_frame(fit.data.covariates).assign(**{_LEVEL: codes}))


def _refit(fit: Fit, data: Data, formulas: dict[str, str] | None) -> Fit:
    plain = fit.model.plain
    names = set(plain.param_names) - set(formulas or ())
    with warnings.catch_warnings(action="ignore"):  # the user's own fit has given them
        fixed = {name: value for name, value in fit.fixed.items() if name in names}
        return fit_model(plain, data, formula=formulas, space=fit.space, fixed=fixed)


def _test(null: Fit, parts: list[Fit], df: int) -> Test | None:
    if any(fit.degenerate or fit.status == Status.NOT_CONVERGED for fit in (null, *parts)):
        return None
    statistic = max(2 * (sum(fit.loglik for fit in parts) - null.loglik), 0.0)
    return Test(statistic, df, float(special.chdtrc(df, statistic)), f"χ² on {df} df")
