"""Many seeded simulations on every core."""

import multiprocessing
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import psjax
from psjax.numerics.runtime import usable_cores

Case = TypeVar("Case")
Result = TypeVar("Result")


def sweep(function: Callable[[Case], Result], cases: Sequence[Case], chunk: int) -> list[Result]:
    """`map`, in processes, since most of the work is Python's."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(usable_cores(), context, _prepare) as pool:
        return list(pool.map(function, cases, chunksize=chunk))


def _prepare() -> None:
    warnings.simplefilter("ignore")
    psjax.enable_cache()
