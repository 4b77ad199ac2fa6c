"""A user's file of definitions, which is run only if it has the checksum that was recorded."""

import contextlib
import hashlib
from pathlib import Path

from psjax.distributions.custom import run_definitions
from psjax.errors import ConfigError

DEFINITIONS, DIGEST = "definitions.py", "definitions_sha256"
"""A folder's copy of the user's definitions, and the key that ties its config to their text."""


def checksum(text: str) -> str:
    """What a config records of the text of its definitions."""
    return hashlib.sha256(text.encode()).hexdigest()


def run_unchanged(path: Path, recorded: object, remedy: str) -> str:
    """Run the file and return its text, unless there is a recorded checksum that it has not."""
    with contextlib.suppress(OSError):  # running it says why it cannot be read
        if recorded is not None and checksum(path.read_text("utf-8-sig", "replace")) != recorded:
            raise ConfigError(f"{path} has changed since the study began. {remedy}")
    return run_definitions(path)
