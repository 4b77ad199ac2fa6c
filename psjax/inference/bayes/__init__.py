"""Posteriors by NUTS, on the same log-likelihood as a fit."""
