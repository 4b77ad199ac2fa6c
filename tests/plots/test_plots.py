"""The numbers that the plots draw, against SciPy."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import special, stats

import psjax
from psjax import Data, PsjaxError, plots
from psjax.distributions.distribution import Distribution
from psjax.inference.comparison.ranking import Ranking
from psjax.plots import selection

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

OF_FITS = [plots.density, plots.survival, plots.hazard, plots.pp, plots.qq]
OF_FITS += [plots.weibull_paper, plots.ttt]
TIMES = np.sort(100 * np.random.default_rng(0).weibull(1.5, 60))
FORMATS = Path(__file__).parents[1] / "formats"
HAZEN = (np.arange(60) + 0.5) / 60
WEIGHTED = Data([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], weight=[1, 9, 5, 10, 75])
NO_MAXIMUM = Data([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])


@pytest.fixture(scope="module")
def fit():
    return psjax.fit("weibull", TIMES)


def law(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def line(ax, label="weibull"):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata().T


def bars(ax):
    return np.array([(p.get_x(), p.get_y(), p.get_width(), p.get_height()) for p in ax.patches]).T


def shading(ax, x):
    (band,) = ax.collections
    corners = np.concatenate([path.vertices for path in band.get_paths()])
    return np.unique(corners[corners[:, 0] == x, 1])


@pytest.mark.parametrize(
    ("plot", "expected"),
    [
        (plots.density, lambda d, x: d.pdf(x)),
        (plots.survival, lambda d, x: d.sf(x)),
        (plots.hazard, lambda d, x: d.pdf(x) / d.sf(x)),
        (plots.weibull_paper, lambda d, x: np.log(-d.logsf(x))),
    ],
)
def test_curves_match_scipy_and_cover_the_data(fit, plot, expected):
    x, y = line(plot(fit))
    assert_allclose(y, expected(law(fit), x), rtol=1e-9)
    assert x[0] < TIMES[0] and TIMES[-1] < x[-1]


def test_probability_plots_use_the_middle_of_each_jump(fit):
    assert_allclose(line(plots.pp(fit)), [HAZEN, law(fit).cdf(TIMES)])
    assert_allclose(line(plots.qq(fit)), [law(fit).ppf(HAZEN), TIMES])
    paper = plots.weibull_paper(TIMES)
    assert_allclose(line(paper, "Kaplan–Meier"), [TIMES, np.log(-np.log(1 - HAZEN))])
    percents = np.array([float(label.get_text()) for label in paper.get_yticklabels()])
    assert_allclose(stats.gumbel_l.cdf(paper.get_yticks()), percents / 100)


def test_histogram_of_complete_data_is_the_usual_one():
    left, _, width, height = bars(plots.density(TIMES))
    edges = np.append(left, TIMES[-1])
    assert_allclose(height, np.histogram(TIMES, edges, density=True)[0])
    assert_allclose(width, np.diff(edges))


def test_histogram_leaves_out_the_units_that_last_longer():
    ax = plots.density(WEIGHTED)
    _, _, width, height = bars(ax)
    assert width @ height == pytest.approx(0.25)
    assert ax.get_legend().get_texts()[0].get_text() == "data (75.0% last longer)"


def test_intervals_are_boxes_and_bins():
    data = Data(lower=[1, 2, 4], upper=[2, 4, 8], weight=[1, 2, 1])
    boxes = [[1, 2, 4], [0.75, 0.25, 0], [1, 2, 4], [0.25, 0.5, 0.25]]
    assert_allclose(bars(plots.survival(data)), boxes, atol=1e-9)
    assert_allclose(bars(plots.density(data))[3], [1 / 4, 1 / 4, 1 / 16])
    assert_allclose(line(plots.weibull_paper(data), "Turnbull")[0], [2, 4])


def test_total_time_on_test(fit):
    ax = plots.ttt(fit)
    total = np.minimum(TIMES, TIMES[:, None]).sum(axis=1) / TIMES.sum()
    assert_allclose(line(ax, "data")[:, 1:], [np.arange(1, 61) / 60, total])
    share, fitted = line(ax)
    last, shape = law(fit).cdf(TIMES[-1]), fit.params["shape"]
    integral = special.gammainc(1 / shape, -np.log1p(-share * last))
    assert_allclose(fitted, integral / integral[-1], atol=3e-4)


@pytest.mark.parametrize(("plot", "curve"), [(plots.survival, "sf"), (plots.hazard, "hazard")])
def test_bands_are_those_of_band(fit, plot, curve):
    ax = plot(fit, level=0.8)
    x = line(ax)[0]
    _, lower, upper, _ = psjax.band(fit, curve, x, 0.8, method="calibrated")
    for i in (20, 200, 400):  # between the points that get limits of their own
        assert_allclose(shading(ax, x[i]), [lower[i], upper[i]], rtol=2e-2)
    assert not plot(fit, level=None).collections


def test_draws_give_their_own_band_and_centre(fit):
    class Draws:
        centred_on_fit = False
        points = np.log([[1, 50], [1, 100], [1, 200]])

    Draws.fit = fit
    ax = plots.survival(Draws())
    x, y = line(ax)
    assert_allclose(y, np.exp(-x / 100))
    assert_allclose(shading(ax, x[200]), np.exp(-x[200] / np.array([50, 200])))


def test_fits_are_conditioned_as_truncated_data_are():
    inside = TIMES[(TIMES > 30) & (TIMES < 150)]
    fixed = {"scale": 100.0}
    fit = psjax.fit("weibull", Data(inside, entry=30, cutoff=150), fixed=fixed)
    exact = stats.truncweibull_min(fit.params["shape"], 0.3, 1.5, scale=100)
    ax = plots.survival(fit)
    x, y = line(ax)
    assert_allclose(y, exact.sf(x), atol=1e-12)
    assert ax.get_ylabel() == "survival, given 30 < T ≤ 150"
    lower, upper = shading(ax, x[200])
    assert lower < y[200] < upper
    x, y = line(plots.density(fit))
    assert_allclose(y[1:-1], exact.pdf(x[1:-1]))
    positions = (np.arange(len(inside)) + 0.5) / len(inside)
    assert_allclose(line(plots.qq(fit))[0], exact.ppf(positions))


def test_infinite_quantiles_are_left_out(fit, monkeypatch):
    monkeypatch.setattr(Distribution, "isf", lambda _, p: np.where(p < 0.2, np.inf, 100 * (1 - p)))
    ax = plots.qq(fit)
    assert np.isnan(line(ax)[0]).sum() == 12
    assert ax.get_xlim()[1] < 2 * TIMES[-1]


@pytest.mark.parametrize("plot", OF_FITS)
def test_a_degenerate_fit_is_marked_and_has_no_band(plot):
    ax = plot(psjax.fit("weibull", NO_MAXIMUM))
    ax.figure.canvas.draw()
    assert line(ax, "weibull (degenerate)").size
    assert not ax.collections


def test_a_sound_ridge_names_its_limit_and_has_its_band():
    ridge = psjax.load(FORMATS / "ridge-2.psjax")
    ax = plots.survival(ridge)
    x = line(ax, "burr → weibull")[0]
    assert_allclose(shading(ax, x[300]), shading(plots.survival(ridge.limit), x[300]), rtol=1e-2)


def test_a_band_is_drawn_next_to_a_threshold():
    fit = psjax.fit("weibull+threshold", 10 + 5 * np.random.default_rng(0).weibull(3, 100))
    x = line(ax := plots.survival(fit), "weibull+threshold")[0]
    lower, upper = shading(ax, x[np.searchsorted(x, fit.params["threshold"])])
    assert 0.98 < lower < upper == pytest.approx(1)


def test_a_ranking_shows_its_average_its_recommendation_and_the_weibull(monkeypatch):
    ranking = psjax.load(FORMATS / "ranking-2.psjax")
    monkeypatch.setattr(Ranking, "recommended", property(lambda self: self.best))
    others = Ranking((ranking.rows[0], ranking.rows[-1]), "aicc")
    for source in (ranking, others):
        (name, average), *rest = selection.labelled(source).items()
        assert (name, average) == (
            f"average of {len(average.fits)} model" + "s" * (len(average.fits) > 1),
            source.average(),
        )
        assert [name for name, _ in rest] == ["recommended: weibull+min:geometric", "weibull"]
        assert rest[1][1].params == pytest.approx(ranking["weibull"].params)


@pytest.mark.exhaustive
def test_an_average_is_drawn_as_its_weighted_sum():
    average = psjax.load(FORMATS / "average-2.psjax")
    ax = plots.survival(average)
    x, y = line(ax, f"average of {len(average.fits)} models")
    assert_allclose(y, np.dot(average.shares, [fit.dist.sf(x) for fit in average.fits]))
    limits = psjax.band(average, "sf", x[300], method="calibrated")[1:3]
    assert_allclose(shading(ax, x[300]), limits, rtol=5e-3)


@pytest.mark.exhaustive
def test_an_average_with_covariates_is_drawn_by_rows():
    table = {"time": TIMES, "event": np.ones(60), "load": np.arange(60) % 3}
    ranking = psjax.compare(table, ["lognormal", "loglogistic"], formula="load")
    average, rows = ranking.average(), {"load": [0, 2]}
    ax = plots.survival(ranking, rows=rows)
    x, y = line(ax, "load = 2")
    each = [fit.given(rows).sf(x[:, None])[:, 1] for fit in average.fits]
    assert_allclose(y, np.dot(average.shares, each))
    assert len(ax.collections) == 2
    assert ax.get_legend().get_title().get_text() == "average of 2 models"
    assert line(plots.residuals(ranking)).size


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("count", [1, 7])
def test_the_legend_is_on_the_figure_and_clear_of_the_axes(fit, own, count):
    ax = pyplot.subplots()[1] if own else None
    for _ in range(2):
        ax = plots.pp([fit] * count, ax=ax)
    ax.figure.canvas.draw()
    legend, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert legend.y1 <= ax.xaxis.label.get_window_extent().y0 < ax.bbox.y0
    assert page.contains(*legend.min) and page.contains(*legend.max)


def test_a_spike_between_grid_points_is_drawn():
    x, y = line(plots.density(psjax.fit("weibull", NO_MAXIMUM)), "weibull (degenerate)")
    assert np.trapezoid(y, x) == pytest.approx(1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_only_rescale(fit, unit):
    scaled = plots.density(psjax.fit("weibull", TIMES * unit))
    assert_allclose(line(scaled) * [[1 / unit], [unit]], line(plots.density(fit)), rtol=1e-5)


def test_many_rows_are_thinned_but_keep_their_tails():
    times = np.random.default_rng(1).weibull(2, 200_000)
    x, y = line(plots.survival(times), "Kaplan–Meier")
    assert len(x) < 1100 and x[1] == times.min() and x[-1] == times.max()
    grid = np.linspace(0, 3, 1000)
    assert_allclose(np.interp(grid, x, y), stats.ecdf(times).sf.evaluate(grid), atol=1e-3)


def test_several_fits_and_repeated_calls_get_different_colours(fit):
    fixed = psjax.fit("weibull", TIMES, fixed={"shape": 1.0})
    ax = plots.hazard([fixed, fit], level=None)
    assert plots.hazard(fit, ax=ax, level=None) is ax
    assert len({line.get_color() for line in ax.lines}) == 3
    assert_allclose(line(ax, "1: weibull")[1], 1 / TIMES.mean())


def test_profile(fit):
    ax = plots.profile(fit, "shape")
    shapes, heights = line(ax, "profile")
    scales = np.mean(TIMES ** shapes[:, None], axis=1) ** (1 / shapes)
    expected = stats.weibull_min.logpdf(TIMES[:, None], shapes, scale=scales).sum(axis=0)
    assert_allclose(heights, expected, atol=1e-6)
    assert ax.lines[1].get_ydata()[0] == pytest.approx(fit.loglik - stats.chi2.ppf(0.95, 1) / 2)
    one_bracket = psjax.Data(lower=[1, 1, 1], upper=[2, 3, 4])  # any steep law fits it
    level = plots.profile(psjax.profile(psjax.fit("weibull", one_bracket), "shape"))
    assert level.lines[1].get_label().endswith("no upper limit")


def test_a_profile_that_runs_up_to_one_is_drawn_by_its_distance_from_one(fit):
    found = psjax.profile(fit, "shape")
    near_one = dataclasses.replace(found, values=1 - np.geomspace(1e-4, 1e-40, len(found.values)))
    ax = plots.profile(near_one)
    assert ax.get_xscale() == "logit" and 1 - 1e-4 == ax.get_xlim()[0] < ax.get_xlim()[1] < 1
    assert plots.profile(found).get_xscale() == "linear"


def test_shapes():
    params = {"shape": [0.7, 2], "scale": 3, "theta1": [-2, 0.5]}
    left, right = plots.shapes("weibull+min:geometric", params)
    assert len(left.lines) == len(right.lines) == 4
    core, label = stats.weibull_min(2, scale=3), "shape = 2, theta1 = 0.5"
    x, density = line(left, label)
    assert_allclose(density, 0.5 * core.pdf(x) / (1 - 0.5 * core.sf(x)) ** 2)
    assert_allclose(line(right, label)[1], 2 * x / 9 / (1 - 0.5 * core.sf(x)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: plots.hazard(TIMES), "Give a fit"),
        (lambda fit: plots.density([fit, 3]), "Give a fit"),
        (lambda fit: plots.pp([fit, psjax.fit("weibull", 2 * TIMES)]), "different data"),
        (lambda fit: plots.survival(fit, level=95), "between 0 and 1"),
        (lambda fit: plots.survival(Data([1, 2], [0, 0])), "no failure at a finite time"),
        (lambda fit: plots.weibull_paper(Data(lower=[1], upper=[2])), "one interval"),
        (lambda fit: plots.profile(fit), "name of a parameter"),
        (lambda fit: plots.shapes("weibull", {"shape": 1}), "needs a value for scale"),
        (lambda fit: plots.shapes("weibull", {"shape": range(1, 14), "scale": 1}), "13 curves"),
    ],
)
def test_bad_input_is_explained(fit, call, message):
    with pytest.raises(PsjaxError, match=message):
        call(fit)


@pytest.mark.parametrize("curve", ["survival", "hazard", "log_cumulative_hazard"])
def test_each_arm_is_extrapolated_with_its_own_people(curve):
    people = psjax.life_table({"age": [0], "rate": [0.004]}).of(10, time_unit="months")
    data = Data(TIMES, TIMES < 180, background=people, covariates={"arm": ["a", "b"] * 30})
    fit = psjax.fit("weibull", data, formula="arm")
    axes = plots.extrapolation([fit], "arm", until=900, curve=curve)
    for ax, arm in zip(axes, "ab", strict=True):
        (times, drawn), dist = line(ax), fit.given({"arm": arm})
        reached = dist.cumulative_hazard(times) + times * 0.004 / 12
        expected = {"survival": np.exp(-reached), "hazard": dist.hazard(times) + 0.004 / 12}
        assert_allclose(drawn, expected.get(curve, np.log(reached)), 1e-8)
        assert times[-1] == 900 and len(line(ax, "general population")[0])
        assert line(ax, "smoothed hazard" if curve == "hazard" else "Kaplan–Meier")[1].any()
    assert len(axes[0].figure.legends) == 1
    with pytest.raises(PsjaxError, match="no covariate 'army'"):
        plots.extrapolation(fit, "army")
