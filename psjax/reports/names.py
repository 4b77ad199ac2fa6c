"""Models in the words of the literature, for pages whose readers have never seen a spec."""

from psjax.distributions.counts import Count
from psjax.distributions.model import Model
from psjax.distributions.stages import Cure, Frailty, FreeLayer, Generator, Layer, Order, Stage
from psjax.distributions.systems import System
from psjax.errors import join

_WHOLE = {
    "alpha_power": "alpha power",
    "birnbaum_saunders": "Birnbaum–Saunders",
    "burr": "Burr XII",
    "cauchy_weibull_logistic": "Cauchy–Weibull–logistic",
    "com_poisson": "COM-Poisson",
    "gamma_g": "gamma-generated",
    "gen_f": "generalised F",
    "gen_gamma": "Stacy generalised gamma",
    "gumbel_weibull": "Gumbel–Weibull",
    "lehmann": "Lehmann type II",
    "makeham": "Gompertz–Makeham",
    "marshall_olkin": "Marshall–Olkin",
    "nadarajah_haghighi": "Nadarajah–Haghighi",
    "piecewise": "piecewise exponential",
    "poisson_lindley": "Poisson–Lindley",
    "prentice": "generalised gamma",
    "spline": "Royston–Parmar spline",
    "topp_leone": "Topp–Leone",
    "weibull_g": "Weibull-generated",
}
_PEOPLE = """Bell Burr Cauchy Chen Dagum Gaussian Gompertz Gumbel Kumaraswamy Lindley Lomax Maxwell
McDonald Pareto Poisson Rayleigh Weibull Zhang"""
_WORDS = {person.lower(): person for person in _PEOPLE.split()}
_WORDS |= {"exp": "exponentiated", "gen": "generalised", "loglogistic": "log-logistic"}
_SYSTEMS = {"min": "series", "max": "parallel"}


def in_words(model: Model) -> str:
    """A name that can stand before "distribution", such as "Zhang–logarithmic"."""
    name = _of_core(model.core)
    for stage in model.stages:
        name = _under(name, stage)
    sides = [stage.side for stage in model.stages if isinstance(stage, Layer | FreeLayer)]
    if len(sides) > 1:
        return f"{'–'.join(_SYSTEMS[side] for side in sides)} {name}"
    return "complementary " * (sides == ["max"]) + name


def count_in_words(count: Count) -> str:
    """The name of a count, with any constant that it has."""
    m = getattr(count, "m", None)
    return spelt_out(count.name) + ("" if m is None else f"({m})")


def spelt_out(name: str) -> str:
    """The name of a baseline, count or generator, which may be a user's."""
    return _WHOLE.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))


def capitalised(text: str) -> str:
    """Text that can start a sentence, with its other capitals kept."""
    return text[:1].upper() + text[1:]


def _of_core(core: Model) -> str:
    if isinstance(core, System):
        kind = "mixture" if core.kind == "mixture" else f"{core.kind} system"
        return f"{join(map(in_words, core.parts))} {kind}"
    knots = f"{core.knot_count}-knot " * bool(core.knot_count)
    return knots + spelt_out(str(core).partition(":")[0])


def _under(name: str, stage: Stage) -> str:
    match stage:
        case Layer(count=count):
            return f"{name}–{count_in_words(count)}"
        case FreeLayer():
            return f"{name}–{spelt_out(stage.name)}"
        case Generator():
            return f"{spelt_out(stage.name)} {name}"
        case Cure(count=count):
            return f"{name} {count_in_words(count) if count else 'mixture'} cure"
        case Frailty(law=law):
            return f"{name} {spelt_out(str(law).partition(':')[0])} frailty"
        case Order(k=k, n=n):
            return f"{k}-of-{n} {name} order statistic"
    return {"threshold": f"shifted {name}", "repairs": f"{name} repair"}.get(
        str(stage), f"{name} {stage}"
    )
