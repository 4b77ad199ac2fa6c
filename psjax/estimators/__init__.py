"""The estimators. Each owns what it maximises, how its errors are found, and its words."""

from psjax.estimators.base import ESTIMATORS, Estimator, estimator_named
from psjax.estimators.likelihoods import LIKELIHOOD, check_estimator

# isort: split
from psjax.estimators import distances, moments, quantiles

__all__ = [
    "ESTIMATORS",
    "LIKELIHOOD",
    "Estimator",
    "check_estimator",
    "distances",
    "estimator_named",
    "moments",
    "quantiles",
]
