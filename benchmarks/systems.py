"""Two Weibull parts on random samples: the search beside random starts, and beside its peers."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable

import numpy as np

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import is_regular
from psjax.fitting.search.sample import Sample
from psjax.likelihood.problem import Problem

KINDS = ("mixture", "series")
_CLOSE = 1e-3
_STEEPEST = 200.0
"""A test of a spike that shares nothing with psjax's. The true shapes are under 9."""

Peer = Callable[[np.ndarray, np.ndarray], list[float]]
"""From times and events, the parameters in psjax's order."""


def draw(seed: int) -> tuple[str, psjax.Data]:
    """30 to 300 units. Three samples in four are mixtures, and half of all are censored."""
    rng, kind = np.random.default_rng([16, seed]), KINDS[seed % 4 == 3]
    size, shapes = round(30 * 10 ** rng.random()), np.exp(rng.uniform(-0.4, 2.1, (2, 1)))
    lives = 100 * np.exp([[0], [rng.uniform(0, 2)]]) * rng.weibull(shapes, (2, size))
    mixed = np.where(rng.random(size) < rng.uniform(0.15, 0.85), *lives)
    life = mixed if kind == "mixture" else lives.min(axis=0)
    limit = np.quantile(life, 0.8) * rng.lognormal(0, 0.5, size) if rng.random() < 0.5 else np.inf
    return f"{kind}(weibull, weibull)", psjax.Data(np.minimum(life, limit), life <= limit)


def best_of_random_starts(spec: str, data: psjax.Data, seed: int) -> float:
    """The highest sound, strict maximum from 200 starts."""
    rng, problem = np.random.default_rng(seed), Problem.of(spec, "extended", None)
    starts = rng.normal(size=(200, len(problem.held))) * 1.5
    starts[:, [0, 2]] = rng.uniform(-1, 3, (200, 2))
    starts[:, [1, 3]] = np.log(rng.choice(data.lower, (200, 2))) + 0.2 * starts[:, [1, 3]]
    peaks = [c for c in Maximiser(problem, Sample(data))(starts) if is_regular(problem, c)]
    peaks.sort(key=lambda climb: -climb.value)
    return next((c.value for c in peaks if not find_degeneracy(problem, c.point, data)), -np.inf)


def run(quick: bool) -> Report:
    """All on one core, once compiled."""
    count = 40 if quick else 200
    return Report(f"systems: {count} samples", run_isolated(_race, count, one_core=True), [])


def _race(count: int) -> dict[str, list[Row]]:
    warnings.simplefilter("ignore")
    samples = list(map(draw, range(count)))
    for spec, data in samples[:8]:
        psjax.fit(spec, data)
    fits, seconds = zip(*(_timed(psjax.fit, *sample) for sample in samples), strict=True)
    best = [best_of_random_starts(*sample, seed) for seed, sample in enumerate(samples)]
    reached = np.mean([fit.loglik > top - _CLOSE for fit, top in zip(fits, best, strict=True)])
    peaks = (fit for fit in fits if fit.status == "converged")
    steep = [fit for fit in peaks if max(fit.params["1.shape"], fit.params["2.shape"]) > _STEEPEST]
    sections = {
        "psjax": [
            Row("reaches the best sound maximum of 200 starts", 100 * reached, "%", at_least=98),
            Row("degenerate", sum(fit.degenerate for fit in fits), "fits"),
            Row(
                f"called sound with a shape over {_STEEPEST:g}",
                sum(not f.degenerate for f in steep),
                "fits",
                at_most=0,
            ),
            Row("a fit", 1000 * float(np.mean(seconds)), "ms"),
        ]
    }
    for name, peers in _peers().items():
        gaps, ours, theirs = [], 0.0, 0.0
        for fit, own in zip(fits, seconds, strict=True):
            if (peer := peers.get(str(fit.model).partition("(")[0])) is None:
                continue
            values, taken = _timed(_quietly, peer, fit.data)
            ours, theirs = ours + own, theirs + taken
            gaps.append(_lead_over(fit, values))
        sections[name] = [
            Row("fails, or is degenerate", int(np.isnan(gaps).sum()), f"of {len(gaps)}"),
            Row("is sound, and lower", int((np.array(gaps) > _CLOSE).sum())),
            Row("is sound, and higher", int((np.array(gaps) < -_CLOSE).sum()), at_most=0),
            Row("speed of psjax", theirs / ours, "times", at_least=10),
        ]
    return sections


def _timed(function: Callable[..., object], *arguments: object) -> tuple:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def _quietly(peer: Peer, data: psjax.Data) -> list[float] | None:
    with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
        return peer(np.asarray(data.lower), np.asarray(data.upper) < np.inf)
    return None


def _lead_over(fit: psjax.Fit, values: list[float] | None) -> float:
    """psjax's log-likelihood less that at a peer's estimates; NaN unless those are sound."""
    with contextlib.suppress(psjax.PsjaxError, TypeError):
        theirs = psjax.fit(fit.model, fit.data, fixed=dict(zip(fit.params, values, strict=True)))
        if not find_degeneracy(fit.problem, theirs.coordinates, fit.data):
            return fit.loglik - theirs.loglik
    return np.nan


def _peers() -> dict[str, dict[str, Peer]]:
    import surpyval
    from reliability import Fitters

    def with_surpyval(times: np.ndarray, failed: np.ndarray) -> list[float]:
        model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        model.fit(x=times, c=1 - failed)
        return [*np.ravel(np.asarray(model.params)[:, ::-1]), model.w[0]]

    def with_reliability(fitter: type) -> Peer:
        def fitted(times: np.ndarray, failed: np.ndarray) -> list[float]:
            quiet = {"show_probability_plot": False, "print_results": False}
            own = fitter(failures=times[failed], right_censored=times[~failed], **quiet)
            shares = [own.proportion_1] if hasattr(own, "proportion_1") else []
            return [own.beta_1, own.alpha_1, own.beta_2, own.alpha_2, *shares]

        return fitted

    both = map(with_reliability, (Fitters.Fit_Weibull_Mixture, Fitters.Fit_Weibull_CR))
    return {
        "surpyval": {"mixture": with_surpyval},
        "reliability": dict(zip(KINDS, both, strict=True)),
    }
