"""The HTML report, read back with a parser."""

import base64
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import psjax
from psjax import Data, PsjaxError
from psjax.inference.comparison.ranking import Ranking, Row
from psjax.plots.observed import Observed
from psjax.reports import cautions, gallery, report, summary

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

TITLE = '</title><script>alert("$x$")</script> & größe.csv'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)
        self.images = [attributes for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def after(self, text, count):
        return self.texts[self.texts.index(text) + 1 :][:count]


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report with two plots, since drawing takes most of the time."""
    monkeypatch.setattr(gallery, "_PLOTS", (gallery._PLOTS[1], gallery._PLOTS[4]))

    def write(result, **options):
        report(result, tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return write


@pytest.fixture(scope="module")
def page(glass, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "glass.html"
    report(psjax.fit("weibull", glass), path, title=TITLE)
    return Page(path)


def test_the_title_stays_text(page):
    assert page.texts.count(TITLE) == 2
    assert "script" not in dict(page.tags)


def test_the_page_needs_nothing_else(page):
    assert len(page.images) == 8
    assert [tag for tag, given in page.tags if {"src", "href"} & set(given)] == ["img"] * 8
    assert not re.search(r"url\(|@import", page.text)
    for image in page.images:
        svg = base64.b64decode(image["src"].removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert all("weibull" in image["alt"] for image in page.images[1:])


def test_the_summary_is_that_of_the_paper(page):
    # Goldoust et al. (2019), Table 5.
    printed = [1.507, 1.375, 1.59, 1.685, 1.61, 0.105, -0.90, 3.92, 0.55, 2.24]
    assert list(map(float, page.after("Max", 10))) == pytest.approx(printed, rel=1e-3)


def test_a_poor_fit_is_called_poor(page, glass):
    times = psjax.fit("weibull", glass).data.lower
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    distance = stats.kstest(times, stats.weibull_min(shape, scale=scale).cdf).statistic
    statistic, pvalue = map(float, page.after("Kolmogorov–Smirnov", 2))
    assert statistic == pytest.approx(distance, abs=1e-4) and pvalue < 0.01
    assert "does not fit well" in page.after("Warnings", 1)[0]


@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_weights_count_as_repeats(unit):
    times, weight = np.array([3.0, 1, 7, 12, 50]), [2, 1, 4, 3, 0]
    units = times.repeat(weight)
    sizes = [units.mean(), *np.quantile(units, [0.25, 0.5, 0.75]), 7]
    shape = [stats.skew(units), stats.kurtosis(units, fisher=False)]
    expected = [*np.multiply(sizes, unit), units.var(ddof=1) * unit**2, *shape, unit, 12 * unit]
    found = summary.describe(Data(times * unit, weight=weight))
    np.testing.assert_allclose(list(found.values()), expected)


def test_no_finite_maximum_under_censoring(written):
    page = written(psjax.fit("weibull", Data([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])))
    assert re.search("is degenerate.*predicts nothing.*shape → ∞", page.after("Warnings", 1)[0])
    assert "cover only the exact failure times (1)" in page.text
    assert "cannot vouch" in page.text and "can still be used" not in page.text


def test_no_failure(written):
    page = written(psjax.fit("weibull", Data([100, 200], [0, 0]), fixed={"shape": 2}))
    limit = np.sqrt((100**2 + 200**2) / -np.log(0.05))
    assert f"lower limit is {limit:.6g}" in page.after("Warnings", 1)[0]
    assert not page.images


def test_heavy_ties_are_mentioned_once():
    fit = psjax.fit("weibull", Data([5, 15, 25], weight=[20, 45, 15]))
    assert " ".join(cautions.about(fit, Observed.of(fit.data))).count("--rounded 10") == 1


@pytest.mark.exhaustive
def test_average(written):
    average = psjax.load(Path(__file__).parents[1] / "formats" / "average-2.psjax")
    page = written(average)
    assert page.after("weibull", 1) == [f"{average.weights['weibull']:.3f}"]
    assert page.images[1]["alt"].endswith(f"for average of {len(average.fits)} models.")


def test_intervals_have_no_tests_and_quartiles_that_are_ranges(written):
    fit = psjax.fit("weibull", Data(lower=[1, 10, 100], upper=[10, 100, 1000]))
    page = written(fit, title="caf\udce9.csv")
    assert page.after("Q3", 3) == ["1 to 10", "10 to 100", "100 to 1000"]
    assert "Judge this fit by the plots" in page.text and "caf?.csv" in page.texts


def test_what_cannot_be_done_is_explained_in_place(written):
    page = written(psjax.fit("weibull", Data(lower=[1, 1], upper=[3, 3])))
    assert len(page.images) == 2 and "no points to plot" in page.text
    page = written(
        psjax.fit("weibull", Data([1, 2, 4], weight=[0.5, 2, 1.5], weight_kind="counts"))
    )
    assert "weights that are whole numbers" in page.text


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (Data([1, 2], [1, 0], weight=[1, 9]), "90.0% of units outlive the last time observed, 2."),
        (Data([3, 4], entry=2), "given 2 < T."),
        (Data([1, 4], entry=[0, 2]), "falls to 0 before some units enter"),
    ],
)
def test_limits_of_the_data_are_stated(data, phrase):
    (text,) = cautions.about_data(Observed.of(data))
    assert phrase in text


def test_ranking(written, glass, monkeypatch):
    monkeypatch.setattr(gallery, "_PLOTS", gallery._PLOTS[1:])  # with no band to compile
    fits = [psjax.fit("weibull", glass, fixed={"shape": 1 + i / 10}) for i in range(15)]
    best = psjax.fit("weibull+min:geometric", glass)
    page = written(Ranking.of([Row(fit, {}, None) for fit in (*fits, best)], "aicc"))
    assert f"weibull+min:geometric converged 3 {best.loglik:.3f}" in page.text
    marks = ("Recommended: ", "An average of", "Statuses: ")
    assert sorted(marks, key=page.text.index) == list(marks)
    assert "All 16 models" in page.texts and page.texts.count("converged") == 15 + 16
    assert re.search(r"for average of \d+ models?, recommended: weibull", page.images[1]["alt"])


def test_a_failure_leaves_the_old_page(tmp_path, monkeypatch):
    fit, path = psjax.fit("weibull", Data(lower=[1, 10], upper=[10, 100])), tmp_path / "old.html"
    path.write_text("old")
    monkeypatch.setattr(gallery, "figures", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        report(fit, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(PsjaxError, match="folder is missing"):
        report(fit, tmp_path / "missing" / "page.html")
    with pytest.raises(PsjaxError, match="a fit or a ranking"):
        report([1, 2], path)
