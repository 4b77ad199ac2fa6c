"""How every command ends: with a message and an exit code, not a traceback."""

import functools
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from psjax.cli.output import print_note
from psjax.errors import PsjaxError
from psjax.output.progress import progress_lines

SYSTEM_FAULT = 1
BAD_INPUT = 2
# The shell's convention for a signal: 128 and its number.
INTERRUPTED = 130
CLOSED_PIPE = 141


class GuardedGroup(click.Group):
    """A group whose commands need only raise `PsjaxError` or call `warnings.warn`."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows, Click would expand the ~ and * of a formula as if it were a path.
        return super().main(*arguments, **{"windows_expand_args": False, **options})

    def invoke(self, ctx: click.Context) -> object:
        usual_hook, sys.unraisablehook = sys.unraisablehook, _catch_lost_interrupt
        try:
            with warnings.catch_warnings(), progress_lines():
                warnings.showwarning = functools.partial(_show_warning, set())
                return super().invoke(ctx)
        except PsjaxError as error:
            print_note(f"Error: {error}")
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            _exit_interrupted()
        except BrokenPipeError:
            _discard_output()
            ctx.exit(CLOSED_PIPE)
        except OSError as error:
            print_note(f"Error: {error}")
            _discard_output()
            ctx.exit(SYSTEM_FAULT)
        finally:
            sys.unraisablehook = usual_hook


def _exit_interrupted() -> NoReturn:
    print_note("Interrupted.")
    # XLA may still be compiling in another thread, and Python's usual shutdown would crash it.
    os._exit(INTERRUPTED)


def _catch_lost_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """A Ctrl-C that lands in JAX's garbage-collection callback would be printed and ignored."""
    if unraisable.exc_type is KeyboardInterrupt:
        _exit_interrupted()
    else:
        sys.__unraisablehook__(unraisable)


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print_note(f"Warning: {message}")


def _discard_output() -> None:
    """Python flushes standard output on exit, and would report the same failure again."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
