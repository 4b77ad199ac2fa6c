"""The one way in for files, frames and dictionaries."""
