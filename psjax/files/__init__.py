"""Lifetimes from files."""

from psjax.files.lifetimes import read_csv

__all__ = ["read_csv"]
