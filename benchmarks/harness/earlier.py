"""An earlier commit of psjax, to be timed in the same run."""

import contextlib
import os
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

_VARIABLE = "PSJAX_EARLIER"


def earlier_checkout() -> Path | None:
    """The folder that `--against` has filled, or that the variable PSJAX_EARLIER names."""
    return Path(folder) if (folder := os.environ.get(_VARIABLE)) else None


@contextlib.contextmanager
def against(commit: str) -> Iterator[None]:
    """Make this commit the earlier checkout for a while."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "commit.zip")
        command = ["git", "archive", "--output", str(archive), commit]
        if subprocess.run(command, cwd=Path(__file__).parents[2], check=False).returncode:
            raise SystemExit(f"git could not export the commit {commit!r}.")
        with zipfile.ZipFile(archive) as files:
            files.extractall(folder)
        os.environ[_VARIABLE] = folder
        try:
            yield
        finally:
            del os.environ[_VARIABLE]
