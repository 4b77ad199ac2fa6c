"""`psjax describe`: the main properties of one distribution."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result

if TYPE_CHECKING:
    from psjax.distributions.distribution import Distribution

_PROBABILITIES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_SINGLE = ("median", "mode", "bowley_skewness", "moors_kurtosis", "entropy", "gini", "tail_index")


@click.command()
@options.model
@click.argument("values", nargs=-1, metavar="NAME=VALUE...")
@options.by_name("--param", help="A parameter's value, as it may also be given bare.")
@options.define
@options.as_json
def describe(model: str, values: tuple[str, ...], param: dict[str, float], as_json: bool) -> None:
    """Print the moments, quantiles and shape of a distribution.

    \b
    Try:
      psjax describe --model weibull+min:geometric shape=2 scale=1 theta1=0.5
    """
    import numpy as np

    import psjax
    from psjax.output.json import strict_json
    from psjax.output.tables import Table, as_text, figure

    psjax.enable_cache()
    params = options.parse_values([*values, *(f"{name}={v!r}" for name, v in param.items())])
    dist = psjax.model(model)(**params)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one note below speaks for them all
        found = _properties(dist)
    quantiles = dict(zip(_PROBABILITIES, dist.ppf(np.array(_PROBABILITIES)).tolist(), strict=True))
    shape, turns = dist.hazard_shape()
    if as_json:
        infinite = [name for name, value in found.items() if value == float("inf")]
        hazard = {"hazard_shape": shape, "hazard_turning_points": turns}
        head = {"model": str(dist.model), "params": params}
        print_json(
            strict_json(head | found | {"infinite": infinite, "quantiles": quantiles} | hazard)
        )
        return
    rows = [[name.replace("_", " "), figure(value, 8)] for name, value in found.items()]
    rows += [[f"{100 * p:g}% quantile", figure(x, 8)] for p, x in quantiles.items()]
    turning = f", turning at {', '.join(figure(t, 6) for t in turns)}" * bool(turns)
    notes = [f"Hazard: {shape}{turning}.", "The kurtosis of a normal distribution is 3."]
    if any(text == "-" for _, text in rows):
        notes.append("A dash is a value that is undefined, or cannot be computed to 1e-8.")
    title = f"{dist.model} at {', '.join(f'{name} = {v:g}' for name, v in params.items())}"
    print_result(as_text([[title], Table(["", "value"], rows), notes]))


def _properties(dist: Distribution) -> dict[str, float]:
    import numpy as np

    raw, central = (np.asarray(of(np.arange(1, 5))) for of in (dist.moment, dist.central_moment))
    with np.errstate(all="ignore"):
        central = np.where(central[3] == 0, np.nan, central)  # lost to underflow, as std**4 is
        std = np.sqrt(central[1])
        found = {"mean": raw[0], "variance": central[1], "std": std}
        found |= {"coefficient_of_variation": std / raw[0]}
        found |= {"skewness": central[2] / std**3, "kurtosis": central[3] / std**4}
    found |= {f"moment_{order}": raw[order - 1] for order in (2, 3, 4)}
    found |= {name: getattr(dist, name)() for name in _SINGLE}
    return {name: float(value) for name, value in found.items()}
