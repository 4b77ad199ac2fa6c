"""A likelihood engine for compound lifetime distributions.

Importing psjax switches JAX to float64 for the whole process, and sets nothing else.
"""

import importlib
from typing import TYPE_CHECKING, Any

from psjax.cache import enable_cache
from psjax.datasets import dataset
from psjax.distributions.baselines import (
    Burr,
    Chen,
    Dagum,
    Exponential,
    ExpWeibull,
    Gamma,
    GenHalfNormal,
    GenPowerWeibull,
    Lindley,
    LogLogistic,
    LogNormal,
    Lomax,
    NadarajahHaghighi,
    Weibull,
    Zhang,
)
from psjax.distributions.counts import (
    Binomial,
    Geometric,
    Logarithmic,
    NegativeBinomial,
    Poisson,
    PoissonLindley,
)
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.spec import model
from psjax.errors import ConfigError, DataError, ModelError, PsjaxError
from psjax.estimation.batch import BatchFit, fit_batch
from psjax.estimation.fit import fit
from psjax.estimation.result import Fit
from psjax.likelihood.data import Data
from psjax.likelihood.loglik import information, loglik, score
from psjax.version import __version__

if TYPE_CHECKING:
    from psjax.studies.result import Study
    from psjax.studies.run import study

__all__ = [
    "BatchFit",
    "Binomial",
    "Burr",
    "Chen",
    "ConfigError",
    "Dagum",
    "Data",
    "DataError",
    "Distribution",
    "ExpWeibull",
    "Exponential",
    "Fit",
    "Gamma",
    "GenHalfNormal",
    "GenPowerWeibull",
    "Geometric",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Logarithmic",
    "Lomax",
    "Model",
    "ModelError",
    "NadarajahHaghighi",
    "NegativeBinomial",
    "Poisson",
    "PoissonLindley",
    "PsjaxError",
    "Study",
    "Weibull",
    "Zhang",
    "__version__",
    "dataset",
    "enable_cache",
    "fit",
    "fit_batch",
    "information",
    "loglik",
    "model",
    "score",
    "study",
]

# These load pandas, Matplotlib or NumPyro, so they are imported on first use.
_LAZY = {"Study": "psjax.studies.result", "study": "psjax.studies.run"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'psjax' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
