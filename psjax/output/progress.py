"""A progress bar with the time left, on standard error."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(
    label: str, total: int, show: bool | None, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function that advances the bar. With `show=None` it appears only where a person looks."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if show is None else show):
        yield lambda _: None
        return
    if console.is_jupyter and not importlib.util.find_spec("ipywidgets"):  # Rich's bar needs it
        yield from _plain_count(label, total, done)
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(
        *columns, console=console, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps: bar.advance(task, steps)


def _plain_count(label: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    shown = ""

    def advance(steps: int) -> None:
        nonlocal done, shown
        done += steps
        if (text := f"\r{label} {done / max(total, 1):.0%}") != shown:
            print(shown := text, end="", file=sys.stderr, flush=True)

    advance(0)
    try:
        yield advance
    finally:
        print(file=sys.stderr)
