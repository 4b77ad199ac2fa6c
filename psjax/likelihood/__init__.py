"""Observations, and their log-likelihood under a model."""
