"""Lifetimes from files as people save them."""

from psjax.data.files.reader import read, read_table

__all__ = ["read", "read_table"]
