"""Reference fits of tests/data/veteran.csv, so that the tests need neither R nor lifelines.

The data are the Veterans' Administration lung cancer trial (Kalbfleisch & Prentice 1980, The
Statistical Analysis of Failure Time Data), as `veteran` in Terry Therneau's R package survival.
"""

from pathlib import Path

import numpy as np
import pandas as pd

PATH = Path(__file__).parent / "data" / "veteran.csv"
FORMULA = "karno + celltype"


def veteran(kind="right"):
    """As published, with two failures in three grouped by 30 days, or with late entries."""
    frame = pd.read_csv(PATH)
    row, time, failed = frame.index, frame.time, frame.event == 1
    if kind == "truncated":
        return frame.assign(entry=np.where(row % 2, time // 3, 0))
    if kind == "interval":
        grouped = failed & (row % 3 > 0)
        lower = np.where(grouped, time // 30 * 30, time)
        upper = np.where(grouped, lower + 30, np.where(failed, time, np.inf))
        return frame.drop(columns=["time", "event"]).assign(lower=lower, upper=upper)
    return frame


# The log-likelihood, estimates and standard errors, in the order log σ, intercept, karno, and
# large, smallcell and squamous against adeno. From survreg of survival 3.5-3.
# fmt: off
SURVREG = {
    ("weibull", "right", "1"): (-748.09121399,
        [0.160069, 4.793146],
        [0.066929, 0.107801]),
    ("weibull", "right", "karno + celltype"): (-716.51489349,
        [-0.064202, 2.372143, 0.029176, 0.786488, 0.400335, 1.108489],
        [0.065964, 0.315354, 0.004623, 0.265087, 0.232566, 0.252685]),
    ("weibull", "interval", "1"): (-451.71795902,
        [0.204760, 4.771048],
        [0.075034, 0.114105]),
    ("weibull", "interval", "karno + celltype"): (-421.39338758,
        [-0.036282, 2.350337, 0.029944, 0.747622, 0.345542, 1.083079],
        [0.073828, 0.330240, 0.004839, 0.274653, 0.241765, 0.261297]),
    ("lognormal", "right", "1"): (-749.47398495,
        [0.320843, 4.157665],
        [0.062817, 0.119054]),
    ("lognormal", "right", "karno + celltype"): (-716.16218898,
        [0.070684, 1.606964, 0.037423, 0.766983, 0.120999, 0.654350],
        [0.062577, 0.344844, 0.004797, 0.297116, 0.261324, 0.280545]),
    ("lognormal", "interval", "1"): (-453.98033790,
        [0.279687, 4.185585],
        [0.073898, 0.118106]),
    ("lognormal", "interval", "karno + celltype"): (-419.20413021,
        [0.014687, 1.739561, 0.036529, 0.669666, -0.014163, 0.684537],
        [0.072286, 0.357752, 0.004934, 0.290303, 0.261545, 0.277165]),
    ("loglogistic", "right", "1"): (-750.26578798,
        [-0.237345, 4.219316],
        [0.072951, 0.118623]),
    ("loglogistic", "right", "karno + celltype"): (-712.59405923,
        [-0.543004, 1.701826, 0.036061, 0.749366, 0.088555, 0.778340],
        [0.074193, 0.325587, 0.004409, 0.261426, 0.238156, 0.265293]),
    ("loglogistic", "interval", "1"): (-455.17675496,
        [-0.249793, 4.226790],
        [0.082857, 0.118665]),
    ("loglogistic", "interval", "karno + celltype"): (-415.21183542,
        [-0.607047, 1.783100, 0.036118, 0.650377, -0.065816, 0.747507],
        [0.083865, 0.323241, 0.004413, 0.250731, 0.232150, 0.252382]),
}
# From the AFT fitters of lifelines 0.30.3, with entry_col.
LIFELINES = {
    ("weibull", "truncated", FORMULA): (-692.94211948,
        [0.067264, 2.034308, 0.030337, 0.832968, 0.397995, 1.125995],
        [0.075331, 0.370559, 0.005256, 0.300124, 0.264660, 0.286066]),
    ("lognormal", "truncated", FORMULA): (-692.41444871,
        [0.103622, 1.229178, 0.038816, 0.863045, 0.158027, 0.665474],
        [0.067553, 0.413084, 0.005637, 0.345521, 0.307720, 0.330255]),
    ("loglogistic", "truncated", FORMULA): (-690.52829441,
        [-0.502436, 1.334051, 0.038372, 0.822365, 0.101348, 0.717335],
        [0.079733, 0.382440, 0.005100, 0.301508, 0.278340, 0.313505]),
}
# fmt: on
