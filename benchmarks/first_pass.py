"""What a person waits for in a notebook. Run as a module with a spec, it prints each wait."""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas  # noqa: F401 (the clock starts after the imports)
import scipy.stats  # noqa: F401

import psjax
from psjax import band, bootstrap, dataset, fit, goodness_of_fit, predict


def first_pass(spec: str) -> dict[str, float]:
    """The seconds that each call takes, with its default arguments."""
    data, seconds = dataset("glass_fibre"), {}

    def timed(name: str, call: Callable[[], object]) -> object:
        start = time.perf_counter()
        result = call()
        str(result)
        seconds[name] = time.perf_counter() - start
        return result

    found = timed("fit", lambda: fit(spec, data))
    assert isinstance(found, psjax.Fit)
    ages, shares = np.linspace(0.5, 2, 50), [0.1, 0.5, 0.9]
    timed("curves", lambda: (found.dist.sf(ages), found.dist.pdf(1.0), found.dist.ppf(shares)))
    timed("properties", lambda: (found.dist.mean(), found.dist.skewness(), found.dist.entropy()))
    timed("band", lambda: band(found, "sf", ages))
    timed("predict", lambda: predict(found, [1, 1.5], shares))
    timed("bootstrap", lambda: bootstrap(found))
    timed("goodness_of_fit", lambda: goodness_of_fit(found))
    return seconds


if __name__ == "__main__":
    print(json.dumps(first_pass(sys.argv[1])))
