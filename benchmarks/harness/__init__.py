"""Timing, isolation and reporting, shared by all benchmarks."""
