"""The log-likelihood of observations under a model, with its derivatives."""
