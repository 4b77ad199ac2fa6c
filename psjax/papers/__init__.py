"""The fits that the five papers print."""

from psjax.papers.reproduction import reproduce
from psjax.papers.rows import labels, lookup, published_fits

__all__ = ["labels", "lookup", "published_fits", "reproduce"]
