"""psjax timed beside its peers: `python -m benchmarks [NAME ...]`.

A benchmark is a module here with `run(quick: bool) -> Report`, listed in `NAMES`.
"""

NAMES = ("batch", "study", "compare", "goodness", "posterior")
