"""Held-out prediction: what a ranking offers, beside the AICc choice among five textbook laws."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, logsumexp

import psjax
from benchmarks.harness.report import Report, Row
from benchmarks.lifetimes import ROLES, SETS, Lifetimes, at_the_median, halves, is_installed
from psjax.fitting.search.status import Status

TEXTBOOK = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")
SEED = 0
QUICK_SETS, SMALL = 4, 200


class Predictive(Protocol):
    """What scoring needs of a distribution."""

    def logpdf(self, time: ArrayLike, /) -> ArrayLike: ...
    def logsf(self, time: ArrayLike, /) -> ArrayLike: ...


@dataclass(frozen=True)
class Split:
    """One ranking, scored on the half that it did not see."""

    name: str
    role: str
    kind: str
    """Whether its set is small, and whether it is scored beyond the ages that were seen."""
    models: dict[str, str]
    reference: float
    gains: dict[str, float]
    ridges: int
    named_ridges: int


def run(quick: bool) -> Report:
    """Rank the family on each half of each set, and score it on the other half."""
    missing = {package for package in {s.package for s in SETS} if not is_installed(package)}
    sets = [s for s in SETS if s.package not in missing][: QUICK_SETS if quick else None]
    splits: list[Split] = []
    about, by_set = {}, {}
    for lifetimes in sets:
        data, zeros = lifetimes.load()
        first, second = halves(data, SEED)
        both = [_score(lifetimes, first, second), _score(lifetimes, second, first)]
        splits += [*both, _score(lifetimes, *at_the_median(data))]
        about[lifetimes.name] = {"source": lifetimes.source, "zeros_removed": zeros}
        heading = f"{lifetimes.name}, {lifetimes.role}, n = {len(data.lower):,}"
        by_set[heading] = [Row(name, statistics.mean(g)) for name, g in _gains(both).items()]

    sections = {
        f"For {role}: {kind}, {len(chosen)} splits": _summary(chosen)
        for role in ROLES
        for kind in sorted({split.kind for split in splits})
        if (chosen := [split for split in splits if (split.role, split.kind) == (role, kind)])
    }
    sections["All rankings"] = _ridges(splits)
    notes = [
        f"A gain is in held-out log-likelihood, over the AICc choice among {', '.join(TEXTBOOK)}.",
        "A set's rows are mean gains over its two splits. Rounded times are scored as exact.",
        f"A small set has up to {SMALL} rows. Extrapolation is from the median failure.",
        f"{len(sets)} of {len(SETS)} sets. Only the tuning sets may be used to settle a rule.",
    ]
    if missing:
        notes.append(f"Not installed, so left out: {', '.join(sorted(missing))}.")
    details = {"sets": about, "splits": [asdict(split) for split in splits]}
    return Report("prediction: each half predicts the other", sections | by_set, notes, details)


def _score(lifetimes: Lifetimes, train: psjax.Data, held_out: psjax.Data) -> Split:
    ranking = psjax.compare(train, progress=False)
    textbook = [ranking[name] for name in TEXTBOOK]
    aicc = np.array([math.inf if math.isnan(fit.aicc) else fit.aicc for fit in textbook])
    choice = int(aicc.argmin())
    terms = np.array([_log_scores(fit.dist, held_out) for fit in textbook])
    scores = {
        "textbook average": logsumexp(terms + log_softmax(-aicc / 2)[:, None], axis=0),
        "best": _log_scores(ranking.best.dist, held_out),
        "recommended": _log_scores(ranking.recommended.dist, held_out),
        "average": _log_scores(ranking.average().dist, held_out),
    }
    reference = float(terms[choice].sum())
    ridges = [f for f in ranking if f.status == Status.NO_FINITE_MAXIMUM and not f.degenerate]
    return Split(
        lifetimes.name,
        lifetimes.role,
        ("small sets" if lifetimes.rows <= SMALL else "large sets")
        + ", extrapolated" * (held_out.entry is not None),
        models={
            "textbook": TEXTBOOK[choice],
            "best": str(ranking.best.model),
            "recommended": str(ranking.recommended.model),
        },
        reference=reference,
        gains={name: float(rows.sum()) - reference for name, rows in scores.items()},
        ridges=len(ridges),
        named_ridges=sum(fit.limit is not None for fit in ridges),
    )


def _log_scores(dist: Predictive, data: psjax.Data) -> np.ndarray:
    """Each row's log-likelihood. A NaN predicts nothing, so it gets the worst score."""
    terms = np.where(np.isfinite(data.upper), dist.logpdf(data.lower), dist.logsf(data.lower))
    if data.entry is not None:
        terms = terms - np.asarray(dist.logsf(data.entry[0]))
    return np.where(np.isnan(terms), -np.inf, terms)


def _gains(splits: Sequence[Split]) -> dict[str, list[float]]:
    return {name: [split.gains[name] for split in splits] for name in splits[0].gains}


def _summary(splits: Sequence[Split]) -> list[Row]:
    gains = _gains(splits)
    least_total = {"average": 0, "recommended": 0}
    most_loss = {"average": 5, "recommended": 10}
    rows = []
    for name, values in gains.items():
        rows += [
            Row(f"{name}: median gain", statistics.median(values)),
            Row(f"{name}: total gain", sum(values), at_least=least_total.get(name)),
            Row(f"{name}: worst loss", max(0.0, -min(values)), at_most=most_loss.get(name)),
        ]
    lead = statistics.mean(gains["average"]) - statistics.mean(gains["textbook average"])
    return [*rows, Row("average: mean gain over the textbook average", lead, at_least=0)]


def _ridges(splits: Sequence[Split]) -> list[Row]:
    ridges = sum(split.ridges for split in splits)
    share = sum(split.named_ridges for split in splits) / ridges if ridges else math.nan
    return [Row("sound ridges", ridges), Row("with a named limit", 100 * share, "%", at_least=70)]
