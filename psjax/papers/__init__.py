"""The fits that the five papers print."""

from psjax.papers.rows import PublishedFit, published_fits

__all__ = ["PublishedFit", "published_fits"]
