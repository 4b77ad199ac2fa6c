"""Plots of fits and their data. Each draws on `ax`, or on a new figure, and returns the axes."""

from psjax.plots.contrasts import contrast, marginal
from psjax.plots.covariates import residuals
from psjax.plots.curves import density, hazard, survival
from psjax.plots.decisions import forecast, incidence, replacement
from psjax.plots.draws import pairs, predictive, trace
from psjax.plots.extrapolations import extrapolation
from psjax.plots.fleets import operating_curve, repairs
from psjax.plots.parameters import profile, shapes
from psjax.plots.probability import pp, qq, ttt, weibull_paper
from psjax.plots.stresses import life_stress

__all__ = [
    "contrast",
    "density",
    "extrapolation",
    "forecast",
    "hazard",
    "incidence",
    "life_stress",
    "marginal",
    "operating_curve",
    "pairs",
    "pp",
    "predictive",
    "profile",
    "qq",
    "repairs",
    "replacement",
    "residuals",
    "shapes",
    "survival",
    "trace",
    "ttt",
    "weibull_paper",
]
