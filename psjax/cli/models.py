"""`psjax models`: what a spec can name, and the bundled data."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result
from psjax.output.tables import WIDTH, Table

_GRAMMAR = 'baseline[:rate] { "+" (min|max) ":" count [":" m] }'
_INTRODUCTION = f"""\
Specs

  {_GRAMMAR}

  For example weibull+min:geometric+max:poisson, or burr:rate+max:binomial:5.
  A layer is the minimum (series system) or maximum (parallel system) of N copies of what comes
  before it. The layers' parameters are theta1, theta2, … from left to right.
  After the layers may come +cure or +cure:COUNT, for units that never fail, +threshold, for a
  failure-free period, and +order:K:N, for the K-th failure among N. Last may come +frailty:LAW,
  which the rows of a --unit share: gamma, inverse_gaussian, stable, lognormal or any count.
  +repairs takes those rows as a unit's repairs, and +exposure as its steps of stress.
  A spline is spline:K, spline:K:odds or spline:K:normal, with K inner knots, and piecewise:K has K
  cuts. Their times may follow, as in spline:2:at:1.5:4.
  In the baseline's place may stand mixture(…), series(…) or parallel(…) of any specs, with optional
  names, as in series(surge=weibull, wear=lognormal)."""

_PARTS = ("baselines", "counts", "generators", "labels", "datasets")

Rows = list[dict[str, Any]]


@click.command()
@options.as_json
def models(as_json: bool) -> None:
    """List the baselines, counts, generators, papers' labels and bundled data sets."""
    listed = options.catalogue()
    if as_json:
        print_json({"grammar": _GRAMMAR} | listed)
    else:
        print_result("\n\n".join(_paragraphs(*(listed[part] for part in _PARTS))))


def _paragraphs(
    baselines: Rows, counts: Rows, generators: Rows, labels: dict[str, str], datasets: Rows
) -> Iterator[str]:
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
    yield "  With the letter in place of its value, as in min:binomial:m, m is estimated."
    yield "Generators"
    yield _table(
        ["name", "parameters", "definition"],
        [[g["name"], ", ".join(g["parameters"]), g["formula"]] for g in generators],
    )
    yield "  G is the cdf of what comes before, as in weibull+kumaraswamy+min:poisson."
    yield "Labels in the papers"
    yield _table(["label", "spec"], list(labels.items()))
    yield "Bundled data"
    for entry in datasets:
        unit = f", in {entry['unit']}" if entry["unit"] else ""
        notes = [f"{entry['description']}{unit}.", entry["citation"], entry["caveat"]]
        lines = [line for note in notes if note for line in textwrap.wrap(note, WIDTH - 4)]
        yield "\n    ".join([f"  {entry['name']} (n = {entry['n']})", *lines])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return textwrap.indent(Table(header, rows, labels=len(header)).as_text(), "  ")
