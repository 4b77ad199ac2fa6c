"""The German breast cancer trial in years, with columns for each way of observing it."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
TRIAL = pd.read_csv(HERE.parents[1] / "docs" / "data" / "gbsg.csv")
_row, _years, _failed = TRIAL.index + 1, TRIAL.days / 365.25, TRIAL.status == 1
TRIAL = TRIAL.assign(
    t=_years,
    start=np.where(_row % 2 == 0, _years / 3, 0),
    l=np.where(_failed, np.floor(_years), _years),
    u=np.where(_failed, np.floor(_years) + 1, np.inf),
    w=1 + _row % 3,
    id=_row // 4,
    b=TRIAL.age / 5000,
)
TIMES = _years[_failed].unique()[:80]
