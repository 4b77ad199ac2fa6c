"""Baselines, counts, and the models and distributions built from them."""
