"""Plots of fits and their data. Each draws on `ax`, or on a new figure, and returns the axes."""

from psjax.plots.contrasts import contrast, marginal
from psjax.plots.covariates import residuals
from psjax.plots.curves import density, hazard, survival
from psjax.plots.decisions import forecast, incidence, replacement
from psjax.plots.draws import pairs, predictive, trace
from psjax.plots.extrapolations import extrapolation
from psjax.plots.parameters import profile, shapes
from psjax.plots.probability import pp, qq, ttt, weibull_paper

__all__ = [
    "contrast",
    "density",
    "extrapolation",
    "forecast",
    "hazard",
    "incidence",
    "marginal",
    "pairs",
    "pp",
    "predictive",
    "profile",
    "qq",
    "replacement",
    "residuals",
    "shapes",
    "survival",
    "trace",
    "ttt",
    "weibull_paper",
]
