"""A fit, an average or a ranking as one self-contained HTML page."""

from psjax.reports.content import report

__all__ = ["report"]
