"""What to say when a spec names a law that psjax lacks, or has under another name."""

import re

_WHOLE_LINE = "psjax has no {} law: its lifetimes are positive, and that law takes negative values."
_NO_LAW = "psjax has no {} law. Write it with psjax.define_baseline, or use {}."

_ADVICE = {
    "normal norm gaussian gauss truncnorm": (
        f"{_WHOLE_LINE.format('normal')} The nearest in shape are 'weibull' with a shape near 3.6 "
        "and 'lognormal' with a small shape. 'lognormal' fitted to exp(x) is the normal fit of x."
    ),
    "logistic": (
        f"{_WHOLE_LINE.format('logistic')} The nearest is 'loglogistic', which fitted to exp(x) is "
        "the logistic fit of x."
    ),
    "gumbel gumbel_l gumbel_r sev lev ev ev1 extreme extreme_value smallest_extreme_value "
    "largest_extreme_value": (
        f"{_WHOLE_LINE.format('Gumbel (extreme value)')} For minima the nearest is 'gompertz', the "
        "same law cut off at 0, and 'weibull' fitted to exp(x) is the Gumbel fit of x. For maxima, "
        "fit 'inverse_weibull' to exp(x)."
    ),
    "gev genextreme generalized_extreme_value weibull_max": (
        "psjax has no generalised extreme value law, nor any with an upper end. The nearest is "
        "'inverse_weibull+threshold', its heavy-tailed case with a positive lower end."
    ),
    "cauchy t student student_t laplace": (
        f"{_WHOLE_LINE.format('Cauchy, t or Laplace')} The nearest with heavy tails is "
        "'loglogistic'."
    ),
    "pareto pareto1": (
        "psjax has no Pareto law of type I, which starts at its scale. The nearest is 'lomax', the "
        "Pareto law of type II, which starts at 0. 'exponential' fitted to log(x / minimum) is the "
        "type I fit for a known minimum."
    ),
    "genpareto gpd generalized_pareto": (
        "psjax has the generalised Pareto law only for a shape ξ ≥ 0: 'lomax' with shape 1/ξ, and "
        "'exponential' for ξ = 0."
    ),
    "halfnorm half_normal": "The half-normal law is 'gen_half_normal' with the shape fixed at 1.",
    "erlang": "The Erlang law is 'gamma' with the shape fixed at a whole number.",
    "chi2 chisq chi_squared": "The χ² law is 'gamma' with the scale fixed at 2, and shape df/2.",
    "nakagami maxwell chi": "That law is a case of 'gen_gamma' with the shape fixed at 2.",
    "invgamma inverse_gamma": "The inverse gamma law is the case of 'prentice' with q = −spread.",
    "loggamma": _NO_LAW.format("log-gamma", "'gen_gamma' on exp(x)"),
    "beta uniform": "psjax has no law with an upper end. For x in (0, 1), fit x / (1 − x).",
}
_SYNONYMS = {
    "exponential": "exp expon exponential_1p",
    "weibull": "weibull_min weibull_2p weib",
    "weibull+threshold": "weibull_3p weibull3",
    "lognormal": "lognorm lnorm loggaussian lognormal_2p",
    "loglogistic": "fisk llogis loglogistic_2p",
    "inverse_weibull": "frechet fréchet invweibull",
    "lomax": "pareto2 pareto_ii",
    "burr": "burr12 burr_xii singh_maddala",
    "dagum": "burr3 burr_iii inverse_burr",
    "gen_gamma": "stacy",
    "prentice": "gengamma generalized_gamma generalised_gamma",
    "gen_f": "genf generalized_f generalised_f",
    "inverse_gaussian": "invgauss inverse_normal wald",
    "birnbaum_saunders": "fatiguelife",
    "makeham": "gompertz_makeham",
    "spline": "royston_parmar rp stpm2 flexsurvspline",
    "piecewise": "piecewise_exponential pwexp pch",
    "exp_weibull": "exponweib exponentiated_weibull",
}


def advice_for(name: str) -> str | None:
    """A sentence or two on the nearest thing that psjax has, if the name is a known law's."""
    for names, advice in _ADVICE.items():
        if _bare(name) in map(_bare, names.split()):
            return advice
    for spec, names in _SYNONYMS.items():
        if _bare(name) in map(_bare, names.split()):
            return f"psjax calls that law {spec!r}. `psjax models` shows its parameters."
    return None


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name)
