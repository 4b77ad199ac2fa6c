"""TOML files, with errors that a user can act on."""

import os
import tomllib
from pathlib import Path
from typing import Any

from psjax.errors import ConfigError


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file's contents."""
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ConfigError(f"It cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ConfigError(f"It is not valid TOML in UTF-8: {error}.") from None
