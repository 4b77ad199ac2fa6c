"""A likelihood engine for compound lifetime distributions.

Importing psjax switches JAX to float64 for the whole process, and sets nothing else.
"""

import importlib
from typing import TYPE_CHECKING, Any

from psjax.cache import enable_cache
from psjax.datasets import dataset
from psjax.distributions.baselines import (
    BetaExponential,
    BetaGenExponential,
    BetaWeibull,
    Burr,
    CauchyWeibullLogistic,
    Chen,
    Dagum,
    ExpLomax,
    Exponential,
    ExpWeibull,
    Gamma,
    GenGamma,
    GenHalfNormal,
    GenPowerWeibull,
    Gompertz,
    GumbelWeibull,
    InverseWeibull,
    Lindley,
    LogLogistic,
    LogNormal,
    Lomax,
    NadarajahHaghighi,
    OddWeibull,
    Weibull,
    Zhang,
)
from psjax.distributions.checks import check_definition
from psjax.distributions.counts import (
    Binomial,
    Geometric,
    Logarithmic,
    NegativeBinomial,
    Poisson,
    PoissonLindley,
)
from psjax.distributions.custom import define_baseline, define_count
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
    from psjax import papers, plots
    from psjax.bayes.interop import observe, to_numpyro
    from psjax.bayes.predictive import prior_predictive
    from psjax.bayes.result import Posterior
    from psjax.bayes.run import posterior
    from psjax.comparison.compare import compare
    from psjax.comparison.ranking import Ranking
    from psjax.files import read
    from psjax.inference.bootstraps import Bootstrap, bootstrap
    from psjax.inference.fisher import expected_information
    from psjax.inference.goodness import GoodnessOfFit, goodness_of_fit
    from psjax.inference.hypotheses import Test, lr_test, wald_test
    from psjax.inference.intervals import Interval, band, interval
    from psjax.inference.predictions import predict
    from psjax.inference.profiles import Profile, profile
    from psjax.reports import report
    from psjax.studies.result import Study
    from psjax.studies.run import study

__all__ = [
    "BatchFit",
    "BetaExponential",
    "BetaGenExponential",
    "BetaWeibull",
    "Binomial",
    "Bootstrap",
    "Burr",
    "CauchyWeibullLogistic",
    "Chen",
    "ConfigError",
    "Dagum",
    "Data",
    "DataError",
    "Distribution",
    "ExpLomax",
    "ExpWeibull",
    "Exponential",
    "Fit",
    "Gamma",
    "GenGamma",
    "GenHalfNormal",
    "GenPowerWeibull",
    "Geometric",
    "Gompertz",
    "GoodnessOfFit",
    "GumbelWeibull",
    "Interval",
    "InverseWeibull",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Logarithmic",
    "Lomax",
    "Model",
    "ModelError",
    "NadarajahHaghighi",
    "NegativeBinomial",
    "OddWeibull",
    "Poisson",
    "PoissonLindley",
    "Posterior",
    "Profile",
    "PsjaxError",
    "Ranking",
    "Study",
    "Test",
    "Weibull",
    "Zhang",
    "__version__",
    "band",
    "bootstrap",
    "check_definition",
    "compare",
    "dataset",
    "define_baseline",
    "define_count",
    "enable_cache",
    "expected_information",
    "fit",
    "fit_batch",
    "goodness_of_fit",
    "information",
    "interval",
    "loglik",
    "lr_test",
    "model",
    "observe",
    "papers",
    "plots",
    "posterior",
    "predict",
    "prior_predictive",
    "profile",
    "read",
    "report",
    "score",
    "study",
    "to_numpyro",
    "wald_test",
]

# These load SciPy, pandas, Matplotlib or NumPyro, so they are imported on first use.
_LAZY = {
    "Bootstrap": "psjax.inference.bootstraps",
    "bootstrap": "psjax.inference.bootstraps",
    "GoodnessOfFit": "psjax.inference.goodness",
    "goodness_of_fit": "psjax.inference.goodness",
    "Interval": "psjax.inference.intervals",
    "interval": "psjax.inference.intervals",
    "band": "psjax.inference.intervals",
    "Profile": "psjax.inference.profiles",
    "profile": "psjax.inference.profiles",
    "Test": "psjax.inference.hypotheses",
    "lr_test": "psjax.inference.hypotheses",
    "wald_test": "psjax.inference.hypotheses",
    "expected_information": "psjax.inference.fisher",
    "compare": "psjax.comparison.compare",
    "Ranking": "psjax.comparison.ranking",
    "report": "psjax.reports",
    "posterior": "psjax.bayes.run",
    "Posterior": "psjax.bayes.result",
    "prior_predictive": "psjax.bayes.predictive",
    "observe": "psjax.bayes.interop",
    "to_numpyro": "psjax.bayes.interop",
    "read": "psjax.files",
    "predict": "psjax.inference.predictions",
    "Study": "psjax.studies.result",
    "study": "psjax.studies.run",
}


def __getattr__(name: str) -> Any:
    if name in ("papers", "plots"):
        return importlib.import_module(f"psjax.{name}")
    if name not in _LAZY:
        raise AttributeError(f"module 'psjax' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
