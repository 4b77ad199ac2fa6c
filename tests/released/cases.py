"""Calls whose results a release promised, each reduced to the numbers that mean something."""

import functools
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import psjax
from psjax.cli import main

WG, WGP = "weibull+min:geometric", "weibull+min:geometric+max:poisson"
MAXIMA = ("converged", "boundary")
VETERAN = Path(__file__).parents[1] / "data" / "veteran.csv"
GLASS, AIRCON = psjax.dataset("glass_fibre"), psjax.dataset("aircon213")


def scattered(*shape, step=0.6180339887498949):
    """Evenly spread fractions, which unlike a generator's draws are the same in every NumPy."""
    return (np.arange(1, np.prod(shape) + 1) ** 2 * step % 1).reshape(shape)


def weibull(*shape):
    return 3 * (-np.log(scattered(*shape))) ** (1 / 1.7)


TIMES, OTHER = weibull(80), scattered(80, step=2**0.5)
CENSORED = psjax.Data(np.minimum(TIMES, 6 * OTHER), TIMES < 6 * OTHER)
CURED = psjax.Data(np.where(OTHER < 0.3, 12, TIMES), OTHER >= 0.3)
SAMPLES = {
    "left": psjax.Data(lower=np.where(TIMES < 1.5, 0, TIMES), upper=np.maximum(TIMES, 1.5)),
    "interval": psjax.Data(lower=np.floor(TIMES), upper=np.floor(TIMES) + 1),
    "entry": psjax.Data(TIMES, entry=TIMES * OTHER / 2),
    "cutoff": psjax.Data(TIMES[TIMES < 5], cutoff=np.full((TIMES < 5).sum(), 5.0)),
    "weights": psjax.Data(TIMES, weight=np.ceil(4 * OTHER)),
    "everything": psjax.Data(
        lower=np.where(OTHER < 0.3, 0.8 * TIMES, TIMES),
        upper=np.where(OTHER > 0.8, np.inf, TIMES),
        entry=TIMES * OTHER / 2,
        weight=0.5 + OTHER,
    ),
}


def veteran():
    table = pd.read_csv(VETERAN)
    return psjax.Data(table.time, table.event, covariates=table.drop(columns=["time", "event"]))


def of_fit(fit):
    """Where a fit stops on a ridge is arbitrary, so there only its status and height count."""
    found = {"status": str(fit.status), "n": float(fit.n), "k": fit.k}
    if fit.status in MAXIMA:
        se = {name: value if np.isfinite(value) else "none" for name, value in fit.se.items()}
        found |= {"loglik": fit.loglik, "params": fit.params, "se": se}
        return found | {"modes": [mode.loglik for mode in fit.modes if mode.status == "converged"]}
    return found | ({"height": fit.loglik} if "without limit" not in fit.message else {})


def fitted(model, data, **options):
    return of_fit(psjax.fit(model, data() if callable(data) else data, **options))


def ranked(data, models, **options):
    ranking = psjax.compare(data, models=models, progress=False, **options)
    return {str(fit.model): of_fit(fit) for fit in ranking}


def of_replicates(status, loglik, params):
    rows = np.column_stack([loglik, *params]).tolist()
    return {
        "replicates": [
            [str(one), *(row if one in MAXIMA else [])]
            for one, row in zip(status, rows, strict=True)
        ]
    }


def batch(model, samples, **options):
    fits = psjax.fit_batch(model, samples, **options)
    names = psjax.model(model).param_names
    return of_replicates(fits.status, fits.loglik, [fits.params[name] for name in names])


def study(model, truth, n=60, **config):
    config |= {"model": model, "settings": [truth], "sample_sizes": [n], "replications": 24}
    result = psjax.study(config | {"seed": 5}, progress=False)
    table = result.replicates()
    columns = [table[name] for name in table if name in truth or name == "failures"]
    frames = {"replicates": table, "summary": result.summary, "statuses": result.statuses}
    names = {f"{name} columns": dict.fromkeys(frame) for name, frame in frames.items()}
    names["metrics"] = dict.fromkeys(result.summary.metric)
    return of_replicates(table.status, table.loglik, columns) | names


def bands(model, data):
    fit = psjax.fit(model, data)
    at = {"sf": [0.8, 1.5], "hazard": [0.8, 1.5], "ppf": [0.1, 0.5]}
    return {curve: np.array(psjax.band(fit, curve, x)[:3]).tolist() for curve, x in at.items()}


def profiles(model, data):
    fit = psjax.fit(model, data)
    found = [psjax.profile(fit, name) for name in fit.params]
    return {p.name: [float(p.lower), float(p.upper), float(p.cutoff)] for p in found}


def bootstrap(kind):
    result = psjax.bootstrap(psjax.fit("weibull", GLASS), kind, replications=200, seed=3)
    return {"se": result.se, "intervals": result.confint()}


def keys(value):
    """The nested keys of JSON data. Those of a list are those of its first item."""
    if isinstance(value, list):
        return [keys(value[0])] if value and isinstance(value[0], dict) else None
    return {key: keys(item) for key, item in value.items()} if isinstance(value, dict) else None


def printed(*lines):
    """The keys that each command prints."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = {"SAVED": f"{folder}/saved.psjax", "VETERAN": str(VETERAN)}
        for line in lines:
            words = [paths.get(word, word) for word in line.split()]
            result = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            found[line] = keys(json.loads(result.stdout))
    return found


def tables():
    fit, ranking = psjax.fit("weibull", GLASS), psjax.compare(GLASS, models=["weibull"])
    return {
        "Fit.to_dict": keys(fit.to_dict()),
        "Ranking.to_dicts": keys(ranking.to_dicts()),
        "Ranking.to_dataframe": dict.fromkeys(ranking.to_dataframe()),
        "predict": dict.fromkeys(psjax.predict(fit, [1.0], [0.5])),
    }


def further_tables():
    post = psjax.posterior("weibull", GLASS, draws=200, warmup=200)
    regression = psjax.fit("weibull", veteran(), formula="karno")
    return {
        "Posterior.to_dict": keys(post.to_dict()),
        "Posterior.to_dataframe": dict.fromkeys(post.to_dataframe()),
        "Fit.to_dict": keys(regression.to_dict()),
        "Fit.coefficients": dict.fromkeys(regression.coefficients()),
        "predict": dict.fromkeys(psjax.predict(regression, [9.0], rows={"karno": [60]})),
        "Reproduction.to_dicts": keys(psjax.papers.reproduce(["W"]).to_dicts()),
    }


BASELINES = """exponential weibull lomax loglogistic lognormal gamma gen_half_normal burr dagum
exp_weibull gen_power_weibull nadarajah_haghighi gen_gamma gompertz inverse_weibull odd_weibull
exp_lomax beta_exponential beta_weibull beta_gen_exponential cauchy_weibull_logistic gumbel_weibull
lindley chen zhang"""
COUNTS = "poisson geometric logarithmic binomial:3 negative_binomial:2 poisson_lindley"
LAYERED = [f"weibull+{side}:{count}" for side in ("min", "max") for count in COUNTS.split()]
RATES = ["weibull:rate", "gamma:rate", "burr:rate", "exponential:rate+min:geometric"]
TRUTH = {"shape": 1.5, "scale": 2.0}
RANDOM = {"type": "random", "model": "exponential", "params": {"scale": 5.0}}
case = functools.partial

QUICK = {
    "weibull": case(fitted, "weibull", GLASS),
    "right-censored": case(fitted, "weibull", CENSORED),
    "fixed": case(fitted, "weibull", GLASS, fixed={"shape": 5.0}),
    "one layer": case(fitted, WG, GLASS),
    "two layers": case(fitted, WGP, GLASS),
    "profiles": case(profiles, "weibull", GLASS),
    "study": case(study, "weibull", TRUTH, 30),
    "tables": tables,
    "commands": case(
        printed,
        "fit glass_fibre --model weibull --save SAVED",
        "predict SAVED",
        "compare glass_fibre --model weibull",
        "models",
    ),
}
CASES = QUICK | {
    "further tables": further_tables,
    "further commands": case(
        printed,
        "fit VETERAN --model weibull --formula karno --save SAVED",
        "predict SAVED karno=60",
        "compare glass_fibre --model weibull --folds 3",
        "posterior glass_fibre --model weibull --draws 200 --warmup 200 --save SAVED",
        "predict SAVED --time 1",
        "describe --model weibull shape=2 scale=1",
        "reproduce W",
    ),
    **{f"{name} data": case(fitted, "weibull", data) for name, data in SAMPLES.items()},
    "a layer on every kind of row": case(fitted, WG, SAMPLES["everything"]),
    "classical two layers": case(fitted, WGP, GLASS, space="classical"),
    "fixed layer": case(fitted, WG, GLASS, fixed={"theta1": -2.0}),
    "no search": case(fitted, WG, GLASS, init={"shape": 3.0, "theta1": -5.0}, search=False),
    "cure": case(fitted, "weibull+cure", CURED),
    "cure by a count": case(fitted, "weibull+cure:poisson", CURED),
    "threshold": case(fitted, "weibull+threshold", TIMES + 5),
    "threshold at a spike": case(fitted, "weibull+threshold", TIMES**3 + 5),
    "order": case(fitted, "weibull+order:2:5", GLASS),
    "mps": case(fitted, "weibull", TIMES, estimator="mps"),
    "mps with a threshold": case(fitted, "weibull+threshold", TIMES + 5, estimator="mps"),
    "lbfgs": case(fitted, WG, GLASS, method="lbfgs"),
    "formula": case(fitted, "weibull", veteran, formula="karno + celltype"),
    "two formulas": case(fitted, "weibull", veteran, formula=["log(karno) * trt", "shape ~ age"]),
    "formula with a layer": case(fitted, WG, veteran, formula="karno"),
    "bands": case(bands, "weibull", GLASS),
    "bands with a layer": case(bands, WG, GLASS),
    "parametric bootstrap": case(bootstrap, "parametric"),
    "nonparametric bootstrap": case(bootstrap, "nonparametric"),
    "batch": case(batch, "weibull", weibull(12, 40)),
    "batch from init": case(batch, WG, weibull(12, 60), init=TRUTH | {"theta1": 0.1}),
    "censored batch": case(
        batch, "weibull", psjax.Data(np.minimum(weibull(12, 40), 4), weibull(12, 40) < 4)
    ),
    "type I study": case(study, "weibull", TRUTH, censoring={"type": "I", "time": 3.0}),
    "type II study": case(study, "weibull", TRUTH, censoring={"type": "II", "fraction": 0.2}),
    "randomly censored study": case(study, "weibull", TRUTH, censoring=RANDOM),
    "layered study": case(study, WG, TRUTH | {"theta1": 0.5}),
    "study with ridges": case(study, "burr", TRUTH | {"power": 3.0}, 30),
    "study with boundaries": case(study, WG, TRUTH | {"theta1": 0.2}, space="classical"),
    "searched study": case(study, WG, TRUTH | {"theta1": 0.5}, start="search"),
    "cure study": case(study, "weibull+cure", TRUTH | {"cure": 0.3}, censoring=RANDOM),
    "threshold study": case(study, "weibull+threshold", TRUTH | {"shape": 2.5, "threshold": 4.0}),
    "layers": case(ranked, GLASS, LAYERED),
    "classical layers": case(ranked, AIRCON, LAYERED, space="classical"),
    "rate forms": case(ranked, AIRCON, RATES),
    "baselines": case(ranked, psjax.dataset("carbon_fibre"), BASELINES.split()),
    "baselines on long tails": case(ranked, AIRCON, BASELINES.split()),
}
