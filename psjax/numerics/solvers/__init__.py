"""Maxima, roots and integrals."""
