"""Observed lifetimes, and what they say with no model."""
