"""`psjax models`: what a spec can name, and the bundled data."""

import dataclasses
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result

_GRAMMAR = 'baseline[:rate] { "+" (min|max) ":" count [":" m] }'
_INTRODUCTION = f"""\
Specs

  {_GRAMMAR}

  For example weibull+min:geometric+max:poisson, or burr:rate+max:binomial:5.
  A layer is the minimum (series system) or maximum (parallel system) of N copies of what comes
  before it. The layers' parameters are theta1, theta2, … from left to right.
  After the layers may come +cure or +cure:COUNT, for units that never fail, +threshold, for a
  failure-free period, and +order:K:N, for the K-th failure among N."""

Rows = list[dict[str, Any]]


@click.command()
@options.as_json
def models(as_json: bool) -> None:
    """List the baselines, counts, papers' labels and bundled data sets."""
    from psjax.papers import labels

    baselines, counts, datasets = _baselines(), _counts(), _datasets()
    if as_json:
        parts = {"baselines": baselines, "counts": counts, "datasets": datasets}
        print_json({"grammar": _GRAMMAR, **parts, "labels": labels()})
    else:
        print_result("\n\n".join(_paragraphs(baselines, counts, labels(), datasets)))


def _baselines() -> Rows:
    from psjax.distributions.baselines import ScaleBaseline
    from psjax.distributions.model import BASELINES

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


def _counts() -> Rows:
    from psjax.distributions.counts import COUNTS

    rows = []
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
    from psjax.datasets import CATALOGUE, dataset

    return [
        {"name": name, "n": dataset(name).n, **entry._asdict()} for name, entry in CATALOGUE.items()
    ]


def _paragraphs(
    baselines: Rows, counts: Rows, labels: dict[str, str], datasets: Rows
) -> Iterator[str]:
    from psjax.output.tables import WIDTH

    yield _INTRODUCTION
    yield "Baselines"
    yield _table(
        ["name", "parameters", ":rate form", "definition"],
        [
            [b["name"], ", ".join(b["parameters"]), b["rate_form"] or "none", b["formula"]]
            for b in baselines
        ],
    )
    yield "  A :rate form has rate in place of scale: rate·x for z, or rate·x^shape for z^shape."
    yield "Counts"
    yield _table(
        ["name", "classical", "extended", "definition"],
        [
            [":".join([c["name"], *c["constants"]]), c["classical"], c["extended"], c["formula"]]
            for c in counts
        ],
    )
    yield "  N has the generating function C(θs)/C(θ) where C is given, and θ = 0 means no layer."
    yield "Labels in the papers"
    yield _table(["label", "spec"], list(labels.items()))
    yield "Bundled data"
    for entry in datasets:
        unit = f", in {entry['unit']}" if entry["unit"] else ""
        notes = [f"{entry['description']}{unit}.", entry["citation"], entry["caveat"]]
        lines = [line for note in notes if note for line in textwrap.wrap(note, WIDTH - 4)]
        yield "\n    ".join([f"  {entry['name']} (n = {entry['n']})", *lines])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(f"  {'  '.join(map(str.ljust, line, widths))}".rstrip() for line in lines)
