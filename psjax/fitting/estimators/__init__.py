"""The estimators. Each owns what it maximises, how its errors are found, and its words."""

from psjax.fitting.estimators.base import ESTIMATORS, Estimator, estimator_named
from psjax.fitting.estimators.likelihoods import LIKELIHOOD, check_estimator

# isort: split
from psjax.fitting.estimators import distances, moments, quantiles
