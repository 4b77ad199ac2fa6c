"""The conclusion of a report, against formulas and against the functions that it quotes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import psjax
from psjax.cli import main
from psjax.reports import content, gallery
from psjax.reports.wording import percent, rounded
from tests.reports.test_reports import Page

DATA = Path(__file__).parents[2] / "docs" / "data"
TIMES = np.array([120.0, 300, 410, 650, 800, 1000])
FEW = psjax.Data(TIMES, TIMES < 1000, weight=[1, 1, 1, 1, 1, 20])


@pytest.fixture
def screen(tmp_path, monkeypatch):
    """The text above the details, which are left out."""
    monkeypatch.setattr(content, "_details", lambda *_: ())
    monkeypatch.setattr(content, "_goodness", lambda _: ([], []))

    def write(result, **options):
        psjax.report(result, tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return write


def numbers(texts):
    return [float(x.replace(",", "")) for x in re.findall(r"\d[\d,.]*", " ".join(texts))]


def test_the_figures_of_an_exponential(screen):
    page = screen(psjax.fit("exponential", psjax.Data(TIMES)), times=500, probabilities=0.1)
    exact = 2 * TIMES.sum() / stats.chi2.ppf([0.975, 0.025], 2 * len(TIMES))
    means = np.array([TIMES.mean(), *exact])
    assert numbers(page.after("Mean life", 2)) == pytest.approx(means, rel=0.01)
    assert numbers(page.after("B10 (10% failed)", 2)) == pytest.approx(
        -np.log(0.9) * means, rel=0.01
    )
    assert numbers(page.after("Survival to 500", 2)) == pytest.approx(
        100 * np.exp(-500 / means), abs=1
    )
    assert "assumes that the rate of failure does not change" in page.text and len(page.images) == 1


def test_an_accelerated_test_concludes_with_its_mildest_stress(screen):
    fit = psjax.fit("weibull", psjax.read(DATA / "motors.csv"), formula="arrhenius(celsius, 'C')")
    page = screen(fit, rows={"celsius": [170, 130]})
    assert "130, where lives are longest. 10% of the units fail by age 22,800" in page.text


def test_with_no_failure_there_are_only_limits(screen):
    page = screen(psjax.fit("weibull", psjax.Data([100, 200], [0, 0]), fixed={"shape": 2}))
    limit = np.sqrt((100**2 + 200**2) * np.log(0.9) / np.log(0.05))
    assert page.after("B10 (10% failed)", 2) == ["-", f"{limit:.3g} or more"]
    assert "with shape = 2 assumed" in page.text and "one-sided" in page.text


def test_a_degenerate_fit_has_no_figures(screen):
    page = screen(psjax.fit("weibull", psjax.Data([13760, 13467, 7798], [1, 0, 0])))
    assert page.after("Conclusion", 1)[0].startswith("Do not act") and "B10" not in page.text


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"times": 0}, "above 0"),
        ({"probabilities": 1}, "between 0 and 1"),
        ({"rows": {"age": 3}}, "covariates"),
        ({"forecast": {"horizn": 3}}, "Did you mean 'horizon'"),
        ({"forecast": {"periods": 3}}, "needs its horizon"),
        ({"replacement": 5}, "two costs"),
    ],
)
def test_bad_requests(screen, options, said):
    with pytest.raises(psjax.PsjaxError, match=said):
        screen(psjax.fit("exponential", FEW), **options)


def test_numbers_keep_the_digits_that_matter():
    assert [*map(percent, (0.5, 0.0123, 0.99951, 1.0))] == ["50%", "1.2%", "99.951%", "100%"]
    assert [*map(rounded, (22797.3, 0.012345, np.inf))] == ["22,800", "0.0123", "infinite"]


@pytest.mark.exhaustive
def test_a_ranking_speaks_with_its_average_alone(screen):
    ranking = psjax.compare(FEW, standard=True)
    page, average = screen(ranking, forecast=500, replacement=(1, 10)), ranking.average()
    b10 = psjax.band(average, "ppf", 0.1, method="calibrated")
    assert numbers(page.after("B10 (10% failed)", 2)) == pytest.approx(b10[:3], rel=0.005)
    first, second = page.after("Conclusion", 2)
    found = psjax.forecast(average, 500)
    assert numbers([first.rstrip(".")]) == pytest.approx(
        [20, found.expected, 500, found.lower, found.upper], rel=0.005
    )
    assert "eplace" in second and page.after("B50 (50% failed)", 1)[0].endswith("*")
    assert len(set(re.findall("(?i)exponential|weibull|lognormal|gamma", page.text))) == 1


@pytest.mark.exhaustive
def test_a_regression_tells_its_effect_and_keeps_names_as_text(screen):
    arm = np.repeat(["<i>a</i>", "<script>$b$"], 6)
    frame = pd.DataFrame({"time": [*TIMES, *5 * TIMES], "arm": arm})
    page = screen(psjax.fit("exponential", frame, formula="arm"))
    (said,) = page.after("Conclusion", 1)
    assert said.startswith("With arm = <script>$b$, lives are 5 times as long")
    assert numbers([said.rstrip(".")])[1:] == pytest.approx(
        5 * stats.f.ppf([0.025, 0.975], 12, 12), rel=0.01
    )
    assert not {"script", "i"} & dict(page.tags).keys()


@pytest.mark.exhaustive
def test_causes(screen):
    data = psjax.Data(TIMES, cause=["rust"] * 4 + ["wear"] * 2)
    page = screen(psjax.fit("series(rust=exponential, wear=exponential)", data), times=700)
    failed = 1 - np.exp(-700 / TIMES.mean())
    assert re.search(f"rust claims {failed * 2 / 3:.0%}.*and wear {failed / 3:.0%}", page.text)


@pytest.mark.exhaustive
def test_units_that_entered_late_are_taken_from_their_entry(screen):
    page = screen(psjax.fit("exponential", psjax.Data(TIMES, entry=100)))
    assert numbers(page.after("Mean life", 1)) == pytest.approx([TIMES.mean()], rel=0.005)
    assert "that have reached age 100." in page.text


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("line", "said"),
    [
        (
            "warranty simulated_returns.csv --warranty 12 --horizon 3 --ship 1200,1200",
            "expect 70.4 claims by the end of Dec 2026 (47 to 100)",
        ),
        ("repairs valve_seats.csv --unit engine", "more often with age (p = 0.017)"),
        (
            "accelerated motors.csv --formula arrhenius(celsius,'C') --use celsius=130",
            "fail by age 22,800 (11,700 to 38,200)",
        ),
        ("posterior glass_fibre --model weibull --draws 200 --warmup 200", "of the posterior"),
    ],
)
def test_commands_write_their_answers(line, said, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "_PLOTS", gallery._PLOTS[1:2])
    monkeypatch.chdir(DATA)
    result = CliRunner().invoke(main, [*line.split(), "--report", str(tmp_path / "page.html")])
    assert result.exit_code == 0, result.output
    assert said in Page(tmp_path / "page.html").text


@pytest.mark.exhaustive
def test_the_command_on_a_saved_result(screen, tmp_path):
    psjax.save(psjax.fit("weibull", FEW), saved := tmp_path / "few.psjax")
    line = ["report", str(saved), "--out", str(page := tmp_path / "out.html"), "--age", "750"]
    assert "needs both" in CliRunner().invoke(main, [*line, "--planned", "1"]).stderr
    asked = ["--horizon", "400", "--periods", "2", "--planned", "1", "--failure", "9"]
    assert CliRunner().invoke(main, [*line, *asked]).exit_code == 0
    assert {"few.psjax", "Survival to 750", "Forecast", "Replacement"} <= {*Page(page).texts}
