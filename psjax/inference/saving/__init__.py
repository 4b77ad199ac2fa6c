"""Results as files that hold no code. docs/saving.md has the format."""

from psjax.inference.saving.results import load, save
