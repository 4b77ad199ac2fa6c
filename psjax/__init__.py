"""A likelihood engine for compound lifetime distributions.

Importing psjax switches JAX to float64 for the whole process, and sets nothing else.
"""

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
from psjax.errors import DataError, ModelError, PsjaxError
from psjax.estimation.batch import BatchFit, fit_batch
from psjax.estimation.fit import fit
from psjax.estimation.result import Fit
from psjax.likelihood.data import Data
from psjax.likelihood.loglik import information, loglik, score

__all__ = [
    "BatchFit",
    "Binomial",
    "Burr",
    "Chen",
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
    "Weibull",
    "Zhang",
    "dataset",
    "enable_cache",
    "fit",
    "fit_batch",
    "information",
    "loglik",
    "model",
    "score",
]

__version__ = "0.1.0"
