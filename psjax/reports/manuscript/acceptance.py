"""A table of single sampling plans on the median life, as papers on these families print."""

from collections.abc import Iterator

from psjax.distributions.distribution import Distribution
from psjax.inference.planning.demonstration import demonstration_plan
from psjax.output.tables import Table
from psjax.reports.manuscript.outline import Captioned, Item, formula, see

_LEVELS, _ALLOWED = (0.75, 0.9, 0.95, 0.99), (0, 1, 2, 4)
_RATIOS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


def section(dist: Distribution, source: str) -> Iterator[Item]:
    """The least samples for a distribution, which `source` describes."""
    n, c, t, median, level = map(formula, ("n", "c", "t", "m_0", "P^*"))
    if not (life := float(dist.isf(0.5))) < float("inf"):
        yield f"Under {source} most units never fail, so there is no median life to assure."
        return
    yield (
        f"A lot is accepted if at most {c} of {n} units fail by time {t}. {see('acceptance')} "
        f"gives the least {n} for which a lot whose median life is only {median} is rejected with "
        f"probability at least {level}. The number of failures is binomial, and the lifetimes "
        f"follow {source}, apart from their unit of time."
    )

    def units(confidence: float, allowed: int, ratio: float) -> str:
        needs = {"reliability": 0.5, "life": life, "level": confidence, "time": ratio * life}
        return f"{demonstration_plan(dist, failures=allowed, **needs).units:,}"  # type: ignore[arg-type]

    rows = [
        [f"{p:g}" * (not allowed), str(allowed), *(units(p, allowed, r) for r in _RATIOS)]
        for p in _LEVELS
        for allowed in _ALLOWED
    ]
    caption = f"The least sample size, for each ratio {formula('t/m_0')}."
    yield Captioned("acceptance", caption, Table([level, c, *map("{:g}".format, _RATIOS)], rows, 2))
