"""Laws, ways to observe them, and the quantity whose limits are checked."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import psjax
from psjax.fitting.confidence.choices import Method

Observe = Callable[[np.ndarray, np.random.Generator], psjax.Data]


def complete(lives: np.ndarray, rng: np.random.Generator) -> psjax.Data:
    return psjax.Data(lives)


def until(end: float) -> Observe:
    return lambda lives, _: psjax.Data(np.minimum(lives, end), lives <= end)


def until_failure(count: int) -> Observe:
    return lambda lives, rng: until(np.sort(lives)[count - 1])(lives, rng)


def at_random(most: float) -> Observe:
    return lambda lives, rng: until(rng.uniform(0, most, len(lives)))(lives, rng)


def inspected(*times: float) -> Observe:
    edges = np.array([0, *times, np.inf])

    def observe(lives: np.ndarray, _: np.random.Generator) -> psjax.Data:
        at = np.searchsorted(edges, lives)
        return psjax.Data(lower=edges[at - 1], upper=edges[at])

    return observe


@dataclass(frozen=True)
class Design:
    """A curve at one point or, if `at` is None, the parameter of that name."""

    model: str
    truth: dict[str, float]
    n: int
    observe: Observe
    quantity: str
    at: float | None = None
    effects: dict[str, float] = field(default_factory=dict)
    """The log time ratios of covariates. A curve is that of a unit in which each is 1."""
    entry: float = 0.0
    unit_size: int = 0
    """So many rows share each gamma frailty."""
    background: float = 0.0

    @property
    def value(self) -> float:
        if self.at is None:
            return (self.truth | {f"scale:{k}": v for k, v in self.effects.items()})[self.quantity]
        ratio = np.exp(sum(self.effects.values()))
        truth = self.truth | ({"scale": self.truth["scale"] * ratio} if self.effects else {})
        return float(getattr(psjax.model(self.model)(**truth), self.quantity)(self.at))

    def fit(self, rng: np.random.Generator) -> psjax.Fit:
        """The fit of a new sample. One with under two failures is drawn again."""
        dist, covariates = psjax.model(self.model)(**self.truth), {}
        unit, given = np.arange(self.n) // self.unit_size if self.unit_size else None, dist
        while True:
            if self.unit_size:
                variance = self.truth["frailty"]
                given = dist.given_frailty(rng.gamma(1 / variance, variance, self.n)[unit])
            lives = np.asarray(given.isf(rng.random(self.n) * dist.sf(self.entry)))
            for name, effect in self.effects.items():
                covariates[name] = (
                    np.arange(self.n) % 2 if name == "arm" else rng.normal(size=self.n)
                )
                lives = lives * np.exp(effect * covariates[name])
            if self.background:
                lives = np.minimum(lives, rng.exponential(1 / self.background, self.n))
            seen = self.observe(lives, rng)
            if np.isfinite(seen.upper).sum() >= 2:
                break
        more = {"entry": self.entry or None, "covariates": covariates or None}
        more |= {"unit": unit, "background": self.background or None}
        data = psjax.Data(lower=seen.lower, upper=seen.upper, **more)
        return psjax.fit(self.model, data, formula=" + ".join(covariates) or None)

    def limits(self, fit: psjax.Fit, method: Method) -> tuple[float, float]:
        """Both one-sided 95% limits."""
        if self.at is None:
            return fit.confint(0.9, method=method)[self.quantity]
        rows = dict.fromkeys(self.effects, 1) or None
        found = psjax.band(fit, self.quantity, self.at, 0.9, rows=rows, method=method)
        return np.ravel(found.lower)[0], np.ravel(found.upper)[0]


_UNIT = {"shape": 2.0, "scale": 1.0}
_MIXED = {"1.shape": 1.5, "1.scale": 1.0, "2.shape": 4.0, "2.scale": 5.0, "1.share": 0.4}
_FRAIL = _UNIT | {"frailty": 1.0}
_POISSON = {"scale": 1.0, "theta1": 2.0}
_EFFECTS = {"arm": 0.5, "load": -0.3}

# fmt: off
DESIGNS = {
    "Weibull, 10 complete: B10": Design("weibull", _UNIT, 10, complete, "ppf", 0.1),
    "Weibull, type I, about 5 failures of 200: B10":
        Design("weibull", _UNIT, 200, until(0.16), "ppf", 0.1),
    "Weibull, type II, 5 failures of 20: B1":
        Design("weibull", _UNIT, 20, until_failure(5), "ppf", 0.01),
    "Lognormal, 5 complete: shape": Design("lognormal", _UNIT, 5, complete, "shape"),
    "Gamma, random, about 10 failures of 20: hazard":
        Design("gamma", _UNIT, 20, at_random(4), "hazard", 3.0),
    "Log-logistic, 25 inspected 5 times: survival":
        Design("loglogistic", _UNIT, 25, inspected(0.4, 0.8, 1.2, 1.6, 2), "sf", 0.5),
    "Weibull, 20 left-truncated: 0.9 quantile":
        Design("weibull", _UNIT, 20, complete, "ppf", 0.9, entry=0.4),
    "Weibull regression, random, about 17 failures of 30: B10":
        Design("weibull", _UNIT, 30, at_random(2.8), "ppf", 0.1, _EFFECTS),
    "Exponential–Poisson, random, about 25 failures of 40: B10":
        Design("exponential+max:poisson", _POISSON, 40, at_random(4.5), "ppf", 0.1),
    "Weibull–geometric, 50 complete: 0.99 quantile":
        Design("weibull+min:geometric", _UNIT | {"theta1": 0.5}, 50, complete, "ppf", 0.99),
    "Weibull with a cure, random, about 30 failures of 60: survival":
        Design("weibull+cure", _UNIT | {"cure": 0.35}, 60, at_random(4), "sf", 2.0),
    "Mixture of Weibulls, 100 complete: B10":
        Design("mixture(weibull, weibull)", _MIXED, 100, complete, "ppf", 0.1),
    "Weibull over a background, random, about 20 failures of 30: survival":
        Design("weibull", _UNIT, 30, at_random(2.5), "sf", 0.5, background=0.2),
    "Weibull with a gamma frailty, 10 units of 3 complete: B10":
        Design("weibull+frailty:gamma", _FRAIL, 30, complete, "ppf", 0.1, unit_size=3),
}
# fmt: on
