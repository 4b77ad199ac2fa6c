"""A model is right wherever the search can leave it: at the end of any fit, and in the corners."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import psjax
from psjax.distributions.baselines import TEXTBOOK
from tests import far_oracle, oracle

HERE = Path(__file__).parents[1]
SHARES = np.array([1e-6, 0.1, 0.5, 0.95, 0.995, 1 - 1e-6])
slow = pytest.mark.exhaustive


def table(name, event="event", failed=1, entry=None, time="time"):
    frame = pd.read_csv(HERE / "data" / f"{name}.csv")
    return psjax.Data(frame[time], frame[event] == failed, entry=frame.get(entry))


def danish():
    """Heavy-tailed and truncated, as the second release ranked them."""
    return psjax.load(HERE / "formats" / "danish-ranking-2.psjax")


def large_danish_losses():
    losses = danish().best.data.lower
    return psjax.Data(losses[losses > 10], entry=10)


def truncated_ridge():
    return psjax.read(HERE / "data" / "tables" / "gamma_truncated_ridge.csv")


SETS = {name: lambda name=name: psjax.dataset(name) for name in psjax.datasets.CATALOGUE} | {
    "fans": lambda: psjax.read(HERE.parent / "docs" / "data" / "fans.csv", weight="Quantity"),
    "veteran": lambda: table("veteran"),
    "kidney": lambda: table("kidney"),
    "heart": lambda: table("heart", entry="start", time="stop"),
    "large Danish losses": large_danish_losses,
    "truncated ridge": truncated_ridge,
}


def assert_quantiles_are_roots(dist, cdf):
    """To 1e-9 in time, which is all that can be asked at a cliff. Floats end at 1e±308."""
    found, slack = np.asarray(dist.ppf(SHARES)), 1e-7 * np.minimum(SHARES, 1 - SHARES)
    below, above = (np.asarray(cdf(found.clip(3e-308, 1e308) * (1 + h))) for h in (-1e-9, 1e-9))
    assert ((below <= SHARES + slack) | (found == 0)).all(), (dist, found)
    assert ((above >= SHARES - slack) | (found == np.inf)).all(), (dist, found)


def assert_curves_are_mpmaths(model, coordinates, times):
    dist = model.distribution(coordinates, None)
    found = np.array([dist.logpdf(times), dist.logcdf(times), dist.logsf(times)]).T
    assert not np.isnan(found).any(), dist
    inside = np.flatnonzero(found[:, 1:].min(axis=1) > -700)
    for x, own in zip(times[inside], found[inside], strict=True):
        exact = far_oracle.point(model, coordinates, x)
        steepness = float(x * mp.exp(exact.logpdf - exact.logcdf - exact.logsf))
        rounding = 1e-15 * steepness * (1 + abs(np.log(x))) * (1 - min(own[1:]))  # that of log x
        own, exact = (np.maximum(np.array(logs, float), -700) for logs in (own, exact[1:]))
        assert own == pytest.approx(exact, 1e-7, 1e-7 + rounding), dist


def assert_fit_is_right(fit):
    data = fit.data
    seen = np.quantile(data.lower, [0, 0.5, 1])
    assert_curves_are_mpmaths(
        fit.model, fit.coordinates, np.array([seen[0] / 3, *seen, 3 * seen[2]])
    )
    assert_quantiles_are_roots(fit.dist, fit.dist.cdf)
    if not fit.degenerate:  # the search's compiled arithmetic, against that of the curves
        rows = np.where(
            data.upper < np.inf, fit.dist.logpdf(data.lower), fit.dist.logsf(data.lower)
        )
        rows = rows - (0 if data.entry is None else np.asarray(fit.dist.logsf(data.entry)))
        assert rows @ data.weights == pytest.approx(fit.loglik, abs=1e-4), fit.dist


def assert_average_is_right(average):
    def summed(curve):
        pairs = zip(average.fits, average.shares, strict=True)
        members = [(share, getattr(fit.dist, curve)) for fit, share in pairs]
        return lambda x: sum(share * np.asarray(own(x)) for share, own in members)

    times = np.quantile(average.data.lower, [0, 0.3, 0.7, 1]) * [0.5, 1, 1, 2]
    for curve in ("sf", "pdf"):
        np.testing.assert_allclose(getattr(average.dist, curve)(times), summed(curve)(times), 1e-8)
    assert_quantiles_are_roots(average.dist, summed("cdf"))


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow) for name in SETS])
def test_every_fit_of_a_ranking_and_their_average(name):
    ranking = psjax.compare(SETS[name]())
    assert len(ranking) > 200
    for fit in ranking:
        assert_fit_is_right(fit)
    assert_average_is_right(ranking.average())


def test_the_stored_ranking_of_the_danish_losses():
    ranking = danish()
    for fit in list(ranking)[::4]:
        assert_fit_is_right(fit)
    assert_average_is_right(ranking.average())
    # An average that the second release saved has every member, with these weights.
    fits = ranking._families
    others = np.array([str(fit.model) not in TEXTBOOK or bool(fit.fixed) for fit in fits])
    logs = -np.array([fit.bic for fit in fits]) / 4 - others * np.log(
        others.sum() / (~others).sum()
    )
    kept = np.flatnonzero(special.softmax(logs) >= 1e-4)
    average = psjax.Average(tuple(fits[i] for i in kept), tuple(special.softmax(logs[kept])))
    assert_average_is_right(average)
    found = average.dist.ppf([0.95, 0.98, 0.99, 0.995])
    np.testing.assert_allclose(found, [5.71, 10.86, 17.47, 27.41], atol=0.005)


@slow
def test_the_restricted_mean_of_the_danish_average():
    dist, log_x = danish().average().dist, np.linspace(-30, np.log(10), 4001)
    area = integrate.simpson(np.asarray(dist.sf(np.exp(log_x))) * np.exp(log_x), x=log_x)
    assert dist.restricted_mean(10) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("draws", [2, pytest.param(25, marks=slow)])
@pytest.mark.parametrize("name", oracle.BASELINES)
def test_every_baseline_in_the_corners_of_the_search(name, draws):
    rng, model = np.random.default_rng([draws, *name.encode()]), psjax.model(name)
    reach = np.array([p.reach * (p.name != "scale") for p in model.parameters])
    for _ in range(draws):
        v = (
            reach
            * rng.choice([-1, 1], len(reach))
            * rng.random(len(reach)) ** rng.choice([0, 1, 4])
        )
        v = np.where([p.from_zero for p in model.parameters], abs(v), v)
        dist = model.distribution(v, None)
        assert_quantiles_are_roots(dist, dist.cdf)
        times = np.append([1e-30, 0.5, 2.8, 100], dist.ppf([0.1, 0.99]))
        assert_curves_are_mpmaths(model, v, times[(times > 1e-300) & (times < 1e300)])


@pytest.mark.parametrize("count", [name for name in oracle.COUNTS if name != "bell"])
def test_the_far_oracles_layers_are_the_definitions(count):
    count += ":3" * ("binomial" in count)
    model = psjax.model(f"weibull+min:{count}")
    for v in np.array([[0.3, 0.1, -1.2], [0.3, 0.1, 0.8]]):
        values = {p.name: p.link.value(x) for p, x in zip(model.parameters, v, strict=True)}
        far, plain = far_oracle.point(model, v, 0.7), oracle.point(str(model), values, 0.7)
        assert list(map(float, far)) == pytest.approx(list(map(float, plain)), rel=1e-12)


def test_the_far_oracles_quadrature_is_the_series():
    with mp.workdps(40):
        for x in map(mp.mpf, (0.3, 0.43, 0.44, 0.6)):
            given = ((x, 1 - x), mp.mpf(400), mp.mpf(520))
            found, exact = far_oracle.incomplete_beta(*given), oracle.incomplete_beta(*given)
            assert [float(a / b) for a, b in zip(found, exact, strict=True)] == pytest.approx(
                [1, 1]
            )
            found, exact = (own.incomplete_gamma(1000, 2300 * x) for own in (far_oracle, oracle))
            assert [float(a / b) for a, b in zip(found, exact, strict=True)] == pytest.approx(
                [1, 1]
            )


def test_a_gamma_whose_shape_vanishes():
    dist, times = psjax.Gamma()(shape=1e-8, scale=1), [0.5, 1.5, 2.8]
    np.testing.assert_allclose(dist.sf(times), [5.598e-9, 1.000e-9, 1.686e-10], 3e-4)
    np.testing.assert_allclose(dist.isf(dist.sf(times)), times)


@pytest.mark.exhaustive
def test_remaining_life_on_a_truncated_gamma_ridge():
    left = psjax.remaining_life(psjax.fit("gamma", truncated_ridge()), 10)
    np.testing.assert_allclose(left.estimate, [2.310, 0.237, 1.575, 5.349], atol=5e-4)


def test_a_system_starts_with_its_thresholds():
    values = {"1.scale": 1, "1.threshold": 2, "2.scale": 1, "2.threshold": 5}
    for kind, start in (("mixture", 2), ("series", 2), ("parallel", 5)):
        model = psjax.model(f"{kind}(exponential+threshold, exponential+threshold)")
        dist = model(**values, **({"1.share": 0.5} if kind == "mixture" else {}))
        assert dist.ppf(0.0) == pytest.approx(start)
