"""What `psjax models` lists.

Reading it from the models would import JAX, so a copy is kept in catalogue.json. After adding a
baseline or a count, write it again with `python -m psjax.cli.catalogue`.
"""

import dataclasses
import json
from pathlib import Path

from psjax.datasets import CATALOGUE, dataset
from psjax.distributions import spec
from psjax.distributions.baselines import ScaleBaseline
from psjax.distributions.counts import COUNTS
from psjax.distributions.leaves import BASELINES
from psjax.distributions.stages import GENERATORS
from psjax.fitting.estimators import ESTIMATORS
from psjax.papers import labels

Rows = list[dict[str, object]]


def catalogue() -> str:
    """The text of catalogue.json."""
    parts = {
        "generators": _generators(),
        "baselines": _baselines(),
        "counts": _counts(),
        "datasets": _datasets(),
    }
    return (
        json.dumps(
            parts | {"labels": labels(), "estimators": list(ESTIMATORS)},
            indent=1,
            ensure_ascii=False,
        )
        + "\n"
    )


def _baselines() -> Rows:
    return [
        {
            "name": name,
            "parameters": family().param_names,
            "formula": family().formula,
            "rate_form": f"rate·{family.rate_multiplies}"
            if issubclass(family, ScaleBaseline) and family.rate_multiplies
            else None,
        }
        for name, family in BASELINES.items()
    ]


def _generators() -> Rows:
    stages = (spec.model(f"weibull+{name}").stages[0] for name in GENERATORS)
    return [
        {
            "name": str(g),
            "parameters": [p.name for p in g.parameters],
            "formula": (g.__doc__ or "").rstrip("."),
        }
        for g in stages
    ]


def _counts() -> Rows:
    rows: Rows = []
    for name, family in COUNTS.items():
        constants = [field.name for field in dataclasses.fields(family)]  # type: ignore[arg-type]
        rows.append(
            {
                "name": name,
                "constants": constants,
                # The formula is the same whatever the constants are.
                "formula": family(**dict.fromkeys(constants, 2)).formula,
                "classical": family.parameter.describe_range("classical"),
                "extended": family.parameter.describe_range("extended"),
            }
        )
    return rows


def _datasets() -> Rows:
    return [
        {"name": name, "n": dataset(name).n, **entry._asdict()} for name, entry in CATALOGUE.items()
    ]


if __name__ == "__main__":
    Path(__file__).with_suffix(".json").write_text(catalogue(), encoding="utf-8")
