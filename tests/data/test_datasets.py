"""The bundled data sets are the published ones."""

import numpy as np
import pytest

import psjax
from psjax.datasets import CATALOGUE, dataset_path

# n, sum and variance
PUBLISHED = {
    "aircon213": (213, 19839, 11398.47),
    "aircon30": (30, 1788, 5167.42),
    "carbon_fibre": (66, 182.13, 0.794687),
    "danish_minima": (23, 25.327133, 0.0218196),
    "glass_fibre": (63, 94.93, 0.105058),
    "indomethacin": (66, 39.06, 0.400163),
    "windshield_service": (63, 131.372, 1.55059),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_values_match_the_published_summary(name):
    n, total, variance = PUBLISHED[name]
    data = psjax.dataset(name)
    assert data.census() == {"failed": n}
    assert data.lower.sum() == pytest.approx(total, rel=1e-12)
    assert np.var(data.lower, ddof=1) == pytest.approx(variance, rel=1e-5)


def test_every_file_is_catalogued():
    files = dataset_path("glass_fibre").parent.glob("*.csv")
    assert {file.stem for file in files} == set(CATALOGUE) == set(PUBLISHED)


def test_a_near_miss_gets_a_suggestion():
    with pytest.raises(psjax.DataError, match="Did you mean 'glass_fibre'"):
        psjax.dataset("glass_fiber")


@pytest.mark.parametrize("name", ["../datasets/glass_fibre", None, ["aircon30"]])
def test_only_catalogued_names_are_accepted(name):
    with pytest.raises(psjax.DataError, match="Unknown data set"):
        psjax.dataset(name)
