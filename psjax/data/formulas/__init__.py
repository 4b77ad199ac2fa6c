"""Regressions from formulas, and their matrices from tables of covariates."""
