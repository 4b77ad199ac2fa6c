"""Nevada charts and tables of inspections, as people keep them."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import psjax
from psjax import DataError

# ReliaSoft's example.
CHART = "Month,Shipped,July,August,September\nJune,100,3,3,5\nJuly,140,,2,4\nAugust,150,,,4\n"
ROWS = [
    *((0, 1, 2), (0, 1, 3), (0, 1, 4), (1, 2, 3), (1, 2, 4), (2, 3, 5)),
    *((1, np.inf, 146), (2, np.inf, 134), (3, np.inf, 89)),
]
BODY = [[100, 3, 3, 5], [140, "", 2, 4], [150, "", "", 4]]
LABELS = {
    "Oct": ["Jun", "Jul", "Aug", "Sept"],
    "Feb": ["OCTOBER", "NOVEMBER", "DECEMBER", "JANUARY"],
    "Apr": ["Dezember", "Januar", "Februar", "März"],
    "Oct 2023": ["Jun-23", "Jul-23", "Aug-23", "Sep-23"],
    "Mar 2024": ["2023-11", "2023-12", "2024-01", "2024-02"],
    "Oct 2021": ["01/06/2021", "01/07/2021", "01/08/2021", "01/09/2021"],
    "Oct 2022": ["6/30/2022", "7/31/2022", "8/31/2022", "9/30/2022"],
    "Oct 2020": ["01.06.2020", "01.07.2020", "01.08.2020", "01.09.2020"],
    "Oct 2019": ["201906", "201907", "201908", "201909"],
    "May 2018": ["January 2018", "February 2018", "March 2018", "April 2018"],
    "Q3 2024": ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"],
    "2024-01-29": ["2024-01-01", "2024-01-08", "2024-01-15", "2024-01-22"],
    "2023-01-30": ["2023-W01", "2023-W02", "2023-W03", "2023-W04"],
    "5": ["1", "2", "3", "4"],
    "4": ["0", "1", "2", "3"],
    "2024": ["2020", "2021", "2022", "2023"],
    "11": ["Week 7", "Week 8", "Week 9", "Week 10"],
}


def read(text, **options):
    return psjax.read(io.StringIO(text), **options)


def rows_of(data):
    return sorted(zip(data.lower, data.upper, data.weights, strict=True))


def chart(labels, mark=",", blank=""):
    rows = [
        ["Period", "Shipped", *labels[1:]],
        *([a, *b] for a, b in zip(labels, BODY, strict=False)),
    ]
    return "".join(mark.join(str(cell or blank) for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize("following", LABELS)
@pytest.mark.parametrize(("mark", "blank"), [(",", ""), (";", "–"), ("\t", "0"), ("|", "-")])
def test_any_labels_and_separators_give_the_same_rows(following, mark, blank):
    data = read(chart(LABELS[following], mark, blank))
    assert (rows_of(data), data.calendar.label(1)) == (sorted(ROWS), following)


@pytest.mark.parametrize(
    "text",
    [
        f"Returns, model 7\nYear,2023\n\n,,Returned in\n{CHART}\nSource: the service desk\n",
        ",,July,August,September\nMonth,Shipped,,,\nJune,100,3,3,5\nJuly,140,,2,4\nAugust,150,,,4",
        "Qty,Month,Jul,Aug,Sep\n100,Jun,3,3,5\n140,Jul,,2,4\n150,Aug,,,4\n",
        ",,Jul,Aug,Sep,Total\nJun,100,3,3,5,11\nJul,140,,2,4,6\nAug,150,,,4,4\nTotal,390,3,5,13,21",
        "M,Sold,Jul,Aug,Sep,Left\nJun,100,3,3,5,89\nJul,140,,2,4,134\nAug,150,,,4,146\n,390,3,5,13",
        "Month,Shipped,Jun,Jul,Aug,Sep\nJun,100,,3,3,5\nJul,140,,,2,4\nAug,150,,,0,4\n",
        "Month  Shipped  Jul  Aug  Sep\nJun  100  3  3  5\nJul  140  -  2  4\nAug  150  -  -  4\n",
        "M,Shipped,2023-07,2023-08,2023-09\n2023-08,150,,,4\n2023-07,140,,2,4\n2023-06,100,3,3,5",
        "Month,Shipped,1,2,3\nJun,100,3,3,5\nJul,140,2,4\nAug,150,4\n",
        "Month,Shipped,1,2,3\n1,100,3,3,5\n2,140,2,4,\n3,150,4,,\n",
        CHART.replace("\n", "\r\n").replace("100", "100.0"),
    ],
)
def test_layouts(text):
    assert rows_of(read(text)) == sorted(ROWS)


def test_a_workbook_and_a_frame(tmp_path):
    months, book = [datetime.datetime(2023, m, 1) for m in (6, 7, 8, 9)], openpyxl.Workbook()
    for row in (["Returns"], [], ["Month", "Shipped", *months[1:]]):
        book.active.append(row)
    for month, row in zip(months, BODY, strict=False):
        book.active.append([month, *(cell or None for cell in row)])
    book.save(tmp_path / "chart.xlsx")
    frame = pd.read_csv(io.StringIO(CHART))
    for source in (tmp_path / "chart.xlsx", frame, frame.set_index("Month"), frame.to_dict("list")):
        assert rows_of(psjax.read(source)) == sorted(ROWS)


def test_a_long_chart_is_that_of_its_units():
    rng, months = np.random.default_rng(0), pd.period_range("2001-01", periods=251, freq="M")
    lives = np.ceil(200 * rng.weibull(1.2, (250, 1200)))
    cells = [
        np.bincount((i + row).astype(int), minlength=251)[1:251] for i, row in enumerate(lives)
    ]
    frame = pd.DataFrame(cells, months[:-1], months[1:].strftime("%b-%y"))
    frame.insert(0, "Units", "1,200")
    data, ages = read(frame.to_csv()), 250 - np.arange(250)[:, None]
    assert data.n == lives.size
    assert data.weights @ data.lower == np.where(lives <= ages, lives - 1, ages).sum()


@pytest.mark.parametrize(
    ("timing", "expected", "rule"),
    [
        (None, (1.393701, 15.35112, -94.071734), "between ages k − 1 and k"),
        ("exact", (2.492775, 6.695053, -85.909170), "at age k exactly"),
    ],
)
def test_both_rules(timing, expected, rule):
    """The second is Weibull++'s. surpyval 0.32 has 1.393694 and 15.35122 for the first."""
    told = []
    fit = psjax.fit("weibull", read(CHART, timing=timing, explain=told.append))
    assert (*fit.params.values(), fit.loglik) == pytest.approx(expected, rel=1e-6)
    assert rule in told[0] and "rounded" not in fit.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",2,4\n", ",2,400\n", "'July' under 'September', in line 3, brings the returns to 402"),
        ("150,,,4", "150,,1,4", "'August' under 'August', in line 4, has returns before"),
        ("3,3,5", "3,three,5", "'three' in line 2, under 'August'"),
        ("3,3,5", "3,-3,5", "'-3' in line 2, under 'August'"),
        ("3,3,5", "3,2.5,5", "'2.5' in line 2"),
        ("July,140", "July,", "'' in line 3, under 'Shipped'"),
        ("July,140", "Jlyu,140", "'Jlyu' in line 3 is no period"),
        ("August,150", ",150", "'' in line 4 is no period"),
        ("June,", "May,", "does not say how many came back earlier"),
    ],
)
def test_an_impossible_cell_is_named(old, new, message):
    with pytest.raises(DataError, match=message):
        read(CHART.replace(old, new))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (CHART + "Total,390,3,6,13\n", "line 5, under 'August', is 6, but its cells add up to 5"),
        (CHART.replace("September", "September,October"), "from 'October' on are empty"),
        (CHART + "October,99\n", "from October on are later"),
        ("M,Shipped,Jun,Jul,Aug\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n", "at its start"),
    ],
)
def test_doubts(text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert rows_of(read(text)) == sorted(ROWS)


def test_a_mistyped_period_is_not_lost_unseen():
    with pytest.warns(UserWarning, match="Column 5 of the chart, 'Septmber', names no period"):
        assert read(CHART.replace("September", "Septmber")).n == 390


def test_the_record_ends_with_the_warranty():
    data = read(CHART.replace("3,3,5", "3,3,"), warranty=2)
    assert (2, np.inf, 94) in rows_of(data) and data.weights @ data.withdrawn == 94 + 134
    with pytest.raises(DataError, match="'June' under 'September', in line 2, has returns after"):
        read(CHART, warranty=2)


@pytest.mark.parametrize(
    "text",
    [
        "time,event,1,2,3\n1,1,4,5,6\n2,0,4,,6\n3,1,4,5,6\n",
        "id,hours,1,2\n1,20,4,5\n2,30,4,5\n3,40,4,5\n",
        "id,units,2019,2020,hours\n1,20,4,5,7\n2,30,4,5,8\n3,40,4,5,9\n",
        "time,dead,exposed\n5,1,9\n6,0,7\n7,1,4\n",
        "time,failed,removed\n5,1,0\n6,0,0\n7,1,0\n",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_other_tables_are_read_as_before(text):
    data = read(text)
    assert (len(data), data.calendar, data.weight) == (3, None, None)


FOLLOWED = [(0, 10, 2), (10, 20, 5), (20, 30, 1), (20, np.inf, 3), (30, np.inf, 9)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("hours,failures,suspended\n10,2,0\n20,5,3\n30,1,9\n", {}),
        ("Inspection (h);No. failed;At risk\n0;0;20\n10;2;20\n20;5;18\n30;1;10\n", {}),
        ("days,failed,survivors\n30,1,9\n10,2,18\n20,5,13\n", {}),
        ("t,cracks,on test\n10,2,20\n20,5,18\n30,1,10\n", {"time": "t", "found": "cracks"}),
    ],
)
def test_inspections_of_the_same_units(text, options):
    data = read(text, **options)
    assert rows_of(data) == FOLLOWED and data.weights @ data.withdrawn == 3


def test_inspections_by_group():
    text = "hours,temp,failed,at risk\n10,80,1,9\n10,99,4,9\n20,80,2,8\n20,99,3,5\n"
    data = read(text)
    assert rows_of(data[np.asarray(data.covariates.temp == 99)]) == [
        *((0, 10, 4), (10, 20, 3), (20, np.inf, 2))
    ]


def test_inspections_agree_with_survreg():
    """survival's `turbine`, whose wheels were each inspected once, and its `cracks`."""
    wheels = {
        "hours": [4, 10, 14, 18, 22, 26, 30, 34, 38, 42, 46],
        "inspected": [39, 53, 33, 73, 30, 39, 42, 13, 34, 40, 36],
        "failed": [0, 4, 2, 7, 5, 9, 9, 6, 22, 21, 21],
    }
    parts = {"days": [186, 606, 902, 1077, 1209, 1377, 1592, 1932]}
    parts["fail"] = [5, 16, 12, 18, 18, 2, 6, 17]
    assert psjax.fit("weibull", wheels).loglik == pytest.approx(-189.287193)
    assert psjax.fit("weibull", psjax.read(parts, tested=167)).loglik == pytest.approx(-309.631181)
    with pytest.raises(DataError, match="more failures than there were units in row 7"):
        psjax.read(parts, tested=90)
    with pytest.raises(DataError, match="tested="):
        psjax.read(parts)
    with pytest.raises(DataError, match="how many units were tested"):
        psjax.read(parts, found="fail")
