"""Progress on standard error: a bar where a person looks, and plain lines in a command's log."""

import contextlib
import importlib.util
import sys
import threading
import time
from collections.abc import Callable, Iterator

from psjax.switches import is_switched_on

_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 300.0
"""The seconds between a log's lines, which double."""
_UNDER_WAY: list[Callable[[], str]] = []
"""What each unfinished bar has to say, the innermost last."""


@contextlib.contextmanager
def progress_bar(
    label: str, total: int, show: bool | None, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function that advances the bar. With `show=None` it appears only where a person looks."""
    lock = threading.Lock()

    def state() -> str:
        return f"{label}: {done:,} of {total:,}"

    def advance(steps: int) -> None:
        nonlocal done
        with lock:
            done += steps
            draw(steps)

    _UNDER_WAY.append(state)
    try:
        with _bar(label, total, show, done) as draw:
            yield advance
    finally:
        _UNDER_WAY.remove(state)


@contextlib.contextmanager
def progress_lines() -> Iterator[None]:
    """Say now and then how far the work is, if standard error is captured."""
    start, ended, stream = time.monotonic(), threading.Event(), sys.stderr

    def report() -> None:
        pause = _FIRST_PAUSE
        with contextlib.suppress(OSError, ValueError):  # a closed log must not disturb the work
            while not ended.wait(pause):
                state = "; ".join(bar() for bar in _UNDER_WAY[:]) or "Working"
                print(f"{state}, after {time.monotonic() - start:.0f} s.", file=stream, flush=True)
                pause = min(2 * pause, _LONGEST_PAUSE)

    if stream and not (is_switched_on("PSJAX_NO_PROGRESS") or stream.isatty()):
        threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextlib.contextmanager
def _bar(label: str, total: int, show: bool | None, done: int) -> Iterator[Callable[[int], None]]:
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
