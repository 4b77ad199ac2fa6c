"""Running R, where it is installed."""

import shutil
import subprocess


def has_r() -> bool:
    """Whether Rscript is on the path."""
    return shutil.which("Rscript") is not None


def has_r_package(name: str) -> bool:
    """Whether R has this package."""
    return has_r() and run_r("-e", f"cat(nzchar(system.file(package = '{name}')))") == "TRUE"


def run_r(*arguments: object) -> str:
    """What Rscript prints. It inherits this process's cores and thread limits."""
    command = ["Rscript", "--vanilla", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def r_version() -> str | None:
    """The version of R, or None without one."""
    return run_r("-e", "cat(format(getRversion()))") if has_r() else None
