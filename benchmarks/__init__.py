"""psjax timed beside its peers: `python -m benchmarks [NAME ...]`.

A benchmark is a module here with `run(quick: bool) -> Report`, listed in `NAMES`.
"""

NAMES = (
    "jobs",
    "backends",
    "device",
    "batch",
    "single",
    "search",
    "startup",
    "waiting",
    "manuscripts",
    "study",
    "estimators",
    "compare",
    "goodness",
    "posterior",
    "regression",
    "standard",
    "flexible",
    "systems",
    "moments",
    "prediction",
    "coverage",
    "averages",
    "engineering",
)
