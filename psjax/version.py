"""The version, apart from the package so that any module can record it."""

__version__ = "0.1.0"
