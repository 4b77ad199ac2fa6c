# The whole public surface. Each name is imported when it is first used.

from . import datasets, files, papers, plots
from .data.files.life_tables import life_table
from .data.life_tables import LifeTable, Population
from .data.sample import Data
from .datasets import dataset
from .distributions.baselines import (
    BetaExponential,
    BetaGenExponential,
    BetaWeibull,
    BirnbaumSaunders,
    Burr,
    CauchyWeibullLogistic,
    Chen,
    Dagum,
    ExpLomax,
    Exponential,
    ExpWeibull,
    Gamma,
    GenF,
    GenGamma,
    GenHalfNormal,
    GenPowerWeibull,
    Gompertz,
    GumbelWeibull,
    InverseGaussian,
    InverseWeibull,
    Lindley,
    LogLogistic,
    LogNormal,
    Lomax,
    Makeham,
    NadarajahHaghighi,
    OddWeibull,
    Piecewise,
    Prentice,
    Rayleigh,
    SignedGompertz,
    Spline,
    Weibull,
    Zhang,
)
from .distributions.checks import check_definition
from .distributions.counts import (
    Bell,
    Binomial,
    ComPoisson,
    Geometric,
    Logarithmic,
    NegativeBinomial,
    Poisson,
    PoissonLindley,
)
from .distributions.custom import define_baseline, define_count, define_generator
from .distributions.distribution import Distribution
from .distributions.model import Model
from .distributions.properties.shapes import HazardShape, Ordering
from .distributions.spec import model
from .errors import ConfigError, DataError, ModelError, PsjaxError
from .files import read
from .fitting.batches.batch import BatchFit, fit_batch
from .fitting.fit import fit
from .fitting.functions import information, loglik, score
from .fitting.result import Fit
from .fitting.search.solution import SearchStats
from .inference.acceleration import acceleration
from .inference.averaging import Average
from .inference.bayes.interop import observe, to_numpyro
from .inference.bayes.predictive import PredictiveCheck, PriorDraws, prior_predictive
from .inference.bayes.result import Posterior
from .inference.bayes.run import posterior
from .inference.bootstraps import Bootstrap, bootstrap
from .inference.comparison.compare import compare
from .inference.comparison.ranking import Ranking
from .inference.contrasts import contrast, marginal
from .inference.decisions.forecasts import Forecast, forecast
from .inference.decisions.incidence import incidence
from .inference.decisions.remaining import remaining_life
from .inference.decisions.replacement import Replacement, replacement
from .inference.decisions.strength import stress_strength
from .inference.fisher import expected_information
from .inference.goodness import GoodnessOfFit, goodness_of_fit
from .inference.hypotheses import Test, lr_test, wald_test
from .inference.influence import influence
from .inference.intervals import band, interval
from .inference.parameter_draws import ParameterDraws, parameter_draws
from .inference.planning.demonstration import demonstration_plan
from .inference.planning.estimation import estimation_plan
from .inference.predictions import predict
from .inference.profiles import Profile, profile
from .inference.proportionality import proportional_hazards_test
from .inference.repairs import repairs
from .inference.saving import load, save
from .inference.smoothing import smoothed_hazard
from .inference.uncertainty import Interval
from .numerics.runtime import enable_cache
from .reports import report
from .reports.manuscript.run import paper
from .studies.result import Study
from .studies.run import study
from .version import __version__

__all__ = [
    "Average",
    "BatchFit",
    "Bell",
    "BetaExponential",
    "BetaGenExponential",
    "BetaWeibull",
    "Binomial",
    "BirnbaumSaunders",
    "Bootstrap",
    "Burr",
    "CauchyWeibullLogistic",
    "Chen",
    "ComPoisson",
    "ConfigError",
    "Dagum",
    "Data",
    "DataError",
    "Distribution",
    "ExpLomax",
    "ExpWeibull",
    "Exponential",
    "Fit",
    "Forecast",
    "Gamma",
    "GenF",
    "GenGamma",
    "GenHalfNormal",
    "GenPowerWeibull",
    "Geometric",
    "Gompertz",
    "GoodnessOfFit",
    "GumbelWeibull",
    "HazardShape",
    "Interval",
    "InverseGaussian",
    "InverseWeibull",
    "LifeTable",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Logarithmic",
    "Lomax",
    "Makeham",
    "Model",
    "ModelError",
    "NadarajahHaghighi",
    "NegativeBinomial",
    "OddWeibull",
    "Ordering",
    "ParameterDraws",
    "Piecewise",
    "Poisson",
    "PoissonLindley",
    "Population",
    "Posterior",
    "PredictiveCheck",
    "Prentice",
    "PriorDraws",
    "Profile",
    "PsjaxError",
    "Ranking",
    "Rayleigh",
    "Replacement",
    "SearchStats",
    "SignedGompertz",
    "Spline",
    "Study",
    "Test",
    "Weibull",
    "Zhang",
    "__version__",
    "acceleration",
    "band",
    "bootstrap",
    "check_definition",
    "compare",
    "contrast",
    "dataset",
    "datasets",
    "define_baseline",
    "define_count",
    "define_generator",
    "demonstration_plan",
    "enable_cache",
    "estimation_plan",
    "expected_information",
    "files",
    "fit",
    "fit_batch",
    "forecast",
    "goodness_of_fit",
    "incidence",
    "influence",
    "information",
    "interval",
    "life_table",
    "load",
    "loglik",
    "lr_test",
    "marginal",
    "model",
    "observe",
    "paper",
    "papers",
    "parameter_draws",
    "plots",
    "posterior",
    "predict",
    "prior_predictive",
    "profile",
    "proportional_hazards_test",
    "read",
    "remaining_life",
    "repairs",
    "replacement",
    "report",
    "save",
    "score",
    "smoothed_hazard",
    "stress_strength",
    "study",
    "to_numpyro",
    "wald_test",
]
