"""The fits that the five papers print."""

from psjax.studies.published.reproduction import reproduce
from psjax.studies.published.rows import labels, lookup, published_fits

__all__ = ["labels", "lookup", "published_fits", "reproduce"]
