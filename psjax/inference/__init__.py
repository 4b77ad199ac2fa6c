"""Intervals, tests and checks of fit."""
