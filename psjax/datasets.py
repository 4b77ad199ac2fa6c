"""The data sets that the literature on compound lifetime models fits, with their sources."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from psjax.data.sample import Data
from psjax.errors import DataError, check_choice


class Entry(NamedTuple):
    """What a data set measures, where it was published, and what to know before using it."""

    description: str
    unit: str | None
    citation: str
    caveat: str | None = None


_PROSCHAN = (
    "Proschan, F. (1963). Theoretical explanation of observed decreasing failure rate. "
    "Technometrics 5, 375–383."
)

CATALOGUE = {
    "aircon213": Entry(
        "Times between air-conditioning failures on 13 Boeing 720 aircraft, pooled",
        "hours",
        _PROSCHAN,
        "Shorter lists go by the same description. This one has 213 values that sum to 19839.",
    ),
    "aircon30": Entry(
        "Times between air-conditioning failures on one Boeing 720 aircraft",
        "hours",
        _PROSCHAN,
        "These values are also in aircon213, so the two are not independent samples.",
    ),
    "carbon_fibre": Entry(
        "Breaking stresses of carbon fibres 50 mm long",
        "GPa",
        "Nichols, M. D. & Padgett, W. J. (2006). A bootstrap control chart for Weibull "
        "percentiles. Quality and Reliability Engineering International 22, 141–151.",
        "The values are as listed by Goldoust & Mohammadpour (2022), whose summary misprints the "
        "mean and the median. They are 2.760 and 2.835.",
    ),
    "danish_minima": Entry(
        "The smallest Danish fire insurance loss of each half-year, 1980–1990",
        "million DKK",
        "McNeil, A. J. (1997). Estimating the tails of loss severity distributions using extreme "
        "value theory. ASTIN Bulletin 27, 117–137.",
        "One value is restored. Asgharzadeh et al. (2014) list 22 minima but fit 23, and a second "
        "1.189061 reproduces their fits. Three values are exactly 1, which affects Burr fits.",
    ),
    "glass_fibre": Entry(
        "Strengths of glass fibres 1.5 cm long",
        None,
        "Smith, R. L. & Naylor, J. C. (1987). A comparison of maximum likelihood and Bayesian "
        "estimators for the three-parameter Weibull distribution. Applied Statistics 36, 358–369.",
    ),
    "indomethacin": Entry(
        "Concentrations of indomethacin in six people, each measured 11 times",
        "mcg/ml",
        "Kwan, K. C., Breault, G. O., Umbenhauer, E. R., McMahon, F. G. & Duggan, D. E. (1976). "
        "Kinetics of indomethacin absorption, elimination, and enterohepatic circulation in man. "
        "Journal of Pharmacokinetics and Biopharmaceutics 4, 255–280.",
        "These are not lifetimes and are not independent. They are here for comparison with "
        "Memarbashi et al. (2025), most of whose fits seem to use a slightly different copy.",
    ),
    "windshield_service": Entry(
        "Service times of aircraft windshields",
        None,
        "Murthy, D. N. P., Xie, M. & Jiang, R. (2004). Weibull Models. Wiley.",
        "This is the commonly reproduced list. The paper on the power series generalised power "
        "Weibull family seems to have 1.52 for 1.152, so its log-likelihoods differ by about 0.1.",
    ),
}
"""The bundled data sets. The values were checked against later copies, not the originals."""


def dataset_path(name: str) -> Path:
    """The CSV file of a bundled data set. Its one column is `time`.

    Args:
        name: a key of `CATALOGUE`.

    Returns:
        The path, inside the installed package.

    Raises:
        DataError: if there is none of that name.

    Examples:
        >>> psjax.datasets.dataset_path("glass_fibre").name
        'glass_fibre.csv'
    """
    check_choice("data set", name, CATALOGUE, DataError)
    return Path(__file__).parent / "data" / "bundled" / f"{name}.csv"


def dataset(name: str) -> Data:
    """A bundled data set, such as "glass_fibre". `psjax.datasets.CATALOGUE` describes them all.

    Args:
        name: a key of `CATALOGUE`.

    Returns:
        Its values, as exact times.

    Raises:
        DataError: if there is none of that name.

    Examples:
        >>> psjax.dataset("glass_fibre")
        Data(63 failed)
    """
    return Data(np.loadtxt(dataset_path(name), skiprows=1))
