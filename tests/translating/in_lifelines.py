"""The lifelines column of docs/translating.md: python -m tests.translating.in_lifelines"""

import json

import lifelines
from lifelines.utils import find_best_parametric_model

from tests.translating.sample import HERE, TRIAL

T, E = TRIAL.t, TRIAL.status
LAWS = ["Exponential", "Weibull", "LogNormal", "LogLogistic", "GeneralizedGamma"]


def numbers(fitter):
    return {"estimates": fitter.params_.to_dict(), "loglik": fitter.log_likelihood_}


if __name__ == "__main__":
    weibull = lifelines.WeibullFitter().fit(T, E)
    aft = lifelines.WeibullAFTFitter().fit(TRIAL, "t", "status", formula="arm")
    best, _ = find_best_parametric_model(T, E)
    found = {
        "version": lifelines.__version__,
        "laws": {law: numbers(getattr(lifelines, f"{law}Fitter")().fit(T, E)) for law in LAWS},
        "entry": numbers(lifelines.WeibullFitter().fit(T, E, entry=TRIAL.start, weights=TRIAL.w)),
        "interval": numbers(lifelines.WeibullFitter().fit_interval_censoring(TRIAL.l, TRIAL.u)),
        "aft": {"estimates": aft.params_["lambda_"].to_dict(), "loglik": aft.log_likelihood_},
        "cure": numbers(lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(T, E)),
        "survival": weibull.survival_function_at_times([1, 5]).tolist(),
        "median": weibull.median_survival_time_,
        "best": numbers(best) | {"knots": best.knot_locations.tolist()},
    }
    (HERE / "in_lifelines.json").write_text(json.dumps(found) + "\n")
