"""Forecasts of returns by calendar period, against the sum over each unit and simulation."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import psjax
from tests.data.test_charts import CHART

LAW = stats.weibull_min(1.4, scale=15)


def known(text=CHART):
    return psjax.fit("weibull", psjax.read(io.StringIO(text)), fixed={"shape": 1.4, "scale": 15})


def test_claims_and_their_cost_with_a_warranty_and_shipments():
    found = psjax.forecast(known(), 6, periods=6, warranty=4, shipments=[200, 0, 50], cost=80)
    ages, rng = np.repeat([3, 2, 1, -1, -3], [89, 134, 146, 200, 50]), np.random.default_rng(0)
    chances = -np.diff(LAW.sf((ages[:, None] + np.arange(7)).clip(max=4))) / LAW.sf(ages)[:, None]
    assert found.periods.expected.tolist() == pytest.approx(chances.sum(axis=0).tolist())
    assert found.periods.period.tolist() == ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar"]
    totals = (rng.random((20_000, len(ages))) < chances.sum(axis=1)).sum(axis=1)
    assert [found.lower, found.upper] == pytest.approx(np.quantile(totals, [0.025, 0.975]), abs=1)
    assert found.periods.total_cost_upper.iloc[-1] == 80 * found.upper
    assert "claims are expected" in str(found) and found.to_dict()["cost"] == 80
    assert psjax.forecast(known(), 6, periods=2).periods.period[1] == "Jan to Mar"


def test_shipments_start_to_age_when_the_charts_did():
    with pytest.warns(UserWarning, match="at its start"):
        fit = known(CHART.replace("July,August,September", "June,July,August"))
    more, none = (psjax.forecast(fit, 1, shipments=[units]).expected for units in (100, 0))
    assert more - none == pytest.approx(100 * LAW.cdf(1))


def test_survivors_past_an_unrecorded_warranty_are_doubted():
    with pytest.warns(UserWarning, match="too hopeful"):
        psjax.forecast(known(CHART.replace("3,3,5", "3,3,")), 3, warranty=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": 1}, "No unit is still under warranty"),
        ({"warranty": -1}, "above 0"),
        ({"cost": "9"}, "above 0"),
        ({"shipments": [5, 5]}, "2 shipments, but only 1 periods"),
    ],
)
def test_an_impossible_request(options, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        psjax.forecast(known(), 6, **options)


def test_a_stored_fit_keeps_its_calendar():
    fit = psjax.load(Path(__file__).parents[1] / "formats" / "chart-3.psjax")
    assert psjax.forecast(fit, 1).periods.period[0] == "Oct 2026"
