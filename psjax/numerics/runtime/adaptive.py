"""Functions that are compiled only once the work repays it.

Until then NumPy runs the same code, and gives the same result to within rounding.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import jax
import numpy as np

from psjax.numerics.runtime.compilation import program
from psjax.numerics.runtime.host import is_on_host, on_host
from psjax.numerics.runtime.parallel import current_device, is_elsewhere
from psjax.numerics.runtime.precision import PyTree, is_traced
from psjax.numerics.runtime.program_store import is_own
from psjax.numerics.runtime.settings import is_reproducible, jit

Result = TypeVar("Result")

_COMPILATION = 2**22
"""What compiling costs, in units of one point of a light curve in NumPy."""
_CALL = 2**11
"""What a call costs however few its points, for each square root of the cost of one."""
_MOST_REMEMBERED = 4096


class Adaptive(Generic[Result]):
    """`function`, whose first `static` arguments are fixed at compile time.

    `effort` takes the same arguments, and gives the number of points and the cost of each. Without
    it NumPy is never used, but known arguments still get a stored program, which compiles sooner.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        effort: Callable[..., tuple[int, int]] | None = None,
        static: int = 0,
    ) -> None:
        self._function, self._effort, self._static = function, effort, static
        self._traced, self._alone = jit(function, tuple(range(static))), program(static)(function)
        self._spent = Counter[Hashable]()

    def __call__(self, *args: object) -> Result:
        """The result in JAX's arrays, however it was computed."""
        return self._function(*args) if is_on_host() else self._run(args, jax.device_put)

    def to_numpy(self, *args: object) -> PyTree:
        """The result in NumPy's arrays, for arguments that are known."""
        return jax.tree.map(np.asarray, self._run(args, lambda result: result))

    def _run(self, args: tuple[object, ...], deliver: Callable[[Result], Result]) -> Result:
        fixed, (leaves, structure) = args[: self._static], jax.tree.flatten(args[self._static :])
        # A user's function may call anything of JAX's, and close over traced values.
        if is_traced(leaves) or not is_own((fixed, structure)):
            with on_host(False):
                return self._traced(*args)
        key = (fixed, structure, *map(np.shape, leaves))
        if self._repays(key, args):
            device = current_device()
            with on_host(False):
                if any(is_elsewhere(leaf, device) for leaf in leaves):  # `jit` follows its inputs
                    return self._traced(*args)
                return self._alone(*fixed, *jax.tree.unflatten(structure, map(_as_array, leaves)))
        with on_host():
            result = self._function(*fixed, *jax.tree.unflatten(structure, map(np.asarray, leaves)))
        return deliver(jax.tree.map(_flushed, result))

    def _repays(self, key: Hashable, args: tuple[object, ...]) -> bool:
        """Whether to compile: once the time spent in NumPy would have paid for it."""
        if self._effort is None:
            return True
        remembers = not is_reproducible()  # or earlier calls would decide the last digit
        if remembers and self._spent[key] > _COMPILATION:
            return True
        points, cost = self._effort(*args)
        if not remembers:
            return points * cost > _COMPILATION
        if len(self._spent) > _MOST_REMEMBERED:
            self._spent.clear()
        self._spent[key] += points * cost + _CALL * math.isqrt(cost)
        return self._spent[key] > _COMPILATION


def in_chunks(function: Callable[..., np.ndarray], size: int, *columns: np.ndarray) -> np.ndarray:
    """A function of some rows at a time, always as many, since each shape has its own program."""
    count = len(columns[0])
    chunks = (np.resize(x, (-(-count // size), size, *x.shape[1:])) for x in columns)
    return np.concatenate(list(map(function, *chunks)))[:count]


def _flushed(values: np.ndarray) -> np.ndarray:
    """The values with 0 for any subnormal one, as XLA gives, since its digits are mostly lost."""
    return np.where(abs(values) < sys.float_info.min, np.copysign(0.0, values), values)


def _as_array(leaf: object) -> object:
    return leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
