"""The six standard survival models with two covariates, beside the Python peers that have them."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race
from psjax.inference.comparison.candidates import STANDARD

TRIAL = Path(__file__).parents[1] / "docs" / "data" / "gbsg.csv"
FORMULA = "treated + nodes"


def run(quick: bool) -> Report:
    """Each model is set against whichever peer fits it fastest."""
    timings = run_isolated(_race, 3 if quick else 9, one_core=True)
    rows, gaps, ours, theirs = [], [], 0.0, 0.0
    for spec in STANDARD:
        own = timings[spec, "psjax"]
        rows.append(Row(f"{spec}, psjax", 1000 * own.median, "ms"))
        peers = {name: t for (model, name), t in timings.items() if model == spec and t is not own}
        rows += [Row(f"{spec}, {name}", 1000 * t.median, "ms") for name, t in peers.items()]
        if peers:
            ours, theirs = ours + own.median, theirs + min(t.median for t in peers.values())
            gaps += [own.result - t.result for t in peers.values()]
    totals = [
        Row("speed of psjax, on the models that a peer has", theirs / ours, "times", at_least=10),
        Row("log-likelihood, psjax less a peer, at least", min(gaps), at_least=-1e-6),
    ]
    return Report("standard: gbsg, 686 rows", {"A fit with errors": rows, "In all": totals}, [])


def _race(rounds: int) -> dict[tuple[str, str], Timing]:
    warnings.simplefilter("ignore")
    raw = pd.read_csv(TRIAL)
    frame = pd.DataFrame({"time": raw.days / 365.25, "event": raw.status, "nodes": raw.nodes})
    frame["treated"] = 1 * (raw.arm == "tamoxifen")
    fits = {(spec, "psjax"): partial(_with_psjax, spec) for spec in STANDARD} | _peers()
    timings = race({str(key): clocked(fit, frame) for key, fit in fits.items()}, rounds)
    return dict(zip(fits, timings.values(), strict=True))


def _with_psjax(spec: str, frame: pd.DataFrame) -> float:
    return psjax.fit(spec, frame, formula=FORMULA).loglik


def _peers() -> dict[tuple[str, str], Callable[[pd.DataFrame], float]]:
    import lifelines
    import surpyval

    def with_lifelines(fitter: type, frame: pd.DataFrame, **options: object) -> float:
        return fitter().fit(frame, "time", "event", **options).log_likelihood_

    def with_surpyval(fitter: surpyval.WeibullAFT, frame: pd.DataFrame) -> float:
        columns = frame[["treated", "nodes"]].to_numpy()
        fit = fitter.fit(x=frame.time.to_numpy(), Z=columns, c=1 - frame.event.to_numpy())
        fit.standard_errors()
        return -fit.neg_ll()

    regressors = {"mu_": FORMULA, "sigma_": "1", "lambda_": "1"}
    general = partial(with_lifelines, lifelines.GeneralizedGammaRegressionFitter)
    return {
        ("weibull", "lifelines"): partial(with_lifelines, lifelines.WeibullAFTFitter),
        ("lognormal", "lifelines"): partial(with_lifelines, lifelines.LogNormalAFTFitter),
        ("loglogistic", "lifelines"): partial(with_lifelines, lifelines.LogLogisticAFTFitter),
        ("prentice", "lifelines"): partial(general, regressors=regressors),
        ("exponential", "surpyval"): partial(with_surpyval, surpyval.ExponentialAFT),
        ("weibull", "surpyval"): partial(with_surpyval, surpyval.WeibullAFT),
        ("lognormal", "surpyval"): partial(with_surpyval, surpyval.LogNormalAFT),
        ("loglogistic", "surpyval"): partial(with_surpyval, surpyval.AFT(surpyval.LogLogistic)),
        ("signed_gompertz", "surpyval"): partial(with_surpyval, surpyval.PH(surpyval.Gompertz)),
        ("prentice", "surpyval"): partial(with_surpyval, surpyval.AFT(surpyval.GeneralizedGamma)),
    }
