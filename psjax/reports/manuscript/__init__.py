"""The numerical part of a paper on a new family."""
