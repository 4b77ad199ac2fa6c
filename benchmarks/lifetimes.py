"""Public lifetime data sets, read from the R packages and the lifelines that ship them.

No two sets share a subject, and each has one row for each subject, or for each gap between
events. Covariates are ignored, so a set with several arms or stresses is a mixture.
"""

import importlib.util
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import psjax
from benchmarks.harness.rscript import has_r, run_r

# `data` wants the name of the file, which its index gives as "lung (cancer)".
_R_TO_CSV = """\
index <- data(package = "{package}")$results[, "Item"]
item <- grep("^{name}( |$)", index, value = TRUE)
data(list = gsub(".*[(]|[)]", "", item), package = "{package}")
write.csv(data.frame({name}, check.names = FALSE), row.names = FALSE)
"""


class Loaded(NamedTuple):
    """The data, and how many rows were left out for a time of 0."""

    data: psjax.Data
    zeros: int


@dataclass(frozen=True)
class Lifetimes:
    """A data set. `time` and `event` are pandas expressions; without `event` it is complete."""

    package: str
    item: str
    rows: int
    time: str
    event: str | None
    source: str
    prepare: Callable[[pd.DataFrame], pd.DataFrame] | None = None

    @property
    def name(self) -> str:
        return f"{self.package}::{self.item}"

    @property
    def role(self) -> str:
        """Tuning or test, alternately in order of size among the sets of its kind."""
        alike = [other for other in SETS if other.is_heavy_tailed == self.is_heavy_tailed]
        return ROLES[alike.index(self) % 2]

    @property
    def is_heavy_tailed(self) -> bool:
        return self in _HEAVY_TAILED

    def load(self) -> Loaded:
        """Read the set. One that has changed size in its package is refused."""
        frame = _read(self.package, self.item)
        frame = self.prepare(frame) if self.prepare else frame
        if len(frame) != self.rows:
            raise ValueError(f"{self.name} has {len(frame)} rows, not {self.rows}.")
        time = np.asarray(frame.eval(self.time), float)
        event = np.asarray(frame.eval(self.event), bool) if self.event else np.ones(len(time), bool)
        zero = time == 0
        return Loaded(psjax.Data(time=time[~zero], event=event[~zero]), int(zero.sum()))


def _first_of_each(subject: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda frame: frame.drop_duplicates(subject)


def _gaps_in_days(frame: pd.DataFrame) -> pd.DataFrame:
    return (frame.diff().dropna() * 365.25).round()


_KM = "Klein and Moeschberger (1997)"
_MEEKER = "Meeker and Escobar (1998)"
_THERNEAU = "Therneau and Grambsch (2000)"

ROLES = ("tuning", "test")

# fmt: off
_CATALOGUE = (
    Lifetimes("survival", "aml", 23, "time", "status", "Miller (1997)"),
    Lifetimes("survival", "kidney", 38, "time", "status", "McGilchrist and Aisbett (1991)",
              _first_of_each("id")),
    Lifetimes("survival", "ifluid", 41, "time", None, _MEEKER),
    Lifetimes("survival", "valveSeat", 41, "time", "status", _MEEKER, _first_of_each("id")),
    Lifetimes("survival", "capacitor", 64, "time", "status", _MEEKER),
    Lifetimes("survival", "genfan", 70, "hours", "status", _MEEKER),
    Lifetimes("survival", "veteran", 137, "time", "status", "Kalbfleisch and Prentice (1980)"),
    Lifetimes("survival", "stanford2", 184, "time", "status", "Escobar and Meeker (1992)"),
    Lifetimes("survival", "lung", 228, "time", "status == 2", "Loprinzi et al. (1994)"),
    Lifetimes("survival", "mgus", 241, "futime", "death", "Kyle (1993)"),
    Lifetimes("survival", "pbc", 418, "time", "status == 2", _THERNEAU),
    Lifetimes("survival", "gbsg", 686, "rfstime", "status", "Royston and Altman (2013)"),
    # The time on a waiting list for a liver, however the wait ended.
    Lifetimes("survival", "transplant", 815, "futime", "event != 'censored'", "Kim et al. (2006)"),
    Lifetimes("survival", "nwtco", 4028, "edrel", "rel", "Breslow and Chatterjee (1999)"),
    Lifetimes("KMsurv", "bnct", 30, "time", "death", _KM),
    Lifetimes("KMsurv", "drughiv", 34, "time", "delta", _KM),
    Lifetimes("KMsurv", "hodg", 43, "time", "delta", f"{_KM}; Avalos et al. (1993)"),
    Lifetimes("KMsurv", "tongue", 80, "time", "delta", f"{_KM}; Sickle-Santanello et al. (1988)"),
    Lifetimes("KMsurv", "larynx", 90, "time", "delta", f"{_KM}; Kardaun (1983)"),
    Lifetimes("KMsurv", "bmt", 137, "t2", "d3", _KM),
    Lifetimes("KMsurv", "burn", 154, "T1", "D1", f"{_KM}; Ichida et al. (1993)"),
    Lifetimes("KMsurv", "kidtran", 863, "time", "delta", _KM),
    Lifetimes("KMsurv", "bfeed", 927, "duration", "delta",
              f"{_KM}; National Longitudinal Survey of Youth"),
    Lifetimes("boot", "aircondit7", 24, "hours", None, "Proschan (1963)"),
    # The help page has `cens` the wrong way round: it is 0 for the three units alive at the end.
    Lifetimes("boot", "hirose", 44, "time", "cens", "Hirose (1993)"),
    Lifetimes("boot", "poisons", 48, "time", None, "Box and Cox (1964)"),
    Lifetimes("boot", "coal", 190, "date", None, "Hand et al. (1994); Jarrett (1979)",
              _gaps_in_days),
    Lifetimes("boot", "melanoma", 205, "time", "status == 1", "Andersen et al. (1993)"),
    Lifetimes("MASS", "leuk", 33, "time", None, "Feigl and Zelen (1965)"),
    Lifetimes("MASS", "motors", 40, "time", "cens", "Nelson and Hahn (1972)"),
    Lifetimes("MASS", "gehan", 42, "time", "cens", "Gehan (1965)"),
    Lifetimes("MASS", "Aids2", 2843, "death - diag", "status == 'D'",
              "Solomon and the Australian National Centre in HIV Epidemiology"),
    Lifetimes("lifelines", "waltons_dataset", 163, "T", "E", "Drosophila; no source is given"),
    Lifetimes("lifelines", "rossi", 432, "week", "arrest", "Rossi, Berk and Lenihan (1980)"),
    Lifetimes("lifelines", "canadian_senators", 933, "diff_days", "observed",
              "Terms of Canadian senators; no source is given"),
    Lifetimes("lifelines", "dd", 1808, "duration", "observed",
              "Cheibub, Gandhi and Vreeland (2010)"),
)
# These are sizes and claims, which actuaries fit with the same laws.
_HEAVY_TAILED = (
    Lifetimes("MASS", "abbey", 31, "abbey", None, "Abbey (1988)"),
    Lifetimes("datasets", "islands", 48, "islands", None, "McNeil (1977)"),
    Lifetimes("boot", "bigcity", 49, "x", None, "Cochran (1977)"),
    Lifetimes("MASS", "mammals", 62, "body", None, "Allison and Cicchetti (1976)"),
    Lifetimes("datasets", "rivers", 141, "rivers", None, "McNeil (1977)"),
    Lifetimes("MASS", "cpus", 209, "perf", None, "Ein-Dor and Feldmesser (1987)"),
    Lifetimes("evd", "lossalae", 1500, "ALAE", None, "Frees and Valdez (1998)"),
    Lifetimes("fitdistrplus", "danishuni", 2167, "Loss", None, "McNeil (1997)"),
)
# fmt: on

SETS = tuple(sorted(_CATALOGUE + _HEAVY_TAILED, key=lambda one: (one.rows, one.name)))


def halves(data: psjax.Data, seed: int) -> tuple[psjax.Data, psjax.Data]:
    """A random split, with the failures and the censored rows each shared equally."""
    time, event = data.lower, np.isfinite(data.upper)
    shuffled = np.random.default_rng(seed).permutation(len(time))
    dealt = shuffled[np.argsort(event[shuffled], kind="stable")]
    first, second = (psjax.Data(time=time[i], event=event[i]) for i in (dealt[::2], dealt[1::2]))
    return first, second


def at_the_median(data: psjax.Data) -> tuple[psjax.Data, psjax.Data]:
    """The data censored at the median failure, and the rest of the lives that outlast it."""
    time, event = data.lower, np.isfinite(data.upper)
    end = np.quantile(time[event], 0.5, method="lower")
    later = time > end
    early = psjax.Data(np.minimum(time, end), event & ~later)
    return early, psjax.Data(time[later], event[later], entry=end)


def is_installed(package: str) -> bool:
    """Whether the sets of this package can be read here."""
    if package == "lifelines":
        return importlib.util.find_spec(package) is not None
    return has_r() and run_r("-e", f'cat(system.file(package = "{package}"))') != ""


def _read(package: str, item: str) -> pd.DataFrame:
    if package != "lifelines":
        return pd.read_csv(io.StringIO(run_r("-e", _R_TO_CSV.format(package=package, name=item))))
    spec = importlib.util.find_spec(package)  # only its files are needed, not its dependencies
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("lifelines is missing. Install psjax[benchmark].")
    return pd.read_csv(Path(spec.origin).parent / "datasets" / f"{item}.csv")
