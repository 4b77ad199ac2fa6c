"""The fits that the five papers print, and their reproduction."""
