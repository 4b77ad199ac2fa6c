"""Life tables in each layout, and the hazards that they give people."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psjax

TABLES = Path(__file__).parent / "tables"
AGES, YEARS = np.arange(111), (2000, 2001)


def rate(sex, year, age):
    return (1e-4 if sex == "male" else 6e-5) * np.exp(0.08 * age) * 0.9 ** (year - 2000)


LONG = pd.DataFrame(
    [(s, y, a, rate(s, y, a)) for s in ("female", "male") for y in YEARS for a in AGES],
    columns=["sex", "year", "age", "rate"],
)


def hmd(path, title, header, line):
    lines = [f"  {y}  {a}{'+' * (a == 110)}  {line(y, a)}" for y in YEARS for a in AGES.tolist()]
    path.write_text("\r\n".join([title + "\tLast modified: 01 Jan 2020", "", header, *lines, ""]))
    return path


def death_rates(folder):
    title, header = "Ruritania, Death rates (period 1x1)", "  Year  Age  Female  Male  Total"
    return hmd(
        folder / "Mx_1x1.txt",
        title,
        header,
        lambda y, a: f"{rate('female', y, a)} {rate('male', y, a)} {'.' if a > 108 else 0.01}",
    )


def life_tables(folder):
    return [
        hmd(
            folder / f"{sex[0]}ltper_1x1.txt",
            f"Ruritania, Life tables (period 1x1), {sex.title()}s",
            "  Year  Age  mx  qx  lx",
            lambda y, a, sex=sex: f"{rate(sex, y, a)} 0.5 100",
        )
        for sex in ("female", "male")
    ]


def written(frame, folder, **options):
    frame.to_csv(folder / "rates.csv", **options)
    return folder / "rates.csv"


def wide(folder):
    table = LONG.assign(cell=LONG.sex + "." + LONG.year.astype(str), rate=LONG.rate / 365.25)
    return written(table.pivot(index="age", columns="cell").rate, folder, index_label="")


LAYOUTS = {
    "HMD death rates": death_rates,
    "HMD life tables": life_tables,
    "one for each sex": lambda folder: dict(zip("FM", life_tables(folder), strict=True)),
    "R's long form": lambda folder: written(
        LONG.assign(Freq=LONG.rate / 365.25).drop(columns="rate"), folder
    ),
    "R's wide form": wide,
    "decimal commas": lambda folder: written(LONG, folder, sep=";", decimal=",", index=False),
    "shuffled chances": lambda _: (
        LONG.assign(qx=-np.expm1(-LONG.rate)).drop(columns="rate").sample(frac=1, random_state=0)
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_people(layout, tmp_path):
    people = psjax.life_table(LAYOUTS[layout](tmp_path)).of([60.5, 109], ["M", "female"], 2000.75)
    expected = [
        [rate("male", *at) for at in ((2000, 60), (2001, 60), (2001, 61), (2001, 70))],
        [rate("female", *at) for at in ((2000, 109), (2001, 109), (2001, 109), (2001, 110))],
    ]
    np.testing.assert_allclose(people.hazard([0.1, 0.3, 0.6, 10]), expected, 1e-9)


def test_expected_survival_is_that_of_rs_survexp():
    pytest.importorskip("rdata")
    table, sexes = psjax.life_table(TABLES / "us_rates.rds"), ["male", "female", "female"]
    dates = ["1990-03-10", "1991-11-30", "1993-06-01"]
    people = table.of([60.3, 75, 80.9], sexes, dates, time_unit="days")
    found = people.sf(365.25 * np.array([20, 3, 15])).diagonal()
    # R turns to a new year's rates at a birthday, and psjax on the first of January.
    np.testing.assert_allclose(found, [0.456387298343, 0.899231074243, 0.138200275001], 2e-3)


def test_the_hazard_its_integral_and_the_inverse_agree():
    rng = np.random.default_rng(0)
    ages, years = rng.uniform(0, 100, 20), rng.uniform(1995, 2003, 20)
    people = psjax.life_table(LONG).of(ages, rng.choice(["f", "m"], 20), years, time_unit="months")
    grid = np.arange(0.005, 400, 0.01)
    reached = -np.log(people.sf(400.0))
    np.testing.assert_allclose(people.hazard(grid).sum(axis=1) / 100, reached, 1e-4)
    np.testing.assert_allclose(people.time_of(reached), 400)


def test_a_file_is_read_with_its_people():
    notes, table = [], psjax.life_table(LONG)
    rows = {"time": [0.5, 30], "event": [1, 0], "Alter": [60, 70], "sex": ["m", "F"]}
    person = {"age": "Alter", "year": 2000}
    data = psjax.read(pd.DataFrame(rows), background=table, person=person, explain=notes.append)
    expected = [rate("male", 2000, 60), rate("female", 2001, 100)]
    np.testing.assert_allclose(data.background, expected)
    assert "with the times in years" in str(notes)
    assert data[1:].population.age.tolist() == [70]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: psjax.life_table(LONG.drop(columns="age")), "has a column age"),
        (lambda: psjax.life_table(LONG.drop(columns="sex")), "several rates"),
        (lambda: psjax.life_table(LONG.assign(rate=LONG.rate * 1000)), "each 1,000"),
        (lambda: psjax.life_table(LONG.assign(rate=-LONG.rate)), "from 0 up"),
        (lambda: psjax.life_table(LONG.assign(age="old")), "'old' is no whole number"),
        (lambda: psjax.life_table(LONG[:0]), "from 0 up|no rows"),
        (lambda: psjax.life_table(LONG).of(60, year=2000), "give each person's sex"),
        (lambda: psjax.life_table(LONG).of(60, [1, 2], 2000), "write them as those words"),
        (lambda: psjax.life_table(LONG).of(60, "f"), "give each person's year"),
        (lambda: psjax.life_table(LONG).of([60, 21915], "f", 2000), "out of range in row 1"),
        (lambda: psjax.life_table(LONG).of(60, "f", 99), "no calendar year"),
        (lambda: psjax.Data([1, 2], background=[0.1, -1]), "row 1"),
        (lambda: psjax.Data([1, 2], background=0.1, cutoff=5), "cutoff"),
        (lambda: psjax.Data([1, 2], background=psjax.life_table(LONG)), r"\.of\("),
        (
            lambda: psjax.read(
                pd.DataFrame({"time": [1, 2], "event": 1}), background=psjax.life_table(LONG)
            ),
            "needs each person's age",
        ),
    ],
)
def test_bad_input_is_refused_in_words(call, message):
    with pytest.raises(psjax.DataError, match=message):
        call()


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    path = death_rates(tmp_path)
    path.write_text(path.read_text()[:-30])
    with pytest.raises(psjax.DataError, match=r"Mx_1x1\.txt.*cut short"):
        psjax.life_table(path)
